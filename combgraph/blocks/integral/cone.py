"""The chance of an integral block's response: a flip's floor is a linear program."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Bools, Floats, Ints
from combgraph._base.compiling import compiled, kernel
from combgraph._base.limits import require_memory
from combgraph.blocks.common.cones import KFOLD
from combgraph.blocks.common.sequential import Particles, copy_table, draw_margin

_TINY = 1e-9


def by_simplex(
    change: sp.csr_array, at_upper: Bools, at_lower: Bools
) -> tuple[Callable[..., None], tuple[Any, ...]]:
    """How much of each active rule each flip would use."""
    require_memory(32 * (change.shape[0] + 1) * change.shape[1], "the likelihood", KFOLD)
    dense = change.toarray()
    return _by_simplex, (np.ascontiguousarray(np.vstack([dense[at_upper], -dense[at_lower]]).T),)


@compiled
def _by_simplex(work: Particles, usage: Floats) -> None:
    """Flips x are feasible when ``x @ usage <= 0``, in a polytope with whole vertices.

    The response is best when some prices u >= 0 give ``margins + usage @ u >= 0``, so an item's
    floor is minus the most that its row of ``usage @ u`` can reach, given the earlier rows.
    """
    items, rules = usage.shape
    tableau = np.zeros((items, rules + 1))  # The last column holds the rows' values.
    names = np.empty(items + rules, np.int64)  # The variable of each row, then of each column.
    for draw in range(len(work.means)):
        for particle in range(work.log_weights.shape[1]):
            copy_table(usage, tableau)
            for variable in range(items + rules):
                names[variable] = variable
            for item in range(items):
                tableau[item, rules] = 0.0
            for item in range(items):
                ray = _maximise(tableau, names, item)
                floor = -tableau[item, rules] if ray < 0 else -math.inf
                margin = draw_margin(work, draw, particle, item, floor)
                work.margins[particle % len(work.margins), item] = margin
                tableau[item, rules] += margin
                if ray >= 0 and tableau[item, rules] < 0:
                    _pivot(tableau, names, item, ray)


@kernel
def _maximise(tableau: Floats, names: Ints, goal: int) -> int:
    """Raise row `goal` while the rows above it stay at or above 0, by Bland's rule.

    Returns the column along which it rises without end, or -1 at a finite maximum.
    """
    items, rules = tableau.shape[0], tableau.shape[1] - 1
    while True:
        entering = -1
        for column in range(rules):
            earlier = entering < 0 or names[items + column] < names[items + entering]
            if tableau[goal, column] > _TINY and earlier:
                entering = column
        if entering < 0:
            return -1
        leaving, step = -1, math.inf
        for row in range(goal):
            if tableau[row, entering] < -_TINY:
                ratio = max(tableau[row, rules], 0.0) / -tableau[row, entering]
                if ratio < step or (ratio == step and names[row] < names[leaving]):
                    leaving, step = row, ratio
        if leaving < 0:
            return entering
        _pivot(tableau, names, leaving, entering)


@kernel
def _pivot(tableau: Floats, names: Ints, row: int, column: int) -> None:
    items, width = tableau.shape
    scale = -1.0 / tableau[row, column]
    tableau[row, column] = -1.0
    for j in range(width):
        tableau[row, j] *= scale
    for other in range(items):
        factor = tableau[other, column]
        if other != row and factor != 0.0:
            tableau[other, column] = 0.0
            for j in range(width):
                tableau[other, j] += factor * tableau[row, j]
    names[row], names[items + column] = names[items + column], names[row]
