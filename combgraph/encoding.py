"""Reading responses, in the forms that users keep them, as an (observation, item) array."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import scipy.sparse as sp
from pandas.api.types import is_list_like, is_scalar

from combgraph.arrays import Floats
from combgraph.errors import CombgraphError, CombgraphWarning, InfeasibleResponse, first_few
from combgraph.items import Items
from combgraph.limits import require_memory

_VALUE_COLUMNS = ("value", "units", "flow")


@dataclass(frozen=True)
class Encoder:
    """Reads responses over `items`; `translate` is the family's reader of one response."""

    items: Items
    roles: tuple[str, str] | None
    translate: Callable[[Any], Any]

    def encode(self, responses: Any, observations: Iterable[Any] | None = None) -> Floats:
        """An (n, d) array of 0, 1 and NaN, in the order of `observations` if they are given."""
        wanted = None if observations is None else as_index(observations)
        rows, labels = self._split(responses, wanted)
        if wanted is not None:
            order = _order(labels, len(rows), wanted, strict=isinstance(responses, Mapping))
            rows = rows[order] if isinstance(rows, np.ndarray) else [rows[i] for i in order]
            labels = wanted
        if isinstance(rows, np.ndarray):
            return self._checked(rows, labels)
        Y = self._zeros(len(rows))
        for i, response in enumerate(rows):
            try:
                self._fill(Y[i], response)
            except CombgraphError as error:
                raise type(error)(f"in {place(labels, i)}, {error}") from None
        return Y

    def labels(self, responses: Any) -> pd.Index | None:
        """The observation labels that a table or dict carries."""
        if isinstance(responses, pd.DataFrame | pd.Series | Mapping):
            return self._split(responses, None)[1]
        return None

    def _zeros(self, n: int) -> Floats:
        d = len(self.items)
        require_memory(8 * n * d, f"{n:,} responses of {d:,} items", "Use fewer of either.")
        return np.zeros((n, d))

    def _split(self, responses: Any, wanted: pd.Index | None) -> tuple[Any, pd.Index | None]:
        """An array or a list of single responses, and their labels."""
        if isinstance(responses, pd.DataFrame):
            return self._split_table(responses, wanted)
        if isinstance(responses, pd.Series):
            return responses.tolist(), responses.index
        if isinstance(responses, nx.Graph | set | frozenset):
            return [responses], None
        if isinstance(responses, Mapping):
            if (
                responses
                and self._reads(responses)
                and not all(map(self._reads, responses.values()))
            ):
                return [responses], None
            return list(responses.values()), as_index(responses)
        if sp.issparse(responses):
            return responses.astype(float).toarray(out=self._zeros(responses.shape[0])), None
        if np.ma.isMaskedArray(responses):
            responses = responses.astype(float).filled(np.nan)
        elif hasattr(responses, "__array__"):
            responses = np.asarray(responses)
        elif is_list_like(responses):
            responses = list(responses)
        if not is_list_like(responses):
            raise CombgraphError(
                f"the responses are {responses!r}; give an array, a table, or a list with one "
                "response for each observation."
            )
        array = self._as_array(responses)
        if array is not None:
            return array, None
        rows = responses.tolist() if isinstance(responses, np.ndarray) else responses
        return ([rows] if self._is_one_response(rows) else rows), None

    def _as_array(self, responses: Any) -> Floats | None:
        """The responses as numbers, unless they are better read as labels."""
        try:
            array = np.asarray(responses)
            if array.dtype == object and all(_is_number(value) for value in array.flat):
                array = np.where(pd.isna(array), np.nan, array).astype(float)
        except (TypeError, ValueError):
            return None
        if array.dtype.kind not in "biuf" or array.ndim > 2 or not array.size:
            return array.astype(float) if array.shape == (0, len(self.items)) else None
        array = np.array(array, dtype=float, ndmin=2)
        if array.shape[1] == len(self.items) and not _not_binary(array).any():
            return array
        rows = responses.tolist() if isinstance(responses, np.ndarray) else responses
        if self._reads(rows[0]) or (array.shape[1] != len(self.items) and self._reads(rows)):
            # A 0/1 array of the wrong width must not pass for lists of the labels 0 and 1.
            if np.ndim(rows[0]) == 0 and not self._reads(rows[0]) and not _not_binary(array).any():
                return array
            return array if np.ndim(rows[0]) and not _not_binary(array).any() else None
        return (
            None
            if self.items.on == "edges" and array.max() > 1 and array.shape[1] != len(self.items)
            else array
        )

    def _is_one_response(self, entries: Sequence[Any]) -> bool:
        """Whether a list holds the labels of one response, and not a response in each place."""
        known = [entry for entry in entries if not _is_unknown(entry)]
        if self.items.on != "edges":
            labels = all(is_scalar(entry) or self.items.find(entry) for entry in known)
            return bool(known) and labels and not any(map(self._reads_bare, self.items.labels[:1]))

        def is_node(entry: Any) -> bool:
            return is_scalar(entry) or entry in self.items.graph

        def is_edge(entry: Any) -> bool:
            return (
                isinstance(entry, tuple)
                and len(entry) >= 2
                and all(map(is_node, entry[:2]))
                and (len(entry) == 2 or bool(self.items.find(entry)))
            )

        return bool(known) and (all(map(is_node, known)) or all(map(is_edge, known)))

    def _reads_bare(self, label: Any) -> bool:
        """Whether the family takes an item's label as a whole response, as a choice does."""
        try:
            return self.translate(label) is not label
        except CombgraphError:
            return False

    def _reads(self, response: Any) -> bool:
        try:
            self._fill(np.zeros(len(self.items)), response)
        except CombgraphError:
            return False
        return True

    def _checked(self, Y: Floats, labels: pd.Index | None) -> Floats:
        if Y.shape[1] != len(self.items):
            raise CombgraphError(
                f"the responses have {Y.shape[1]} columns, but there are {len(self.items)} items; "
                "give one row for each observation and one column for each item."
            )
        if _not_binary(Y).any():
            i, j = np.argwhere(_not_binary(Y))[0]
            raise CombgraphError(
                f"in {place(labels, i)}, item {self.items.names[j]} is {Y[i, j]:g}; "
                "an entry must be 0, 1, or NaN for unknown."
            )
        return Y

    def _fill(self, y: Floats, response: Any) -> None:
        if _is_unknown(response):
            y[:] = np.nan
            return
        for label, value in self._entries(self.translate(response)):
            columns = self.items.find(label)
            if not columns:
                if (
                    _is_number(value)
                    and not _is_unknown(value)
                    and value == 0
                    and self._on_graph(label)
                ):
                    continue
                raise self.items.stranger(label)
            if _is_unknown(value):
                y[columns] = np.nan
            elif not _is_number(value) or value < 0 or value % 1:
                raise CombgraphError(
                    f"{label!r} has the value {value!r}; give a whole number from 0 to "
                    f"{len(columns)}, or NaN for unknown."
                )
            elif value > len(columns):
                raise InfeasibleResponse(
                    f"{label!r} is used {value:g} times, but its capacity is {len(columns)}. "
                    "Correct the record, or give the item a larger capacity."
                )
            else:
                y[columns[: int(value)]] = 1

    def _on_graph(self, label: Any) -> bool:
        """Whether `label` is an edge that has no item, as one of capacity 0 has none."""
        edge = self.items.on == "edges" and isinstance(label, tuple) and len(label) in (2, 3)
        return edge and self.items.graph.has_edge(*label[: self.items.edge_width])

    def _entries(self, response: Any) -> Iterable[tuple[Any, Any]]:
        if isinstance(response, nx.Graph):
            if self.items.on != "edges":
                return ((node, 1) for node in response)
            keyed = response.is_multigraph() and self.items.edge_width == 3
            edges = response.edges(data=True, **({"keys": True} if keyed else {}))
            return ((e[:-1], e[-1].get("units", 1) if self.items.units else 1) for e in edges)
        if isinstance(response, Mapping | pd.Series):
            return response.items()
        if not is_list_like(response):
            raise CombgraphError(
                f"the response is {response!r}; give the list or set of the items that are on."
            )
        return ((label, 1) for label in response)

    def _split_table(self, table: pd.DataFrame, wanted: pd.Index | None) -> tuple[Any, pd.Index]:
        named = {name: j for j, name in enumerate(self.items.names)}
        found: dict[int, int] = {}
        for k, heading in enumerate(table.columns):
            columns = self.items.find(heading) or ([named[heading]] if heading in named else [])
            if len(columns) == 1 and found.setdefault(columns[0], k) != k:
                raise CombgraphError(f"the responses have two columns for {heading}; keep one.")
        d = len(self.items)
        if len(found) == d:
            return self._wide(table.iloc[:, [found[j] for j in range(d)]]), table.index
        unnamed = table.columns.equals(pd.RangeIndex(d)) or not self.items.labelled
        if unnamed and table.shape[1] == d and not found:
            return self._wide(table), table.index
        if self.items.on == "edges" and not found:
            return self._long(table, wanted)
        absent = (name for j, name in enumerate(self.items.names) if j not in found)
        raise CombgraphError(
            f"the responses have no column for {first_few(absent)}; "
            "give one for each item, holding NaN where it is unknown."
        )

    def _wide(self, table: pd.DataFrame) -> Floats:
        try:
            return table.astype("Float64").to_numpy(dtype=float, na_value=np.nan, copy=True)
        except (TypeError, ValueError):
            values = table.to_numpy(dtype=object)
        for (i, j), value in np.ndenumerate(values):
            if not _is_number(value):
                raise CombgraphError(
                    f"in {place(table.index, i)}, column {table.columns[j]} holds {value!r}; "
                    "recode it as 0, 1, or NaN for unknown."
                )
        return np.where(pd.isna(values), np.nan, values).astype(float)

    def _long(self, table: pd.DataFrame, wanted: pd.Index | None) -> tuple[list[Any], pd.Index]:
        """A table with a row for each edge that is on, as a list of edges for each time."""
        time, ends, value = self._long_columns(table, None if wanted is None else wanted.name)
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

    def _long_columns(self, table: pd.DataFrame, time_name: Any) -> tuple[Any, list[Any], Any]:
        columns = list(table.columns)
        value = next((name for name in _VALUE_COLUMNS if name in columns), None)
        key = ["key"] if self.items.edge_width == 3 and "key" in columns else []
        rest = [name for name in columns if name not in (value, *key)]
        time = next((name for name in (time_name, "time") if name in rest), None)
        if self.roles and set(self.roles) <= set(rest):
            ends = list(self.roles)
            others = [name for name in rest if name not in ends]
            time = others[0] if time is None and len(others) == 1 else time
        else:
            time = rest[0] if time is None and rest else time
            ends = [name for name in rest if name != time]
        if time is None or len(ends) != 2 or not table.columns.is_unique:
            raise CombgraphError(
                f"the responses have the columns {first_few(columns)}. Give one column for each "
                f"item, or the three columns time, {' and '.join(self.roles or ('u', 'v'))}."
            )
        for name in rest:
            if name not in (time, *ends) and set(table[name].map(str)) in (
                {"0", "1"},
                {"False", "True"},
            ):
                warnings.warn(
                    f"every row of the responses is read as an edge that is on; column {name} is "
                    'not used. If it says which are on, rename it "value".',
                    CombgraphWarning,
                    stacklevel=2,
                )
        return time, ends + key, value


