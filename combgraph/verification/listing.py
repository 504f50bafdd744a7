"""List every 0/1 vector that keeps the rules."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import reverse_cuthill_mckee

from combgraph._base.arrays import Floats, Ints
from combgraph._base.compiling import compiled
from combgraph._base.limits import require_memory
from combgraph._base.rows import largest_entries, lowest_totals, tolerances
from combgraph.verification.inputs import as_system

_MOST_STEPS = 10**9
_FREE = 2


class _Lines(NamedTuple):
    """The rows, or the columns, of a sparse matrix."""

    start: Ints
    position: Ints
    entry: Floats


def feasible_responses(A: Any, b: Any, limit: int = 100_000) -> NDArray[np.uint8] | None:
    """Every 0/1 vector with ``A z <= b``, one to a row, in lexicographic order.

    Returns None if there are too many to list: more than `limit`, or so many dead ends that a
    search of 10**9 steps does not finish. They are counted before any is stored.
    """
    A, b = as_system(A, b)
    m, d = A.shape
    slack = b - lowest_totals(A) + tolerances(A)
    if (slack < 0).any():
        return np.zeros((0, d), np.uint8)
    if d == 0:
        return np.zeros((1, 0), np.uint8) if limit >= 1 else None
    # Items that share a rule are decided close together, so that a dead end shows early.
    links = sp.block_array([[None, A], [A.T, None]], format="csr")
    order = reverse_cuthill_mckee(links, symmetric_mode=True)[::-1].astype(np.int64)
    order = order[order >= m] - m
    rows, columns = _lines(A), _lines(A.tocsc())
    largest = largest_entries(A)
    count = _search(rows, columns, order, slack.copy(), largest, limit, np.zeros((0, d), np.uint8))
    if count < 0:
        return None
    require_memory(
        2.0 * count * d,
        f"The list of {count:,} feasible responses of {d:,} items",
        "Split the items into smaller groups that share no rule.",
    )
    found = np.zeros((count, d), np.uint8)
    if count:
        _search(rows, columns, order, slack, largest, limit, found)
    return found[np.lexsort(np.packbits(found, axis=1).T[::-1])]


def _lines(A: sp.csr_array | sp.csc_array) -> _Lines:
    return _Lines(A.indptr.astype(np.int64), A.indices.astype(np.int64), A.data.copy())


@compiled
def _search(
    rows: _Lines,
    columns: _Lines,
    order: Ints,
    slack: Floats,
    largest: Floats,
    limit: int,
    found: NDArray[np.uint8],
) -> int:
    """Count the responses depth first, storing those that `found` has room for; -1 gives up.

    A row's slack is its right side less the lowest total that it can still reach. A free item
    whose entry exceeds the slack has only one value left, and is given it at once.
    """
    d = len(order)
    value = np.empty(d, np.int64)
    for item in range(d):
        value[item] = _FREE
    # Items in the order in which they got a value; the first `charged` are counted in the slacks.
    trail = np.empty(d, np.int64)
    # Slacks are restored from copies, since adding back would let rounding errors grow.
    undo_row = np.empty(len(rows.position), np.int64)
    undo_slack = np.empty(len(rows.position), np.float64)
    # For each item that was set to 0 by choice: its place in order, in trail and in the undo log.
    choices = np.empty((d, 3), np.int64)
    count = steps = place = depth = given = charged = logged = np.int64(0)
    while count <= limit and steps <= _MOST_STEPS:
        alive = True
        while alive and charged < given:
            item = trail[charged]
            charged += 1
            for k in range(columns.start[item], columns.start[item + 1]):
                row, entry = columns.position[k], columns.entry[k]
                steps += 1
                if (entry > 0) != (value[item] == 1):
                    continue
                undo_row[logged], undo_slack[logged] = row, slack[row]
                logged += 1
                slack[row] -= abs(entry)
                if slack[row] < 0:
                    alive = False
                    break
                if slack[row] < largest[row]:
                    steps += rows.start[row + 1] - rows.start[row]
                    for e in range(rows.start[row], rows.start[row + 1]):
                        other = rows.position[e]
                        if value[other] == _FREE and abs(rows.entry[e]) > slack[row]:
                            value[other] = 1 if rows.entry[e] < 0 else 0
                            trail[given] = other
                            given += 1
        while alive and place < d and value[order[place]] != _FREE:
            place += 1
            steps += 1
        if alive and place < d:
            choices[depth, 0], choices[depth, 1], choices[depth, 2] = place, given, logged
            depth += 1
            value[order[place]] = 0
        else:
            if alive:
                if count < len(found):
                    for item in range(d):
                        found[count, item] = value[item]
                count += 1
            if depth == 0:
                return int(count) if count <= limit else -1
            depth -= 1
            place, charged = choices[depth, 0], choices[depth, 1]
            while given > charged:
                given -= 1
                value[trail[given]] = _FREE
            while logged > choices[depth, 2]:
                logged -= 1
                slack[undo_row[logged]] = undo_slack[logged]
            value[order[place]] = 1
        trail[given] = order[place]
        given += 1
    return -1
