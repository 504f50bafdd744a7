"""The space spanned by differences between feasible responses: all that a response can reveal."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy import linalg
from scipy.sparse.linalg import splu

from combgraph._base.arrays import Floats
from combgraph.blocks.sorting import sort_cells
from combgraph.design.problem import Problem
from combgraph.design.regression import dense_column

_DENSE_FROM = 0.2


def normal_solver(normal: sp.csc_array) -> Callable[[Floats], Floats]:
    """Solves with a positive definite matrix, which is nearly full for one large matching."""
    if normal.nnz > _DENSE_FROM * normal.shape[0] ** 2:
        return partial(linalg.lu_solve, linalg.lu_factor(normal.toarray()), check_finite=False)
    return splu(normal).solve


class Differences:
    """Vectors by cell that are zero where not `informative`, and that `equalities` map to zero."""

    def __init__(self, problem: Problem) -> None:
        cells, plan = problem.design.cells, problem.plan
        cell_of = cells.as_table(np.arange(len(cells), dtype=np.int32), -1)
        on = cells.take(problem.start)
        # Slack rules do not narrow this space, so every cell may be taken as certain.
        kinds = sort_cells(plan, cell_of, on, np.ones(len(cells), bool))
        unknown = np.isnan(problem.records)
        blank = problem.total_by_observation(~unknown & (cell_of >= 0)) == 0
        silent = unknown & (plan.free | blank)
        if problem.tight is not None:
            in_tight_rule = problem.tight @ abs(problem.A) > 0
            silent &= problem.total_by_observation(in_tight_rule) == 0
        self.silent = cells.take(silent)
        self.informative = ~self.silent
        self.informative[kinds.fixed] = False

        rows = [rows for tied in kinds.tied for rows in tied.equalities()]
        placed = [
            sp.csr_array((A.data, cell[A.indices], A.indptr), shape=(A.shape[0], len(cells)))
            for A, cell in rows
        ]
        equalities = sp.vstack([sp.csr_array((0, len(cells))), *placed], format="csr")
        heard = abs(equalities) @ self.informative > 0
        self.equalities, self.among_silent = equalities[heard], equalities[~heard]
        if self.equalities.shape[0]:
            self._solve = normal_solver(sp.csc_array(self.equalities @ self.equalities.T))

    def solve(self, right: Floats) -> Floats:
        """``(equalities @ equalities')^-1 @ right``."""
        return self._solve(right) if len(right) else right

    def project(self, values: Floats) -> Floats:
        """The nearest vector in this space."""
        return self._balanced(values * self.informative)

    def visible(self, columns: sp.csc_array) -> sp.csc_array:
        """Columns by cell, less the share that adds the same to every feasible response.

        A column stays as it is if that would make it much denser.
        """
        if not self.equalities.shape[0] or not columns.shape[1]:
            return columns
        kept = []
        for k in range(columns.shape[1]):
            column = dense_column(columns, k)
            seen = self._balanced(column)
            seen[abs(seen) <= 1e-13 * abs(column).max()] = 0
            sparse_enough = np.count_nonzero(seen) <= 4 * np.count_nonzero(column)
            column = seen if sparse_enough else column
            cells = np.flatnonzero(column).astype(np.int32)
            entries = column[cells], cells, np.array([0, len(cells)], np.int32)
            kept.append(sp.csc_array(entries, shape=(len(column), 1)))
        return sp.hstack(kept, format="csc")

    def _balanced(self, values: Floats) -> Floats:
        return values - self.solve(self.equalities @ values) @ self.equalities
