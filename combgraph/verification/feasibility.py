"""Find a point of a polytope, or a smallest set of rules that leaves it empty."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Floats, Ints
from combgraph._base.rows import components, distinct_rows, lowest_totals, tolerances
from combgraph.verification.polytope import Polytope

# The work allowed for making a conflict minimal, in entries examined; a trial costs at least this.
_MOST_WORK, _LEAST_TRIAL = 20_000_000, 8_000


class Empty(NamedTuple):
    """Rules that cannot all be kept."""

    rules: Polytope


def find_point(polytope: Polytope) -> Floats | Empty:
    """Any point of the polytope, or some of its rules that already leave it empty."""
    A, b = polytope.A, polytope.b
    z, room = np.zeros(A.shape[1]), b + tolerances(A)
    if (room >= 0).all():
        return z
    if (hopeless := lowest_totals(A) > room).any():
        return Empty(polytope.take(np.flatnonzero(hopeless)[:1]))
    if (room >= A @ (z + 1)).all():
        return z + 1
    of_row, of_column = components(A)
    needs_work, is_general = np.zeros((2, sum(A.shape)), bool)
    needs_work[of_row[room < 0]] = True
    is_general[of_row[~polytope.plain_rows()]] = True
    per_column = np.bincount(distinct_rows(A).matrix.indices, minlength=A.shape[1])
    is_general[of_column[per_column > 2]] = True
    for chosen, find in ((needs_work & ~is_general, _by_flow), (needs_work & is_general, _by_lp)):
        if chosen.any():
            found = find(polytope.take(chosen[of_row], chosen[of_column]))
            if isinstance(found, Empty):
                return found
            z[chosen[of_column]] = found
    return z


def _by_lp(polytope: Polytope) -> Floats | Empty:
    best = polytope.maximise(np.zeros(len(polytope.columns)))
    return Empty(polytope) if best is None else best.z


def _by_flow(polytope: Polytope) -> Floats | Empty:
    """For plain rows with at most two entries in a column, counting an equality's rows as one.

    Each row becomes two nodes, one for its total and one for minus that, and each item two arcs.
    The mean of the two arcs' flows is a point, and every point gives such a flow.
    """
    from ortools.graph.python.max_flow import SimpleMaxFlow

    matrix, position, sign = distinct_rows(polytope.A)
    m, d = matrix.shape
    most = -np.concatenate([lowest_totals(-matrix), lowest_totals(matrix)])
    np.minimum.at(most, position + m * (sign < 0), polytope.b)
    least = -np.roll(most, m)
    if (crossed := least[:m] > most[:m]).any():
        return Empty(polytope.take(position == np.argmax(crossed)))

    ground, source, sink = 2 * m, 2 * m + 1, 2 * m + 2
    into, out_of = _arc_ends(matrix.tocsc(), ground)
    demand = np.append(least, -least.sum())
    nodes = np.arange(2 * m + 1)
    tails = [out_of[1], out_of[0], nodes[:-1], np.where(demand > 0, nodes, source)]
    heads = [into[0], into[1], np.full(2 * m, ground), np.where(demand > 0, sink, nodes)]
    network = SimpleMaxFlow()
    arcs = network.add_arcs_with_capacity(
        np.concatenate(tails).astype(np.int32),
        np.concatenate(heads).astype(np.int32),
        np.concatenate([np.ones(2 * d), most - least, np.abs(demand)]).astype(np.int64),
    )
    if network.solve(source, sink) != network.OPTIMAL:
        return _by_lp(polytope)
    if network.optimal_flow() == demand[demand > 0].sum():
        return network.flows(arcs[: 2 * d]).reshape(2, d).mean(axis=0)
    sides = network.get_source_side_min_cut(), network.get_sink_side_min_cut()
    side = np.array(min((side for side in sides if ground not in side), key=len))
    return Empty(polytope.take(np.isin(position, side[side < ground] % m)))


def _arc_ends(columns: sp.csc_array, ground: int) -> tuple[Ints, Ints]:
    """For each column's first and second entry, the node that it adds to and the one it drains."""
    m, d = columns.shape
    item = np.repeat(np.arange(d), np.diff(columns.indptr))
    place = np.arange(columns.nnz) - columns.indptr[item]
    into, out_of = np.full((2, 2, d), ground)
    into[place, item] = columns.indices + m * (columns.data < 0)
    out_of[place, item] = columns.indices + m * (columns.data > 0)
    return into, out_of


def smallest_conflict(empty: Empty) -> tuple[Ints, bool]:
    """Rows that conflict, and whether it was shown that none of them can be spared."""
    rules, work = empty.rules, 0
    step = len(rules.b)
    while step > 1:
        rules = rules.take(slice(None), np.unique(rules.A.indices))
        order, step = rules.rows, (min(step, len(rules.b)) + 1) // 2
        for start in range(0, len(order), step):
            kept = ~np.isin(rules.rows, order[start : start + step])
            if kept.all():
                continue
            work += max(rules.A.nnz, _LEAST_TRIAL)
            if work > _MOST_WORK:
                return rules.rows, False
            if isinstance(found := find_point(rules.take(kept)), Empty):
                rules = found.rules
    return rules.rows, True
