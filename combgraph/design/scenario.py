"""Observations to fit or to predict: their rules, their variables and their design."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from combgraph.arrays import Bools, Floats, Ints, frozen
from combgraph.blocks import Plan
from combgraph.constraints import Constraints
from combgraph.design.coding import Coding
from combgraph.design.observations import read_data
from combgraph.design.tables import read_availability, read_item_data
from combgraph.design.variables import PREVIOUS, Variable, Variables
from combgraph.errors import CombgraphError, CombgraphWarning, first_few
from combgraph.limits import require_memory
from combgraph.observations import is_counting
from combgraph.problem import Cells, Design
from combgraph.wording import counted

_BYTES_PER_CELL = 48
_TIMES = ("time", "date", "day", "week", "month", "season", "year", "period")


@dataclass(frozen=True, repr=False, eq=False)
class Conditions:
    """Everything about some observations but their responses."""

    constraints: Constraints
    data: pd.DataFrame
    item_data: Mapping[str, Variable]
    available: Bools | None
    b: Floats  # (1, m) or (n, m)
    b_columns: list[str] | None  # the columns of `data` that `b` was read from
    uses_graph: bool  # False where the design comes from arrays

    @cached_property
    def cells(self) -> Cells:
        """The (observation, item) pairs that exist."""
        n, d = len(self.data), len(self.constraints.items)
        require_memory(
            _BYTES_PER_CELL * n * d,
            f"{n:,} observations of {d:,} items",
            "Use fewer observations, or a graph that allows fewer items.",
        )
        return Cells.of((n, d), self.available)

    @cached_property
    def plan(self) -> Plan:
        """The blocks of the rules, in these observations."""
        # A declared proof of integrality holds for the constraints' own right side.
        own = len(self.b) == 1 and np.array_equal(self.b[0], self.constraints.b)
        return self.constraints.plan(None if own else self.b, self.available)

    @cached_property
    def item_table(self) -> pd.DataFrame:
        """The variables that the graph gives to each item."""
        return self.constraints.item_table()

    def variables(
        self, previous: Bools | None, change: Mapping[str, Any] | None = None
    ) -> Variables:
        """The variables, given the state of each item before each observation."""
        items = (lambda: self.item_table) if self.uses_graph else None
        return Variables(
            self.constraints, self.data, self.item_data, self.cells, items, previous, change or {}
        )

    def scenario(self, design: Design, **rest: Any) -> "Scenario":
        """These conditions with their design, and any further fields of a `Scenario`."""
        return Scenario(
            self.constraints, self.data.copy(), self.available, self.b, self.plan, design, **rest
        )

    def subset(self, rows: Ints) -> "Conditions":
        """Only some of the observations."""

        def take(array: Any) -> Any:
            return array[rows] if array is not None and len(array) == len(self.data) else array

        item_data = {name: v._replace(index=take(v.index)) for name, v in self.item_data.items()}
        return replace(
            self,
            data=self.data.iloc[rows],
            item_data=item_data,
            available=take(self.available),
            b=take(self.b),
        )

    def revised(
        self, data: Any, graph: Any, available: Any, b: Any, item_data: Any
    ) -> "Conditions":
        """Other conditions. What is not given is kept, as far as it still applies."""
        constraints = self.constraints if graph is None else self.constraints.on_graph(graph)
        table = self.data if data is None else read_data(data, self.data.index.name)
        if table.equals(self.data) and not (table.columns.empty and is_counting(table.index)):
            table = self.data
        same_rows = table is self.data
        same_items = graph is None or constraints.items == self.constraints.items

        def still_applies(array: np.ndarray) -> bool:
            return same_items and (same_rows or len(array) < len(self.data))

        if available is None and same_rows and same_items:
            available = self.available
        kept = {name: v for name, v in self.item_data.items() if still_applies(v.index)}
        if b is None and self.b_columns is not None:
            b = self.b_columns[0] if len(self.b_columns) == 1 else self.b_columns
        elif b is None and (self.b != self.constraints.b).any():
            if not (still_applies(self.b) and constraints.rules == self.constraints.rules):
                raise CombgraphError(
                    "the model was fitted with its own right sides, which do not carry over to "
                    "new observations or a new graph. Pass b= for them."
                )
            b = self.b
        return Conditions(
            constraints,
            table,
            kept | read_item_data(item_data, constraints, table),
            read_availability(available, constraints, table.index),
            frozen(constraints.right_sides(b, table)),
            columns_named(b, table),
            self.uses_graph,
        )


def columns_named(b: Any, data: pd.DataFrame) -> list[str] | None:
    """The columns of `data` that `b` names, if it names any."""
    names = list(b) if isinstance(b, tuple | list) else [b]
    return names if names and all(isinstance(k, str) and k in data for k in names) else None


@dataclass(frozen=True, repr=False, eq=False)
class Scenario:
    """Observations to predict, coded exactly as the fitted ones were.

    In a forecast through ``previous``, `design` holds where an item was last off,
    `design_after_on` where it was last on, and `last_on` is the state to start from.
    """

    constraints: Constraints
    data: pd.DataFrame
    available: Bools | None
    b: Floats
    plan: Plan
    design: Design
    records: Floats | None = None  # only for the fitted observations, unchanged
    design_after_on: Design | None = None
    last_on: Bools | None = None

    @property
    def observations(self) -> pd.Index:
        """The observations' labels."""
        return self.data.index

    def __repr__(self) -> str:
        n, d = self.design.cells.shape
        return f"<Scenario: {counted(n, 'observation')} of {counted(d, 'item')}>"


