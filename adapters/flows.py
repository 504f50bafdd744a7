"""Integer flows and routes on a directed graph."""

from collections import Counter
from collections.abc import Hashable, Mapping
from itertools import pairwise
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

import combgraph as cg
from adapters.graph_input import is_missing, listed, require_graph, require_nodes, whole_number

_BYTES_FOR_AN_ITEM = 400


@cg.family
def flow(
    G: nx.DiGraph,
    source: Hashable | None = None,
    sink: Hashable | None = None,
    capacity: str | None = "capacity",
    demand: str | None = "demand",
) -> cg.Constraints:
    """Send a whole number of units along each arc of `G`, so that every node gets its demand.

    `capacity` names an arc attribute; an arc without it carries at most one unit. `demand` names
    a node attribute, inflow less outflow, so a supply is negative; it is 0 where missing. A
    `source` without a demand supplies any amount, and a `sink` without one takes any amount.
    An arc of capacity above 1 is split into that many items, numbered by a last entry.

    A response may also be a networkx flow dict or a walk's list of nodes. An entry of a ``b=``
    column is an (origin, destination) pair for one unit, or a dict of all the demands.

    >>> pipes = nx.DiGraph([("well", "tank", {"capacity": 2}), ("tank", "town")])
    >>> water = flow(pipes, "well", "town")
    >>> water.solve([1.0, 1.0, 1.0]).sum().item()  # one unit through each pipe
    2
    """
    require_graph(G, "flow", directed=True)
    _check_ends(G, source, sink, "sink")
    for argument, name in (("capacity", capacity), ("demand", demand)):
        records = (
            (edge[-1] for edge in G.edges(data=True))
            if argument == "capacity"
            else G.nodes.values()
        )
        if name not in (None, argument) and not any(name in record for record in records):
            raise cg.CombgraphError(f"{argument} is {name!r}, but the graph has no such attribute.")
    capacities = [
        1
        if is_missing(value := data.get(capacity))
        else whole_number(value, f"the capacity of the arc from {u} to {v}")
        for u, v, data in G.edges(data=True)
    ]
    demands = {
        node: data[demand] for node, data in G.nodes.items() if not is_missing(data.get(demand))
    }
    return Flow(G, capacities, demands, source, sink)


@cg.family
def path(
    G: nx.DiGraph, source: Hashable | None = None, target: Hashable | None = None
) -> cg.Constraints:
    """One unit of flow from `source` to `target`, using no arc twice.

    Capacities and demands on `G` are not read. The unit may pass a node twice, and may come with
    a cycle apart from its path. Leave out both ends if each trip has its own: ``b=`` then names a
    column of (origin, destination) pairs. A response may also be the route's list of nodes.

    >>> roads = nx.DiGraph([("home", "bridge"), ("bridge", "work"), ("home", "work")])
    >>> routes = path(roads, "home", "work")
    >>> routes.is_feasible([["home", "bridge", "work"], [("home", "bridge")]]).tolist()
    [True, False]
    """
    require_graph(G, "path", directed=True)
    _check_ends(G, source, target, "target")
    if (source is None) != (target is None):
        raise cg.CombgraphError("give both source and target, or neither and each trip's with b=.")
    return Flow(G, [1] * G.number_of_edges(), None if source is None else {source: -1, target: 1})


def _check_ends(G: nx.DiGraph, source: Any, sink: Any, word: str) -> None:
    for name, node in (("source", source), (word, sink)):
        require_nodes(G, [] if node is None else [node], name)
    if source is not None and source == sink:
        raise cg.CombgraphError(f"source and {word} are both {source}; give two different nodes.")


