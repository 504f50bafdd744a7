"""The chance of a network's response: a flip's floor is a shortest path."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Bools, Floats, Ints
from combgraph._base.compiling import compiled, inlined
from combgraph._base.limits import require_memory
from combgraph.blocks.common.cones import KFOLD
from combgraph.blocks.common.sequential import Particles, copy_table, draw_margin


def along_arcs(
    change: sp.csr_array, at_upper: Bools, at_lower: Bools
) -> tuple[Callable[..., None], tuple[Any, ...]]:
    """Each flip's tail and head, and the distances by slack alone; the last node is the ground."""
    ground, entries = change.shape[0], change.tocoo()
    require_memory(16 * (ground + 1) ** 2, "the likelihood", KFOLD)
    tails, heads = np.full((2, change.shape[1]), ground, np.int64)
    tails[entries.col[entries.data < 0]] = entries.row[entries.data < 0]
    heads[entries.col[entries.data > 0]] = entries.row[entries.data > 0]
    may_rise, may_fall = np.append(~at_upper, True), np.append(~at_lower, True)
    slack = np.where(may_rise[:, None] & may_fall, 0.0, np.inf)
    np.fill_diagonal(slack, 0.0)
    return _along_arcs, (tails, heads, slack)


@compiled
def _along_arcs(work: Particles, tails: Ints, heads: Ints, slack: Floats) -> None:
    """Flips are arcs, and feasible sets are cycles; `slack` holds the distances without them."""
    nodes = len(slack)
    distance = np.empty((nodes, nodes))
    for draw in range(len(work.means)):
        for particle in range(work.log_weights.shape[1]):
            copy_table(slack, distance)
            row = particle % len(work.margins)
            for item in range(len(tails)):
                tail, head = tails[item], heads[item]
                margin = draw_margin(work, draw, particle, item, -distance[head, tail])
                work.margins[row, item] = margin
                if margin < distance[tail, head]:
                    _add_arc(distance, tail, head, margin)


@inlined
def _add_arc(distance: Floats, tail: int, head: int, length: float) -> None:
    # The arc closes no negative cycle, so the distances from its head do not change.
    for origin in range(len(distance)):
        through = distance[origin, tail] + length
        if through < distance[origin, head] and origin != head:
            for target in range(len(distance)):
                distance[origin, target] = min(
                    distance[origin, target], through + distance[head, target]
                )
