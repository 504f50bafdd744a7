"""Each family on random small graphs, against its plain definition."""

import pickle
import subprocess
import sys
from collections import Counter

import networkx as nx
import numpy as np
import pytest

import adapters
import combgraph as cg
from combgraph import testing
from combgraph.constraints import families

SEEDS = range(6)
LABELS = ["a", 0, (0, 1), "0", 1, 2.5, frozenset("x"), ("a",), "z"]


def random_graph(rng, kind, nodes, edges, allowed=lambda u, v: u != v):
    G = kind()
    G.add_nodes_from(LABELS[k] for k in rng.permutation(nodes))
    pairs = [(u, v) for u in range(nodes) for v in range(nodes) if allowed(u, v)]
    G.add_edges_from((LABELS[u], LABELS[v]) for u, v in rng.choice(pairs, edges))
    return G


def net_inflow(arcs):
    net = Counter(arc[1] for arc in arcs)
    net.subtract(arc[0] for arc in arcs)
    return net


def check(constraints, is_valid, seed):
    testing.check_adapter(pickle.loads(pickle.dumps(constraints)), is_valid, seed=seed, draws=400)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("bipartite", [True, False])
def test_matching(seed, bipartite):
    rng = np.random.default_rng(seed)
    kind = nx.MultiGraph if seed == 0 else nx.Graph
    G = random_graph(rng, kind, 7, 10, lambda u, v: (u + v) % 2 if bipartite else u != v)
    capacity = {node: int(rng.choice([0, 1, 1, 1, 2, 2])) if seed % 2 else 1 for node in G}

    def is_valid(edges):
        degree = Counter(node for edge in edges for node in edge[:2])
        return all(degree[node] <= capacity[node] for node in G)

    check(adapters.matching(G, capacity=capacity), is_valid, seed)


@pytest.mark.parametrize("seed", SEEDS)
def test_perfect_matching(seed):
    rng = np.random.default_rng(seed)
    G = random_graph(rng, nx.Graph, 6, 12, lambda u, v: (u + v) % 2 if seed % 2 else u != v)
    G.add_edges_from(zip(LABELS[0:6:2], LABELS[1:6:2], strict=True))
    check(adapters.matching(G, perfect=True), lambda on: nx.is_perfect_matching(G, on), seed)


@pytest.mark.parametrize("seed", SEEDS)
def test_flow_with_demands(seed):
    rng = np.random.default_rng(seed)
    G = random_graph(rng, nx.MultiDiGraph if seed % 2 else nx.DiGraph, 4, 6, lambda u, v: True)
    sent = []
    for *arc, data in G.edges(data=True):
        data["capacity"] = int(rng.choice([0, 1, 2, 2]))
        sent += [arc] * rng.integers(data["capacity"] + 1)
    demand = net_inflow(sent)
    nx.set_node_attributes(G, dict(demand), "demand")
    flows = adapters.flow(G)
    assert len(flows.items) == G.size(weight="capacity")
    check(flows, lambda units: net_inflow(units) == demand, seed)


@pytest.mark.parametrize("seed", SEEDS)
def test_flow_of_any_amount_and_path(seed):
    G = random_graph(np.random.default_rng(seed), nx.DiGraph, 5, 8)
    nx.add_path(G, ["a", (0, 1), 0])

    def amount(arcs):
        net = net_inflow(arcs)
        return -1 if any(net[node] for node in G if node not in ("a", 0)) else net[0]

    check(adapters.flow(G, "a", 0), lambda arcs: amount(arcs) >= 0, seed)
    check(adapters.path(G, "a", 0), lambda arcs: amount(arcs) == 1, seed)


def random_survey(seed):
    rng = np.random.default_rng(seed)
    kind = nx.DiGraph if seed % 3 else nx.MultiDiGraph
    G = random_graph(rng, kind, 7, rng.integers(4, 12), lambda u, v: u < v)
    for *_, data in G.edges(data=True):
        data["on"] = rng.choice(["yes", "no"])
    for data in G.nodes.values():
        data["needs"] = rng.choice(["all", "any"])
    return G


def follows_the_survey(G, yes):
    asked = {}
    for question in nx.topological_sort(G):
        opened = [
            asked[parent] and (parent in yes) == (on == "yes")
            for parent, _, on in G.in_edges(question, data="on")
        ]
        needs = any if opened and G.nodes[question].get("needs") == "any" else all
        asked[question] = needs(opened)
    return all(asked[question] for question in yes)


