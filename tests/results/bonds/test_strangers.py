"""Unringed partners are anonymous nodes, and a second mate is an auxiliary item."""

import warnings
from functools import cache

import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure

import adapters
import combgraph as cg
from benchmarks.studies import study
from combgraph.plots.report.explorer import explorer
from combgraph.results.checks import check_all
from tests.pair_models import quick_fit


@cache
def colony():
    tables = study(
        2, males=7, females=10, years=6, ringed=0.7, male_mates=2, extra_mate=-0.3, intercept=-1
    )
    with warnings.catch_warnings(action="ignore"):
        records = adapters.read_pairs(tables.pairs, tables.individuals, mates={"male": 2})
        fit = quick_fit(records.model("male_size + extra_mate"), draws=100, warmup=50)
    assert (tables.pairs == "unringed").any(axis=None)
    assert tables.pairs.query("male != 'unringed'").duplicated(["time", "male"]).any()
    return (
        tables.pairs,
        set(tables.individuals["id"]),
        fit,
        fit.predict(draws=100, noise=10, progress=False),
    )


def test_only_ringed_birds_are_listed_drawn_and_exported(tmp_path):
    _, ringed, _, prediction = colony()
    assert set(prediction.nodes()["node"]) == ringed
    assert prediction.groups()["count"].tolist() == [len(ringed)] * 6
    assert set(prediction.to_graph(prediction.observations[0])) == ringed
    assert set(nx.read_gexf(prediction.to_gexf(tmp_path / "all.gexf"))) == ringed
    assert {node["name"] for node in explorer(prediction)[0]["nodes"]} == ringed
    panel = cg.plots.heatmap(prediction, ax=Figure())
    assert {t.get_text() for t in (*panel.get_xticklabels(), *panel.get_yticklabels())} == ringed


def test_an_unringed_mate_counts_and_an_extra_mate_item_does_not():
    pairs, ringed, fit, prediction = colony()
    edges, nodes = prediction.to_frame(), prediction.nodes()
    assert edges["observed"].sum() == len(pairs)
    for table in (edges, fit.model.constraints.item_table().merge(fit.unknown())):
        assert (table["male"].isin(ringed) | table["female"].isin(ringed)).all()
    mates = pairs.melt("time").value_counts(["time", "value"])
    expected = np.array(
        [mates.get(key, 0) for key in zip(nodes.iloc[:, 0], nodes["node"], strict=True)]
    )
    assert (nodes["observed"] == (expected > 0)).all()
    sums = edges.groupby("male")["probability"].sum()
    his = nodes.groupby("node")["expected"].sum()[sums.index.intersection(list(ringed))]
    assert his.tolist() == pytest.approx(sums[his.index].tolist())
    assert (
        check_all(fit, ["count"], 40)[0].observed.tolist() == pairs.groupby("time").size().tolist()
    )


def test_findings_and_the_report_are_about_ringed_pairs(tmp_path):
    pairs, ringed, fit, prediction = colony()
    known = pairs[pairs["male"].isin(ringed) & pairs["female"].isin(ringed)]
    assert fit.findings().to_frame()["pairs"].tolist() == [(known["time"] < 6).sum(), len(known)]
    assert fit.marginal_effects()["variable"].tolist() == ["male_size"]
    html = fit.report(tmp_path / "report.html", prediction=prediction, checks=[]).read_text("utf-8")
    assert f"among {len(ringed)} individuals" in html and f"{len(pairs)} are a yes" in html
