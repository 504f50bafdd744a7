"""Reading what differs by observation and item: `item_data`, `available`, and the array W."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from combgraph._base.arguments import finite_numbers, require_rows
from combgraph._base.arrays import Floats, Ints
from combgraph._base.limits import require_memory
from combgraph._base.observations import is_counting
from combgraph.constraints import Constraints
from combgraph.constraints.by_label import in_item_order, read_available
from combgraph.design.cells import CellIndex, Cells
from combgraph.design.long_tables import is_of_nodes, read_long, read_traits, with_keys
from combgraph.design.node_variables import Trait
from combgraph.design.problem import Design
from combgraph.design.variables import Variable
from combgraph.errors import CombgraphError, first_few

_SOURCE = "item_data"
_BYTES_PER_CELL = 48


def read_availability(available: Any, constraints: Constraints, labels: pd.Index) -> Cells | None:
    """The cells that `available` marks, or None if every item always exists."""
    shape = len(labels), len(constraints.items)
    if available is None:
        return None
    if sp.issparse(available) and available.shape == shape:
        cells, marks = Cells.stored(available)
        if (marks != 1).any():
            raise CombgraphError(f"available must be True or False; it has {marks[marks != 1][0]}.")
    else:
        if isinstance(available, pd.DataFrame):
            available = _in_order(available, "available", constraints, labels)
        table: Any = read_available(available, constraints)
        require_rows(len(labels), available=table)
        if table.all():
            return None
        require_room(table.sum() * (len(labels) / len(table)), shape)
        cells = Cells.of(shape, table)
    if not len(cells):
        raise CombgraphError("available is False everywhere. Mark the items that exist as True.")
    return None if cells.is_full else cells


def require_room(cells: float, shape: tuple[int, int]) -> None:
    """Refuse more cells than a fit has room for."""
    require_memory(
        _BYTES_PER_CELL * cells,
        f"{shape[0]:,} observations of {shape[1]:,} items",
        "Use fewer observations, or a graph that allows fewer items.",
    )


def read_item_data(
    item_data: Any, constraints: Constraints, data: pd.DataFrame
) -> tuple[dict[str, Variable], dict[str, Trait]]:
    """The variables and traits of a dict of arrays, of a long table, or of a list of either."""
    variables: dict[str, Variable] = {}
    traits: dict[str, Trait] = {}
    parts = item_data if isinstance(item_data, list | tuple) else [item_data]
    for part in parts:
        if part is None:
            continue
        if isinstance(part, pd.DataFrame):
            table = with_keys(part)
            if is_of_nodes(table, constraints):
                own = read_traits(table, constraints, data)
                if twice := sorted(own.keys() & traits.keys()):
                    raise CombgraphError(f"item_data gives {first_few(twice)} twice. Keep one.")
                traits |= own
                continue
            found = read_long(table, constraints, data)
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
    return variables, traits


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
        everywhere = np.arange(len(variable.index))[:, None], np.arange(len(edges))
        values = np.append(pd.factorize(variable.values)[0], -1)[variable.positions(*everywhere)]
        differs = ((values != values[:, first[edge]]) & (values >= 0)).any(axis=0)
        if differs.any():
            raise CombgraphError(
                f"{name} differs between the units of {edges.iloc[differs.argmax()]}, which are "
                "interchangeable. Give all the units of an edge one value."
            )


def _wide(name: Hashable, table: Any, constraints: Constraints, labels: pd.Index) -> Variable:
    n, d = len(labels), len(constraints.items)
    if sp.issparse(table) and table.shape == (n, d):
        cells, stored = Cells.stored(table)
        index = CellIndex.of(cells, elsewhere=len(cells))
        return Variable(pd.Series(np.append(stored, stored.dtype.type(0))), index, _SOURCE)
    if sp.issparse(table):
        table = table.toarray()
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
