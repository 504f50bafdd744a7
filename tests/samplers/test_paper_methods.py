"""The four methods of the paper, through `Model.fit`, against quadrature and each other."""

import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import combgraph as cg
from benchmarks.paper.agreement import Moments, closed_form
from benchmarks.workloads import colony, survey
from combgraph.samplers import nuts, pseudo_marginal
from combgraph.samplers.pseudo_marginal import hits
from combgraph.samplers.running.methods import find_method
from tests.small_systems import every_response, system

pytestmark = pytest.mark.filterwarnings("ignore::combgraph.errors.ConvergenceWarning")

AT_MOST_ONE = cg.Constraints([[1, 1]], [1])
NEITHER, ONE = 6, 14
GRID = np.linspace(-3, 4, 701)


def fit(model, method, draws, **options):
    if method == "nuts":
        pytest.importorskip("nutpie")
    settings = {"warmup": 300, "chains": 2, "seed": 1, "progress": False, "workers": 1}
    return model.fit(draws, method=method, **settings | options)


def two_items():
    Y = [[0, 0]] * NEITHER + [[1, 0], [0, 1]] * (ONE // 2)
    return cg.Model(AT_MOST_ONE, np.array(Y), "1", priors={"Intercept": cg.Normal(0.5, 0.4)})


def likelihood(method, m):
    neither = special.ndtr(-m) ** 2
    if method == "unconstrained":
        one = special.ndtr(m) * special.ndtr(-m)
    elif method == "nuts":
        term = lambda u: np.exp(-u) * special.ndtr(m - u) * special.ndtr(u - m)  # noqa: E731
        one = integrate.quad_vec(term, 0, 30)[0]
    else:
        one = (1 - neither) / 2
    return neither**NEITHER * one**ONE


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("hit_and_run", {}),
        ("pseudo_marginal", {"simulations": 100}),
        ("nuts", {}),
        ("unconstrained", {}),
    ],
)
def test_the_posterior_matches_quadrature(method, options):
    weights = likelihood(method, GRID) * stats.norm.pdf(GRID, 0.5, 0.4)
    mean = np.average(GRID, weights=weights)
    sd = np.average((GRID - mean) ** 2, weights=weights) ** 0.5
    result = fit(two_items(), method, 1000 if method == "nuts" else 4000, **options)
    row = result.summary().loc["Intercept"]
    assert row.ess_bulk > 400
    assert abs(row["mean"] - mean) < 4 * sd / row.ess_bulk**0.5
    assert abs(row.sd / sd - 1) < 4 / (2 * min(row.ess_bulk, row.ess_tail)) ** 0.5
    assert ("approximate" in row.note) == (method != "pseudo_marginal")
    if method != "unconstrained":
        assert 0.05 < result.sample_stats["acceptance"].mean() < 1
    if method == "nuts":
        assert result.sample_stats["diverging"].sum() == 0


def survey_model(*size, **options):
    workload = survey(*size, **options)
    rules = cg.Constraints(workload.A, workload.b)
    return cg.Model.from_arrays(rules, workload.Y, X=workload.X)


@pytest.fixture(scope="module")
def small_survey():
    return survey_model(2, 1, n=80, p=2), closed_form(survey(2, 1, n=80, p=2), 10_000)


def largest_gap(small_survey, method, **options):
    model, truth = small_survey
    result = fit(model, method, 12_000, chains=1, **options)
    assert result.summary().ess_bulk.min() > 100
    return Moments.of_chain(result.posterior["beta"].values.reshape(-1, 4)).gaps(truth).max()


@pytest.mark.parametrize("method", ["exact", "hit_and_run", "pseudo_marginal"])
def test_the_smallest_survey_has_its_closed_form_posterior(small_survey, method):
    assert largest_gap(small_survey, method) < 4


def test_a_biased_count_of_hits_misses_that_posterior(small_survey, monkeypatch):
    monkeypatch.setattr(pseudo_marginal, "count_hits", lambda *given: hits.count_hits(*given) + 30)
    assert largest_gap(small_survey, "pseudo_marginal") > 4


def test_the_bias_of_nuts_grows_with_the_number_of_rules():
    gaps = []
    for m in 1, 4, 12:
        model = survey_model(8, m, n=150, p=1)
        exact, approximate = (
            fit(model, name, 200, warmup=100, chains=1) for name in ("exact", "nuts")
        )
        gaps.append(np.std(approximate.summary()["mean"] - exact.summary()["mean"]))
    assert gaps == sorted(gaps) and gaps[-1] > 2 * gaps[0]


