"""Small networks, by successive shortest paths."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Bools, Floats, Ints
from combgraph._base.compiling import compiled, inlined, kernel
from combgraph.blocks.common.stacks import Stack
from combgraph.blocks.network.solve import Arcs

MOST_NODES = 160
_PLANES = 3


class Networks(NamedTuple):
    """`Arcs` whose components each have adjacent arcs and adjacent nodes."""

    columns: Ints  # where each arc's utility is
    tail: Ints
    head: Ints
    least: Ints
    most: Ints
    enabling: Bools
    picks_one: Bools  # nodes that have no arc in, and at most one of their arcs on
    first_arc: Ints
    first_node: Ints

    @classmethod
    def of(cls, problems: Stack, columns: Ints) -> "Networks":
        """Lay out a stack whose every row is in use."""
        tail, head, least, most = network = Arcs.of(problems)
        ground = len(least)
        problem = np.zeros(ground + 1, np.int64)
        problem[tail] = problem[head] = problems.problem
        order = np.argsort(problem[:ground], kind="stable")
        place = np.append(np.argsort(order), ground)
        picks_one = (most == 1) & (np.bincount(head, minlength=ground + 1)[:ground] == 0)
        starts = problems.starts()
        first_node = np.searchsorted(problem[order], problems.problem[starts])
        return cls(
            columns,
            place[tail],
            place[head],
            least[order],
            most[order],
            network.enabling(),
            np.append(picks_one[order], False),
            np.append(starts, len(tail)),
            np.append(first_node, ground),
        )

    @property
    def planes(self) -> int:
        """An arc has a threshold as things are, and with its tail or its head taken out."""
        return _PLANES

    def cost(self) -> float:
        """See `Piece.cost`."""
        return float((np.diff(self.first_node) ** 3).sum()) / 1000

    def single_places(self, k: int) -> list[sp.csr_array]:
        """See `Piece.single_places`."""
        return [self._single_places(plane, k) for plane in range(1, _PLANES)]

    def _single_places(self, plane: int, k: int) -> sp.csr_array:
        """The (nodes, k columns) arcs of the nodes that have room for just one of them.

        Plane 1 has the nodes whose arcs all leave, and plane 2 those whose arcs all enter. Only
        components in which an arc can always be switched off count.
        """
        ground, component = len(self.least), np.arange(len(self.first_arc) - 1)
        at, other = (self.tail, self.head) if plane == 1 else (self.head, self.tail)
        single = (self.most - self.least == 1) & (np.bincount(other, minlength=ground + 1) == 0)[
            :-1
        ]
        packing = ~np.logical_or.reduceat(self.enabling, self.first_arc[:-1])
        arcs = np.append(single, False)[at] & packing[np.repeat(component, np.diff(self.first_arc))]
        return sp.csr_array((np.ones(arcs.sum()), (at[arcs], self.columns[arcs])), (ground + 1, k))

    def respond(self, utilities: Floats, on: Bools, thresholds: Floats) -> bool:
        """Fill in the arcs' responses, and thresholds if there are rows for them, if feasible."""
        return bool((self.least <= self.most).all()) and _respond(self, utilities, on, thresholds)


class _Flow(NamedTuple):
    """Invariant: an arc is on only if ``gain - price[tail] + price[head] >= 0``, and off only if
    that is at most 0. A node's `target` outflow is its most if its price is positive, and its
    least if negative. The ground's price is 0.
    """

    gain: Floats
    on: Bools
    usable: Ints  # the arcs that can be on
    first: Ints  # lists of the usable arc ends at each node; arc j has the ends 2j and 2j + 1
    following: Ints
    price: Floats
    target: Ints
    outflow: Ints
    distance: Floats  # infinite between searches
    arrival: Ints
    reached: Ints


class _Paths(NamedTuple):
    """The cheapest residual path between any two nodes of one component, and a spare row."""

    costs: np.ndarray
    onward: np.ndarray


