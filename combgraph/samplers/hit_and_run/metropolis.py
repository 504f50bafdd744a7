"""The Metropolis-Hastings update of the utilities, in section 3 of the paper."""

import math
from typing import NamedTuple

import numpy as np

from combgraph._base.arrays import Bools, Floats, Ints, Stream
from combgraph._base.compiling import inlined, kernel
from combgraph._base.random import normal_beyond, uniform
from combgraph._base.sparse_rows import SparseRows, row_times
from combgraph.design.problem import Cells
from combgraph.samplers.duals import Duals
from combgraph.samplers.hit_and_run.polyhedron import Rows, Scratch, Settings, draw_duals


class Layout(NamedTuple):
    """The cells as rows of `prices`, in order of observation."""

    prices: SparseRows  # whose columns count the duals within the row's observation
    runs: Ints  # (3 n + 1,): observation i has the `Rows` runs[3 i : 3 i + 4]
    dual_start: Ints  # (n + 1,)
    row_of: Ints  # (n, d), -1 where there is no cell
    cell: Ints  # by row
    side: Floats  # by row
    open: Bools  # by row


class State(NamedTuple):
    """One chain's latent variables, and its room to work."""

    stream: Stream
    zeta: Floats  # by cell
    u: Floats  # by dual
    items: Ints  # the block is its first entries
    proposal: Floats  # by position in the block
    second_u: Floats
    scratch: Scratch


def lay_out(duals: Duals, cells: Cells) -> Layout:
    """Order the cells so that each observation's are read in one sweep."""
    run = 3 * cells.observation.astype(np.int64) + np.minimum(np.diff(duals.prices.indptr), 2)
    cell = np.argsort(run, kind="stable")
    matrix = duals.prices[cell]
    offsets = np.repeat(duals.start[cells.observation[cell]], np.diff(matrix.indptr))
    local = (matrix.indices - offsets).astype(np.uint32)
    return Layout(
        SparseRows(matrix.indptr.astype(np.uint64), local, matrix.data),
        np.searchsorted(run[cell], np.arange(3 * cells.shape[0] + 1)),
        duals.start,
        cells.as_table(np.argsort(cell), -1),
        cell,
        duals.side[cell],
        duals.open[cell],
    )


def new_state(layout: Layout, stream: Stream, u: Floats) -> State:
    """A state with these duals, whose utilities are for `draw_given_duals` to fill."""
    items, duals = layout.row_of.shape[1], np.diff(layout.dual_start).max(initial=0)
    scratch = Scratch(np.zeros(items), *np.zeros((2, 2 * duals + items)), *np.zeros((3, duals)))
    zeta = np.zeros(len(layout.cell))
    return State(stream, zeta, u, np.arange(items), np.zeros(items), np.zeros(duals), scratch)


@inlined
def _propose(layout: Layout, stream: Stream, mean: Floats, row: int, u: Floats) -> float:
    side = layout.side[row]
    floor = row_times(layout.prices, row, u) if layout.open[row] else -math.inf
    return normal_beyond(stream, mean[layout.cell[row]], side * floor, side)


@kernel
def draw_given_duals(layout: Layout, state: State, mean: Floats) -> None:
    """Draw utilities that the current duals certify, to start a chain."""
    for i in range(len(layout.row_of)):
        u = state.u[layout.dual_start[i] : layout.dual_start[i + 1]]
        for row in range(layout.runs[3 * i], layout.runs[3 * i + 3]):
            state.zeta[layout.cell[row]] = _propose(layout, state.stream, mean, row, u)


@kernel
def _update_one(
    layout: Layout, state: State, settings: Settings, mean: Floats, block: Ints, i: int
) -> bool:
    runs, ceiling, row_of = layout.runs, state.scratch.ceiling, layout.row_of[i]
    rows = Rows(runs[3 * i], runs[3 * i + 1], runs[3 * i + 2], runs[3 * i + 3])
    u = state.u[layout.dual_start[i] : layout.dual_start[i + 1]]
    for row in range(rows.bounds, rows.end):
        ceiling[row - rows.first] = layout.side[row] * state.zeta[layout.cell[row]]
    draw_duals(state.stream, layout.prices, rows, settings, state.scratch, u)

    # Raising each ceiling to the higher of old and new gives the enlarged polyhedron.
    enlarged = False
    for k in range(len(block)):
        row = row_of[block[k]]
        if row >= 0:
            state.proposal[k] = _propose(layout, state.stream, mean, row, u)
            height = layout.side[row] * state.proposal[k]
            if row >= rows.bounds and height > ceiling[row - rows.first]:
                ceiling[row - rows.first], enlarged = height, True

    if enlarged:
        second_u = state.second_u[: len(u)]
        for k in range(len(u)):
            second_u[k] = u[k]
        draw_duals(state.stream, layout.prices, rows, settings, state.scratch, second_u)
        for k in range(len(block)):
            row = row_of[block[k]]
            if row >= rows.bounds:
                old_ceiling = layout.side[row] * state.zeta[layout.cell[row]]
                if row_times(layout.prices, row, second_u) > old_ceiling:
                    return False

    for k in range(len(block)):
        row = row_of[block[k]]
        if row >= 0:
            state.zeta[layout.cell[row]] = state.proposal[k]
    return True


@kernel
def update(layout: Layout, state: State, settings: Settings, mean: Floats, size: int) -> float:
    """Propose new utilities for `size` random items; returns the share of observations moved."""
    items = state.items
    for j in range(len(items)):
        items[j] = j
    for j in range(min(size, len(items))):
        other = j + int(uniform(state.stream) * (len(items) - j))
        items[j], items[other] = items[other], items[j]
    accepted = 0
    for i in range(len(layout.row_of)):
        accepted += _update_one(layout, state, settings, mean, items[:size], i)
    return accepted / max(len(layout.row_of), 1)
