"""Reading responses from a DataFrame: a column for each item, or a row for each edge."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from combgraph._base.arrays import Floats
from combgraph._base.observations import place
from combgraph.constraints.items import Items, Roles
from combgraph.errors import CombgraphError, first_few, warn

_VALUE_COLUMNS = ("value", "units", "flow")


def is_unknown(value: Any) -> bool:
    """Whether an entry is None, NaN or NA."""
    return pd.api.types.is_scalar(value) and bool(pd.isna(value))


def is_number(value: Any) -> bool:
    """Whether an entry is a number, a bool or unknown."""
    return isinstance(value, Real | np.bool_) or is_unknown(value)


def read_table(
    table: pd.DataFrame, items: Items, roles: Roles, wanted: pd.Index | None
) -> tuple[Any, pd.Index]:
    """An array or a list of single responses, and the labels of the observations."""
    named = {name: j for j, name in enumerate(items.names)}
    found: dict[int, int] = {}
    for k, heading in enumerate(table.columns):
        columns = items.find(heading) or ([named[heading]] if heading in named else [])
        if len(columns) == 1 and found.setdefault(columns[0], k) != k:
            raise CombgraphError(f"the responses have two columns for {heading}; keep one.")
    d = len(items)
    if len(found) == d:
        return _wide(table.iloc[:, [found[j] for j in range(d)]]), table.index
    unnamed = table.columns.equals(pd.RangeIndex(d)) or not items.labelled
    if unnamed and table.shape[1] == d and not found:
        return _wide(table), table.index
    if items.on == "edges" and not found:
        return _long(table, items, roles, wanted)
    absent = (name for j, name in enumerate(items.names) if j not in found)
    raise CombgraphError(
        f"the responses have no column for {first_few(absent)}; "
        "give one for each item, holding NaN where it is unknown."
    )


def _wide(table: pd.DataFrame) -> Floats:
    try:
        return table.astype("Float64").to_numpy(dtype=float, na_value=np.nan, copy=True)
    except (TypeError, ValueError):
        values = table.to_numpy(dtype=object)
    for (i, j), value in np.ndenumerate(values):
        if not is_number(value):
            raise CombgraphError(
                f"in {place(table.index, i)}, column {table.columns[j]} holds {value!r}; "
                "recode it as 0, 1, or NaN for unknown."
            )
    return np.where(pd.isna(values), np.nan, values).astype(float)


def _long(
    table: pd.DataFrame, items: Items, roles: Roles, wanted: pd.Index | None
) -> tuple[list[Any], pd.Index]:
    """A table with a row for each edge that is on, as a list of edges for each time."""
    time, ends, value = _long_columns(table, items, roles, None if wanted is None else wanted.name)
    blank = table[[time, *ends]].isna()
    if blank.any(axis=None):
        i, j = np.argwhere(blank.to_numpy())[0]
        raise CombgraphError(
            f"row {table.index[i]} of the responses has no {blank.columns[j]}. Fill it in, or "
            "give the responses as an array with NaN for the entries that are unknown."
        )
    if wanted is None:
        times = table[time].drop_duplicates()
        try:
            wanted = pd.Index(times.sort_values(), name=time)
        except TypeError:
            wanted = pd.Index(times, name=time)
    if not wanted.is_unique:
        raise CombgraphError(f"the observations repeat a {time}; give data one row for each.")
    rows = wanted.get_indexer(table[time])
    if (rows < 0).any():
        raise CombgraphError(
            f"the responses have {time} {first_few(table[time][rows < 0].unique())}, which is "
            f"not among the observations ({first_few(wanted)}). Index data by {time}, "
            "with a row for each."
        )
    edges = zip(*(table[end].tolist() for end in ends), strict=True)
    responses: list[Any] = [[] if value is None else {} for _ in wanted]
    for k, (i, edge) in enumerate(zip(rows, edges, strict=True)):
        if value is None:
            responses[i].append(edge)
        elif edge in responses[i]:
            raise CombgraphError(f"{place(wanted, i)} gives {edge!r} two values; keep one.")
        else:
            responses[i][edge] = table[value].iat[k]
    return responses, wanted


def _long_columns(
    table: pd.DataFrame, items: Items, roles: Roles, time_name: Any
) -> tuple[Any, list[Any], Any]:
    columns = list(table.columns)
    value = next((name for name in _VALUE_COLUMNS if name in columns), None)
    key = ["key"] if items.edge_width == 3 and "key" in columns else []
    rest = [name for name in columns if name not in (value, *key)]
    time = next((name for name in (time_name, "time") if name in rest), None)
    if roles and set(roles) <= set(rest):
        ends = list(roles)
        others = [name for name in rest if name not in ends]
        time = others[0] if time is None and len(others) == 1 else time
    else:
        if time is None and len(rest) == 3 and table.columns.is_unique:
            time = _time_among(table[rest], items)
        ends = [name for name in rest if name != time]
    if time is None or len(ends) != 2 or not table.columns.is_unique:
        raise CombgraphError(
            f"the responses have the columns {first_few(columns)}. Give one column for each "
            f"item, or the three columns time, {' and '.join(roles or ('u', 'v'))}."
        )
    for name in rest:
        if name not in (time, *ends) and set(table[name].map(str)) in (
            {"0", "1"},
            {"False", "True"},
        ):
            warn(
                f"every row of the responses is read as an edge that is on; column {name} is "
                'not used. If it says which are on, rename it "value".'
            )
    return time, ends + key, value


def _time_among(table: pd.DataFrame, items: Items) -> Any:
    """The one column that names the fewest nodes, or None if that does not single one out."""
    nodes = {name: sum(map(items.graph.has_node, table[name])) for name in table}
    fewest = [name for name in nodes if nodes[name] == min(nodes.values())]
    return fewest[0] if len(fewest) == 1 else None
