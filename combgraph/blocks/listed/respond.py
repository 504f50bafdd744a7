"""Blocks whose feasible responses are listed."""

from itertools import islice
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from combgraph import verification
from combgraph._base.arrays import Bools, Floats, Ints
from combgraph._base.compiling import compiled
from combgraph.blocks.common.stacks import Stack
from combgraph.blocks.common.system import System

_MOST_LISTS = 200


class Members(NamedTuple):
    """One component's items, and whether each is on in each response."""

    columns: Ints  # where each item's utility is
    members: Bools  # (items, responses)

    @classmethod
    def of(cls, responses: np.ndarray, columns: Ints) -> "Members":
        """Lay out a (responses, items) list."""
        return cls(columns, np.array(responses.T, bool, order="C"))

    @property
    def planes(self) -> int:
        """Each item has one threshold."""
        return 1

    def single_places(self, k: int) -> list[sp.csr_array]:
        """No set of items has thresholds of its own."""
        return []

    def cost(self) -> float:
        """See `Piece.cost`."""
        return self.members.size / 30

    def respond(self, utilities: Floats, on: Bools, thresholds: Floats) -> bool:
        """Fill in the items' responses, and thresholds if there are rows for them, if feasible."""
        if self.members.size:
            _respond(self.columns, self.members, utilities, on, thresholds)
        return self.members.size > 0


def list_small(
    problems: Stack, columns: Ints, most_items: int, most_responses: int
) -> tuple[list[Members], Bools]:
    """Lists of the problems that are quicker solved so, and which of the stack's columns remain."""
    sizes, left, lists = problems.sizes(), np.ones(len(problems.problem), bool), []
    for one in islice(problems.batches(1), _MOST_LISTS):
        if sizes[one.start] <= most_items:
            alone = problems.columns(one)
            system = System(alone.position, alone.matrix.tocsr(), alone.lower, alone.upper)
            responses = verification.feasible_responses(*system.inequalities(), most_responses)
            if responses is not None:
                lists.append(Members.of(responses, columns[alone.position]))
                left[one] = False
    return lists, left


@compiled
def _respond(
    columns: Ints, members: Bools, utilities: Floats, on: Bools, thresholds: Floats
) -> None:
    k, count = members.shape
    totals = np.empty(count)
    for row in range(len(utilities)):
        for z in range(count):
            totals[z] = 0.0
        for j in range(k):
            utility = utilities[row, columns[j]]
            for z in range(count):
                totals[z] += utility * members[j, z]
        best = 0
        for z in range(count):
            if totals[z] > totals[best]:
                best = z
        for j in range(k):
            is_on = on[row, columns[j]] = members[j, best]
            if len(thresholds):
                rival = -np.inf
                for z in range(count):
                    rival = max(rival, totals[z] if members[j, z] != is_on else -np.inf)
                margin = totals[best] - rival
                thresholds[row, columns[j]] = utilities[row, columns[j]] + (
                    -margin if is_on else margin
                )
