"""The rules of a pair study, with the variables that its records give to any possible pair."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import networkx as nx
import numpy as np
import scipy.sparse as sp

import combgraph as cg
from adapters.matchings import matching
from adapters.reading.pairs.options import capacity
from adapters.reading.pairs.ready import Ready

EXTRA_MATE = "extra_mate"


@cg.family
def pair_bonds(
    G: nx.Graph,
    *,
    perfect: bool = False,
    same_sex: bool = False,
    mates: Mapping[str, int] | None = None,
    extra_mate: bool = False,
    given: Sequence[Hashable] = (),
    facts: Mapping[str, Any] | None = None,
) -> cg.Constraints:
    """The matching that `read_pairs` fits, on birds with the attribute ``sex``.

    `mates` is the most mates for each sex, and with `perfect` every bird has at least one. With
    `extra_mate`, each mate beyond the first needs an item of its own to be on; those items come
    last. The birds in `given` have a second rule, for their least number of mates. `facts` holds
    the tables behind ``kinship``, ``distance`` and the other ready variables.

    >>> G = nx.Graph([("M1", "F1"), ("M1", "F2")])
    >>> nx.set_node_attributes(G, {"M1": "male", "F1": "female", "F2": "female"}, "sex")
    >>> pair_bonds(G, mates={"male": 2}).is_feasible([list(G.edges)]).tolist()
    [True]
    """
    G = birds_of(G)
    room = {bird: capacity(mates or {}, sex) for bird, sex in G.nodes(data="sex")}
    ranged = perfect and bool(mates) and not extra_mate
    constraints = matching(
        G,
        sides=None if same_sex else "sex",
        capacity=1 if extra_mate else room,
        perfect=perfect and not ranged,
    )
    if extra_mate:
        constraints = _with_extra_mates(constraints, room)
    if ranged or given:
        bounded = [k for k, bird in enumerate(G) if ranged or bird in given]
        A, rules = constraints.A, constraints.rules
        constraints = cg.Constraints(
            sp.vstack([A, -A[bounded]]),
            np.append(constraints.b, np.full(len(bounded), 0 - float(ranged))),
            items=constraints.items,
            graph=constraints.graph,
            on="edges",
            roles=constraints.roles,
            rules=[*rules, *(rules[k] for k in bounded)],
        )
    if facts:
        constraints.ready = Ready(constraints.graph, constraints.items, facts, same_sex)
    return constraints


def birds_of(G: nx.Graph) -> nx.Graph:
    """A graph without the nodes that stand for extra mates."""
    if helpers := [node for node, kind in G.nodes(data="auxiliary") if kind == EXTRA_MATE]:
        G = nx.Graph(G)
        G.remove_nodes_from(helpers)
    return G


def _with_extra_mates(pairs: cg.Constraints, room: Mapping[Hashable, int]) -> cg.Constraints:
    """A bird's rule becomes: its mates, less its extra items that are on, are at most one."""
    G, items, owners = nx.Graph(pairs.graph), [], []
    for k, (bird, sex) in enumerate(pairs.graph.nodes(data="sex")):
        for number in range(2, room[bird] + 1):
            other = {"male": "female", "female": "male"}[sex] if pairs.roles else "mate"
            helper = f"extra {other} {number}"
            G.add_node(helper, auxiliary=EXTRA_MATE, **({"sex": other} if pairs.roles else {}))
            items.append((helper, bird) if other == "male" else (bird, helper))
            owners.append(k)
    G.add_edges_from(items)
    own = sp.csr_array((np.ones(len(items)), (owners, range(len(items)))), (len(room), len(items)))
    extras = sp.vstack([-own, own][: len(pairs.b) // len(room)])
    return cg.Constraints(
        sp.hstack([pairs.A, extras]),
        pairs.b,
        items=[*pairs.items, *items],
        graph=G,
        on="edges",
        roles=pairs.roles,
        rules=pairs.rules,
    )
