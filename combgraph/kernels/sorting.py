"""Sort the cells of a data set by the kernel that can update them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from combgraph.arrays import Bools, Ints
from combgraph.blocks import Block, Plan
from combgraph.kernels.flow_graph import tighten
from combgraph.kernels.listed import Listing
from combgraph.kernels.system import System, join
from combgraph.rows import TOLERANCE, graph_components, side_by_side


class Sorted(NamedTuple):
    """Every cell is in exactly one of these."""

    systems: dict[str, System]  # by kind of block
    listings: list[Listing]
    single: Ints  # on where the utility is positive
    fixed: Ints  # the same whatever the utility


def sort_cells(plan: Plan, cell_of: Ints, on: Bools, certain: Bools) -> Sorted:
    """Sort cells, given a feasible response `on` and which of its cells are `certain`.

    `cell_of` is (n, d), and negative where there is no cell.
    """
    by_kind: dict[str, list[System]] = {}
    listings = []
    for block in plan.blocks:
        if block.responses is not None:
            cells = cell_of[np.ix_(observations_of(block, plan, len(cell_of)), block.items)]
            listings.append(Listing(cells, block.responses))
        else:
            by_kind.setdefault(block.kind, []).append(_stack(block, plan, cell_of))
    is_fixed = np.ones(len(on), bool)
    is_fixed[cell_of[np.broadcast_to(plan.open, cell_of.shape)]] = False
    is_single = ~is_fixed
    systems = {}
    for kind, stacked in by_kind.items():
        system = _without_idle_rules(join(stacked), on, certain)
        if kind == "network":
            system, never_flip = tighten(system, on)
            is_fixed[never_flip], is_single[never_flip] = True, False
        tied = np.flatnonzero(system.in_a_row())
        if len(tied):
            rows = np.diff(system.matrix.indptr) > 0
            systems[kind] = system.select(rows, tied[np.argsort(system.cell[tied], kind="stable")])
            is_single[systems[kind].cell] = False
    for listing in listings:
        is_single[listing.cells] = False
    return Sorted(systems, listings, np.flatnonzero(is_single), np.flatnonzero(is_fixed))


def observations_of(block: Block, plan: Plan, n: int) -> Ints:
    """The observations, out of n, in which a block holds."""
    return block.observations if plan.n == n else np.arange(n)


def _stack(block: Block, plan: Plan, cell_of: Ints) -> System:
    """One copy of the block for each of its observations, over the items that are open there."""
    observations, r = observations_of(block, plan, len(cell_of)), block.matrix.shape[0]
    is_open = plan.open[np.ix_(block.observations, block.items)]
    copy, item = np.nonzero(np.broadcast_to(is_open, (len(observations), len(block.items))))
    matrix = side_by_side(block.matrix, len(observations), copy, item).tocsr()
    lower = np.broadcast_to(block.lower, (len(observations), r)).ravel()
    upper = np.broadcast_to(block.upper, (len(observations), r)).ravel()
    return System(cell_of[observations[copy], block.items[item]], matrix, lower, upper)


def _without_idle_rules(system: System, on: Bools, certain: Bools) -> System:
    """Drop the bounds that are slack and must stay so: they take no part in the cone."""
    total = system.matrix @ on[system.cell]
    constant = abs(system.matrix) @ ~certain[system.cell] == 0
    lower = np.where(constant & (total > system.lower + TOLERANCE), -np.inf, system.lower)
    upper = np.where(constant & (total < system.upper - TOLERANCE), np.inf, system.upper)
    binds = np.isfinite(lower) | np.isfinite(upper)
    return System(system.cell, system.matrix[binds], lower[binds], upper[binds])


def item_components(plan: Plan) -> Ints:
    """Number the items so that two share a number if rules ever tie them together."""
    d = plan.open.shape[1]
    links = np.hstack([np.zeros((2, 0), int), *_links(plan)])
    return graph_components(d, links[0], links[1])


def _links(plan: Plan) -> Iterator[Ints]:
    for block in plan.blocks:
        _, first, piece = np.unique(block.component, return_index=True, return_inverse=True)
        yield np.stack([block.items, block.items[first[piece]]])
