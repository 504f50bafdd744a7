"""Matching the responses to the rows of `data`, and labelling the observations."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from combgraph._base.observations import is_counting
from combgraph.constraints import Constraints
from combgraph.errors import CombgraphError, first_few, warn


def read_data(data: Any, time: Hashable | None = None) -> pd.DataFrame:
    """A private copy of `data`, indexed by its column `time` if it has that."""
    try:
        if isinstance(data, pd.DataFrame | pd.Series | Mapping):
            table = pd.DataFrame(data).copy()
        else:
            raise TypeError(f"it is a {type(data).__name__}")
    except (TypeError, ValueError) as error:
        raise CombgraphError(
            f"data must be a DataFrame with one row for each observation ({error})."
        ) from None
    if not len(table):
        raise CombgraphError("data has no rows. Give it one for each observation.")
    if isinstance(table.index, pd.MultiIndex):
        for name in table.index.names:
            if name is not None and name not in table:
                table[name] = table.index.get_level_values(name)
        table.index = table.index.to_flat_index()
    if time is not None and list(table.columns).count(time) == 1:
        table.index = pd.Index(table[time])
    if not table.index.is_unique or table.index.hasnans:
        twice = table.index[table.index.duplicated() | table.index.isna()].unique()
        raise CombgraphError(
            f"data must label each observation once, but its {table.index.name or 'index'} repeats "
            f"or lacks a value: {first_few(twice)}. Give it one row for each observation"
            + ("." if table.index.name else ", or call reset_index(drop=True).")
        )
    return table


def align(constraints: Constraints, responses: Any, data: Any) -> tuple[Any, pd.DataFrame]:
    """The records (n, d), and `data` with a row for each and their labels as its index.

    Sparse records stay sparse.
    """
    if sp.issparse(responses) and responses.ndim == 2 and (n := responses.shape[0]):
        table = read_data(pd.DataFrame(index=range(n)) if data is None else data)
        rows = sp.csr_array(responses, dtype=float, copy=True)
        rows.sum_duplicates()
        binary = np.isin(rows.data, (0, 1)) | np.isnan(rows.data)
        if rows.shape == (len(table), len(constraints.items)) and binary.all():
            return rows, table
    if data is None:
        labels = constraints.observation_labels(responses)
        records = constraints.encode(responses)
        if not len(records):
            raise CombgraphError("there are no responses. Give at least one observation.")
        if labels is not None and _is_long(responses, labels):
            _point_out_gaps(labels)
        index = pd.RangeIndex(len(records)) if labels is None else labels
        return records, read_data(pd.DataFrame(index=index))
    table = read_data(data)
    if is_counting(table.index) or isinstance(responses, pd.DataFrame):
        table = read_data(table, _time_column(constraints, responses, table))
    return constraints.encode(responses, observations=table.index), table


def _is_long(responses: Any, labels: pd.Index) -> bool:
    return isinstance(responses, pd.DataFrame) and labels.name in responses.columns


def _time_column(constraints: Constraints, responses: Any, data: pd.DataFrame) -> Hashable | None:
    """The column of `data` that holds the responses' labels, or None for its index."""
    try:
        labels = constraints.observation_labels(responses)
    except CombgraphError:  # A table with further columns is read by the time that data names.
        common = [name for name in data if name in getattr(responses, "columns", ())]
        return common[0] if len(common) == 1 and data.index.name is None else None
    if labels is None or is_counting(labels) or labels.equals(data.index):
        named = labels is not None and labels.name is not None and labels.name in data
        return labels.name if named else None  # type: ignore[union-attr]
    if labels.name is not None and labels.name in data:
        return labels.name
    if not is_counting(data.index) and labels.isin(data.index).all():
        return None
    holders = [
        name for name, column in data.items() if _is_key(column) and labels.isin(column).all()
    ]
    if "time" in holders or len(holders) == 1 or not _is_long(responses, labels):
        if labels.isin(data.index).all() and len(labels) == len(data):
            return None
        return "time" if "time" in holders else holders[0] if len(holders) == 1 else None
    # Row numbers that happen to include the periods would shift every period by one in silence.
    if holders or (data.index.name is None and 0 not in labels):
        raise CombgraphError(
            f"the responses are labelled by {labels.name} ({first_few(labels)}), and it is not "
            f"clear which row of data is which. Give data a column called {labels.name!r}."
        )
    return None


def _is_key(column: pd.Series) -> bool:
    try:
        return column.is_unique
    except TypeError:
        return False


def _point_out_gaps(labels: pd.Index) -> None:
    if labels.dtype.kind not in "iu" or len(labels) < 2:
        return
    steps = np.diff(labels)
    if steps.min() == 1 and steps.max() > 1:
        warn(
            f"the responses have no row for the {labels.name} after "
            f"{first_few(labels[:-1][steps > 1])}, so it is not an observation. If nothing was on "
            f"then, pass data= with a row for every {labels.name}, so that it counts."
        )
