"""Laying blocks of linear rules over the cells of a data set."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Bools, Floats, Ints
from combgraph._base.rows import TOLERANCE, side_by_side
from combgraph.blocks.common.protocol import Block, Placement, Plan, Rules
from combgraph.blocks.common.system import System, join


def active_system(blocks: Sequence[Block], placement: Placement) -> System:
    """The blocks in all their observations as one system, less the rules that must stay slack."""
    stacked = [_stack(block, placement.plan, placement.cell_of) for block in blocks]
    return _without_idle_rules(join(stacked), placement.on, placement.certain)


def without_loose_cells(system: System) -> System:
    """The rows and columns that have an entry, with the columns in the order of their cells."""
    tied, rows = np.flatnonzero(system.in_a_row()), np.diff(system.matrix.indptr) > 0
    return system.select(rows, tied[np.argsort(system.cell[tied], kind="stable")])


def _stack(block: Block, plan: Plan, cell_of: Ints) -> System:
    """One copy of the block for each of its observations, over the items that are open there."""
    observations, r = plan.observations_of(block, len(cell_of)), block.matrix.shape[0]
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


def equalities_by_situation(
    blocks: Sequence[Block], placement: Placement, basis: Callable[[Rules, Bools], Floats]
) -> Iterator[tuple[sp.csr_array, Ints]]:
    """`Tied.equalities`, from a dense `basis` for each distinct situation and a response to it."""
    plan, cell_of = placement.plan, placement.cell_of
    for block in blocks:
        observations = plan.observations_of(block, len(cell_of))
        is_open = plan.open[np.ix_(block.observations, block.items)]
        _, examples, pattern = np.unique(
            np.hstack([is_open, block.lower, block.upper]),
            axis=0,
            return_index=True,
            return_inverse=True,
        )
        for k, example in enumerate(examples):
            alike = observations[np.broadcast_to(pattern.ravel() == k, observations.shape)]
            items, matrix = block.items[is_open[example]], block.matrix[:, is_open[example]]
            if len(items):
                rules = Rules(block, items, matrix, block.lower[example], block.upper[example])
                rows = basis(rules, placement.on[cell_of[alike[0], items]])
                copies = sp.kron(sp.eye_array(len(alike)), sp.csr_array(rows), format="csr")
                yield copies, cell_of[np.ix_(alike, items)].ravel()
