"""Any other rules whose polytope has whole vertices, such as time slots."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy import linalg, optimize

from combgraph import verification
from combgraph._base.arrays import Bools, Floats, Ints
from combgraph._base.rows import TOLERANCE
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
from combgraph.blocks.common.tying import (
    active_system,
    equalities_by_situation,
    without_loose_cells,
)
from combgraph.blocks.integral import sweep
from combgraph.blocks.integral.cone import by_simplex
from combgraph.blocks.integral.solve import SIMPLEX
from combgraph.blocks.listed.exchanges import system_template
from combgraph.blocks.listed.respond import list_small
from combgraph.blocks.quantiles.alike import split_off

_WORTH_LISTING = 64, 4000  # the most items and responses


class Integral:
    """A component that is proved or declared to be integral."""

    name, scope = "integral", Scope.ONE_SITUATION
    calls_solver = False

    def recognise(self, candidate: Candidate) -> Block | None:
        """Search for a proof."""
        return candidate.taken_by(self) if candidate.integrality.holds else None

    def require_exact(self, block: Block) -> None:
        """It always can be."""

    def is_integral(self, block: Block) -> bool:
        """That is how it was recognised."""
        return True

    def solve(self, block: Block, plan: Plan, observations: Ints, utilities: Floats) -> Bools:
        """A linear program."""
        return SIMPLEX.solve(block, plan, observations, utilities)

    def tie(self, blocks: Sequence[Block], placement: Placement) -> Tied:
        """The active rules of all observations."""
        system = without_loose_cells(active_system(blocks, placement))
        return _Tied(system.cell, system.cell[:0], system, blocks, placement)

    def pieces(self, block: Block, plan: Plan, observation: int, columns: Ints) -> Iterator[Piece]:
        """A list if the component is small, and otherwise OR-Tools."""
        problems = stack(block, plan, np.array([observation]))
        lists, left = list_small(problems, columns, *_WORTH_LISTING)
        yield from lists
        yield from SIMPLEX.pieces(block, problems, left, columns)

    def chance_of(self, y: Bools, rules: Rules, effort: Effort) -> Estimate:
        """By a linear program over the active rules."""
        return chance_by_active_rules(y, rules, effort, by_simplex)


class Unimodular(Integral):
    """A component that is integral for any whole bounds, and so in every observation."""

    scope = Scope.ONE_COMPONENT

    def recognise(self, candidate: Candidate) -> Block | None:
        """Try the proofs that need no search."""
        holds = verification.total_unimodularity(candidate.matrix, time_limit=0).holds
        return candidate.taken_by(self) if holds else None


class _Tied(NamedTuple):
    cell: Ints
    fixed: Ints
    system: System
    blocks: Sequence[Block]
    placement: Placement

    def jobs(self) -> list[Job]:
        return [Job(sweep.__name__, sweep.prepare(shard)) for shard in shards(self.system)]

    def by_quantiles(self, per_item: bool) -> tuple[list[Cases], Tied]:
        cases, rest = split_off(self.system, self.placement, system_template)
        return cases, self._replace(cell=rest.cell, system=rest)

    def equalities(self) -> Iterator[tuple[sp.csr_array, Ints]]:
        return equalities_by_situation(self.blocks, self.placement, always_met)


def always_met(rules: Rules, on: Bools) -> Floats:
    """An orthonormal basis of the rules that every point of the polytope meets exactly."""
    matrix, total = rules.matrix, rules.matrix @ on
    at_top, at_bottom = total > rules.upper - TOLERANCE, total < rules.lower + TOLERANCE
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
