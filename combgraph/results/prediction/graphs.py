"""A prediction on a copy of its graph."""

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping
from itertools import compress
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from combgraph._base.arrays import Floats
from combgraph.errors import CombgraphError, first_few
from combgraph.results.prediction.estimates import Estimate
from combgraph.results.prediction.gathering import SET_COLUMNS
from combgraph.results.prediction.tables import Tables
from combgraph.results.prediction.units import beside, equal_to


def position(data: pd.DataFrame, label: Hashable | None, columns: Mapping[str, Any]) -> int:
    """The one row of `data` that has a label, or those values in its columns, or both."""
    names = [name for name in data.index.names if name is not None]
    table = data.index.to_frame(index=False)[names].assign(
        **{str(name): data[name].array for name in data if name not in names}
    )
    hits, wishes = np.ones(len(data), bool), []
    if label is not None:
        wishes.append(f"the label {label!r}")
        hits &= equal_to(pd.Series(data.index.to_flat_index()), label)
    for name, value in columns.items():
        if name not in table:
            raise CombgraphError(
                f"the data has no column {name!r}; it has {first_few(table.columns, 10) or 'none'}."
            )
        wishes.append(f"{name}={value!r}")
        hits &= equal_to(table[name], value)
    if hits.sum() == 1:
        return int(hits.argmax())
    found = f"{hits.sum():,} observations have" if hits.any() else "no observation has"
    problem = f"{found} {' and '.join(wishes)}" if wishes else "there are several observations"
    raise CombgraphError(
        f"{problem}. Name one by its label in the data's index ({first_few(data.index)}), or by "
        "values of the data's columns, as in to_graph(week=9)."
    )


def _attributes(names: Iterable[str], values: Floats, observed: Floats) -> Iterator[dict[str, Any]]:
    names = list(names)
    for numbers, record in zip(values.T.tolist(), observed.tolist(), strict=True):
        known = {} if math.isnan(record) else {"observed": int(record)}
        yield dict(zip(names, numbers, strict=True)) | known


def results_on_graph(
    tables: Tables, rows: Iterable[int]
) -> Iterator[tuple[dict[Hashable, dict[str, Any]], dict[Any, dict[str, Any]]]]:
    """For each row, the results for the nodes and for the edges that are there."""
    units, gathered = tables.units, tables.gathered
    if not units.nodes:
        raise CombgraphError("these items are not on a graph. Use to_frame().")
    nodes, items = tables.present(True), tables.present(False)
    of_sets, of_items = tables.records(True), tables.records(False)
    for row in rows:
        some = np.flatnonzero(nodes[row])
        values = _attributes(SET_COLUMNS, gathered.sets[:, row, some], of_sets[row, some])
        on_nodes = dict(zip((units.nodes[k] for k in some), values, strict=True))
        edges: Iterable[Any] = ()
        if units.split_edges:
            there = np.flatnonzero(units.sets[len(units.nodes) :] @ items[row])
            edges, some = (units.split_edges[k] for k in there), there + len(units.nodes)
            values = _attributes(SET_COLUMNS[:5], gathered.sets[:5, row, some], of_sets[row, some])
        elif units.constraints.on == "edges":
            some = np.flatnonzero(items[row] & units.drawn)
            edges = (units.constraints.items[j] for j in some)
            values = _attributes(
                Estimate._fields, gathered.items.row(row)[:, some], of_items[row, some]
            )
        yield on_nodes, dict(zip(edges, values, strict=False))


def graph_at(tables: Tables, row: int) -> nx.Graph:
    """A copy of the graph with one observation's results. What is not there has probability 0."""
    on_nodes, on_edges = next(results_on_graph(tables, [row]))
    constraints, scenario = tables.units.constraints, tables.run.scenario
    graph = tables.units.known_graph()
    absent = {"probability": 0.0, "lower": 0.0, "upper": 0.0, "available": False}
    width = 2 + graph.is_multigraph()
    nodes = graph.nodes if constraints.on == "edges" else constraints.items
    drawn = compress(constraints.items, tables.units.drawn)
    edges = dict.fromkeys(item[:width] for item in drawn if constraints.on == "edges")
    # Where all who are present must pair, being absent is no more a finding than being paired.
    unstated = absent | dict.fromkeys(("probability", "lower", "upper"), math.nan)
    for view, labels, results, otherwise, prefix in (
        (graph.nodes, nodes, on_nodes, unstated if tables.all_settled else absent, "node"),
        (graph.edges, edges, on_edges, absent, "edge"),
    ):
        there = {"available": True} if len(results) < len(labels) else {}
        for label in labels:
            data = view[label]
            merged = beside(results[label] | there if label in results else otherwise, data, prefix)
            data.clear()
            data.update(merged)
    label = scenario.observations.to_flat_index()[row : row + 1].tolist()[0]
    own = {"observation": label, "level": tables.run.options.level}
    graph.graph = beside(own, graph.graph, "graph")
    return graph
