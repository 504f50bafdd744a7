"""Checking records against the rules, and finding true responses that they could have come from."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp

from combgraph._base.arguments import require_rows
from combgraph._base.arrays import Bools, Floats
from combgraph._base.observations import place
from combgraph._base.wording import counted
from combgraph.blocks.common.protocol import Plan
from combgraph.blocks.solving import solve
from combgraph.constraints import Constraints
from combgraph.constraints.inequalities import broken_rules
from combgraph.design.cells import Cells
from combgraph.design.conditions import Conditions
from combgraph.design.problem import Misreport
from combgraph.design.stacking import Stack, stack
from combgraph.errors import CombgraphError, InfeasibleResponse, first_few

_SHOWN = 3


class Records(NamedTuple):
    """What was recorded, and under which rules."""

    A: sp.csr_array
    values: Floats  # (n, d), 0 where unavailable
    b: Floats  # (1, m) or (n, m)
    available: Bools | None
    tight: Bools | None
    misreport: Misreport


def read_misreport(misreport: Any) -> Misreport:
    """None, ``"estimate"``, or the rates (false yes, false no), of which one is above zero."""
    if misreport is None:
        return None
    if isinstance(misreport, str) and misreport == "estimate":
        return "estimate"
    listed = isinstance(misreport, tuple | list) or np.ndim(misreport) == 1
    rates = list(misreport) if listed else [misreport] * 2
    numbers = all(isinstance(rate, float | int | np.number) for rate in rates)
    if not (len(rates) == 2 and numbers and min(rates) >= 0 and sum(rates) < 1):
        raise CombgraphError(
            f'misreport is {misreport!r}. Give "estimate", one rate from 0 to below 0.5, or a pair '
            "(false yes, false no) of rates that are at least 0 and add up to less than 1."
        )
    return (float(rates[0]), float(rates[1])) if any(rates) else None


def read_tight(tight: Any, n: int, m: int, misreport: Misreport) -> Bools | None:
    """`tight` as (n, m) booleans, or None if it marks nothing."""
    if tight is None:
        return None
    marks = np.atleast_2d(tight.toarray() if sp.issparse(tight) else tight)
    if marks.ndim != 2 or marks.shape[1] != m or not np.isin(marks, (0, 1)).all():
        raise CombgraphError(
            f"tight must be True or False for each observation and each of the {m} rules, in the "
            f"order of constraints.rules; it has shape {marks.shape}."
        )
    require_rows(n, tight=marks)
    if marks.any() and misreport is not None:
        raise CombgraphError(
            "tight= says that a rule is surely met, and misreport= that any record may be wrong. "
            "They cannot be combined: drop one of them."
        )
    return np.broadcast_to(marks, (n, m)).astype(bool) if marks.any() else None


def in_cells(values: Any, conditions: Conditions) -> Floats:
    """The records by cell, from a dense or sparse table. What does not exist may not be on."""
    cells = conditions.cells
    if conditions.exists is not None:
        on = (
            Cells.stored(values == 1)[0]
            if sp.issparse(values)
            else Cells.of(cells.shape, values == 1)
        )
        if len(clashes := on.only(cells.find(on.observation, on.item) < 0)):
            first = clashes.observation.argmin()
            where = place(conditions.data.index, clashes.observation[first])
            item = conditions.constraints.item_names[clashes.item[first]]
            more = f" ({len(clashes) - 1:,} more cases follow)" if len(clashes) > 1 else ""
            raise InfeasibleResponse(
                f"in {where}, {item} is recorded as on but is not available{more}. Correct the "
                "record, or mark the item as available there."
            )
    return cells.take(values)


def check(
    conditions: Conditions,
    recorded: Floats,
    tight: Bools | None,
    misreport: Misreport,
    stacking: bool,
) -> tuple[Floats, Bools, Stack | None]:
    """The records and a feasible start, both by cell, and the rules if they are stacked."""
    if stacking:
        # Where that fails, the observations are taken apart, to name the one that is at fault.
        with suppress(InfeasibleResponse):
            rules = stack(conditions, tight)
            records = Records(rules.A, recorded[None], rules.b, None, rules.tight, misreport)
            start, failed = _feasible_start(records, rules.plan)
            if not failed.any():
                return _settled_by_tight(records, rules.plan, start)[0], start[0], rules
    constraints, cells = conditions.constraints, conditions.cells
    values = cells.as_table(recorded)
    records = Records(
        constraints.written_rules, values, conditions.b, conditions.available, tight, misreport
    )
    start, failed = _feasible_start(records, conditions.plan)
    if failed.any():
        raise _infeasible(records, constraints, conditions.data.index, np.flatnonzero(failed))
    return cells.take(_settled_by_tight(records, conditions.plan, start)), cells.take(start), None


def _feasible_start(records: Records, plan: Plan) -> tuple[Bools, Bools]:
    """For each record, the feasible response that agrees with it most and has few unknowns on.

    The second result marks the records that have none.
    """
    start = records.values == 1
    certain = _certain(records)
    failed = _fails(records, plan, start, certain)
    if not failed.any():
        return start, failed
    hopeless = broken_rules(records.A, records.b, start & certain, ~certain).any(axis=1)
    # The second round has no preferences, in case they outweighed a slack that is less than 1.
    for with_preferences in (True, False):
        rows = np.flatnonzero(failed & ~hopeless)
        if len(rows):
            start[rows] = _best(records, plan, certain, rows, with_preferences)
            failed = _fails(records, plan, start, certain)
    return start, failed


def _settled_by_tight(records: Records, plan: Plan, start: Bools) -> Floats:
    """The records, with the unknown entries that one tight rule decides by itself filled in.

    Such a rule may never bind as an inequality, so the plan holds no row that could enforce it.
    """
    if records.tight is None:
        return records.values
    A = records.A
    entries = A.astype(bool).astype(float)
    most = (A @ plan.forced_on.T + A.maximum(0) @ plan.open.T).T
    at_most = np.isclose(most, records.b, rtol=1e-9, atol=1e-9)
    decisive = records.tight & (at_most | ((entries @ plan.open.T).T == 1))
    return np.where(decisive @ entries > 0, start, records.values)


def _certain(records: Records) -> Bools:
    """The entries that the true response must share with the record."""
    false_yes, false_no = (1, 1) if records.misreport == "estimate" else records.misreport or (0, 0)
    certain = ((records.values == 1) & (not false_yes)) | ((records.values == 0) & (not false_no))
    return certain if records.available is None else certain | ~records.available


def _slack(records: Records, response: Bools) -> Bools:
    """(n, m): the tight rules that a response does not meet."""
    assert records.tight is not None
    return records.tight & broken_rules(-records.A, -records.b, response)


def _fails(records: Records, plan: Plan, response: Bools, certain: Bools) -> Bools:

    failed = broken_rules(records.A, records.b, response).any(axis=1)
    if not plan.written:
        failed |= (solve(plan, 2.0 * response - 1) != response).any(axis=1)
    failed |= (certain & (response != (records.values == 1))).any(axis=1)
    return failed if records.tight is None else failed | _slack(records, response).any(axis=1)


def _best(
    records: Records, plan: Plan, certain: Bools, rows: np.ndarray, with_preferences: bool
) -> Bools:
    """Maximise, in order: the conditions that must hold, agreement, and unknown entries off."""

    solved = rows if plan.n == 1 else np.arange(len(certain))
    values, certain = records.values[solved], certain[solved]
    unknown = np.isnan(values)
    agreement = np.where(unknown, 0, 2 * values - 1)
    utilities = agreement * certain
    if records.tight is not None:
        utilities += records.tight[solved] @ records.A
    if with_preferences:
        doubted = ~certain & ~unknown
        utilities *= 1 + doubted.sum(axis=1, keepdims=True)
        utilities += agreement * doubted - unknown / (1 + unknown.sum(axis=1, keepdims=True))
    best = solve(plan, utilities)
    return best if plan.n == 1 else best[rows]


def _infeasible(
    records: Records, constraints: Constraints, observations: pd.Index, rows: np.ndarray
) -> InfeasibleResponse:
    certain, shown = _certain(records), []
    for i in rows[:_SHOWN]:
        one = slice(i, i + 1)
        sentences = constraints.violations(
            np.where(certain[one], records.values[one], np.nan),
            b=records.b[one] if len(records.b) > 1 else records.b,
            available=None if records.available is None else records.available[one],
            observations=observations[one],
        )
        if sentences:
            more = f" (and {len(sentences) - 1:,} more there)" if len(sentences) > 1 else ""
            shown.append(sentences[0] + more)
        else:
            unmet = np.flatnonzero(_slack(records, records.values == 1)[i])
            shown.append(
                f"in {place(observations, i)}, no response that agrees with the record "
                f"meets the tight rules exactly: {first_few(constraints.rules[r] for r in unmet)}"
            )
    remedy = (
        "Correct the records, mark doubtful entries as unknown (NaN), or allow for recording "
        'errors with misreport=, such as misreport="estimate".'
        if records.misreport is None
        else "A misreport rate of 0 makes those entries certain; raise it, or correct the records."
    )
    count = counted(len(records.values), "observation")
    return InfeasibleResponse(
        f"{len(rows):,} of {count} {'breaks' if len(rows) == 1 else 'break'} the rules"
        f"{f'. The first {_SHOWN}' if len(rows) > _SHOWN else ''}: {'; '.join(shown)}. {remedy}"
    )