def place(labels: pd.Index | None, i: int) -> str:
    """Observation `i` as a message names it, such as "week 3"."""
    return f"observation {i}" if labels is None else f"{labels.name or 'observation'} {labels[i]}"


def as_index(labels: Iterable[Any]) -> pd.Index:
    """Observation labels as an Index, in which a tuple is one label."""
    if isinstance(labels, pd.Index | pd.Series):
        return pd.Index(labels)
    return pd.Index(list(labels), tupleize_cols=False)


def _order(labels: pd.Index | None, n: int, wanted: pd.Index, strict: bool) -> Any:
    """Which response belongs to each wanted observation."""
    if labels is not None and not labels.equals(wanted):
        if n == len(wanted) and labels.is_unique and wanted.is_unique:
            order = labels.get_indexer(wanted)
            if (order >= 0).all():
                return order
        counting = pd.RangeIndex(n)
        if strict or not (labels.equals(counting) or wanted.equals(counting)):
            odd = [*labels[~labels.isin(wanted)], *wanted[~wanted.isin(labels)]]
            raise CombgraphError(
                "the responses and the data label their observations differently "
                f"({first_few(odd) or 'some labels repeat'}); give both the same labels, once each."
            )
    if n != len(wanted):
        raise CombgraphError(
            f"there are {n} responses but {len(wanted)} observations; give one response for each."
        )
    return np.arange(n)


def _is_unknown(value: Any) -> bool:
    return is_scalar(value) and bool(pd.isna(value))


def _is_number(value: Any) -> bool:
    return isinstance(value, Real | np.bool_) or _is_unknown(value)


def _not_binary(Y: Floats) -> np.ndarray:
    return (Y != 0) & (Y != 1) & ~np.isnan(Y)
