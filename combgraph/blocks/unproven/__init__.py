"""Rules that no other kind takes. They can be solved, but not fitted."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Bools, Floats, Ints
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
from combgraph.blocks.common.tying import active_system, equalities_by_situation
from combgraph.blocks.integral import always_met
from combgraph.blocks.listed import MOST_LISTED
from combgraph.blocks.unproven.solve import BRANCH_AND_BOUND
from combgraph.errors import NotIntegral


class Unproven:
    """A block's detail is the verdict on its integrality."""

    name, scope = "unproven", Scope.ONE_SITUATION

    def recognise(self, candidate: Candidate) -> Block | None:
        """Take anything."""
        return candidate.taken_by(self, candidate.integrality)

    def require_exact(self, block: Block) -> None:
        """It never can be."""
        raise _refusal(block)

    def is_integral(self, block: Block) -> bool:
        """No proof was found."""
        return False

    def solve(self, block: Block, plan: Plan, observations: Ints, utilities: Floats) -> Bools:
        """An integer program."""
        return BRANCH_AND_BOUND.solve(block, plan, observations, utilities)

    def tie(self, blocks: Sequence[Block], placement: Placement) -> Tied:
        """The cells, for which there is no sweep."""
        cell = active_system(blocks, placement).cell
        return _Tied(cell, cell[:0], blocks, placement)

    def pieces(self, block: Block, plan: Plan, observation: int, columns: Ints) -> Iterator[Piece]:
        """Integer programs."""
        problems = stack(block, plan, np.array([observation]))
        return BRANCH_AND_BOUND.pieces(block, problems, np.ones(len(block.items), bool), columns)

    def chance_of(self, y: Bools, rules: Rules, effort: Effort) -> Estimate:
        """Its cone is not known."""
        raise _refusal(rules.block)


class _Tied(NamedTuple):
    cell: Ints
    fixed: Ints
    blocks: Sequence[Block]
    placement: Placement

    def jobs(self) -> list[Job]:
        raise _refusal(self.blocks[0])

    def by_quantiles(self) -> tuple[list[Cases], Tied]:
        return [], self

    def equalities(self) -> Iterator[tuple[sp.csr_array, Ints]]:
        return equalities_by_situation(self.blocks, self.placement, always_met)


def _refusal(block: Block) -> NotIntegral:
    return NotIntegral(
        f"a block of {len(block.items):,} items has too many responses to list (over "
        f"{MOST_LISTED:,}, or too hard to find) and is not known to be integral: "
        f"{block.detail.reason.rstrip('.')}. "
        "Split it into smaller groups, remove the items that cause this (such as "
        "same-sex pairs), add the rules that cut off its fractional vertices, or, if "
        "you have a proof, pass declared_integral=."
    )