@pytest.mark.parametrize("seed", range(12))
def test_skip_logic(seed):
    G = random_survey(seed)
    check(adapters.skip_logic(G), lambda yes: follows_the_survey(G, yes), seed)


def test_skip_logic_has_the_right_responses_on_many_surveys():
    every = np.arange(128)[:, None] >> np.arange(7) & 1
    for seed in range(100, 250):
        G = random_survey(seed)
        survey = adapters.skip_logic(G)
        expected = [follows_the_survey(G, yes) for yes in survey.decode(every)]
        assert survey.is_feasible(every).tolist() == expected, seed


@pytest.mark.parametrize("seed", SEEDS)
def test_partial_order(seed):
    G = random_graph(np.random.default_rng(seed), nx.DiGraph, 8, 10, lambda u, v: u <= v + seed)
    check(adapters.partial_order(G), lambda on: all(nx.ancestors(G, v) <= on for v in on), seed)


@pytest.mark.parametrize(("least", "most"), [(1, 1), (0, 1), (2, 4), (3, 3), (0, 9), (6, 6)])
def test_choice(least, most):
    check(adapters.choice(LABELS[:6], least, most), lambda on: least <= len(on) <= most, most)


@pytest.mark.parametrize("seed", SEEDS)
def test_two_families_together(seed):
    G = random_survey(seed)
    both = adapters.skip_logic(G) & adapters.choice(LABELS[:7], 0, 2)
    check(both, lambda yes: len(yes) <= 2 and follows_the_survey(G, yes), seed)


def test_the_helper_catches_wrong_rules():
    pick = adapters.choice(["a", "b"], 0, 1)
    with pytest.raises(AssertionError, match="the rules allow"):
        testing.check_adapter(pick, lambda on: len(on) == 1)
    with pytest.raises(AssertionError, match="the definition allows"):
        testing.check_adapter(pick, lambda on: True)


def test_the_helper_catches_a_wrong_solver():
    class Greedy(cg.Constraints):
        def solve(self, utilities):
            return utilities > 0

    with pytest.raises(AssertionError, match="solve misses"):
        testing.check_adapter(Greedy([[1, 1]], [1]), lambda on: len(on) <= 1)


def test_the_helper_catches_a_sampler_that_keeps_the_response_but_not_the_law(monkeypatch):
    def stretched(*args, **kwargs):
        return 1.3 * cg.sample_utilities(*args, **kwargs)

    monkeypatch.setattr(testing, "sample_utilities", stretched)
    with pytest.raises(AssertionError, match="resampling moves"):
        testing.check_adapter(adapters.choice(["a", "b", "c"]), lambda on: len(on) == 1)


def test_a_family_is_rebuilt_with_its_options():
    @cg.family
    def harem(G, size=2):
        return adapters.matching(G, capacity={0: size})

    rebuilt = harem(nx.star_graph(3), 3).on_graph(nx.star_graph(4))
    assert rebuilt.recipe == ("harem", {"size": 3})
    assert rebuilt.b.tolist() == [3, 1, 1, 1, 1]


@pytest.mark.parametrize(
    ("name", "options"), [("os.system", {}), ("import_module", {}), ("matching", {"size": 1})]
)
def test_only_a_family_can_be_rebuilt(name, options):
    with pytest.raises(cg.CombgraphError, match="family"):
        families.rebuild(name, options, nx.path_graph(2))


def test_a_built_in_name_cannot_be_taken_over():
    def path(G):
        return cg.Constraints(None, None, graph=G, on="nodes")

    with pytest.raises(cg.CombgraphError, match="already has a family named path"):
        cg.family(path)


def test_a_new_process_imports_adapters_lazily_and_finds_them_by_name():
    code = (
        "import sys, adapters; assert 'pandas' not in sys.modules\n"
        "import networkx as nx; from combgraph.constraints.families import rebuild\n"
        "print(rebuild('path', {'source': 1, 'target': 2}, nx.DiGraph([(1, 2)])))\n"
        "assert all(callable(getattr(adapters, name)) for name in 2 * adapters.__all__)"
    )
    assert "path: 1 edge" in subprocess.check_output([sys.executable, "-c", code], text=True)
