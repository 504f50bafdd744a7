"""A network system as a graph: rows are nodes, cells are arcs, and one root takes up the slack."""

from typing import NamedTuple

import numpy as np

from combgraph._base.arrays import Bools, Floats, Ints
from combgraph._base.rows import column_ends, graph_components
from combgraph.blocks.common.system import Adjacency, System

ROOT, NO_ARC = 0, -1


class FlowGraph(NamedTuple):
    """Row r is node r + 1. A column's 1 is its arc's tail, its -1 the head, and none the root."""

    tail: Ints
    head: Ints


class CellGraph(NamedTuple):
    """Arcs, and the limits on each node's outflow."""

    cell: Ints
    owner: Ints
    tail: Ints
    head: Ints
    lower: Floats
    upper: Floats
    arcs: Adjacency
    cell_of_entry: Ints
    component: Ints  # by node, without the root's arcs
    in_doubt: Ints  # the nodes with several arcs whose responses are in doubt


def flow_graph(system: System) -> FlowGraph:
    """The ends of each cell's arc."""
    tail, head = column_ends(system.matrix.tocsc(), ROOT - 1)
    return FlowGraph(tail + 1, head + 1)


def tighten(system: System, on: Bools) -> tuple[System, Ints]:
    """An equivalent system in which every cell can flip, and the cells that never can.

    An arc can flip exactly when it lies on a cycle of the residual graph. In a strong component
    without the root no node's outflow can change, and one node's rule follows from the others', so
    that node is merged into the root. Then the root reaches every node, and every node the root.
    """
    tail, head = flow_graph(system)
    is_on = on[system.cell]
    outflow: Floats = system.matrix @ is_on
    to_root = np.flatnonzero(outflow > system.lower) + 1
    from_root = np.flatnonzero(outflow < system.upper) + 1
    sources = np.concatenate([np.where(is_on, head, tail), to_root, np.full_like(from_root, ROOT)])
    targets = np.concatenate([np.where(is_on, tail, head), np.full_like(to_root, ROOT), from_root])
    component = graph_components(len(outflow) + 1, sources, targets, strong=True)

    flips = component[tail] == component[head]
    closed = component[1:] != component[ROOT]
    settled = system.matrix @ (is_on & ~flips)
    lower = np.where(closed, outflow, system.lower) - settled
    upper = np.where(closed, outflow, system.upper) - settled
    kept = np.ones(len(component), bool)
    kept[np.unique(component, return_index=True)[1]] = False
    tightened = system._replace(lower=lower, upper=upper).select(kept[1:], flips)
    return tightened, system.cell[~flips]
