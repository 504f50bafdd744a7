import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_array_equal

import adapters
import combgraph as cg

NAN = np.nan
WEEKS = [[1, 0, 1], [0, 1, 0], [0, 0, 0]]
EDGES = [[("F1", "M1"), ("M2", "F2")], [("M2", "F1")], []]


@pytest.fixture
def pairs():
    G = nx.Graph([("F1", "M1"), ("F1", "M2"), ("M2", "F2")])
    nx.set_node_attributes(G, {node: node[0] for node in G}, "sex")
    return adapters.matching(G)


def records(**changes):
    table = {"time": [2, 1, 1], "male": ["M2", "M1", "M2"], "female": ["F1", "F1", "F2"]}
    return pd.DataFrame(table | changes)


@pytest.mark.parametrize(
    "responses",
    [
        WEEKS,
        np.array(WEEKS, bool),
        sp.csr_array(WEEKS),
        [np.array(week) for week in WEEKS],
        EDGES,
        [[list(edge) for edge in week] for week in EDGES],
        [{frozenset(edge) for edge in week} for week in EDGES],
        [set(week) for week in EDGES],
        [nx.Graph(week) for week in EDGES],
        [nx.DiGraph(week) for week in EDGES],
        [nx.Graph(week).edges(data=True) for week in EDGES],
        [dict(week) | {v: u for u, v in week} for week in EDGES],
        [dict.fromkeys(week, True) for week in EDGES],
        {3: EDGES[2], 1: EDGES[0], 2: EDGES[1]},
        pd.Series(EDGES[::-1], index=[3, 2, 1]),
        pd.DataFrame(WEEKS),
        pd.DataFrame(WEEKS, columns=["M1--F1", "M2--F1", "M2--F2"]).iloc[:, ::-1],
        records(),
        records(site="north")[["female", "site", "time", "male"]],
        records().set_axis(["week", "female", "male"], axis=1),
        records().set_axis(["week", "one", "other"], axis=1)[["one", "other", "week"]],
    ],
)
def test_every_form_gives_the_same_array(pairs, responses):
    assert_array_equal(pairs.encode(responses, observations=[1, 2, 3]), WEEKS)


@pytest.mark.parametrize("form", [list, set, dict, nx.Graph])
def test_one_response_is_one_row(pairs, form):
    assert_array_equal(pairs.encode(form(EDGES[0])), WEEKS[:1])
    assert pairs.observation_labels(form(EDGES[0])) is None


def test_tables_and_dicts_carry_their_labels(pairs):
    assert list(pairs.observation_labels(records())) == [1, 2]
    assert list(pairs.observation_labels({"may": [], "june": {"M1": "F1"}})) == ["may", "june"]
    assert pairs.violations(records(time=7).rename(columns={"time": "week"}))[0] == (
        "in week 7, female F1 is paired with both M1 and M2"
    )


def test_unknown_entries_survive(pairs):
    expected = [[NAN, NAN, NAN], [NAN, 0, 1]]
    for responses in (
        [None, {("M1", "F1"): None, ("F2", "M2"): 1}],
        [None, [NAN, 0, 1]],
        np.ma.masked_invalid(expected),
        pd.DataFrame(expected).astype("boolean"),
        pairs.decode(expected, form="dict"),
        pairs.decode(expected, form="frame"),
    ):
        assert_array_equal(pairs.encode(responses), expected)
    with pytest.raises(cg.CombgraphError, match="unknown"):
        pairs.decode(expected)


@pytest.mark.parametrize("form", ["labels", "graph", "dict", "frame"])
def test_decode_is_undone_by_encode(pairs, form):
    roads = nx.MultiDiGraph([(0, 1, {"capacity": 2}), (0, 1, {}), (1, 0, {})])
    for rules, Y in [
        (pairs, WEEKS),
        (adapters.flow(roads), [[1, 1, 0, 1], [1, 0, 1, 0], [0, 0, 0, 0]]),
        (adapters.partial_order(nx.DiGraph([(1, 0)])), [[1, 1], [1, 0]]),
    ]:
        assert_array_equal(rules.encode(rules.decode(Y, form=form)), Y)
    assert pairs.decode(WEEKS[1]) == [("M2", "F1")]


