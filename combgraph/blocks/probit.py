"""Cells that are in no active rule: the threshold is zero."""

from typing import NamedTuple

import numpy as np

from combgraph._base.arrays import Bools, Floats, Ints, Stream
from combgraph._base.compiling import kernel
from combgraph.blocks.common.latent import NO_BOUND, Latent, draw_at_threshold, evidence_for_flip
from combgraph.blocks.common.system import indices


class Singles(NamedTuple):
    """Cells that depend on no others."""

    cell: Ints
    owner: Ints


class State(NamedTuple):
    """Nothing needs certifying."""

    certificate: Floats


def prepare(cells: Ints) -> Singles:
    """The structure for these cells."""
    return Singles(indices(cells), indices(np.zeros(0)))


def start(singles: Singles, on: Bools) -> State:
    """One chain's state."""
    return State(np.zeros(0))


@kernel
def sweep(singles: Singles, state: State, latent: Latent, stream: Stream) -> None:
    """Draw each cell's response and utility afresh."""
    for cell in singles.cell:
        if draw_at_threshold(latent, stream, cell, 0.0, evidence_for_flip(latent, cell), True):
            latent.on[cell] = not latent.on[cell]


@kernel
def freeze(singles: Singles, state: State, latent: Latent) -> None:
    """Free every cell. An unknown one has no bound at all, as its response is integrated out."""
    for cell in singles.cell:
        unknown = latent.evidence[cell] == 0.0
        latent.side[cell] = 1 if unknown or latent.on[cell] else -1
        latent.bound[cell] = NO_BOUND if unknown else 0.0
