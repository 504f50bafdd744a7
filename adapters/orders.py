"""Partial orders: an item can be on only if all of its prerequisites are."""

from collections.abc import Iterator

import networkx as nx
import numpy as np
import scipy.sparse as sp

import combgraph as cg
from adapters.graph_input import require_graph


@cg.family
def partial_order(G: nx.DiGraph) -> cg.Constraints:
    """Choose nodes of `G`, each with all of its prerequisites.

    An edge runs from a prerequisite to what needs it, and items on a cycle go together. Graphs
    that have the same nodes and the same reachability give the same `A` and `b`.

    >>> skills = partial_order(nx.DiGraph([("count", "add"), ("add", "multiply")]))
    >>> skills.is_feasible([{"count", "add"}, {"multiply"}]).tolist()
    [True, False]
    """
    require_graph(G, "partial_order", directed=True)
    return PartialOrder(G)


class PartialOrder(cg.Constraints):
    """A row ``item <= prerequisite`` for each covering edge, and two for each tie on a cycle."""

    def __init__(self, G: nx.DiGraph) -> None:
        nodes = list(G)
        self._pairs = sorted(_needed_pairs(G))
        m = len(self._pairs)
        columns = np.array(self._pairs, dtype=np.int64).ravel()
        entries = np.tile([-1.0, 1.0], m), (np.repeat(np.arange(m), 2), columns)
        super().__init__(
            sp.csr_array(entries, shape=(m, len(nodes))),
            np.zeros(m),
            items=nodes,
            graph=G,
            on="nodes",
            rules=[f"{nodes[later]} needs {nodes[first]}" for first, later in self._pairs],
        )

    def explain(self, rule: int, y: np.ndarray, limit: float) -> str:
        """Name the item and the prerequisite that it lacks."""
        first, later = self._pairs[rule]
        if limit != 0:
            return super().explain(rule, y, limit)
        return f"{self.items[later]} is on without its prerequisite {self.items[first]}"


def _needed_pairs(G: nx.DiGraph) -> Iterator[tuple[int, int]]:
    """The fewest (prerequisite, item) pairs of node positions, with each cycle led by its first."""
    place = {node: j for j, node in enumerate(G)}
    leader = {}
    leaders = []
    # networkx yields each component after all of those that it reaches.
    for component in nx.strongly_connected_components(G):
        first = min(place[node] for node in component)
        leaders.append(first)
        for node in component:
            leader[node] = first
            if place[node] != first:
                yield from ((first, place[node]), (place[node], first))
    successors: dict[int, set[int]] = {first: set() for first in leaders}
    for u, v in G.edges():
        if leader[u] != leader[v]:
            successors[leader[u]].add(leader[v])
    yield from _covering_edges(successors)


def _covering_edges(successors: dict[int, set[int]]) -> Iterator[tuple[int, int]]:
    """The transitive reduction of an acyclic graph that lists each node after its successors.

    ``nx.transitive_reduction`` searches the graph afresh from each node, which takes minutes on
    the whole relation of a long chain. Here the reachable nodes are the bits of an integer.
    """
    rank = {node: k for k, node in enumerate(successors)}
    parents = np.bincount([v for heads in successors.values() for v in heads] or [0])
    # Only an edge into a node with several parents can be implied by others.
    shared = (v for v in successors if v < len(parents) and parents[v] > 1)
    bit = {node: k for k, node in enumerate(shared)}
    cg.require_memory(
        np.count_nonzero(parents) * len(bit) / 16,
        f"reducing an order of {len(successors):,} items",
        "Fit its separate parts one at a time.",
    )
    reach: dict[int, int] = {}
    for u, heads in successors.items():
        reached = 0
        for v in sorted(heads, key=rank.__getitem__, reverse=True):
            if v not in bit or not reached >> bit[v] & 1:
                yield u, v
                reached |= reach[v] | (1 << bit[v] if v in bit else 0)
        if u < len(parents) and parents[u]:
            reach[u] = reached
