"""What the utility kernels share: the state of the cells, and the choice at a threshold.

A kernel is a module with four functions:

- ``prepare`` builds its fixed structure, whose ``cell`` lists the cells it updates.
- ``start(structure, on)`` builds one chain's state. Its ``certificate`` is zero, which holds while
  every utility has the sign of its response, and entry k scales with ``structure.owner[k]``.
- ``sweep(structure, state, latent, stream)`` updates each utility once, given all the others.
- ``freeze(structure, state, latent)`` names the piece of the cone that the utilities lie
  in: some are `HELD`, and each of the rest is free on one side of a bound. Every point of a piece
  must name that same piece, and scaling the utilities must scale it.

A kernel may offer ``refresh(structure, state, latent, stream)``, which goes from one named piece to
another without drawing the free utilities. Its `Job` says where a fit may call that instead.

A kernel that keeps more than the usual arrays from one sweep to the next names them in ``CARRIED``.

A kernel whose pieces are the bases of a linear program also has ``prices(structure)``, the matrix
that takes its certificate to its cells' bounds. Its `freeze` sets ``state.freedom``: within the
piece, each entry of the certificate is `STILL` at zero, of one sign (1 or -1), or of `EITHER_SIGN`.
"""

import math
from typing import NamedTuple

import numpy as np

from combgraph._base.arrays import Bools, Floats, Ints, Stream
from combgraph._base.compiling import inlined, kernel, subroutine
from combgraph._base.normal import log_cdf
from combgraph._base.random import fill_normal, normal_beyond, uniform

HELD = 0
STILL, EITHER_SIGN = 0, 2
# A cell with no threshold lies above this. It is finite so that zero times it is zero.
NO_BOUND = -1e30


class Latent(NamedTuple):
    """One chain's values for every cell."""

    mean: Floats
    utility: Floats
    on: Bools  # the true response, which is always T(utility)
    evidence: Floats  # the record's log odds for on against off; infinite where it is certain
    side: Ints  # 1 above the bound, -1 below it, or HELD at it
    bound: Floats
    misreported: bool


def new_latent(on: Bools, misreported: bool, stream: Stream) -> Latent:
    """Cells with mean zero, certain of their responses, whose utilities have the same signs."""
    side, utility = np.where(on, np.int8(1), np.int8(-1)), np.empty(len(on))
    fill_normal(stream, utility)
    mean, bound = np.zeros(len(on)), np.zeros(len(on))
    return Latent(mean, side * np.abs(utility), on.copy(), side * np.inf, side, bound, misreported)


@inlined
def side_of(latent: Latent, cell: int) -> float:
    """1 if the cell is on, and -1 if it is off."""
    return 2.0 * latent.on[cell] - 1.0


@inlined
def evidence_for_flip(latent: Latent, cell: int) -> float:
    """How much the record's log chance changes if the cell flips."""
    return -side_of(latent, cell) * latent.evidence[cell]


@inlined
def set_piece(latent: Latent, cell: int, held: bool, bound: float) -> None:
    """Hold a cell at its utility, or free it on its own side of `bound`."""
    latent.side[cell] = HELD if held else 2 * latent.on[cell] - 1
    latent.bound[cell] = latent.utility[cell] if held else bound


@subroutine
def _crosses(stream: Stream, margin: float, gain: float, unprompted: bool) -> bool:
    if unprompted:
        odds_against = math.exp(log_cdf(margin) - log_cdf(-margin) - gain)
        return uniform(stream) * (1.0 + odds_against) < 1.0
    return gain >= 0.0 or uniform(stream) < math.exp(gain)


@inlined
def draw_at_threshold(
    latent: Latent, stream: Stream, cell: int, threshold: float, gain: float, unprompted: bool
) -> bool:
    """Choose a side of the threshold and draw the utility there. Return whether it crossed.

    `gain` is the evidence for the response on the far side. Usually the threshold was met because
    a plain normal draw fell beyond it, and that draw serves as a Metropolis proposal. A threshold
    that was sought `unprompted` gets a Gibbs choice between the two sides.
    """
    side, mean = side_of(latent, cell), latent.mean[cell]
    crossed = gain > -np.inf and _crosses(stream, side * (mean - threshold), gain, unprompted)
    latent.utility[cell] = normal_beyond(stream, mean, threshold, -side if crossed else side)
    return crossed


@kernel
def thaw(cells: Ints, latent: Latent, growth: Floats, part_of_cell: Ints, stream: Stream) -> None:
    """Scale each part's piece by its `growth`, and draw the utilities that are free within it."""
    for cell in cells:
        bound, side = growth[part_of_cell[cell]] * latent.bound[cell], latent.side[cell]
        if side == HELD:
            latent.utility[cell] = bound
        else:
            latent.utility[cell] = normal_beyond(stream, latent.mean[cell], bound, float(side))