def mixed_model(name, n=6):
    """Shared and per-item terms, with unavailable items where the rules allow that."""
    rng = np.random.default_rng(2)
    A, b = system(name, rng)
    d = A.shape[1]
    available = rng.random((n, d)) < (0.8 if (b >= 0).all() else 1)
    Y = np.array([rng.choice(every_response(A, b, row)) for row in available]).astype(float)
    X, W = rng.standard_normal((n, 2)), rng.standard_normal((n, d, 2))
    return cg.Model.from_arrays(cg.Constraints(A, b), Y, X=X, W=W, available=available)


@pytest.mark.parametrize("name", ["matching", "perfect_matching", "closure", "intervals"])
def test_the_nuts_gradient_matches_finite_differences(name):
    density = nuts.Density(mixed_model(name).problem)
    at = np.random.default_rng(0).standard_normal(density.size)
    steps = 1e-5 * np.eye(density.size)
    slopes = [(density(at + step)[0] - density(at - step)[0]) / 2e-5 for step in steps]
    assert np.allclose(density(at)[1], slopes, atol=1e-5, rtol=1e-6)


@pytest.mark.parametrize("name", ["matching", "flow", "closure", "odd_cycles", "knapsack"])
def test_hits_are_as_frequent_as_in_plain_simulation(name):
    problem, rng, trials = mixed_model(name).problem, np.random.default_rng(0), 20_000
    cells, contests = problem.design.cells, hits.list_contests(problem)
    mean = 1.6 * problem.records - 0.8
    counts = hits.count_hits(contests, cells.take(mean), trials, rng)
    for i, available in enumerate(cells.as_table(np.ones(len(cells), bool), False)):
        responses = every_response(problem.A, problem.b[0], available)
        zeta = mean[i] + rng.standard_normal((trials, cells.shape[1]))
        plain = (responses[(zeta @ responses.T).argmax(axis=1)] == problem.start[i]).all(1).sum()
        assert plain > 100
        assert abs(counts[i] - plain) <= 4 * np.sqrt(2 * plain * (1 - plain / trials))


def test_hits_over_several_groups_and_free_items_are_binomial():
    rules = cg.Constraints([[1, 1, 0, 0, 0], [0, 0, 1, 1, 0]], [1, 1])
    n, trials, chance = 4000, 300, 3 / 8 * 1 / 4 * 1 / 2
    problem = cg.Model(rules, np.tile([1, 0, 0, 0, 1], (n, 1))).problem
    contests, rng = hits.list_contests(problem), np.random.default_rng(0)
    counts, law = (
        hits.count_hits(contests, np.zeros(5 * n), trials, rng),
        stats.binom(trials, chance),
    )
    assert abs(counts.mean() - law.mean()) < 4 * law.std() / n**0.5
    assert abs(counts.std() / law.std() - 1) < 4 / (2 * n) ** 0.5


@pytest.mark.parametrize(
    "model",
    [
        lambda: survey_model(40, 5, n=50, p=1),
        lambda: cg.Model(cg.Constraints(np.ones((1, 30)), [10]), np.zeros((2, 30))),
    ],
)
def test_collapsed_estimates_are_explained(model):
    with pytest.raises(cg.CombgraphError, match=r'collapsed? to zero.*method="exact"'):
        fit(model(), "pseudo_marginal", 10)


def test_a_collapse_in_mid_run_is_a_warning():
    chain = prepared("pseudo_marginal", two_items()).chain(np.random.SeedSequence(0), 0)
    chain.step()
    state = chain.state()
    state["logs"][1] = 20.0  # Steps so long that no proposal can give the records.
    chain.restore(state)
    with pytest.warns(cg.CombgraphWarning, match="collapsed to zero"):
        for _ in range(100):
            chain.step()
    assert chain.draw()["stat:zero_estimate"]


def test_a_chain_held_still_by_zero_estimates_is_told_to_simulate_more():
    model = survey_model(5, 2, n=100, p=1)
    with pytest.warns(cg.ConvergenceWarning, match=r"to zero for \d+%.*Raise simulations="):
        fit(model, "pseudo_marginal", 300, simulations=200, chains=1)
    with pytest.warns(cg.ConvergenceWarning, match="more draws="):
        fit(model, "pseudo_marginal", 300, simulations=100_000, chains=1)


def test_a_walk_goes_on_from_a_checkpoint_that_holds_no_shape():
    sampler = prepared("pseudo_marginal", two_items())
    first, second = (sampler.chain(np.random.SeedSequence(0), 0) for _ in range(2))
    first.step()
    second.restore({name: value for name, value in first.state().items() if name != "shape"})
    for _ in range(30):
        second.step()
    assert second.draw()["alpha"] != first.draw()["alpha"]


