"""Networks of any size, by OR-Tools' min-cost flow."""

from typing import NamedTuple

import numpy as np

from combgraph._base.arrays import Bools, Floats, Ints
from combgraph._base.rows import column_ends
from combgraph.blocks.common.or_tools import FINEST, Answer, Backend, failure, whole
from combgraph.blocks.common.protocol import Block
from combgraph.blocks.common.stacks import Stack


class Arcs(NamedTuple):
    """Unit arcs between a stack's rows and one more node, the ground, which is the last.

    The flow out of a row, less the flow into it, must be between `least` and `most`.
    """

    tail: Ints
    head: Ints
    least: Ints
    most: Ints

    @classmethod
    def of(cls, problems: Stack) -> "Arcs":
        """Read a stack whose columns each hold at most one 1 and one -1."""
        ground = problems.matrix.shape[0]
        tail, head = column_ends(problems.matrix, ground)
        least = np.maximum(problems.lower, -np.bincount(head, minlength=ground + 1)[:ground])
        most = np.minimum(problems.upper, np.bincount(tail, minlength=ground + 1)[:ground])
        return cls(tail, head, least.astype(np.int64), most.astype(np.int64))

    def enabling(self) -> Bools:
        """The arcs that can make up a shortfall or make room. No other is on at a loss."""
        nodes = len(self.least) + 1
        short = self.least > -np.bincount(self.head, minlength=nodes)[:-1]
        crowded = self.most < np.bincount(self.tail, minlength=nodes)[:-1]
        return np.append(short, False)[self.tail] | np.append(crowded, False)[self.head]


def _min_cost_flow(block: Block, problems: Stack, utilities: Floats) -> Answer | None:
    """Solve a network: an item is a unit arc, and each row draws its slack from the ground."""
    from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

    tail, head, least, most = network = Arcs.of(problems)
    if (least > most).any():
        return None
    ground = len(least)
    nodes = np.arange(ground + 1, dtype=np.int32)
    steps = min(FINEST, 2.0**62 / (ground + 4) ** 2)
    arcs = np.flatnonzero((utilities > 0) | network.enabling())

    flow = SimpleMinCostFlow()
    added = flow.add_arcs_with_capacity_and_unit_cost(
        np.concatenate([tail[arcs], np.full(ground, ground, np.int32)]),
        np.concatenate([head[arcs], nodes[:ground]]),
        np.concatenate([np.ones(len(arcs), np.int64), most - least]),
        np.concatenate([-whole(utilities[arcs], steps), np.zeros(ground, np.int64)]),
    )
    flow.set_nodes_supplies(nodes, np.append(least, -least.sum()))
    status = flow.solve()
    if status == flow.INFEASIBLE:
        return None
    if status != flow.OPTIMAL:
        raise failure("min-cost flow", status)
    on = np.zeros(len(utilities), bool)
    on[arcs] = flow.flows(added[: len(arcs)]) > 0
    return Answer(on, steps)


MIN_COST_FLOW = Backend(_min_cost_flow, columns_per_call=4000, cost=6)
