import warnings
from functools import cache

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import adapters
import combgraph as cg
from benchmarks.studies import study
from combgraph.plots.report import trust
from combgraph.results.bonds import findings as module
from combgraph.results.bonds.market import Market
from combgraph.results.bonds.measures import measures
from combgraph.results.bonds.shuffling import shuffles
from tests.known_posteriors import fit_with, quiet_model
from tests.pair_models import quick_fit

FORMULA = "male_size:female_size + previous"


@cache
def colony():
    """Tables with turnover, a category, and an age that changes; and their fit."""
    tables = study(3, males=12, females=12, years=8, size_product=0.8, previous=2.5, survival=0.8)
    birds = tables.individuals.copy()
    birds["age"] = birds["time"] - birds.groupby("id")["time"].transform("min")
    birds["morph"] = np.where(birds["id"].str[-1].astype(int) % 2, "dark", "light")
    records = adapters.read_pairs(tables.pairs, birds)
    return tables.pairs, birds, quick_fit(records.model(FORMULA), draws=150, warmup=100)


def slow(pairs, birds, earlier):
    """The statistics of `pairs`, by way of the tables. Divorce follows the `earlier` ones."""
    listed = set(zip(birds["time"], birds["id"], strict=True))
    together = set(pairs.itertuples(index=False, name=None))
    parted = [
        (time + 1, male, female) not in together
        for time, male, female in earlier.itertuples(index=False)
        if {(time + 1, male), (time + 1, female)} <= listed
    ]
    traits = birds.set_index(["time", "id"])
    his, hers = (
        traits.loc[list(zip(pairs["time"], pairs[sex], strict=True))].reset_index()
        for sex in ("male", "female")
    )
    values = {name: his[name].corr(hers[name]) for name in ("size", "age")}
    return values | {"": np.mean(parted), "morph": np.mean(his["morph"] == hers["morph"])}, parted


def test_the_statistics_are_those_of_the_tables():
    pairs, birds, fit = colony()
    table = fit.findings().to_frame().set_index("trait")
    values, parted = slow(pairs, birds, pairs)
    assert table["observed"].to_dict() == pytest.approx(values)
    assert table["pairs"].to_dict() == dict.fromkeys(values, len(pairs)) | {"": len(parted)}
    new = pairs.drop_duplicates(["male", "female"])
    assert table.loc["size", "new_pairs"] == len(new) < len(pairs)
    assert table.loc["size", "new_observed"] == pytest.approx(slow(new, birds, new)[0]["size"])
    assert f"parted in {sum(parted)} of the {len(parted)} cases" in table.loc["", "sentence"]
    assert "lower than under random pairing" in table.loc["", "sentence"]
    assert table.loc["size", "sentence"].startswith("New partners were more alike in size than")


def test_random_pairing_is_a_permutation_within_each_year():
    pairs, birds, fit = colony()
    table, rng = fit.findings().to_frame().set_index("trait"), np.random.default_rng(0)
    years = pairs.groupby("time")["female"]
    dealt = (pairs.assign(female=years.transform(rng.permutation)) for _ in range(120))
    values = pd.DataFrame([slow(one, birds, pairs)[0] for one in dealt])
    for name, row in table.iterrows():
        sd = values[name].std()
        assert row.random_mean == pytest.approx(values[name].mean(), abs=4 * sd / 11)
        assert row.random_upper - row.random_lower == pytest.approx(3.92 * sd, rel=0.25)


def test_the_fitted_divorce_rate_is_the_predicted_one():
    pairs, _, fit = colony()
    chances = fit.predict(draws=100, noise=4, progress=False).to_frame()
    chances = chances.set_axis(["time", *chances.columns[1:]], axis=1)
    again = pairs.assign(time=pairs["time"] + 1).merge(chances)
    row = fit.findings().to_frame().iloc[0]
    error = (row.fitted_upper - row.fitted_lower) / 3.92 / np.sqrt(200)
    assert row.fitted_mean == pytest.approx(1 - again["probability"].mean(), abs=5 * error)


def test_lasting_pairs_do_not_pass_for_mate_choice():
    """Pairs form at random and all but never part. Counting every year would often find choice."""
    by_new, by_all = [], []
    for seed in range(16):
        tables = study(seed, males=10, females=10, years=10, male_size=0, previous=6, intercept=-1)
        with warnings.catch_warnings(action="ignore"):
            model = adapters.read_pairs(tables.pairs, tables.individuals).model("1")
        market = Market(model.scenario())
        pairs = market.pairs(model.problem.recorded == 1)
        size = measures(model._specification, market, pairs)[1]
        for some, found in ((market.newly_formed(pairs), by_new), (pairs, by_all)):
            dealt = shuffles(market, some, 100, np.random.default_rng(seed))
            values = np.array([size.of(one)[0] for one in dealt])
            found.append(module._p_value(size.of(some)[0], values) < 0.05)
    assert sum(by_new) <= 3 < sum(by_all)  # Over 3 of 16 has the chance 0.007.


def test_a_model_without_fidelity_is_said_to_miss_the_divorce_rate():
    pairs, birds, _ = colony()
    fit = quick_fit(adapters.read_pairs(pairs, birds).model("male_size:female_size"))
    assert "does not reproduce this" in fit.findings().sentences[0]
    assert "the divorce rate" in trust.on_findings(fit._draws)[0].sentence


def test_a_saved_fit_gives_the_same(tmp_path):
    fit = colony()[2]
    loaded = cg.load(fit.save(tmp_path / "fit.nc"))
    pd.testing.assert_frame_equal(loaded.findings().to_frame(), fit.findings().to_frame())
    panels = loaded.findings().plot(ax=Figure())
    assert panels[0].get_title("left") == "(a) Divorce" and len(panels) == 4


def test_what_is_unknown_is_neither_a_divorce_nor_a_distance():
    G = nx.complete_bipartite_graph(["a", "b", "c"], ["x", "y", "z"])
    nx.set_node_attributes(G, {v: "male" if v in "abc" else "female" for v in G}, "sex")
    for k, (u, v, data) in enumerate(G.edges(data=True)):
        data.update(kinship=0.25 * ((u, v) == ("a", "x")), distance=k, distance_unknown=int(k == 8))
    unseen = dict.fromkeys(G.edges, 0) | {("a", "x"): 1, ("b", "z"): 1, ("c", "y"): np.nan}
    years = [[("a", "x"), ("b", "z"), ("c", "y")], unseen, [("a", "x"), ("b", "y"), ("c", "z")]]
    table = (
        fit_with(quiet_model(adapters.matching(G), years), alpha=np.zeros((40, 1)))
        .findings()
        .to_frame()
    )
    assert table["pairs"].tolist() == [4, 8, 7]
    assert table["observed"].tolist() == pytest.approx([1 / 4, 0.75 / 8, (5 + 7 + 5 + 4) / 7])


def test_only_pairs_have_findings():
    fit = fit_with(quiet_model(cg.Constraints([[1, 1]], [1]), [[1, 0]]), alpha=np.zeros((40, 1)))
    with pytest.raises(cg.CombgraphError, match="about pairs"):
        fit.findings()