class Flow(cg.Constraints):
    """A row that bounds each node's inflow less outflow from above, then one from below."""

    def __init__(
        self,
        G: nx.DiGraph,
        capacities: list[int],
        demands: Mapping[Hashable, Any] | None,
        source: Hashable | None = None,
        sink: Hashable | None = None,
    ) -> None:
        d = sum(capacities)
        cg.require_memory(
            _BYTES_FOR_AN_ITEM * d,
            f"{d:,} units of capacity",
            "Count flow in larger units, or pass capacity=None for one unit on each arc.",
        )
        self._nodes, self._source, self._sink = list(G), source, sink
        self._place = {node: k for k, node in enumerate(G)}
        self._has_default = demands is not None
        arcs = list(G.edges)
        ends = [[self._place[arc[end]] for arc in arcs] for end in (0, 1)]
        tails, heads = np.repeat(np.array(ends, dtype=np.int32), capacities, axis=1)
        self._room = sp.csr_array((np.ones(d, np.int32), (tails, heads)), shape=(len(G), len(G)))
        items: list[Hashable] = []
        for arc, units in zip(arcs, capacities, strict=True):
            items += [arc] if units == 1 else [(*arc, unit) for unit in range(units)]
        places = np.concatenate([heads, tails]), np.tile(np.arange(d, dtype=np.int32), 2)
        gain = sp.csr_array((np.repeat([1.0, -1.0], d), places), shape=(len(G), d))
        super().__init__(
            sp.vstack([gain, -gain]),
            self._meeting(demands or {}),
            items=items,
            graph=G,
            on="edges",
            rules=[f"the balance of flow at {node}" for node in G] * 2,
        )

    def _meeting(self, demands: Mapping[Hashable, Any]) -> np.ndarray:
        """The right side for these demands, once it is known that some flow meets them."""
        least = np.zeros(len(self._nodes))
        for node, value in demands.items():
            least[self._place[node]] = whole_number(value, f"the demand of {node}", signed=True)
        most = least.copy()
        if self._source is not None and self._source not in demands:
            least[self._place[self._source]] = -np.inf
        if self._sink is not None and self._sink not in demands:
            most[self._place[self._sink]] = np.inf
        self._require_room(self._room, least, "need", "into")
        self._require_room(self._room.T, -most, "supply", "out of")
        # "Any amount" is written as all that the node's arcs can carry.
        most = np.where(np.isinf(most), self._room.sum(axis=0), most)
        least = np.where(np.isinf(least), -self._room.sum(axis=1), least)
        return np.concatenate([most, 0 - least])

    def _require_room(self, room: sp.sparray, least: np.ndarray, verb: str, way: str) -> None:
        """Raise if a set of nodes needs more than the arcs into it carry (Hoffman's condition)."""
        short = _short_side(room, least)
        if short is None:
            return
        amount = least[short].sum()
        nodes = [self._nodes[k] for k in np.flatnonzero(short)]
        if short.all():
            raise cg.InfeasibleResponse(
                f"the demands do not add up to 0: together the nodes {verb} {amount:g} too many. "
                "Balance them (a supply is a negative demand), or name a source or sink."
            )
        arcs = room.tocoo()
        crossing = ~short[arcs.row] & short[arcs.col]
        pairs = zip(arcs.row[crossing], arcs.col[crossing], strict=True)
        cut = [
            "->".join(str(self._nodes[k]) for k in (pair if way == "into" else pair[::-1]))
            for pair in pairs
        ]
        limit = f"the cut {way} them ({listed(cut)}) carries only {arcs.data[crossing].sum()}"
        raise cg.InfeasibleResponse(
            f"the demand cannot be met: the nodes {{{listed(nodes)}}} {verb} {amount:g}, but "
            f"{limit if cut else f'no arc crosses the cut {way} them'}. "
            "Add arcs or capacity there, or change the demand."
        )

    def right_side(self, value: Any) -> np.ndarray:
        """The right side for one unit from origin to destination, or for a dict of demands."""
        if not isinstance(value, Mapping):
            if not _is_sequence(value) or len(value) != 2:
                raise cg.CombgraphError(
                    f"b is {value!r}; give an (origin, destination) pair or a dict of demands."
                )
            require_nodes(self.graph, value, "b")
            if value[0] == value[1]:
                raise cg.CombgraphError(
                    f"the origin and destination are both {value[0]}; for a round trip give {{}}."
                )
            ends = {node: 0 for node in (self._source, self._sink) if node is not None}
            value = ends | {value[0]: -1, value[1]: 1}
        require_nodes(self.graph, value, "b")
        return self._meeting(value)

    def right_sides(self, b: Any = None, data: pd.DataFrame | None = None) -> np.ndarray:
        """The right side as a (1, m) or (n, m) array. A path without ends has no default."""
        if b is None and not self._has_default:
            raise cg.CombgraphError(
                "this path has no source and target, so each trip needs its own. Give b=, "
                "such as the name of a column of (origin, destination) pairs."
            )
        return super().right_sides(b, data)

    def read_response(self, response: Any) -> Any:
        """Read a flow dict, the nodes of a walk, arcs, or a graph with a ``flow`` attribute."""
        if isinstance(response, nx.Graph):
            if not response.is_directed():
                raise cg.CombgraphError("the response is an undirected graph; use a DiGraph.")
            keys = {"keys": True} if response.is_multigraph() else {}
            units: dict[Any, Any] = Counter()
            for u, v, *key, data in response.edges(data=True, **keys):
                arc = (u, v, *key) if self._parallel(u, v) else (u, v)
                units[arc] += data.get("flow", data.get("units", 1))
            return units
        if isinstance(response, Mapping):
            nested = all(isinstance(value, Mapping) for value in response.values())
            return _flatten(response) if nested else response
        if not _is_sequence(response) or not len(response):
            return response
        steps = list(response)
        arcs = [tuple(step) for step in steps if _is_sequence(step)]
        all_arcs = len(arcs) == len(steps) and all(
            len(arc) >= 2 and arc[0] in self.graph and arc[1] in self.graph for arc in arcs
        )
        if not all_arcs and (not arcs or any(step in self.graph for step in steps)):
            require_nodes(self.graph, steps, "the route")
            return Counter(pairwise(steps))
        if all_arcs and all(step in self.graph for step in steps):
            raise cg.CombgraphError(
                f"{steps!r} can be nodes or arcs; give a dict from arc to flow."
            )
        labels = [tuple(part for part in arc if not isinstance(part, dict)) for arc in arcs]
        return (
            Counter(labels) if all_arcs and all(map(pd.api.types.is_hashable, labels)) else response
        )

    def _parallel(self, u: Hashable, v: Hashable) -> bool:
        return self.graph.has_edge(u, v) and self.graph.number_of_edges(u, v) > 1

    def explain(self, rule: int, y: np.ndarray, limit: float) -> str:
        """Name the node, with the flow that enters and leaves it."""
        k = rule % len(self._nodes)
        row = self.A[[k]]
        on = y[row.indices] == 1
        enters, leaves = (on & (row.data > 0)).sum(), (on & (row.data < 0)).sum()
        bound = f"at most {limit:g}" if rule == k else f"at least {0 - limit:g}"
        return (
            f"at node {self._nodes[k]} the inflow is {enters} and the outflow {leaves}, "
            f"but inflow less outflow must be {bound}"
        )


