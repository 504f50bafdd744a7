"""Matchings, flows and paths: node potentials, moved by Dijkstra searches.

A cell that is off is a residual arc from tail to head that costs minus its utility; one that is on
runs back and costs its utility. A node whose outflow can fall has a free arc to the root, and one
whose outflow can rise has a free arc from it. Invariant: for every residual arc,
``cost + potential[from] - potential[to] >= 0``, and the root's potential is zero.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Bools, Floats, Ints, Stream
from combgraph._base.compiling import inlined, kernel, signed, subroutine
from combgraph._base.random import normal
from combgraph._base.rows import graph_components
from combgraph.blocks.common.latent import (
    EITHER_SIGN,
    STILL,
    Latent,
    draw_at_threshold,
    evidence_for_flip,
    set_piece,
    side_of,
)
from combgraph.blocks.common.system import System, adjacency, indices
from combgraph.blocks.network import tree, twins
from combgraph.blocks.network.flow_graph import NO_ARC, ROOT, CellGraph, flow_graph
from combgraph.blocks.network.heap import Frontier, drop_nearest, new_frontier, offer
from combgraph.blocks.network.nearby import Nearby, consider, new_nearby, relist, widen

_NONE = NO_ARC
_FORWARD, _BACKWARD = 1.0, -1.0


class State(NamedTuple):
    """The potentials and outflows, and room for a search."""

    certificate: Floats
    freedom: Ints
    outflow: Floats
    nearby: Nearby
    frontier: Frontier
    parent: Ints  # the arc by which a node was reached
    settled: Ints
    cycle: Ints
    room: tree.Room


def prepare(system: System, certain: Bools) -> CellGraph:
    """The structure of a system that has been through `flow_graph.tighten`."""
    tail, head = flow_graph(system)
    nodes = len(system.lower) + 1
    arcs = adjacency(nodes, tail, head)
    owner = np.zeros(nodes, np.uint32)
    owner[tail], owner[head] = system.cell, system.cell
    lower, upper = np.append(-np.inf, system.lower), np.append(np.inf, system.upper)
    cell = indices(system.cell)
    inner = (tail != ROOT) & (head != ROOT)
    component = indices(graph_components(nodes, tail[inner], head[inner]))
    ends = indices(tail), indices(head)
    doubted = inner & ~certain[cell]
    in_doubt = indices(np.flatnonzero(np.bincount(np.append(tail[doubted], head[doubted])) > 1))
    return CellGraph(cell, owner, *ends, lower, upper, arcs, cell[arcs.link], component, in_doubt)


def start(network: CellGraph, on: Bools) -> State:
    """One chain's state."""
    nodes, is_on = len(network.lower), on[network.cell]
    outflow = np.bincount(network.tail, is_on, nodes) - np.bincount(network.head, is_on, nodes)
    parent, settled = np.zeros(nodes, np.int32), np.zeros(nodes, np.uint32)
    cycle = np.zeros(2 * nodes + 1, np.uint32)
    potential, freedom = np.zeros(nodes), np.zeros(nodes, np.int8)
    return State(
        potential,
        freedom,
        outflow.astype(float),
        new_nearby(network),
        new_frontier(nodes),
        parent,
        settled,
        cycle,
        tree.new_room(network),
    )


def refresh(network: CellGraph, state: State, latent: Latent, stream: Stream) -> None:
    """Move from one named piece to another, without a search."""
    piece = tree.Tree(state.certificate, state.freedom, state.outflow, state.parent)
    if len(network.in_doubt):
        twins.move(network, piece, state.room, latent, stream)
    tree.move(network, piece, state.room, latent, stream)


def prices(network: CellGraph) -> sp.csr_array:
    """The bound of an arc is its tail's potential less its head's."""
    arcs, shape = network.arcs, (len(network.lower), len(network.cell))
    first = arcs.start[ROOT + 1]
    entries = (
        2.0 * arcs.is_tail[first:] - 1.0,
        arcs.link[first:].view(np.int32),
        (np.maximum(arcs.start, first) - first).astype(np.int32),
    )
    return sp.csr_array(entries, shape)


