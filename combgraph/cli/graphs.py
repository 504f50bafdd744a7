"""Graphs that a command is given as GraphML."""

import io
from pathlib import Path
from xml.etree.ElementTree import ParseError

import networkx as nx

from adapters.reading.tables.grids import file_bytes
from combgraph.errors import CombgraphError


def read_graphml(path: Path) -> nx.Graph:
    """The graph in a file, with the file's defaults filled in where an attribute is left out."""
    raw = file_bytes(path)
    try:
        G = nx.read_graphml(io.BytesIO(raw))
    except (ParseError, nx.NetworkXError, ValueError, LookupError, TypeError) as error:
        raise CombgraphError(
            f"{path.name} is not a whole GraphML file ({error}). Write it again, as with "
            "networkx.write_graphml."
        ) from None
    for kind, records in (("node", G.nodes.values()), ("edge", G.edges.values())):
        defaults = G.graph.pop(f"{kind}_default", {})
        for record in records:
            record.update(defaults | record)
    return G
