"""From what a user gives to a checked problem: the state behind a `Model`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from combgraph._base.arrays import Bools, Floats, Ints, frozen
from combgraph.constraints import Constraints
from combgraph.design import describing, previous, storing
from combgraph.design.coding import Coding, Source, learn, read
from combgraph.design.conditions import Conditions, columns_named
from combgraph.design.counts import read_counts, split_off, written_out
from combgraph.design.hints import readable
from combgraph.design.observations import align
from combgraph.design.previous import States
from combgraph.design.problem import Design, Misreport, Problem
from combgraph.design.records import check, in_cells, read_misreport, read_tight
from combgraph.design.scenario import Scenario, make_scenario
from combgraph.design.stacking import Stack, StackedProblem, is_worth_stacking, stack
from combgraph.design.tables import new_arrays, read_availability, read_item_data
from combgraph.design.variables import PREVIOUS
from combgraph.errors import CombgraphError


@dataclass(frozen=True, eq=False, repr=False)
class Specification:
    """The fitted observations, how they are coded, and the problem that results."""

    conditions: Conditions
    coding: Coding
    states: States  # (n + 1, d): `previous` in each observation and after the last
    problem: Problem
    cautions: tuple[str, ...] = ()

    @property
    def constraints(self) -> Constraints:
        """The rules that the responses keep."""
        return self.conditions.constraints

    @property
    def observations(self) -> pd.Index:
        """The observations' labels."""
        return self.conditions.data.index

    @property
    def formula(self) -> str | None:
        """The formula of the shared terms, unless they came as arrays."""
        source = self.coding.shared.source
        return source if isinstance(source, str) else None

    @property
    def per_item(self) -> str | None:
        """The formula of each item's own terms, unless they came as arrays."""
        source = self.coding.per_item.source
        return source if isinstance(source, str) else None

    @property
    def column_terms(self) -> tuple[str, ...]:
        """For each shared coefficient, the term of the formula that it belongs to."""
        return tuple(column.term for column in self.coding.shared.columns)

    @property
    def priors(self) -> pd.DataFrame:
        """The table of `Model.priors`."""
        return describing.priors(self.coding)

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the variables that the formulas use."""
        return self.coding.variables

    def variable(self, name: str) -> pd.Series:
        """A variable's fitted values: one for each observation, item or entry that it varies by."""
        variables = self.conditions.variables(None if self.states is None else self.states[:-1])
        own = name not in self.coding.shared.formula.variables and name in self.conditions.data
        return replace(variables, per_item=own).sample([name], strict=False).values[name]

    def scenario(
        self,
        data: Any = None,
        graph: Any = None,
        *,
        available: Any = None,
        b: Any = None,
        item_data: Any = None,
        change: Mapping[str, Any] | None = None,
        forward: bool = False,
        consecutive: bool = False,
        X: Any = None,
        W: Any = None,
    ) -> Scenario:
        """The fitted observations, or others; `Model.scenario` describes the arguments."""
        if X is not None or W is not None:
            if self.conditions.uses_graph or not (data is item_data is None):
                raise CombgraphError(
                    "X= and W= take the place of data= and item_data=, in a model from arrays only."
                )
            data, item_data = new_arrays(X, W, self.problem.design)
        new = fitted = self.conditions
        problem, as_fitted = self.problem, all(x is None for x in (graph, available, b, item_data))
        if data is not None or not as_fitted:
            new = fitted.revised(data, graph, available, b, item_data)
        if isinstance(change, Mapping):
            new = new.after(change)
        unchanged = as_fitted and new.data is fitted.data and not change
        if unchanged and not (forward and self.states is not None):
            return replace(Scenario.of(fitted, problem.design), records=problem.records)
        scenario = make_scenario(
            fitted, new, self.coding, self.states, change or {}, forward, consecutive
        )
        return replace(scenario, records=problem.records) if unchanged else scenario

    def subset(self, rows: Ints) -> "Specification":
        """Some of the observations, with the coding, priors and ``previous`` of all of them."""
        problem, was = self.problem, self.conditions.cells.in_rows(rows)[1]
        if not len(was):
            raise CombgraphError("no item is available in those rows. Include one that has some.")
        part = _assemble(
            self.conditions.subset(rows),
            self.coding,
            None if self.states is None else self.states[np.append(rows, rows[-1] + 1)],
            problem.recorded[was],
            problem.started[was],
            problem.misreport,
            None if problem.tight is None else problem.tight[rows],
        )
        return replace(part, cautions=self.cautions)

    @property
    def outgrows_format_1(self) -> bool:
        """Whether a reader of the first file format would misread or refuse its record."""
        variables = self.conditions.variables(None)
        newer = self._by_cell or self.conditions.node_data or self.coding.populations
        reads_data = self.constraints._reads_data
        return bool(newer) or reads_data or any(map(variables.is_new, self.variables))

    @property
    def _by_cell(self) -> bool:
        return self.problem.stacked is not self.problem or isinstance(self.states, previous.History)

    def to_record(self) -> dict[str, Any]:
        """Plain values, arrays and tables, for `from_record`."""
        problem = self.problem
        rates = problem.misreport
        return {
            "conditions": storing.to_record(self.conditions, self._by_cell),
            "coding": self.coding.to_record(),
            "states": storing.plain(self.states),
            "records": problem.recorded if self._by_cell else problem.records,
            "start": problem.started if self._by_cell else problem.start,
            "misreport": list(rates) if isinstance(rates, tuple) else rates,
            "tight": problem.tight,
            "cautions": list(self.cautions),
        }

    @staticmethod
    def from_record(constraints: Constraints, record: Mapping[str, Any]) -> "Specification":
        """Restore a specification without learning anything anew."""
        conditions = storing.from_record(constraints, record["conditions"])
        tables = record["records"], record["start"]
        recorded, start = (t if t.ndim == 1 else conditions.cells.take(t) for t in tables)
        restored = _assemble(
            conditions,
            Coding.from_record(record["coding"]),
            storing.restored(record["states"]),
            recorded,
            start,
            read_misreport(record["misreport"]),
            record["tight"],
        )
        return replace(restored, cautions=tuple(record.get("cautions", ())))


