"""When a run looks at its draws, and which of them it keeps.

Both follow from the settings alone. So the number of steps that a chain has made says all about
its place in the run, and neither threads nor a checkpoint can change the draws.
"""

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from combgraph._base.arrays import Ints
from combgraph.samplers.running.settings import Settings

# Each stage is 19% longer than the last, so a run overshoots its target by 9% on average.
_LOOKS_PER_DOUBLING = 4
_EARLY_DOUBLINGS = 2
_GOLDEN = (5**0.5 - 1) / 2


class Stage(NamedTuple):
    """A stretch of the run, which all chains finish before any begins the next."""

    end: int  # in steps, with those of warm-up
    held: Ints  # for each slot, the step whose draw it holds at the end

    def due(self, steps: int) -> dict[int, int]:
        """The slot for each step after `steps` whose draw is kept, in the order of the steps."""
        slots = np.argsort(self.held)[np.count_nonzero(self.held <= steps) :]
        return dict(zip(self.held[slots].tolist(), slots.tolist(), strict=True))

    def kept(self, steps: int) -> Ints:
        """The slots that hold the draws of the first `steps` steps, in the order of the steps."""
        return np.argsort(self.held)[: np.count_nonzero(self.held <= steps)]


def ends(settings: Settings) -> list[int]:
    """The step at which each stage ends. A run of a fixed length has one stage."""
    found = []
    for look in count(-_EARLY_DOUBLINGS * _LOOKS_PER_DOUBLING * settings.early):
        draws = settings.thin * max(round(settings.slots * 2 ** (look / _LOOKS_PER_DOUBLING)), 1)
        if settings.ess is None or draws >= settings.most_draws:
            break
        found.append(settings.warmup + draws)
    return sorted({*found, settings.warmup + settings.most_draws})


def stages(settings: Settings) -> Iterator[Stage]:
    """The stages in turn. A new draw takes the slot of one that is thinned away."""
    held = np.zeros(0, np.int64)
    for end in ends(settings):
        chosen = _evenly((end - settings.warmup) // settings.thin, settings.slots)
        wanted = settings.warmup + settings.thin * chosen
        held = np.append(held, np.zeros(len(wanted) - len(held), np.int64))
        held[~np.isin(held, wanted)] = np.setdiff1d(wanted, held)
        yield Stage(end, held)


def _evenly(n: int, most: int) -> Ints:
    """At most so many of 1 to `n`, nearly evenly spaced. What is left out stays out as `n` grows.

    Multiples of a higher power of two come first, so the gaps are one power of two or the next.
    Among equals, multiples of the golden ratio scatter the choice over the whole range.
    """
    numbers = np.arange(1, n + 1)
    power = numbers & -numbers
    priority = power * (1 + (numbers // power * _GOLDEN) % 1)
    return np.sort(numbers[np.argsort(-priority, kind="stable")[:most]])
