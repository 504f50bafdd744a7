"""The rules of many observations as one system over cells, which is all that a kernel sees."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Bools, Floats, Ints
from combgraph._base.rows import components

_CELLS_PER_SHARD, _MOST_SHARDS = 50_000, 32


class System(NamedTuple):
    """``lower <= matrix @ on[cell] <= upper``, with infinite bounds where they cannot bind."""

    cell: Ints
    matrix: sp.csr_array
    lower: Floats
    upper: Floats

    def select(self, rows: Bools | Ints | slice, columns: Bools | Ints | slice) -> "System":
        """Some rows and columns, with the bounds left as they are."""
        matrix = self.matrix[rows][:, columns]
        return System(self.cell[columns], matrix, self.lower[rows], self.upper[rows])

    def in_a_row(self) -> Bools:
        """Which columns have an entry."""
        return np.bincount(self.matrix.indices, minlength=len(self.cell)) > 0

    def inequalities(self) -> tuple[sp.csr_array, Floats]:
        """The system as ``A @ on[cell] <= b``."""
        top, bottom = np.isfinite(self.upper), np.isfinite(self.lower)
        A = sp.vstack([self.matrix[top], -self.matrix[bottom]], format="csr")
        return A, np.concatenate([self.upper[top], -self.lower[bottom]])


def join(systems: Sequence[System]) -> System:
    """Systems over different cells, as one."""
    if len(systems) == 1:
        return systems[0]
    cells, matrices, lowers, uppers = zip(*systems, strict=True)
    matrix = sp.block_diag(matrices, format="csr")
    return System(np.concatenate(cells), matrix, np.concatenate(lowers), np.concatenate(uppers))


def shard_count(cells: int) -> int:
    """How many ways to split some work. Threads play no part, so they cannot change a draw."""
    return min(max(cells // _CELLS_PER_SHARD, 1), _MOST_SHARDS)


def shards(system: System) -> Iterator[System]:
    """Split between components, which are observations and the blocks within them."""
    count = shard_count(len(system.cell))
    if count == 1:
        yield from [system] * bool(len(system.cell))
        return
    of_row, of_cell = components(system.matrix)
    sizes = np.bincount(of_cell)
    shard = (np.cumsum(sizes) - sizes) * count // len(of_cell)
    for k in np.unique(shard):
        yield system.select(shard[of_row] == k, shard[of_cell] == k)


def indices(values: np.ndarray) -> Ints:
    """Indices for compiled code: unsigned, so that numba does not test them for wrapping round."""
    return np.ascontiguousarray(values, dtype=np.uint32)


def starts(labels: Ints, count: int) -> Ints:
    """Where each label's run begins once `labels` is sorted, and where the last one ends."""
    return indices(np.concatenate([[0], np.cumsum(np.bincount(labels, minlength=count))]))


class Adjacency(NamedTuple):
    """For each node, the links that touch it: entries ``start[v]`` to ``start[v + 1]``."""

    start: Ints
    link: Ints
    neighbour: Ints
    is_tail: Bools


def adjacency(nodes: int, tail: Ints, head: Ints) -> Adjacency:
    """The links at each node of a directed multigraph."""
    ends = np.concatenate([tail, head])
    order = np.argsort(ends, kind="stable")
    neighbour = np.concatenate([head, tail])[order]
    link = order % max(len(tail), 1)
    return Adjacency(starts(ends, nodes), indices(link), indices(neighbour), order < len(tail))