def specify(
    constraints: Constraints,
    responses: Any,
    formula: Source,
    per_item: Source,
    *,
    data: Any,
    item_data: Any,
    priors: Mapping[str, Any] | None,
    available: Any,
    b: Any,
    tight: Any,
    misreport: Any,
    counts: Any,
    missing: Any = "error",
) -> Specification:
    """Check everything that `Model` takes, and reduce it to arrays."""
    misreport = read_misreport(misreport)
    if not (isinstance(missing, str) and missing in ("error", "estimate")):
        raise CombgraphError(f'missing is {missing!r}; it can be "error" or "estimate".')
    responses, counts = split_off(responses, counts)
    values, table = align(constraints, responses, data)
    if available is None:
        available, own = constraints.for_observations(table)
        b = own if b is None else b
    conditions = Conditions(
        constraints,
        table,
        *read_item_data(item_data, constraints, table),
        read_availability(available, constraints, table.index),
        frozen(constraints.right_sides(b, table)),
        columns_named(b, table),
        uses_graph=isinstance(formula or per_item, str),
    )
    variables = conditions.variables(None)
    formula, per_item = (
        readable(text, variables.names) if isinstance(text, str) else text
        for text in (formula, per_item)
    )
    uses_previous = any(map(variables.follows_previous, read(formula).variables))
    _require_compatible(conditions, bool(read(per_item).terms), uses_previous, misreport, counts)
    tight = read_tight(tight, len(table), len(constraints.b), misreport)
    if counts is not None:
        counts = read_counts(counts, conditions)
        seen = np.flatnonzero(counts)  # A pattern that nobody gave may well break the rules.
        conditions, values, counts = conditions.subset(seen), values[seen], counts[seen]
        tight = None if tight is None else tight[seen]
    stacking = not read(per_item).terms and counts is None and is_worth_stacking(conditions)
    values = in_cells(values, conditions)
    recorded, start, rules = check(conditions, values, tight, misreport, stacking)
    if counts is not None:
        rows = np.repeat(np.arange(len(counts)), counts)
        was = conditions.cells.in_rows(rows)[1]
        conditions, recorded, start = written_out(conditions, counts), recorded[was], start[was]
        tight = None if tight is None else tight[rows]
    states: States = None
    if uses_previous and stacking:
        states = previous.History.of(conditions.cells, recorded)
    elif uses_previous:
        states = previous.history(conditions.cells.as_table(recorded), conditions.available)
    variables = conditions.variables(None if states is None else states[:-1])
    coding, design = learn(formula, per_item, variables, priors, missing == "estimate")
    return _assemble(conditions, coding, states, recorded, start, misreport, tight, design, rules)


def _require_compatible(
    conditions: Conditions, per_item: bool, uses_previous: bool, misreport: Misreport, counts: Any
) -> None:
    unequal = {"per_item": per_item, PREVIOUS: uses_previous, "misreport": misreport}
    for name, used in unequal.items():
        if used and conditions.constraints.has_units:
            raise CombgraphError(
                "an edge with a capacity above 1 is split into interchangeable units, and "
                f"{name} would tell them apart. Leave it out; a shared term such as item:x gives "
                "each edge its own effect of x."
            )
    if uses_previous and counts is not None:
        raise CombgraphError(
            "previous follows one history through the rows, and counts= makes each row several "
            "observations. Leave out one of them."
        )
    if uses_previous:
        _require_time_order(conditions.data.index)


def _require_time_order(labels: pd.Index) -> None:
    if labels.name is not None and labels.dtype.kind in "iufM":
        backwards = np.flatnonzero(labels[1:] < labels[:-1])
        if len(backwards):
            i = backwards[0]
            raise CombgraphError(
                f"previous follows the order of the rows, but {labels.name} {labels[i + 1]} comes "
                f"after {labels[i]}. Sort data by {labels.name}."
            )


def _assemble(
    conditions: Conditions,
    coding: Coding,
    states: States,
    recorded: Floats,
    start: Bools,
    misreport: Misreport,
    tight: Bools | None,
    design: Design | None = None,
    rules: Stack | None = None,
) -> Specification:
    """The specification for records and a start by cell, with what is already worked out."""
    if design is None:
        design = coding.design(conditions.variables(None if states is None else states[:-1]))
        if not design.covariates and is_worth_stacking(conditions):
            rules = stack(conditions, tight)
    tight = None if tight is None else frozen(tight)
    problem: Problem
    if rules is None:
        table, on = (frozen(conditions.cells.as_table(values)) for values in (recorded, start))
        A, plan = conditions.constraints.written_rules, conditions.plan
        problem = Problem(A, conditions.b, plan, design, table, on, misreport, tight)
    else:
        problem = StackedProblem.of(conditions, rules, design, recorded, start, misreport, tight)
    return Specification(conditions, coding, states, problem)
