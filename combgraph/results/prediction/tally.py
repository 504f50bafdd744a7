"""Add up what simulated responses say about items, nodes and rules."""

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.special import ndtr

from combgraph._base.arrays import Bools, Floats, Ints
from combgraph._base.compiling import compiled, inlined
from combgraph._base.rows import TOLERANCE

_REACH, _PER_UNIT = 9, 128
_NO_COST = 1e-5  # Thresholds in a network have single precision.
_CDF = ndtr(np.arange(-_REACH * _PER_UNIT, _REACH * _PER_UNIT + 2) / _PER_UNIT)


class Lines(NamedTuple):
    """A compressed sparse matrix in the one layout that the kernels are compiled for."""

    first: Ints
    place: Ints
    value: Floats

    @classmethod
    def of(cls, matrix: sp.csr_array | sp.csc_array) -> "Lines":
        """The rows of a CSR matrix, or the columns of a CSC matrix."""
        first, index = matrix.indptr.astype(np.uint64), matrix.indices.astype(np.uint32)
        return cls(first, index, matrix.data.astype(float))


@inlined
def _cdf(x: float) -> float:
    """Phi(x) to within 2e-6, and to within a part in a thousand however small it is."""
    if x < -_REACH:
        return 0.5 * math.erfc(-x / math.sqrt(2.0))
    position = (min(x, _REACH) + _REACH) * _PER_UNIT
    k = np.int64(position)
    below, above = _CDF[np.uint64(k)], _CDF[np.uint64(k + 1)]
    return below + (position - k) * (above - below)


@compiled
def add_chances(means: Floats, thresholds: Floats, on: Bools, slot: Ints, total: Floats) -> None:
    """Add to `total[slot]` each item's chance of passing its threshold, or else its outcome."""
    for row in range(len(means)):
        into = total[slot[row]]
        for j in range(means.shape[1]):
            gap = means[row, j] - thresholds[row, j]
            into[j] += on[row, j] if math.isnan(gap) else _cdf(gap)


@compiled
def add_smooth_states(
    means: Floats, thresholds: Floats, items_at: Lines, planes: Ints, slot: Ints, total: Floats
) -> None:
    """As `add_states` for the nodes that have a plane, with chances in place of counts."""
    nodes, k = len(planes), means.shape[1]
    for row in range(len(means)):
        into = total[slot[row]]
        for v in range(nodes):
            if planes[v]:
                busy, lowest, plane = 0.0, np.inf, thresholds[row, planes[v] * k :]
                for at in range(items_at.first[v], items_at.first[v + 1]):
                    j = items_at.place[at]
                    busy += (1 - busy) * _cdf(means[row, j] - plane[j])
                    lowest = min(lowest, plane[j])
                into[v] += busy
                # An item costs nothing exactly when there is room for it.
                into[nodes + v] += (1 - busy) * (lowest < _NO_COST)


@compiled
def add_states(
    on: Bools, rules_of: Lines, b: Floats, items_at: Lines, planes: Ints, slot: Ints, total: Floats
) -> None:
    """Count in `total[slot]`, for each node without a plane, the responses with an item of it on;
    then those with none on though one could be; and last, the responses that break a rule.
    """
    nodes = len(planes)
    room, are_on = np.empty(len(b)), np.empty(on.shape[1], np.int64)
    for row in range(len(on)):
        into = total[slot[row]]
        count = 0
        for j in range(on.shape[1]):
            are_on[count] = j
            count += on[row, j]
        for r in range(len(b)):
            room[r] = b[r] + TOLERANCE
        for k in range(count):
            for at in range(rules_of.first[are_on[k]], rules_of.first[are_on[k] + 1]):
                room[rules_of.place[at]] -= rules_of.value[at]
        broken = False
        for r in range(len(b)):
            broken |= room[r] < 0
        into[2 * nodes] += broken
        for v in range(nodes):
            if planes[v]:
                continue
            busy = False
            for at in range(items_at.first[v], items_at.first[v + 1]):
                busy |= on[row, items_at.place[at]]
            if busy:
                into[v] += 1
                continue
            for at in range(items_at.first[v], items_at.first[v + 1]):
                if _fits(rules_of, items_at.place[at], room):
                    into[nodes + v] += 1
                    break


@inlined
def _fits(rules_of: Lines, item: int, room: Floats) -> bool:
    fits = True
    for at in range(rules_of.first[item], rules_of.first[item + 1]):
        fits &= rules_of.value[at] <= room[rules_of.place[at]]
    return fits
