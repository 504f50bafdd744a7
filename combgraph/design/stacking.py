"""Observations that share few items, laid side by side as one whose items are the cells.

In a study with turnover most pairs exist in a few of the years. A table of years by pairs then
grows with the square of the study's length, and the cells only in proportion to it.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Bools, Floats, frozen
from combgraph._base.rows import TOLERANCE, distinct_rows, opposing_signs, unit_columns
from combgraph.blocks.common.protocol import Plan
from combgraph.blocks.splitting import make_plan
from combgraph.design.cells import Cells
from combgraph.design.conditions import Conditions
from combgraph.design.problem import Design, Misreport, Problem
from combgraph.errors import InfeasibleResponse

_FULLEST = 0.25


class Stack(NamedTuple):
    """A column for each cell, and a row for each rule in each observation in which it has one."""

    A: sp.csr_array
    b: Floats  # (1, rows)
    tight: Bools | None  # (1, rows)
    plan: Plan


def is_worth_stacking(conditions: Conditions) -> bool:
    """Whether most of the table is empty, and observations have no work to share.

    Those of a network have none. Other rules are listed or verified once for all that are alike.
    """
    constraints, cells = conditions.constraints, conditions.cells
    if len(cells) > _FULLEST * cells.shape[0] * cells.shape[1]:
        return False
    if not constraints.written or not constraints.written_rules.nnz:
        return False
    matrix = distinct_rows(constraints.written_rules).matrix
    two_ends = np.bincount(matrix.indices).max() <= 2 and unit_columns(matrix).all()
    return bool(two_ends and opposing_signs(matrix)[1].all())


def stack(conditions: Conditions, tight: Bools | None) -> Stack:
    """The rules over the cells. An error from here names nothing; see `records.check`."""
    cells, m = conditions.cells, len(conditions.constraints.b)
    columns = sp.csc_array(conditions.constraints.written_rules)[:, cells.item]
    key = columns.indices + np.repeat(cells.observation * np.int64(m), np.diff(columns.indptr))
    in_play = np.zeros((cells.shape[0], m), bool)
    in_play.ravel()[key] = True
    b = np.broadcast_to(conditions.b, in_play.shape)
    unmet = conditions.b < -TOLERANCE
    if tight is not None:
        unmet = unmet | (tight & (conditions.b > TOLERANCE))
    if (unmet & ~in_play).any():
        raise InfeasibleResponse("a rule asks for items that are not available.")
    rows = np.flatnonzero(in_play)
    entries = columns.data, np.searchsorted(rows, key).astype(columns.indices.dtype), columns.indptr
    A = sp.csc_array(entries, shape=(len(rows), len(cells))).tocsr()
    sides = frozen(b[in_play][None])
    return Stack(A, sides, None if tight is None else tight[in_play][None], make_plan(A, sides))


class StackedProblem(Problem):
    """A problem whose (n, d) tables are made only if they are asked for. A fit needs none."""

    _conditions: Conditions

    @classmethod
    def of(
        cls,
        conditions: Conditions,
        rules: Stack,
        design: Design,
        recorded: Floats,
        start: Bools,
        misreport: Misreport,
        tight: Bools | None,
    ) -> "StackedProblem":
        """The problem with these records and this start, both by cell."""
        size = len(recorded)
        cells = Cells((1, size), np.zeros(size, np.int32), np.arange(size, dtype=np.int32))
        one = replace(design, cells=cells, X=np.zeros((1, 0)))
        tables = frozen(recorded[None]), frozen(start[None])
        stacked = Problem(
            rules.A,
            rules.b,
            rules.plan,
            one,
            *tables,
            misreport,
            rules.tight,
            design.cells.observation,
        )
        problem = object.__new__(cls)
        fields: dict[str, Any] = {
            "A": conditions.constraints.written_rules,
            "b": conditions.b,
            "design": design,
        }
        vars(problem).update(fields, misreport=misreport, tight=tight, _conditions=conditions)
        vars(problem).update(_stacked=stacked)
        return problem

    @cached_property
    def plan(self) -> Plan:  # type: ignore[override]
        """The plan with a row for each observation."""
        return self._conditions.plan

    @cached_property
    def records(self) -> Floats:  # type: ignore[override]
        """(n, d)."""
        return frozen(self.design.cells.as_table(self.recorded))

    @cached_property
    def start(self) -> Bools:  # type: ignore[override]
        """(n, d)."""
        return frozen(self.design.cells.as_table(self.started))
