"""The variables that a graph's attributes give to each item."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from combgraph._base.wording import unique_names
from combgraph.constraints.items import Items, Roles


def item_table(items: Items, roles: Roles) -> pd.DataFrame:
    """A row for each item and a column for each variable, NaN where an attribute is missing."""
    labels = {"item": _column(_item_variable(items))}
    own: dict[str, pd.Series] = {}
    derived: dict[str, pd.Series] = {}
    if items.on == "nodes":
        own = _attributes([items.graph.nodes[node] for node in items.labels])
    elif items.on == "edges":
        data, width = items.graph.get_edge_data, items.edge_width
        own = _attributes([data(*label[:width]) for label in items.labels])
        derived = _end_variables(items, roles)
        nodes = _column(list(items.graph))
        for role, end in zip(roles or (), items.ends, strict=False):
            labels[role] = _take(nodes, end)
    prefix = "edge" if items.on == "edges" else "node"
    own = {f"{prefix}_{name}" if name in labels else name: values for name, values in own.items()}
    return pd.DataFrame(derived | own | labels)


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


def _end_variables(items: Items, roles: Roles) -> dict[str, pd.Series]:
    variables = {}
    for name, values in _attributes([data for _, data in items.graph.nodes(data=True)]).items():
        try:
            codes = pd.factorize(values)[0][items.ends]
        except TypeError:
            continue  # lists and arrays, such as positions, cannot enter a formula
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
