"""Predictions as GraphML and as dynamic GEXF, in forms that mean the same to any reader."""

import json
import os
import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from itertools import compress
from numbers import Integral, Real
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, indent

import networkx as nx
import numpy as np
import pandas as pd
from networkx.readwrite.gexf import GEXFWriter

from combgraph._base.files import replacing
from combgraph._base.wording import unique_names
from combgraph.constraints.response_tables import is_unknown
from combgraph.results.prediction.graphs import results_on_graph
from combgraph.results.prediction.tables import Tables
from combgraph.results.prediction.units import RESULTS, beside

_NOT_IN_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
# Names that a format, or networkx's writer for it, reads as its own.
_GRAPHML_NAMES = {
    "graph": ("id", "node_default", "edge_default"),
    "node": ("id",),
    "edge": ("id", "key"),
}
_TIMES = ("start", "end", "spells", "slices", "viz", "id", "label", *RESULTS)
_GEXF_NAMES = {
    "node": (*_TIMES, "pid", "parents", "node_for_adding"),
    "edge": (*_TIMES, "type", "weight", "key", "networkx_key", "u_of_edge", "v_of_edge"),
}
# networkx takes "weight" for the static one. No user's name has this character.
_DYNAMIC_WEIGHT = "\0weight"
_AS_XML = {"True": "true", "False": "false", "inf": "INF", "-inf": "-INF"}

Record = dict[str, Any]


def _text(value: Any) -> str:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple):
        value = json.dumps(value, default=str, ensure_ascii=False)
    return _NOT_IN_XML.sub(lambda match: ascii(match[0])[1:-1], str(value))


def _kind(value: Any) -> type:
    if isinstance(value, bool | np.bool_):
        return bool
    if isinstance(value, Integral):
        return int if abs(int(value)) < 2**63 else str
    return float if isinstance(value, Real) else str


def _plain(records: Iterable[Mapping[Any, Any]], taken: Iterable[str], prefix: str) -> list[Record]:
    """Attributes with one plain type for each name, and without those that are missing."""
    known = [{_text(k): v for k, v in record.items() if not is_unknown(v)} for record in records]
    kinds = defaultdict(set)
    for record in known:
        for name, value in record.items():
            kinds[name].add(_kind(value))
    convert = {
        name: _text if str in seen else next(iter(seen)) if len(seen) == 1 else float
        for name, seen in kinds.items()
    }
    for name in (name for name, kind in convert.items() if kind is bool):
        if not all(name in record for record in known):
            convert[name] = int  # igraph reads a missing truth value as false
    renamed = {}
    for name in set(taken) & set(kinds):
        renamed[name] = f"{prefix}_{name}"
        while renamed[name] in kinds:
            renamed[name] = f"{prefix}_{renamed[name]}"
    return [{renamed.get(k, k): convert[k](v) for k, v in record.items()} for record in known]


def _edges(graph: nx.Graph) -> list[Any]:
    return list(graph.edges(keys=True) if graph.is_multigraph() else graph.edges)


def _writable(
    graph: nx.Graph, taken: Mapping[str, Iterable[str]]
) -> tuple[nx.Graph, dict[Hashable, str]]:
    """A copy with plain attributes, and the different string that each node became."""
    nodes, edges = list(graph), _edges(graph)
    texts = [_text(str(node)) for node in nodes]
    name = dict(zip(nodes, unique_names(texts, nodes), strict=True))
    copy = type(graph)()
    records = _plain((graph.nodes[node] for node in nodes), taken["node"], "node")
    copy.add_nodes_from(zip(name.values(), records, strict=True))
    records = _plain((graph.edges[edge] for edge in edges), taken["edge"], "edge")
    for (u, v, *key), record in zip(edges, records, strict=True):
        copy.add_edges_from([(name[u], name[v], *key, record)])
    return copy, name


