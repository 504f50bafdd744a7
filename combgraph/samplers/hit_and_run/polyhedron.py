"""Draws of one observation's dual variables, from a kernel on ``{u >= 0: prices @ u <= ceiling}``.

The kernel is ``exp(-sum(u))``, or ``exp(-sum(u**2) / 2)`` for the half-Gaussian.
"""

import math
from typing import NamedTuple

import numpy as np

from combgraph._base.arrays import Floats, Stream
from combgraph._base.compiling import inlined, kernel, vectorised
from combgraph._base.random import exponential, fill_normal, normal_above, uniform
from combgraph._base.sparse_rows import SparseRows, row_times

_ONE = np.uint64(1)  # Unsigned indices spare numba its test for a negative one.
_MINUS_ZERO = np.uint64(1 << 63)
_LEAST_SLACK = 1e-300  # Rounding must not put a point on or beyond a wall.
_Ends = tuple[float, float]


class Rows(NamedTuple):
    """An observation's rows of the prices, in three runs that each end where the next begins."""

    first: int  # rows with no entry
    bounds: int  # rows with one, which bound a single dual
    links: int  # rows with more
    end: int


class Settings(NamedTuple):
    """How the duals are drawn."""

    steps: int
    half_gaussian: bool
    rejection_up_to: int


class Scratch(NamedTuple):
    """Room for the largest observation."""

    ceiling: Floats  # by row, from `Rows.first`
    slack: Floats  # by wall
    rate: Floats  # by wall
    low: Floats  # by dual
    high: Floats  # by dual
    trial: Floats  # by dual


@inlined
def exponential_between(stream: Stream, rate: float, low: float, high: float) -> float:
    """A draw from ``exp(-rate * x)`` on an interval, whose end is finite where that is largest."""
    if abs(rate) * (high - low) < 1e-12:
        return low + uniform(stream) * (high - low)
    depth = -math.log1p(uniform(stream) * math.expm1(-abs(rate) * (high - low))) / abs(rate)
    return low + depth if rate > 0.0 else high - depth


@kernel
def normal_between(stream: Stream, low: float, high: float) -> float:
    """A standard normal draw, given that it lies in an interval."""
    sign = 1.0
    if -low > high:
        sign, low, high = -1.0, -high, -low
    peak = max(low, 0.0)
    # Over a short fall of the density a uniform proposal does well, and otherwise a one-sided one.
    if high * high - peak * peak < 2.0:
        while True:
            x = low + uniform(stream) * (high - low)
            if 2.0 * exponential(stream) > x * x - peak * peak:
                return sign * x
    while True:
        x = normal_above(stream, low)
        if not x > high:
            return sign * x


@inlined
def _find_box(prices: SparseRows, rows: Rows, scratch: Scratch, size: int) -> None:
    for k in range(size):
        scratch.low[k], scratch.high[k] = 0.0, math.inf
    for row in range(rows.bounds, rows.links):
        entry = prices.start[row]
        dual, weight = prices.column[entry], prices.value[entry]
        limit = scratch.ceiling[row - rows.first] / weight
        if weight > 0.0:
            scratch.high[dual] = min(scratch.high[dual], limit)
        else:
            scratch.low[dual] = max(scratch.low[dual], limit)


@kernel
def _by_rejection(
    stream: Stream, prices: SparseRows, rows: Rows, settings: Settings, scratch: Scratch, u: Floats
) -> bool:
    """Propose from the kernel on the box; `u` is left alone if every try breaks a link."""
    trial = scratch.trial
    for _ in range(settings.steps):
        for k in range(len(u)):
            if settings.half_gaussian:
                trial[k] = normal_between(stream, scratch.low[k], scratch.high[k])
            else:
                trial[k] = exponential_between(stream, 1.0, scratch.low[k], scratch.high[k])
        row = rows.links
        while row < rows.end and row_times(prices, row, trial) <= scratch.ceiling[row - rows.first]:
            row += 1
        if row == rows.end:
            for k in range(len(u)):
                u[k] = trial[k]
            return True
    return False


