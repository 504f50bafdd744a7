import networkx as nx
import numpy as np
import pandas as pd
import pytest

import adapters
import combgraph as cg


def colony(**attributes):
    G = nx.Graph([("F1", "M1"), ("F1", "M2"), ("M3", "F2")])
    G.add_node("alone")
    for name, (male, female) in attributes.items():
        for node in list(G)[:-1]:
            G.nodes[node][name] = male if node[0] == "M" else female
    for k, node in enumerate(G):
        G.nodes[node].update(weight=k, species="a" if k < 3 else "b", pos=np.zeros(2))
    return G


@pytest.mark.parametrize(
    ("attributes", "sides", "roles"),
    [
        ({"sex": ("M", "F")}, None, ("male", "female")),
        ({"sex": (" Male", "FEMALE")}, None, ("male", "female")),
        ({"bipartite": (1, 0), "sex": ("m", "f")}, None, ("male", "female")),
        ({"bipartite": (0, 1)}, None, ("bipartite0", "bipartite1")),
        ({"sex": (1.0, 2.0)}, None, ("sex1", "sex2")),
        ({"kind": ("job", "shift worker")}, "kind", ("job", "shift_worker")),
        ({"kind": ("M", "S")}, "kind", ("M", "S")),
    ],
)
def test_roles_are_what_the_graph_states(attributes, sides, roles):
    pairs = adapters.matching(colony(**attributes), sides)
    table = pairs.item_table()
    assert pairs.roles == roles
    assert pairs.items == (("M1", "F1"), ("M2", "F1"), ("M3", "F2"))
    assert table[roles[0]].tolist() == ["M1", "M2", "M3"]
    assert table[f"{roles[0]}_weight"].tolist() == [1, 2, 3]
    assert table[f"{roles[1]}_weight"].tolist() == [0, 0, 4]
    assert table["species"].tolist() == ["a", "a", "b"]
    assert "weight" not in table


def test_without_sides_only_symmetric_variables_exist():
    pairs = adapters.matching(colony())
    table = pairs.item_table()
    assert pairs.roles is None
    assert not any("male" in name for name in table)
    assert table["gap_weight"].tolist() == [1, 2, 1]
    assert table["sum_weight"].tolist() == [1, 2, 7]


@pytest.mark.parametrize("other", ["F2", "alone"])
def test_an_edge_without_one_of_each_sex_has_no_role_variables(other):
    G = colony(sex="MF")
    G.add_edge("F1", other)
    pairs = adapters.matching(G)
    table = pairs.item_table().set_index("item")
    assert pairs.roles is None
    assert (
        table.loc[f"F1--{other}", ["male", "female", "male_weight", "female_weight"]].isna().all()
    )
    assert table.loc["M3--F2", ["male", "male_weight", "female_weight"]].tolist() == ["M3", 3, 4]


def test_a_missing_attribute_is_nan_and_an_edges_own_attribute_wins():
    G = colony(sex="MF")
    del G.nodes["M2"]["species"], G.nodes["M2"]["weight"]
    G.edges["F1", "M1"].update(female_weight=9, male="note")
    table = adapters.matching(G).item_table()
    assert table["species"].isna().tolist() == [False, True, False]
    assert table["male_weight"].isna().tolist() == [False, True, False]
    assert table.loc[0, ["female_weight", "edge_male", "male"]].tolist() == [9, "note", "M1"]


def test_violations_name_the_partners():
    G = colony(sex="MF")
    two = [("F1", "M1"), ("M2", "F1")]
    assert adapters.matching(G).violations(two) == ["female F1 is paired with both M1 and M2"]
    G.nodes["F1"]["mates"] = 2
    assert adapters.matching(G, capacity="mates").violations(two) == []
    perfect = adapters.matching(G, capacity={"F1": 2, "alone": 0}, perfect=True)
    assert perfect.violations(two) == [
        "male M3 has no partner, but must have 1",
        "female F2 has no partner, but must have 1",
    ]


def test_a_perfect_matching_with_absent_birds_asks_for_b():
    pairs = adapters.matching(nx.Graph([("M1", "F1"), ("M2", "F2")]), perfect=True)
    available = [[True, True], [True, False]]
    with pytest.raises(cg.InfeasibleResponse, match=r"observation 1.* M2.*b="):
        pairs.solve(np.zeros((2, 2)), available=available)
    with pytest.raises(cg.InfeasibleResponse, match="b="):
        cg.Model(pairs, [[1, 1], [1, 0]], "1", available=available)
    b = pairs.right_sides("mates", pd.DataFrame({"mates": [{}, {"M2": 0, "F2": 0}]}))
    assert pairs.solve(np.zeros((2, 2)), available=available, b=b).tolist() == [[1, 1], [1, 0]]


def test_solve_agrees_with_networkx():
    rng = np.random.default_rng(0)
    G = nx.bipartite.random_graph(15, 20, 0.2, seed=0)
    pairs = adapters.matching(G)
    for utilities in rng.standard_normal((5, len(pairs.items))):
        nx.set_edge_attributes(G, dict(zip(pairs.items, utilities, strict=True)), "weight")
        assert (pairs.solve(utilities) == pairs.encode(nx.max_weight_matching(G))).all()


def test_a_large_graph_with_odd_cycles_is_solved_and_never_relaxed():
    G = nx.complete_graph(16)
    pairs = adapters.matching(G)
    assert pairs.verify().integral.holds is False
    for utilities in np.random.default_rng(0).standard_normal((5, len(pairs.items))):
        nx.set_edge_attributes(G, dict(zip(pairs.items, utilities, strict=True)), "weight")
        assert (pairs.solve(utilities) == pairs.encode(nx.max_weight_matching(G))).all()


@pytest.mark.parametrize(
    ("G", "options", "message"),
    [
        ([(1, 2)], {}, "networkx graph"),
        (nx.DiGraph([(1, 2)]), {}, "undirected"),
        (nx.Graph([(1, 1)]), {}, "1 cannot pair with itself"),
        (nx.empty_graph(3), {}, "no items"),
        (colony(), {"sides": "gender"}, "no node has that attribute"),
        (colony(), {"capacity": 1.5}, "capacity is 1.5"),
        (colony(), {"capacity": {"F1": -1}}, "capacity of F1 is -1"),
        (colony(), {"capacity": {"F9": 1}}, "'F9'"),
        (colony(), {"capacity": "mates"}, "no node has that attribute"),
    ],
)
def test_bad_input_is_named(G, options, message):
    with pytest.raises(cg.CombgraphError, match=message):
        adapters.matching(G, **options)
