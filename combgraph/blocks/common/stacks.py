"""Many independent problems laid side by side as one, to spread the cost of calling a solver."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Bools, Floats, Ints
from combgraph._base.rows import TOLERANCE, side_by_side
from combgraph.blocks.common.protocol import Block, Plan


class Stack(NamedTuple):
    """``lower <= matrix @ y <= upper``. A problem's columns are adjacent; no row spans two."""

    matrix: sp.csc_array
    lower: Floats
    upper: Floats
    problem: Ints  # for each column, not decreasing
    observation: Ints  # for each column
    position: Ints  # for each column, its place among the block's items

    def starts(self) -> Ints:
        """The first column of each problem."""
        return np.flatnonzero(np.diff(self.problem, prepend=-1))

    def largest(self, sizes: Floats) -> Floats:
        """For each column, the largest of `sizes` in its problem."""
        starts = self.starts()
        return np.repeat(np.maximum.reduceat(sizes, starts), np.diff(starts, append=len(sizes)))

    def sizes(self) -> Ints:
        """For each column, the number of columns in its problem."""
        return np.bincount(self.problem)[self.problem]

    def columns(self, kept: Ints | slice) -> "Stack":
        """Some columns, and the rows that they are in."""
        part = self.matrix[:, kept]
        rows, indices = np.unique(part.indices, return_inverse=True)
        matrix = sp.csc_array((part.data, indices, part.indptr), shape=(len(rows), part.shape[1]))
        labels = self.problem[kept], self.observation[kept], self.position[kept]
        return Stack(matrix, self.lower[rows], self.upper[rows], *labels)

    def given(self, on: Bools, undecided: Bools) -> "Stack":
        """What is left to solve once the other columns are fixed at their values in `on`."""
        used = self.matrix @ (on & ~undecided)
        rest = self._replace(lower=self.lower - used, upper=self.upper - used)
        return rest.columns(np.flatnonzero(undecided))

    def allows(self, on: Bools) -> bool:
        """Whether `on` keeps every row within its bounds."""
        used = self.matrix @ on
        return bool(((used >= self.lower - TOLERANCE) & (used <= self.upper + TOLERANCE)).all())

    def repeated(self, times: int) -> "Stack":
        """So many independent copies."""
        matrix = sp.csc_array(sp.kron(sp.eye_array(times), self.matrix, format="csc"))
        problem = np.add.outer(np.arange(times) * (self.problem[-1] + 1), self.problem).ravel()
        lower, upper = np.tile(self.lower, times), np.tile(self.upper, times)
        labels = np.tile(self.observation, times), np.tile(self.position, times)
        return Stack(matrix, lower, upper, problem, *labels)

    def batches(self, columns: int) -> Iterator[slice]:
        """Runs of whole problems, of about so many columns each."""
        starts = self.starts()
        firsts = starts[np.flatnonzero(np.diff(starts // columns, prepend=-1))].tolist()
        return map(slice, firsts, [*firsts[1:], len(self.problem)])


def stack(block: Block, plan: Plan, observations: Ints) -> Stack:
    """One problem for each component of the block in each of the observations, which are sorted."""
    rows = observations * (plan.n > 1)
    situations = np.searchsorted(block.observations, rows)
    is_open = plan.open[np.ix_(rows, block.items)]
    order = np.argsort(block.component, kind="stable")
    which, place = np.nonzero(is_open[:, order])
    position = order[place]
    lower, upper = block.lower[situations].ravel(), block.upper[situations].ravel()
    matrix = side_by_side(block.matrix, len(situations), which, position)
    matrix.data *= np.isfinite(lower[matrix.indices]) | np.isfinite(upper[matrix.indices])
    matrix.eliminate_zeros()
    problem = which * (block.component.max() + 1) + block.component[position]
    return Stack(matrix, lower, upper, problem, observations[which], position)
