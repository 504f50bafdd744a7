import networkx as nx
import numpy as np
import pandas as pd
import pytest

import adapters
import combgraph as cg

BASKET = adapters.choice(["a", "b", "c"], at_least=0, at_most=1)
PREFERS_C = pd.Series({"c": 50.0, "a": -50.0, "b": 25.0})
NO_C = pd.Series({"c": False, "a": True, "b": True})


@pytest.mark.parametrize("shape", [lambda row: row, lambda row: row.to_frame().T])
def test_utilities_means_and_availability_are_matched_by_label(shape):
    mean, available = shape(PREFERS_C), shape(NO_C)
    assert BASKET.solve(mean).ravel().tolist() == [0, 0, 1]
    assert BASKET.solve(mean, available=available).ravel().tolist() == [0, 1, 0]
    assert cg.simulate(BASKET, mean, 1, available=available).ravel().tolist() == [0, 1, 0]
    assert BASKET.is_feasible(np.eye(3), available=available).tolist() == [True, True, False]
    drawn = cg.sample_utilities(BASKET, [[0, 1, 0]], mean, 1, 1, available=available)
    np.testing.assert_allclose(drawn[0, 0], [-50, 25, np.nan], atol=6)
    model = cg.Model(BASKET, np.zeros((1, 3)), available=available)
    assert model.scenario().available.tolist() == [[True, True, False]]


def test_edges_are_matched_by_label_or_by_name():
    pairs = adapters.matching(nx.path_graph("abc"))
    for labels in (pairs.items, pairs.item_names):
        assert pairs.solve(pd.Series([1, 2], list(labels))[::-1]).tolist() == [0, 1]


def test_labels_that_are_absent_or_unclear_are_refused():
    assert BASKET.solve(pd.Series([1, 3, 2])).tolist() == [0, 1, 0]
    with pytest.raises(cg.CombgraphError, match="no entry for c"):
        BASKET.solve(PREFERS_C.rename({"c": "d"}))
    numbered, utilities = adapters.choice([2, 0, 1]), pd.Series([3, 2, 1])
    with pytest.raises(cg.CombgraphError, match="numbered from 0"):
        numbered.solve(utilities)
    assert numbered.solve(utilities.rename_axis("item")).tolist() == [0, 1, 0]


def test_right_sides_are_matched_to_rules_and_observations_by_label():
    rules = cg.Constraints(np.eye(2), [1, 1], rules=["first", "second"])
    b = pd.DataFrame({"second": [1, 1], "first": [0, 1]}, ["June", "May"])
    data = pd.DataFrame(index=["May", "June"])
    assert rules.right_sides(b, data).tolist() == [[1, 1], [0, 1]]
    route = adapters.path(nx.DiGraph([(0, 1), (1, 2)]), 0, 2)
    ends = pd.Series({"June": (1, 2), "May": (0, 1)})
    assert route.solve(np.zeros((2, 2)), b=route.right_sides(ends, data)).tolist() == [
        [1, 0],
        [0, 1],
    ]
