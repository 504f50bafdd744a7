"""Checks and wording that the families and readers share."""

from collections import Counter
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

import combgraph as cg

SEXES = dict.fromkeys(("m", "male", "♂"), "male") | dict.fromkeys(("f", "female", "♀"), "female")


def require_graph(G: Any, family: str, *, directed: bool) -> None:
    """Raise unless `G` is a networkx graph of the kind that `family` takes."""
    if not isinstance(G, nx.Graph):
        raise cg.CombgraphError(f"{family} takes a networkx graph, not a {type(G).__name__}.")
    if directed and not G.is_directed():
        raise cg.CombgraphError(
            f"{family} needs the direction of each edge, and this graph has none. Use a DiGraph."
        )
    if G.is_directed() and not directed:
        raise cg.CombgraphError(f"{family} takes an undirected graph; pass G.to_undirected().")


def require_nodes(G: nx.Graph, nodes: Iterable[Any], what: str) -> None:
    """Raise if any of `nodes`, which came from the argument `what`, is not in `G`."""
    absent = [repr(node) for node in nodes if node not in G]
    if absent:
        raise cg.CombgraphError(
            f"{what} names {listed(absent)}, which the graph does not have. Use its own labels."
        )


def is_missing(value: Any) -> bool:
    """Whether an attribute is absent, or is a blank cell of a table."""
    return value is None or (pd.api.types.is_scalar(value) and bool(pd.isna(value)))


def whole_number(value: Any, what: str, *, signed: bool = False) -> int:
    """`value` as an int, or an error that begins with `what`."""
    if isinstance(value, Real | np.bool_):
        number = float(value)
        if number.is_integer() and (signed or number >= 0):
            return int(number)
    shown = repr(value) if isinstance(value, str) else value
    raise cg.CombgraphError(
        f"{what} is {shown}; give a whole number{'' if signed else ', 0 or more'}."
    )


def listed(things: Iterable[object], word: str = "and") -> str:
    """Things in a sentence: "a", "a and b", "a, b and c", and a count after the first eight."""
    names = [str(thing) for thing in things]
    if len(names) > 9:
        names[8:] = [f"{len(names) - 8:,} more"]
    return f"{', '.join(names[:-1])} {word} {names[-1]}" if len(names) > 1 else "".join(names)


def as_nodes(given: Any, what: str) -> nx.Graph:
    """Labels, with any attributes, as the nodes of a graph. `what` is the argument's name."""
    if isinstance(given, nx.Graph):
        return given
    if isinstance(given, pd.DataFrame):
        labels = given.index.tolist()
        attributes = given.to_dict("records") or [{} for _ in labels]
    elif isinstance(given, Mapping):
        labels, attributes = list(given), list(given.values())
    elif pd.api.types.is_list_like(given):
        labels = given.tolist() if isinstance(given, np.ndarray) else list(given)
        if isinstance(given, set | frozenset):
            labels.sort(key=repr)  # a set's order changes between runs, and a seed's draws with it
        attributes = [{} for _ in labels]
    else:
        raise cg.CombgraphError(f"{what} is {given!r}; give a list of their labels.")
    G = nx.Graph()
    for label, data in zip(labels, attributes, strict=True):
        if label is None or not pd.api.types.is_hashable(label) or not isinstance(data, Mapping):
            raise cg.CombgraphError(
                f"{label!r} with attributes {data!r} cannot be among the {what}; "
                "give a hashable label other than None, and its attributes as a dict."
            )
        G.add_nodes_from([(label, dict(data))])
    if len(G) < len(labels):
        twice = (label for label, count in Counter(labels).items() if count > 1)
        raise cg.CombgraphError(f"{what} repeats {listed(twice)}; list each once.")
    return G
