"""Pools of exchange sets, and Gibbs updates within the cones that they describe.

An exchange set is the items in which another feasible response differs from y. With margins
``v = (2 y - 1) * utility``, y is the best only if v adds up to 0 or more over each such set. So any
pool describes a cone that holds the true one.
"""

from typing import NamedTuple

import numpy as np

from combgraph._base.arrays import Bools, Floats, Ints, Stream
from combgraph._base.compiling import compiled, inlined
from combgraph._base.random import normal, normal_above, uniform
from combgraph._base.rows import TOLERANCE


class Pools(NamedTuple):
    """A row for each case. Its set s is ``entry[first[s]:first[s + 1]]``."""

    size: Ints
    first: Ints
    entry: Ints  # twice an item, plus 1 if it was on
    origin: Ints  # by set: a digest of the response that it was found from


class Columns(NamedTuple):
    """Rules by item, which can say whether a set found from one response suits another."""

    first: Ints
    row: Ints
    weight: Floats
    lower: Floats
    upper: Floats


def empty_pools(cases: int, sets: int, entries: int) -> Pools:
    """Pools with room for so many sets and entries each."""
    first, entry = np.zeros((cases, sets + 1), np.int32), np.zeros((cases, entries), np.int32)
    return Pools(np.zeros(cases, np.int64), first, entry, np.zeros((cases, sets), np.int64))


@compiled
def digest(y: Bools) -> np.int64:
    """Sixty-four bits that stand for a response."""
    word = np.uint64(0)
    for item in range(len(y)):
        if y[item]:
            word = (word + np.uint64(item + 1)) * np.uint64(0x9E3779B97F4A7C15)
            word ^= word >> np.uint64(29)
    return np.int64(word)


@compiled
def add(pools: Pools, case: int, y: Bools, starts: Ints, items: Ints) -> None:
    """Add sets of y while there is room. A pool that is not whole only costs rejections."""
    origin = digest(y)
    for s in range(len(starts) - 1):
        size, length = pools.size[case], starts[s + 1] - starts[s]
        start = pools.first[case, size]
        if size < pools.origin.shape[1] and start + length <= pools.entry.shape[1]:
            for i in range(length):
                item = items[starts[s] + i]
                pools.entry[case, start + i] = 2 * item + y[item]
            pools.first[case, size + 1], pools.origin[case, size] = start + length, origin
            pools.size[case] += 1


@inlined
def _add_column(rules: Columns, item: int, sign: float, totals: Floats) -> None:
    for e in range(rules.first[item], rules.first[item + 1]):
        totals[rules.row[e]] += sign * rules.weight[e]


@compiled
def _sets_that_apply(pools: Pools, case: int, y: Bools, rules: Columns) -> Bools:
    """The sets whose flip is known to take y to a feasible response. There may be no `rules`."""
    first, entry, own = pools.first[case], pools.entry[case], digest(y)
    applies = np.empty(pools.size[case], np.bool_)
    totals, change = np.zeros(len(rules.lower)), np.zeros(len(rules.lower))
    for item in range(len(y)):
        if y[item]:
            _add_column(rules, item, 1.0, totals)
    for s in range(len(applies)):
        applies[s] = pools.origin[case, s] == own
        if applies[s] or not len(totals):
            continue
        applies[s] = True
        for e in range(first[s], first[s + 1]):
            applies[s] &= y[entry[e] >> 1] == (entry[e] & 1)
            _add_column(rules, entry[e] >> 1, 1.0 - 2 * (entry[e] & 1), change)
        for e in range(first[s], first[s + 1]):
            for place in range(rules.first[entry[e] >> 1], rules.first[(entry[e] >> 1) + 1]):
                row = rules.row[place]
                total, change[row] = totals[row] + change[row], 0.0
                applies[s] &= rules.lower[row] - TOLERANCE <= total <= rules.upper[row] + TOLERANCE
    return applies


@inlined
def _shuffle_some(stream: Stream, items: Ints, share: float) -> int:
    """Move a share of the items, at least one, to the front in random order. Return how many."""
    count = min(max(int(share * len(items) + uniform(stream)), 1), len(items))
    for i in range(count):
        j = i + int(uniform(stream) * (len(items) - i))
        items[i], items[j] = items[j], items[i]
    return count


@compiled
def redraw(utility: Floats, mean: Floats, among: Bools, share: Floats, stream: Stream) -> None:
    """In each row, draw a share of the utilities that are marked afresh from their normals."""
    for row in range(len(utility)):
        items = np.flatnonzero(among[row])
        for i in range(_shuffle_some(stream, items, share[row])):
            utility[row, items[i]] = mean[row, items[i]] + normal(stream)


@compiled
def _by_item(pools: Pools, case: int, applies: Bools, margin: Floats) -> tuple[Floats, Ints, Ints]:
    """Each set's total margin, and the sets of each item j: ``sets[start[j]:start[j + 1]]``."""
    first, entry = pools.first[case], pools.entry[case]
    slack, start = np.zeros(len(applies)), np.zeros(len(margin) + 2, np.int64)
    for s in range(len(applies)):
        for e in range(first[s], first[s + applies[s]]):
            slack[s] += margin[entry[e] >> 1]
            start[(entry[e] >> 1) + 2] += 1
    for item in range(len(margin)):
        start[item + 2] += start[item + 1]
    sets = np.empty(start[-1], np.uint32)
    for s in range(len(applies)):
        for e in range(first[s], first[s + applies[s]]):
            sets[start[(entry[e] >> 1) + 1]] = s
            start[(entry[e] >> 1) + 1] += 1
    return slack, start, sets


@compiled
def gibbs(
    pools: Pools,
    rules: Columns,
    cases: Ints,
    y: Bools,
    margin: Floats,
    mean: Floats,
    share: Floats,
    stream: Stream,
) -> None:
    """For each row, update a share of the margins within the cone of its case's pool.

    An order is as likely as its reverse, so this is reversible for the normal in that cone.
    """
    for row, case in enumerate(cases):
        own, items = margin[row], np.arange(margin.shape[1])
        slack, start, sets = _by_item(
            pools, case, _sets_that_apply(pools, case, y[row], rules), own
        )
        for i in range(_shuffle_some(stream, items, share[row])):
            item, least = items[i], np.inf
            for e in range(start[item], start[item + 1]):
                least = min(least, slack[sets[e]])
            gap = own[item] - mean[row, item]
            step = normal_above(stream, gap - least) - gap
            own[item] += step
            for e in range(start[item], start[item + 1]):
                slack[sets[e]] += step
