"""Small blocks that need not be integral: thresholds from the list of feasible responses."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from combgraph._base.arrays import Bools, Floats, Ints, Stream
from combgraph._base.compiling import inlined, kernel, spliced
from combgraph._base.random import normal
from combgraph.blocks.common.latent import (
    Latent,
    draw_at_threshold,
    evidence_for_flip,
    set_piece,
    side_of,
)
from combgraph.blocks.common.system import indices


class Listing(NamedTuple):
    """One block's responses, and its cells in each observation that has it."""

    cells: Ints  # (observations, k)
    responses: np.ndarray  # (count, k)


class Lists(NamedTuple):
    """A case is one block in one observation. Each block's list is stored once, item by item."""

    cell: Ints
    owner: Ints
    first_cell: Ints  # by case
    first_entry: Ints  # by case
    responses: Ints  # by case
    entries: Bools


class State(NamedTuple):
    """Room for the total utility of each response in a list."""

    certificate: Floats
    score: Floats


def prepare(listings: Sequence[Listing]) -> Lists:
    """The structure of some listed blocks."""
    cases = [len(listing.cells) for listing in listings]
    counts, widths = np.array([listing.responses.shape for listing in listings]).T
    first_cell = indices(np.append(0, np.cumsum(np.repeat(widths, cases))))
    first_entry = np.repeat(np.cumsum(counts * widths) - counts * widths, cases)
    cell = indices(np.concatenate([listing.cells.ravel() for listing in listings]))
    entries = np.concatenate([listing.responses.T.ravel() for listing in listings]).astype(bool)
    return Lists(cell, cell[:0], first_cell, first_entry, np.repeat(counts, cases), entries)


def start(lists: Lists, on: Bools) -> State:
    """One chain's state."""
    return State(np.zeros(0), np.zeros(lists.responses.max()))


@spliced
def _column(lists: Lists, case: int, j: int) -> Bools:
    first = lists.first_entry[case] + j * lists.responses[case]
    return lists.entries[first : first + lists.responses[case]]


@inlined
def _add(score: Floats, column: Bools, utility: float) -> None:
    for k in range(len(column)):
        score[k] += utility * column[k]


@inlined
def _best_with(score: Floats, column: Bools, value: bool) -> int:
    best, highest = -1, -np.inf
    for k in range(len(column)):
        candidate = score[k] if column[k] == value else -np.inf
        if candidate > highest:
            best, highest = k, candidate
    return best


@kernel
def sweep(lists: Lists, state: State, latent: Latent, stream: Stream) -> None:
    """Update each cell's utility once."""
    score = state.score
    for case in range(len(lists.responses)):
        cells = lists.cell[lists.first_cell[case] : lists.first_cell[case + 1]]
        for k in range(lists.responses[case]):
            score[k] = 0.0
        for j in range(len(cells)):
            _add(score, _column(lists, case, j), latent.utility[cells[j]])
        for j in range(len(cells)):
            cell, column = cells[j], _column(lists, case, j)
            before, rival = latent.utility[cell], _best_with(score, column, not latent.on[cell])
            if rival < 0:
                latent.utility[cell] = latent.mean[cell] + normal(stream)
            else:
                lead, gain = -score[rival], 0.0
                for k in range(len(cells)):
                    lead += latent.utility[cells[k]] * latent.on[cells[k]]
                    if _column(lists, case, k)[rival] != latent.on[cells[k]]:
                        gain += evidence_for_flip(latent, cells[k])
                threshold = before - side_of(latent, cell) * lead
                if draw_at_threshold(latent, stream, cell, threshold, gain, True):
                    for k in range(len(cells)):
                        latent.on[cells[k]] = _column(lists, case, k)[rival]
            _add(score, column, latent.utility[cell] - before)


@kernel
def freeze(lists: Lists, state: State, latent: Latent) -> None:
    """Hold every cell: a list gives no certificate to take bounds from."""
    for cell in lists.cell:
        set_piece(latent, cell, True, 0.0)
