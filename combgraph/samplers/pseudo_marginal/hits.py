"""The paper's unbiased estimate of the likelihood: how often a simulation gives the record."""

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from combgraph import verification
from combgraph.arrays import Floats, Ints, Stream
from combgraph.compiling import inlined, kernel
from combgraph.errors import CombgraphError
from combgraph.kernels.normal import log_cdf
from combgraph.kernels.random import normal, uniform
from combgraph.limits import require_memory
from combgraph.problem import Problem
from combgraph.rows import components

MOST_RESPONSES = 10_000


class Contests(NamedTuple):
    """For each observation, its cells in no rule, and the groups of cells that rules tie together.

    A group's record is optimal when no row of its `rivals` has a larger total utility.
    """

    on: Floats  # (cells,)
    free_start: Ints  # (n + 1,)
    free_cells: Ints
    group_start: Ints  # (n + 1,)
    groups: Ints  # (groups, 4): place in `cells`, size, place in `rivals`, number of rivals
    cells: Ints
    rivals: np.ndarray  # uint8 tables, flattened and shared between observations


def list_contests(problem: Problem) -> Contests:
    """List the feasible responses of each connected group of items, once for each situation."""
    cells, plan = problem.design.cells, problem.plan
    n, d = cells.shape
    position = cells.spread(np.arange(len(cells)), -1)
    can_bind = np.isin(plan.row_of_rule, [row for block in plan.blocks for row in block.rows])
    A, b = problem.A[can_bind], problem.b[:, can_bind]
    of_rule, of_item = components(A)
    is_open = np.broadcast_to(plan.open, (n, d))
    tied = is_open & ~plan.free
    room = np.broadcast_to(b - (A @ (problem.start & ~tied).T).T, (n, len(of_rule)))
    owners, groups = [np.zeros(0, int)], [np.zeros((0, 4), int)]
    members, tables = [np.zeros(0, int)], [np.zeros(0, np.uint8)]
    member_count = table_size = 0
    for piece in np.unique(of_item[tied.any(axis=0)]):
        rules, items = np.flatnonzero(of_rule == piece), np.flatnonzero(of_item == piece)
        situations = np.hstack([tied[:, items], room[:, rules]])
        situation = np.unique(situations, axis=0, return_inverse=True)[1].ravel()
        for k in range(situation.max() + 1):
            alike = np.flatnonzero(situation == k)
            inside = items[tied[alike[0], items]]
            if not len(inside):
                continue
            table = _responses(A[rules][:, inside], room[alike[0], rules])
            places = member_count + len(inside) * np.arange(len(alike))
            columns = np.broadcast_arrays(places, len(inside), table_size, len(table))
            owners.append(alike)
            groups.append(np.column_stack(columns))
            members.append(position[np.ix_(alike, inside)].ravel())
            tables.append(table.ravel())
            member_count, table_size = member_count + len(members[-1]), table_size + table.size
            require_memory(2.0 * table_size, "the lists of responses", 'Use method="exact".')
    owner = np.concatenate(owners)
    order = np.argsort(owner, kind="stable")
    free_owner, free_item = np.nonzero(is_open & ~tied)
    return Contests(
        cells.take(problem.start).astype(float),
        np.searchsorted(free_owner, np.arange(n + 1)),
        position[free_owner, free_item],
        np.searchsorted(owner[order], np.arange(n + 1)),
        np.concatenate(groups)[order],
        np.concatenate(members),
        np.concatenate(tables),
    )


def _responses(A: sp.csr_array, b: Floats) -> np.ndarray:
    table = verification.feasible_responses(A, b, MOST_RESPONSES)
    if table is None:
        raise CombgraphError(
            f'the likelihood estimates of method="pseudo_marginal" would collapse to zero: a group '
            f"of {A.shape[1]:,} items has more than {MOST_RESPONSES:,} feasible responses, so a "
            'simulated one would seldom equal the record. Use method="exact".'
        )
    return table


@inlined
def _record_wins(
    stream: Stream, contests: Contests, mean: Floats, group: int, zeta: Floats
) -> bool:
    first, size = contests.groups[group, 0], contests.groups[group, 1]
    table, rivals = contests.groups[group, 2], contests.groups[group, 3]
    best = 0.0
    for k in range(size):
        cell = contests.cells[first + k]
        zeta[k] = mean[cell] + normal(stream)
        best += zeta[k] * contests.on[cell]
    for rival in range(rivals):
        # The same terms are added in the same order, so the record ties with itself exactly.
        total = 0.0
        for k in range(size):
            total += zeta[k] * contests.rivals[table + rival * size + k]
        if total > best:
            return False
    return True


@kernel
def count_hits(
    stream: Stream, contests: Contests, mean: Floats, simulations: int, i: int, zeta: Floats
) -> int:
    """How many simulated responses equal observation `i`; `zeta` is room for its largest group."""
    log_chance = 0.0
    for k in range(contests.free_start[i], contests.free_start[i + 1]):
        cell = contests.free_cells[k]
        log_chance += log_cdf((2.0 * contests.on[cell] - 1.0) * mean[cell])
    # One uniform draw decides whether all the items in no rule come out as recorded.
    chance = math.exp(log_chance)
    hits = 0
    for _ in range(simulations):
        if chance == 1.0 or uniform(stream) < chance:
            group, end = contests.group_start[i], contests.group_start[i + 1]
            while group < end and _record_wins(stream, contests, mean, group, zeta):
                group += 1
            hits += group == end
    return hits


@kernel
def log_estimate(
    stream: Stream, contests: Contests, mean: Floats, simulations: int, zeta: Floats
) -> float:
    """The log of the estimated likelihood: minus infinity if any observation is never hit."""
    total = 0.0
    for i in range(len(contests.free_start) - 1):
        hits = count_hits(stream, contests, mean, simulations, i, zeta)
        if hits == 0:
            return -math.inf
        total += math.log(hits / simulations)
    return total
