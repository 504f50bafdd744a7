"""Many independent problems laid side by side as one, to spread the cost of calling a solver."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from combgraph.arrays import Bools, Floats, Ints
from combgraph.blocks import Block
from combgraph.rows import TOLERANCE, column_ends, side_by_side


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

    def differences(self, flipped: Bools, missing: int) -> tuple[Ints, Ints, Floats]:
        """A closure's bounds as ``x[first] - x[second] <= limit``, where x is ``y ^ flipped``.

        `missing` stands for the other item of a row that has only one left; its x is 0.
        """
        signed = self.matrix @ sp.diags_array(np.where(flipped, -1.0, 1.0))
        plus, minus = column_ends(sp.csc_array(signed.T), missing)
        offset = self.matrix @ flipped
        limit = np.concatenate([self.upper - offset, offset - self.lower])
        return np.concatenate([plus, minus]), np.concatenate([minus, plus]), limit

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


def stack(block: Block, is_open: Bools, observations: Ints, situations: Ints) -> Stack:
    """One problem for each component of the block in each of the observations.

    `is_open` is (observations, the block's items). `situations` holds each observation's row in
    the block's bounds.
    """
    order = np.argsort(block.component, kind="stable")
    which, place = np.nonzero(is_open[:, order])
    position = order[place]
    lower, upper = block.lower[situations].ravel(), block.upper[situations].ravel()
    matrix = side_by_side(block.matrix, len(situations), which, position)
    matrix.data *= np.isfinite(lower[matrix.indices]) | np.isfinite(upper[matrix.indices])
    matrix.eliminate_zeros()
    problem = which * (block.component.max() + 1) + block.component[position]
    return Stack(matrix, lower, upper, problem, observations[which], position)


class Network(NamedTuple):
    """Unit arcs between a stack's rows and one more node, the ground, which is the last.

    The flow out of a row, less the flow into it, must be between `least` and `most`.
    """

    tail: Ints
    head: Ints
    least: Ints
    most: Ints

    @classmethod
    def of(cls, problems: Stack) -> "Network":
        """Read a stack whose columns each hold at most one 1 and one -1."""
        ground = problems.matrix.shape[0]
        tail, head = column_ends(problems.matrix, ground)
        least = np.maximum(problems.lower, -np.bincount(head, minlength=ground + 1)[:ground])
        most = np.minimum(problems.upper, np.bincount(tail, minlength=ground + 1)[:ground])
        return cls(tail, head, least.astype(np.int64), most.astype(np.int64))

    def enabling(self) -> Bools:
        """The arcs that can make up a shortfall or make room. No other is on at a loss."""
        nodes = len(self.least) + 1
        short = self.least > -np.bincount(self.head, minlength=nodes)[:-1]
        crowded = self.most < np.bincount(self.tail, minlength=nodes)[:-1]
        return np.append(short, False)[self.tail] | np.append(crowded, False)[self.head]
