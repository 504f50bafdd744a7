"""Sequential importance sampling of the margins that keep a response best.

An item's margin is its utility if it is on, and minus its utility if it is off. The response is
best when the margins of every feasible set of flips add up to 0 or more. With the items not yet
drawn held at infinity, the next margin need only exceed a floor set by those already drawn. It is
drawn from a normal truncated there, so no particle dies, and the product of the masses is an
unbiased estimate of the response's probability. The kernels differ in how they find the floor.
"""

import math
from typing import NamedTuple

import numpy as np

from combgraph.arrays import Floats, Ints, Stream
from combgraph.compiling import compiled, inlined, kernel
from combgraph.kernels.normal import log_cdf_and_slope
from combgraph.kernels.random import normal_above

_TINY = 1e-9


class Particles(NamedTuple):
    """The work of one call: for each row of `means`, a row of `log_weights` to fill."""

    means: Floats  # (draws, k)
    tilt: Floats  # (k,), added to the proposal's means and corrected for in the weights
    stream: Stream
    log_weights: Floats  # (draws, particles), zero on entry
    margins: Floats  # (rows, k); particle p writes its margins to row p modulo rows


@inlined
def _draw(work: Particles, draw: int, particle: int, item: int, floor: float) -> float:
    tilt = work.tilt[item]
    centre = work.means[draw, item] + tilt
    noise = normal_above(work.stream, floor - centre)
    mass = log_cdf_and_slope(centre - floor)[0]
    work.log_weights[draw, particle] += mass - tilt * (noise + 0.5 * tilt)
    return centre + noise


@compiled
def along_arcs(work: Particles, tails: Ints, heads: Ints, slack: Floats) -> None:
    """Flips are arcs, and feasible sets are cycles; `slack` holds the distances without them."""
    nodes = len(slack)
    distance = np.empty((nodes, nodes))
    for draw in range(len(work.means)):
        for particle in range(work.log_weights.shape[1]):
            _copy(slack, distance)
            row = particle % len(work.margins)
            for item in range(len(tails)):
                tail, head = tails[item], heads[item]
                margin = _draw(work, draw, particle, item, -distance[head, tail])
                work.margins[row, item] = margin
                if margin < distance[tail, head]:
                    _add_arc(distance, tail, head, margin)


@inlined
def _add_arc(distance: Floats, tail: int, head: int, length: float) -> None:
    # The arc closes no negative cycle, so the distances from its head do not change.
    for origin in range(len(distance)):
        through = distance[origin, tail] + length
        if through < distance[origin, head] and origin != head:
            for target in range(len(distance)):
                distance[origin, target] = min(
                    distance[origin, target], through + distance[head, target]
                )


@inlined
def _copy(source: Floats, target: Floats) -> None:
    for row in range(source.shape[0]):
        for column in range(source.shape[1]):
            target[row, column] = source[row, column]


@compiled
def by_simplex(work: Particles, usage: Floats) -> None:
    """Flips x are feasible when ``x @ usage <= 0``, in a polytope with whole vertices.

    The response is best when some prices u >= 0 give ``margins + usage @ u >= 0``, so an item's
    floor is minus the most that its row of ``usage @ u`` can reach, given the earlier rows.
    """
    items, rules = usage.shape
    tableau = np.zeros((items, rules + 1))  # The last column holds the rows' values.
    names = np.empty(items + rules, np.int64)  # The variable of each row, then of each column.
    for draw in range(len(work.means)):
        for particle in range(work.log_weights.shape[1]):
            _copy(usage, tableau)
            for variable in range(items + rules):
                names[variable] = variable
            for item in range(items):
                tableau[item, rules] = 0.0
            for item in range(items):
                ray = _maximise(tableau, names, item)
                floor = -tableau[item, rules] if ray < 0 else -math.inf
                margin = _draw(work, draw, particle, item, floor)
                work.margins[particle % len(work.margins), item] = margin
                tableau[item, rules] += margin
                if ray >= 0 and tableau[item, rules] < 0:
                    _pivot(tableau, names, item, ray)


@kernel
def _maximise(tableau: Floats, names: Ints, goal: int) -> int:
    """Raise row `goal` while the rows above it stay at or above 0, by Bland's rule.

    Returns the column along which it rises without end, or -1 at a finite maximum.
    """
    items, rules = tableau.shape[0], tableau.shape[1] - 1
    while True:
        entering = -1
        for column in range(rules):
            earlier = entering < 0 or names[items + column] < names[items + entering]
            if tableau[goal, column] > _TINY and earlier:
                entering = column
        if entering < 0:
            return -1
        leaving, step = -1, math.inf
        for row in range(goal):
            if tableau[row, entering] < -_TINY:
                ratio = max(tableau[row, rules], 0.0) / -tableau[row, entering]
                if ratio < step or (ratio == step and names[row] < names[leaving]):
                    leaving, step = row, ratio
        if leaving < 0:
            return entering
        _pivot(tableau, names, leaving, entering)


@kernel
def _pivot(tableau: Floats, names: Ints, row: int, column: int) -> None:
    items, width = tableau.shape
    scale = -1.0 / tableau[row, column]
    tableau[row, column] = -1.0
    for j in range(width):
        tableau[row, j] *= scale
    for other in range(items):
        factor = tableau[other, column]
        if other != row and factor != 0.0:
            tableau[other, column] = 0.0
            for j in range(width):
                tableau[other, j] += factor * tableau[row, j]
    names[row], names[items + column] = names[items + column], names[row]


@compiled
def from_list(work: Particles, starts: Ints, members: Ints, closed_by: Ints) -> None:
    """Feasible sets are listed, each in rising order, and sorted by their last item.

    Set s is ``members[starts[s]:starts[s + 1]]``; those from ``closed_by[j]`` on end at j or later.
    """
    for draw in range(len(work.means)):
        for particle in range(work.log_weights.shape[1]):
            row = particle % len(work.margins)
            for item in range(len(closed_by) - 1):
                least = math.inf
                for flips in range(closed_by[item], closed_by[item + 1]):
                    total = 0.0
                    for place in range(starts[flips], starts[flips + 1] - 1):
                        total += work.margins[row, members[place]]
                    least = min(least, total)
                work.margins[row, item] = _draw(work, draw, particle, item, -least)
