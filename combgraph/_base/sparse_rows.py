"""A sparse matrix that compiled code reads a row at a time."""

from typing import NamedTuple

from combgraph._base.arrays import Floats, Ints
from combgraph._base.compiling import inlined


class SparseRows(NamedTuple):
    """Row r has the entries from ``start[r]`` up to ``start[r + 1]``."""

    start: Ints
    column: Ints
    value: Floats


@inlined
def row_times(rows: SparseRows, row: int, vector: Floats) -> float:
    """One entry of ``rows @ vector``."""
    total = 0.0
    for e in range(rows.start[row], rows.start[row + 1]):
        total += rows.value[e] * vector[rows.column[e]]
    return total


@inlined
def add_row(rows: SparseRows, row: int, factor: float, vector: Floats) -> None:
    """Add a multiple of one row to `vector`."""
    for e in range(rows.start[row], rows.start[row + 1]):
        vector[rows.column[e]] += factor * rows.value[e]