@inlined
def _has_slack(network: CellGraph, state: State, node: int, direction: float) -> bool:
    """Whether a search in this direction can step from the node to the root."""
    if direction == _FORWARD:
        return state.outflow[node] > network.lower[node]
    return state.outflow[node] < network.upper[node]


@inlined
def _other_end(network: CellGraph, arc: int, node: int) -> int:
    return network.head[arc] if network.tail[arc] == node else network.tail[arc]


@inlined
def _explore(
    network: CellGraph,
    state: State,
    latent: Latent,
    origin: int,
    goal: int,
    radius: float,
    direction: float,
) -> tuple[float, int, int, int, int, int]:
    """Dijkstra over the listed arcs, out to `radius` or to the goal or the root if that is nearer.

    Returns the radius reached, the end (or _NONE), the node and arc before it, the number of nodes
    settled, and the number still in the heap.
    """
    potential, frontier, nearby = state.certificate, state.frontier, state.nearby
    arcs, updated = nearby.arcs, state.cycle[0]
    end, last_node, last_arc = _NONE, origin, _NONE
    size, count = offer(frontier, 0, origin, 0.0), 0
    while size > 0 and frontier.distance[frontier.heap[0]] < radius:
        node = frontier.heap[0]
        size = drop_nearest(frontier, size)
        state.settled[count] = node
        count += 1
        here = frontier.distance[node]
        base = here + direction * potential[node]
        if base < radius and _has_slack(network, state, node, direction):
            radius, end, last_node, last_arc = max(base, here), ROOT, node, _NONE
        for entry in range(arcs.start[node], nearby.stop[node]):
            cell, there = nearby.cell_of_entry[entry], arcs.neighbour[entry]
            if (arcs.is_tail[entry] != latent.on[cell]) != (direction == _FORWARD):
                continue
            cost = side_of(latent, cell) * latent.utility[cell]
            # Rounding must not bring a settled node back.
            distance = max(here, base + cost - direction * potential[there])
            if distance >= radius or arcs.link[entry] == updated:
                continue
            if there == ROOT or there == goal:  # noqa: SIM109 (numba would build a tuple)
                radius, end, last_node, last_arc = distance, there, node, arcs.link[entry]
            elif distance < frontier.distance[there]:
                state.parent[there] = arcs.link[entry]
                size = offer(frontier, size, there, distance)
    return radius, end, last_node, last_arc, count, size


@subroutine
def _search(
    network: CellGraph,
    state: State,
    latent: Latent,
    origin: int,
    goal: int,
    radius: float,
    direction: float,
    length: int,
) -> tuple[float, int, int]:
    """Move the origin's potential against `direction` by `radius`, or until it is stopped.

    It is stopped by a tight path to `goal` or to the root, which never moves. That path is
    appended to the first `length` arcs of the cycle. Returns how far the potential moved, where the
    path ended (_NONE if there is none), and the cycle's new length.
    """
    if origin == ROOT:
        return 0.0, ROOT, length
    potential, frontier, nearby = state.certificate, state.frontier, state.nearby
    trusted = False
    while not trusted:
        reached, end, last_node, last_arc, count, size = _explore(
            network, state, latent, origin, goal, radius, direction
        )
        trusted = True
        for node in state.settled[:count]:
            moved = potential[node] - direction * (reached - frontier.distance[node])
            if not nearby.low[node] <= moved <= nearby.high[node]:
                widen(network, nearby, latent, node, moved)
                trusted = False
        for node in state.settled[:count]:
            if trusted:
                potential[node] -= direction * (reached - frontier.distance[node])
            frontier.distance[node] = np.inf
        for node in frontier.heap[:size]:
            frontier.distance[node] = np.inf
    if last_arc != _NONE:
        state.cycle[length] = last_arc
        length += 1
    while last_node != origin:
        state.cycle[length] = state.parent[last_node]
        length += 1
        last_node = _other_end(network, state.parent[last_node], last_node)
    return reached, end, length


