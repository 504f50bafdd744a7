from collections import Counter
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import adapters
import combgraph as cg
from combgraph.results.bonds.market import Market
from combgraph.results.bonds.shuffling import shuffles
from tests.known_posteriors import quiet_model


def sexed(G, males):
    nx.set_node_attributes(G, {v: "male" if v in males else "female" for v in G}, "sex")
    return G


def without(G, *edges):
    G.remove_edges_from(edges)
    return G


K33 = [(0, 3), (1, 4), (2, 5)]
CASES = {
    "one bird single": (sexed(nx.complete_bipartite_graph(3, 4), range(3)), K33),
    "two groups": (
        sexed(nx.disjoint_union(*[nx.complete_bipartite_graph(2, 2)] * 2), {0, 1, 4, 5}),
        [(0, 2), (1, 3), (4, 6), (5, 7)],
    ),
    "some cannot pair": (sexed(without(nx.complete_bipartite_graph(3, 3), (0, 4)), range(3)), K33),
    "no exchange of two": (nx.cycle_graph(6), [(0, 1), (2, 3), (4, 5)]),
    "no sexes": (nx.complete_graph(6), K33),
    "a pair of females": (sexed(nx.complete_graph(6), {0, 1}), K33),
}


@pytest.mark.parametrize("case", CASES)
def test_every_pairing_of_the_same_birds_is_equally_likely(case):
    G, recorded = CASES[case]
    rules = adapters.matching(G) if nx.is_bipartite(G) else edges_of(G)
    model = quiet_model(rules, [recorded])
    market = Market(model.scenario())
    pairs = market.pairs(model.problem.recorded == 1)

    def form(pairing):
        sexes = sorted(sorted(G.nodes[v].get("sex", "") for v in pair) for pair in pairing)
        return sorted(v for pair in pairing for v in pair), sexes

    every = [
        frozenset(map(frozenset, some))
        for some in combinations(G.edges, len(recorded))
        if form(some) == form(recorded)
    ]
    nodes = np.array(list(rules.graph))
    drawn = [
        frozenset(map(frozenset, zip(nodes[one.first], nodes[one.second], strict=True)))
        for one in shuffles(market, pairs, 600, np.random.default_rng(0))
    ]
    counts = Counter(drawn[::3])  # thinned, so that the draws are as good as independent
    assert set(drawn) == set(every)
    assert stats.chisquare([counts[one] for one in every]).pvalue > 0.001


def edges_of(G):
    A = nx.incidence_matrix(G)
    return cg.Constraints(A, np.ones(len(G)), items=list(G.edges), graph=G, on="edges")
