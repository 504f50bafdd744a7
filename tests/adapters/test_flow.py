import networkx as nx
import numpy as np
import pandas as pd
import pytest

import adapters
import combgraph as cg


def pipes(kind=nx.DiGraph, **demands):
    G = kind()
    G.add_weighted_edges_from(
        [("s", "a", 2), ("s", "t", 1), ("a", "t", 3), ("t", "s", 0)], "capacity"
    )
    nx.set_node_attributes(G, demands, "demand")
    return G


def test_capacity_is_split_into_units_that_share_their_variables():
    flows = adapters.flow(pipes(), "s", "t")
    assert flows.items[:3] == (("s", "a", 0), ("s", "a", 1), ("s", "t"))
    assert flows.has_units
    table = flows.item_table()
    assert table["item"].tolist() == ["s->a"] * 2 + ["s->t"] + ["a->t"] * 3
    assert table["capacity"].tolist() == [2, 2, 1, 3, 3, 3]


@pytest.mark.parametrize("kind", [nx.DiGraph, nx.MultiDiGraph])
def test_every_form_of_a_flow_turns_on_the_first_units(kind):
    G = pipes(kind, s=-3, t=3)
    flows, flow_dict = adapters.flow(G), nx.min_cost_flow(G)
    arcs = [("s", "a"), ("s", "a"), ("s", "t"), ("a", "t"), ("a", "t")]
    graph = nx.DiGraph([("s", "a", {"flow": 2}), ("s", "t", {}), ("a", "t", {"flow": 2})])
    table = pd.DataFrame(
        {"time": 0, "source": list("ssa"), "target": list("att"), "flow": [2, 1, 2]}
    )
    for responses in (flow_dict, [flow_dict], arcs, [arcs], [nx.MultiDiGraph(arcs)], graph, table):
        assert flows.encode(responses).tolist() == [[1, 1, 1, 1, 1, 0]]
        assert flows.is_feasible(responses).all()


def test_a_count_that_is_partly_given_by_unit_is_not_lost():
    flows = adapters.flow(pipes(), "s", "t")
    with pytest.raises(cg.CombgraphError, match="twice"):
        flows.encode([{("s", "a"): 1, ("s", "a", 0): 1}])


def test_routes_may_be_node_lists_with_any_labels():
    grid = nx.grid_2d_graph(2, 2).to_directed()
    routes = adapters.path(grid, (0, 0), (1, 1))
    nodes = [(0, 0), (0, 1), (1, 1)]
    arcs = [((0, 0), (0, 1)), ((0, 1), (1, 1))]
    for responses in (nodes, [nodes], arcs, [arcs], [tuple(nodes)]):
        assert routes.decode(routes.encode(responses)) == [arcs]
    triangle = adapters.path(nx.DiGraph([(0, 1), (0, 2), (1, 2)]), 0, 2)
    assert triangle.encode([[0, 1, 2], [0, 1, 2]]).tolist() == [[1, 0, 1]] * 2
    assert triangle.encode([[0, 2], np.array([0, 1, 2])]).tolist() == [[0, 1, 0], [1, 0, 1]]


def test_a_route_may_pass_a_node_twice_but_not_an_arc():
    routes = adapters.path(nx.DiGraph([(1, 2), (2, 3), (3, 2), (2, 4)]), 1, 4)
    assert routes.is_feasible([[1, 2, 3, 2, 4]]).all()
    with pytest.raises(cg.InfeasibleResponse, match=r"\(2, 3\) is used 2 times"):
        routes.encode([[1, 2, 3, 2, 3, 2, 4]])
    with pytest.raises(cg.CombgraphError, match=r"the arc \(4, 2\) is not in the graph"):
        routes.encode([[4, 2, 1]])
    with pytest.raises(cg.CombgraphError, match="has no node 9"):
        routes.encode(nx.DiGraph([(9, 1)]))
    assert "at node 2 the inflow is 1 and the outflow 0" in routes.violations([1, 2])[0]


