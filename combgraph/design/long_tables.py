"""Long tables in `item_data`: a row for each item or node, and perhaps for each observation."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from combgraph._base.arrays import Bools, Ints
from combgraph._base.observations import as_index
from combgraph.constraints import Constraints
from combgraph.design.cells import KeyedIndex
from combgraph.design.node_variables import Trait
from combgraph.design.values import Variable
from combgraph.errors import CombgraphError, first_few, warn

_SOURCE, _NODE = "item_data", "node"


def with_keys(table: pd.DataFrame) -> pd.DataFrame:
    """The table with the named levels of its index as columns."""
    named = [name for name in table.index.names if name is not None and name not in table]
    table = (table.reset_index(named) if named else table).reset_index(drop=True)
    if not table.columns.is_unique:
        raise CombgraphError("item_data has two columns with one name. Rename one.")
    return table


def is_of_nodes(table: pd.DataFrame, constraints: Constraints) -> bool:
    """Whether a table's rows are about nodes, and not about items."""
    of_items = any(name in table for name in ("item", *(constraints.roles or ())))
    return _NODE in table and constraints.on is not None and not of_items


def read_traits(
    table: pd.DataFrame, constraints: Constraints, data: pd.DataFrame
) -> dict[str, Trait]:
    """Join a table to the graph's nodes. A node or an observation with no row has no values."""
    nodes = as_index(constraints.graph)
    node = nodes.get_indexer(as_index(table[_NODE]))
    lookup, keys = _join(table, data, [_NODE], node, len(nodes), _NODE)
    labels = data.index if len(keys) > 1 else None
    return {str(k): Trait(table[k].copy(), lookup, _SOURCE, labels) for k in table if k not in keys}


def read_long(
    table: pd.DataFrame, constraints: Constraints, data: pd.DataFrame
) -> dict[str, Variable]:
    """Join a table to the cells, on whichever of the observation and the item's labels it has."""
    labels = ("item", *(constraints.roles or ()))
    item_keys = [name for name in labels if name in table]
    if not item_keys:
        raise CombgraphError(
            f"item_data needs a column that says which item a row is about: {', '.join(labels)}"
            f"{', or node' * bool(constraints.on)}. "
            f"Its columns are {first_few(table.columns, 10)}."
        )
    of_item, of_row = np.zeros(len(constraints.items), np.int64), np.zeros(len(table), np.int64)
    matched = np.ones(len(table), bool)
    for key in item_keys:
        values, place = constraints._graph_variables.label(key)
        codes, distinct = pd.factorize(values.take(place))
        found = as_index(distinct).get_indexer(as_index(table[key]))
        if key == "item" and (found < 0).any():
            by_label = as_index(constraints.items).get_indexer(as_index(table[key]))
            found = np.where((found < 0) & (by_label >= 0), codes[by_label], found)
        of_item, combined = pd.factorize(of_item * len(distinct) + codes)
        of_row = pd.Index(combined).get_indexer(of_row * len(distinct) + found)
        matched &= (found >= 0) & (of_row >= 0)
    of_row = np.where(matched, of_row, -1)
    lookup, keys = _join(table, data, item_keys, of_row, of_item.max() + 1, "item")
    index: Any = lookup[:, of_item] if len(lookup) == 1 else KeyedIndex(lookup, of_item)
    return {str(k): Variable(table[k].copy(), index, _SOURCE) for k in table if k not in keys}


def _join(
    table: pd.DataFrame, data: pd.DataFrame, names: list[str], of_row: Ints, width: int, noun: str
) -> tuple[Ints, list[Hashable]]:
    """The row for each observation and key, or -1; and the columns that were joined on."""
    time, times = _observation_key(table, data)
    keys: list[Hashable] = [*names] if time is None else [time, *names]
    when = np.zeros(len(table), int) if time is None else times.get_indexer(as_index(table[time]))
    matched = (of_row >= 0) & (when >= 0)
    _report_unmatched(table[keys], matched, noun)

    rows = np.flatnonzero(matched)
    lookup = np.full((1 if time is None else len(data), width), -1, np.int32)
    lookup[when[rows], of_row[rows]] = rows
    overwritten = rows[lookup[when[rows], of_row[rows]] != rows]
    if len(overwritten):
        raise CombgraphError(
            f"item_data has more than one row for {_describe(table[keys], overwritten[0])}. Keep "
            'one, or add a column "observation" that tells them apart.'
        )
    return lookup, keys


def _observation_key(table: pd.DataFrame, data: pd.DataFrame) -> tuple[Hashable | None, pd.Index]:
    for name in (data.index.name, "observation"):
        if name is not None and name in table and (name == data.index.name or name not in data):
            return name, data.index
    for name in table:
        if name in data and data[name].is_unique:
            return name, as_index(data[name])
    return None, data.index


def _describe(keys: pd.DataFrame, row: int) -> str:
    return ", ".join(f"{name} {column.tolist()[row]!r}" for name, column in keys.items())


def _report_unmatched(keys: pd.DataFrame, matched: Bools, noun: str) -> None:
    if not matched.any():
        first = f"; the first is {_describe(keys, 0)}" if len(keys) else ""
        raise CombgraphError(
            f"no row of item_data matches an observation and {noun}{first}. Spell the labels as "
            "data and the graph do, with text as text and numbers as numbers."
        )
    if not matched.all():
        warn(
            f"{(~matched).sum():,} of the {len(keys):,} rows of item_data match no observation and "
            f"{noun}, and are not used. The first is {_describe(keys, int(matched.argmin()))}."
        )
