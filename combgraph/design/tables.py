"""Reading what differs by observation and item: `item_data`, `available`, and the array W."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from combgraph._base.arguments import finite_numbers, require_rows
from combgraph._base.arrays import Bools, Floats, Ints, frozen
from combgraph._base.observations import as_index, is_counting
from combgraph.constraints import Constraints
from combgraph.constraints.by_label import in_item_order, read_available
from combgraph.design.problem import Design
from combgraph.design.variables import Variable
from combgraph.errors import CombgraphError, first_few, warn

_SOURCE = "item_data"


def read_availability(available: Any, constraints: Constraints, labels: pd.Index) -> Bools | None:
    """`available` as (n, d) booleans, or None if every item always exists."""
    if isinstance(available, pd.DataFrame):
        available = _in_order(available, "available", constraints, labels)
    d = len(constraints.items)
    marks = read_available(available, constraints)
    require_rows(len(labels), available=marks)
    if marks is None or marks.all():
        return None
    if not marks.any():
        raise CombgraphError("available is False everywhere. Mark the items that exist as True.")
    return frozen(np.broadcast_to(marks, (len(labels), d)).copy())


def read_item_data(
    item_data: Any, constraints: Constraints, data: pd.DataFrame
) -> dict[str, Variable]:
    """The variables of a dict of arrays, of a long table, or of a list of either."""
    variables: dict[str, Variable] = {}
    parts = item_data if isinstance(item_data, list | tuple) else [item_data]
    for part in parts:
        if part is None:
            continue
        if isinstance(part, pd.DataFrame):
            found = _long(part, constraints, data)
        elif isinstance(part, Mapping):
            found = {str(k): _wide(k, table, constraints, data.index) for k, table in part.items()}
        else:
            raise CombgraphError(
                "item_data must be a dict of (observations, items) arrays, or a DataFrame with a "
                f"row for each observation and item; got a {type(part).__name__}."
            )
        if twice := sorted(found.keys() & variables.keys()):
            raise CombgraphError(f"item_data gives {first_few(twice)} twice. Keep one.")
        variables |= found
    if variables and constraints.has_units:
        _require_equal_units(variables, constraints)
    return variables


def read_arrays(X: Any, W: Any) -> tuple[pd.DataFrame | None, dict[str, Floats]]:
    """`X` as the columns of a table and `W` as (n, d) arrays, each with its name."""
    table, shared = None, {}
    if X is not None:
        values = finite_numbers(X, "X")
        if values.ndim != 2:
            raise CombgraphError(f"X has shape {values.shape}; give (observations, covariates).")
        table = pd.DataFrame(values, columns=[f"x{k}" for k in range(values.shape[1])])
        if isinstance(X, pd.DataFrame) and not is_counting(X.columns):
            table.columns = pd.Index([str(name) for name in X.columns])
    if W is not None:
        if not (isinstance(W, np.ndarray) and W.dtype.kind == "f"):
            W = finite_numbers(W, "W")
        if W.ndim != 3:
            raise CombgraphError(f"W has shape {W.shape}; give (observations, items, terms).")
        shared = {f"w{k}": W[:, :, k] for k in range(W.shape[2])}
    return table, shared


def new_arrays(X: Any, W: Any, fitted: Design) -> tuple[pd.DataFrame | None, dict[str, Floats]]:
    """`read_arrays` for new observations of a model that was fitted from arrays."""
    table, shared = read_arrays(X, W)
    if W is not None:
        _require_width("W", len(shared), len(fitted.terms))
    if table is not None:
        _require_width("X", table.shape[1], len(fitted.covariates))
        if not isinstance(X, pd.DataFrame):
            table.columns = pd.Index(fitted.covariates)
    elif not fitted.covariates:
        table = pd.DataFrame(index=range(len(W)))
    return table, shared


def _require_width(name: str, given: int, fitted: int) -> None:
    if given != fitted:
        raise CombgraphError(f"{name} has {given} columns; give the {fitted} that were fitted.")


def _require_equal_units(variables: Mapping[str, Variable], constraints: Constraints) -> None:
    edges = constraints.item_table()["item"]
    _, first, edge = np.unique(pd.factorize(edges)[0], return_index=True, return_inverse=True)
    for name, variable in variables.items():
        values = np.append(pd.factorize(variable.values)[0], -1)[variable.index]
        differs = ((values != values[:, first[edge]]) & (values >= 0)).any(axis=0)
        if differs.any():
            raise CombgraphError(
                f"{name} differs between the units of {edges.iloc[differs.argmax()]}, which are "
                "interchangeable. Give all the units of an edge one value."
            )


def _wide(name: Hashable, table: Any, constraints: Constraints, labels: pd.Index) -> Variable:
    n, d = len(labels), len(constraints.items)
    if isinstance(table, pd.Series):
        table = table.to_frame().T.reset_index(drop=True)
    if isinstance(table, pd.DataFrame):
        table = _in_order(table, f"item_data[{name!r}]", constraints, labels)
    values = np.atleast_2d(table if isinstance(table, np.ndarray) else np.array(table, object))
    if np.ma.isMaskedArray(values):
        values = np.where(np.ma.getmaskarray(values), np.array(None), values)
    if values.ndim != 2 or values.shape[0] not in (1, n) or values.shape[1] != d:
        raise CombgraphError(
            f"{name} has shape {values.shape}, but there are {n} observations and {d} items. "
            f"Give ({n}, {d}), or ({d},) if it is the same in every observation."
        )
    return Variable.of(values, _SOURCE)


def _in_order(
    table: pd.DataFrame, name: str, constraints: Constraints, labels: pd.Index
) -> np.ndarray:
    """A table with a column for each item, with its labels obeyed."""
    table = in_item_order(table, name, constraints)
    rows: Ints | slice = slice(None)
    if not is_counting(table.index) or set(table.index) == set(labels):
        if not table.index.is_unique or not labels.isin(table.index).all():
            raise CombgraphError(
                f"{name} must have one row for each observation, labelled as in data "
                f"({first_few(labels)}); its labels are {first_few(table.index)}."
            )
        rows = table.index.get_indexer(labels)
    return table.to_numpy()[rows]


def _long(table: pd.DataFrame, constraints: Constraints, data: pd.DataFrame) -> dict[str, Variable]:
    """Join a table to the cells, on whichever of the observation and the item's labels it has."""
    named = [name for name in table.index.names if name is not None and name not in table]
    table = (table.reset_index(named) if named else table).reset_index(drop=True)
    if not table.columns.is_unique:
        raise CombgraphError("item_data has two columns with one name. Rename one.")
    labels = ("item", *(constraints.roles or ()))
    item_keys = [name for name in labels if name in table]
    if not item_keys:
        raise CombgraphError(
            f"item_data needs a column that says which item a row is about: {', '.join(labels)}. "
            f"Its columns are {first_few(table.columns, 10)}."
        )
    time, times = _observation_key(table, data)
    keys = [*item_keys] if time is None else [time, *item_keys]

    items = constraints.item_table()
    of_item, of_row = np.zeros(len(items), np.int64), np.zeros(len(table), np.int64)
    matched = np.ones(len(table), bool)
    for key in item_keys:
        codes, distinct = pd.factorize(items[key])
        found = as_index(distinct).get_indexer(as_index(table[key]))
        if key == "item" and (found < 0).any():
            by_label = as_index(constraints.items).get_indexer(as_index(table[key]))
            found = np.where((found < 0) & (by_label >= 0), codes[by_label], found)
        of_item, combined = pd.factorize(of_item * len(distinct) + codes)
        of_row = pd.Index(combined).get_indexer(of_row * len(distinct) + found)
        matched &= (found >= 0) & (of_row >= 0)
    when = np.zeros(len(table), int) if time is None else times.get_indexer(as_index(table[time]))
    matched &= when >= 0
    _report_unmatched(table[keys], matched)

    rows = np.flatnonzero(matched)
    lookup = np.full((1 if time is None else len(data), of_item.max() + 1), -1, np.int32)
    lookup[when[rows], of_row[rows]] = rows
    overwritten = rows[lookup[when[rows], of_row[rows]] != rows]
    if len(overwritten):
        raise CombgraphError(
            f"item_data has more than one row for {_describe(table[keys], overwritten[0])}. Keep "
            'one, or add a column "observation" that tells them apart.'
        )
    index = lookup[:, of_item]
    return {str(k): Variable(table[k].copy(), index, _SOURCE) for k in table if k not in keys}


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


def _report_unmatched(keys: pd.DataFrame, matched: Bools) -> None:
    if not matched.any():
        first = f"; the first is {_describe(keys, 0)}" if len(keys) else ""
        raise CombgraphError(
            f"no row of item_data matches an observation and item{first}. Spell the labels as "
            "data and the graph do, with text as text and numbers as numbers."
        )
    if not matched.all():
        warn(
            f"{(~matched).sum():,} of the {len(keys):,} rows of item_data match no observation and "
            f"item, and are not used. The first is {_describe(keys, int(matched.argmin()))}."
        )
