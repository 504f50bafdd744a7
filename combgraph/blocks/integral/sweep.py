"""Any other integral block: parametric simplex on the active rules, one component at a time.

The variables are each cell's excess, ``side * (utility - A'u)``, then the multiplier ``u`` of each
active rule. Invariant: none is negative. The tableau holds only how the basic variables change
with the others, and a variable outside the basis may rest above zero. The certificate is rebuilt
on every visit, so no tableau is stored and no rounding error builds up.
"""

from typing import NamedTuple

import numpy as np

from combgraph._base.arrays import Bools, Floats, Ints, Stream
from combgraph._base.compiling import inlined, kernel, subroutine
from combgraph._base.limits import require_memory
from combgraph._base.random import normal
from combgraph._base.rows import components
from combgraph.blocks.common.latent import (
    Latent,
    draw_at_threshold,
    evidence_for_flip,
    set_piece,
    side_of,
)
from combgraph.blocks.common.system import System, indices, starts

_TOLERANCE = 1e-9


class Polytopes(NamedTuple):
    """``A y <= b`` by rows, with each component's cells and rows together."""

    cell: Ints
    owner: Ints
    first_cell: Ints  # by component
    first_row: Ints  # by component
    first_entry: Ints  # by row
    column: Ints
    coefficient: Floats
    b: Floats


class State(NamedTuple):
    """Room for the largest component. Variables are numbered within it, excesses first."""

    certificate: Floats
    tableau: Floats  # (basic, other)
    shape: Ints  # how much of the tableau is in use
    basic: Ints
    other: Ints
    place: Ints  # a basic variable's row, or the complement (~) of another's column
    value: Floats
    least: Floats  # the lowest that each value has been


def prepare(system: System) -> Polytopes:
    """The structure of an integral system."""
    A, b = system.inequalities()
    of_row, of_cell = components(A)
    rows, columns = np.argsort(of_row, kind="stable"), np.argsort(of_cell, kind="stable")
    A, count = A[rows][:, columns], of_cell.max() + 1
    first_cell, first_row = starts(of_cell, count), starts(of_row, count)
    require_memory(
        8.0 * np.diff(first_cell).max() * np.diff(first_row).max(),
        "the simplex tableau for a block that is neither a network nor an order",
        "Split the block, or state its rules as a matching, a flow or an order.",
    )
    entries = indices(A.indptr), indices(A.indices), A.data.astype(float)
    cell = indices(system.cell[columns])
    return Polytopes(cell, cell[:0], first_cell, first_row, *entries, b[rows])


def start(polytopes: Polytopes, on: Bools) -> State:
    """One chain's state."""
    cells, rows = int(np.diff(polytopes.first_cell).max()), int(np.diff(polytopes.first_row).max())
    numbering = (np.zeros(size, np.int64) for size in (2, cells, rows, cells + rows))
    shape, basic, other, place = numbering
    value, least = np.zeros(cells + rows), np.zeros(cells + rows)
    return State(np.zeros(0), np.zeros((cells, rows)), shape, basic, other, place, value, least)


@inlined
def _pivot(state: State, row: int, column: int) -> None:
    tableau, width = state.tableau, state.shape[1]
    inverse = 1.0 / tableau[row, column]
    for c in range(width):
        tableau[row, c] *= -inverse
    tableau[row, column] = inverse
    for r in range(state.shape[0]):
        factor = tableau[r, column]
        if r != row and abs(factor) > _TOLERANCE:
            tableau[r, column] = 0.0
            for c in range(width):
                tableau[r, c] += factor * tableau[row, c]
    entering, leaving = state.other[column], state.basic[row]
    state.basic[row], state.place[entering] = entering, row
    state.other[column], state.place[leaving] = leaving, ~column


@inlined
def _entering(state: State, j: int) -> tuple[int, float]:
    """The column whose variable can raise excess j, by Bland's rule, and the rate; or -1."""
    if state.place[j] < 0:
        return ~state.place[j], 1.0
    column, rate = -1, 0.0
    for c in range(state.shape[1]):
        entry = state.tableau[state.place[j], c]
        helps = entry > _TOLERANCE or (entry < -_TOLERANCE and state.value[state.other[c]] > 0.0)
        if helps and (column < 0 or state.other[c] < state.other[column]):
            column, rate = c, entry
    return column, rate