@pytest.mark.parametrize(
    ("responses", "message"),
    [
        ([[], [("M1", "F2")], []], r"in observation 2, the pair \(M1, F2\) is not in the graph\."),
        ([[], {"M1": "F9"}, []], r"\(M1, F9\) is not in the graph, which has no node 'F9'"),
        ([[], {"M1": NAN}, []], "partner of M1"),
        (records(female=["F1", "F2", "F2"]), r"observation 1, the pair \(M1, F2\)"),
        (records(female=["F1", None, "F2"]), "row 1 of the responses has no female"),
        (records(time=[1, 2, 9]), "time 9"),
        (records().drop(columns="time"), "three columns"),
        ([[1, 0, 2]] * 3, "item M2--F2 is 2"),
        ([[1, 0]] * 3, "2 columns, but there are 3 items"),
        (WEEKS[:2], "2 responses but 3 observations"),
        ({1: [], 2: [], 4: []}, r"differently \(4, 3\)"),
        (pd.DataFrame({"M1--F1": [0] * 3}), "no column for M2--F1, M2--F2"),
        (pd.DataFrame([["yes", 0, 0]] * 3), "holds 'yes'"),
        ("pairs.csv", "give an array"),
    ],
)
def test_a_bad_response_is_named(pairs, responses, message):
    with pytest.raises(cg.CombgraphError, match=message):
        pairs.encode(responses, observations=[1, 2, 3])


def test_the_time_column_is_not_guessed_when_it_could_hold_nodes():
    table = pd.DataFrame({"u": [0, 1], "v": [1, 2], "week": [2, 0]})
    with pytest.raises(cg.CombgraphError, match="three columns time"):
        adapters.matching(nx.cycle_graph(3)).encode(table)


def test_a_table_can_say_which_rows_are_on(pairs):
    assert_array_equal(pairs.encode(records(value=[0, 1, NAN])), [[1, 0, NAN], [0, 0, 0]])
    with pytest.warns(cg.CombgraphWarning, match="column paired"):
        pairs.encode(records(paired=[0, 1, 1]))


def test_numbers_are_read_as_labels_only_when_they_cannot_be_an_array():
    skills = adapters.partial_order(nx.DiGraph([(2, 1), (1, 0)]))
    assert_array_equal(skills.encode([[1, 1, 0]]), [[1, 1, 0]])
    assert_array_equal(skills.encode([[2, 1], [2], []]), [[1, 1, 0], [1, 0, 0], [0, 0, 0]])
    assert_array_equal(skills.encode([[0, 1, 2]]), [[1, 1, 1]])
    assert_array_equal(skills.encode([[1, 0, 0], None]), [[1, 0, 0], [NAN] * 3])
    for wrong in ([[1, 1, 0, 0]], [[2, 0, 0]], np.array([[0, 1, 2]]), np.array([[0, 1]])):
        with pytest.raises(cg.CombgraphError):
            skills.encode(wrong)
    with pytest.raises(cg.CombgraphError, match="2 columns"):
        cg.Constraints([[1, 1, 1]], [1]).encode([[0, 1]])


def test_a_tables_rows_follow_their_labels():
    rules = adapters.choice(["a", "b"])
    table = pd.DataFrame({"b": [1, 0], "a": [0, 1], "age": [30, 40]}, index=["x", "y"])
    assert_array_equal(rules.encode(table, observations=["y", "x"]), [[1, 0], [0, 1]])
    with pytest.raises(cg.CombgraphError, match="differently"):
        rules.encode(table, observations=["y", "z"])
    # Rows 0 and 2 of a filtered table are not observations 0 and 1 in some other order.
    with pytest.raises(cg.CombgraphError, match="differently"):
        rules.encode(table.set_axis([2, 0]), observations=range(2))


def test_tuple_nodes_and_mixed_labels():
    G = nx.Graph([((0, 0), (0, 1)), ((0, 1), "x"), ("x", 3), (3, frozenset("a"))])
    pairs = adapters.matching(G)
    one = [((0, 1), (0, 0)), (3, "x")]
    for responses in (one, [one], [dict(one)], dict(one), {"may": one}):
        assert_array_equal(pairs.encode(responses), [[1, 0, 1, 0]])
    assert_array_equal(pairs.encode([{(0, 0): (0, 1)}]), [[1, 0, 0, 0]])
    assert pairs.item_table()["item"].is_unique
