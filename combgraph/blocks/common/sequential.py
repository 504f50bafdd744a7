"""Sequential importance sampling of the margins that keep a response best.

An item's margin is its utility if it is on, and minus its utility if it is off. The response is
best when the margins of every feasible set of flips add up to 0 or more. With the items not yet
drawn held at infinity, the next margin need only exceed a floor set by those already drawn. It is
drawn from a normal truncated there, so no particle dies, and the product of the masses is an
unbiased estimate of the response's probability. The kernels differ in how they find the floor.
"""

from typing import NamedTuple

from combgraph._base.arrays import Floats, Stream
from combgraph._base.compiling import inlined
from combgraph._base.normal import log_cdf_and_slope
from combgraph._base.random import normal_above


class Particles(NamedTuple):
    """The work of one call: for each row of `means`, a row of `log_weights` to fill."""

    means: Floats  # (draws, k)
    tilt: Floats  # (k,), added to the proposal's means and corrected for in the weights
    stream: Stream
    log_weights: Floats  # (draws, particles), zero on entry
    margins: Floats  # (rows, k); particle p writes its margins to row p modulo rows


@inlined
def draw_margin(work: Particles, draw: int, particle: int, item: int, floor: float) -> float:
    """Draw an item's margin above its floor, and weigh the particle."""
    tilt = work.tilt[item]
    centre = work.means[draw, item] + tilt
    noise = normal_above(work.stream, floor - centre)
    mass = log_cdf_and_slope(centre - floor)[0]
    work.log_weights[draw, particle] += mass - tilt * (noise + 0.5 * tilt)
    return centre + noise


@inlined
def copy_table(source: Floats, target: Floats) -> None:
    """Copy a table into the top left of another."""
    for row in range(source.shape[0]):
        for column in range(source.shape[1]):
            target[row, column] = source[row, column]
