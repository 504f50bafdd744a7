"""The paper's unbiased estimate of the likelihood: how often a simulation gives the record."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.special import log_ndtr

from combgraph import verification
from combgraph._base.arrays import Floats, Ints, Stream
from combgraph._base.compiling import kernel
from combgraph._base.limits import require_memory
from combgraph._base.random import new_stream, normal
from combgraph._base.rows import components
from combgraph.design.problem import Problem
from combgraph.errors import CombgraphError

MOST_RESPONSES = 10_000
_BATCH = 256  # Simulations that are scored side by side.


class Contests(NamedTuple):
    """For each observation, its cells in no rule, and the groups of cells that rules tie together.

    A group's record is optimal when no row of its `rivals` has a larger total utility.
    """

    on: Floats  # (cells,)
    free_owner: Ints  # the observation of each of `free_cells`
    free_cells: Ints
    group_start: Ints  # (n + 1,)
    groups: Ints  # (groups, 4): place in `cells`, size, place in `rivals`, number of rivals
    cells: Ints
    rivals: np.ndarray  # uint8 tables, flattened and shared between observations


def list_contests(problem: Problem) -> Contests:
    """List the feasible responses of each connected group of items, once for each situation."""
    cells, plan = problem.design.cells, problem.plan
    if not plan.written:
        raise CombgraphError(
            'method="pseudo_marginal" lists responses from rules A y <= b, and this family is '
            'known by its solver. Use method="exact".'
        )
    n, d = cells.shape
    position = cells.as_table(np.arange(len(cells)), -1)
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
        free_owner,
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


class Batch(NamedTuple):
    """Room to score simulations side by side, one in each column."""

    zeta: Floats  # (items of the largest group, simulations)
    lead: Floats  # of one rival over the record
    largest_lead: Floats


def count_hits(
    contests: Contests, mean: Floats, simulations: int, random: np.random.Generator
) -> Ints:
    """For each observation, how many of its simulated responses equal the record."""
    free, n = contests.free_cells, len(contests.group_start) - 1
    logs = log_ndtr((2.0 * contests.on[free] - 1.0) * mean[free])
    # The simulations in which every item in no rule comes out as recorded are binomial in number.
    hits = random.binomial(simulations, np.exp(np.bincount(contests.free_owner, logs, n)))
    batch = Batch(np.zeros((contests.groups[:, 1].max(initial=0), _BATCH)), *np.zeros((2, _BATCH)))
    stream = new_stream(np.random.SeedSequence(random.integers(2**63)))
    _play_groups(stream, contests, mean, batch, hits)
    return hits


@kernel
def _play_groups(
    stream: Stream, contests: Contests, mean: Floats, batch: Batch, hits: Ints
) -> None:
    """Groups are independent, so each need only be simulated as often as the earlier ones hit."""
    for i in range(len(hits)):
        for group in range(contests.group_start[i], contests.group_start[i + 1]):
            trials, hits[i] = hits[i], 0
            for done in range(0, trials, _BATCH):
                hits[i] += _wins(stream, contests, mean, batch, group, min(_BATCH, trials - done))


@kernel
def _wins(
    stream: Stream, contests: Contests, mean: Floats, batch: Batch, group: int, trials: int
) -> int:
    """In how many of `trials` simulations of a group no rival beats the record."""
    first, size = contests.groups[group, 0], contests.groups[group, 1]
    table, rivals = contests.groups[group, 2], contests.groups[group, 3]
    cells, (zeta, lead, largest_lead) = contests.cells[first : first + size], batch
    for k in range(size):
        centre = mean[cells[k]]
        for t in range(trials):
            zeta[k, t] = centre + normal(stream)
    for t in range(trials):
        largest_lead[t] = 0.0
    wins = trials
    for rival in range(rivals):
        for t in range(trials):
            lead[t] = 0.0
        for k in range(size):
            change = contests.rivals[table + rival * size + k] - contests.on[cells[k]]
            if change:
                for t in range(trials):
                    lead[t] += change * zeta[k, t]
        wins = 0
        for t in range(trials):
            largest_lead[t] = max(largest_lead[t], lead[t])
            wins += largest_lead[t] == 0.0
        if not wins:
            break
    return wins
