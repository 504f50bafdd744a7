"""The polytope {0 <= z <= 1, A z <= b}: its faces, its simplest form and its vertices."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Bools, Floats, Ints
from combgraph._base.rows import (
    TOLERANCE,
    distinct_rows,
    largest_entries,
    lowest_totals,
    tolerances,
)
from combgraph.verification.elimination import has_full_column_rank
from combgraph.verification.inputs import OutOfTime
from combgraph.verification.reduction import Submatrix

ALL = slice(None)
_LONGEST_PROGRAM = 60.0
_FIXING_ROUNDS = 20


class Optimum(NamedTuple):
    """A best vertex, and the price of each row that certifies it."""

    z: Floats
    prices: Floats


class Polytope(NamedTuple):
    """Some rules over some items, with the positions that they have in the user's matrix."""

    A: sp.csr_array
    b: Floats
    rows: Ints
    columns: Ints

    @classmethod
    def of(cls, A: sp.csr_array, b: Floats) -> "Polytope":
        """The polytope of all the rules."""
        return cls(A, b, np.arange(A.shape[0]), np.arange(A.shape[1]))

    def take(self, rows: Ints | Bools | slice, columns: Ints | Bools | slice = ALL) -> "Polytope":
        """Only these rules, on the face where all other items are 0."""
        A = self.A[rows][:, columns]
        return Polytope(A, self.b[rows], self.rows[rows], self.columns[columns])

    def fix(self, fixed: Bools, z: Floats) -> "Polytope":
        """The slice in which the `fixed` items have their values in `z`."""
        return self._replace(b=self.b - self.A @ (z * fixed)).take(ALL, ~fixed)

    def tight(self, rows: Ints) -> "Polytope":
        """The face on which these rules are met exactly."""
        A = sp.vstack([self.A, -self.A[rows]], format="csr")
        b = np.concatenate([self.b, -self.b[rows]])
        return Polytope(A, b, np.concatenate([self.rows, self.rows[rows]]), self.columns)

    def blocks(self) -> Iterator["Polytope"]:
        """The parts that share no item, the smallest first."""
        for A, rows, columns in Submatrix.whole(self.A).pieces():
            yield Polytope(A, self.b[rows], self.rows[rows], self.columns[columns])

    def key(self) -> tuple[bytes, ...]:
        """Equal for equal rules, so that a block which repeats is examined once."""
        return *Submatrix.whole(self.A).key(), self.b.tobytes()

    def plain_rows(self) -> Bools:
        """The rows with only -1 and 1 for entries and an integer on the right."""
        row_of = np.repeat(np.arange(len(self.b)), np.diff(self.A.indptr))
        plain = self.b == np.round(self.b)
        plain[row_of[np.abs(self.A.data) != 1]] = False
        return plain

    def tidy(self) -> "Polytope":
        """The same polytope without rules that never bind or that a parallel rule makes idle.

        Rows whose entries are all of one size are divided by it.
        """
        binding = self.take(-lowest_totals(-self.A) > self.b + tolerances(self.A))
        if not len(binding.b):
            return binding
        matrix, position, scale = distinct_rows(binding.A)
        b = binding.b / np.abs(scale)
        # Adding 0 turns -0.0 into 0.0, which keeps keys equal.
        b = np.where(np.isclose(b, np.round(b), 0, TOLERANCE / 2), np.round(b) + 0.0, b)
        b = np.where(largest_entries(matrix)[position] < 1, binding.b / np.abs(scale), b)
        by_size = np.argsort(b, kind="stable")
        first = np.unique((2 * position + (scale < 0))[by_size], return_index=True)[1]
        kept = np.sort(by_size[first])
        A = matrix[position[kept]]
        A.data *= np.repeat(np.sign(scale[kept]), np.diff(A.indptr))
        return Polytope(A, b[kept], binding.rows[kept], self.columns)

    def without_fixed_items(self) -> "Polytope":
        """A tidy, non-empty polytope less the items that a rule with no room holds at 0 or 1."""
        for _ in range(_FIXING_ROUNDS):
            no_room = self.A[self.b <= lowest_totals(self.A) + tolerances(self.A)]
            if not no_room.nnz:
                break
            fixed, z = np.zeros(len(self.columns), bool), np.zeros(len(self.columns))
            fixed[no_room.indices], z[no_room.indices] = True, no_room.data < 0
            self = self.fix(fixed, z).tidy()
        return self

    def maximise(self, objective: Floats) -> Optimum | None:
        """A best vertex by the simplex method, or None if the polytope is empty."""
        from scipy.optimize import linprog

        filled = np.diff(self.A.indptr) > 0
        if (self.b[~filled] < -TOLERANCE).any():
            return None
        prices = np.zeros(len(self.b))
        if not filled.any():
            return Optimum((objective > 0).astype(float), prices)
        sizes = largest_entries(self.A)[filled]
        result = linprog(
            -objective,
            sp.diags_array(1 / sizes) @ self.A[filled],
            self.b[filled] / sizes,
            bounds=(0, 1),
            method="highs-ds",
            options={"primal_feasibility_tolerance": 1e-10, "time_limit": _LONGEST_PROGRAM},
        )
        if result.status == 2:
            return None
        if result.status != 0:
            raise OutOfTime
        prices[filled] = -result.ineqlin.marginals / sizes
        whole = np.round(result.x) + 0.0
        return Optimum(np.where(np.abs(result.x - whole) < 1e-11, whole, result.x), prices)

    def vertex_beside(self, z: Floats) -> Floats:
        """A vertex that agrees with the feasible point `z` wherever that is 0 or 1."""
        between = is_fractional(z)
        if not between.any():
            return z
        best = self.fix(~between, z).tidy().maximise(np.ones(between.sum()))
        if best is None:
            raise OutOfTime
        vertex = z.copy()
        vertex[between] = best.z
        return vertex

    def tight_part(self, z: Floats) -> Submatrix:
        """The rows that `z` meets exactly, on the items where it is fractional."""
        tight = np.abs(self.b - self.A @ z) <= tolerances(self.A)
        return Submatrix(self.A, self.rows, self.columns).take(tight, is_fractional(z))

    def is_fractional_vertex(self, z: Floats) -> bool:
        """Whether `z` is feasible, is not 0/1, and is the only point with its tight rules."""
        inside = (self.A @ z <= self.b + tolerances(self.A)).all() and 0 <= z.min() <= z.max() <= 1
        if not inside or not is_fractional(z).any():
            return False
        tight = self.tight_part(z).matrix
        return has_full_column_rank(tight[np.diff(tight.indptr) > 0])


def is_fractional(z: Floats) -> Bools:
    """Which coordinates are neither 0 nor 1."""
    return z != np.round(z)