@compiled
def _respond(net: Networks, utilities: Floats, on: Bools, thresholds: Floats) -> bool:
    arcs, nodes = len(net.tail), len(net.least) + 1
    per_node = np.empty((5, nodes), np.int64)
    flow = _Flow(
        np.empty(arcs),
        np.empty(arcs, np.bool_),
        np.empty(arcs, np.int64),
        per_node[0],
        np.empty(2 * arcs, np.int64),
        np.empty(nodes),
        per_node[1],
        per_node[2],
        np.empty(nodes),
        per_node[3],
        per_node[4],
    )
    width = _padded(min(nodes, MOST_NODES + 1))
    paths = _Paths(np.empty((width, width), np.float32), np.empty(width, np.float32))
    for row in range(len(utilities)):
        for j in range(arcs):
            flow.gain[j] = utilities[row, net.columns[j]]
        if not _optimise(net, flow):
            return False
        for j in range(arcs):
            on[row, net.columns[j]] = flow.on[j]
        if len(thresholds):
            _find_thresholds(net, flow, paths, thresholds[row])
    return True


@kernel
def _optimise(net: Networks, flow: _Flow) -> bool:
    ground = len(net.least)
    for v in range(ground + 1):
        flow.first[v], flow.outflow[v] = -1, 0
        flow.price[v] = flow.distance[v] = 0.0
    count = 0
    for j in range(len(net.tail)):
        flow.usable[count], flow.on[j] = j, False
        count += (flow.gain[j] > 0) | net.enabling[j]
    # A node that picks one arc starts at its second-best gain; `distance` holds the best so far.
    for k in range(count):
        j = flow.usable[k]
        tail, head = net.tail[j], net.head[j]
        flow.following[2 * j], flow.first[tail] = flow.first[tail], 2 * j
        flow.following[2 * j + 1], flow.first[head] = flow.first[head], 2 * j + 1
        gain = flow.gain[j] * net.picks_one[tail]
        flow.price[tail] = max(flow.price[tail], min(flow.distance[tail], gain))
        flow.distance[tail] = max(flow.distance[tail], gain)
    for k in range(count):
        j = flow.usable[k]
        flow.on[j] = flow.gain[j] - flow.price[net.tail[j]] + flow.price[net.head[j]] > 0
        flow.outflow[net.tail[j]] += flow.on[j]
        flow.outflow[net.head[j]] -= flow.on[j]
    for v in range(ground):
        flow.distance[v] = np.inf
        nearest = min(max(flow.outflow[v], net.least[v]), net.most[v])
        flow.target[v] = net.most[v] if flow.price[v] > 0 else nearest
    for v in range(ground):
        while flow.outflow[v] != flow.target[v]:
            if not _augment(net, flow, v, 1 if flow.outflow[v] < flow.target[v] else -1):
                return False
    return True


