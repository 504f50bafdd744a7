"""Move the intercept together with the potentials of one side of a matching.

Where nearly all are paired, that changes the margins of the few singles' cells and of no other, so
the intercept can go as far as those allow. See "Networks" on the manual's Method page.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import log_ndtr

from combgraph._base.arrays import Floats, Stream
from combgraph._base.random import uniform
from combgraph.blocks.common.latent import EITHER_SIGN, HELD, STILL, Latent
from combgraph.blocks.sweeping import Certificate
from combgraph.samplers.exact.layout import Layout

# With more cells left behind than this, they hold the intercept as tightly as the records do.
_MOST_LEFT_BEHIND = 0.025


class Level:
    """One chain's move. It needs a named piece, and leaves the same piece named."""

    def __init__(
        self, layout: Layout, certificates: list[Certificate], latent: Latent, stream: Stream
    ) -> None:
        self._layout, self._latent, self._stream = layout, latent, stream
        self._intercept = layout.intercept
        self._sides = []
        for certificate in certificates if layout.intercept is not None else ():
            prices = certificate.prices
            # These entries raise the bound of every cell that they touch.
            raising = prices.sum(axis=1) == np.diff(prices.indptr)
            if (raising @ prices).max() <= 1:
                self._sides.append((certificate, raising & (np.diff(prices.indptr) > 0)))

    def pays(self) -> bool:
        """Whether nearly every cell's bound can follow the intercept, in the present piece."""
        followers = sum(
            np.diff(each.prices.indptr)[side & (each.freedom != STILL)].sum()
            for each, side in self._sides
        )
        cells = len(self._latent.mean) - len(self._layout.unbounded)
        return bool(self._sides) and followers >= (1 - _MOST_LEFT_BEHIND) * cells

    def move(self, coefficients: Floats) -> None:
        """Draw the shift by slice sampling. The cells' means are left to the next evaluation."""
        latent, layout, k = self._latent, self._layout, self._intercept
        assert k is not None
        follows, low, high, moved = np.zeros(len(latent.mean), bool), -np.inf, np.inf, []
        for each, side in self._sides:
            moving = side & (each.freedom != STILL)
            follows[each.cell] = moving @ each.prices
            signed = moving & (each.freedom != EITHER_SIGN)
            low = (-each.values[signed & (each.freedom > 0)]).max(initial=low)
            high = (-each.values[signed & (each.freedom < 0)]).min(initial=high)
            moved.append((each.values, moving))
        behind = np.flatnonzero(~follows)
        sides, excess = latent.side[behind], latent.mean[behind] - latent.bound[behind]
        held, free = excess[sides == HELD], sides != HELD
        sides, excess = sides[free].astype(float), excess[free]
        prior, entries = layout.prior_precision, slice(*layout.prior_precision.indptr[k : k + 2])
        columns = prior.indices[entries]
        offset = (coefficients - layout.regression.prior_mean)[columns]
        pull = prior.data[entries] @ offset + held.sum()
        precision = prior.data[entries] @ (columns == k) + len(held)

        def log_density(shift: float) -> float:
            chance = log_ndtr(sides * (excess + shift)).sum()
            return chance - shift * (pull + 0.5 * precision * shift)

        shift = _slice(log_density, low, high, 6 / math.sqrt(precision), self._stream)
        coefficients[k] += shift
        np.add(latent.bound, shift, out=latent.bound, where=follows)
        for values, moving in moved:
            values[moving] += shift


def _slice(
    log_density: Callable[[float], float], low: float, high: float, width: float, stream: Stream
) -> float:
    """A step from 0 within (low, high), from one bracket that is placed at random (Neal 2003)."""
    height = log_density(0.0) + math.log(uniform(stream))
    left = -width * uniform(stream)
    left, right = max(left, low), min(left + width, high)
    while right - left > 1e-12:
        point = left + (right - left) * uniform(stream)
        if log_density(point) >= height:
            return point
        left, right = (point, right) if point < 0 else (left, point)
    return 0.0