def prepared(method, model):
    return find_method(method, {}).prepare(model.problem)


@pytest.mark.parametrize("method", ["hit_and_run", "pseudo_marginal", "unconstrained"])
def test_a_restored_chain_goes_on_bit_for_bit(method):
    sampler = prepared(method, mixed_model("matching"))
    first, second = (sampler.chain(np.random.SeedSequence(3), 20) for _ in range(2))
    for _ in range(10):
        first.step()
    second.restore({name: np.array(value) for name, value in first.state().items()})
    for _ in range(30):
        first.step()
        second.step()
        np.testing.assert_equal(first.draw(), second.draw())


def test_nuts_gives_the_same_draws_on_any_number_of_workers():
    one, two = (fit(two_items(), "nuts", 20, warmup=30, workers=k).posterior for k in (1, 2))
    assert one.equals(two) and (one.alpha[0] != one.alpha[1]).all()


def test_nuts_reports_divergences():
    with pytest.warns(cg.ConvergenceWarning, match="diverged"):
        result = fit(mixed_model("matching"), "nuts", 50, warmup=50, target_accept=0.02)
    assert result.sample_stats["diverging"].any()


def test_without_nutpie_the_error_gives_the_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "nutpie", None)
    with pytest.raises(cg.CombgraphError, match="pip install"):
        two_items().fit(method="nuts", progress=False)


def beyond_the_paper(feature):
    Y, data = np.array([[1.0, 0], [0, 0], [0, 1]]), pd.DataFrame({"site": list("aab")})
    if feature == "unknown":
        Y[1, 1] = np.nan
    formula = "1 + (1 | site)" if feature == "random" else "1"
    misreport = 0.1 if feature == "misreport" else None
    return cg.Model(AT_MOST_ONE, Y, formula, data=data, misreport=misreport)


@pytest.mark.parametrize("feature", ["unknown", "misreport", "random"])
def test_features_beyond_the_paper(feature):
    model = beyond_the_paper(feature)
    for method in "hit_and_run", "pseudo_marginal":
        with pytest.raises(cg.CombgraphError, match=f'{method}.*{feature}.*method="exact"'):
            fit(model, method, 10)
    with pytest.raises(cg.CombgraphError, match=f'nuts.*{feature}.*method="exact"'):
        nuts.Density(model.problem)
    assert np.isfinite(fit(model, "unconstrained", 10, warmup=10).posterior["alpha"]).all()


def test_dual_variables_need_an_integral_block():
    triangle = cg.Model(cg.Constraints(1 - np.eye(3), np.ones(3)), np.eye(3))
    with pytest.raises(cg.NotIntegral, match='method="exact"'):
        fit(triangle, "hit_and_run", 10)
    with pytest.raises(cg.NotIntegral, match='method="exact"'):
        nuts.Density(triangle.problem)
    clique = cg.Constraints(np.vstack([1 - np.eye(3), np.ones(3)]), np.ones(4))
    assert fit(cg.Model(clique, np.eye(3)), "hit_and_run", 10).n_draws == 20


def test_a_stalled_walk_is_told_to_lower_its_block():
    workload = colony(10, 3)
    rules = cg.Constraints(workload.A, workload.b)
    Y = cg.simulate(rules, np.zeros((3, 100)), 0)
    with pytest.warns(cg.ConvergenceWarning, match="were accepted.*Lower block="):
        fit(cg.Model(rules, Y, priors={"Intercept": 0.01}), "hit_and_run", 50, warmup=50)
    with pytest.warns(cg.ConvergenceWarning, match="3 observations.*Lower block="):
        cg.sample_utilities(rules, Y, 0, 200, 0, "hit_and_run")
    with warnings.catch_warnings(action="error"):
        cg.sample_utilities(rules, Y, 0, 200, 0, "hit_and_run", block=5)


def test_the_rules_leave_nothing_unidentified_in_the_unconstrained_model():
    exactly_one = cg.Constraints([[1] * 4, [-1] * 4], [1, -1])
    model = cg.Model(exactly_one, np.tile(np.eye(4), (10, 1)))
    assert "unidentified" in model.notes[0]
    with warnings.catch_warnings(record=True, action="always") as raised:
        row = fit(model, "unconstrained", 200).summary().loc["Intercept"]
    assert "unidentified" not in row.note + "".join(str(one.message) for one in raised)
    assert abs(row["mean"] - special.ndtri(1 / 4)) < row.sd
