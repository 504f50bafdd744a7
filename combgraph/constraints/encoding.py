"""Reading responses, in the forms that users keep them, as an (observation, item) array."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import scipy.sparse as sp
from pandas.api.types import is_list_like, is_scalar

from combgraph._base.arrays import Floats
from combgraph._base.limits import require_memory
from combgraph._base.observations import as_index, order_of, place
from combgraph.constraints.items import Items, Roles
from combgraph.constraints.response_tables import is_number, is_unknown, read_table
from combgraph.errors import CombgraphError, InfeasibleResponse


@dataclass(frozen=True)
class Encoder:
    """Reads responses over `items`; `translate` is the family's reader of one response."""

    items: Items
    roles: Roles
    translate: Callable[[Any], Any]

    def encode(self, responses: Any, observations: Iterable[Any] | None = None) -> Floats:
        """An (n, d) array of 0, 1 and NaN, in the order of `observations` if they are given."""
        wanted = None if observations is None else as_index(observations)
        rows, labels = self._split(responses, wanted)
        if wanted is not None:
            order = order_of(labels, len(rows), wanted, strict=isinstance(responses, Mapping))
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
            return read_table(responses, self.items, self.roles, wanted)
        if isinstance(responses, pd.Series):
            return responses.tolist(), responses.index
        if isinstance(responses, nx.Graph | set | frozenset):
            return [responses], None
        if isinstance(responses, Mapping):
            if self._is_one_dict(responses):
                return [responses], None
            return list(responses.values()), as_index(responses)
        if sp.issparse(responses):
            return responses.astype(float).toarray(out=self._zeros(responses.shape[0])), None
        if np.ma.isMaskedArray(responses):
            responses = np.ma.filled(responses.astype(float), np.nan)
        elif hasattr(responses, "__array__"):
            responses = np.asarray(responses)
        elif is_list_like(responses):
            responses = list(responses)
        if not is_list_like(responses):
            raise CombgraphError(
                f"the responses are {responses!r}; give an array, a table, or a list with one "
                "response for each observation."
            )
        array = self._as_array(responses, several=wanted is not None and len(wanted) > 1)
        if array is not None:
            return array, None
        rows = responses.tolist() if isinstance(responses, np.ndarray) else responses
        return ([rows] if self._is_one_response(rows) else rows), None

    def _as_array(self, responses: Any, several: bool) -> Floats | None:
        """The responses as numbers, unless they are better read as labels."""
        array, d = _numbers(responses), len(self.items)
        if array is None or array.ndim > 2 or (not array.size and array.shape != (0, d)):
            return None
        if isinstance(responses, list) and all(map(self._is_tuple_label, responses)):
            return None
        table = np.atleast_2d(array)
        binary = not _not_binary(table).any()
        wide = table.shape[1] == d
        bare = array.ndim == 1 and (several or not (wide and binary))
        if bare and (np.isnan(array).all() or self._takes_labels()):
            return None
        matrix = isinstance(responses, np.ndarray) and array.ndim == 2
        if (wide and binary) or (matrix and (wide or binary)):
            return table
        # Numbers are labels only where labels are numbers. A wrong array gives itself away by
        # repeating them, which among labels only a walk may do.
        repeats = (np.diff(np.sort(table), axis=1) == 0).any()
        walk = self.items.on == "edges" and not binary
        return None if self.items.numeric and (walk or not repeats) else table

    def _is_tuple_label(self, entry: Any) -> bool:
        nodes = self.items.graph or ()
        return isinstance(entry, tuple) and (entry in nodes or bool(self.items.find(entry)))

    def _is_one_response(self, entries: Sequence[Any]) -> bool:
        """Whether a list holds the labels of one response, and not a response in each place."""
        known = [entry for entry in entries if not is_unknown(entry)]
        if self.items.on != "edges":
            labels = all(is_scalar(entry) or self.items.find(entry) for entry in known)
            return bool(known) and labels and not self._takes_labels()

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

    def _is_one_dict(self, mapping: Mapping[Any, Any]) -> bool:
        """Whether a dict is one response, and not a response for each observation."""
        if all(map(self._reads, mapping.values())):
            return False
        flat = all(map(is_scalar, mapping.values())) and not self._takes_labels()
        return flat or self._reads(mapping)

    def _takes_labels(self) -> bool:
        """Whether the family takes an item's label as a whole response, as a choice does."""
        label = self.items.labels[0]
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
        if is_unknown(response):
            y[:] = np.nan
            return
        if self._is_vector(response):
            y[:] = _numbers(response)
            return
        given: dict[int, Any] = {}
        for label, value in self._entries(self.translate(response)):
            columns = self.items.find(label)
            if not columns and not self._is_closed_edge(label, value):
                raise self.items.stranger(label)
            if is_unknown(value):
                y[columns] = np.nan
            elif not is_number(value) or value < 0 or value % 1:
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
            claim = len(columns), None if is_unknown(value) else value
            if any(given.setdefault(j, claim) != claim for j in columns):
                raise CombgraphError(f"{label!r} is given twice, in ways that differ; keep one.")

    def _is_vector(self, response: Any) -> bool:
        """Whether one response is a row of 0, 1 and NaN. A list of two numbers may be labels."""
        d = len(self.items)
        if isinstance(response, np.ndarray):
            fits = response.shape == (d,)
        else:
            listed = isinstance(response, list | tuple) and len(response) == d
            fits = listed and (d > 2 or not self.items.numeric)
        vector = _numbers(response) if fits else None
        return vector is not None and vector.ndim == 1 and not _not_binary(vector).any()

    def _is_closed_edge(self, label: Any, value: Any) -> bool:
        """Whether this is a 0 for an edge that has no item, as one of capacity 0 has none."""
        edge = self.items.on == "edges" and isinstance(label, tuple) and len(label) in (2, 3)
        off = is_number(value) and not is_unknown(value) and value == 0
        return edge and off and self.items.graph.has_edge(*label[: self.items.edge_width])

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


def _numbers(values: Any) -> Floats | None:
    """A float copy of `values`, if they form an array of numbers."""
    try:
        array = np.asarray(values)
    except (TypeError, ValueError):
        return None
    if array.dtype == object and all(map(is_number, array.flat)):
        return np.where(pd.isna(array), np.nan, array).astype(float)
    return array.astype(float) if array.dtype.kind in "biuf" else None


def _not_binary(Y: Floats) -> np.ndarray:
    return (Y != 0) & (Y != 1) & ~np.isnan(Y)