@inlined
def _chord(rate: Floats, slack: Floats) -> tuple[float, float]:
    """The interval about 0 of the t that have ``rate * t <= slack``.

    It ends at the largest positive and negative ``rate / slack``. Their bits are the largest signed
    and unsigned integers, and unlike a maximum of floats, a maximum of integers is vectorised.
    """
    positive, negative = np.int64(0), _MINUS_ZERO
    for wall in range(len(rate)):
        nearness = np.float64(rate[wall] / slack[wall])
        positive = max(positive, nearness.view(np.int64))
        negative = max(negative, nearness.view(np.uint64))
    return 1.0 / np.uint64(negative).view(np.float64), 1.0 / np.int64(positive).view(np.float64)


@vectorised
def _length(stream: Stream, half_gaussian: bool, u: Floats, v: Floats, ends: _Ends) -> float:
    """A draw of t from the kernel at ``u + t * v``."""
    total, square, overlap = 0.0, 0.0, 0.0
    if not half_gaussian:
        for k in range(len(u)):
            total += v[k]
        return exponential_between(stream, total, ends[0], ends[1])
    for k in range(len(u)):
        square, overlap = square + v[k] * v[k], overlap + v[k] * u[k]
    centre, norm = -overlap / square, math.sqrt(square)
    low, high = (ends[0] - centre) * norm, (ends[1] - centre) * norm
    return centre + normal_between(stream, low, high) / norm


@kernel
def _by_walking(
    stream: Stream, prices: SparseRows, rows: Rows, settings: Settings, scratch: Scratch, u: Floats
) -> None:
    """Hit-and-run from `u`. A direction's length cancels, so it is not normalised.

    The walls are the top of the box, its bottom, and then the links.
    """
    size, links = len(u), rows.end - rows.links
    slack, rate = scratch.slack[: 2 * size + links], scratch.rate[: 2 * size + links]
    v, minus_v, link_rate = rate[:size], rate[size:], rate[2 * size :]
    start, dual, weight = prices.start[rows.links :], prices.column, prices.value
    for k in range(size):
        slack[k] = max(scratch.high[k] - u[k], _LEAST_SLACK)
        slack[size + k] = max(u[k] - scratch.low[k], _LEAST_SLACK)
    for row in range(rows.links, rows.end):
        room = scratch.ceiling[row - rows.first] - row_times(prices, row, u)
        slack[2 * size + row - rows.links] = max(room, _LEAST_SLACK)
    for _ in range(settings.steps):
        fill_normal(stream, v)
        for link in range(links):
            first = start[link]
            second = first + _ONE
            x = weight[first] * v[dual[first]] + weight[second] * v[dual[second]]
            for entry in range(second + _ONE, start[link + 1]):
                x += weight[entry] * v[dual[entry]]
            link_rate[link] = x
        for k in range(size):
            minus_v[k] = -v[k]
        length = _length(stream, settings.half_gaussian, u, v, _chord(rate, slack))
        for k in range(size):
            u[k] += length * v[k]
        for wall in range(len(slack)):
            room = slack[wall] - length * rate[wall]
            slack[wall] = room if room > _LEAST_SLACK else _LEAST_SLACK


@kernel
def draw_duals(
    stream: Stream, prices: SparseRows, rows: Rows, settings: Settings, scratch: Scratch, u: Floats
) -> None:
    """Replace `u`, a point under ``scratch.ceiling``: exactly by rejection, or else by a walk."""
    _find_box(prices, rows, scratch, len(u))
    few = len(u) <= settings.rejection_up_to
    if len(u) and not (few and _by_rejection(stream, prices, rows, settings, scratch, u)):
        _by_walking(stream, prices, rows, settings, scratch, u)
