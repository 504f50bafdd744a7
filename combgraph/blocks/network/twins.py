"""Let two nodes with the same neighbours change places, and with them their partners.

A sweep changes a response along its cheapest cycle. Where few entries are in doubt, that cycle
nearly always runs through a recorded one and is refused. Changing places touches no other node's
potential, and takes a tree of shortest paths to another, so only two nodes' arcs judge it.
"""

import math

import numpy as np

from combgraph._base.arrays import Stream
from combgraph._base.compiling import inlined, kernel, signed
from combgraph._base.normal import log_cdf_and_slope
from combgraph._base.random import uniform
from combgraph.blocks.common.latent import HELD, Latent, evidence_for_flip
from combgraph.blocks.network.flow_graph import NO_ARC, ROOT, CellGraph
from combgraph.blocks.network.tree import Room, Tree


@inlined
def _evidence(graph: CellGraph, latent: Latent, one: int, other: int, via: int, to: int) -> float:
    """What the records say for the change. It is impossible unless the two nodes are alike, with
    the arc `via` of one in the place of the arc `to` of the other."""
    arcs, gain = graph.arcs, 0.0
    first, second = signed(arcs.start[one]), signed(arcs.start[other])
    degree = signed(arcs.start[one + 1]) - first
    if degree != signed(arcs.start[other + 1]) - second:
        return -np.inf
    if graph.lower[one] != graph.lower[other] or graph.upper[one] != graph.upper[other]:
        return -np.inf
    for k in range(degree):
        a, b = first + k, second + k
        if arcs.neighbour[a] != arcs.neighbour[b] or arcs.is_tail[a] != arcs.is_tail[b]:
            return -np.inf
        if (arcs.link[a] == via) != (arcs.link[b] == to):
            return -np.inf
        x, y = graph.cell_of_entry[a], graph.cell_of_entry[b]
        if latent.on[x] != latent.on[y]:
            gain += evidence_for_flip(latent, x) + evidence_for_flip(latent, y)
    return gain


@inlined
def _gain(graph: CellGraph, tree: Tree, latent: Latent, node: int, place: int) -> float:
    """The change in log density when a node's potential and sides get the means of another."""
    arcs, gain = graph.arcs, 0.0
    offset = signed(arcs.start[place]) - signed(arcs.start[node])
    for entry in range(signed(arcs.start[node]), signed(arcs.start[node + 1])):
        cell = graph.cell_of_entry[entry]
        gap = tree.potential[node] - tree.potential[arcs.neighbour[entry]]
        bound, side = gap if arcs.is_tail[entry] else -gap, latent.side[cell]
        before = latent.mean[cell] - bound
        after = latent.mean[graph.cell_of_entry[entry + offset]] - bound
        if side == HELD:
            gain += 0.5 * (before * before - after * after)
        elif after != before:
            gain += log_cdf_and_slope(side * after)[0] - log_cdf_and_slope(side * before)[0]
    return gain


@inlined
def _change_places(graph: CellGraph, tree: Tree, latent: Latent, one: int, other: int) -> None:
    arcs, parent = graph.arcs, tree.parent
    offset = signed(arcs.start[other]) - signed(arcs.start[one])
    of_one, of_other = parent[one], parent[other]
    parent[one] = parent[other] = NO_ARC
    for entry in range(signed(arcs.start[one]), signed(arcs.start[one + 1])):
        a, b = signed(arcs.link[entry]), signed(arcs.link[entry + offset])
        x, y, there = graph.cell[a], graph.cell[b], arcs.neighbour[entry]
        latent.on[x], latent.on[y] = latent.on[y], latent.on[x]
        latent.side[x], latent.side[y] = latent.side[y], latent.side[x]
        if parent[there] == a or parent[there] == b:
            parent[there] = a + b - parent[there]
        if of_one == a:
            parent[other] = b
        if of_other == b:
            parent[one] = a
    tree.potential[one], tree.potential[other] = tree.potential[other], tree.potential[one]
    tree.outflow[one], tree.outflow[other] = tree.outflow[other], tree.outflow[one]
    tree.freedom[one], tree.freedom[other] = tree.freedom[other], tree.freedom[one]


@kernel
def move(graph: CellGraph, tree: Tree, room: Room, latent: Latent, stream: Stream) -> None:
    """Offer each node with a partner in doubt some others. The bounds are left to `tree.move`."""
    arcs = graph.arcs
    for node in graph.in_doubt:
        count = 0
        for entry in range(arcs.start[node], arcs.start[node + 1]):
            doubted = abs(latent.evidence[graph.cell_of_entry[entry]]) < np.inf
            if doubted and arcs.neighbour[entry] != ROOT:
                room.entry[count] = entry
                count += 1
        for a in room.entry[:count]:
            # The choice ignores the state, and a change leaves the test below as it was.
            b = room.entry[int(uniform(stream) * count)]
            if latent.on[graph.cell_of_entry[a]] == latent.on[graph.cell_of_entry[b]]:
                continue
            one, other = signed(arcs.neighbour[a]), signed(arcs.neighbour[b])
            gain = _evidence(graph, latent, one, other, arcs.link[a], arcs.link[b])
            if gain == -np.inf:
                continue
            gain += _gain(graph, tree, latent, one, other) + _gain(graph, tree, latent, other, one)
            if math.log(uniform(stream)) < gain:
                _change_places(graph, tree, latent, one, other)
