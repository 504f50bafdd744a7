"""A model's observations as plain values, arrays and tables, which a saved file can hold."""

from collections.abc import Mapping
from typing import Any

from combgraph.constraints import Constraints
from combgraph.design.conditions import Conditions
from combgraph.design.variables import Variable

_PLAIN = ("data", "available", "b", "b_columns", "uses_graph")


def to_record(conditions: Conditions) -> dict[str, Any]:
    """Everything but the constraints."""
    item_data = [
        {"name": name, "values": variable.values.to_frame("value"), "index": variable.index}
        for name, variable in conditions.item_data.items()
    ]
    return {name: getattr(conditions, name) for name in _PLAIN} | {"item_data": item_data}


def from_record(constraints: Constraints, record: Mapping[str, Any]) -> Conditions:
    """The conditions that `to_record` was given."""
    item_data = {
        entry["name"]: Variable(entry["values"]["value"], entry["index"], "item_data")
        for entry in record["item_data"]
    }
    return Conditions(constraints, item_data=item_data, **{name: record[name] for name in _PLAIN})
