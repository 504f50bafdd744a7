import networkx as nx
import numpy as np
import pandas as pd
import pytest

import adapters
import combgraph as cg


def test_a_skipped_question_is_not_a_no():
    G = nx.DiGraph([("drinks", "daily"), ("daily", "weekly", {"on": "no"})])
    G.add_edge("weekly", "monthly", on=False)
    survey = adapters.skip_logic(G)
    assert survey.is_feasible([{"drinks", "monthly"}, {"monthly"}]).tolist() == [True, False]
    assert survey.violations({"monthly"}) == [
        "monthly is answered yes, but monthly is asked only after no to weekly "
        "(a skipped weekly is not a no)"
    ]


@pytest.mark.parametrize("seed", range(3))
def test_a_large_tree_of_yes_and_no_branches_is_integral(seed):
    rng = np.random.default_rng(seed)
    G = nx.DiGraph((rng.integers(k), k, {"on": rng.choice(["yes", "no"])}) for k in range(1, 80))
    assert adapters.skip_logic(G).verify().integral.holds


@pytest.mark.parametrize(
    ("edges", "needs", "message"),
    [
        ([("a", "b"), ("b", "c"), ("c", "b")], "all", "b -> c -> b"),
        ([("a", "a")], "all", "a -> a"),
        ([("a", "b", {"on": "maybe"})], "all", "from a to b has on='maybe'"),
        ([("a", "b")], "some", "needs='some'"),
    ],
)
def test_bad_skip_logic_is_named(edges, needs, message):
    G = nx.DiGraph(edges)
    nx.set_node_attributes(G, needs, "needs")
    with pytest.raises(cg.CombgraphError, match=message):
        adapters.skip_logic(G)


@pytest.mark.parametrize("seed", range(20))
def test_the_whole_relation_and_its_covering_edges_give_the_same_rules(seed):
    G = nx.gnp_random_graph(14, 0.3 if seed % 2 else 0.1, seed=seed, directed=True)
    graphs = [G]
    if seed % 2:
        G.remove_edges_from([(u, v) for u, v in G.edges if u * 5 % 14 > v * 5 % 14])
        graphs.append(nx.transitive_reduction(G))
        assert len(adapters.partial_order(G).b) == graphs[-1].number_of_edges()
    whole = adapters.partial_order(nx.transitive_closure(G, reflexive=True))
    for order in map(adapters.partial_order, graphs):
        assert np.array_equal(order.A.toarray(), whole.A.toarray())
        assert (order.items, order.rules) == (whole.items, whole.rules)


def test_items_on_a_cycle_go_together():
    order = adapters.partial_order(nx.DiGraph([("a", "b"), ("b", "c"), ("c", "a")]))
    assert order.solve([[3, -1, -1], [1, -1, -1]]).tolist() == [[1, 1, 1], [0, 0, 0]]


def test_a_choice_may_be_its_label():
    expected = [[0, 1, 0], [1, 0, 0], [0, 1, 0], [np.nan] * 3]
    for labels in (["a", "b", "c"], [0, 1, 2], [(0, 1), (1, 0), "x"]):
        chosen = [labels[1], labels[0], labels[1], None]
        for responses in (chosen, pd.Series(chosen), dict(enumerate(chosen))):
            np.testing.assert_array_equal(adapters.choice(labels).encode(responses), expected)
    with pytest.raises(cg.CombgraphError, match="observation 1, 'bus' is not one of the items"):
        adapters.choice(["a", "b"]).encode(["a", "bus"])


def test_as_many_choices_as_alternatives_are_still_one_for_each_observation():
    pick = adapters.choice([0, 1, 2])
    assert pick.encode([0, 1, 0], observations=range(3)).argmax(axis=1).tolist() == [0, 1, 0]
    assert pick.encode([2, 1, 0]).argmax(axis=1).tolist() == [2, 1, 0]
    assert pick.encode(np.array([0, 1, 0])).tolist() == [[0, 1, 0]]


def test_alternatives_keep_their_attributes():
    table = pd.DataFrame({"price": [2.0, 3.0]}, index=["bus", "car"])
    for alternatives in (table, table.to_dict("index")):
        assert adapters.choice(alternatives).item_table()["price"].tolist() == [2, 3]
    assert adapters.choice(table).violations([set()]) == [
        "nothing is chosen, but at least 1 must be"
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("abc",), "list"),
        ((3,), "list"),
        (([],), "no items"),
        ((["a", "a"],), "repeats a"),
        (([["a"]],), "hashable"),
        ((["a", "b"], 2), "at_most is 1"),
        ((["a", "b"], 3, 5), "2 alternatives"),
        ((["a", "b"], 0.5), "at_least is 0.5"),
    ],
)
def test_bad_choices_are_named(arguments, message):
    with pytest.raises(cg.CombgraphError, match=message):
        adapters.choice(*arguments)
