"""Solving stacks of problems by OR-Tools, whatever the sizes of their utilities."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Bools, Floats, Ints
from combgraph.blocks.common.protocol import Block, Piece, Plan
from combgraph.blocks.common.stacks import Stack, stack
from combgraph.errors import InfeasibleResponse, first_few

FINEST = 2.0**52
# A utility that spans fewer of a solver's steps than this is decided again on a finer scale.
ENOUGH_STEPS = 1e5


class Answer(NamedTuple):
    """The best response, by a solver that tells so many `steps` apart between utility 0 and 1."""

    on: Bools
    steps: float


def whole(utilities: Floats, steps: float) -> Ints:
    """Utilities as the whole numbers that the graph solvers take."""
    return np.rint(utilities * steps).astype(np.int64)


def failure(solver: str, status: object) -> RuntimeError:
    """The error for a status that no input should lead to."""
    return RuntimeError(f"OR-Tools' {solver} ended with {status}. Please report this as a bug.")


def program(name: str, settings: str, problems: Stack, objective: Floats) -> Floats | None:
    """The best point by a solver of linear or integer programs, or None if there is none."""
    from ortools.linear_solver.python import model_builder_helper as helper

    k = len(objective)
    model: Any = helper.ModelBuilderHelper()
    rows = sp.csr_matrix(problems.matrix)
    model.fill_model_from_sparse_data(
        np.zeros(k), np.ones(k), objective, problems.lower, problems.upper, rows
    )
    model.set_maximize(True)
    if name == "sat":
        for j in range(k):
            model.set_var_integrality(j, True)
    solver: Any = helper.ModelSolverHelper(name)
    solver.set_solver_specific_parameters(settings)
    solver.solve(model)
    if solver.status() == helper.SolveStatus.INFEASIBLE:
        return None
    if solver.status() != helper.SolveStatus.OPTIMAL:
        raise failure(name, solver.status())
    return solver.variable_values()


class Backend(NamedTuple):
    """One of OR-Tools' solvers.

    `call` takes a block, a stack of its problems and utilities of size at most 1. It returns None
    if the stack is infeasible.
    """

    call: Callable[[Block, Stack, Floats], Answer | None]
    columns_per_call: int
    cost: float  # for one item, as in `Piece.cost`

    def solve(self, block: Block, plan: Plan, observations: Ints, utilities: Floats) -> Bools:
        """See `BlockKind.solve`."""
        problems, on = stack(block, plan, observations), np.zeros(utilities.shape, bool)
        cells = np.searchsorted(observations, problems.observation), problems.position
        on[cells] = self.solve_stack(block, problems, utilities[cells])
        return on

    def solve_stack(self, block: Block, problems: Stack, utilities: Floats) -> Bools:
        """The best response to each of a stack's problems."""
        on = np.zeros(len(utilities), bool)
        for batch in problems.batches(self.columns_per_call):
            on[batch] = self._coarse_to_fine(block, problems.columns(batch), utilities[batch])
        return on

    def pieces(self, block: Block, problems: Stack, left: Bools, columns: Ints) -> Iterator[Piece]:
        """A piece for the columns of a stack that are `left` to this solver, if there are any."""
        if left.any():
            rest = problems.columns(np.flatnonzero(left))
            yield _Piece(columns[rest.position], self, block, rest)

    def _coarse_to_fine(self, block: Block, problems: Stack, utilities: Floats) -> Bools:
        """Solve, keep the items whose utilities the solver could see, and solve the rest again."""
        largest = problems.largest(np.abs(utilities))
        relative = utilities / np.where(largest > 0, largest, 1)
        answer = self.call(block, problems, relative)
        if answer is None:
            raise self._infeasible(block, problems)
        on = answer.on
        faint = np.abs(relative) < min(1e-3, ENOUGH_STEPS / answer.steps)
        faint &= problems.largest(np.where(faint, np.abs(utilities), 0)) > 0
        if faint.any():
            on[faint] = self._coarse_to_fine(block, problems.given(on, faint), utilities[faint])
        return on

    def _infeasible(self, block: Block, problems: Stack) -> InfeasibleResponse:
        singles = map(problems.columns, problems.batches(1))
        culprit = next(
            (one for one in singles if self.call(block, one, np.zeros(len(one.problem))) is None),
            problems,
        )
        return no_response(int(culprit.observation[0]), block.items[culprit.position])


class _Piece(NamedTuple):
    """Components that no compiled solver takes. They get no thresholds."""

    columns: Ints
    backend: Backend
    block: Block
    problems: Stack
    planes: int = 0

    def respond(self, utilities: Floats, on: Bools, thresholds: Floats) -> bool:
        problems = self.problems.repeated(len(utilities))
        best = self.backend.solve_stack(self.block, problems, utilities[:, self.columns].ravel())
        on[:, self.columns] = best.reshape(len(utilities), -1)
        thresholds[:, self.columns] = np.nan
        return True

    def single_places(self, k: int) -> list[sp.csr_array]:
        return []

    def cost(self) -> float:
        return len(self.columns) * self.backend.cost


def no_response(observation: int, items: Ints) -> InfeasibleResponse:
    """The error for an observation whose rules over some items cannot all be kept."""
    return InfeasibleResponse(
        f"no response can keep every rule in observation {observation}: the rules over items "
        f"{first_few(items)} (all counted from 0) conflict. Check the rules, b= and available=."
    )
