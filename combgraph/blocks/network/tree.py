"""Move a network's potentials and its tree of shortest paths, with every other arc integrated out.

The response stays as it is. A node's potential is the least that its residual arcs offer it, so
given the other potentials its density is the chance that no arc offers less, times the sum of the
arcs' hazards; the arc that does set it is drawn in proportion to its hazard. That takes two looks
at each arc and no search. See "Networks" on the manual's Method page.
"""

import math
from typing import NamedTuple

import numpy as np

from combgraph._base.arrays import Floats, Ints, Stream
from combgraph._base.compiling import inlined, kernel, signed
from combgraph._base.normal import log_cdf_and_slope
from combgraph._base.random import normal, uniform
from combgraph.blocks.common.latent import EITHER_SIGN, HELD, STILL, Latent
from combgraph.blocks.network.flow_graph import NO_ARC, ROOT, CellGraph

_STRIDE = 2.0
# A component's common level moves slowly by single nodes if it has this many for each branch.
_NODES_PER_BRANCH = 6


class Room(NamedTuple):
    """Scratch space, for one node's arcs and for each component."""

    margin: Floats  # the arcs in come first, and the free arcs out last
    entry: Ints
    hazards: Floats  # (2, arcs): running totals, before and after the proposed move
    stride: Floats  # by node
    shift: Floats  # by component, as is all that follows
    log_ratio: Floats
    nodes: Ints
    branches: Ints


class Tree(NamedTuple):
    """A named piece of the cone, in the arrays that `sweep.freeze` leaves it in."""

    potential: Floats
    freedom: Ints
    outflow: Floats
    parent: Ints


def new_room(graph: CellGraph) -> Room:
    """Room for one chain."""
    degree, components = np.diff(graph.arcs.start), int(graph.component.max()) + 1
    most = int(degree[ROOT + 1 :].max())
    # The more arcs compete, the further out in their tails the best is, and the less it varies.
    stride = _STRIDE / np.sqrt(1 + np.log(np.maximum(degree, 1)))
    for_node = np.zeros(most), np.zeros(most, np.uint32), np.zeros((2, most)), stride
    nodes = np.bincount(graph.component[ROOT + 1 :], minlength=components)
    shift, log_ratio = np.zeros((2, components))
    return Room(*for_node, shift, log_ratio, nodes, np.zeros_like(nodes))


@inlined
def _weigh(room: Room, ins: int, outs: int, degree: int, shift: float, row: int) -> float:
    """The log chance that a node's arcs allow a shifted potential. Fills a row of the hazards."""
    log_chance = total = 0.0
    for k in range(np.uint64(ins)):
        term, hazard = log_cdf_and_slope(room.margin[k] - shift)
        log_chance, total = log_chance + term, total + hazard
        room.hazards[row, k] = total
    for k in range(np.uint64(outs), np.uint64(degree)):
        log_chance += log_cdf_and_slope(room.margin[k] + shift)[0]
    return log_chance


@inlined
def _descends(graph: CellGraph, tree: Tree, node: int, ancestor: int) -> bool:
    while node != ancestor and tree.parent[node] != NO_ARC:
        arc = tree.parent[node]
        node = signed(graph.tail[arc]) + signed(graph.head[arc]) - node
    return node == ancestor


