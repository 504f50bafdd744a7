"""One limit on a sum of costs, by a depth-first search with Dantzig's bound."""

import numpy as np

from combgraph._base.arrays import Bools, Floats
from combgraph._base.compiling import compiled
from combgraph._base.rows import TOLERANCE
from combgraph.blocks.common.protocol import Block
from combgraph.blocks.solver.oracle import FAINT, Oracle, only_limits
from combgraph.blocks.solver.programs import IntegerProgram

_MOST_STEPS = 300_000


class Knapsack(Oracle):
    """The search is a hundred times as quick as CP-SAT, which takes over where it gives up."""

    method = "a search for the best knapsack"

    def __init__(self, block: Block) -> None:
        self._costs, self._limit = block.matrix.toarray()[0], block.upper[0, 0] + TOLERANCE
        self._fallback, self.cost = IntegerProgram(block), 20.0 * len(block.items)

    @staticmethod
    def suits(block: Block) -> bool:
        """Whether the rules are one limit on positive costs."""
        return block.matrix.shape[0] == 1 and only_limits(block)

    def best(self, utilities: Floats, known: Bools | None = None) -> Bools:
        """See `Oracle.best`."""
        return self.best_of_each(utilities[None])[0]

    def best_of_each(self, utilities: Floats, known: Bools | None = None) -> Bools:
        """See `Oracle.best_of_each`."""
        on, solved = _search_each(np.array(utilities, order="C"), self._costs, self._limit)
        for row in np.flatnonzero(~solved):
            on[row] = self._fallback.best(utilities[row])
        return on


@compiled
def _search_each(utilities: Floats, costs: Floats, limit: float) -> tuple[Bools, Bools]:
    on, solved = np.zeros(utilities.shape, np.bool_), np.zeros(len(utilities), np.bool_)
    for row in range(len(utilities)):
        solved[row] = _search(utilities[row], costs, limit, on[row])
    return on, solved


@compiled
def _search(utilities: Floats, costs: Floats, limit: float, on: Bools) -> bool:
    """Fill in the best response, or return False."""
    items = np.flatnonzero((utilities > 0) & (costs <= limit))
    if not len(items):
        return True
    relative = utilities[items] / utilities[items].max()
    if relative.min() < FAINT:
        return False
    order = np.argsort(-relative / costs[items], kind="mergesort")
    items, values, k = items[order], relative[order], len(items)
    costs = costs[items]
    # `value[j]` and `room[j]` are what the choices before item j have gained and left.
    taken, value, room = np.zeros(k, np.bool_), np.zeros(k + 1), np.full(k + 1, limit)
    highest, j = 0.0, 0
    for _ in range(_MOST_STEPS):
        bound, left = value[j], room[j]
        for i in range(j, k):
            if costs[i] > left:
                bound += values[i] * left / costs[i]
                break
            bound, left = bound + values[i], left - costs[i]
        if bound > highest and j < k:
            fitting = True
            while fitting and j < k:
                taken[j] = fitting = costs[j] <= room[j]
                value[j + 1] = value[j] + values[j] * fitting
                room[j + 1] = room[j] - costs[j] * fitting
                j += 1
            continue
        if bound > highest:
            highest = bound
            for i in range(k):
                on[items[i]] = taken[i]
        while j > 0 and not taken[j - 1]:
            j -= 1
        if j == 0:
            return True
        taken[j - 1], value[j], room[j] = False, value[j - 1], room[j - 1]
    return False
