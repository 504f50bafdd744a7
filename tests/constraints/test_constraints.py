import itertools
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import adapters
import combgraph as cg
from combgraph._base.display import card


def test_an_equality_is_two_rows_after_the_inequalities():
    rules = cg.Constraints(
        sp.coo_matrix([[1, 1, 0]]), [1], A_eq=[[0, 1, 1]], b_eq=[1], rules=["one", "two"]
    )
    assert rules.A.toarray().tolist() == [[1, 1, 0], [0, 1, 1], [0, -1, -1]]
    assert rules.b.tolist() == [1, 1, -1]
    assert rules.rules == ("one", "two", "two")
    assert rules.is_feasible([[1, 0, 1], [1, 0, 0], [1, 1, 0]]).tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("A", "b", "options", "message"),
    [
        ([[1, np.nan]], [1], {}, r"A\[0, 1\] is nan"),
        (sp.csr_array([[1, 0], [0, np.inf]]), [1, 1], {}, r"A\[1, 1\] is inf"),
        ([[1, 1]], [np.inf], {}, r"b\[0\] is inf"),
        ([[1, 1]], [1, 2], {}, "one number for each row"),
        ([[1, 1]], None, {}, "one number for each row"),
        ([[1, 1], [1]], [1, 1], {}, "equal length"),
        ([[1j, 1]], [1], {}, "real numbers"),
        (np.ones((1, 1, 1)), [1], {}, "shape"),
        ([[1, 1]], [1], {"A_eq": [[1]], "b_eq": [1]}, "A_eq has 1"),
        ([[1, 1]], [1], {"b_eq": [1]}, "without A_eq"),
        ([[1, 1]], [1], {"items": ["a"]}, "2 columns but there are 1 items"),
        ([[1, 1]], [1], {"items": ["a", "a"]}, "repeats 'a'"),
        ([[1, 1]], [1], {"items": [[1], [2]]}, "hashable"),
        ([[1, 1]], [1], {"items": {"a", "b"}}, "list"),
        ([[1, 1]], [1], {"rules": ["a", "b"]}, "rules has 2 names"),
        ([[1, 1]], [1], {"roles": ("a", "b")}, "roles"),
        ([[1, 1]], [1], {"declared_integral": True}, "cites the proof"),
        ([[1, 1, 1]], [1], {"graph": nx.cycle_graph(3)}, "not clear"),
        (None, None, {}, "no items"),
    ],
)
def test_bad_systems_get_one_error(A, b, options, message):
    with pytest.raises(cg.CombgraphError, match=message):
        cg.Constraints(A, b, **options)


@pytest.mark.parametrize("A", [np.zeros((0, 2)), sp.csr_array((0, 2)), [], None])
def test_without_rules_every_item_is_free(A):
    rules = cg.Constraints(A, [], items=["a", "b"])
    assert rules.solve([0.5, -1]).tolist() == [1, 0]
    assert rules.violations([[1, 1], [0, np.nan]]) == []
    assert rules.verify().integral.holds


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_fractional_rules_allow_for_rounding_at_any_scale(scale):
    budget = cg.Constraints(scale * np.array([[0.1, 0.2, 0.25]]), [scale * 0.3])
    assert budget.is_feasible([[1, 1, 0], [1, 0, 1]]).tolist() == [True, False]
    assert budget.solve([1, 1, 1.5]).tolist() == [1, 1, 0]


def test_a_record_with_unknowns_is_feasible_if_some_completion_is():
    rng = np.random.default_rng(0)
    every = np.array(list(itertools.product([0, 1], repeat=5)))
    for _ in range(10):
        A, b = rng.integers(-1, 2, (5, 5)), rng.integers(-1, 2, 5)
        feasible = every[(every @ A.T <= b).all(axis=1)]
        Y = rng.choice([0, 1, np.nan, np.nan], (20, 5))
        expected = [((feasible == y) | np.isnan(y)).all(axis=1).any() for y in Y]
        rules = cg.Constraints(A, b)
        assert rules.is_feasible(Y).tolist() == expected
        assert [not rules.violations(y) for y in Y] == expected


def test_b_and_available_apply_to_each_observation():
    rules = cg.Constraints([[1, 1]], [1], items=["a", "b"], rules=["one at most"])
    Y = np.ones((2, 2))
    assert rules.is_feasible(Y, b=[[1], [2]]).tolist() == [False, True]
    assert rules.violations(Y, b=[[1], [2]], available=[[1, 1], [1, 0]]) == [
        'in observation 0, "one at most" is broken: a is on, b is on',
        "in observation 1, b is on, but is not available",
    ]
    assert rules.solve([[1, 2], [1, 2]], available=[[1, 1], [1, 0]]).tolist() == [[0, 1], [1, 0]]
    assert rules.right_sides("k", pd.DataFrame({"k": [2, 0]})).tolist() == [[2], [0]]
    for options, message in [
        ({"b": np.ones((3, 1))}, "b has 3 rows"),
        ({"b": np.ones((2, 2))}, "there are 1 rules"),
        ({"b": "k"}, "column 'k'"),
        ({"available": [[1, 0.5]]}, "True or False"),
        ({"available": np.ones((3, 2))}, "available has 3 rows"),
    ]:
        with pytest.raises(cg.CombgraphError, match=message):
            rules.is_feasible(Y, **options)


