import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import special, stats

import adapters
import combgraph as cg
from combgraph.results.likelihood import scores
from combgraph.results.likelihood.pointwise import Likelihood
from tests.known_posteriors import fit_with, quiet_model
from tests.pair_models import pair_model, quick_fit
from tests.results.likelihood.test_probabilities import chances, problem_of


@pytest.fixture(scope="module")
def fits():
    """The true model, and one without the rain that drives the records."""
    return [quick_fit(pair_model(formula, weeks=40), draws=300) for formula in ("rain", "1")]


def test_each_draw_and_observation_gets_its_own_mean():
    fit = quick_fit(pair_model("female_weight + (1 | male)", per_item="0 + rain"))
    problem = fit.model.problem
    found = Likelihood(problem, fit.posterior).of(4, 4, particles=4000, seed=0)
    mean = problem.design.cells.as_table(problem.design.mean(*fit.coefficients(57)[:3]))[4]
    expected, error = chances(problem_of(problem.A, problem.b, problem.records[4:5]), mean, 200)
    noise = np.sqrt(found.variance[57] + (error[0] / expected[0]) ** 2)
    assert abs(found.log[57] - np.log(expected[0])) < 4 * noise + 1e-8 < 0.1


def test_the_estimates_are_labelled_and_do_not_depend_on_the_workers(fits):
    one, two = (fits[0].log_likelihood(draws=100, workers=workers) for workers in (1, 2))
    xr.testing.assert_identical(one, two)
    assert one["draw"].values.tolist() == list(range(0, 300, 6))
    assert one["observation"].values.tolist() == list(range(1, 41))


def test_leave_one_out_and_k_fold_match_quadrature():
    # One free item with an intercept: the left-out predictive is a ratio of two integrals.
    y = np.repeat([1, 0], [5, 3])
    model = cg.Model.from_arrays(cg.Constraints([[1]], [1]), y[:, None], W_sd=1.0)
    grid = np.linspace(-6, 6, 2001)
    each = special.ndtr(np.outer(2 * y - 1, grid))
    posterior = stats.norm.pdf(grid) * each.prod(axis=0)
    expected = np.log(posterior.sum() / (posterior / each).sum(axis=1))
    fit = quick_fit(model, draws=2000)
    loo = fit.loo(fit.log_likelihood(draws=None))
    # The left-out chance varies by about 40% between draws: 4000 of them, or 200 in a fold.
    np.testing.assert_allclose(loo.pointwise["score"], expected, atol=4 * 0.4 / 2000**0.5)
    folds = fit.kfold(8, draws=1000)
    np.testing.assert_allclose(folds.pointwise["score"], expected, atol=4 * 0.4 / 200**0.5)
    assert loo.caution is None and folds.caution is None


def test_arviz_agrees_and_prefers_the_true_model(fits):
    az = pytest.importorskip("arviz")
    estimates = [fit.log_likelihood(draws=300) for fit in fits]
    data = [fit.to_arviz(log_likelihood=e) for fit, e in zip(fits, estimates, strict=True)]
    gain = fits[0].loo(estimates[0]) - fits[1].loo(estimates[1])
    unrounded = {} if az.__version__.startswith("0.") else {"round_to": "none"}
    table = az.compare(dict(zip(["rain", "plain"], data, strict=True)), **unrounded)
    assert table.index[0] == "rain" and gain.total > 3 * gain.se
    assert abs(table["elpd_diff"].iloc[1]) == pytest.approx(gain.total, abs=0.5)


@pytest.mark.filterwarnings("ignore:In the fit without")
def test_k_fold_prefers_the_true_model_and_compares_only_like_with_like(fits):
    rain, plain = (fit.kfold(3, draws=100) for fit in fits)
    assert (rain - plain).total > 2 * (rain - plain).se
    assert "too few effective draws" in rain.caution
    for other in fits[1].kfold(3, seed=1, draws=20), fits[1].loo():
        with pytest.raises(cg.CombgraphError, match="cannot be compared"):
            rain - other


def test_observations_that_sway_the_fit_bring_a_warning_that_offers_k_fold():
    fit = quick_fit(pair_model(None, weeks=3, per_item="rain"), draws=200)
    with pytest.warns(cg.CombgraphWarning, match=r"Pareto k is above.*fit\.kfold"):
        assert "Pareto k" in repr(fit.loo())


