"""The space spanned by differences between feasible responses: all that a response can reveal."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp
from scipy import linalg, optimize
from scipy.sparse.linalg import splu

from combgraph.arrays import Bools, Floats, Ints
from combgraph.blocks import Block, Plan
from combgraph.kernels.closure import implications
from combgraph.kernels.sorting import observations_of, sort_cells
from combgraph.kernels.system import System
from combgraph.problem import Problem
from combgraph.rows import TOLERANCE, graph_components


class Differences:
    """Vectors by cell that are zero where not `informative`, and that `equalities` map to zero."""

    def __init__(self, problem: Problem) -> None:
        cells, plan = problem.design.cells, problem.plan
        cell_of = cells.spread(np.arange(len(cells), dtype=np.int32), -1)
        on = cells.take(problem.start)
        # Slack rules do not narrow this space, so every cell may be taken as certain.
        kinds = sort_cells(plan, cell_of, on, np.ones(len(cells), bool))
        unknown = np.isnan(problem.records)
        blank = (unknown | (cell_of < 0)).all(axis=1, keepdims=True)
        silent = unknown & (plan.free | blank)
        if problem.tight is not None:
            silent &= ~problem.tight.any(axis=1, keepdims=True)
        self.silent = cells.take(silent)
        self.informative = ~self.silent
        self.informative[kinds.fixed] = False

        rows = [*_from_systems(kinds.systems), *_from_general_blocks(plan, cell_of, problem.start)]
        placed = [
            sp.csr_array((A.data, cell[A.indices], A.indptr), shape=(A.shape[0], len(cells)))
            for A, cell in rows
        ]
        equalities = sp.vstack([sp.csr_array((0, len(cells))), *placed], format="csr")
        self.equalities = equalities[abs(equalities) @ self.informative > 0]
        if self.equalities.shape[0]:
            self._normal_equations = splu(sp.csc_array(self.equalities @ self.equalities.T))

    def solve(self, right: Floats) -> Floats:
        """``(equalities @ equalities')^-1 @ right``."""
        return self._normal_equations.solve(right) if len(right) else right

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
            column = columns[:, [k]].toarray().ravel()
            seen = self._balanced(column)
            seen[abs(seen) <= 1e-13 * abs(column).max()] = 0
            sparse_enough = np.count_nonzero(seen) <= 4 * np.count_nonzero(column)
            kept.append(sp.csc_array((seen if sparse_enough else column)[:, None]))
        return sp.hstack(kept, format="csc")

    def _balanced(self, values: Floats) -> Floats:
        return values - self.solve(self.equalities @ values) @ self.equalities


def _from_systems(systems: dict[str, System]) -> Iterator[tuple[sp.csr_array, Ints]]:
    """Independent equalities, each set with the cells of its columns."""
    if network := systems.get("network"):
        yield network.matrix[network.lower == network.upper], network.cell
    if order := systems.get("closure"):
        lesser, greater, flipped = implications(order)
        cycle = graph_components(len(order.cell), lesser, greater, strong=True)
        leader = np.unique(cycle, return_index=True)[1][cycle]
        follows = leader != np.arange(len(leader))
        signs = sp.diags_array(np.where(flipped, -1.0, 1.0), format="csr")
        yield signs[follows] - signs[leader[follows]], order.cell


def _from_general_blocks(
    plan: Plan, cell_of: Ints, start: Bools
) -> Iterator[tuple[sp.csr_array, Ints]]:
    for block in plan.blocks:
        if block.kind in ("closure", "network"):
            continue
        observations = observations_of(block, plan, len(cell_of))
        is_open = plan.open[np.ix_(block.observations, block.items)]
        _, examples, pattern = np.unique(
            np.hstack([is_open, block.lower, block.upper]),
            axis=0,
            return_index=True,
            return_inverse=True,
        )
        for k, example in enumerate(examples):
            alike = observations[np.broadcast_to(pattern.ravel() == k, observations.shape)]
            items = block.items[is_open[example]]
            if len(items):
                basis = _equalities(block, example, is_open[example], start[alike[0], items])
                copies = sp.kron(sp.eye_array(len(alike)), sp.csr_array(basis), format="csr")
                yield copies, cell_of[np.ix_(alike, items)].ravel()


def _equalities(block: Block, example: int, is_open: Bools, on: Bools) -> Floats:
    """An orthonormal basis of the rows whose value is the same for all of a block's responses."""
    if block.responses is not None:
        steps = block.responses - on.astype(float)
        return linalg.null_space(steps.T @ steps, rcond=1e-11).T
    matrix = block.matrix[:, is_open]
    total = matrix @ on
    at_top = total > block.upper[example] - TOLERANCE
    at_bottom = total < block.lower[example] + TOLERANCE
    box = sp.diags_array(np.where(on, 1.0, -1.0))
    active = sp.vstack([matrix[at_top], -matrix[at_bottom], box], format="csr")
    # In the cone of directions from `on`, every rule that can be slack can be slack at once.
    m, k = active.shape
    result = optimize.linprog(
        np.append(np.zeros(k), -np.ones(m)),
        A_ub=sp.hstack([active, sp.eye_array(m)]),
        b_ub=np.zeros(m),
        bounds=[(None, None)] * k + [(0, 1)] * m,
    )
    if not result.success:
        raise RuntimeError(f"a feasible, bounded linear program failed: {result.message}")
    always = active[result.x[k:] < 0.5].toarray()
    return linalg.orth(always.T).T if len(always) else always
