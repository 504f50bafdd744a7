"""A model's observations as plain values, arrays and tables, which a saved file can hold."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from combgraph.constraints import Constraints
from combgraph.design.cells import CellIndex, Cells, KeyedIndex
from combgraph.design.conditions import Conditions
from combgraph.design.node_variables import Trait
from combgraph.design.previous import History
from combgraph.design.variables import Past, Variable

_PLAIN = ("data", "b", "b_columns", "uses_graph")
_FORMS: dict[str, Any] = {
    "cells": (Cells, ("shape", "observation", "item")),
    "by cell": (CellIndex, ("cells", "positions", "elsewhere")),
    "by key": (KeyedIndex, ("table", "key")),
    "history": (History, ("known", "on", "rows")),
}


def plain(table: Any) -> Any:
    """An array as it is, and what stands for one as a dict."""
    for form, (kind, fields) in _FORMS.items():
        if isinstance(table, kind):
            return {"form": form, **{name: plain(getattr(table, name)) for name in fields}}
    return table


def restored(record: Any) -> Any:
    """The inverse of `plain`."""
    if not isinstance(record, dict):
        return record
    kind, fields = _FORMS[record["form"]]
    return kind(*(restored(record[name]) for name in fields))


def to_record(conditions: Conditions, by_cell: bool) -> dict[str, Any]:
    """Everything but the constraints. Unless `by_cell`, tables are written out as (n, d)."""
    record = {name: getattr(conditions, name) for name in _PLAIN}
    record["available"] = plain(conditions.exists) if by_cell else conditions.available
    record["item_data"] = [
        {
            "name": name,
            "values": variable.values.to_frame("value"),
            "index": plain(variable.index) if by_cell else _written_out(variable),
        }
        for name, variable in conditions.item_data.items()
    ]
    if conditions.node_data:
        record["node_data"] = [
            trait._asdict() | {"name": name, "values": trait.values.to_frame("value")}
            for name, trait in conditions.node_data.items()
        ]
    if conditions.past is not None:
        record["past"] = conditions.past._asdict()
    return record


def from_record(constraints: Constraints, record: Mapping[str, Any]) -> Conditions:
    """The conditions that `to_record` was given."""
    item_data = {
        entry["name"]: Variable(entry["values"]["value"], restored(entry["index"]), "item_data")
        for entry in record["item_data"]
    }
    node_data = {
        each["name"]: Trait(
            each["values"]["value"], each["index"], each["source"], each["observations"]
        )
        for each in record.get("node_data", ())
    }
    exists = restored(record["available"])
    return Conditions(
        constraints,
        item_data=item_data,
        node_data=node_data,
        exists=Cells.of(exists.shape, exists) if isinstance(exists, np.ndarray) else exists,
        past=Past(**record["past"]) if "past" in record else None,
        **{name: record[name] for name in _PLAIN},
    )


def _written_out(variable: Variable) -> np.ndarray:
    if isinstance(variable.index, np.ndarray):
        return variable.index
    return np.array(variable.positions(*np.indices(variable.index.shape, sparse=True)))