def test_a_noisy_estimate_brings_a_warning_that_offers_k_fold(fits):
    with pytest.warns(cg.CombgraphWarning, match=r"too noisy.*fit\.kfold"):
        estimates = fits[0].log_likelihood(draws=200, particles=2)
    assert "too noisy" in fits[0].loo(estimates).caution


@pytest.mark.parametrize("folds", [1, 41, 2.5, [0] * 40, [0, 1], [0, 1, None, 1] * 10])
def test_bad_folds_are_refused(fits, folds):
    with pytest.raises(cg.CombgraphError, match="folds"):
        fits[0].kfold(folds)


def test_noise_does_not_add_up_to_a_bias_in_leave_one_out(monkeypatch):
    # By symmetry each of the 6 perfect matchings has the same chance, whatever the intercept.
    G = nx.complete_bipartite_graph(3, 3)
    rules, n = adapters.matching(G, perfect=True), 60
    fit = fit_with(
        quiet_model(rules, cg.simulate(rules, np.zeros((n, 9)), 0)), alpha=np.zeros((1000, 1))
    )
    estimates = fit.log_likelihood(particles=40)
    variance = float((estimates["mc_error"] ** 2).mean(("chain", "draw")).sum())
    # What is left is Monte Carlo error over the draws, and a term of second order.
    allowed = 4 * np.sqrt(variance / 1000) + 4 * variance**2 / n
    assert abs(fit.loo(estimates).total + n * np.log(6)) < allowed
    monkeypatch.setattr(scores, "for_weighting", lambda given: given["log_likelihood"])
    assert abs(fit.loo(estimates).total + n * np.log(6)) > allowed


def test_small_errors_in_many_observations_bring_a_warning(fits):
    estimates = fits[0].log_likelihood(draws=200).isel(observation=np.arange(400) % 40)
    estimates["mc_error"][:] = 0.2
    assert "variances add up to 16.0" in fits[0].loo(estimates).caution


def test_another_fits_log_likelihood_is_refused(fits, tmp_path):
    estimates = fits[0].log_likelihood(draws=100)
    for use in fits[1].loo, lambda given: fits[1].to_arviz(log_likelihood=given):
        with pytest.raises(cg.CombgraphError, match="belongs to another fit"):
            use(estimates)
    loaded = cg.load(fits[0].save(tmp_path / "fit.nc"))
    assert loaded.loo(estimates).total == fits[0].loo(draws=100, progress=False).total
    with pytest.raises(cg.CombgraphError, match="not both"):
        fits[0].loo(estimates, draws=100)


@pytest.mark.filterwarnings("ignore::combgraph.errors.CombgraphWarning")
@pytest.mark.parametrize("score", [cg.Fit.loo, lambda fit: fit.kfold(2)])
def test_only_scores_of_the_same_records_are_subtracted(score):
    rule, Y = cg.Constraints([[1, 1]], [1]), np.array([[1, 0], [0, 1], [0, 0], [1, 0]])
    first, swapped, other = (score(quick_fit(cg.Model(rule, y))) for y in (Y, Y[:, ::-1], Y[::-1]))
    assert (first - swapped).measure.startswith("difference")
    with pytest.raises(cg.CombgraphError, match="different records"):
        first - other


@pytest.mark.filterwarnings("ignore:In the fit without")
def test_folds_in_a_series_follow_their_labels(fits):
    folds = pd.Series([1] * 10 + [2] * 30, fits[0].model.observations)
    score = fits[0].kfold(folds[::-1], draws=20)
    assert score.pointwise["fold"].tolist() == folds.tolist()


def test_the_likelihood_of_a_flow_counts_every_choice_of_its_units():
    G = nx.DiGraph([("a", "b"), ("b", "d"), ("a", "d")])
    nx.set_edge_attributes(G, 2, "capacity")
    nx.set_node_attributes(G, {"a": -2, "d": 2}, "demand")
    rules, trials = adapters.flow(G), 20_000
    Y = rules.encode([{("a", "b"): k, ("b", "d"): k, ("a", "d"): 2 - k} for k in range(3)])
    fit = fit_with(quiet_model(rules, Y), alpha=np.full((200, 1), -0.3))
    chances = np.exp(fit.log_likelihood(particles=500)["log_likelihood"]).mean(("chain", "draw"))
    upper = [item[:2] == ("a", "b") for item in rules.items]
    flows = cg.simulate(rules, np.full((trials, 6), -0.3), 0)[:, upper].sum(axis=1)
    shares = np.bincount(flows.astype(int)) / trials
    np.testing.assert_allclose(chances, shares, atol=4 * 0.5 / trials**0.5)