@pytest.mark.parametrize("utilities", [[1, np.nan], [1, 2, 3], np.ones((1, 1, 2))])
def test_bad_utilities_are_refused(utilities):
    with pytest.raises(cg.CombgraphError, match="utilities"):
        cg.Constraints([[1, 1]], [1]).solve(utilities)


def test_a_declared_proof_holds_only_for_its_own_right_side():
    ring = nx.incidence_matrix(nx.cycle_graph(41))
    rules = cg.Constraints(ring, 2, declared_integral="no row can bind")
    assert not rules.plan().blocks
    assert [block.kind.name for block in rules.plan(np.ones(41)).blocks] == ["solver"]


def test_constraints_do_not_follow_or_allow_later_changes():
    A, G = np.ones((1, 2)), nx.Graph([("a", "b")])
    rules = cg.Constraints(A, [1], graph=G)
    A[0, 0] = 5
    G.nodes["a"]["size"] = 1
    assert rules.A.sum() == 2
    assert list(rules.item_table()) == ["item"]
    assert nx.is_frozen(rules.graph)
    assert not nx.is_frozen(G)
    with pytest.raises(AttributeError):
        rules.b = np.zeros(1)
    with pytest.raises(ValueError, match="read-only"):
        rules.b[0] = 0


def test_item_names_are_unique_whatever_the_labels():
    labels = [1, "1", "'1'", (1, 2), "(1, 2)", None]
    assert len(set(cg.Constraints(None, None, items=labels).item_names)) == len(labels)
    pairs = adapters.matching(nx.Graph([("a--b", "c"), ("a", "b--c"), (1, 2), ("1", "2")]))
    assert len(set(pairs.item_names)) == 4


def test_incidence_counts_each_item_once_at_each_of_its_nodes():
    nodes, touches = adapters.flow(nx.DiGraph([("a", "b"), ("b", "b")])).incidence()
    assert (nodes, touches.toarray().tolist()) == (["a", "b"], [[1, 0], [1, 1]])


def test_displays_escape_the_users_text():
    rules = cg.Constraints([[1, 1]], [1], items=["<b>", "x"], rules=["</script>"])
    table = pd.DataFrame({"<i>": ["<b>"]}, index=["<b>"])
    for page in (rules._repr_html_(), card("<b>", {"<b>": "<b>"}, table=table, notes=["<b>"])):
        assert "&lt;b&gt;" in page
        assert not any(tag in page for tag in ("<b>", "<i>", "</script>"))
    assert repr(rules) == "<Constraints 2 items, 1 rule>"


def test_and_aligns_by_label_and_keeps_each_parts_words_and_variables():
    order = nx.DiGraph([("a", "b"), ("b", "c")])
    nx.set_node_attributes(order, {"a": 1, "b": 2, "c": 3}, "level")
    basket = adapters.choice({"c": {"price": 30}, "a": {"price": 10}, "b": {"price": 20}}, 1, 2)
    both = pickle.loads(pickle.dumps(adapters.partial_order(order) & basket))
    assert both.items == ("a", "b", "c")
    assert both.item_table()[["level", "price"]].to_numpy().tolist() == [[1, 10], [2, 20], [3, 30]]
    assert both.violations({"b"}) == ["b is on without its prerequisite a"]
    assert both.violations({"a", "b", "c"}) == ["c, a and b are chosen, but at most 2 may be"]
    assert both.encode(["a"]).tolist() == [[1, 0, 0]]
    assert both.right_sides("k", pd.DataFrame({"k": [3]})).tolist() == [[0, 0, 3, -3]]


@pytest.mark.parametrize("swap", [False, True])
def test_and_finds_edges_in_either_direction_and_unlabelled_columns_by_position(swap):
    pairs = adapters.matching(nx.Graph([(1, 2), (3, 4), (5, 6)]))
    labelled = cg.Constraints([[1, 1, 0]], [1], items=[(6, 5), (2, 1), (4, 3)])
    for extra in (labelled, cg.Constraints([[1, 0, 1]], [1])):
        both = extra & pairs if swap else pairs & extra
        responses = [{1: 2, 5: 6}, {1: 2, 3: 4}, {3: 4, 5: 6}]
        assert both.is_feasible(responses).tolist() == [False, True, True]
        assert both.on == "edges"


def test_and_refuses_different_items_and_is_verified_afresh():
    with pytest.raises(cg.CombgraphError, match="only one has 'c', 'b'"):
        adapters.choice(["a", "b"]) & adapters.choice(["a", "c"])
    first = cg.Constraints([[1, 1, 0], [0, 1, 1]], [1, 1], declared_integral="a path")
    both = first & cg.Constraints([[1, 0, 1]], [1])
    assert first.verify().integral.holds
    assert both.verify().integral.holds is False
    with pytest.raises(cg.CombgraphError, match=r"@cg\.family"):
        both.on_graph(nx.path_graph(2))


def test_a_huge_entry_does_not_excuse_a_broken_rule():
    rules = cg.Constraints([[1e10, 1, 3]], [1e10])
    assert rules.is_feasible([[1, 1, 0], [1, 0, 0], [0, 1, 1]]).tolist() == [False, True, True]
    with pytest.raises(cg.InfeasibleResponse):
        cg.Model(rules, np.array([[1, 1, 0]]))