def make_scenario(
    fitted: Conditions,
    new: Conditions,
    coding: Coding,
    states: Bools | None,
    change: Mapping[str, Any],
    forward: bool,
) -> Scenario:
    """The scenario for `new`. `states` is the fitted history of ``previous``, if that is used."""
    _check(fitted, new, coding, change)
    same_items = new.constraints.items == fitted.constraints.items
    after_on = last_on = None
    if states is None or PREVIOUS in change:
        off = None if states is None else np.zeros((1, len(new.constraints.items)), bool)
        design = coding.design(new.variables(off, change))
    elif new.data is fitted.data and same_items and not forward:
        design = coding.design(new.variables(states[:-1], change))
    else:
        off = np.zeros((1, len(new.constraints.items)), bool)
        design, after_on = (coding.design(new.variables(state, change)) for state in (off, ~off))
        last_on = _last_on(fitted, new, states)
    for slip in _likely_slips(fitted, new, coding, change, design):
        warnings.warn(slip, CombgraphWarning, stacklevel=6)
    return new.scenario(design, design_after_on=after_on, last_on=last_on)


def _check(fitted: Conditions, new: Conditions, coding: Coding, change: Mapping[str, Any]) -> None:
    if not isinstance(change, Mapping):
        raise CombgraphError('change must be a dict by variable, such as {"week": 6}.')
    if strangers := [name for name in change if name not in coding.variables]:
        raise CombgraphError(
            f"cannot change {strangers[0]!r}, which the model does not use. Its variables are "
            f"{first_few(coding.variables, 15) or 'none'}."
        )
    if callable(change.get(PREVIOUS)):
        raise CombgraphError("previous can be changed to 0 or to 1, not by a function.")
    if coding.per_item.columns and new.constraints.items != fitted.constraints.items:
        raise CombgraphError(
            "per_item coefficients belong to the fitted items, so a new graph must have the same "
            "items in the same order. Leave items out with available=, or fit shared terms only."
        )
    for name in sorted((fitted.item_data.keys() - new.item_data.keys()) & set(coding.variables)):
        if name not in new.data and not (new.uses_graph and name in new.item_table):
            raise CombgraphError(
                f"{name} was given for the fitted observations and items only. Pass "
                f"{'item_data' if new.uses_graph else 'W'}= for the new ones."
            )


def _likely_slips(
    fitted: Conditions, new: Conditions, coding: Coding, change: Mapping[str, Any], design: Design
) -> Iterator[str]:
    """Sentences on values that have a meaning, but seldom the one intended."""
    for name in coding.variables:
        if name in fitted.data and fitted.data[name].dtype.kind == "M":
            values = new.variables(None, change).lookup(name).values
            if values.dtype.kind in "iuf":
                yield (
                    f"{name} was fitted as dates, so the number {values.iloc[0]:g} is read as that "
                    "many days after 1 January 1970. Give a date."
                )
    for term, group in zip(coding.shared.formula.groups, design.groups, strict=True):
        unseen = group.levels[len(coding.levels[group.name]) :]
        if unseen and any(name in change for factor in term.factors for name in factor.variables):
            yield (
                f"{first_few(map(repr, unseen))} is not among the fitted levels of {group.name} "
                f"({first_few(coding.levels[group.name])}), so its effect is drawn afresh, as for "
                "a stranger. Check the spelling."
            )


def _first_row(fitted: pd.DataFrame, new: pd.DataFrame) -> int:
    """How many fitted observations come before the new ones: all, unless their times say not."""
    if new is fitted:
        return 0
    clocks = [
        (known, new[name]) for name, known in fitted.items() if name in new and name in _TIMES
    ]
    if not is_counting(new.index):
        if new.index[0] in fitted.index:
            return int(fitted.index.get_loc(new.index[0]))
        clocks = [(fitted.index, new.index)]
    for known, wanted in clocks:
        kinds = {known.dtype.kind, wanted.dtype.kind}
        comparable = kinds <= set("iuf") or kinds == {"M"}
        if comparable and known.is_unique and known.is_monotonic_increasing:
            return int((known < pd.Index(wanted)[0]).sum())
    return len(fitted)


def _last_on(fitted: Conditions, new: Conditions, states: Bools) -> Bools:
    """Each new item's state before the first new observation."""
    state = states[_first_row(fitted.data, new.data)]
    if new.constraints.items == fitted.constraints.items:
        return state
    was_on = [fitted.constraints.items[j] for j in np.flatnonzero(state)]
    on = set(was_on)
    if new.constraints.on == "edges" and not new.constraints.graph.is_directed():
        on |= {(v, u, *rest) for u, v, *rest in was_on}
    return np.array([item in on for item in new.constraints.items], bool)
