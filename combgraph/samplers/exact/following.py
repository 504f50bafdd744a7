"""Compiled parts of `drift`: a certificate as a smooth function of the coefficients.

An entry that is confined to one sign is ``sign * softplus(sign * (anchor + shift))``, and one that
is not is ``anchor + shift``, where the shift is linear in the coefficients. With the anchors fixed,
that keeps the held utilities in their piece of the cone.
"""

import math
from typing import NamedTuple

from combgraph.arrays import Floats, Ints
from combgraph.compiling import kernel
from combgraph.kernels.latent import EITHER_SIGN, STILL, Latent
from combgraph.kernels.sparse_rows import SparseRows, add_row, row_times
from combgraph.samplers.exact.segments import curvature

_SHARPNESS = 1.5


class Followers(NamedTuple):
    """The entries of one certificate. Those that are not still are listed in `moving`."""

    certificate: Floats
    freedom: Ints
    part: Ints
    prices: SparseRows  # by cell: the bounds are ``certificate @ prices``
    moving: Ints  # the last number says how many are listed
    anchor: Floats
    slope: Floats  # of the entry in its shift


@kernel
def set_anchors(followers: Followers, response: SparseRows, position: Floats) -> None:
    """Anchor the certificate of a piece that has just been frozen."""
    count = 0
    for v in range(len(followers.freedom)):
        followers.moving[count] = v
        count += followers.freedom[v] != STILL
    followers.moving[-1] = count
    for v in followers.moving[:count]:
        anchor, sign = followers.certificate[v], followers.freedom[v]
        if sign != EITHER_SIGN:
            size = _SHARPNESS * max(sign * anchor, 1e-300)
            anchor = sign * (size + math.log(-math.expm1(-size))) / _SHARPNESS
        followers.anchor[v] = anchor - row_times(response, v, position)


@kernel
def place(
    followers: Followers,
    response: SparseRows,
    position: Floats,
    wanted: Ints,
    bound: Floats,
    out: Floats,
) -> None:
    """Move the wanted parts' certificate and bounds to a position.

    `out` is as for `segments.evaluate`, and gets each part's log Jacobian.
    """
    prices, moving = followers.prices, followers.moving[: followers.moving[-1]]
    for k in range(len(out)):
        out[k] = 0.0
    for v in moving:
        if wanted[followers.part[v]] == 0:
            continue
        value, sign = followers.anchor[v] + row_times(response, v, position), followers.freedom[v]
        followers.slope[v] = 1.0
        if sign != EITHER_SIGN:
            z = _SHARPNESS * sign * value
            small = math.exp(-abs(z))
            excess = math.log(1.0 + small) if small > 1e-8 else small
            value = sign * (max(z, 0.0) + excess) / _SHARPNESS
            followers.slope[v] = (1.0 if z > 0.0 else small) / (1.0 + small)
            out[len(position) + followers.part[v]] += min(z, 0.0) - excess
        followers.certificate[v] = value
        for e in range(prices.start[v], prices.start[v + 1]):
            bound[prices.column[e]] = 0.0
    for v in moving:
        if wanted[followers.part[v]] > 0:
            add_row(prices, v, followers.certificate[v], bound)


@kernel
def pull(
    followers: Followers, response: SparseRows, wanted: Ints, residuals: Floats, out: Floats
) -> None:
    """Add to `out` the gradient that comes by way of the certificate last placed."""
    for v in followers.moving[: followers.moving[-1]]:
        if wanted[followers.part[v]] > 0:
            slope = followers.slope[v]
            from_jacobian = _SHARPNESS * followers.freedom[v] * (1.0 - slope)
            add_row(
                response, v, from_jacobian - slope * row_times(followers.prices, v, residuals), out
            )


@kernel
def add_curvature(followers: Followers, latent: Latent, own: Floats, mixed: Floats) -> None:
    """Add minus the second derivatives in each shift, and in it and the mean of each of its cells.

    The share of the softplus itself is taken at its average.
    """
    prices = followers.prices
    for v in followers.moving[: followers.moving[-1]]:
        slope = followers.slope[v]
        own[v] += (_SHARPNESS * (1.0 - slope)) ** 2
        for e in range(prices.start[v], prices.start[v + 1]):
            weight = curvature(latent, prices.column[e])
            own[v] += weight * slope**2
            mixed[e] += weight * slope * prices.value[e]