def _is_sequence(value: Any) -> bool:
    return isinstance(value, tuple | list | np.ndarray) and np.iterable(value)


def _flatten(flows: Mapping[Any, Mapping[Any, Any]]) -> dict[tuple[Any, ...], Any]:
    units: dict[tuple[Any, ...], Any] = {}
    for u, heads in flows.items():
        for v, value in heads.items():
            if isinstance(value, Mapping):
                units |= {(u, v, key): amount for key, amount in value.items()}
            else:
                units[u, v] = value
    return units


def _short_side(room: sp.sparray, least: np.ndarray) -> np.ndarray | None:
    """A set of nodes whose least net inflow is above the capacity into it, if there is one."""
    n, arcs = len(least), room.tocoo()
    if least.sum() > 0:
        return np.ones(n, bool)
    givers, takers = np.flatnonzero(least < 0), np.flatnonzero(least > 0)
    if not len(takers):
        return None
    start, end = n, n + 1
    # No node can pass more than all the arcs carry, which keeps the numbers within 32 bits.
    amounts = np.minimum(np.abs(least), arcs.data.sum() + 1).astype(np.int32)
    tails = np.concatenate([arcs.row, np.full(len(givers), start), takers]).astype(np.int32)
    heads = np.concatenate([arcs.col, givers, np.full(len(takers), end)]).astype(np.int32)
    limits = np.concatenate([arcs.data, amounts[givers], amounts[takers]])
    network = sp.csr_array((limits, (tails, heads)), shape=(n + 2, n + 2))
    best = maximum_flow(network, start, end)
    if best.flow_value == least[takers].sum():
        return None
    residual = (network - best.flow) > 0
    short = np.zeros(n + 2, bool)
    short[breadth_first_order(residual.T, end, return_predecessors=False)] = True
    return short[:n] if short[:n].any() else np.ones(n, bool)
