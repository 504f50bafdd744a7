"""Tables, indexes, sparse matrices and graphs, each as the simpler parts that rebuild it."""

from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import scipy.sparse as sp

from combgraph.results.saving.scalars import Form, storable_zone


class Column:
    """The values of a Series or an Index, with their dtype."""

    def __init__(self, source: Any) -> None:
        self.source = source


def _column_parts(column: Column) -> tuple[Any, ...]:
    values, dtype = column.source, column.source.dtype
    if isinstance(dtype, np.dtype):
        return "numpy", values.to_numpy()
    if isinstance(dtype, pd.CategoricalDtype):
        return "category", np.asarray(values.array.codes), dtype.categories, dtype.ordered
    if isinstance(dtype, pd.DatetimeTZDtype):
        return "zoned", values.array.tz_convert(None).to_numpy(), storable_zone(dtype.tz)
    parts = "named", values.tolist(), str(dtype)
    if not _column(*parts).astype(object).equals(pd.Series(values.array).astype(object)):
        raise TypeError(dtype)
    return parts


def _column(kind: str, values: Any, *details: Any) -> pd.Series:
    if kind == "category":
        return pd.Series(pd.Categorical.from_codes(values, *details))
    if kind == "zoned":
        return pd.Series(values).dt.tz_localize("UTC").dt.tz_convert(*details)
    return pd.Series(values, dtype=details[0] if kind == "named" else values.dtype)


def _index_parts(index: pd.Index) -> tuple[Any, ...]:
    return Column(index), index.name, getattr(index, "freqstr", None)


def _index(values: pd.Series, name: Any, frequency: str | None) -> pd.Index:
    index = pd.Index(values, dtype=values.dtype, name=name, tupleize_cols=False)
    if frequency is not None and isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        return type(index)(index, freq=frequency)
    return index


def _frame_parts(frame: pd.DataFrame) -> tuple[Any, ...]:
    return frame.index, frame.columns, frame.attrs, *(Column(values) for _, values in frame.items())


def _frame(index: pd.Index, names: pd.Index, attrs: Any, *columns: pd.Series) -> pd.DataFrame:
    frame = pd.DataFrame(dict(enumerate(columns)), pd.RangeIndex(len(index)))
    frame.index, frame.columns, frame.attrs = index, names, attrs
    return frame


def _sparse_form(kind: Any) -> Form:
    def build(shape: tuple[int, int], *arrays: Any) -> Any:
        matrix = kind(arrays, shape=shape)
        matrix.check_format(full_check=True)  # Compiled code trusts the indices.
        return matrix

    return Form(kind, lambda A: (tuple(map(int, A.shape)), A.data, A.indices, A.indptr), build)


def _graph_parts(graph: Any) -> tuple[Any, ...]:
    place = {node: k for k, node in enumerate(graph)}
    edges = list(graph.edges(data=True, **({"keys": True} if graph.is_multigraph() else {})))
    ends = np.array([[place[edge[end]] for edge in edges] for end in (0, 1)], np.int32)
    keys = [edge[2] for edge in edges] if graph.is_multigraph() else None
    nodes = list(graph), [attributes for _, attributes in graph.nodes(data=True)]
    none: dict[Any, Any] = {}  # A large graph's bare edges share a dict of a type of its own.
    return graph.graph, *nodes, ends, keys, [edge[-1] or none for edge in edges]


def _graph_form(kind: Any) -> Form:
    def build(own: Any, nodes: Any, of_nodes: Any, ends: Any, keys: Any, of_edges: Any) -> Any:
        graph = kind()
        graph.graph.update(own)
        for node, attributes in zip(nodes, of_nodes, strict=True):
            graph.add_node(node)
            graph.nodes[node].update(attributes)
        columns = [[nodes[k] for k in end] for end in ends.tolist()]
        columns += [of_edges] if keys is None else [keys, of_edges]
        graph.add_edges_from(zip(*columns, strict=True))
        return graph

    return Form(kind, _graph_parts, build)


_INDEXES = (
    pd.Index,
    pd.CategoricalIndex,
    pd.DatetimeIndex,
    pd.IntervalIndex,
    pd.PeriodIndex,
    pd.TimedeltaIndex,
)
FORMS = {
    "column": Form(Column, _column_parts, _column),
    **{f"pandas.{kind.__name__}": Form(kind, _index_parts, _index) for kind in _INDEXES},
    "pandas.RangeIndex": Form(
        pd.RangeIndex,
        lambda index: (index.start, index.stop, index.step, index.name),
        lambda start, stop, step, name: pd.RangeIndex(start, stop, step, name=name),
    ),
    "pandas.MultiIndex": Form(
        pd.MultiIndex,
        lambda index: tuple(index.get_level_values(k) for k in range(index.nlevels)),
        lambda *levels: pd.MultiIndex.from_arrays(levels),
    ),
    "pandas.Series": Form(
        pd.Series,
        lambda series: (Column(series), series.index, series.name),
        lambda values, index, name: values.set_axis(index).rename(name),
    ),
    "pandas.DataFrame": Form(pd.DataFrame, _frame_parts, _frame),
    **{
        f"scipy.{kind.__name__}": _sparse_form(kind)
        for kind in (sp.csr_array, sp.csc_array, sp.csr_matrix, sp.csc_matrix)
    },
    **{
        f"networkx.{kind.__name__}": _graph_form(kind)
        for kind in (nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph)
    },
}
