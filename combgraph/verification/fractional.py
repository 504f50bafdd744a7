"""Ways to come upon a fractional vertex. Each returns one only after checking it."""

from fractions import Fraction

import numpy as np

from combgraph._base.arrays import Floats
from combgraph._base.rows import largest_entries
from combgraph.verification.elimination import as_fraction
from combgraph.verification.feasibility import Empty, find_point
from combgraph.verification.inputs import Clock
from combgraph.verification.polytope import ALL, Polytope
from combgraph.verification.reduction import Submatrix

_OBJECTIVES, _FEWEST_OBJECTIVES, _ENTRIES_FOR_OBJECTIVES = 32, 2, 1_000_000


def on_cycle(polytope: Polytope, cycle: Submatrix) -> Floats | None:
    """A vertex that is 1/2 on the columns of an odd cycle and meets its rows exactly."""
    z = np.zeros(len(polytope.columns))
    z[cycle.columns] = 0.5
    rest = polytope.tight(cycle.rows).fix(z > 0, z).tidy()
    if isinstance(point := find_point(rest), Empty):
        return None
    z[z == 0] = rest.vertex_beside(point)
    return z if polytope.is_fractional_vertex(z) else None


def on_items(polytope: Polytope, items: list[int]) -> Floats | None:
    """The vertex with the most of these items and none of the others, if it is fractional."""
    best = polytope.take(ALL, np.array(items)).maximise(np.ones(len(items)))
    if best is None:
        return None
    z = np.zeros(len(polytope.columns))
    z[items] = best.z
    return z if polytope.is_fractional_vertex(z) else None


def best_vertex(polytope: Polytope, objective: Floats) -> Floats | None:
    """The best vertex for an objective, if it is fractional."""
    best = polytope.maximise(objective)
    return best.z if best is not None and polytope.is_fractional_vertex(best.z) else None


def at_random(polytope: Polytope, clock: Clock) -> Floats | None:
    """Try seeded random objectives; a large block, or one met late, gets fewer.

    Half are normal. The others press against all the rules at once, which finds corners that
    normal objectives seldom point to.
    """
    rng = np.random.default_rng(0)
    m, d = polytope.A.shape
    count = min(_OBJECTIVES, max(_FEWEST_OBJECTIVES, _ENTRIES_FOR_OBJECTIVES // polytope.A.nnz))
    for k in range(count):
        if k >= _FEWEST_OBJECTIVES and clock.seconds and not clock.left():
            break
        objective = rng.standard_normal(d)
        if k % 2 == 0:
            pressure = rng.uniform(0.5, 1, m) * (rng.random(m) < (1 if k % 4 == 0 else 0.5))
            objective = 0.05 * objective + (pressure / largest_entries(polytope.A)) @ polytope.A
        if (z := best_vertex(polytope, objective)) is not None:
            return z
    return None


def is_implied(polytope: Polytope, row: int) -> bool:
    """Whether the other rules imply this one, by prices that are checked in exact arithmetic."""
    others = polytope.take(np.arange(len(polytope.b)) != row)
    objective = polytope.A[[row]].toarray()[0]
    best = others.maximise(objective)
    if best is None:
        return False
    bound = Fraction(0)
    unpaid = {j: as_fraction(objective[j]) for j in np.flatnonzero(objective)}
    for k in np.flatnonzero(best.prices > 0):
        price = Fraction(best.prices[k]).limit_denominator(10**6)
        bound += price * as_fraction(others.b[k])
        entries = slice(others.A.indptr[k], others.A.indptr[k + 1])
        for j, entry in zip(others.A.indices[entries], others.A.data[entries], strict=True):
            unpaid[j] = unpaid.get(j, Fraction(0)) - price * as_fraction(entry)
    return bound + sum(part for part in unpaid.values() if part > 0) <= as_fraction(polytope.b[row])
