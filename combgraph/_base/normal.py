"""The logarithm of the normal distribution function, for compiled code."""

import math

import numpy as np
from scipy import special

from combgraph._base.arrays import Floats
from combgraph._base.compiling import inlined, kernel

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)

_LOW, _HIGH, _PER_UNIT = -12.0, 8.0, 64


def _cubic_pieces() -> Floats:
    """Hermite cubics through the value and slope at each knot, then a last piece that is zero."""
    knots = np.linspace(_LOW, _HIGH, round((_HIGH - _LOW) * _PER_UNIT) + 1)
    value = special.log_ndtr(knots)
    slope = np.exp(-0.5 * knots**2 - LOG_ROOT_TWO_PI - value) / _PER_UNIT
    rise, left, right = np.diff(value), slope[:-1], slope[1:]
    pieces = [value[:-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise]
    return np.vstack([np.column_stack(pieces), np.zeros(4)])


_PIECES = _cubic_pieces()


@kernel
def log_cdf(x: float) -> float:
    """``log Phi(x)`` to full precision, however far out."""
    if x > -35.0:
        return math.log(0.5 * math.erfc(-x / math.sqrt(2.0)))
    r = 1.0 / (x * x)
    series = 1.0 - r * (1.0 - 3.0 * r * (1.0 - 5.0 * r * (1.0 - 7.0 * r)))
    return -0.5 * x * x - LOG_ROOT_TWO_PI + math.log(series / -x)


@kernel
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
