"""Draws of one observation's dual variables, from a kernel on ``{u >= 0: prices @ u <= ceiling}``.

The kernel is ``exp(-sum(u))``, or ``exp(-sum(u**2) / 2)`` for the half-Gaussian.
"""

import math
from typing import NamedTuple

import numpy as np

from combgraph.arrays import Floats, Ints, Stream
from combgraph.compiling import inlined, kernel
from combgraph.kernels.random import exponential, normal, normal_above, uniform

_ONE = np.uint64(1)  # Unsigned indices spare numba its test for a negative one.


class Prices(NamedTuple):
    """A sparse matrix by rows, whose columns count the duals within the row's observation."""

    start: Ints
    dual: Ints
    weight: Floats


class Rows(NamedTuple):
    """An observation's rows of `Prices`, in three runs that each end where the next begins."""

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
    slack: Floats  # by link
    rate: Floats  # by link
    low: Floats  # by dual
    high: Floats  # by dual
    direction: Floats  # by dual


@inlined
def price(prices: Prices, row: int, u: Floats) -> float:
    """One entry of ``prices @ u``."""
    total = 0.0
    for entry in range(prices.start[row], prices.start[row + 1]):
        total += prices.weight[entry] * u[prices.dual[entry]]
    return total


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
def _find_box(prices: Prices, rows: Rows, scratch: Scratch, size: int) -> None:
    for k in range(size):
        scratch.low[k], scratch.high[k] = 0.0, math.inf
    for row in range(rows.bounds, rows.links):
        entry = prices.start[row]
        dual, weight = prices.dual[entry], prices.weight[entry]
        limit = scratch.ceiling[row - rows.first] / weight
        if weight > 0.0:
            scratch.high[dual] = min(scratch.high[dual], limit)
        else:
            scratch.low[dual] = max(scratch.low[dual], limit)


@kernel
def _by_rejection(
    stream: Stream, prices: Prices, rows: Rows, settings: Settings, scratch: Scratch, u: Floats
) -> bool:
    """Propose from the kernel on the box; `u` is left alone if every try breaks a link."""
    trial = scratch.direction
    for _ in range(settings.steps):
        for k in range(len(u)):
            if settings.half_gaussian:
                trial[k] = normal_between(stream, scratch.low[k], scratch.high[k])
            else:
                trial[k] = exponential_between(stream, 1.0, scratch.low[k], scratch.high[k])
        row = rows.links
        while row < rows.end and price(prices, row, trial) <= scratch.ceiling[row - rows.first]:
            row += 1
        if row == rows.end:
            for k in range(len(u)):
                u[k] = trial[k]
            return True
    return False


@inlined
def _larger(a: float, b: float) -> float:
    """Unlike `max`, this compiles to one instruction."""
    return a if a > b else b


@kernel
def _by_walking(
    stream: Stream, prices: Prices, rows: Rows, settings: Settings, scratch: Scratch, u: Floats
) -> None:
    """Hit-and-run from `u`. A direction's length cancels, so it is not normalised."""
    v, slack, rate = scratch.direction, scratch.slack, scratch.rate
    start, dual, weight = prices.start[rows.links :], prices.dual, prices.weight
    links = rows.end - rows.links
    for link in range(links):
        row = rows.links + link
        slack[link] = scratch.ceiling[row - rows.first] - price(prices, row, u)
        rate[link] = 0.0
    length = 0.0
    for _ in range(settings.steps):
        # The reciprocals of the distances to the nearest wall in each direction.
        behind, before = 0.0, 0.0
        total, square, overlap = 0.0, 0.0, 0.0
        for k in range(len(u)):
            v[k] = x = normal(stream)
            total, square, overlap = total + x, square + x * x, overlap + x * u[k]
            up = x / _larger(scratch.high[k] - u[k], 0.0)
            down = x / _larger(u[k] - scratch.low[k], 0.0)
            behind = _larger(_larger(down, -up), behind)
            before = _larger(_larger(up, -down), before)
        for link in range(links):
            # A link's slack is brought up to date here, a step late, to save a pass.
            slack[link] = room = _larger(slack[link] - length * rate[link], 0.0)
            first = start[link]
            second = first + _ONE
            x = weight[first] * v[dual[first]] + weight[second] * v[dual[second]]
            for entry in range(second + _ONE, start[link + 1]):
                x += weight[entry] * v[dual[entry]]
            rate[link] = x
            behind, before = _larger(-x / room, behind), _larger(x / room, before)
        back, ahead = -1.0 / behind, 1.0 / before
        if settings.half_gaussian:
            centre, norm = -overlap / square, math.sqrt(square)
            standard = normal_between(stream, (back - centre) * norm, (ahead - centre) * norm)
            length = centre + standard / norm
        else:
            length = exponential_between(stream, total, back, ahead)
        for k in range(len(u)):
            u[k] += length * v[k]


@kernel
def draw_duals(
    stream: Stream, prices: Prices, rows: Rows, settings: Settings, scratch: Scratch, u: Floats
) -> None:
    """Replace `u`, a point under ``scratch.ceiling``: exactly by rejection, or else by a walk."""
    _find_box(prices, rows, scratch, len(u))
    few = len(u) <= settings.rejection_up_to
    if len(u) and not (few and _by_rejection(stream, prices, rows, settings, scratch, u)):
        _by_walking(stream, prices, rows, settings, scratch, u)