@inlined
def _update(
    graph: CellGraph, tree: Tree, room: Room, latent: Latent, stream: Stream, node: int
) -> None:
    """A Metropolis step on a node's potential, and then a new parent, unless it closes a cycle."""
    falls, rises = tree.outflow[node] > graph.lower[node], tree.outflow[node] < graph.upper[node]
    if falls and rises:
        return
    arcs, now = graph.arcs, tree.potential[node]
    degree = signed(arcs.start[node + 1] - arcs.start[node])
    ins, outs, children, lead = 0, degree, 0, 0.0
    for entry in range(arcs.start[node], arcs.start[node + 1]):
        cell = graph.cell_of_entry[entry]
        mean = latent.mean[cell] if latent.on[cell] else -latent.mean[cell]
        gap = now - tree.potential[arcs.neighbour[entry]]
        if arcs.is_tail[entry] == latent.on[cell]:
            room.margin[ins], room.entry[ins] = mean - gap, entry
            ins += 1
        elif latent.side[cell] == HELD:
            children, lead = children + 1, lead + mean + gap
        else:
            outs -= 1
            room.margin[outs] = mean + gap

    # A node whose outflow can rise may hang from the root, at potential zero. A step past zero
    # proposes that, and from there every step is downwards.
    stride, rooted = room.stride[node] / math.sqrt(1.0 + children), tree.parent[node] == NO_ARC
    step = stride * normal(stream)
    new = -abs(step) if rooted else now + step
    to_root = rises and new >= 0.0
    new = 0.0 if to_root else new
    log_before, row = _weigh(room, ins, outs, degree, 0.0, 0), 0
    if ins and (new >= 0.0 or not falls):
        shift = new - now
        log_after = _weigh(room, ins, outs, degree, shift, 1)
        log_after -= shift * (lead + 0.5 * children * shift)
        before, after = room.hazards[0, ins - 1], room.hazards[1, ins - 1]
        if rooted:
            before = 2.0 * log_cdf_and_slope(new / stride)[1] / stride
        if to_root:
            after = 2.0 * log_cdf_and_slope(now / stride)[1] / stride
        row = 1 if uniform(stream) * before < after * math.exp(log_after - log_before) else 0
    if row == 0:
        new, to_root = now, rooted

    parent = NO_ARC
    if not to_root:
        mark, k = uniform(stream) * room.hazards[row, ins - 1], 0
        while room.hazards[row, k] < mark:
            k += 1
        parent, above = signed(arcs.link[room.entry[k]]), signed(arcs.neighbour[room.entry[k]])
        if parent != tree.parent[node] and (mark == 0.0 or _descends(graph, tree, above, node)):
            return
    if not rooted:
        cell = graph.cell[tree.parent[node]]
        latent.side[cell] = 2 * latent.on[cell] - 1
    if not to_root:
        latent.side[graph.cell[parent]] = HELD
    tree.potential[node], tree.parent[node] = new, parent
    tree.freedom[node] = STILL if to_root else 1 if falls else -1 if rises else EITHER_SIGN


@inlined
def _shift_levels(graph: CellGraph, tree: Tree, room: Room, latent: Latent, stream: Stream) -> None:
    """In a component with few branches, propose one shift of all the potentials that can move."""
    arcs, nodes = graph.arcs, len(tree.potential)
    for component in range(len(room.shift)):
        room.branches[component], room.shift[component], room.log_ratio[component] = 0, 0.0, 0.0
    for node in range(ROOT + 1, nodes):
        arc = tree.parent[node]
        room.branches[graph.component[node]] += (
            arc == NO_ARC
            or tree.parent[graph.tail[arc]] == NO_ARC
            or tree.parent[graph.head[arc]] == NO_ARC
        )
    shifting = False
    for node in range(ROOT + 1, nodes):
        component, sign = graph.component[node], tree.freedom[node]
        if room.branches[component] * _NODES_PER_BRANCH > room.nodes[component] or sign == STILL:
            continue
        if room.shift[component] == 0.0:
            room.shift[component] = room.stride[node] * normal(stream) / room.branches[component]
        if sign != EITHER_SIGN and sign * (tree.potential[node] + room.shift[component]) <= 0.0:
            room.log_ratio[component] = -np.inf
        shifting = True
    if not shifting:
        return
    for node in range(nodes):
        for entry in range(arcs.start[node], arcs.start[node + (tree.parent[node] == NO_ARC)]):
            there, cell = arcs.neighbour[entry], graph.cell_of_entry[entry]
            shift = room.shift[graph.component[there]]
            if shift == 0.0 or tree.parent[there] == NO_ARC:
                continue
            mean = latent.mean[cell] if latent.on[cell] else -latent.mean[cell]
            sign = 1.0 if arcs.is_tail[entry] == latent.on[cell] else -1.0
            before = mean + sign * tree.potential[there]
            after = before + sign * shift
            change = 0.5 * (before * before - after * after)
            if latent.side[cell] != HELD:
                change = log_cdf_and_slope(after)[0] - log_cdf_and_slope(before)[0]
            room.log_ratio[graph.component[there]] += change
    for component in range(len(room.shift)):
        if room.shift[component] and uniform(stream) >= math.exp(room.log_ratio[component]):
            room.shift[component] = 0.0
    for node in range(ROOT + 1, nodes):
        if tree.parent[node] != NO_ARC:
            tree.potential[node] += room.shift[graph.component[node]]


@kernel
def move(graph: CellGraph, tree: Tree, room: Room, latent: Latent, stream: Stream) -> None:
    """Update every node once, and leave the new piece named."""
    for node in range(ROOT + 1, len(tree.potential)):
        _update(graph, tree, room, latent, stream, node)
    _shift_levels(graph, tree, room, latent, stream)
    for arc in range(len(graph.cell)):
        bound = tree.potential[graph.tail[arc]] - tree.potential[graph.head[arc]]
        latent.bound[graph.cell[arc]] = bound
