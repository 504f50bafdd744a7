"""The chance of a listed response: a flip's floor is the least over the other responses."""

import math

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Bools, Ints
from combgraph._base.compiling import compiled
from combgraph.blocks.common.importance import Effort, Estimate, sampled
from combgraph.blocks.common.sequential import Particles, draw_margin


def chance_in_list(y: Bools, responses: np.ndarray, items: Ints, effort: Effort) -> Estimate:
    """The probability that `y` is the best of `responses`."""
    order = np.argsort(~y, kind="stable")
    margins = np.ascontiguousarray(effort.means(items[order]) * np.where(y[order], 1.0, -1.0))
    flips = _flip_sets(responses[:, order] != y[order])
    return sampled(_from_list, flips, margins, y.sum(), 1, effort)


def _flip_sets(differs: Bools) -> tuple[Ints, Ints, Ints]:
    differs = differs[differs.any(axis=1)]
    items = differs.shape[1]
    last = items - 1 - differs[:, ::-1].argmax(axis=1)
    sets = sp.csr_array(differs[np.argsort(last, kind="stable")])
    closed_by = np.searchsorted(np.sort(last), np.arange(items + 1))
    return sets.indptr.astype(np.int64), sets.indices.astype(np.int64), closed_by


@compiled
def _from_list(work: Particles, starts: Ints, members: Ints, closed_by: Ints) -> None:
    """Feasible sets are listed, each in rising order, and sorted by their last item.

    Set s is ``members[starts[s]:starts[s + 1]]``; those from ``closed_by[j]`` on end at j or later.
    """
    for draw in range(len(work.means)):
        for particle in range(work.log_weights.shape[1]):
            row = particle % len(work.margins)
            for item in range(len(closed_by) - 1):
                least = math.inf
                for flips in range(closed_by[item], closed_by[item + 1]):
                    total = 0.0
                    for place in range(starts[flips], starts[flips + 1] - 1):
                        total += work.margins[row, members[place]]
                    least = min(least, total)
                work.margins[row, item] = draw_margin(work, draw, particle, item, -least)