@inlined
def _augment(net: Networks, flow: _Flow, source: int, sign: int) -> bool:
    """Move one unit out of `source` (into it if `sign` is -1) along the cheapest path."""
    ground = len(net.least)
    flow.distance[source], flow.reached[0] = 0.0, source
    settled, seen = 0, 1
    # The path leaves the search at node `last`: along `exit_arc` to the ground, by a change of
    # the node's target (-1), or because the node was out of balance the other way (-2).
    length, last, exit_arc = np.inf, -1, -1
    while settled < seen:
        nearest = settled
        for k in range(settled + 1, seen):
            if flow.distance[flow.reached[k]] < flow.distance[flow.reached[nearest]]:
                nearest = k
        v = flow.reached[nearest]
        here = flow.distance[v]
        if here >= length:
            break
        flow.reached[nearest], flow.reached[settled] = flow.reached[settled], v
        settled += 1
        if sign * (flow.outflow[v] - flow.target[v]) > 0:
            length, last, exit_arc = here, v, -2
            break
        has_slack = flow.target[v] != (net.least[v] if sign > 0 else net.most[v])
        if has_slack and here + abs(flow.price[v]) < length:
            length, last, exit_arc = here + abs(flow.price[v]), v, -1
        end = flow.first[v]
        while end >= 0:
            j = end >> 1
            if (((end & 1) == 0) != flow.on[j]) == (sign > 0):
                tail, head = net.tail[j], net.head[j]
                there = here + abs(flow.gain[j] - flow.price[tail] + flow.price[head])
                w = tail + head - v
                if w == ground:
                    if there < length:
                        length, last, exit_arc = there, v, j
                elif there < min(flow.distance[w], length):
                    if flow.distance[w] == np.inf:
                        flow.reached[seen] = w
                        seen += 1
                    flow.distance[w], flow.arrival[w] = there, j
            end = flow.following[end]
    if last < 0:
        return False

    for k in range(seen):
        v = flow.reached[k]
        flow.price[v] -= sign * max(length - flow.distance[v], 0.0)
        flow.distance[v] = np.inf
    flow.outflow[source] += sign
    if exit_arc >= 0:
        flow.on[exit_arc] = not flow.on[exit_arc]
    else:
        flow.outflow[last] -= sign
        flow.target[last] -= sign * (exit_arc == -1)
    while last != source:
        j = flow.arrival[last]
        flow.on[j] = not flow.on[j]
        last = net.tail[j] + net.head[j] - last
    return True


@kernel
def _find_thresholds(net: Networks, flow: _Flow, paths: _Paths, thresholds: Floats) -> None:
    """An arc flips when it pays for the cheapest residual path that closes a cycle with it.

    With one of its ends taken out of the network, the path need only reach the ground.
    """
    costs, k = paths.costs, len(thresholds) // _PLANES
    for c in range(len(net.first_arc) - 1):
        offset = net.first_node[c]
        ground = net.first_node[c + 1] - offset
        width = _padded(ground + 1)
        for v in range(ground + 1):
            for w in range(width):
                costs[v, w] = np.inf
        costs[ground, ground] = 0.0
        for v in range(ground):
            costs[ground, v] = 0.0 if flow.outflow[offset + v] < net.most[offset + v] else np.inf
            costs[v, ground] = 0.0 if flow.outflow[offset + v] > net.least[offset + v] else np.inf
        for j in range(net.first_arc[c], net.first_arc[c + 1]):
            tail, head = _local_ends(net, j, offset, ground)
            start, end = (head, tail) if flow.on[j] else (tail, head)
            cost = flow.gain[j] if flow.on[j] else -flow.gain[j]
            usable = (flow.gain[j] > 0) | net.enabling[j]
            costs[start, end] = min(costs[start, end], cost if usable else np.inf)
        _shorten(costs, paths.onward, ground + 1, width)
        for j in range(net.first_arc[c], net.first_arc[c + 1]):
            tail, head = _local_ends(net, j, offset, ground)
            back, column = costs[head, tail], net.columns[j]
            thresholds[column] = -costs[tail, head] if flow.on[j] else back
            thresholds[k + column] = back - costs[ground, tail]
            thresholds[2 * k + column] = back - costs[head, ground]


@inlined
def _local_ends(net: Networks, arc: int, offset: int, ground: int) -> tuple[Any, Any]:
    tail, head = min(net.tail[arc] - offset, ground), min(net.head[arc] - offset, ground)
    return np.uint64(tail), np.uint64(head)


@inlined
def _padded(size: int) -> int:
    """Rows are a whole number of vectors long."""
    return (size + 7) // 8 * 8


@kernel
def _shorten(costs: np.ndarray, onward: np.ndarray, size: int, width: int) -> None:
    """Floyd and Warshall's shortest paths."""
    for via in range(size):
        for end in range(width):
            onward[end] = costs[via, end]
        for start in range(size):
            first_leg = costs[start, via]
            for end in range(width):
                costs[start, end] = min(costs[start, end], first_leg + onward[end])
