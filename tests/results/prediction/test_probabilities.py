from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import adapters
import combgraph as cg
from tests.known_posteriors import (
    band,
    brute_force,
    colony,
    colony_fit,
    fit_with,
    means_of,
    normal_draws,
    quiet_model,
)
from tests.small_systems import SYSTEMS, system

BAND = ["probability", "lower", "upper"]


def two_items(mean, sd):
    alpha = normal_draws(mean, sd, 600)
    model = cg.Model.from_arrays(cg.Constraints([[1, 1]], [1]), np.zeros((1, 2)))
    return fit_with(model, alpha=alpha), (1 - ndtr(-alpha[:, 0]) ** 2) / 2


def assert_band(found, draws, share):
    """From the mean, each end is within a share of the true band's width of where it should be."""
    mean, *ends = np.asarray(found.T if isinstance(found, pd.DataFrame) else found)
    true = band(draws) - draws.mean(axis=0)
    assert (np.abs(ends - mean - true) <= share * (true[1] - true[0]) + 1e-3).all()


@pytest.mark.parametrize(("mean", "sd"), [(0, 0.5), (0.3, 0.01), (-3, 0.2), (-5.5, 0.3)])
def test_two_items_match_the_closed_form(mean, sd):
    fit, exact = two_items(mean, sd)
    found = fit.predict(draws=600).to_frame()
    np.testing.assert_allclose(found["probability"], exact.mean(), rtol=0.012)
    width = np.ptp(band(exact))
    np.testing.assert_allclose(found["upper"] - found["lower"], width, rtol=0.08)
    np.testing.assert_allclose(found["lower"], band(exact)[0], rtol=0.06)


def test_a_certain_posterior_has_no_band_but_has_an_honest_error():
    fit, exact = two_items(0.5, 0)
    runs = pd.concat(fit.predict(seed=seed, draws=50, noise=10).to_frame() for seed in range(40))
    assert (runs["upper"] - runs["lower"]).max() < 1e-6
    assert 0.7 < np.sqrt((((runs["probability"] - exact[0]) / runs["mc_error"]) ** 2).mean()) < 1.3


def test_free_items_are_exact():
    X, beta = (
        np.array([[1.0, -1], [1, 2]]),
        normal_draws(np.arange(6) / 5 - 1, 0.2).reshape(-1, 2, 3),
    )
    model = cg.Model.from_arrays(cg.Constraints(np.ones((1, 3)), [3]), np.zeros((2, 3)), X=X)
    found = fit_with(model, beta=beta).predict(X=X[::-1] / 2)
    exact = ndtr(X[::-1] / 2 @ beta)
    np.testing.assert_allclose(found.probability, exact.mean(axis=0), rtol=1e-12)
    np.testing.assert_allclose([found.lower, found.upper], band(exact), rtol=1e-5)


@pytest.mark.parametrize("name", SYSTEMS)
def test_every_kind_of_block_matches_brute_force_and_keeps_its_rules(name):
    rng = np.random.default_rng(0)
    rules = cg.Constraints(*system(name, rng))
    d = len(rules.items)
    W = np.dstack([np.ones((1, d)), rng.normal(size=(1, d))])
    model = cg.Model.from_arrays(rules, np.full((1, d), np.nan), W=W)
    fit = fit_with(model, alpha=normal_draws([-0.5, 0.6], 0.25, 120))
    found = fit.predict().to_frame()
    responses, chances = brute_force(rules, means_of(fit, 0))
    exact = chances @ responses
    assert np.abs(found["probability"] - exact.mean(axis=0)).max() < 0.02
    assert_band(found[BAND], exact, 0.3)
    assert (rules.A @ found["probability"] - rules.b).max() < 1e-11
    assert found.eval("0 <= lower <= probability <= upper <= 1").all()


