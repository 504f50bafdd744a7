"""Vectorised steps that keep a verdict on total unimodularity, for matrices of any size."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order

from combgraph._base.arrays import Bools, Ints
from combgraph._base.rows import components, distinct_rows, opposing_signs

# Reducing stops once a round keeps this share of the entries; recognition does not need more.
_LITTLE_GAIN = 0.98


class Submatrix(NamedTuple):
    """Some rows and columns of a matrix, with their positions in it."""

    matrix: sp.csr_array
    rows: Ints
    columns: Ints

    @classmethod
    def whole(cls, A: sp.csr_array) -> "Submatrix":
        """All of `A`."""
        return cls(A, np.arange(A.shape[0]), np.arange(A.shape[1]))

    def take(self, rows: Ints | Bools | slice, columns: Ints | Bools | slice) -> "Submatrix":
        """A part of this one, which still knows its positions in the original."""
        return Submatrix(self.matrix[rows][:, columns], self.rows[rows], self.columns[columns])

    def transposed(self) -> "Submatrix":
        """The same part of the transpose."""
        return Submatrix(self.matrix.T.tocsr(), self.columns, self.rows)

    def without_repeated_rows(self) -> "Submatrix":
        """Only the first of the rows that are equal up to their sign."""
        first = np.unique(distinct_rows(self.matrix).position, return_index=True)[1]
        return self.take(np.sort(first), slice(None))

    def pieces(self) -> Iterator["Submatrix"]:
        """The connected components that have an entry, the smallest first."""
        of_row, of_column = components(self.matrix)
        count = max(of_row.max(initial=-1), of_column.max(initial=-1)) + 1
        heights, widths = (np.bincount(of, minlength=count) for of in (of_row, of_column))
        matrix, rows, columns = self.take(
            np.argsort(of_row, kind="stable"), np.argsort(of_column, kind="stable")
        )
        bottoms, rights = np.cumsum(heights), np.cumsum(widths)
        filled = np.flatnonzero(heights * widths)
        for k in filled[np.argsort((heights + widths)[filled], kind="stable")]:
            down = slice(bottoms[k] - heights[k], bottoms[k])
            across = slice(rights[k] - widths[k], rights[k])
            yield Submatrix(matrix[down, across], rows[down], columns[across])

    def key(self) -> tuple[bytes, ...]:
        """Equal for equal matrices, so that a block which repeats is examined once."""
        A = self.matrix
        return A.indptr.tobytes(), A.indices.tobytes(), A.data.tobytes()


def core(part: Submatrix) -> Submatrix:
    """What is left to examine of a matrix of -1, 0 and 1, whose verdict it shares.

    Zero, unit and repeated rows and columns go, and so do components that are plainly incidence
    matrices or interval matrices, or their transposes.
    """
    while entries := part.matrix.nnz:
        part = _reduce_rows(_reduce_rows(part).transposed()).transposed()
        if part.matrix.nnz > _LITTLE_GAIN * entries:
            break
    return part


def _reduce_rows(part: Submatrix) -> Submatrix:
    part = part.take(np.diff(part.matrix.indptr) > 1, slice(None))
    if not part.matrix.nnz:
        return part.take(slice(0), slice(0))
    part = part.without_repeated_rows()
    of_row, of_column = components(part.matrix)
    columns = part.matrix.tocsc()
    lengths = np.diff(columns.indptr)
    not_incidence, not_intervals = np.zeros((2, len(of_row) + len(of_column)), bool)
    not_incidence[of_column[lengths > 2]] = True
    not_incidence[of_row[~opposing_signs(columns)[1]]] = True
    column_of = np.repeat(np.arange(len(lengths)), lengths)
    gap = (np.diff(column_of) == 0) & (
        (np.diff(columns.indices) != 1) | (np.diff(columns.data) != 0)
    )
    not_intervals[of_column[column_of[1:][gap]]] = True
    unproved = not_incidence & not_intervals
    return part.take(unproved[of_row], unproved[of_column])


def odd_cycle(part: Submatrix, start: int = 0) -> Submatrix | None:
    """A cycle with determinant -2 or 2 through two-entry columns, or else through two-entry rows.

    The entries must be -1 and 1. Its rows and columns come in order around the cycle. Each
    `start` begins the search at another place.
    """
    if (cycle := _odd_cycle_of_columns(part, start)) is not None:
        return cycle
    cycle = _odd_cycle_of_columns(part.transposed(), start)
    return None if cycle is None else cycle.transposed()


def _odd_cycle_of_columns(part: Submatrix, start: int) -> Submatrix | None:
    columns = part.matrix.tocsc()
    unsigned = np.flatnonzero(~opposing_signs(columns)[1])
    if not len(unsigned):
        return None
    m, root = columns.shape[0], int(unsigned[start % len(unsigned)])
    edges = np.flatnonzero(np.diff(columns.indptr) == 2)
    first = columns.indptr[edges]
    one, other = columns.indices[first], columns.indices[first + 1]
    flips = m * (columns.data[first] * columns.data[first + 1] > 0)
    # Node m + i is row i negated. A path from a row to its negation is an odd closed walk.
    tails, heads = (
        np.concatenate([one, one + m]),
        np.concatenate([other + flips, other + m - flips]),
    )
    arcs = sp.csr_array((np.ones(len(tails)), (tails, heads)), shape=(2 * m, 2 * m))
    before = breadth_first_order(arcs, root, directed=False)[1]
    walk: list[int] = []
    place: dict[int, int] = {}
    node = root + m
    while node % m not in place:
        place[node % m] = len(walk)
        walk.append(node)
        node = int(before[node])
    walk = [*walk[place[node % m] :], node]

    def code(u: Ints, v: Ints) -> Ints:
        return np.minimum(u, v).astype(np.int64) * 2 * m + np.maximum(u, v)

    codes, wanted = code(tails, heads), code(np.array(walk[:-1]), np.array(walk[1:]))
    used = np.flatnonzero(np.isin(codes, wanted))
    used = used[np.argsort(codes[used], kind="stable")]
    steps = used[np.searchsorted(codes[used], wanted)] % len(edges)
    return part.take(np.array(walk[:-1]) % m, edges[steps])
