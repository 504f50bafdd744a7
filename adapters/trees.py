"""Spanning trees: the fewest edges that keep a graph connected."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import networkx as nx
import numpy as np

import combgraph as cg
from adapters.graph_input import require_graph


@cg.family
def spanning_tree(G: nx.Graph) -> cg.Constraints:
    """Choose edges of `G` that form a spanning tree, or one in each of its components.

    Where some edges are not available, a response spans the components of those that are.

    >>> trees = spanning_tree(nx.cycle_graph("abc"))
    >>> trees.decode(trees.solve([-1.0, -3.0, 2.0]))
    [('a', 'b'), ('b', 'c')]
    """
    require_graph(G, "spanning_tree", directed=False)
    place = {node: k for k, node in enumerate(G)}
    ends = [(place[u], place[v]) for u, v in G.edges()]
    solve = partial(_kruskal, ends, len(G), len(G) - nx.number_connected_components(G))
    return cg.Constraints.from_solver(
        solve, G.edges, G, on="edges", drop_unavailable=True, exchanges=partial(_swaps, ends)
    )


def _kruskal(
    ends: list[tuple[int, int]], nodes: int, size: int, utilities: np.ndarray
) -> np.ndarray:
    """Take the edges from best to worst, skipping those that would close a cycle."""
    on, piece = np.zeros(len(ends), bool), [[node] for node in range(nodes)]
    for edge in np.argsort(-utilities).tolist():
        one, other = piece[ends[edge][0]], piece[ends[edge][1]]
        if one is not other:
            one, other = (one, other) if len(one) > len(other) else (other, one)
            one += other
            for node in other:
                piece[node] = one
            on[edge], size = True, size - 1
            if not size:
                break
    return on


def _swaps(ends: list[tuple[int, int]], on: np.ndarray) -> Iterator[tuple[int, int]]:
    """An edge outside the tree can replace any edge on the cycle that it closes."""
    tree = nx.Graph((*ends[edge], {"edge": edge}) for edge in np.flatnonzero(on).tolist())
    paths = dict(nx.all_pairs_shortest_path(tree))
    for edge in np.flatnonzero(~on).tolist():
        for u, v in pairwise(paths.get(ends[edge][0], {}).get(ends[edge][1], ())):
            yield edge, tree.edges[u, v]["edge"]