@subroutine
def _raise_excess(state: State, j: int, need: float) -> bool:
    """Raise excess j by `need`. Return whether it was stopped at its maximum first."""
    while need > 0.0:
        column, rate = _entering(state, j)
        if column < 0:
            return True
        entering, direction = state.other[column], 1.0 if rate > 0.0 else -1.0
        enough = need / abs(rate)
        step, row = enough if rate > 0.0 else min(enough, state.value[entering]), -1
        for r in range(state.shape[0]):
            fall = -direction * state.tableau[r, column]
            if fall > _TOLERANCE:
                room = state.value[state.basic[r]] / fall
                if room < step or (room == step and row >= 0 and state.basic[r] < state.basic[row]):
                    step, row = room, r
        if step == np.inf:
            break
        state.value[entering] += direction * step
        for r in range(state.shape[0]):
            variable = state.basic[r]
            moved = state.value[variable] + direction * step * state.tableau[r, column]
            state.value[variable] = 0.0 if r == row else max(moved, 0.0)
            state.least[variable] = min(state.least[variable], state.value[variable])
        need = 0.0 if step == enough else need - step * abs(rate)
        if row >= 0:
            _pivot(state, row, column)
    return False


@subroutine
def _certify(polytopes: Polytopes, state: State, latent: Latent, component: int) -> None:
    """Build the tableau of the active rules, and find a certificate from nothing.

    A utility that opposes its response starts at zero and is then moved to where it belongs.
    """
    first = np.int64(polytopes.first_cell[component])
    cells = polytopes.cell[first : polytopes.first_cell[component + 1]]
    size, width = len(cells), 0
    for row in range(polytopes.first_row[component], polytopes.first_row[component + 1]):
        entries = range(polytopes.first_entry[row], polytopes.first_entry[row + 1])
        total = 0.0
        for e in entries:
            total += polytopes.coefficient[e] * latent.on[polytopes.cell[polytopes.column[e]]]
        if total < polytopes.b[row] - _TOLERANCE:
            continue
        for j in range(size):
            state.tableau[j, width] = 0.0
        for e in entries:
            j = polytopes.column[e] - first
            state.tableau[j, width] = -side_of(latent, cells[j]) * polytopes.coefficient[e]
        state.other[width], state.place[size + width] = size + width, ~width
        state.value[size + width] = 0.0
        width += 1
    state.shape[0], state.shape[1] = size, width
    for j in range(size):
        state.basic[j] = state.place[j] = j
        strength = side_of(latent, cells[j]) * latent.utility[cells[j]]
        state.value[j] = state.least[j] = max(strength, 0.0)
    for j in range(size):
        strength = side_of(latent, cells[j]) * latent.utility[cells[j]]
        if strength < 0.0:
            _raise_excess(state, j, -strength - state.value[j])
            state.value[j] = max(state.value[j] + strength, 0.0)


@inlined
def _flips_with(state: State, j: int, k: int) -> bool:
    """At the maximum of excess j, its row of the tableau is the edge to the rival response."""
    return k == j or (state.place[k] < 0 and state.tableau[state.place[j], ~state.place[k]] < -0.5)


@kernel
def sweep(polytopes: Polytopes, state: State, latent: Latent, stream: Stream) -> None:
    """Update each cell's utility once."""
    for component in range(len(polytopes.first_cell) - 1):
        _certify(polytopes, state, latent, component)
        cells = polytopes.cell[
            polytopes.first_cell[component] : polytopes.first_cell[component + 1]
        ]
        for j in range(len(cells)):
            cell = cells[j]
            side, before = side_of(latent, cell), latent.utility[cell]
            x = latent.mean[cell] + normal(stream)
            stopped = latent.misreported and _raise_excess(state, j, np.inf)
            if not (stopped or _raise_excess(state, j, side * (before - x) - state.value[j])):
                latent.utility[cell] = x
            else:
                gain = 0.0
                for k in range(len(cells)):
                    if _flips_with(state, j, k):
                        gain += evidence_for_flip(latent, cells[k])
                threshold = before - side * state.value[j]
                if draw_at_threshold(latent, stream, cell, threshold, gain, latent.misreported):
                    for k in range(len(cells)):
                        latent.on[cells[k]] ^= _flips_with(state, j, k)
                    _certify(polytopes, state, latent, component)
                    continue
            state.value[j] = max(state.value[j] + side * (latent.utility[cell] - before), 0.0)


@kernel
def freeze(polytopes: Polytopes, state: State, latent: Latent) -> None:
    """Hold the cells whose excess touched zero while the certificate was being found.

    The others never won a ratio test, so no step depended on how large they are.
    """
    for component in range(len(polytopes.first_cell) - 1):
        _certify(polytopes, state, latent, component)
        for j in range(state.shape[0]):
            cell = polytopes.cell[polytopes.first_cell[component] + j]
            bound = latent.utility[cell] - side_of(latent, cell) * state.least[j]
            set_piece(latent, cell, state.least[j] <= 0.0, bound)