@pytest.mark.parametrize("capacity", [1, 2])
@pytest.mark.parametrize("compiled", [True, False])
def test_nodes_and_groups_match_brute_force(capacity, compiled, monkeypatch):
    if not compiled:
        monkeypatch.setattr("combgraph.blocks.network.respond.MOST_NODES", 0)
    fit = colony_fit(capacity=capacity)
    pairs = fit.model.constraints
    season = fit.predict(fit.model.data[2:], draws=150, noise=400)
    responses, chances = brute_force(pairs, means_of(fit, 2))
    touches = pairs.incidence()[1].toarray()
    degree = responses @ touches.T
    fits = ~responses & ((degree >= capacity) @ touches == 0)
    busy, unblocked = chances @ (degree > 0), chances @ ((degree > 0) | (fits @ touches.T > 0))

    nodes = season.nodes()
    np.testing.assert_allclose(nodes["probability"], busy.mean(axis=0), atol=0.02)
    np.testing.assert_allclose(nodes["expected"], (chances @ degree).mean(axis=0), atol=0.03)
    alone = busy.mean(axis=0) / unblocked.mean(axis=0)
    np.testing.assert_allclose(nodes["no_competition"], alone, atol=0.02)
    assert_band(nodes[BAND], busy, 0.2)
    assert_band(nodes.filter(like="no_competition"), busy / unblocked, 0.2)

    sexes = season.groups("sex")
    assert sexes[["sex", "count"]].to_numpy().tolist() == [["male", 2], ["female", 3]]
    means = np.column_stack([busy[:, :2].mean(axis=1), busy[:, 2:].mean(axis=1)])
    assert_band(sexes[BAND], means, 0.15)


def test_a_groups_band_is_that_of_its_mean_not_the_mean_of_bands():
    G = nx.Graph([(0, 1, {"x": 1.0}), (2, 3, {"x": -1.0})])
    model = quiet_model(adapters.matching(G), np.zeros((1, 2)), "0 + x")
    season = fit_with(model, alpha=normal_draws(0, 1)).predict()
    assert (season.nodes().eval("upper - lower") > 0.8).all()
    for table in (season.groups(), season.groups(of="items")):
        np.testing.assert_allclose(table[["lower", "probability", "upper"]], 0.5, atol=1e-6)
    np.testing.assert_allclose(season.nodes()["no_competition"], season.nodes()["probability"])


def test_summaries_are_the_same_whether_kept_or_simulated_again(monkeypatch):
    fit = colony_fit()
    kept = fit.predict(draws=50, noise=8)
    monkeypatch.setattr("combgraph.results.prediction.gathering._MOST_KEPT", 0)
    again = fit.predict(draws=50, noise=8)
    pd.testing.assert_frame_equal(kept.groups("role"), again.groups("role"))
    pd.testing.assert_frame_equal(kept.average(), again.average())
    np.testing.assert_allclose(kept.average()["probability"], kept.probability.mean("observation"))


def test_no_node_exceeds_its_capacity_and_a_perfect_matching_is_certain():
    crowded = colony_fit(colony(3, 8)).predict(
        pd.DataFrame({"week": range(4, 9)}), draws=40, noise=2
    )
    assert 0.999 < crowded.nodes()["expected"].max() < 1 + 1e-11
    perfect = colony_fit(colony(3, 3), perfect=True).predict(draws=50, noise=8)
    np.testing.assert_allclose(perfect.probability.to_numpy().reshape(-1, 3, 3).sum(axis=2), 1)
    # That all pair is an assumption, so it is given as no finding.
    assert perfect.nodes()[["lower", "probability", "upper", "expected"]].isna().all(axis=None)


def test_results_depend_on_the_seed_alone():
    fit, weeks = colony_fit(colony(6, 6)), pd.DataFrame({"week": np.linspace(0, 3, 5)})

    def nodes(**options):
        return fit.predict(weeks, draws=100, noise=60, **options).nodes()

    first = nodes(workers=1)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        others = [nodes(workers=2), nodes(workers=3), nodes(seed=7), nodes(executor=pool)]
    for other in others:
        pd.testing.assert_frame_equal(first, other, check_exact=True)
    assert not first.equals(nodes(seed=8))


def test_identical_observations_are_one_case_and_others_are_not():
    fit = colony_fit()
    available = np.ones((5, 6), bool)
    available[2, :3] = False
    b = np.ones((5, 5))
    b[3, 2] = 0
    season = fit.predict(pd.DataFrame({"week": [3, 3, 3, 3, 2]}), available=available, b=b)
    assert [case.observations for case in season._tables.run.cases] == [[0, 1], [2], [3], [4]]
    p = season.probability.to_numpy()
    assert (p[0] == p[1]).all() and (p[2, :3] == 0).all() and p[2].sum() > p[0, 3:].sum()
    assert (p[3, [0, 3]] == 0).all() and p[3, 1] > p[0, 1]
    assert "m0" not in set(season.nodes().query("observation == 2")["node"])
    assert season.groups("sex").query("observation == 2")["count"].tolist() == [1, 3]