def test_parallel_arcs_need_their_keys():
    routes = adapters.path(nx.MultiDiGraph([(1, 2), (1, 2), (2, 3)]), 1, 3)
    assert routes.encode([[(1, 2, 1), (2, 3)]]).tolist() == [[0, 1, 1]]
    with pytest.raises(cg.CombgraphError, match="2 parallel edges join 1 and 2"):
        routes.encode([[1, 2, 3]])


def test_each_trip_can_have_its_own_ends():
    G = nx.DiGraph([(1, 2), (2, 3), (1, 3)])
    routes = adapters.path(G)
    trips = pd.DataFrame({"from": [1, 2], "to": [3, 3], "od": [(1, 3), (2, 3)]})
    expected = np.array([adapters.path(G, 1, 3).b, adapters.path(G, 2, 3).b])
    for b in ("od", ("from", "to"), trips["od"], [(1, 3), (2, 3)], expected):
        assert (routes.right_sides(b, trips) == expected).all()
    best = routes.solve(-np.ones((2, 3)), b=expected)
    assert routes.decode(best) == [[(1, 3)], [(2, 3)]]
    limited = routes & cg.Constraints([[1, 1, 1]], [1])
    b = limited.right_sides("od", trips)
    assert limited.is_feasible([[1, 2, 3], [2, 3]], b=b).tolist() == [False, True]
    for rules in (routes, limited):
        with pytest.raises(cg.CombgraphError, match="b="):
            rules.solve(np.zeros(3))
    for od, message in [((3, 1), "observation 1.*no arc crosses"), ((1, 9), "9"), (None, "pair")]:
        with pytest.raises(cg.CombgraphError, match=message):
            routes.right_sides("od", pd.DataFrame({"od": [(1, 3), od]}))


def test_demands_are_refused_exactly_when_networkx_finds_no_flow():
    rng = np.random.default_rng(0)
    outcomes = []
    for seed in range(60):
        G = nx.gnm_random_graph(5, 10, seed=seed, directed=True)
        nx.set_edge_attributes(G, {arc: int(rng.integers(1, 3)) for arc in G.edges}, "capacity")
        demands = rng.integers(-2, 3, 4).tolist()
        nx.set_node_attributes(G, dict(enumerate([*demands, -sum(demands)])), "demand")
        try:
            flow_dict = nx.min_cost_flow(G)
        except nx.NetworkXUnfeasible:
            outcomes.append(False)
            with pytest.raises(cg.InfeasibleResponse, match="cut"):
                adapters.flow(G)
        else:
            outcomes.append(True)
            assert adapters.flow(G).is_feasible([flow_dict]).all()
    assert 10 < sum(outcomes) < 50


@pytest.mark.parametrize(
    ("G", "options", "message"),
    [
        (pipes(s=-4, t=4), {}, r"\{a and t\} need 4.*\(s->a and s->t\) carries only 3"),
        (pipes(t=4), {"source": "s"}, "carries only 3"),
        (pipes(s=-4), {"sink": "t"}, r"\{s\} supply 4.*\(s->a and s->t\) carries only 3"),
        (pipes(s=-1, t=2), {}, "do not add up"),
        (pipes(s=-2, t=1), {}, "do not add up"),
        (pipes(s=-1e12, t=1e12), {}, "cut"),
        (pipes(s=-0.5, t=0.5), {}, "demand of s is -0.5"),
        (nx.DiGraph([(1, 2, {"capacity": 1.5})]), {}, "arc from 1 to 2 is 1.5"),
        (nx.DiGraph([(1, 2, {"capacity": np.inf})]), {}, "arc from 1 to 2 is inf"),
        (nx.DiGraph([(1, 2, {"capacity": 10**12})]), {}, "GiB"),
        (pipes(), {"capacity": "lanes"}, "no such attribute"),
        (pipes(), {"source": "x"}, "source names 'x'"),
        (pipes(), {"source": "s", "sink": "s"}, "two different"),
        (nx.path_graph(2), {}, "DiGraph"),
        (nx.empty_graph(2, nx.DiGraph), {}, "no items"),
    ],
)
def test_bad_input_names_the_arc_or_the_cut(G, options, message):
    with pytest.raises(cg.CombgraphError, match=message):
        adapters.flow(G, **options)
