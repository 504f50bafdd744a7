"""Small closures, by augmenting paths."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Bools, Floats, Ints
from combgraph._base.compiling import compiled, kernel
from combgraph.blocks.closure.solve import differences
from combgraph.blocks.common.stacks import Stack

MOST_ITEMS = 300


class Closures(NamedTuple):
    """Rules "an item is chosen only if another is", where chosen means on, or off if flipped.

    Each rule is a link from the first item to the second. Link j has the ends 2j and 2j + 1.
    """

    columns: Ints  # where each item's utility is
    flipped: Bools
    item_at: Ints  # for each end
    ends: Ints  # sorted by item
    first_end: Ints

    @classmethod
    def of(cls, problems: Stack, columns: Ints, flipped: Bools) -> "Closures":
        """Lay out a stack in which no row forces an item."""
        first, second, limit = differences(problems, flipped, missing=-1)
        item_at = np.column_stack([first, second])[limit == 0].ravel().astype(np.int64)
        ends = np.argsort(item_at, kind="stable")
        first_end = np.searchsorted(item_at[ends], np.arange(len(columns) + 1))
        return cls(columns, flipped, item_at, ends, first_end)

    @property
    def planes(self) -> int:
        """Each item has one threshold."""
        return 1

    def single_places(self, k: int) -> list[sp.csr_array]:
        """No set of items has thresholds of its own."""
        return []

    def cost(self) -> float:
        """See `Piece.cost`."""
        return 4 * len(self.columns)

    def respond(self, utilities: Floats, on: Bools, thresholds: Floats) -> bool:
        """Fill in the items' responses, and thresholds if there are rows for them."""
        _respond(self, utilities, on, thresholds)
        return True


class _Flow(NamedTuple):
    """An item's `surplus` is its gain, less what it has sent along links to those that it needs."""

    surplus: Floats
    sent: Floats
    arrival: Ints  # -1 between searches
    queue: Ints
    changed: Ints  # items whose surplus or links may differ from the optimum's, after their count


@compiled
def _respond(rules: Closures, utilities: Floats, on: Bools, thresholds: Floats) -> None:
    k, links = len(rules.columns), len(rules.item_at) // 2
    per_item = np.empty((3, k + 1), np.int64)
    flow = _Flow(np.empty(k), np.empty(links), per_item[0], per_item[1], per_item[2])
    surplus, sent, chosen = np.empty(k), np.empty(links), np.empty(k, np.bool_)
    for row in range(len(utilities)):
        for v in range(k):
            utility = utilities[row, rules.columns[v]]
            flow.surplus[v], flow.arrival[v] = -utility if rules.flipped[v] else utility, -1
        for j in range(links):
            flow.sent[j] = 0.0
        for v in range(k):
            if flow.surplus[v] > 0:
                flow.surplus[v] = _send(rules, flow, v, 1, flow.surplus[v])[0]
        # An item is chosen if some surplus can still reach it.
        for v in range(k):
            surplus[v], chosen[v] = flow.surplus[v], flow.surplus[v] > 0
        for j in range(links):
            sent[j] = flow.sent[j]
        _reach(rules, flow, chosen)
        for v in range(k):
            column = rules.columns[v]
            on[row, column] = chosen[v] != rules.flipped[v]
            if len(thresholds):
                margin = _margin(rules, flow, v, -1 if chosen[v] else 1, surplus, sent)
                thresholds[row, column] = utilities[row, column] + (
                    -margin if on[row, column] else margin
                )


@kernel
def _reach(rules: Closures, flow: _Flow, chosen: Bools) -> None:
    count = 0
    for v in range(len(chosen)):
        flow.queue[count] = v
        count += chosen[v]
    while count:
        count -= 1
        v = flow.queue[count]
        for at in range(rules.first_end[v], rules.first_end[v + 1]):
            end = rules.ends[at]
            w = rules.item_at[end ^ 1]
            if not chosen[w] and (end & 1 == 0 or flow.sent[end >> 1] > 0):
                chosen[w], flow.queue[count] = True, w
                count += 1


@kernel
def _margin(
    rules: Closures, flow: _Flow, item: int, sign: int, surplus: Floats, sent: Floats
) -> float:
    """How far an item's gain can move before it flips. The optimal flow is put back afterwards."""
    margin = abs(flow.surplus[item]) + _send(rules, flow, item, sign, np.inf)[1]
    for at in range(1, flow.changed[0] + 1):
        v = flow.changed[at]
        flow.surplus[v] = surplus[v]
        for k in range(rules.first_end[v], rules.first_end[v + 1]):
            flow.sent[rules.ends[k] >> 1] = sent[rules.ends[k] >> 1]
    return margin


@kernel
def _send(
    rules: Closures, flow: _Flow, source: int, sign: int, amount: float
) -> tuple[float, float]:
    """Send up to `amount` from `source` to items in deficit, or fetch it from those in surplus if
    `sign` is -1. Returns what is left and what was moved.
    """
    moved, again = 0.0, True
    flow.changed[0] = 0
    while again and amount > 0:
        again = False
        flow.queue[0], flow.arrival[source] = source, len(rules.item_at)
        done, seen = 0, 1
        while done < seen and amount > 0:
            v = flow.queue[done]
            done += 1
            if done > 1 and sign * flow.surplus[v] < 0:
                step = min(amount, -sign * flow.surplus[v])
                w = v
                while w != source:
                    end = flow.arrival[w]
                    if (end & 1 == 0) != (sign > 0):
                        step = min(step, flow.sent[end >> 1])
                    w = rules.item_at[end]
                w = v
                while w != source:
                    end = flow.arrival[w]
                    flow.sent[end >> 1] += step if (end & 1 == 0) == (sign > 0) else -step
                    w = rules.item_at[end]
                flow.surplus[v] += sign * step
                amount, moved = amount - step, moved + step
                # With a path cut short there may be another. No new item comes within reach.
                again |= flow.surplus[v] != 0
            for at in range(rules.first_end[v], rules.first_end[v + 1]):
                end = rules.ends[at]
                w = rules.item_at[end ^ 1]
                is_open = (end & 1 == 0) == (sign > 0) or flow.sent[end >> 1] > 0
                if is_open and flow.arrival[w] < 0:
                    flow.arrival[w], flow.queue[seen] = end, w
                    seen += 1
        for at in range(seen):
            flow.arrival[flow.queue[at]] = -1
        if not flow.changed[0]:
            flow.changed[0] = seen
            for at in range(seen):
                flow.changed[at + 1] = flow.queue[at]
    return amount, moved
