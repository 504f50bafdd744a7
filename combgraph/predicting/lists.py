"""Blocks whose feasible responses are listed."""

from typing import NamedTuple

import numpy as np

from combgraph.arrays import Bools, Floats, Ints
from combgraph.compiling import compiled


class Listed(NamedTuple):
    """One component's items, and whether each is on in each response."""

    columns: Ints  # where each item's utility is
    members: Bools  # (items, responses)

    @classmethod
    def of(cls, responses: np.ndarray, columns: Ints) -> "Listed":
        """Lay out a (responses, items) list."""
        return cls(columns, np.array(responses.T, bool, order="C"))

    def respond(self, utilities: Floats, on: Bools, thresholds: Floats) -> bool:
        """Fill in the items' responses, and thresholds if there are rows for them, if feasible."""
        if self.members.size:
            _respond(self.columns, self.members, utilities, on, thresholds)
        return self.members.size > 0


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
