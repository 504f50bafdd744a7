"""Compiled parts of `traits`: the passes over the cells of one round."""

from typing import NamedTuple

from combgraph._base.arrays import Bools, Floats, Ints
from combgraph._base.compiling import inlined, kernel
from combgraph._base.normal import log_cdf_and_slope
from combgraph.blocks.common.latent import HELD, Latent


class Touched(NamedTuple):
    """The cells of some unknown values, no two of which share a cell."""

    cell: Ints
    member: Ints  # by cell: its unknown value
    segment: Ints  # by cell
    origin: Ints  # (segments, columns): plus a cell, where the chain stores the column's value
    entry: Ints  # by cell: the entry of the certificate that follows its member; the last is none
    price: Floats  # by cell: that entry's share in its bound


@kernel
def change_means(
    touched: Touched, stored: Floats, new: Floats, alpha: Floats, change: Floats, pull: Floats
) -> None:
    """What `new` columns add to each mean, and the total of that for each entry, by its prices."""
    for c in range(len(change)):
        total = 0.0
        for k in range(len(alpha)):
            old = stored[touched.origin[touched.segment[c], k] + touched.cell[c]]
            total += alpha[k] * (new[k, c] - old)
        change[c] = total
        pull[touched.entry[c]] += touched.price[c] * total


@inlined
def _log_chance(side: int, margin: float) -> float:
    if side == HELD:
        return -0.5 * margin * margin
    return log_cdf_and_slope(side * margin)[0]


@kernel
def add_gains(
    touched: Touched, latent: Latent, change: Floats, shift: Floats, gain: Floats
) -> None:
    """Add to each member's `gain` the change in the collapsed log-likelihood of its cells."""
    for c in range(len(change)):
        cell, step = touched.cell[c], change[c] - touched.price[c] * shift[touched.entry[c]]
        if step != 0.0:
            side, margin = latent.side[cell], latent.mean[cell] - latent.bound[cell]
            gain[touched.member[c]] += _log_chance(side, margin + step) - _log_chance(side, margin)


@kernel
def commit(
    touched: Touched,
    latent: Latent,
    stored: Floats,
    new: Floats,
    change: Floats,
    shift: Floats,
    accepted: Bools,
) -> None:
    """Give the cells of the accepted members their new columns, means and bounds."""
    for c in range(len(change)):
        if accepted[touched.member[c]]:
            cell = touched.cell[c]
            latent.mean[cell] += change[c]
            latent.bound[cell] += touched.price[c] * shift[touched.entry[c]]
            for k in range(len(new)):
                stored[touched.origin[touched.segment[c], k] + cell] = new[k, c]
