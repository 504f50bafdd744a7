"""List all the vertices of a small polytope in exact arithmetic, by double description."""

import numpy as np

from combgraph._base.arrays import Bools, Floats, Ints
from combgraph.verification.elimination import whole_numbers
from combgraph.verification.inputs import Clock, OutOfTime
from combgraph.verification.polytope import Polytope

_MOST_RAYS, _MOST_ENTRIES, _CELLS_AT_ONCE = 20_000, 100_000, 4_000_000


def fractional_vertices(polytope: Polytope, clock: Clock) -> Floats:
    """Every vertex that is not 0/1, one to a row. Raises `OutOfTime` if there are too many.

    A vertex z is a ray (t z, t) of a cone. That starts as the orthant, and is cut by one rule or
    upper bound at a time.
    """
    clock.check()
    m, d = polytope.A.shape
    if (m + d) * d > _MOST_ENTRIES:
        raise OutOfTime
    rules = np.block([[-polytope.A.toarray(), polytope.b[:, None]], [-np.eye(d), np.ones((d, 1))]])
    cuts = np.array([whole_numbers(row) for row in rules.tolist()], object)
    growth = 2 * abs(cuts).sum(axis=1).max()
    rays, tight = np.eye(d + 1, dtype=np.int64), ~np.eye(d + 1, dtype=bool)
    waiting = list(range(len(cuts)))
    while waiting:
        clock.check()
        if rays.dtype != object and growth * int(rays.max(initial=1)) ** 2 >= 2**63:
            rays = rays.astype(object)
        cut = cuts[waiting.pop(_gentlest(rules[waiting], rays))].astype(rays.dtype)
        room = rays @ cut
        inside, outside = _edges_across(tight, room > 0, room < 0, d, clock)
        new = room[inside, None] * rays[outside] - room[outside, None] * rays[inside]
        new //= np.gcd.reduce(new, axis=1, initial=0)[:, None]
        kept = room >= 0
        rays = np.concatenate([rays[kept], new])
        on_cut = np.concatenate([room[kept] == 0, np.ones(len(new), bool)])
        tight = np.column_stack([np.vstack([tight[kept], tight[inside] & tight[outside]]), on_cut])
    rays = rays[rays[:, -1] != 1].astype(object)
    return (rays[:, :-1] / rays[:, -1:]).astype(float)


def _gentlest(rules: Floats, rays: np.ndarray) -> int:
    """The rule that parts the fewest pairs of rays. Rounding here changes only the speed."""
    directions = (rays / rays.max(axis=1, keepdims=True)).astype(float)
    room = directions @ rules[: 1 + _CELLS_AT_ONCE // (len(rays) + 1)].T
    return int(np.argmin((room > 0).sum(axis=0) * (room < 0).sum(axis=0)))


def _edges_across(
    tight: Bools, inside: Bools, outside: Bools, d: int, clock: Clock
) -> tuple[Ints, Ints]:
    """Pairs of rays on the two sides such that no third is tight wherever both of them are."""
    meets, misses = tight.astype(np.float32), (~tight).astype(np.float32).T
    ins, outs = np.flatnonzero(inside), np.flatnonzero(outside)
    batch = 1 + _CELLS_AT_ONCE // (len(tight) + 1)
    edges, count = [np.zeros((2, 0), int)], len(tight) - len(outs)
    for start in range(0, len(ins), batch):
        some = ins[start : start + batch]
        i, o = np.nonzero(meets[some] @ meets[outs].T >= d - 1)
        candidates = np.stack([some[i], outs[o]])
        for first in range(0, len(i), batch):
            clock.check()
            pairs = candidates[:, first : first + batch]
            sharing = ((meets[pairs[0]] * meets[pairs[1]]) @ misses == 0).sum(axis=1)
            edges.append(pairs[:, sharing == 2])
            count += edges[-1].shape[1]
            if count > _MOST_RAYS:
                raise OutOfTime
    one, other = np.concatenate(edges, axis=1)
    return one, other
