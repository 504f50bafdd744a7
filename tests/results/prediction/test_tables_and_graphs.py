import networkx as nx
import numpy as np
import pandas as pd
import pytest

import adapters
import combgraph as cg
from tests.known_posteriors import brute_force, colony, colony_fit, fit_with, quiet_model

QUICK = {"draws": 40, "noise": 4}


@pytest.fixture(scope="module")
def season():
    G = colony()
    G.add_node(("a", 1), sex="male", weight=np.float32(2), probability="high")
    G.add_nodes_from([(1, {"sex": "female", "id": 5}), ("1", {"sex": "female", "label": "x\x00"})])
    G.nodes["m0"].update(pos=(0.5, 1), note=None, seen=np.True_, mixed=1, start=3)
    G.nodes["m1"].update(note="<b>&", mixed="one", born=pd.Timestamp("2020-05-01"))
    G.edges["m0", "f0"].update(weight=7, id="e", type="kin")
    records = np.zeros((3, 6))
    records[1, 0], records[2, 4] = 1, np.nan
    available = np.ones((3, 6), bool)
    available[0, 5] = False
    return colony_fit(G, model={"responses": records, "available": available}).predict(**QUICK)


def test_the_table_of_items_is_tidy(season):
    table = season.to_frame()
    assert " ".join(table) == "visit male female item probability lower upper mc_error observed"
    assert len(table) == 17
    row = table.query("observed == 1").iloc[0]
    assert (row["visit"], row["male"], row["female"]) == (12, "m0", "f0")
    assert row["upper"] == season.upper.sel(observation=12, item=row["item"])
    with pytest.raises(ValueError, match="read-only"):
        season.probability.values[0, 0] = 1


def test_nodes_carry_their_attributes_and_records(season):
    table = season.nodes().set_index(["visit", "node"])
    assert table.loc[(12, "f0"), ["role", "weight", "observed"]].tolist() == ["female", -1, 1]
    assert np.isnan(table.loc[(13, "m1"), "observed"]) and table.loc[(13, "m0"), "observed"] == 0
    assert season.groups("role").query("role == 'male'")["observed"].tolist() == [0, 0.5, 0]
    with pytest.raises(cg.CombgraphError, match="cannot group by 'colour'"):
        season.groups("colour")


def test_a_graph_is_found_by_label_or_by_column(season):
    G = season.to_graph(12)
    assert nx.utils.graphs_equal(G, season.to_graph(week=2)) and G.graph["observation"] == 12
    assert G.edges["f0", "m0"]["probability"] == season.probability[1, 0]
    assert G.edges["f0", "m0"]["weight"] == 7 and G.edges["f0", "m0"]["observed"] == 1
    at_m0 = sum(p for *_, p in G.edges("m0", data="probability"))
    assert G.nodes["m0"]["probability"] == pytest.approx(at_m0)
    assert G.nodes["a", 1]["node_probability"] == "high"
    assert season.to_graph(11).edges["m1", "f2"]["available"] is False
    G.remove_node("m0")
    assert "probability" not in season.constraints.graph.nodes["m0"]
    for arguments, columns, words in (
        ([0], {}, "no observation has the label 0"),
        ([], {"week": 9}, "week=9"),
        ([], {"year": 1}, "no column 'year'"),
        ([], {}, "several observations"),
    ):
        with pytest.raises(cg.CombgraphError, match=words):
            season.to_graph(*arguments, **columns)


def test_networkx_reads_graphml_back_whole(season, tmp_path):
    G, read = season.to_graph(12), nx.read_graphml(season.to_graphml(tmp_path / "a.graphml", 12))
    assert len(read) == len(G) and read.graph["observation"] == 12
    for u, v, data in G.edges(data=True):
        renamed = {"edge_id" if name == "id" else name: value for name, value in data.items()}
        assert read.edges[u, v] == renamed
    first, second = read.nodes["m0"], read.nodes["m1"]
    assert first["no_competition"] == G.nodes["m0"]["no_competition"]
    assert (first["pos"], first["seen"], first["mixed"]) == ("[0.5, 1]", True, "1")
    assert (second["note"], second["born"]) == ("<b>&", "2020-05-01 00:00:00")


