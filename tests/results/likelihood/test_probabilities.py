"""The likelihood against closed forms and forward simulation."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
import xarray as xr
from scipy import integrate, special, stats

from combgraph.blocks.common.quadrature import one_rule
from combgraph.blocks.integral import Integral
from combgraph.blocks.network import Network
from combgraph.blocks.splitting import make_plan
from combgraph.design.problem import Cells, Design, Gaussian, Problem
from combgraph.errors import CombgraphError
from combgraph.results.likelihood.pointwise import Likelihood
from tests.small_systems import SYSTEMS, every_response, system

SIMULATIONS = 100_000


def problem_of(A, b, records, available=None, **fields):
    """A problem in which beta is the mean utility of each item."""
    A, b, records = sp.csr_array(A, dtype=float), np.atleast_2d(b), np.array(records, float)
    if available is not None:
        available = np.broadcast_to(available, records.shape)
    cells = Cells.of(records.shape, available)
    none, one = Gaussian(np.zeros(0), np.eye(0)), Gaussian(np.zeros(1), np.eye(1))
    X = np.ones((len(records), 1))
    design = Design(cells, (), sp.csc_array((len(cells), 0)), none, ("one",), X, one)
    return Problem(A, b, make_plan(A, b, available), design, records, records == 1, **fields)


def chances(problem, mean, draws=20, particles=100, constrained=True):
    """Each record's estimated probability, and its standard error as reported."""
    beta = np.broadcast_to(mean, (1, draws, 1, len(mean)))
    posterior = xr.Dataset({"beta": (("chain", "draw", "covariate", "item"), beta)})
    likelihood = Likelihood(problem, posterior, constrained)
    found = [likelihood.of(i, i, particles, seed=0) for i in range(len(problem.records))]
    values, variances = np.exp([e.log for e in found]), np.array([e.variance for e in found])
    return values.mean(axis=1), np.sqrt((values**2 * variances).sum(axis=1)) / draws


