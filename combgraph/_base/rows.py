"""Vectorised facts about the rows of a sparse matrix: sizes, repeats, components and signings."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from combgraph._base.arrays import Bools, Floats, Ints

# A total within this of its right side meets it, so that 0.1 + 0.2 <= 0.3 holds.
TOLERANCE = 1e-9


def lowest_totals(A: sp.csr_array) -> Floats:
    """The least that each row can add up to over 0 <= z <= 1."""
    return A.minimum(0) @ np.ones(A.shape[1])


def largest_entries(A: sp.csr_array) -> Floats:
    """The size of each row's largest entry, or 1 for a row of zeros."""
    sizes, filled = np.ones(A.shape[0]), np.diff(A.indptr) > 0
    sizes[filled] = np.maximum.reduceat(np.abs(A.data), A.indptr[:-1][filled])
    return sizes


def unit_columns(A: sp.csr_array) -> Bools:
    """The columns whose entries are all 1 or -1."""
    return np.bincount(A.indices[np.abs(A.data) != 1], minlength=A.shape[1]) == 0


def tolerances(A: sp.csr_array) -> Floats:
    """By how much each row's total may miss its right side through rounding alone."""
    largest = largest_entries(A)
    return np.maximum(TOLERANCE * np.minimum(largest, 1), 1e-14 * largest)


class DistinctRows(NamedTuple):
    """Row i of the original is ``scale[i] * matrix[position[i]]``."""

    matrix: sp.csr_array
    position: Ints
    scale: Floats


def distinct_rows(A: sp.csr_array) -> DistinctRows:
    """Merge rows that differ only in sign. Entries that are all of one size become -1 and 1."""
    unit = sp.csr_array(A, dtype=float, copy=True)
    unit.sum_duplicates()
    unit.eliminate_zeros()
    lengths = np.diff(unit.indptr)
    filled, starts = lengths > 0, unit.indptr[:-1][lengths > 0]
    sizes = np.abs(unit.data)
    one_size = np.minimum.reduceat(sizes, starts) == np.maximum.reduceat(sizes, starts)
    scale = np.ones(len(lengths))
    # A row of tiny entries grows by a power of two, which is exact, so that tolerances suit it.
    size = np.minimum(np.ldexp(0.5, np.frexp(np.maximum.reduceat(sizes, starts))[1]), 1)
    scale[filled] = np.where(one_size, unit.data[starts], np.sign(unit.data[starts]) * size)
    unit.data /= np.repeat(scale, lengths)

    digest = np.zeros(len(lengths), np.uint64)
    entries = _scramble(_scramble(unit.indices.astype(np.uint64)) + unit.data.view(np.uint64))
    digest[filled] = np.add.reduceat(entries, starts)
    _, first, group = np.unique(digest, return_index=True, return_inverse=True)
    twin = first[group]
    collided = np.diff((unit - unit[twin]).indptr) > 0
    twin[collided] = np.flatnonzero(collided)
    kept, position = np.unique(twin, return_inverse=True)
    return DistinctRows(unit[kept], position, scale)


def _scramble(words: np.ndarray) -> np.ndarray:
    words = (words ^ (words >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    return (words ^ (words >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)


def graph_components(size: int, tails: Ints, heads: Ints, *, strong: bool = False) -> Ints:
    """The component of each of `size` nodes, numbered from 0."""
    arcs = sp.csr_array((np.ones(len(tails), bool), (tails, heads)), shape=(size, size))
    return connected_components(arcs, connection="strong" if strong else "weak")[1]


def components(A: sp.csr_array) -> tuple[Ints, Ints]:
    """The component of each row and of each column, where an entry joins its row and column."""
    m, d = A.shape
    entries = A.tocoo()
    labels = graph_components(m + d, entries.row, entries.col + m)
    return labels[:m], labels[m:]


def column_ends(matrix: sp.csc_array, missing: int) -> tuple[Ints, Ints]:
    """For each column, the row of its 1 and the row of its -1, or `missing` where it has none."""
    plus, minus = np.full((2, matrix.shape[1]), missing, np.int32)
    column = np.repeat(np.arange(matrix.shape[1]), np.diff(matrix.indptr))
    positive = matrix.data > 0
    plus[column[positive]] = matrix.indices[positive]
    minus[column[~positive]] = matrix.indices[~positive]
    return plus, minus


def side_by_side(matrix: sp.sparray, copies: int, copy: Ints, column: Ints) -> sp.csc_array:
    """Some columns of a block diagonal of `copies`: for each k, `column[k]` of `copy[k]`."""
    chosen, m = sp.csc_array(matrix)[:, column], matrix.shape[0]
    rows = chosen.indices + np.repeat(copy * m, np.diff(chosen.indptr))
    return sp.csc_array((chosen.data, rows, chosen.indptr), shape=(copies * m, len(column)))


def opposing_signs(A: sp.sparray) -> tuple[Ints, Bools]:
    """Sign the rows so that the two entries of each two-entry column have opposite signs.

    Returns the signs, and for each row whether that succeeded in its component. Columns with
    any other number of entries are ignored.
    """
    columns = sp.csc_array(A)
    m = columns.shape[0]
    first = columns.indptr[:-1][np.diff(columns.indptr) == 2]
    one, other = columns.indices[first], columns.indices[first + 1]
    differ = m * (columns.data[first] * columns.data[first + 1] > 0)
    # Node i is "row i keeps its sign" and node m + i is "row i is negated".
    labels = graph_components(
        2 * m, np.concatenate([one, one + m]), np.concatenate([other + differ, other + m - differ])
    )
    return np.where(labels[:m] <= labels[m:], 1, -1), labels[:m] != labels[m:]
