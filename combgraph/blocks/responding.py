"""One observation's rules, ready to be solved for many utilities."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Bools, Floats, Ints
from combgraph.blocks.common.or_tools import no_response
from combgraph.blocks.common.protocol import Piece, Plan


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
            if row in block.observations and plan.open[row, block.items].any():
                columns = np.searchsorted(items, block.items)
                pieces += block.kind.pieces(block, plan, observation, columns)
        return cls(observation, items, np.where(plan.open[row, items], 0, forced), tuple(pieces))

    def respond(self, utilities: Floats, *, thresholds: bool) -> tuple[Bools, Floats]:
        """The response to each row, and if asked for the thresholds, NaN where there are none.

        Where a piece has them, the further planes of thresholds follow in each row.
        """
        on = utilities > self.cutoffs
        planes = max([1, *(piece.planes for piece in self.pieces)])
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
        for piece in self.pieces if len(planes) else ():
            for plane, places in enumerate(piece.single_places(len(self.items)), 1):
                shared = (members @ places.T).tocoo()
                same = shared.data == np.diff(places.indptr)[shared.col]
                planes[shared.row[same & (shared.data == sizes[shared.row])]] = plane
        return planes

    def counted(self) -> Ints:
        """The columns that get no thresholds, so that their outcomes have to be counted."""
        columns = [piece.columns for piece in self.pieces if not piece.planes]
        return np.concatenate([np.zeros(0, int), *columns])

    def cost(self) -> float:
        """The rough time for one response, in units of that for an edge of a small matching."""
        return sum((piece.cost() for piece in self.pieces), float(len(self.items)))
