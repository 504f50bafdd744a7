"""Checks and wording that the families and readers share."""

from collections.abc import Iterable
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
