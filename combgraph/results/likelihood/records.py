"""The chance of one observation's record: a sum over the true responses behind it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from scipy.special import log_ndtr, logsumexp

from combgraph._base.arrays import Bools, Floats, Ints
from combgraph._base.rows import TOLERANCE
from combgraph.blocks.common.cones import KFOLD, pieces
from combgraph.blocks.common.importance import Effort, Estimate
from combgraph.blocks.common.protocol import Block, Rules
from combgraph.design.problem import Problem
from combgraph.errors import CombgraphError
from combgraph.verification import feasible_responses

MOST_SUMMED = 256


@dataclass(frozen=True)
class Record:
    """One observation as it was written down."""

    label: object
    values: Floats  # (d,)
    rates: Floats | None  # (draws, 2): false yes and false no
    pinned: Floats  # (d,): the true value where the tight rules settle it, else NaN
    tight: sp.csr_array  # the other tight rules, over the open items
    totals: Floats  # what the open items add up to in each of those

    @classmethod
    def of(cls, problem: Problem, row: int, label: object, rates: Floats | None) -> "Record":
        """The record of a row of the problem."""
        values = problem.records[row]
        pinned = np.full(len(values), np.nan)
        if problem.tight is None or not problem.tight[row].any():
            return cls(label, values, rates, pinned, sp.csr_array((0, len(values))), np.zeros(0))
        plan, rules = problem.plan, np.flatnonzero(problem.tight[row])
        A, is_open = problem.A[rules], plan.open[row % plan.n]
        totals = problem.b[row % len(problem.b), rules] - A @ plan.forced_on[row % plan.n]
        A = sp.csr_array(A @ sp.diags_array(is_open.astype(float)))
        A.eliminate_zeros()
        # A rule that cannot be exceeded is in no block, and is tight only with all terms maximal.
        idle = A.maximum(0).sum(axis=1) < totals + TOLERANCE
        pinned[A[idle].indices] = A[idle].data > 0
        return cls(label, values, rates, pinned, A[~idle], totals[~idle])

    def without_rules(self) -> "Record":
        """The same entries, for a model that knows of no rules."""
        return replace(self, pinned=np.full(len(self.values), np.nan))

    def log_chance(self, items: Ints, truth: Bools | bool) -> Floats:
        """The log chance of each item's record given its true value, (draws or 1, items)."""
        false_yes, false_no = np.zeros((2, 1, 1)) if self.rates is None else self.rates.T[..., None]
        wrong, values = np.where(truth, false_no, false_yes), self.values[items]
        chance = np.where(np.isnan(values), 1.0, np.where(values == truth, 1 - wrong, wrong))
        with np.errstate(divide="ignore"):
            return np.log(chance * (self.pinned[items] != np.logical_not(truth)))


def chance_of_free(items: Ints, record: Record, effort: Effort) -> Estimate:
    """The chance of the record of items that are on exactly when their utility is positive."""
    total = np.zeros(effort.draws)
    for run in effort.slices(len(items)):
        some = items[run]
        if record.rates is None:
            truth = np.where(
                np.isnan(record.values[some]), record.pinned[some], record.values[some]
            )
            known = ~np.isnan(truth)
            total += log_ndtr(effort.means(some[known]) * (2 * truth[known] - 1)).sum(axis=1)
        else:
            means = effort.means(some)
            on = log_ndtr(means) + record.log_chance(some, True)
            total += np.logaddexp(on, log_ndtr(-means) + record.log_chance(some, False)).sum(axis=1)
    return effort.exactly(total)


def chance_of_block(
    block: Block, position: int, is_open: Bools, record: Record, effort: Effort
) -> Estimate:
    """The chance of the record of a block's open items, in its observation at `position`."""
    lower, upper, kept = block.lower[position], block.upper[position], is_open[block.items]
    matrix = block.matrix if kept.all() else block.matrix[:, kept]
    whole = Rules(block, block.items[kept], matrix, lower, upper)
    values = record.values[whole.items]
    if record.rates is None and not np.isnan(values).any():
        return block.kind.chance_of(values == 1, whole, effort)
    parts = list(_parts(whole))
    loose = np.setdiff1d(whole.items, [item for part in parts for item in part.items])
    estimate = chance_of_free(loose.astype(int), record, effort)
    for part in parts:
        estimate = estimate.times(_summed(part, record, effort))
    return estimate


def _parts(rules: Rules) -> Iterator[Rules]:
    binding = np.flatnonzero(np.isfinite(rules.lower) | np.isfinite(rules.upper))
    for rows, columns, matrix in pieces(rules.matrix[binding]):
        lower, upper = rules.lower[binding[rows]], rules.upper[binding[rows]]
        yield Rules(rules.block, rules.items[columns], matrix, lower, upper)


def _summed(rules: Rules, record: Record, effort: Effort) -> Estimate:
    tight = record.tight[:, rules.items]
    applies = np.diff(tight.indptr) > 0
    unseen = np.isnan(record.values[rules.items]) & np.isnan(record.pinned[rules.items])
    if unseen.all() and not applies.any():
        return effort.exactly(0.0)
    logs, variances = [], []
    for y in _possible_truths(rules, record, tight[applies], record.totals[applies]):
        estimate = rules.block.kind.chance_of(y, rules, effort)
        logs.append(estimate.log + record.log_chance(rules.items, y).sum(axis=1))
        variances.append(estimate.variance)
    total = logsumexp(logs, axis=0)
    return Estimate(total, (np.exp(2 * (logs - total)) * variances).sum(axis=0))


def _possible_truths(rules: Rules, record: Record, tight: sp.csr_array, totals: Floats) -> Bools:
    may_be_on, may_be_off = (
        record.log_chance(rules.items, truth).max(axis=0) > -np.inf for truth in (True, False)
    )
    doubted, settled = may_be_on & may_be_off, may_be_on & ~may_be_off
    if not doubted.any():
        return settled[None]
    A = sp.vstack([rules.matrix, -rules.matrix, -tight], format="csr")
    b = np.concatenate([rules.upper, -rules.lower, -totals]) - A @ settled
    found = feasible_responses(A[np.isfinite(b)][:, doubted], b[np.isfinite(b)], MOST_SUMMED)
    if found is None:
        cause = "its unknown entries" if record.rates is None else "misreports"
        raise CombgraphError(
            f"the likelihood of observation {record.label} cannot be computed: given {cause}, more "
            f"than {MOST_SUMMED} true responses could lie behind one block of its record. {KFOLD}"
        )
    truths = np.tile(settled, (len(found), 1))
    truths[:, doubted] = found
    return truths
