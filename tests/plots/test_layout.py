import networkx as nx
import pytest

from combgraph.plots.layout import lay_out


@pytest.mark.parametrize("attributes", [lambda k: {"pos": (k, -k)}, lambda k: {"x": k, "y": -k}])
def test_own_positions_come_first(attributes):
    G = nx.DiGraph([(0, 1), (1, 2)])
    nx.set_node_attributes(G, {k: attributes(k) for k in G})
    assert lay_out(G) == ("map", {0: (0, 0), 1: (1, -1), 2: (2, -2)})


@pytest.mark.parametrize("pos", [None, "noun", (1, 2, 3), (float("nan"), 0)])
def test_one_unusable_position_sets_them_all_aside(pos):
    G = nx.DiGraph([(0, 1)])
    nx.set_node_attributes(G, {0: (0, 0), 1: pos}, "pos")
    assert lay_out(G).kind == "layers"


def test_two_roles_make_two_columns_with_pieces_apart():
    G = nx.Graph([("a", "x"), ("b", "y"), ("c", "x"), ("b", "z")])
    kind, places = lay_out(G, set("abc"))
    assert kind == "columns"
    assert {node for node, (x, _) in places.items() if x == 0} == set("abc")
    assert min(places[node][1] for node in "acx") > max(places[node][1] for node in "byz")


@pytest.mark.parametrize("seed", range(5))
def test_every_arc_of_an_acyclic_graph_points_right(seed):
    G = nx.DiGraph((u, v) for u, v in nx.gnp_random_graph(12, 0.3, seed).edges)
    kind, places = lay_out(G)
    assert kind == "layers"
    assert all(places[u][0] < places[v][0] for u, v in G.edges)
    assert len(set(places.values())) == len(G)


def test_items_on_a_small_cycle_share_a_layer():
    places = lay_out(nx.DiGraph([(0, 1), (1, 2), (2, 1), (2, 3)])).places
    assert [places[node][0] for node in range(4)] == [0, 1, 1, 2]


@pytest.mark.parametrize(
    "G", [nx.cycle_graph(5, nx.DiGraph), nx.disjoint_union(nx.complete_graph(3), nx.empty_graph(2))]
)
def test_any_other_graph_gets_distinct_places(G):
    kind, places = lay_out(G, {0})
    assert kind == "free"
    assert len(set(places.values())) == len(G)
