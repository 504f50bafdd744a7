"""Sort the cells of a data set by the kernel that can update them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from combgraph._base.arrays import Bools, Ints
from combgraph._base.rows import graph_components
from combgraph.blocks.common.protocol import Block, Placement, Plan, Tied
from combgraph.blocks.kinds import KINDS


class Sorted(NamedTuple):
    """Every cell is in exactly one of these."""

    tied: list[Tied]  # one for each kind of block
    single: Ints  # on where the utility is positive
    fixed: Ints  # the same whatever the utility


def sort_cells(plan: Plan, cell_of: Ints, on: Bools, certain: Bools) -> Sorted:
    """Sort cells, given a feasible response `on` and which of its cells are `certain`.

    `cell_of` is (n, d), and negative where there is no cell.
    """
    by_kind: dict[str, list[Block]] = {kind.name: [] for kind in KINDS}
    for block in plan.blocks:
        by_kind[block.kind.name].append(block)
    placement = Placement(plan, cell_of, on, certain)
    tied = [blocks[0].kind.tie(blocks, placement) for blocks in by_kind.values() if blocks]
    is_fixed = np.ones(len(on), bool)
    is_fixed[cell_of[np.broadcast_to(plan.open, cell_of.shape)]] = False
    is_single = ~is_fixed
    for some in tied:
        is_fixed[some.fixed], is_single[some.fixed], is_single[some.cell] = True, False, False
    tied = [some for some in tied if len(some.cell)]
    return Sorted(tied, np.flatnonzero(is_single), np.flatnonzero(is_fixed))


def item_components(plan: Plan) -> Ints:
    """Number the items so that two share a number if rules ever tie them together."""
    d = plan.open.shape[1]
    links = np.hstack([np.zeros((2, 0), int), *_links(plan)])
    return graph_components(d, links[0], links[1])


def _links(plan: Plan) -> Iterator[Ints]:
    for block in plan.blocks:
        _, first, piece = np.unique(block.component, return_index=True, return_inverse=True)
        yield np.stack([block.items, block.items[first[piece]]])
