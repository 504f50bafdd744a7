"""Random pairing: the individuals that paired in a period, dealt out again among themselves."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from combgraph._base.arrays import Bools, Ints
from combgraph.results.bonds.market import Market, Pairs

_STEPS_BETWEEN_DRAWS, _DRAWS_OF_WARM_UP = 8, 25


def shuffles(
    market: Market, pairs: Pairs, count: int, random: np.random.Generator
) -> Iterator[Pairs]:
    """`count` random pairings. Each keeps everyone's number of mates, and uses possible pairs.

    Where any two from opposite sides of a group can pair, one permutation is an exact draw.
    Otherwise this is a Markov chain with symmetric proposals, so every pairing is equally likely.
    """
    pairs, group, two_sided, complete = _groups(market, pairs)
    # Without roles, a partner gives way only to one of its sex, so same-sex pairs stay as common.
    sexes = dict(market.units.constraints.graph.nodes(data="sex", default="")).values()
    sex = np.unique([str(value) for value in sexes], return_inverse=True)[1]
    for k in range(0 if complete else -_DRAWS_OF_WARM_UP, count):
        if complete:
            dealt = np.argsort(group + random.random(len(group)))
            pairs = pairs._replace(second=pairs.second[dealt])
        for _ in range(0 if complete else _STEPS_BETWEEN_DRAWS):
            pairs = _step(market, pairs, group, two_sided, sex, random)
        if k >= 0:
            yield pairs


def _groups(market: Market, pairs: Pairs) -> tuple[Pairs, Ints, Bools, bool]:
    """Sort pairs by the groups within which partners can be exchanged, with one side first.

    Returns them, their groups, whether each one's group has two sides, and whether all groups are
    complete bipartite graphs.
    """
    number = np.full(market.present.shape, -1, np.int32)
    for end in pairs[1:]:
        number[pairs.period, end] = 0
    size = int((number == 0).sum())
    number[number == 0] = np.arange(size)
    u, v = (number[market.possible.period, end] for end in market.possible[1:])
    among = (u >= 0) & (v >= 0)
    u, v = u[among], v[among]
    # In the double cover of a graph, an individual's two copies are apart where it has two sides.
    cover = sp.coo_array(
        (np.ones(2 * len(u), bool), (np.r_[u, v], np.r_[v, u] + size)), (2 * size,) * 2
    )
    side, opposite = connected_components(cover, directed=False)[1].reshape(2, size)
    first, second = (number[pairs.period, end] for end in pairs[1:])
    two_sided = side[first] != side[second]
    if market.units.constraints.roles is None:
        pairs = _turned(pairs, side[first] > side[second])
    members = np.bincount(side, minlength=2 * size)
    complete = two_sided.all() and members[opposite].sum() == 2 * len(u)
    group = np.minimum(side, opposite)[first]
    order = np.argsort(group, kind="stable")
    return pairs.part(order), group[order], two_sided[order], bool(complete)


def _turned(pairs: Pairs, turn: Bools) -> Pairs:
    period, first, second = pairs
    return Pairs(period, np.where(turn, second, first), np.where(turn, first, second))


def _step(
    market: Market,
    pairs: Pairs,
    group: Ints,
    two_sided: Bools,
    sex: Ints,
    random: np.random.Generator,
) -> Pairs:
    """Deal partners out within small random sets of pairs, and undo the sets that cannot be."""
    k = len(group)
    pairs = _turned(pairs, ~two_sided & (random.random(k) < 0.5))
    kind = group * (sex.max() + 1) + sex[pairs.second] * ~two_sided
    order = np.argsort(kind + random.random(k))
    pairs, kind = pairs.part(order), kind[order]
    # Sets of any size can come up, since some pairings differ only by a long cycle.
    size = 1 + random.geometric(0.5 if random.random() < 0.8 else 0.1)
    hand = np.cumsum((np.arange(k) - np.searchsorted(kind, kind)) % size == 0)
    proposed = pairs._replace(second=pairs.second[np.argsort(hand + random.random(k))])
    impossible = np.bincount(hand, market.find(proposed) < 0) > 0
    return pairs._replace(second=np.where(impossible[hand], pairs.second, proposed.second))
