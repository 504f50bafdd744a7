"""Exported graphs, as programs other than networkx see them."""

import os
from functools import cache
from pathlib import Path

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from lxml import etree

import adapters
from tests import small_fits
from tests.known_posteriors import colony, colony_fit, fit_with, quiet_model

GEXF = {"g": "http://www.gexf.net/1.2draft"}


@cache
def awkward():
    """Attributes with the formats' own names, and birds that are absent once or always."""
    G = colony()
    G.nodes["m0"].update(id=5, ringed=True, probability="high", label="x", reach=np.inf)
    G.nodes["m1"].update(ringed=False)
    G.edges["m0", "f0"].update(weight=7, id="e", type="kin")
    available = np.tile([True, True, False], (3, 2))
    available[0, 3:] = False
    fit = colony_fit(G, model={"responses": np.zeros((3, 6)), "available": available})
    return fit, fit.predict(draws=40, noise=4)


@cache
def parallel():
    G = nx.MultiDiGraph([("s", "t", {"capacity": 2}), ("s", "t", {"capacity": 1})])
    G.add_edges_from([("s", "a"), ("a", "t")], capacity=1)
    nx.set_node_attributes(G, {"s": -2, "t": 2}, "demand")
    model = quiet_model(adapters.flow(G), np.full((1, 5), np.nan))
    fit = fit_with(model, alpha=np.full((50, 1), -0.5))
    return fit, fit.predict(pd.DataFrame(index=[9, 7]), draws=40, noise=4)


CASES = [awkward, parallel, small_fits.perfect_pairs, small_fits.visitors, small_fits.survey]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("case", CASES)
def test_igraph_reads_the_numbers_that_were_predicted(case, tmp_path):
    first = case()[1].observations[0]
    G, path = case()[1].to_graph(first), case()[1].to_graphml(tmp_path / "a.graphml", first)
    read = igraph.Graph.Read_GraphML(str(path))
    assert read.vs["id"] == list(G) and read.is_directed() == G.is_directed()
    ends = [{read.vs[end]["id"] for end in edge.tuple} for edge in read.es]
    assert ends == [{u, v} for u, v in G.edges()]
    for theirs, ours in ((read.vs, G.nodes.values()), (read.es, G.edges.values())):
        for name in {"probability", "lower", "upper", "observed", "available"}:
            expected = [float(data.get(name, np.nan)) for data in ours]
            found = theirs[name] if name in theirs.attributes() else np.nan
            np.testing.assert_allclose(expected, np.array(found, float), rtol=1e-14)
    ids = etree.parse(path).xpath("//*[local-name()='edge']/@id")
    assert len(ids) == len(set(ids))


def test_igraph_tells_absent_and_unknown_from_false(tmp_path):
    read = igraph.Graph.Read_GraphML(str(awkward()[1].to_graphml(tmp_path / "a.graphml", 11)))
    assert read.es["available"] == [True, True, False, False, False, False]
    np.testing.assert_array_equal(read.vs["ringed"][:3], [1, 0, np.nan])
    assert (read.vs[0]["node_id"], read.vs[0]["reach"], read.es[0]["weight"]) == (5, np.inf, 7)


@pytest.mark.parametrize("case", CASES[:4])
def test_the_weight_in_gexf_is_the_probability(case, tmp_path):
    found = case()[1]
    (graph,) = etree.parse(found.to_gexf(tmp_path / "a.gexf")).findall("g:graph", GEXF)
    assert set(graph.attrib) <= {"defaultedgetype", "mode", "timeformat"}
    for kind in "node", "edge":
        titles = graph.xpath(f"g:attributes[@class='{kind}']/*/@title", namespaces=GEXF)
        assert len(titles) == len(set(titles))
    dynamic = "g:attributes[@class='edge'][@mode='dynamic']/*[@title='weight']/@id"
    assert graph.xpath(dynamic, namespaces=GEXF) == ["weight"]
    numbered = found.observations.dtype.kind == "i"
    times = found.observations if numbered else range(len(found.observations))
    expected = {}
    for time, label in sorted(zip(times, found.observations, strict=True)):
        for edge, data in found.to_graph(label).edges.items():
            series = expected.setdefault(edge, [])
            series += [(time, data["probability"])] * data.get("available", True)
    edges = graph.findall("g:edges/g:edge", GEXF)
    for edge, series in zip(edges, filter(None, expected.values()), strict=True):
        values = edge.findall("*/g:attvalue[@for='weight']", GEXF)
        assert [(float(v.get("start")), float(v.get("value"))) for v in values] == series
        assert float(edge.get("weight")) == pytest.approx(np.mean(series, axis=0)[1])
    if case is awkward:
        assert graph.xpath("g:nodes/*/@id", namespaces=GEXF) == ["m0", "m1", "f0", "f1"]


@pytest.mark.skipif("GEXF_SPECS" not in os.environ, reason="GEXF_SPECS names no copy of the schema")
@pytest.mark.parametrize("case", CASES)
def test_gexf_passes_its_published_schemas(case, tmp_path):
    document = etree.parse(case()[1].to_gexf(tmp_path / "a.gexf"))
    for kind, name in (etree.XMLSchema, "gexf.xsd"), (etree.RelaxNG, "gexf.rng"):
        kind(etree.parse(Path(os.environ["GEXF_SPECS"], "1.2draft", name))).assertValid(document)
