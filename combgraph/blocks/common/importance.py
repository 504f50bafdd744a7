"""Estimates from a sequential sampler: tuning its proposal, and averaging its weights."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from typing import Any, NamedTuple

import numpy as np

from combgraph._base.arrays import Floats, Ints, Stream
from combgraph.blocks.common.sequential import Particles

_VALUES_AT_ONCE = 2**21
_PILOT_ROUNDS = 10
_MOST_TILTED = 256
_WANTED_VARIANCE = 0.04
_FEWEST_PARTICLES, _MOST_PARTICLES = 16, 320
_MOST_MARGINS_A_DRAW = 50_000


class Estimate(NamedTuple):
    """For each draw, the log of an unbiased estimate, and that estimate's relative variance."""

    log: Floats
    variance: Floats

    def times(self, other: "Estimate") -> "Estimate":
        """The product of two independent estimates."""
        return Estimate(self.log + other.log, self.variance + other.variance)


class Effort(NamedTuple):
    """What one observation's estimates share."""

    means: Callable[[Ints], Floats]  # (draws, items) mean utilities
    draws: int
    particles: int | None  # None leaves the number to a pilot run
    stream: Stream
    abandoned: threading.Event

    def exactly(self, log: Floats | float) -> Estimate:
        """An estimate without error."""
        return Estimate(np.zeros(self.draws) + log, np.zeros(self.draws))

    def slices(self, count: int) -> Iterator[slice]:
        """Runs of items that are short enough to be held for all draws."""
        width = max(1, _VALUES_AT_ONCE // self.draws)
        return (slice(start, start + width) for start in range(0, count, width))


def sampled(
    sampler: Callable[..., None],
    shape: tuple[Any, ...],
    means: Floats,
    on: int,
    factors: int,
    effort: Effort,
) -> Estimate:
    """Run ``sampler(work, *shape)`` for each row of `means`, whose first `on` items are on.

    The estimate is one of `factors` in a product, and gets that share of the variance allowed.
    """
    items, typical = means.shape[1], means.mean(axis=0, keepdims=True)
    tilt, variance = _pilot(sampler, shape, typical, min(on, _MOST_TILTED), effort.stream)
    wanted = min(
        variance * factors / _WANTED_VARIANCE, _MOST_PARTICLES, _MOST_MARGINS_A_DRAW / items
    )
    particles = effort.particles or max(int(wanted), _FEWEST_PARTICLES)
    estimate = effort.exactly(0.0)
    draws_at_once = max(1, _VALUES_AT_ONCE // (particles * items))
    for start in range(0, len(means), draws_at_once):
        if effort.abandoned.is_set():
            raise CancelledError
        run = slice(start, start + draws_at_once)
        logs = np.zeros((len(means[run]), particles))
        sampler(Particles(means[run], tilt, effort.stream, logs, np.zeros((1, items))), *shape)
        largest = logs.max(axis=1)
        weights = np.exp(logs - largest[:, None])
        mean = weights.mean(axis=1)
        estimate.log[run] = largest + np.log(mean)
        estimate.variance[run] = weights.var(axis=1, ddof=1) / (particles * mean**2)
    return estimate


def _pilot(
    sampler: Callable[..., None], shape: tuple[Any, ...], mean: Floats, tilted: int, stream: Stream
) -> tuple[Floats, float]:
    """Shifts for the first margins that leave the log weights uncorrelated with them.

    A winner tends to have a wide margin, since it beat its rivals, and an unshifted proposal
    rarely tries one. Also returns the variance of the log weights. The pilot's particles are
    thrown away, so the estimate stays unbiased.
    """
    tilt, slopes = np.zeros((2, mean.shape[1]))
    count = 100 + 10 * tilted
    best, variance, step = -np.inf, np.inf, 0.7
    for _ in range(_PILOT_ROUNDS if tilted else 1):
        trial = tilt + step * slopes / max(1, abs(slopes).max())
        logs, margins = np.zeros((1, count)), np.zeros((count, len(tilt)))
        sampler(Particles(mean, trial, stream, logs, margins), *shape)
        # The mean log weight rises as the proposal nears its target; a fall means an overshoot.
        if not logs.mean() > best:
            step /= 2
            continue
        tilt, best, variance = trial, logs.mean(), logs.var()
        centred = margins[:, :tilted] - margins[:, :tilted].mean(axis=0)
        slopes[:tilted] = np.linalg.solve(centred.T @ centred, centred.T @ (logs[0] - best))
    return tilt, variance