def test_an_observation_with_nothing_available_is_all_zero():
    season = colony_fit().predict(
        available=np.repeat([[True], [False], [True]], 6, axis=1), noise=4
    )
    assert (season.upper[1] == 0).all() and set(season.nodes()["visit"]) == {11, 13}
    assert set(season.groups()["visit"]) == {11, 13}


def test_a_forecast_follows_the_markov_chain_of_previous():
    rules = cg.Constraints([[1, 1, 0]], [1])
    model = quiet_model(rules, [[0, 0, 0], [1, 0, 1]], "previous")
    alpha = normal_draws([-1, 2], 0.2, 60)
    available = np.ones((3, 3), bool)
    available[1, 2] = False
    found = fit_with(model, alpha=alpha).predict(pd.DataFrame(index=range(3)), available=available)

    states = np.array([[0, 0, 0], [0, 1, 0], [1, 0, 0]])
    pair, exact = cg.Constraints([[1, 1]], [1]), []
    for intercept, stay in alpha:
        moves = brute_force(pair, intercept + stay * states[:, :2], 40_000)[1]
        chain = [np.linalg.matrix_power(moves, t)[2] @ states for t in (1, 2, 3)]
        p = chain[0][2] = ndtr(intercept + stay)
        chain[2][2] = p * p + (1 - p) * ndtr(intercept)
        exact.append(chain)
    np.testing.assert_allclose(found.probability, np.mean(exact, axis=0), atol=0.015)
    assert_band([found.probability, found.lower, found.upper], np.array(exact), 0.3)


def test_a_new_bird_is_drawn_from_the_population():
    G = nx.Graph()
    for male, female in ("a", "x"), ("b", "y"), ("c", "z"):
        G.add_nodes_from([(male, {"sex": "male"}), (female, {"sex": "female"})])
        G.add_edge(male, female)
    model = quiet_model(adapters.matching(G.subgraph("axby")), np.zeros((1, 2)), "(1 | male)")
    ones = np.ones((4000, 1))
    effects = ones * [2 if level == "a" else -1 for level in model.problem.design.groups[0].levels]
    fit = fit_with(model, alpha=-ones, sd=1.5 * ones, effect_male=effects)
    found = fit.predict(graph=G).to_frame().set_index("male")
    np.testing.assert_allclose(found["probability"][["a", "b"]], ndtr([1, -2]))
    new = found.loc["c"]
    assert abs(new["probability"] - ndtr(-1 / np.hypot(1, 1.5))) < 4 * new["mc_error"] < 0.04
    assert new["upper"] == pytest.approx(ndtr(-1 + 1.96 * 1.5), abs=0.02)


def test_the_unconstrained_method_ignores_the_rules_and_says_how_much():
    fit = colony_fit(colony(1, 2), method="unconstrained")
    season, p = fit.predict(), ndtr(means_of(fit, 2))
    np.testing.assert_allclose(season.probability[2], p.mean(axis=0))
    assert season.impossible[2] == pytest.approx(p.prod(axis=1).mean(), abs=0.008)
    male = season.nodes().query("visit == 13 and node == 'm0'").iloc[0]
    assert male["probability"] == pytest.approx(1 - (1 - p).prod(axis=1).mean())
    assert "impossible" in repr(season)
    assert (colony_fit().predict(noise=2).impossible == 0).all()


def test_rough_bands_are_announced(monkeypatch):
    monkeypatch.setattr("combgraph.blocks.network.respond.MOST_NODES", 0)
    monkeypatch.setattr("combgraph.results.prediction.effort._RESPONSES_AT_UNIT_COST", 1)
    with pytest.warns(cg.CombgraphWarning, match="rough"):
        colony_fit().predict()


@pytest.mark.parametrize(
    "options", [{"level": 95}, {"draws": 0}, {"noise": 1.5}, {"seed": -1}, {"executor": 2}], ids=str
)
def test_a_bad_option_is_named(options):
    with pytest.raises(cg.CombgraphError, match=next(iter(options))):
        colony_fit().predict(**options)


def test_an_effort_beyond_the_memory_limit_is_refused():
    with pytest.raises(cg.TooLarge, match="noise="):
        colony_fit().predict(noise=10**10)