def test_networkx_reads_dynamic_gexf_back_whole(season, tmp_path):
    read = nx.read_gexf(season.to_gexf(tmp_path / "a.gexf"))
    assert read.graph["mode"] == "dynamic" and len(read) == len(season.constraints.graph)
    for (male, female), rows in season.to_frame().groupby(["male", "female"]):
        for name in "probability", "lower", "upper":
            expected = list(zip(rows[name], rows["visit"], rows["visit"], strict=True))
            assert read.edges[male, female][name] == expected
    assert read.edges["m1", "f2"]["spells"] == [(12, 12), (13, 13)]
    assert read.edges["m0", "f0"]["edge_weight"] == 7 and read.nodes["m0"]["node_start"] == 3
    at_m0 = season.nodes().query("node == 'm0'")["probability"].tolist()
    assert [value for value, *_ in read.nodes["m0"]["probability"]] == at_m0
    with pytest.raises(cg.CombgraphError, match="cannot write"):
        season.to_gexf(tmp_path / "missing" / "a.gexf")


def test_an_arc_of_several_units_gets_its_chance_of_use_and_its_mean_flow(tmp_path):
    G = nx.MultiDiGraph([("s", "t", {"capacity": 2}), ("s", "t", {"capacity": 1})])
    G.add_edges_from([("s", "a"), ("a", "t")], capacity=1)
    nx.set_node_attributes(G, {"s": -2, "t": 2}, "demand")
    flows = adapters.flow(G)
    fit = fit_with(quiet_model(flows, np.full((1, 5), np.nan)), alpha=np.full((50, 1), -0.5))
    found = fit.predict()
    responses, chances = brute_force(flows, np.full((1, 5), -0.5), 100_000)
    flow = responses[:, [item[:3] == ("s", "t", 0) for item in flows.items]].sum(axis=1)
    for graph in found.to_graph(), nx.read_graphml(found.to_graphml(tmp_path / "a.graphml")):
        assert graph.edges["s", "t", 0]["probability"] == pytest.approx(
            chances[0] @ (flow > 0), abs=0.012
        )
        assert graph.edges["s", "t", 0]["expected"] == pytest.approx(chances[0] @ flow, abs=0.02)
    assert nx.read_gexf(found.to_gexf(tmp_path / "a.gexf")).number_of_edges() == 4
    drawn = np.array(list(fit.replicate(40, recorded=False)))[:, 0]
    units = [flows.items.index(("s", "t", 0, k)) for k in range(2)]
    assert (np.diff(drawn[:, units]) <= 0).all() and flows.is_feasible(drawn).all()


def test_items_on_nodes_are_their_own_nodes():
    survey = adapters.skip_logic(nx.DiGraph([("drinks", "daily")]))
    fit = fit_with(quiet_model(survey, np.zeros((2, 2))), alpha=np.linspace(-1, 1, 50)[:, None])
    found = fit.predict(**QUICK)
    columns = ["probability", "lower", "upper"]
    pd.testing.assert_frame_equal(found.nodes()[columns], found.to_frame()[columns])
    assert found.to_graph(1).nodes["daily"]["probability"] == found.probability[1, 1]


def test_without_a_graph_there_are_tables_only():
    model = quiet_model(cg.Constraints([[1, 1]], [1], items=["<i>", "b"]), np.zeros((1, 2)))
    found = fit_with(model, alpha=[[0.0]]).predict()
    assert found.groups("item")["item"].tolist() == ["<i>", "b"]
    assert "1 observation of 2 items" in repr(found) and "<i>" not in found._repr_html_()
    for method in found.nodes, found.to_graph:
        with pytest.raises(cg.CombgraphError, match="to_frame"):
            method()