def frequencies(responses, mean, rng):
    best = [
        ((mean + rng.standard_normal((SIMULATIONS // 20, len(mean)))) @ responses.T).argmax(axis=1)
        for _ in range(20)
    ]
    return np.bincount(np.concatenate(best), minlength=len(responses)) / SIMULATIONS


def assert_agree(estimate, error, expected):
    noise = np.sqrt(error**2 + (expected * (1 - expected) + 1 / SIMULATIONS) / SIMULATIONS)
    assert (abs(estimate - expected) < 4.5 * noise).all()


@pytest.mark.parametrize("m", [-6.0, -1.0, 0.0, 0.7, 5.0])
def test_two_items_match_the_closed_form(m):
    problem = problem_of([[1, 1]], [1], [[0, 0], [1, 0], [0, 1]])
    estimate, error = chances(problem, np.full(2, m), draws=1)
    neither, one = special.ndtr(-m) ** 2, -np.expm1(2 * special.log_ndtr(-m)) / 2
    np.testing.assert_allclose(estimate, [neither, one, one], rtol=1e-8)
    assert not error.any()


@pytest.mark.parametrize("means", [[0, 1, -1], [-25, 10, 3], [30, -5, 0], [-3] + [0.5] * 40])
def test_one_of_several_matches_adaptive_quadrature(means):
    means = np.array(means, float)

    def log_density(t):
        return stats.norm.logpdf(t - means[0]) + special.log_ndtr(t - means[1:]).sum()

    grid = np.linspace(-40, 40, 161)
    peak = max(grid, key=log_density)
    area = integrate.quad(lambda t: np.exp(log_density(t) - log_density(peak)), peak - 9, peak + 9)
    found = one_rule(means[None, :1], -means[None, 1:], equality=True)
    assert found[0] == pytest.approx(log_density(peak) + np.log(area[0]), abs=1e-6)


@pytest.mark.parametrize(("least", "most"), [(1, 1), (0, 1), (2, 2), (1, 3)])
def test_baskets_are_exact_and_add_up_to_one(least, most):
    A, b = sp.csr_array([[1] * 5, [-1] * 5]), np.array([most, -least])
    rng = np.random.default_rng(1)
    mean, responses = rng.standard_normal(5), every_response(A, b)
    estimate, error = chances(problem_of(A, b, responses), mean, draws=1)
    assert estimate.sum() == pytest.approx(1, abs=1e-7)
    assert not error.any()
    assert_agree(estimate, error, frequencies(responses, mean, rng))


@pytest.mark.parametrize("name", SYSTEMS)
@pytest.mark.parametrize("some_absent", [False, True])
def test_every_kind_of_block_matches_forward_simulation(name, some_absent):
    rng = np.random.default_rng(2)
    A, b = system(name, rng)
    mean, available = 0.7 * rng.standard_normal(A.shape[1]), np.ones(A.shape[1], bool)
    if some_absent:
        available[np.flatnonzero(~every_response(A, b)[0])[0]] = False
    responses = every_response(A, b, available)
    estimate, error = chances(problem_of(A, b, responses, available), mean, 100, None)
    assert_agree(estimate, error, frequencies(responses, mean, rng))
    assert abs(estimate.sum() - 1) < 4 * np.linalg.norm(error) + 1e-7


def complete_matching(k):
    return np.vstack([np.kron(np.eye(k), np.ones(k)), np.kron(np.ones(k), np.eye(k))])


@pytest.mark.parametrize(("kind", "k"), [(Network(), 10), (Integral(), 6)])
def test_a_perfect_matching_has_the_chance_that_symmetry_gives(kind, k):
    A = complete_matching(k)
    problem = problem_of(np.vstack([A, -A]), np.repeat([1, -1], 2 * k), [np.eye(k).ravel()])
    blocks = tuple(replace(block, kind=kind) for block in problem.plan.blocks)
    problem = replace(problem, plan=replace(problem.plan, blocks=blocks))
    estimate, error = chances(problem, np.zeros(k * k), draws=2**k)
    assert abs(estimate[0] - 1 / special.factorial(k)) < 4 * error[0] < 0.3 * estimate[0]


def test_the_reported_error_is_the_spread_of_the_estimates():
    problem = problem_of(complete_matching(7), np.ones(14), [np.diag([1] * 5 + [0] * 2).ravel()])
    beta = np.full((1, 400, 1, 49), -1.5)
    posterior = xr.Dataset({"beta": (("chain", "draw", "covariate", "item"), beta)})
    estimate = Likelihood(problem, posterior).of(0, 0, particles=64, seed=0)
    # The sd of 400 values is known to 3.5%.
    assert np.sqrt(estimate.variance.mean()) == pytest.approx(estimate.log.std(), rel=0.15)


@pytest.mark.parametrize("name", SYSTEMS)
@pytest.mark.parametrize("misreport", [None, (0.05, 0.2)])
def test_unknown_entries_and_misreports_are_summed_over(name, misreport):
    rng = np.random.default_rng(3)
    A, b = system(name, rng)
    mean, responses = 0.7 * rng.standard_normal(A.shape[1]), every_response(A, b)
    records = responses[rng.integers(len(responses), size=3)].astype(float)
    if misreport:
        records = abs(records - (rng.random(records.shape) < 0.2))
    records[rng.random(records.shape) < np.c_[[0.3, 0.6, 1.0]]] = np.nan
    false_yes, false_no = misreport or (0, 0)
    yes = np.where(responses, 1 - false_no, false_yes)
    seen = records[:, None]
    given = np.where(np.isnan(seen), 1, np.where(seen == 1, yes, 1 - yes)).prod(axis=2)
    share = frequencies(responses, mean, rng)
    expected = given @ share
    noise = np.sqrt(np.maximum(given**2 @ share - expected**2, 0) / SIMULATIONS)
    estimate, error = chances(problem_of(A, b, records, misreport=misreport), mean)
    assert (abs(estimate - expected) < 4.5 * np.hypot(error, noise) + 1e-7).all()


def test_paired_with_someone_unknown():
    # Male 0 may pair with females 0 and 1. Male 1 and female 2 have only each other.
    A = sp.csr_array([[1, 1, 0], [0, 0, 1]])
    tight = np.array([[True, False], [False, True], [False, False]])
    problem = problem_of(A, [1, 1], np.full((3, 3), np.nan), tight=tight)
    estimate, _ = chances(problem, np.array([-0.5, 0.2, 1.0]), draws=1)
    expected = [1 - special.ndtr(0.5) * special.ndtr(-0.2), special.ndtr(1.0), 1]
    np.testing.assert_allclose(estimate, expected, rtol=1e-8)


def test_too_many_possible_truths_are_refused_with_the_remedy():
    problem = problem_of(complete_matching(6), np.ones(12), [[0] * 36], misreport=(0.1, 0.1))
    with pytest.raises(CombgraphError, match=r"observation 0 .* misreports.*fit\.kfold"):
        chances(problem, np.zeros(36))


def test_without_the_rules_the_items_are_independent_probits():
    mean = np.array([0.3, -1.0])
    estimate, _ = chances(problem_of([[1, 1]], [1], [[1, 0]]), mean, constrained=False)
    assert estimate[0] == pytest.approx(special.ndtr(0.3) * special.ndtr(1.0))
