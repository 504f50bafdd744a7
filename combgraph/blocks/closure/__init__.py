"""Closures: orders and skip logic."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Bools, Floats, Ints
from combgraph._base.rows import graph_components, opposing_signs, unit_columns
from combgraph.blocks.closure import respond, sweep
from combgraph.blocks.closure.exchanges import closure_template
from combgraph.blocks.closure.solve import MIN_CUT
from combgraph.blocks.common.cones import chance_by_active_rules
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
from combgraph.blocks.common.stacks import stack
from combgraph.blocks.common.system import System, shards
from combgraph.blocks.common.tying import active_system, without_loose_cells
from combgraph.blocks.integral.cone import by_simplex
from combgraph.blocks.listed.respond import list_small
from combgraph.blocks.quantiles.alike import split_off

_WORTH_LISTING = 12, 200  # the most items and responses


class Closure:
    """Each row holds two entries of size 1, which are opposite once some columns are negated.

    A block's detail marks those flipped columns. Where a row's bound is finite, both its items are
    open.
    """

    name, scope = "closure", Scope.MANY_COMPONENTS
    calls_solver = False

    def recognise(self, candidate: Candidate) -> Block | None:
        """Take every component of this form."""
        matrix = candidate.matrix
        signs, opposed = opposing_signs(matrix.T)
        chosen = candidate.throughout(np.diff(matrix.indptr) == 2, unit_columns(matrix) & opposed)
        if not chosen.any():
            return None
        return candidate.only(chosen).taken_by(self, signs[chosen[candidate.component]] < 0)

    def require_exact(self, block: Block) -> None:
        """It always can be."""

    def is_integral(self, block: Block) -> bool:
        """Its matrix is totally unimodular."""
        return True

    def solve(self, block: Block, plan: Plan, observations: Ints, utilities: Floats) -> Bools:
        """A minimum cut."""
        return MIN_CUT.solve(block, plan, observations, utilities)

    def tie(self, blocks: Sequence[Block], placement: Placement) -> Tied:
        """One flow over the active rules of all observations."""
        system = without_loose_cells(active_system(blocks, placement))
        return _Tied(system.cell, system.cell[:0], system, placement)

    def pieces(self, block: Block, plan: Plan, observation: int, columns: Ints) -> Iterator[Piece]:
        """Lists for the smallest components, then augmenting paths, then OR-Tools."""
        problems = stack(block, plan, np.array([observation]))
        lists, left = list_small(problems, columns, *_WORTH_LISTING)
        yield from lists
        small = left & (problems.sizes() <= respond.MOST_ITEMS)
        if small.any():
            part = problems.columns(np.flatnonzero(small))
            yield respond.Closures.of(part, columns[part.position], block.detail[part.position])
        yield from MIN_CUT.pieces(block, problems, left & ~small, columns)

    def chance_of(self, y: Bools, rules: Rules, effort: Effort) -> Estimate:
        """As for any integral block."""
        return chance_by_active_rules(y, rules, effort, by_simplex)


class _Tied(NamedTuple):
    cell: Ints
    fixed: Ints
    system: System
    placement: Placement

    def jobs(self) -> list[Job]:
        structures = map(sweep.prepare, shards(self.system))
        return [Job(sweep.__name__, each, sweep.prices(each)) for each in structures]

    def by_quantiles(self, per_item: bool) -> tuple[list[Cases], Tied]:
        cases, rest = split_off(self.system, self.placement, closure_template)
        return cases, self._replace(cell=rest.cell, system=rest)

    def equalities(self) -> Iterator[tuple[sp.csr_array, Ints]]:
        """The items on a cycle of rules are equal."""
        lesser, greater, flipped = sweep.implications(self.system)
        cycle = graph_components(len(self.cell), lesser, greater, strong=True)
        leader = np.unique(cycle, return_index=True)[1][cycle]
        follows = leader != np.arange(len(leader))
        signs = sp.diags_array(np.where(flipped, -1.0, 1.0), format="csr")
        yield signs[follows] - signs[leader[follows]], self.cell