@inlined
def _find_cycle(network: CellGraph, state: State, latent: Latent, arc: int, need: float) -> int:
    """Raise an arc's reduced cost by `need` and return 0, or the length of the cycle that stops it.

    The root touches nearly every node, so it is never searched from: a search that reaches it is
    continued backwards from the other end of the arc.
    """
    source, target = signed(network.head[arc]), signed(network.tail[arc])
    if latent.on[network.cell[arc]]:
        source, target = target, source
    state.cycle[0] = arc
    own = signed(1)
    moved, end, length = _search(network, state, latent, source, target, need, _FORWARD, own)
    if end == ROOT and target != ROOT:
        forward = length
        _, end, length = _search(
            network, state, latent, target, source, need - moved, _BACKWARD, forward
        )
        if end != _NONE and end != ROOT:  # It came all the way, so the first path is not needed.
            for k in range(forward, length):
                state.cycle[own + k - forward] = state.cycle[k]
            length -= forward - own
    return 0 if end == _NONE else length


@inlined
def _update(
    network: CellGraph,
    state: State,
    latent: Latent,
    stream: Stream,
    arc: int,
    x: float,
    need: float,
) -> None:
    cell, potential = network.cell[arc], state.certificate
    length = _find_cycle(network, state, latent, arc, need)
    if length == 0:
        latent.utility[cell] = x
        return
    gain = 0.0
    for member in state.cycle[:length]:
        gain += evidence_for_flip(latent, network.cell[member])
    threshold = potential[network.tail[arc]] - potential[network.head[arc]]
    if draw_at_threshold(latent, stream, cell, threshold, gain, need == np.inf):
        for member in state.cycle[:length]:
            side = side_of(latent, network.cell[member])
            state.outflow[network.tail[member]] -= side
            state.outflow[network.head[member]] += side
            latent.on[network.cell[member]] = side < 0


@kernel
def sweep(network: CellGraph, state: State, latent: Latent, stream: Stream) -> None:
    """Update each arc's utility once."""
    potential = state.certificate
    relist(network, state.nearby, latent, potential)
    for arc in range(len(network.cell)):
        cell = network.cell[arc]
        x = latent.mean[cell] + normal(stream)
        bound = potential[network.tail[arc]] - potential[network.head[arc]]
        need = side_of(latent, cell) * (bound - x)
        # A doubted yes is seldom proposed by its prior, so its threshold is always sought.
        if latent.misreported and latent.evidence[cell] > 0.0:
            need = np.inf
        if need <= 0.0:
            latent.utility[cell] = x
        else:
            _update(network, state, latent, stream, arc, x, need)
        consider(network, state.nearby, latent, arc)


@kernel
def freeze(network: CellGraph, state: State, latent: Latent) -> None:
    """Hold the tree of shortest paths from the root, and make it the certificate."""
    potential, frontier, arcs = state.certificate, state.frontier, network.arcs
    size = offer(frontier, 0, ROOT, 0.0)
    for node in range(len(potential)):
        state.parent[node] = _NONE
        if node != ROOT and _has_slack(network, state, node, _BACKWARD):
            size = offer(frontier, size, node, max(0.0, -potential[node]))
    while size > 0:
        node = frontier.heap[0]
        size = drop_nearest(frontier, size)
        here = frontier.distance[node]
        base = here + potential[node]
        for entry in range(arcs.start[node], arcs.start[node + 1]):
            cell, there = network.cell_of_entry[entry], arcs.neighbour[entry]
            if arcs.is_tail[entry] == latent.on[cell]:
                continue
            cost = side_of(latent, cell) * latent.utility[cell]
            distance = max(here, base + cost - potential[there])
            if distance < frontier.distance[there]:
                state.parent[there] = arcs.link[entry]
                size = offer(frontier, size, there, distance)

    for node in range(len(potential)):
        falls = _has_slack(network, state, node, _FORWARD)
        rises = _has_slack(network, state, node, _BACKWARD)
        if state.parent[node] == _NONE:
            potential[node], state.freedom[node] = 0.0, STILL
        else:
            potential[node] += frontier.distance[node]
            state.freedom[node] = 1 if falls else -1 if rises else EITHER_SIGN
        frontier.distance[node] = np.inf
    for arc in range(len(network.cell)):
        bound = potential[network.tail[arc]] - potential[network.head[arc]]
        set_piece(latent, network.cell[arc], False, bound)
    for arc in state.parent:
        if arc != _NONE:
            set_piece(latent, network.cell[arc], True, 0.0)