def write_graphml(graph: nx.Graph, path: str | os.PathLike[str]) -> Path:
    """Write a graph. Nodes become text, as do values that are not numbers or truth values."""
    copy, _ = _writable(graph, _GRAPHML_NAMES)
    copy.graph.update(*_plain([graph.graph], _GRAPHML_NAMES["graph"], "graph"))
    if copy.is_multigraph():
        keys = _plain(({"key": key} for *_, key in copy.edges(keys=True)), (), "edge")
        for (*_, data), key in zip(copy.edges(data=True), keys, strict=True):
            data.update(key)
    root = nx.GraphMLWriter(copy).xml
    for edge in root.iter("edge"):
        edge.attrib.pop("id", None)  # networkx puts the key here, but an id must not repeat
    plain = {key.get("id") for key in root.iter("key") if key.get("attr.type") != "string"}
    for data in (data for data in root.iter("data") if data.get("key") in plain):
        data.text = _AS_XML.get(data.text, data.text)
    return _write(root, path)


def _write(root: Element, path: str | os.PathLike[str]) -> Path:
    indent(root)
    with replacing(path) as scratch:
        ElementTree(root).write(scratch, encoding="utf-8", xml_declaration=True)
    return Path(path)


def _times(tables: Tables) -> list[float]:
    """The observations' labels where they are rising numbers, and otherwise their positions."""
    labels = tables.run.scenario.observations
    numbers = pd.api.types.is_numeric_dtype(labels) and not pd.api.types.is_bool_dtype(labels)
    usable = numbers and labels.is_unique and not labels.hasnans
    return [float(time) for time in (labels if usable else range(len(labels)))]


def write_gexf(tables: Tables, path: str | os.PathLike[str]) -> Path:
    """Write each result as a series of (value, start, end), with an instant for each observation.

    A node or edge that is not always available has spells. An edge's weight is its probability,
    and for a reader that knows no time, the mean of that.
    """
    times = _times(tables)
    series: tuple[dict[Any, dict[str, list[Any]]], ...] = {}, {}
    rows = np.argsort(times).tolist()
    for time, both in zip(sorted(times), results_on_graph(tables, rows), strict=True):
        for results, collected in zip(both, series, strict=True):
            for label, values in results.items():
                own = collected.setdefault(label, defaultdict(list))
                own["spells"].append((time, time))
                for result, value in values.items():
                    if not is_unknown(value):
                        own[result].append((value, time, time))

    graph = tables.units.known_graph()
    copy, name = _writable(graph, _GEXF_NAMES)
    places = [(copy.nodes[name[node]], values, "node") for node, values in series[0].items()]
    for (u, v, *key), values in series[1].items():
        places.append((copy.edges[name[u], name[v], *key], values, "edge"))
    for data, values, prefix in places:
        if len(values["spells"]) == len(times):
            del values["spells"]
        merged = beside(values, data, prefix)
        data.clear()
        data.update(merged)
        if prefix == "edge":
            data[_DYNAMIC_WEIGHT] = values["probability"]
            # Gephi drops an edge whose static weight is 0 in single precision.
            data["weight"] = max(float(np.mean([p for p, *_ in values["probability"]])), 1e-30)
    if tables.run.scenario.available is not None:
        _drop_never_available(copy, tables, name, series)
    copy.graph["mode"] = "dynamic"
    return _write(_gexf_tree(copy), path)


def _gexf_tree(graph: nx.Graph) -> Element:
    """The tree that networkx makes, brought within the schema and given its dynamic weight."""
    root: Any = GEXFWriter(graph).xml
    del root.find("graph").attrib["name"], root.attrib["xsi:schemaLocation"]
    # The format knows the weight by its title, and Gephi by its id.
    for attribute in root.iter("attribute"):
        if attribute.get("title") == _DYNAMIC_WEIGHT:
            for value in root.iterfind(f"graph/edges//attvalue[@for='{attribute.get('id')}']"):
                value.set("for", "weight")
            attribute.attrib.update(id="weight", title="weight")
    return root


def _drop_never_available(
    copy: nx.Graph, tables: Tables, name: dict[Hashable, str], series: tuple[dict[Any, Any], ...]
) -> None:
    """Without a spell, an edge or a node would be shown at all times."""
    constraints = tables.units.constraints
    if constraints.on == "edges":
        width = 2 + copy.is_multigraph()
        drawn = compress(constraints.items, tables.units.drawn)
        never = {item[:width] for item in drawn} - set(series[1])
        copy.remove_edges_from((name[u], name[v], *key) for u, v, *key in never)
    has_items = tables.units.sets.sum(axis=1) > 0
    nodes = zip(tables.units.nodes, has_items, strict=False)
    copy.remove_nodes_from(name[node] for node, used in nodes if used and node not in series[0])
