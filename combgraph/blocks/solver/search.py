"""Any rules, by a short branch and bound that mends the response which ignores them.

Switching an item away from the sign of its utility loses that utility's size. A broken rule needs
some switches, which bounds the loss from below and says what to branch on. A fit solves many small
problems, and most are settled so before CP-SAT could have read them.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Bools, Floats, Ints
from combgraph._base.compiling import compiled, inlined
from combgraph._base.rows import TOLERANCE
from combgraph.blocks.common.protocol import Block
from combgraph.blocks.solver.oracle import FAINT, Oracle
from combgraph.blocks.solver.programs import IntegerProgram

_MOST_WORK = 5_000_000  # entries read, which take about as long as a call of CP-SAT
_UNDECIDED, _SWITCHED, _KEPT = range(3)


class _Lines(NamedTuple):
    """The rows or the columns of a sparse matrix."""

    first: Ints
    place: Ints
    weight: Floats

    @classmethod
    def of(cls, matrix: sp.csr_array | sp.csc_array) -> "_Lines":
        return cls(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data)


class Search(Oracle):
    """CP-SAT takes over where the search gives up, or finds no response."""

    method = "branch and bound, with OR-Tools' CP-SAT for hard cases"

    def __init__(self, block: Block) -> None:
        A, b = block.inequalities()
        self._rules = _Lines.of(A), _Lines.of(A.tocsc()), b + TOLERANCE
        self._fallback, self.cost = IntegerProgram(block), 5.0 * len(block.items) ** 2

    def best(self, utilities: Floats, known: Bools | None = None) -> Bools:
        """See `Oracle.best`."""
        on = utilities > 0 if known is None else known.copy()
        if _search(np.array(utilities), *self._rules, on, known is not None):
            return on
        return self._fallback.best(utilities)


@inlined
def _add(columns: _Lines, item: int, sign: float, excess: Floats) -> None:
    for e in range(columns.first[item], columns.first[item + 1]):
        excess[columns.place[e]] += sign * columns.weight[e]


@compiled
def _remedies(rows: _Lines, step: Floats, loss: Floats) -> _Lines:
    """For each rule, the switches that lower its total and by how much, the best bargains first."""
    first, count = np.zeros_like(rows.first), 0
    items, reliefs = np.empty_like(rows.place), np.empty(len(rows.place))
    for row in range(len(first) - 1):
        for e in range(rows.first[row], rows.first[row + 1]):
            item, at = rows.place[e], count
            relief = -step[item] * rows.weight[e]
            if relief > 0:
                while (
                    at > first[row] and loss[items[at - 1]] * relief > loss[item] * reliefs[at - 1]
                ):
                    items[at], reliefs[at] = items[at - 1], reliefs[at - 1]
                    at -= 1
                items[at], reliefs[at], count = item, relief, count + 1
        first[row + 1] = count
    return _Lines(first, items, reliefs)


@compiled
def _least_loss(
    remedies: _Lines, excess: Floats, state: Ints, loss: Floats, unspent: Floats
) -> tuple[float, int, int]:
    """A bound on the loss still to come, an item to branch on if a rule is broken, and the work.

    The bound is the larger of two: Dantzig's for the worst rule, and the sum of prices on all the
    broken rules that together charge no item more than its loss.
    """
    worst, priced, pick, work = -1.0, 0.0, -1, len(excess) + len(loss)
    for item in range(len(loss)):
        unspent[item] = loss[item]
    for row in range(len(excess)):
        if excess[row] <= 0:
            continue
        start, stop = remedies.first[row], remedies.first[row + 1]
        left, alone, price, cheapest = excess[row], 0.0, np.inf, -1
        for e in range(start, stop):
            item, relief = remedies.place[e], remedies.weight[e]
            if state[item] == _UNDECIDED:
                cheapest, price = (
                    item if cheapest < 0 else cheapest,
                    min(price, unspent[item] / relief),
                )
                alone += loss[item] * min(max(left / relief, 0.0), 1.0)
                left -= relief
        work += 2 * (stop - start)
        if left > 0:
            return np.inf, 0, work
        if alone > worst:
            worst, pick = alone, cheapest
        priced += price * excess[row]
        for e in range(start, stop):
            unspent[remedies.place[e]] -= price * remedies.weight[e]
    return max(worst, priced), pick, work


@compiled
def _search(
    utilities: Floats, rows: _Lines, columns: _Lines, limit: Floats, on: Bools, feasible: bool
) -> bool:
    """Make `on` the best response, or return False. If it is `feasible`, it is the one to beat."""
    k, wanted, loss = len(on), utilities > 0, np.abs(utilities)
    loss /= max(loss.max(), 5e-324)
    step, excess, least = 1.0 - 2.0 * wanted, -limit, 0.0 if feasible else np.inf
    for item in range(k):
        if loss[item] < FAINT and utilities[item] != 0:
            return False
        least += loss[item] * (on[item] != wanted[item])
        _add(columns, item, 1.0 * wanted[item], excess)
    remedies, state, unspent = _remedies(rows, step, loss), np.zeros(k, np.int64), np.empty(k)
    path, lost, depth, work = np.empty(k, np.int64), np.zeros(k + 1), 0, 0
    while work < _MOST_WORK:
        bound, item, more = _least_loss(remedies, excess, state, loss, unspent)
        work += more
        if lost[depth] + bound < least:
            if item >= 0:
                path[depth], state[item], lost[depth + 1] = (
                    item,
                    _SWITCHED,
                    lost[depth] + loss[item],
                )
                _add(columns, item, step[item], excess)
                depth += 1
                continue
            least = lost[depth]
            for item in range(k):
                on[item] = wanted[item] != (state[item] == _SWITCHED)
        while depth > 0 and state[path[depth - 1]] == _KEPT:
            depth -= 1
            state[path[depth]] = _UNDECIDED
        if depth == 0:
            return least < np.inf
        item = path[depth - 1]
        state[item], lost[depth] = _KEPT, lost[depth - 1]
        _add(columns, item, -step[item], excess)
    return False
