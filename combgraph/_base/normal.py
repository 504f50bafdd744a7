"""The logarithm of the normal distribution function and its inverse, for compiled code."""

import math
from functools import cache

import numpy as np
from scipy import special

from combgraph._base.arrays import Floats
from combgraph._base.compiling import inlined, subroutine

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)

_LOW, _HIGH, _PER_UNIT = -12.0, 8.0, 64
# A double's leading bits number the pieces of the table of quantiles: 64 for each power of two.
_NEAREST, _FURTHEST, _DROPPED_BITS = 2.0**-60, 2.0**30, 46
_FIRST_PIECE = int(np.float64(_NEAREST).view(np.int64)) >> _DROPPED_BITS


def _hermite(value: Floats, left: Floats, right: Floats) -> Floats:
    """The coefficients of the cubic through each two values, with given slopes at its ends."""
    rise = np.diff(value)
    return np.column_stack([value[:-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise])


def _cubic_pieces() -> Floats:
    """Hermite cubics through the value and slope at each knot, then a last piece that is zero."""
    knots = np.linspace(_LOW, _HIGH, round((_HIGH - _LOW) * _PER_UNIT) + 1)
    value = special.log_ndtr(knots)
    slope = np.exp(-0.5 * knots**2 - LOG_ROOT_TWO_PI - value) / _PER_UNIT
    return np.vstack([_hermite(value, slope[:-1], slope[1:]), np.zeros(4)])


_PIECES = _cubic_pieces()


@subroutine
def log_cdf(x: float) -> float:
    """``log Phi(x)`` to full precision, however far out."""
    if x > -35.0:
        return math.log(0.5 * math.erfc(-x / math.sqrt(2.0)))
    r = 1.0 / (x * x)
    series = 1.0 - r * (1.0 - 3.0 * r * (1.0 - 5.0 * r * (1.0 - 7.0 * r)))
    return -0.5 * x * x - LOG_ROOT_TWO_PI + math.log(series / -x)


@subroutine
def _far_below(x: float) -> tuple[float, float]:
    value = log_cdf(x)
    return value, math.exp(-0.5 * x * x - LOG_ROOT_TWO_PI - value)


@inlined
def log_cdf_and_slope(x: float) -> tuple[float, float]:
    """``log Phi(x)`` to within 3e-11, from a table, and its derivative ``phi(x) / Phi(x)``."""
    if not x >= _LOW:
        return _far_below(x)
    position = (min(x, _HIGH) - _LOW) * _PER_UNIT
    k = np.int64(position)
    t = position - k
    row = np.uint64(k)
    a, b, c, d = _PIECES[row, 0], _PIECES[row, 1], _PIECES[row, 2], _PIECES[row, 3]
    return a + t * (b + t * (c + t * d)), (b + t * (2.0 * c + 3.0 * t * d)) * _PER_UNIT


@cache
def quantile_table() -> Floats:
    """The table of `quantile_and_slope`: each piece's cubic in the distance from its knot."""
    last = int(np.float64(_FURTHEST).view(np.int64)) >> _DROPPED_BITS
    knots = (np.arange(_FIRST_PIECE, last + 2, dtype=np.int64) << _DROPPED_BITS).view(np.float64)
    value, width = special.ndtri_exp(-knots), np.diff(knots)
    slope = -math.sqrt(math.pi / 2) * special.erfcx(-value / math.sqrt(2))
    return _hermite(value, slope[:-1] * width, slope[1:] * width) / width[:, None] ** np.arange(4)


@inlined
def quantile_and_slope(table: Floats, log_chance: float) -> tuple[float, float]:
    """The x with ``log Phi(x) = log_chance``, to nine digits, and its derivative."""
    size = -log_chance if -log_chance > _NEAREST else _NEAREST  # also for NaN
    size = min(size, _FURTHEST)
    piece = np.float64(size).view(np.int64) >> _DROPPED_BITS
    t = size - np.int64(piece << _DROPPED_BITS).view(np.float64)
    row = np.uint64(piece - _FIRST_PIECE)
    a, b, c, d = table[row, 0], table[row, 1], table[row, 2], table[row, 3]
    return a + t * (b + t * (c + t * d)), -(b + t * (2.0 * c + 3.0 * t * d))
