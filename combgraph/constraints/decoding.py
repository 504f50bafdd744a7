"""Turning an array of responses back into labels, dicts, graphs or a table."""

from collections import Counter
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from combgraph._base.arrays import Floats
from combgraph.constraints.items import Items
from combgraph.errors import CombgraphError


def decode(items: Items, Y: Floats, form: str) -> Any:
    """A DataFrame, or a list with one response for each row of `Y`."""
    if form == "frame":
        return pd.DataFrame(Y, columns=list(items.names))
    if form == "dict":
        return [dict(zip(items.labels, y.tolist(), strict=True)) for y in Y]
    if form not in ("labels", "graph"):
        raise CombgraphError(f'form is {form!r}; use "labels", "graph", "dict" or "frame".')
    if np.isnan(Y).any():
        raise CombgraphError(f'form={form!r} cannot show unknown entries; use "dict" or "frame".')
    chosen = [[items.labels[j] for j in np.flatnonzero(y)] for y in Y]
    if form == "graph":
        return [_graph(items, labels) for labels in chosen]
    return chosen if items.on == "edges" else [set(labels) for labels in chosen]


def _graph(items: Items, labels: list[Any]) -> nx.Graph:
    if items.on is None:
        raise CombgraphError('these items are not on a graph; use form="labels".')
    if items.on == "nodes":
        return items.graph.subgraph(labels).copy()
    graph = nx.create_empty_copy(items.graph)
    for edge, count in Counter(label[: items.edge_width] for label in labels).items():
        data = items.graph.get_edge_data(*edge) | ({"units": count} if items.units else {})
        graph.add_edges_from([(*edge, data)])
    return graph
