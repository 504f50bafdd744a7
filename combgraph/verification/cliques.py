"""Rules of the form "at most one of these", which are cliques of a graph on the items.

By the theorems of Lovász and Chvátal their polytope is integral exactly when the graph is perfect
and each of its maximal cliques is a rule. A graph is perfect exactly when neither it nor its
complement has a chordless cycle of odd length 5 or more.
"""

from collections.abc import Iterator

import numpy as np

from combgraph._base.rows import distinct_rows
from combgraph.verification.bitsets import bitset, members, row_sets, union
from combgraph.verification.inputs import Clock
from combgraph.verification.polytope import Polytope

_MOST_ITEMS = 20_000

Graph = dict[int, int]  # The bitset of each node's neighbours.


def clique_rules(polytope: Polytope) -> list[int] | None:
    """The cliques as bitsets, if each rule of a tidy polytope is "at most one" or "exactly one".

    "Exactly one" picks a face, and a face of an integral polytope is integral.
    """
    if len(polytope.columns) > _MOST_ITEMS:
        return None
    matrix, position, sign = distinct_rows(polytope.A)
    if (matrix.data != 1).any() or (polytope.b != sign).any():
        return None
    return row_sets(matrix) if np.isin(position, position[sign > 0]).all() else None


def flaw(cliques: list[int], clock: Clock) -> list[int] | None:
    """The items of a missing clique, an odd hole or an odd antihole; None if there is none."""
    rules_of: dict[int, list[int]] = {}
    for clique in cliques:
        for node in members(clique):
            rules_of.setdefault(node, []).append(clique)
    graph = {node: union(rules) ^ (1 << node) for node, rules in rules_of.items()}
    graph = _without_simplicial_nodes(graph, rules_of)
    for clique in _maximal_cliques(graph, clock):
        if not any(clique & rule == clique for rule in rules_of[clique.bit_length() - 1]):
            return members(clique)
    nodes = bitset(list(graph))
    complement = {node: nodes ^ others ^ (1 << node) for node, others in graph.items()}
    if _is_comparability(graph, clock) or _is_comparability(complement, clock):
        return None
    return _odd_hole(graph, clock) or _odd_hole(complement, clock)


def _without_simplicial_nodes(graph: Graph, rules_of: dict[int, list[int]]) -> Graph:
    """Peel off nodes whose neighbours all lie in one rule. No flaw passes through such a node."""
    nodes = waiting = bitset(list(graph))
    while waiting:
        node = waiting.bit_length() - 1
        waiting ^= 1 << node
        others = graph[node] & nodes
        if any(others & rule == others for rule in rules_of[node]):
            nodes ^= 1 << node
            waiting |= others
    return {node: graph[node] & nodes for node in members(nodes)}


def _maximal_cliques(graph: Graph, clock: Clock) -> Iterator[int]:
    """Bron and Kerbosch's search, here on bitsets because the graph can be dense."""
    stack = [(0, bitset(list(graph)), 0)] if graph else []
    while stack:
        clock.check()
        clique, candidates, done = stack.pop()
        if not candidates | done:
            yield clique
            continue
        pivot = max(members(candidates | done), key=lambda v: (graph[v] & candidates).bit_count())
        for node in members(candidates & ~graph[pivot]):
            stack.append((clique | 1 << node, candidates & graph[node], done & graph[node]))
            candidates ^= 1 << node
            done |= 1 << node


def _is_comparability(graph: Graph, clock: Clock) -> bool:
    """Whether the edges can be directed transitively: no direction may force its own reverse."""
    open_out, open_in = dict(graph), dict(graph)
    for start in graph:
        while open_out[start]:
            forced: Graph = {}
            stack = [(start, open_out[start].bit_length() - 1)]
            while stack:
                clock.check()
                tail, head = stack.pop()
                if forced.get(head, 0) >> tail & 1:
                    return False
                forced[tail] = forced.get(tail, 0) | 1 << head
                open_out[tail] &= ~(1 << head)
                open_in[head] &= ~(1 << tail)
                arcs = [(tail, other) for other in members(open_out[tail] & ~graph[head])]
                arcs += [(other, head) for other in members(open_in[head] & ~graph[tail])]
                for one, other in arcs:
                    open_out[one] ^= 1 << other
                    open_in[other] ^= 1 << one
                stack += arcs
    return True


def _odd_hole(graph: Graph, clock: Clock) -> list[int] | None:
    """Grow every chordless path from each node through the later ones, until one closes oddly."""
    later = bitset(list(graph))
    for start, ends in graph.items():
        later ^= 1 << start
        stack = [([start, second], later ^ (1 << second)) for second in members(ends & later)]
        while stack:
            clock.check()
            path, allowed = stack.pop()
            onward = graph[path[-1]] & allowed
            if onward & ends and len(path) >= 4 and len(path) % 2 == 0:
                return [*path, (onward & ends).bit_length() - 1]
            if (allowed := allowed ^ onward) & ends:
                stack += [([*path, node], allowed) for node in members(onward & ~ends)]
    return None
