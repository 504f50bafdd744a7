"""The arcs that a search needs to look at, which in a dense graph are very few.

Each potential is promised to stay in an interval. Invariant: an arc that is not listed has a
non-negative reduced cost for all potentials in the intervals of its ends. A search of the listed
arcs is therefore right, unless it takes a potential out of its interval.
"""

from typing import NamedTuple

import numpy as np

from combgraph._base.arrays import Bools, Floats, Ints
from combgraph._base.compiling import inlined, subroutine
from combgraph.blocks.common.latent import Latent
from combgraph.blocks.common.system import Adjacency
from combgraph.blocks.network.flow_graph import ROOT, CellGraph

_MARGIN, _WIDEST_STEP = 0.3, 1.0
_FEW_ARCS = 24  # Where no node has more, keeping lists costs more than it saves.


class Nearby(NamedTuple):
    """A node's listed arcs are the entries of `arcs` from its start to its `stop`."""

    low: Floats
    high: Floats
    listed: Bools
    stop: Ints
    arcs: Adjacency
    cell_of_entry: Ints
    sparse: bool  # then every arc is listed for good, in the network's own arrays


def new_nearby(network: CellGraph) -> Nearby:
    """Room for one chain's lists."""
    start, nodes = network.arcs.start, len(network.lower)
    sparse = bool(np.diff(start)[ROOT + 1 :].max() <= _FEW_ARCS)
    arcs, cells, stop = network.arcs, network.cell_of_entry, start[1:]
    if not sparse:  # The lists start empty, and take no memory in a job that never sweeps.
        link, neighbour = np.zeros((2, len(cells)), np.uint32)
        arcs = Adjacency(start, link, neighbour, np.zeros(len(cells), bool))
        cells, stop = np.zeros(len(cells), cells.dtype), start[:-1]
    low, listed = np.full(nodes, -np.inf), np.ones(len(network.cell), bool)
    return Nearby(low, -low, listed, stop.copy(), arcs, cells, sparse)


@inlined
def _append(nearby: Nearby, node: int, other: int, arc: int, cell: int, is_tail: bool) -> None:
    entry = nearby.stop[node]
    nearby.arcs.link[entry], nearby.arcs.neighbour[entry] = arc, other
    nearby.arcs.is_tail[entry], nearby.cell_of_entry[entry] = is_tail, cell
    nearby.stop[node] += 1


@inlined
def consider(network: CellGraph, nearby: Nearby, latent: Latent, arc: int) -> None:
    """List an arc if the invariant needs it."""
    if nearby.listed[arc]:
        return
    cell, tail, head = network.cell[arc], network.tail[arc], network.head[arc]
    if latent.on[cell] or latent.utility[cell] > nearby.low[tail] - nearby.high[head]:
        nearby.listed[arc] = True
        _append(nearby, tail, head, arc, cell, True)
        _append(nearby, head, tail, arc, cell, False)


@subroutine
def relist(network: CellGraph, nearby: Nearby, latent: Latent, potential: Floats) -> None:
    """Start again from narrow intervals round the present potentials."""
    if nearby.sparse:
        return
    start = network.arcs.start
    for node in range(len(potential)):
        margin = 0.0 if node == ROOT else _MARGIN
        nearby.low[node], nearby.high[node] = potential[node] - margin, potential[node] + margin
        nearby.stop[node] = start[node]
    for arc in range(len(network.cell)):
        nearby.listed[arc] = False
        consider(network, nearby, latent, arc)


@subroutine
def widen(network: CellGraph, nearby: Nearby, latent: Latent, node: int, wanted: float) -> None:
    """Stretch a node's interval towards a potential that lies outside it."""
    if wanted < nearby.low[node]:
        nearby.low[node] = max(wanted, nearby.low[node] - _WIDEST_STEP) - _MARGIN
    else:
        nearby.high[node] = min(wanted, nearby.high[node] + _WIDEST_STEP) + _MARGIN
    for entry in range(network.arcs.start[node], network.arcs.start[node + 1]):
        consider(network, nearby, latent, network.arcs.link[entry])
