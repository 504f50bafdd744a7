"""Networks: bipartite matchings, routes, flows and choices."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Bools, Floats, Ints
from combgraph._base.rows import opposing_signs, unit_columns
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
    Template,
    Tied,
)
from combgraph.blocks.common.stacks import stack
from combgraph.blocks.common.system import System, shards
from combgraph.blocks.common.tying import active_system, without_loose_cells
from combgraph.blocks.listed.exchanges import system_template
from combgraph.blocks.network import respond, sweep
from combgraph.blocks.network.cone import along_arcs
from combgraph.blocks.network.flow_graph import CellGraph, tighten
from combgraph.blocks.network.solve import MIN_COST_FLOW
from combgraph.blocks.quantiles.alike import split_off

# In a sparse component with more nodes than this that must balance, as on roads, branches are long.
_MOST_BALANCED, _LEAST_DEGREE = 4, 12
_MOSTLY_IN_DOUBT, _SWEEPS_IN_DOUBT_EVERY = 0.25, 3
_MOST_BY_QUANTILES = 24  # arcs


class Network:
    """Each column holds at most one 1 and at most one -1, once some rows are negated."""

    name, scope = "network", Scope.MANY_COMPONENTS
    calls_solver = False

    def recognise(self, candidate: Candidate) -> Block | None:
        """Take every component of this form, and negate those rows."""
        matrix = candidate.matrix
        signs, opposed = opposing_signs(matrix)
        two_ends = np.bincount(matrix.indices, minlength=matrix.shape[1]) <= 2
        chosen = candidate.throughout(opposed, unit_columns(matrix) & two_ends)
        if not chosen.any():
            return None
        block = candidate.only(chosen).taken_by(self)
        signs = signs[chosen[candidate.component_of_row]]
        return replace(
            block,
            matrix=sp.csr_array(sp.diags_array(signs.astype(float)) @ block.matrix),
            lower=np.where(signs > 0, block.lower, -block.upper),
            upper=np.where(signs > 0, block.upper, -block.lower),
        )

    def require_exact(self, block: Block) -> None:
        """It always can be."""

    def is_integral(self, block: Block) -> bool:
        """Its matrix is totally unimodular."""
        return True

    def solve(self, block: Block, plan: Plan, observations: Ints, utilities: Floats) -> Bools:
        """A flow of least cost."""
        return MIN_COST_FLOW.solve(block, plan, observations, utilities)

    def tie(self, blocks: Sequence[Block], placement: Placement) -> Tied:
        """One graph of the arcs that can flip, in all observations."""
        system, never_flip = tighten(active_system(blocks, placement), placement.on)
        system = without_loose_cells(system)
        return _Tied(system.cell, never_flip, system, placement)

    def pieces(self, block: Block, plan: Plan, observation: int, columns: Ints) -> Iterator[Piece]:
        """Successive shortest paths for the small components, and OR-Tools for the rest."""
        problems = stack(block, plan, np.array([observation]))
        entries = problems.matrix.tocoo()
        some_column = entries.col[np.unique(entries.row, return_index=True)[1]]
        nodes = np.bincount(problems.problem[some_column], minlength=problems.problem[-1] + 1)
        small = nodes[problems.problem] <= respond.MOST_NODES
        if small.any():
            part = problems.columns(np.flatnonzero(small))
            yield respond.Networks.of(part, columns[part.position])
        yield from MIN_COST_FLOW.pieces(block, problems, ~small, columns)

    def chance_of(self, y: Bools, rules: Rules, effort: Effort) -> Estimate:
        """By shortest paths among the flips."""
        return chance_by_active_rules(y, rules, effort, along_arcs)


class _Tied(NamedTuple):
    cell: Ints
    fixed: Ints
    system: System
    placement: Placement

    def jobs(self) -> list[Job]:
        structures = (sweep.prepare(s, self.placement.certain) for s in shards(self.system))
        return [Job(sweep.__name__, s, sweep.prices(s), self._sweeps_every(s)) for s in structures]

    def _sweeps_every(self, network: CellGraph) -> int:
        """Only a sweep reaches every response, and only a sweep moves a long branch as one."""
        balanced = network.lower == network.upper
        degree = np.diff(network.arcs.start)[balanced]
        components = len(np.unique(network.component[balanced]))
        if len(degree) > _MOST_BALANCED * components and degree.mean() < _LEAST_DEGREE:
            return 1
        in_doubt = 1 - self.placement.certain[network.cell].mean()
        return 0 if in_doubt == 0 else 1 if in_doubt > _MOSTLY_IN_DOUBT else _SWEEPS_IN_DOUBT_EVERY

    def by_quantiles(self, per_item: bool) -> tuple[list[Cases], Tied]:
        if not per_item:
            return [], self
        cases, rest = split_off(self.system, self.placement, _template, _MOST_BY_QUANTILES)
        return cases, self._replace(cell=rest.cell, system=rest)

    def equalities(self) -> Iterator[tuple[sp.csr_array, Ints]]:
        yield self.system.matrix[self.system.lower == self.system.upper], self.cell


def _template(system: System, truths: np.ndarray, copies: int) -> Template | None:
    """Only where one arc opens others, as a question opens a choice. A plain choice mixes well."""
    rows = system.matrix.toarray()
    passes_through = ((rows > 0).any(axis=1) & (rows < 0).any(axis=1)).any()
    return system_template(system, truths, copies) if passes_through else None
