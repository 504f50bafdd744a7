"""Where a graph's nodes go, decided by its structure alone."""

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, Literal, NamedTuple

import networkx as nx
import numpy as np

from combgraph._base.arrays import Floats, Ints
from combgraph.constraints import Constraints
from combgraph.plots.reading import Links

Point = tuple[float, float]
_MOST_FOR_SPRINGS = 300
_GAP_BETWEEN_PIECES = 0.8


class Layout(NamedTuple):
    """A place for each node. Outside a map, rows and layers are one unit apart."""

    kind: Literal["map", "columns", "layers", "free"]
    places: dict[Hashable, Point]


def lay_out(graph: nx.Graph, first_role: set[Hashable] | None = None) -> Layout:
    """Lay out a graph whose edges may carry a ``strength``.

    Nodes that all have ``pos``, or ``x`` and ``y``, stay there. An undirected graph whose edges all
    leave `first_role` gets two columns. A directed graph gets layers, unless most of it is
    one cycle.
    """
    places = {node: _own_place(attributes) for node, attributes in graph.nodes(data=True)}
    if places and None not in places.values():
        return Layout("map", places)  # type: ignore[arg-type]
    if graph.is_directed():
        cycles = nx.condensation(graph)
        largest = max((len(members) for _, members in cycles.nodes(data="members")), default=0)
        if largest <= max(1, len(graph) / 2):
            return Layout("layers", _layers(graph, cycles))
    elif first_role and all((u in first_role) != (v in first_role) for u, v in graph.edges()):
        return Layout("columns", _columns(graph, first_role))
    return Layout("free", _free(graph.to_undirected()))


def lay_out_links(constraints: Constraints, links: Links, kept: Ints, strength: Floats) -> Layout:
    """Lay out the `kept` links of a graph, with all of its nodes if no link is left out."""
    whole = constraints.graph
    part = nx.DiGraph() if whole.is_directed() else nx.Graph()
    first, second = links.first[kept], links.second[kept]
    complete = len(kept) == len(links.first) and len(whole) <= _MOST_FOR_SPRINGS
    shown = range(len(whole)) if complete else np.union1d(first, second)
    part.add_nodes_from((links.nodes[k], whole.nodes[links.nodes[k]]) for k in shown)
    edges = [(links.nodes[u], links.nodes[v]) for u, v in zip(first, second, strict=True)]
    part.add_edges_from((*edge, {"strength": s}) for edge, s in zip(edges, strength, strict=True))
    if constraints.roles is None or whole.is_directed():
        return lay_out(part)
    # A node with no edge belongs to neither column.
    part.remove_nodes_from(list(nx.isolates(part)))
    return lay_out(part, {u for u, _ in edges})


def lay_out_nodes(constraints: Constraints, nodes: list[Hashable]) -> tuple[nx.Graph, Layout]:
    """The part of a graph between some of its nodes, in their order, and its layout."""
    whole = constraints.graph
    part = nx.DiGraph() if whole.is_directed() else nx.Graph()
    part.add_nodes_from((node, whole.nodes[node]) for node in nodes)
    part.add_edges_from(edge for edge in whole.edges(nodes, data=True) if edge[1] in part)
    return part, lay_out(part)


def _own_place(attributes: Mapping[str, Any]) -> Point | None:
    try:
        place = attributes["pos"] if "pos" in attributes else (attributes["x"], attributes["y"])
        x, y = map(float, place)
    except (KeyError, TypeError, ValueError):
        return None
    return (x, y) if math.isfinite(x) and math.isfinite(y) else None


def _pieces(graph: nx.Graph) -> list[list[Hashable]]:
    # Sets of strings come in another order in each process, and a picture should not.
    rank = {node: k for k, node in enumerate(graph)}
    return [sorted(piece, key=rank.__getitem__) for piece in nx.connected_components(graph)]


def _columns(graph: nx.Graph, first_role: set[Hashable]) -> dict[Hashable, Point]:
    places: dict[Hashable, Point] = {}
    top = 0.0
    for piece in _pieces(graph):
        left = [node for node in piece if node in first_role]
        row = {node: k for k, node in enumerate(left)}

        def likeliest_row(node: Hashable, row: dict[Hashable, int] = row) -> int:
            partners = graph[node]
            best = max(partners, key=lambda other: partners[other].get("strength", 0), default=None)
            return row.get(best, 0)

        right = sorted((node for node in piece if node not in first_role), key=likeliest_row)
        height = max(len(left), len(right))
        for x, side in enumerate((left, right)):
            for k, node in enumerate(side):
                places[node] = (x, -(top + (k + 0.5) * height / len(side)))
        top += height + (_GAP_BETWEEN_PIECES if height > 1 else 0)
    return places


def _layers(graph: nx.DiGraph, cycles: nx.DiGraph) -> dict[Hashable, Point]:
    places: dict[Hashable, Point] = {}
    rank = {node: k for k, node in enumerate(graph)}

    def beside_parents(members: Iterable[Hashable]) -> tuple[float, int]:
        heights = [places[p][1] for node in members for p in graph.pred[node] if p in places]
        return -float(np.mean(heights or [0.0])), min(rank[node] for node in members)

    for x, generation in enumerate(nx.topological_generations(cycles)):
        groups = sorted((cycles.nodes[k]["members"] for k in generation), key=beside_parents)
        layer = [node for members in groups for node in sorted(members, key=rank.__getitem__)]
        for k, node in enumerate(layer):
            places[node] = (x, (len(layer) - 1) / 2 - k)
    return places


def _free(graph: nx.Graph) -> dict[Hashable, Point]:
    pieces = _pieces(graph)
    across = math.ceil(math.sqrt(len(pieces)))
    places: dict[Hashable, Point] = {}
    for k, piece in enumerate(pieces):
        part = nx.Graph()
        part.add_nodes_from(piece)
        part.add_edges_from(graph.edges(piece))
        springs = 3 < len(piece) <= _MOST_FOR_SPRINGS
        local = nx.kamada_kawai_layout(part) if springs else nx.circular_layout(part)
        for node, (x, y) in local.items():
            places[node] = (float(x) + 2.8 * (k % across), float(y) - 2.8 * (k // across))
    return places
