"""All that is known of some observations but their responses: their rules and variables."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from combgraph._base.arrays import Bools, Floats, Ints, frozen
from combgraph._base.limits import require_memory
from combgraph._base.observations import is_counting
from combgraph.blocks.common.protocol import Plan
from combgraph.constraints import Constraints
from combgraph.design.observations import read_data
from combgraph.design.problem import Cells
from combgraph.design.tables import read_availability, read_item_data
from combgraph.design.variables import Variable, Variables
from combgraph.errors import CombgraphError

_BYTES_PER_CELL = 48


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
    availability_given: bool = False  # for new conditions; `available` is None if all exist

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

        marks, sides = None, None
        if available is None and same_rows and same_items:
            available = self.available
        else:
            marks, sides = constraints.for_observations(table)
        if b is None and not (same_rows and same_items):
            b = sides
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
            _within(read_availability(available, constraints, table.index), marks),
            frozen(constraints.right_sides(b, table)),
            columns_named(b, table),
            self.uses_graph,
            available is not None or marks is not None,
        )

    def after(self, change: Mapping[str, Any]) -> "Conditions":
        """These conditions, where a change of `data` alters what the family allows."""
        names = [name for name in change if name in self.data]
        if not names:
            return self
        variables = replace(self.variables(None, change), per_item=True)
        changed = self.data.assign(**{n: variables.lookup(n).values.array for n in names})
        (was, old), (now, new) = map(self.constraints.for_observations, (self.data, changed))
        if was is now is new is None:
            return self
        b = self.b if new is None else frozen(np.where(new == old, self.b, new))
        # What the user, and not the family, made unavailable stays so.
        kept = self.available
        if kept is not None and was is not None:
            kept = kept | ~was
        return replace(self, available=_within(kept, now), b=b)


def _within(first: Bools | None, second: Bools | None) -> Bools | None:
    """What is available by both, or None if that is everything."""
    both = first if second is None else second if first is None else first & second
    return None if both is None or both.all() else frozen(both.copy())


def columns_named(b: Any, data: pd.DataFrame) -> list[str] | None:
    """The columns of `data` that `b` names, if it names any."""
    names = list(b) if isinstance(b, tuple | list) else [b]
    return names if names and all(isinstance(k, str) and k in data for k in names) else None
