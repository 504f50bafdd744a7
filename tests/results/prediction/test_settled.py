"""What the rules force is an assumption, and no result shows it as a finding."""

import dataclasses
import itertools
import json
import re
from html import unescape

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import adapters
import combgraph as cg
from combgraph.cli import main
from combgraph.results.prediction.settled import settled_nodes
from combgraph.results.prediction.units import Units
from tests import small_fits
from tests.known_posteriors import fit_with, quiet_model
from tests.pair_models import colony
from tests.sheets import INDIVIDUALS, PAIRS, write

CHANCES = ["probability", "lower", "upper", "mc_error", "expected", "no_competition"]
AMONG = "who pairs with whom among those who paired"
QUICK = ["--draws", "100", "--warmup", "100", "--chains", "2", "--seed", "1", "--quiet"]


def with_bounds(G, least, most):
    """Each bird has from `least` to `most` mates."""
    pairs = adapters.matching(G)
    nodes, members = pairs.incidence()
    b = [*(most.get(node, 1) for node in nodes), *(-least.get(node, 0) for node in nodes)]
    return cg.Constraints(
        sp.vstack([members, -members]), b, items=pairs.items, graph=G, on="edges", roles=pairs.roles
    )


def unknown_model(rules):
    return quiet_model(rules, np.full((2, len(rules.items)), np.nan))


@pytest.mark.parametrize("seed", range(25))
def test_those_who_must_pair_are_those_paired_in_every_feasible_response(seed):
    rng, G = np.random.default_rng(seed), colony()
    every = np.array(list(itertools.product([0, 1], repeat=9)))
    least = {node: int(rng.random() < 0.7) for node in ("m0", "m1", "m2")}
    rules = with_bounds(G, least, {node: 1 + (rng.random() < 0.2) for node in G})
    always = (rules.incidence()[1] @ every[rules.is_feasible(every)].T > 0).all(axis=1)
    found = settled_nodes(unknown_model(rules).scenario(), Units(rules))
    np.testing.assert_array_equal(found, [always] * 2)


def test_a_bird_with_a_given_number_of_mates_is_left_out_of_every_average():
    rules = with_bounds(colony(), {"m0": 2}, {"m0": 2})
    fit = fit_with(unknown_model(rules), alpha=np.linspace(-1, 0, 50)[:, None])
    found = fit.predict(draws=40, noise=20)
    nodes = found.nodes().set_index("node")
    assert nodes.loc["m0", CHANCES].isna().all(axis=None)
    assert nodes.drop("m0")[CHANCES].notna().all(axis=None)
    others = nodes.loc[["m1", "m2"]].probability.mean()
    males = found.groups("sex").query("sex == 'male'").iloc[0]
    assert males[["count", "probability"]].tolist() == pytest.approx([2, others])
    assert found.groups("node").probability.isna().tolist() == [True, *[False] * 5] * 2
    with pytest.warns(cg.CombgraphWarning, match="2 of the 12 cases"):
        sexes = fit.contrast(where={"sex": "male"}, versus={"sex": "female"}, draws=40, noise=20)
    assert sexes["mean"]["first"] == pytest.approx(others)
    assert "not taken as given" in found.plot().get_ylabel()


def test_a_perfect_matching_gives_no_chance_of_being_paired(tmp_path):
    fit, found = small_fits.perfect_pairs()
    assert found.nodes()[CHANCES].isna().all(axis=None) and len(found.nodes()) == 8 * 30
    assert found.groups("sex").probability.isna().all()
    assert found.to_frame().probability.notna().all()
    assert np.isnan(found.to_graph(0).nodes["a"]["probability"])
    for G in (
        nx.read_graphml(found.to_graphml(tmp_path / "a.graphml", 0)),
        nx.read_gexf(found.to_gexf(tmp_path / "a.gexf")),
    ):
        assert not {*CHANCES} & {*G.nodes["a"]} and "probability" in G.edges["a", "w"]
    assert "paired" not in found.plot().get_ylabel()
    with pytest.warns(cg.CombgraphWarning, match="of='items'"):
        assert fit.contrast({"gap": 0}, draws=40, noise=4).isna().all(axis=None)
    with pytest.warns(cg.CombgraphWarning, match="Nothing was checked"):
        count = fit.check("count", 40)
    assert count.forced and np.isnan(count.p_value) and count.to_frame().p_value.isna().all()
    assert not fit.check("frequency", 40).forced
    page = fit.report(tmp_path / "r.html", prediction=found, checks=[count]).read_text("utf-8")
    assert "no predictive check was run" in page and "match the records" not in page


def test_a_route_still_passes_its_source():
    nodes = small_fits.routes()[1].nodes()
    assert nodes.probability.notna().all() and nodes.probability.iloc[0] == pytest.approx(1)


def test_pairs_without_singles_from_file_to_report(tmp_path, capsys):
    rows = [(t, f"M{k}", f"F{(k + t // 3) % 3}") for t in range(1, 8) for k in range(3 - t % 2)]
    pd.DataFrame(rows, columns=["time", "male", "female"]).to_csv(tmp_path / "p.csv", index=False)
    assert main(["pairs", str(tmp_path / "p.csv"), "--out", str(tmp_path), *QUICK]) == 0
    assert AMONG in "".join(capsys.readouterr())
    page = (tmp_path / "report.html").read_text("utf-8")
    assert AMONG in page and "No problem was found" not in page
    assert "match the records in pairs in each" not in page and "forced to agree" in page
    frames = json.loads(re.search('id="contents">(.*?)</script>', page)[1])["frames"]
    assert not any(frame["totals"] for frame in frames)
    later = ["predict", str(tmp_path / "fit.nc"), "--periods", "9", "9", "--quiet"]
    assert main([*later, "--out", str(tmp_path / "later")]) == 0
    for folder, count in ((tmp_path, 2 * len(rows)), (tmp_path / "later", 4)):
        nodes = pd.read_csv(folder / "nodes.csv")
        assert len(nodes) == count and nodes[CHANCES].isna().all(axis=None)


def test_a_readers_warning_is_given_once_and_heads_the_report(tmp_path, capsys, monkeypatch):
    caution, typed = ('<b>M1</b> has two mates; use repeats="first".', "use --repeats first.")
    read = adapters.read_pairs

    def doubtful(pairs, individuals, **options):
        return dataclasses.replace(read(pairs, individuals, **options), warnings=(caution,))

    monkeypatch.setattr(adapters, "read_pairs", doubtful)
    files = [
        str(write(tmp_path, "p.csv", PAIRS)),
        "--individuals",
        str(write(tmp_path, "i.csv", INDIVIDUALS)),
    ]
    for command in (["pairs", *files, *QUICK], ["predict", str(tmp_path / "o" / "fit.nc")]):
        assert main([*command, "--out", str(tmp_path / "o")]) == 0
        assert "".join(capsys.readouterr()).count(f"warning: <b>M1</b> has two mates; {typed}") == 1
    page = (tmp_path / "o" / "report.html").read_text("utf-8")
    assert f"<b>M1</b> has two mates; {typed}" in unescape(page[: page.index("<nav>")])
    assert "<b>M1" not in page and "No problem was found" not in page
    assert caution in repr(cg.load(tmp_path / "o" / "fit.nc"))
