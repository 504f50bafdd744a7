"""All that is known of some observations but their responses: their rules and variables."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from combgraph._base.arrays import Bools, Floats, Ints, frozen
from combgraph._base.limits import require_memory
from combgraph._base.observations import as_index, is_counting
from combgraph.blocks.common.protocol import Plan
from combgraph.constraints import Constraints
from combgraph.design.cells import Cells, Index
from combgraph.design.node_variables import Trait
from combgraph.design.observations import read_data
from combgraph.design.on_graph import OnGraph
from combgraph.design.tables import read_availability, read_item_data, require_room
from combgraph.design.variables import Past, Variable, Variables
from combgraph.errors import CombgraphError

_BYTES_PER_ENTRY = 24  # for it, a plan and a prediction's probabilities


@dataclass(frozen=True, repr=False, eq=False)
class Conditions:
    """Everything about some observations but their responses."""

    constraints: Constraints
    data: pd.DataFrame
    item_data: Mapping[str, Variable]
    node_data: Mapping[str, Trait]
    exists: Cells | None  # None if every item always does
    b: Floats  # (1, m) or (n, m)
    b_columns: list[str] | None  # the columns of `data` that `b` was read from
    uses_graph: bool  # False where the design comes from arrays
    availability_given: bool = False  # for new conditions
    past: Past | None = None  # None for the fitted observations, all of them and in order

    @cached_property
    def cells(self) -> Cells:
        """The (observation, item) pairs that exist."""
        if self.exists is not None:
            return self.exists
        shape = len(self.data), len(self.constraints.items)
        require_room(shape[0] * shape[1], shape)
        return Cells.of(shape)

    @cached_property
    def available(self) -> Bools | None:
        """The cells as an (n, d) table, or None if every item always exists."""
        if self.exists is None:
            return None
        n, d = self.exists.shape
        require_memory(
            _BYTES_PER_ENTRY * n * d, f"a table of {n:,} observations by {d:,} items", "Use fewer."
        )
        return frozen(self.exists.as_table(np.ones(len(self.exists), bool), False))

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

    @cached_property
    def graph(self) -> OnGraph | None:
        """The graph's variables, unless the design comes from arrays."""
        return OnGraph.of(self.constraints, self.node_data) if self.uses_graph else None

    @property
    def before(self) -> Past:
        """What lies before each observation."""
        return self.past or Past(np.arange(len(self.data)), np.zeros(len(self.data), bool))

    @property
    def traits(self) -> list[str]:
        """The names of the nodes' traits, from the graph and from `item_data`."""
        return [] if self.graph is None else list(self.graph.traits)

    def trait(self, name: str) -> Trait:
        """One of the `traits`."""
        assert self.graph is not None
        return self.graph.trait(name, {})

    def variables(
        self, previous: Index | None, change: Mapping[str, Any] | None = None
    ) -> Variables:
        """The variables, given the state of each item before each observation."""
        given = self.constraints, self.data, self.item_data, self.cells
        return Variables(*given, self.graph, self.before, previous, change or {})

    def subset(self, rows: Ints) -> "Conditions":
        """Only some of the observations."""

        def take(array: Any) -> Any:
            return array[rows] if array is not None and len(array) == len(self.data) else array

        item_data = {name: v._replace(index=take(v.index)) for name, v in self.item_data.items()}
        return replace(
            self,
            data=self.data.iloc[rows],
            item_data=item_data,
            node_data={name: trait.in_rows(rows) for name, trait in self.node_data.items()},
            exists=None if self.exists is None else self.exists.in_rows(rows)[0],
            past=Past(self.before.recorded[rows], self.before.simulated[rows]),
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

        def still_applies(array: Index) -> bool:
            return same_items and (same_rows or len(array) < len(self.data))

        marks, sides = None, None
        if available is None and same_rows and same_items:
            exists = self.exists
        else:
            exists = read_availability(available, constraints, table.index)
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
        variables, traits = read_item_data(item_data, constraints, table)
        return Conditions(
            constraints,
            table,
            kept | variables,
            self._carried_traits(constraints, table) | traits,
            _within(exists, marks),
            frozen(constraints.right_sides(b, table)),
            columns_named(b, table),
            self.uses_graph,
            available is not None or exists is not None or marks is not None,
            self.past if same_rows else None,
        )

    def _carried_traits(self, constraints: Constraints, data: pd.DataFrame) -> dict[str, Trait]:
        """The traits from tables, for other nodes. Those that vary need fitted observations."""
        if not self.node_data:
            return {}
        was = as_index(self.constraints.graph).get_indexer(as_index(constraints.graph))
        rows = self.data.index.get_indexer(data.index)
        fitted = data is self.data or not (is_counting(data.index) or (rows < 0).any())
        moved = {
            name: trait._replace(index=np.where(was < 0, -1, trait.index[:, was]))
            for name, trait in self.node_data.items()
        }
        return {k: t.in_rows(rows) for k, t in moved.items() if fitted or t.observations is None}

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
        exists = None if kept is None else Cells.of(self.cells.shape, kept)
        return replace(self, exists=_within(exists, now), b=b)


def _within(cells: Cells | None, marks: Bools | None) -> Cells | None:
    """What is available by both, or None if that is everything."""
    if marks is not None:
        shape = marks.shape[0], marks.shape[1]
        cells = Cells.of(shape, marks) if cells is None else cells.only(cells.take(marks))
    return None if cells is None or cells.is_full else cells


def columns_named(b: Any, data: pd.DataFrame) -> list[str] | None:
    """The columns of `data` that `b` names, if it names any."""
    names = list(b) if isinstance(b, tuple | list) else [b]
    return names if names and all(isinstance(k, str) and k in data for k in names) else None
