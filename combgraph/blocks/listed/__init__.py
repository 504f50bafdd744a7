"""Small blocks of any form, by the list of their feasible responses."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy import linalg

from combgraph import verification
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
from combgraph.blocks.common.system import shard_count
from combgraph.blocks.common.tying import equalities_by_situation
from combgraph.blocks.listed import sweep
from combgraph.blocks.listed.cone import chance_in_list
from combgraph.blocks.listed.exchanges import listed_cases
from combgraph.blocks.listed.respond import Members
from combgraph.blocks.listed.solve import best_listed
from combgraph.errors import InfeasibleResponse, first_few

MOST_LISTED = 100_000
_TOTALS_AT_ONCE = 2**18


class Listed:
    """A block's detail is its (count, items) responses."""

    name, scope = "listed", Scope.ONE_SITUATION
    calls_solver = False

    def recognise(self, candidate: Candidate) -> Block | None:
        """List the responses, unless they are too many."""
        responses = verification.feasible_responses(*candidate.inequalities(), MOST_LISTED)
        if responses is not None and not len(responses):
            rules = dict.fromkeys(candidate.names_of_inequalities())
            raise InfeasibleResponse(
                f"no response can keep all of these rules: {first_few(rules)}. "
                "Check the rules, b= and available=."
            )
        return None if responses is None else candidate.taken_by(self, responses)

    def require_exact(self, block: Block) -> None:
        """It always can be."""

    def is_integral(self, block: Block) -> bool:
        """Search for a proof."""
        return bool(verification.integrality(*block.inequalities()).holds)

    def solve(self, block: Block, plan: Plan, observations: Ints, utilities: Floats) -> Bools:
        """Try every response."""
        step = max(1, _TOTALS_AT_ONCE // len(block.detail))
        runs = np.split(utilities, range(step, len(utilities), step))
        return np.vstack([best_listed(block.detail, run) for run in runs])

    def tie(self, blocks: Sequence[Block], placement: Placement) -> Tied:
        """Each block's list, with its cells in each observation."""
        plan, cell_of, listings = placement.plan, placement.cell_of, []
        for block in blocks:
            cells = cell_of[np.ix_(plan.observations_of(block, len(cell_of)), block.items)]
            listings.append(sweep.Listing(cells, block.detail))
        cell = np.concatenate([listing.cells.ravel() for listing in listings])
        return _Tied(cell, cell[:0], listings, blocks, placement)

    def pieces(self, block: Block, plan: Plan, observation: int, columns: Ints) -> Iterator[Piece]:
        """The list itself."""
        yield Members.of(block.detail, columns)

    def chance_of(self, y: Bools, rules: Rules, effort: Effort) -> Estimate:
        """Against every other response."""
        return chance_in_list(y, rules.block.detail, rules.items, effort)


class _Tied(NamedTuple):
    cell: Ints
    fixed: Ints
    listings: list[sweep.Listing]
    blocks: Sequence[Block]
    placement: Placement

    def jobs(self) -> list[Job]:
        return [Job(sweep.__name__, sweep.prepare(share)) for share in _shares(self.listings)]

    def by_quantiles(self, per_item: bool) -> tuple[list[Cases], Tied]:
        cases, rest = [], []
        for listing in self.listings:
            found, left = listed_cases(listing.cells, listing.responses, self.placement)
            cases += found
            rest += [listing._replace(cells=left)] * bool(len(left))
        cell = np.concatenate([self.cell[:0], *(listing.cells.ravel() for listing in rest)])
        return cases, self._replace(cell=cell, listings=rest)

    def equalities(self) -> Iterator[tuple[sp.csr_array, Ints]]:
        return equalities_by_situation(self.blocks, self.placement, _constant_rows)


def _constant_rows(rules: Rules, on: Bools) -> Floats:
    steps = rules.block.detail - on.astype(float)
    return linalg.null_space(steps.T @ steps, rcond=1e-11).T


def _shares(listings: list[sweep.Listing]) -> Iterator[list[sweep.Listing]]:
    """Deal the observations of the listed blocks out in turn."""
    work = sum(listing.cells.size * len(listing.responses) for listing in listings)
    count = min(shard_count(work // 10), 8)  # Each share holds its own copy of a list.
    for k in range(count):
        dealt = [
            listing._replace(cells=listing.cells[(k + i) % count :: count])
            for i, listing in enumerate(listings)
        ]
        if share := [listing for listing in dealt if len(listing.cells)]:
            yield share
