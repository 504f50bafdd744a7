"""Blocks that are known by an exact solver: a family's own, or ours for rules of any other form."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Bools, Floats, Ints
from combgraph.blocks.common.cones import KFOLD
from combgraph.blocks.common.importance import Effort, Estimate
from combgraph.blocks.common.protocol import (
    Block,
    Candidate,
    Cases,
    Job,
    Piece,
    Placement,
    Plan,
    Rules,
    Scope,
    Tied,
)
from combgraph.blocks.common.tying import equalities_by_situation
from combgraph.blocks.solver import sweep
from combgraph.blocks.solver.blossom import Blossom
from combgraph.blocks.solver.given import Among, Given
from combgraph.blocks.solver.hull import constant_rows
from combgraph.blocks.solver.knapsack import Knapsack
from combgraph.blocks.solver.oracle import Oracle
from combgraph.blocks.solver.search import Search
from combgraph.errors import CombgraphError


class BySolver:
    """A block's detail is its `Oracle`."""

    name, scope = "solver", Scope.ONE_SITUATION
    calls_solver = True

    def recognise(self, candidate: Candidate) -> Block | None:
        """Take anything, with the quickest solver that suits it."""
        block = candidate.taken_by(self)
        solver = next((s for s in (Knapsack, Blossom) if s.suits(block)), Search)
        return replace(block, detail=solver(block))

    def require_exact(self, block: Block) -> None:
        """It can be, unless it is a loaded fit's and lacks its solver."""
        if isinstance(block.detail, Among):
            block.detail.given.require_present()

    def is_integral(self, block: Block) -> bool:
        """No proof was found."""
        return False

    def solve(self, block: Block, plan: Plan, observations: Ints, utilities: Floats) -> Bools:
        """One call for each observation."""
        return block.detail.best_of_each(utilities)

    def tie(self, blocks: Sequence[Block], placement: Placement) -> Tied:
        """Each block's cells in each observation."""
        plan, cell_of = placement.plan, placement.cell_of
        cells = [cell_of[np.ix_(plan.observations_of(b, len(cell_of)), b.items)] for b in blocks]
        cell = np.concatenate([some.ravel() for some in cells])
        return _Tied(cell, cell[:0], cells, blocks, placement)

    def pieces(self, block: Block, plan: Plan, observation: int, columns: Ints) -> Iterator[Piece]:
        """The solver itself."""
        yield _Piece(columns, block.detail)

    def chance_of(self, y: Bools, rules: Rules, effort: Effort) -> Estimate:
        """Its cone is not known."""
        raise CombgraphError(
            f"the likelihood cannot be estimated for a block of {len(y):,} items that is known "
            f"only through {rules.block.detail.method}. {KFOLD}"
        )


def plan_of_solver(given: Given, available: Bools | None) -> Plan:
    """A block for each distinct set of available items."""
    is_open = np.ones((1, len(given.names)), bool) if available is None else available
    patterns, pattern = np.unique(is_open, axis=0, return_inverse=True)
    blocks = []
    for number, marks in enumerate(patterns):
        observations, items = np.flatnonzero(pattern.ravel() == number), np.flatnonzero(marks)
        if k := len(items):
            # One row that any response keeps, which says that the items depend on one another.
            row, ones = sp.csr_array(np.ones((1, k))), np.ones((len(observations), 1))
            rules = np.zeros(0, int), row, 0 * ones, k * ones, np.zeros(k, int)
            oracle = Among(given, items, int(observations[0]))
            blocks.append(Block(observations, items, *rules, BySolver(), oracle))
    nothing = np.zeros_like(is_open)
    return Plan(is_open, nothing, nothing, tuple(blocks), np.zeros(0, int), written=False)


class _Tied(NamedTuple):
    cell: Ints
    fixed: Ints
    cells: list[Ints]
    blocks: Sequence[Block]
    placement: Placement

    def jobs(self) -> list[Job]:
        structures = map(sweep.prepare, self.blocks, self.cells)
        return [Job(sweep.__name__, structure, adapts=True) for structure in structures]

    def by_quantiles(self, per_item: bool) -> tuple[list[Cases], Tied]:
        return [], self

    def equalities(self) -> Iterator[tuple[sp.csr_array, Ints]]:
        return equalities_by_situation(self.blocks, self.placement, constant_rows)


class _Piece(NamedTuple):
    columns: Ints
    oracle: Oracle
    planes: int = 0

    def respond(self, utilities: Floats, on: Bools, thresholds: Floats) -> bool:
        on[:, self.columns] = self.oracle.best_of_each(utilities[:, self.columns])
        thresholds[:, self.columns] = np.nan
        return True

    def single_places(self, k: int) -> list[sp.csr_array]:
        return []

    def cost(self) -> float:
        return self.oracle.cost
