"""One observation's rules, ready to be solved for many utilities."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from combgraph import verification
from combgraph.arrays import Bools, Floats, Ints
from combgraph.blocks import Block, Plan
from combgraph.predicting.closures import MOST_ITEMS, Closures
from combgraph.predicting.lists import Listed
from combgraph.predicting.networks import MOST_NODES, PLANES, Networks
from combgraph.solving.dispatch import no_response, solve_stack
from combgraph.solving.stacks import Stack, stack

# The most items, and the most responses, with which a component is quicker solved from its list.
_WORTH_LISTING = {
    "network": (0, 0),
    "closure": (12, 200),
    "integral": (64, 4000),
    "unproven": (0, 0),
}
_MOST_LISTS = 200
# The rough time for one item, in units of that for an edge of a small matching.
_OR_TOOLS_COST = {"network": 6, "closure": 6, "integral": 200, "unproven": 5000}


class _ByOrTools(NamedTuple):
    """Components that no compiled solver takes. They get no thresholds."""

    columns: Ints
    block: Block
    problems: Stack

    def respond(self, utilities: Floats, on: Bools, thresholds: Floats) -> bool:
        problems = self.problems.repeated(len(utilities))
        best = solve_stack(self.block, problems, utilities[:, self.columns].ravel())
        on[:, self.columns] = best.reshape(len(utilities), -1)
        thresholds[:, self.columns] = np.nan
        return True


Piece = Networks | Closures | Listed | _ByOrTools


@dataclass(frozen=True)
class Responder:
    """Finds the best response of some `items`, which include all that are in a block."""

    observation: int
    items: Ints
    cutoffs: Floats  # the threshold of an item in no block: 0 if it is free, else infinite
    pieces: tuple[Piece, ...]

    @classmethod
    def of(cls, plan: Plan, observation: int, items: Ints) -> "Responder":
        """The responder for a row of the plan; `items` is sorted."""
        row = observation if plan.n > 1 else 0
        forced = np.where(plan.forced_on[row, items], -np.inf, np.inf)
        pieces: list[Piece] = []
        for block in plan.blocks:
            situation = np.flatnonzero(block.observations == row)
            is_open = plan.open[row, block.items]
            if len(situation) and is_open.any():
                problems = stack(block, is_open[None], np.array([observation]), situation)
                pieces += _pieces(block, problems, np.searchsorted(items, block.items))
        return cls(observation, items, np.where(plan.open[row, items], 0, forced), tuple(pieces))

    def respond(self, utilities: Floats, *, thresholds: bool) -> tuple[Bools, Floats]:
        """The response to each row, and if asked for the thresholds, NaN where there are none.

        Where there is a network, the further planes of thresholds follow in each row.
        """
        on = utilities > self.cutoffs
        planes = PLANES if any(isinstance(piece, Networks) for piece in self.pieces) else 1
        found = np.empty((len(utilities) if thresholds else 0, planes * len(self.items)))
        found[:] = np.tile(self.cutoffs, planes)
        for piece in self.pieces:
            if not piece.respond(utilities, on, found):
                raise no_response(self.observation, self.items[piece.columns])
        return on, found

    def planes(self, members: sp.csr_array) -> Ints:
        """For each set of columns, the plane that has its thresholds given all outside it, or 0."""
        in_a_block = np.zeros(len(self.items))
        for piece in self.pieces:
            in_a_block[piece.columns] = 1
        sizes, planes = members @ in_a_block, np.zeros(members.shape[0], int)
        for piece in self.pieces:
            for plane in range(1, PLANES):
                if isinstance(piece, Networks) and len(planes):
                    places = piece.single_places(plane, len(self.items))
                    shared = (members @ places.T).tocoo()
                    same = shared.data == np.diff(places.indptr)[shared.col]
                    planes[shared.row[same & (shared.data == sizes[shared.row])]] = plane
        return planes

    def counted(self) -> Ints:
        """The columns that get no thresholds, so that their outcomes have to be counted."""
        columns = [piece.columns for piece in self.pieces if isinstance(piece, _ByOrTools)]
        return np.concatenate([np.zeros(0, int), *columns])

    def cost(self) -> float:
        """The rough time for one response, in units of that for an edge of a small matching."""
        cost = float(len(self.items))
        for piece in self.pieces:
            if isinstance(piece, _ByOrTools):
                cost += len(piece.columns) * _OR_TOOLS_COST[piece.block.kind]
            elif isinstance(piece, Listed):
                cost += piece.members.size / 30
            elif isinstance(piece, Closures):
                cost += 4 * len(piece.columns)
            else:
                cost += float((np.diff(piece.first_node) ** 3).sum()) / 1000
        return cost


def _pieces(block: Block, problems: Stack, column_of: Ints) -> Iterator[Piece]:
    if block.responses is not None:
        yield Listed.of(block.responses, column_of)
        return
    sizes, left = (
        np.bincount(problems.problem)[problems.problem],
        np.ones(len(problems.problem), bool),
    )
    most_items, most_responses = _WORTH_LISTING[block.kind]
    for one in islice(problems.batches(1), _MOST_LISTS):
        if sizes[one.start] <= most_items:
            responses = _listed(problems.columns(one), most_responses)
            if responses is not None:
                yield Listed.of(responses, column_of[problems.position[one]])
                left[one] = False

    if block.kind == "network":
        entries = problems.matrix.tocoo()
        some_column = entries.col[np.unique(entries.row, return_index=True)[1]]
        nodes = np.bincount(problems.problem[some_column], minlength=problems.problem[-1] + 1)
        small = nodes[problems.problem] <= MOST_NODES
    else:
        small = (sizes <= MOST_ITEMS) & (block.kind == "closure")
    if (left & small).any():
        part = problems.columns(np.flatnonzero(left & small))
        if block.flipped is None:
            yield Networks.of(part, column_of[part.position])
        else:
            yield Closures.of(part, column_of[part.position], block.flipped[part.position])
    if (left & ~small).any():
        rest = problems.columns(np.flatnonzero(left & ~small))
        yield _ByOrTools(column_of[rest.position], block, rest)


def _listed(problem: Stack, most: int) -> np.ndarray | None:
    rows, every = problem.matrix.tocsr(), problem.position
    alone = Block(
        "integral", every, every, every, rows, problem.lower[None], problem.upper[None], every
    )
    A, b, _ = alone.inequalities()
    return verification.feasible_responses(A, b, most)
