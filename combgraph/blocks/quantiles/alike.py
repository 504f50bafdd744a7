"""Finding the components of a system that can share a circuit."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from combgraph import verification
from combgraph._base.arrays import Bools, Ints
from combgraph._base.rows import components, distinct_rows
from combgraph.blocks.common.protocol import Cases, Placement, Template
from combgraph.blocks.common.system import System, starts
from combgraph.blocks.quantiles.circuit import MOST_ITEMS, MOST_TEMPLATES, MOST_TRUTHS


def split_off(
    system: System,
    placement: Placement,
    build: Callable[[System, np.ndarray, int], Template | None],
    most_items: int = MOST_ITEMS,
) -> tuple[list[Cases], System]:
    """The components for which `build` makes a template, and the rest.

    It is given one component, its possible true responses, and how many are like it.
    """
    if not len(system.cell):
        return [], system
    on, certain = placement.on, placement.certain
    of_row, of_cell = components(system.matrix)
    count = of_cell.max() + 1
    first_cell, first_row = starts(of_cell, count).astype(int), starts(of_row, count).astype(int)
    cells, rows = np.argsort(of_cell, kind="stable"), np.argsort(of_row, kind="stable")
    system, of_row, of_cell = system.select(rows, cells), of_row[rows], of_cell[cells]
    sizes, taken, found = np.diff(first_cell), np.zeros(count, bool), []
    small = np.flatnonzero(sizes <= most_items)
    if len(small):
        state = np.where(certain[system.cell], 1 + on[system.cell], 3)
        described = _described(system, state, of_row, of_cell, first_row, first_cell)
        pattern = distinct_rows(described[small]).position
        groups = np.split(small[np.argsort(pattern, kind="stable")], starts(pattern, 0)[1:-1])
        for alike in sorted(groups, key=len, reverse=True)[:MOST_TEMPLATES]:
            k = alike[0]
            one = system.select(slice(*first_row[k : k + 2]), slice(*first_cell[k : k + 2]))
            truths = _truths(one, on[one.cell], certain[one.cell])
            if truths is not None and (made := build(one, truths, len(alike))) is not None:
                found.append(
                    Cases(made, system.cell[first_cell[alike, None] + np.arange(sizes[k])])
                )
                taken[alike] = True
    left = np.flatnonzero(~taken[of_cell])
    return found, system.select(~taken[of_row], left[np.argsort(system.cell[left])])


def _described(
    system: System, state: Ints, of_row: Ints, of_cell: Ints, first_row: Ints, first_cell: Ints
) -> sp.csr_array:
    """A row for each component, which holds all its entries, bounds and cells' states."""
    width, entries = MOST_ITEMS + 2, system.matrix.tocoo()
    row = width * (1 + np.arange(len(of_row)) - first_row[of_row])
    column = np.minimum(np.arange(len(of_cell)) - first_cell[of_cell], MOST_ITEMS - 1)
    owners = np.arange(len(first_cell) - 1)
    parts = [
        (of_cell, column, state),
        (owners, np.full(len(owners), MOST_ITEMS), np.full(len(owners), 4)),  # fixes the scale
        (of_row[entries.row], row[entries.row] + column[entries.col], entries.data),
        (of_row, row + MOST_ITEMS, np.maximum(system.lower, -1e300)),
        (of_row, row + MOST_ITEMS + 1, np.minimum(system.upper, 1e300)),
    ]
    owner, place, value = map(np.concatenate, zip(*parts, strict=True))
    return sp.csr_array((value, (owner, place)))


def _truths(one: System, on: Bools, certain: Bools) -> np.ndarray | None:
    if certain.all():
        return on[None]
    A, b = one.inequalities()
    doubted = verification.feasible_responses(A[:, ~certain], b - A @ (on & certain), MOST_TRUTHS)
    if doubted is None:
        return None
    truths = np.tile(on, (len(doubted), 1))
    truths[:, ~certain] = doubted
    return truths
