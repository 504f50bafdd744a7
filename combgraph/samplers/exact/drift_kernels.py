"""Compiled parts of `drift`: a certificate as a smooth function of the coefficients.

An entry that is confined to one sign is ``sign * softplus(sign * (anchor + shift))``, and one that
is not is ``anchor + shift``, where the shift is linear in the coefficients. With the anchors fixed,
that keeps the held utilities in their piece of the cone.
"""

import math
from typing import NamedTuple

from combgraph._base.arrays import Floats, Ints
from combgraph._base.compiling import kernel
from combgraph._base.sparse_rows import SparseRows, add_row, row_times
from combgraph.blocks.common.latent import EITHER_SIGN, STILL, Latent
from combgraph.samplers.exact.segments import curvature

SHARPNESS = 1.5


class Drifting(NamedTuple):
    """The entries of one certificate. Those that are not still are listed in `moving`."""

    certificate: Floats
    freedom: Ints
    part: Ints
    prices: SparseRows  # by cell: the bounds are ``certificate @ prices``
    moving: Ints  # the last number says how many are listed
    anchor: Floats
    slope: Floats  # of the entry in its shift


@kernel
def set_anchors(drifting: Drifting, response: SparseRows, position: Floats) -> None:
    """Anchor the certificate of a piece that has just been frozen."""
    count = 0
    for v in range(len(drifting.freedom)):
        drifting.moving[count] = v
        count += drifting.freedom[v] != STILL
    drifting.moving[-1] = count
    for v in drifting.moving[:count]:
        anchor, sign = drifting.certificate[v], drifting.freedom[v]
        if sign != EITHER_SIGN:
            size = SHARPNESS * max(sign * anchor, 1e-300)
            anchor = sign * (size + math.log(-math.expm1(-size))) / SHARPNESS
        drifting.anchor[v] = anchor - row_times(response, v, position)


@kernel
def place(
    drifting: Drifting,
    response: SparseRows,
    position: Floats,
    wanted: Ints,
    bound: Floats,
    out: Floats,
) -> None:
    """Move the wanted parts' certificate and bounds to a position.

    `out` is as for `segments.evaluate`, and gets each part's log Jacobian.
    """
    prices, moving = drifting.prices, drifting.moving[: drifting.moving[-1]]
    for k in range(len(out)):
        out[k] = 0.0
    for v in moving:
        if wanted[drifting.part[v]] == 0:
            continue
        value, sign = drifting.anchor[v] + row_times(response, v, position), drifting.freedom[v]
        drifting.slope[v] = 1.0
        if sign != EITHER_SIGN:
            z = SHARPNESS * sign * value
            small = math.exp(-abs(z))
            excess = math.log(1.0 + small) if small > 1e-8 else small
            value = sign * (max(z, 0.0) + excess) / SHARPNESS
            drifting.slope[v] = (1.0 if z > 0.0 else small) / (1.0 + small)
            out[len(position) + drifting.part[v]] += min(z, 0.0) - excess
        if abs(value - drifting.certificate[v]) > 1e-13 * abs(value):
            add_row(prices, v, value - drifting.certificate[v], bound)
            drifting.certificate[v] = value


@kernel
def pull(
    drifting: Drifting, response: SparseRows, wanted: Ints, residuals: Floats, out: Floats
) -> None:
    """Add to `out` the gradient that comes by way of the certificate last placed."""
    for v in drifting.moving[: drifting.moving[-1]]:
        if wanted[drifting.part[v]] > 0:
            slope = drifting.slope[v]
            from_jacobian = SHARPNESS * drifting.freedom[v] * (1.0 - slope)
            add_row(
                response, v, from_jacobian - slope * row_times(drifting.prices, v, residuals), out
            )


@kernel
def add_curvature(drifting: Drifting, latent: Latent, own: Floats, mixed: Floats) -> None:
    """Add minus the second derivatives in each shift, and in it and the mean of each of its cells.

    The share of the softplus itself is taken at its average.
    """
    prices = drifting.prices
    for v in drifting.moving[: drifting.moving[-1]]:
        slope = drifting.slope[v]
        own[v] += (SHARPNESS * (1.0 - slope)) ** 2
        for e in range(prices.start[v], prices.start[v + 1]):
            weight = curvature(latent, prices.column[e])
            own[v] += weight * slope**2
            mixed[e] += weight * slope * prices.value[e]
