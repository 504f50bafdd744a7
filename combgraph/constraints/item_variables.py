"""The variables that a graph's attributes give to each item."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd

from combgraph._base.arrays import Bools, Floats, Ints
from combgraph._base.wording import unique_names
from combgraph.constraints.items import Items, Roles, has_edge_attributes


class Ready(Protocol):
    """Variables that depend on the fitted records, such as the distance from last year's nest.

    `recorded` of the fitted observations lie before the one in question, and the period just before
    it is `simulated` if it is not among them. A name that starts with ``previous_`` is multiplied
    by ``previous``.
    """

    names: tuple[str, ...]

    def values(self, name: str, items: Ints, recorded: int, simulated: bool) -> Floats:
        """A variable's value for some items, in one observation."""

    def assumption(self, name: str, recorded: int, simulated: bool) -> str:
        """A sentence on what those values assume, or nothing."""


class GraphVariables:
    """A graph's attributes by node and by item. Each is read when it is first asked for."""

    def __init__(self, items: Items, roles: Roles) -> None:
        self.items, self.roles = items, roles
        self.labels = ("item", *(roles or ()))

    def label(self, name: str) -> tuple[pd.Series, Ints]:
        """The values of `item` or of a role, and each item's place among them."""
        if name == "item":
            return _column(_item_variable(self.items)), np.arange(len(self.items))
        return self.nodes, self.items.ends[self.labels.index(name) - 1]

    @cached_property
    def nodes(self) -> pd.Series:
        """The nodes, in the graph's order."""
        return _column(list(self.items.graph))

    @cached_property
    def own(self) -> dict[str, pd.Series]:
        """The attributes of the edges or nodes that the items are."""
        items, prefix = self.items, "edge" if self.items.on == "edges" else "node"
        found: dict[str, pd.Series] = {}
        if items.on == "nodes":
            found = _attributes([items.graph.nodes[node] for node in items.labels])
        elif items.on == "edges" and has_edge_attributes(items.graph):
            data, width = items.graph.get_edge_data, items.edge_width
            found = _attributes([data(*label[:width]) for label in items.labels])
        return {f"{prefix}_{k}" if k in self.labels else k: values for k, values in found.items()}

    @cached_property
    def traits(self) -> dict[str, pd.Series]:
        """The attributes of the nodes. Lists and arrays, such as positions, suit no formula."""
        if self.items.on is None:
            return {}
        found = _attributes([data for _, data in self.items.graph.nodes(data=True)])
        return {name: values for name, values in found.items() if _is_hashable(values)}

    @cached_property
    def auxiliary(self) -> dict[str, Bools]:
        """For each name that some nodes have as their attribute `auxiliary`, those nodes."""
        if self.items.on != "edges":
            return {}
        names = [name for _, name in self.items.graph.nodes(data="auxiliary")]
        return {
            name: np.array([isinstance(other, str) and other == name for other in names])
            for name in dict.fromkeys(name for name in names if isinstance(name, str))
        }

    def table(self) -> pd.DataFrame:
        """A row for each item and a column for each variable, NaN where an attribute is missing."""
        labels = {name: _take(*self.label(name)) for name in self.labels}
        derived = _end_variables(self) if self.items.on == "edges" else {}
        return pd.DataFrame(derived | self.own | labels)


def _is_hashable(values: pd.Series) -> bool:
    try:
        pd.factorize(values)
    except TypeError:
        return False
    return True


def _item_variable(items: Items) -> Sequence[str]:
    if not items.units:
        return items.names
    # The units of an edge must share one mean, so they share one level of `item`.
    edges = list(dict.fromkeys(label[: items.edge_width] for label in items.labels))
    names = dict(zip(edges, unique_names(list(map(items.spell, edges)), edges), strict=True))
    return [names[label[: items.edge_width]] for label in items.labels]


def _column(values: Sequence[Any]) -> pd.Series:
    column = pd.Series(np.fromiter(values, dtype=object, count=len(values)))
    return column.where(column.notna(), np.nan).infer_objects()


def _take(column: pd.Series, places: np.ndarray) -> pd.Series:
    return column.take(places).reset_index(drop=True).infer_objects()


def _attributes(records: Sequence[Mapping[Any, Any]]) -> dict[str, pd.Series]:
    names = dict.fromkeys(name for record in records for name in record if isinstance(name, str))
    return {name: _column([record.get(name) for record in records]) for name in names}


def _end_variables(graph: GraphVariables) -> dict[str, pd.Series]:
    variables, items, roles = {}, graph.items, graph.roles
    for name, values in graph.traits.items():
        codes = pd.factorize(values)[0][items.ends]
        first, second = (_take(values, end) for end in items.ends)
        known, same = (codes >= 0).all(axis=0), codes[0] == codes[1]
        if known.any() and same[known].all():
            variables[name] = first.where(known)
        if roles:
            for role, column in zip(roles, (first, second), strict=True):
                if column.notna().any():
                    variables[f"{role}_{name}"] = column
            continue
        # Without roles the order of the ends means nothing, so only symmetric variables exist.
        variables[f"same_{name}"] = pd.Series(same.astype(float)).where(known)
        if pd.api.types.is_numeric_dtype(values):
            first, second = first.astype(float), second.astype(float)
            variables[f"sum_{name}"] = first + second
            variables[f"gap_{name}"] = (first - second).abs()
    return variables
