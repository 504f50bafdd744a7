import networkx as nx
import numpy as np
import pandas as pd
import pytest

import adapters
import combgraph as cg
from combgraph.blocks.solver.programs import IntegerProgram
from combgraph.cli import main

COSTS = {"tent": 6, "stove": 3, "map": 2, "air": 0, "boat": 20}


def test_trees_keep_their_definition_with_pieces_parallel_edges_and_loops():
    G = nx.MultiGraph([(0, 1), (0, 1), (1, 2), (0, 2), (2, 3), (3, 3), ("a", "b")])
    G.add_node("alone")

    def spans(edges):
        return len(edges) == 4 and nx.is_forest(G.edge_subgraph(edges))

    cg.testing.check_adapter(adapters.spanning_tree(G), spans, draws=200, sweeps=15)


def test_a_tree_spans_the_edges_that_are_available_as_in_networkx():
    G, rng = nx.gnm_random_graph(15, 40, seed=1), np.random.default_rng(0)
    trees, utilities = adapters.spanning_tree(G), rng.normal(size=(20, 40))
    available = rng.random((20, 40)) < 0.5
    for y, row, marks in zip(
        trees.solve(utilities, available=available), utilities, available, strict=True
    ):
        part = nx.Graph((*trees.items[j], {"weight": row[j]}) for j in np.flatnonzero(marks))
        assert (y == trees.encode([list(nx.maximum_spanning_tree(part).edges)])).all()


@pytest.mark.parametrize("form", [dict, pd.Series, lambda costs: pd.DataFrame({"cost": costs})])
def test_budgets_keep_their_definition(form):
    basket = adapters.budget(form(COSTS), 8)
    cg.testing.check_adapter(basket, lambda chosen: sum(map(COSTS.get, chosen)) <= 8, draws=200)
    assert basket.item_table()["cost"].tolist() == list(COSTS.values())
    days = pd.DataFrame({"cash": [9, 8.5]})
    assert basket.violations([{"tent", "stove"}] * 2, b=basket.right_sides("cash", days)) == [
        "in observation 1, the cost of tent and stove is 9, but the limit is 8.5"
    ]


def test_looking_for_separation_poses_no_subset_sum_problem(monkeypatch):
    monkeypatch.setattr(IntegerProgram, "best", None)
    basket = adapters.budget(dict(enumerate(np.random.default_rng(0).uniform(1, 10, 40))), 50)
    model = cg.Model(basket, cg.simulate(basket, np.full((20, 40), 3.0), seed=1), "0 + cost")
    assert "separates" not in str(model)


@pytest.mark.parametrize(
    ("costs", "limit", "message"),
    [
        ([1, 2], 3, "a dict or a Series"),
        ({"a": -1}, 3, "cost of a is -1"),
        ({"a": "2"}, 3, "cost of a is '2'"),
        (pd.Series({"a": np.nan}), 3, "cost of a is nan"),
        (pd.DataFrame({"price": [1]}), 3, "cost of 0 is missing"),
        (pd.Series([1, 2], ["a", "a"]), 3, "repeats a"),
        ({"a": 1}, np.inf, "limit is inf"),
        ({}, 1, "no items"),
    ],
)
def test_a_bad_budget_is_named(costs, limit, message):
    with pytest.raises(cg.CombgraphError, match=message):
        adapters.budget(costs, limit)


@pytest.mark.parametrize(
    ("flags", "line"),
    [
        (["--family", "spanning-tree"], "known by its solver"),
        (["--family", "budget", "--limit", "6"], "A fit is still exact"),
    ],
)
def test_verify_knows_both(flags, line, tmp_path, capsys):
    G = nx.complete_graph(4)
    nx.set_node_attributes(G, dict(enumerate([2, 3, 4, 5])), "cost")
    nx.write_graphml(G, tmp_path / "g.graphml")
    assert not main(["verify", str(tmp_path / "g.graphml"), *flags])
    assert line in capsys.readouterr().out
