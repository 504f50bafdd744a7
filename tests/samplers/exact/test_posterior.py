"""The whole sampler against posteriors found by enumeration and quadrature."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import combgraph as cg
from benchmarks import workloads
from combgraph._base.random import fill_normal
from combgraph.blocks import network as networks
from combgraph.blocks.network import sweep as network
from combgraph.blocks.network import twins
from combgraph.blocks.quantiles import circuit, kernel
from combgraph.design.problem import MISREPORT_PRIOR
from combgraph.samplers import exact
from combgraph.samplers.exact import level
from combgraph.samplers.running.convergence import convergence
from tests.kernel_cases import CASES, best, feasible

pytestmark = pytest.mark.filterwarnings("ignore::combgraph.errors.CombgraphWarning")

GRID = np.linspace(-3, 4, 57)
LIMIT = 4.5  # standard errors; about 400 comparisons are made in this file


def sample(model, draws=3000):
    return model.fit(draws=draws, warmup=200, chains=1, seed=0, progress=False)


def errors(draws, grid, weights):
    """How many standard errors the first two moments are from those on a weighted grid."""
    draws, weights = np.asarray(draws).ravel(), weights / weights.sum()
    centre = (grid * weights).sum()
    values = np.stack([draws - centre, (draws - centre) ** 2])
    true = [0, ((grid - centre) ** 2 * weights).sum()]
    batches = values.reshape(2, 30, -1).mean(axis=2)
    return np.abs(batches.mean(axis=1) - true) / stats.sem(batches, axis=1)


def one_coefficient(name, records, intercept=False):
    """A small model, its posterior on GRID, and each entry's posterior chance of being on."""
    constraints = CASES[name][1]
    rng, responses = np.random.default_rng(1), feasible(constraints)
    d, n = responses.shape[1], 10
    w = np.ones(d) if intercept else rng.normal(size=d)
    noise = special.ndtri(stats.qmc.Sobol(d, seed=0).random(2**15))
    chance = np.array(
        [np.bincount(best(responses, a * w + noise), minlength=len(responses)) for a in GRID]
    )
    truth = responses[best(responses, 0.7 * w + rng.standard_normal((n, d)))]
    Y, options, rates = truth.astype(float), {}, (0.0, 0.0)
    if records == "misreported":
        options["misreport"] = rates = (0.1, 0.2)
        Y = np.where(rng.random(Y.shape) < np.where(truth, rates[1], rates[0]), 1 - Y, Y)
    if records != "known":
        Y[rng.random(Y.shape) < (0.2 if records == "misreported" else 0.6)] = np.nan
    says_yes = np.where(responses, 1 - rates[1], rates[0])
    record = np.where(np.isnan(Y)[:, None], 1, np.where(Y[:, None] == 1, says_yes, 1 - says_yes))
    record = record.prod(axis=2)
    if records == "tight":
        options["tight"] = (truth @ constraints.A.T == constraints.b) & (rng.random((n, 1)) < 0.7)
        slack = responses @ constraints.A.T < constraints.b
        record *= options["tight"].astype(int) @ slack.T == 0
    likelihood = chance @ record.T
    weights = stats.norm.pdf(GRID) * likelihood.prod(axis=1)
    given = np.einsum("gl,nl,ld->gnd", chance, record, responses) / (likelihood + 1e-300)[..., None]
    model = cg.Model.from_arrays(
        constraints, Y, W=np.tile(w[:, None], (n, 1, 1)), W_sd=1, **options
    )
    return model, weights, np.average(given, axis=0, weights=weights)


@pytest.mark.parametrize("records", ["known", "unknown", "tight", "misreported"])
@pytest.mark.parametrize(
    "name",
    ["free", "matching", "perfect", "route", "diamond", "stable sets", "intervals", "triangle"],
)
def test_one_coefficient_and_the_true_responses(name, records):
    model, weights, on = one_coefficient(name, records)
    fit = sample(model)
    assert errors(fit.posterior["alpha"], GRID, weights).max() < LIMIT
    if records != "known":
        assert entry_errors(model, fit, on).max() < LIMIT


def entry_errors(model, fit, on):
    """How many standard errors each unknown entry's probability is from its true one."""
    table = fit.unknown()
    place = [model.constraints.item_names.index(str(item)) for item in table["item"]]
    # An entry's draws decorrelate within 20 sweeps, so there are at least 150 effective ones.
    true = on[table["observation"], place].clip(0, 1)
    found = table["probability"].to_numpy()  # The maximum of a Series would pass over NaN.
    return np.abs(found - true) / np.sqrt((true * (1 - true) + 0.002) / 150)


@pytest.mark.parametrize("records", ["unknown", "tight", "misreported"])
@pytest.mark.parametrize("name", ["matching", "perfect", "capacities"])
def test_nodes_that_change_places_between_sweeps(monkeypatch, name, records):
    monkeypatch.setattr(networks, "_MOSTLY_IN_DOUBT", 1.0)
    model, weights, on = one_coefficient(name, records)
    fit = sample(model, 6000)
    assert errors(fit.posterior["alpha"], GRID, weights).max() < LIMIT
    assert entry_errors(model, fit, on).max() < LIMIT


def test_that_comparison_catches_nodes_that_change_places_whatever_their_means(monkeypatch):
    monkeypatch.setattr(networks, "_MOSTLY_IN_DOUBT", 1.0)
    model, weights, _ = one_coefficient("matching", "unknown")
    sound = twins.move

    def broken(graph, tree, room, latent, stream):
        sound(graph, tree, room, latent._replace(mean=0 * latent.mean), stream)

    monkeypatch.setattr(twins, "move", broken)
    assert errors(sample(model, 6000).posterior["alpha"], GRID, weights).max() > LIMIT


def test_a_few_unidentified_partners_in_a_full_colony_mix():
    """Six males are each paired with one of six females, and nothing says with which."""
    colony, Y = workloads.colony(40, 1), np.eye(40)
    Y[:6, :6] = np.nan
    rules = cg.Constraints(None, None, A_eq=colony.A, b_eq=colony.b)
    W = np.random.default_rng(0).normal(size=(1, 1600, 1))
    table = sample(cg.Model.from_arrays(rules, Y.reshape(1, -1), W=W, W_sd=1e-3), 900).unknown()
    assert np.abs(table["probability"].to_numpy() - 1 / 6).max() < LIMIT * np.sqrt(5 / 36 / 300)


@pytest.mark.parametrize(("records", "move"), [("known", "refresh"), ("unknown", "sweep")])
def test_that_comparison_catches_a_network_kernel_with_wrong_means(monkeypatch, records, move):
    model, weights, _ = one_coefficient("matching", records)
    sound = getattr(network, move)

    def broken(structure, state, latent, stream):
        sound(structure, state, latent._replace(mean=0 * latent.mean), stream)

    monkeypatch.setattr(network, move, broken)
    assert errors(sample(model).posterior["alpha"], GRID, weights).max() > LIMIT


@pytest.mark.parametrize("records", ["known", "misreported"])
@pytest.mark.parametrize("name", ["diamond", "intervals", "triangle"])
def test_the_sweeps_that_serve_components_too_large_for_quantiles(monkeypatch, name, records):
    monkeypatch.setattr(circuit, "MOST_TRUTHS", 0)
    model, weights, _ = one_coefficient(name, records)
    assert not exact.prepare(model.problem)._layout.programs
    assert errors(sample(model).posterior["alpha"], GRID, weights).max() < LIMIT


@pytest.mark.parametrize("name", ["matching", "capacities"])
def test_the_intercept_moved_with_one_sides_potentials(monkeypatch, name):
    model, weights, _ = one_coefficient(name, "known", intercept=True)
    monkeypatch.setattr(level, "_MOST_LEFT_BEHIND", 1.0)
    assert errors(sample(model).posterior["alpha"], GRID, weights).max() < LIMIT
    if name == "matching":
        sound = level._slice
        monkeypatch.setattr(level, "_slice", lambda _, *rest: sound(lambda shift: 0.0, *rest))
        assert errors(sample(model).posterior["alpha"], GRID, weights).max() > LIMIT


def test_the_intercept_of_a_colony_in_which_all_pair_mixes():
    colony = workloads.colony(40, 1)
    Y = np.eye(40).reshape(1, -1)
    model = cg.Model.from_arrays(cg.Constraints(colony.A, colony.b), Y)
    assert sample(model, 900).summary()["ess_bulk"].min() > 150


def weak_item():
    """Item 0 is nearly always pulled in by item 1, which needs it. Returns its posterior too.

    With u and v their utilities, both are on if v > 0 and u + v > 0, and only 0 if u > 0 > v.
    """
    Y, strong = two_items([2, 0, 0, 58]), 3.0
    priors = {"weak": 2.0, "strong": cg.Normal(strong, 1e-3)}
    data = {"weak": np.tile([1.0, 0.0], (60, 1)), "strong": np.tile([0.0, 1.0], (60, 1))}
    rules = cg.Constraints([[-1, 1]], [0])
    model = cg.Model(rules, Y, "0 + weak + strong", item_data=data, priors=priors)
    grid, v = np.linspace(-8, 10, 361), (np.arange(4000) + 0.5) / 400
    both = special.ndtr(grid[:, None] + v) @ stats.norm.pdf(v - strong) / 400
    none = 1 - both - special.ndtr(grid) * special.ndtr(-strong)
    return model, grid, stats.norm.pdf(grid, 0, 2) * both**58 * none.clip(0) ** 2


def test_a_weakly_informed_item_matches_quadrature_and_mixes():
    model, grid, weights = weak_item()
    draws = sample(model, 6000).draws("weak").to_numpy()
    assert errors(draws, grid, weights).max() < LIMIT
    assert convergence(draws[None])[0, 0] > 600


def test_that_comparison_catches_quantiles_that_ignore_the_records(monkeypatch):
    model, grid, weights = weak_item()

    def from_the_prior(program, state, latent, stream, kept):
        scores = np.empty(len(program.cell))
        fill_normal(stream, scores)
        state.log_quantile[program.cell] = special.log_ndtr(scores)

    monkeypatch.setattr(kernel, "refresh", from_the_prior)
    assert errors(sample(model, 6000).draws("weak"), grid, weights).max() > LIMIT


def two_items(counts):
    """Responses (0, 0), (1, 0), (0, 1) and (1, 1), so many times each."""
    return np.repeat([[0, 0], [1, 0], [0, 1], [1, 1]], counts, axis=0).astype(float)


AT_MOST_ONE = cg.Constraints([[1, 1]], [1])


def test_estimated_misreport_rates():
    counts = np.array([14, 9, 12, 5])
    rates = (np.arange(50) + 0.5) / 100
    mean, false_yes, false_no = np.meshgrid(np.linspace(-5, 5, 101), rates, rates, indexing="ij")
    none = special.ndtr(-mean) ** 2
    weights = stats.norm.pdf(mean) * stats.beta.pdf([false_yes, false_no], *MISREPORT_PRIOR).prod(0)
    off, on = [1 - false_yes, false_yes], [false_no, 1 - false_no]
    for (a, b), count in zip([(0, 0), (1, 0), (0, 1), (1, 1)], counts, strict=True):
        one = (1 - none) / 2 * (on[a] * off[b] + off[a] * on[b])
        weights = weights * (none * off[a] * off[b] + one) ** count
    model = cg.Model.from_arrays(AT_MOST_ONE, two_items(counts), W_sd=1, misreport="estimate")
    posterior = sample(model, 9000).posterior
    assert errors(posterior["alpha"], mean, weights).max() < LIMIT
    assert errors(posterior["misreport"][..., 0], false_yes, weights).max() < LIMIT
    assert errors(posterior["misreport"][..., 1], false_no, weights).max() < LIMIT


def test_a_prior_whose_mean_is_not_zero():
    model = cg.Model(
        AT_MOST_ONE, two_items([4, 2, 3, 0]), priors={"Intercept": cg.Normal(1.5, 0.6)}
    )
    none = special.ndtr(-GRID) ** 2
    weights = stats.norm.pdf(GRID, 1.5, 0.6) * none**4 * (1 - none) ** 5
    assert errors(sample(model).posterior["alpha"], GRID, weights).max() < LIMIT


def test_a_random_effect_and_its_spread():
    nones, each = np.array([1, 7, 4, 0, 5]), 8
    Y = np.vstack([two_items([k, each - k, 0, 0]) for k in nones])
    data = pd.DataFrame({"site": np.repeat(list("abcde"), each)})
    model = cg.Model(
        AT_MOST_ONE, Y, "(1 | site)", data=data, priors={"Intercept": 1, "1 | site": 1}
    )
    mean, sd = np.meshgrid(np.linspace(-4, 4, 81), (np.arange(100) + 0.5) / 20, indexing="ij")
    z = np.linspace(-6, 6, 241)
    none = special.ndtr(-mean[..., None] - sd[..., None] * z) ** 2
    weights = stats.norm.pdf(mean) * stats.norm.pdf(sd)
    for k in nones:
        weights = weights * ((none**k * (1 - none) ** (each - k)) @ stats.norm.pdf(z))
    posterior = sample(model, 6000).posterior
    assert errors(posterior["alpha"], mean, weights).max() < LIMIT
    assert errors(posterior["sd"], sd, weights).max() < LIMIT


def test_per_item_and_shared_terms_with_a_direction_that_only_the_prior_informs():
    one_of_two = cg.Constraints(None, None, A_eq=[[1, 1]], b_eq=[1])
    Y = two_items([0, 9, 3, 0])
    model = cg.Model.from_arrays(
        one_of_two, Y, X=np.ones((12, 1)), W=np.ones((12, 2, 1)), X_sd=1, W_sd=2
    )
    first, second = np.meshgrid(*[np.linspace(-6, 6, 121)] * 2, indexing="ij")
    chosen = special.ndtr((first - second) / np.sqrt(2))
    weights = stats.norm.pdf(first) * stats.norm.pdf(second) * chosen**9 * (1 - chosen) ** 3
    posterior = sample(model).posterior
    beta = posterior["beta"].to_numpy()[0, :, 0]
    assert errors(beta[:, 0], first, weights).max() < LIMIT
    assert errors(beta[:, 0] - beta[:, 1], first - second, weights).max() < LIMIT
    assert errors(posterior["alpha"], 2 * first, stats.norm.pdf(first)).max() < LIMIT


@pytest.mark.parametrize("optional", [0, 7])
def test_a_rarely_opened_choice_has_the_same_posterior_by_quantiles_and_by_sweeps(
    monkeypatch, optional
):
    """Item 0 opens a choice of one among three, and some optional items."""
    d = 4 + optional
    needs = np.eye(d)[4:] - np.eye(d)[0]
    rules = cg.Constraints(needs, [0] * optional, A_eq=[[-1, 1, 1, 1] + [0] * optional], b_eq=[0])
    Y = cg.simulate(rules, np.tile([-2.5, 0.5, 0, -0.5] + [-1.0] * optional, (60, 1)), seed=0)

    def moments(held):
        model = cg.Model.from_arrays(rules, Y, X=np.ones((60, 1)), X_sd=1)
        assert bool(exact.prepare(model.problem)._layout.jobs) != held
        beta = sample(model).posterior["beta"].to_numpy()[0, :, 0]
        batches = np.hstack([beta, beta**2]).reshape(30, -1, 2 * d).mean(axis=1)
        return batches.mean(axis=0), stats.sem(batches)

    one, one_error = moments(held=True)
    monkeypatch.setattr(circuit, "MOST_TRUTHS", 0)
    other, other_error = moments(held=False)
    assert (np.abs(one - other) < LIMIT * np.hypot(one_error, other_error)).all()


def test_the_survey_workload_is_recovered():
    survey = workloads.survey(20, 10)
    model = cg.Model.from_arrays(cg.Constraints(survey.A, survey.b), survey.Y, X=survey.X)
    beta = sample(model, 1500).posterior["beta"].to_numpy()[0]
    lower, upper = np.quantile(beta, [0.05, 0.95], axis=0)
    assert np.sqrt(np.mean((beta.mean(axis=0) - survey.truth) ** 2)) <= 0.10
    assert 0.82 <= np.mean((lower < survey.truth) & (survey.truth < upper)) <= 0.97


def test_the_ducks_give_the_reference_coefficients(public_data):
    from benchmarks.ducks import duck_model

    fit = duck_model(public_data / "waterfowl").fit(chains=2, draws=2000, seed=0, progress=False)
    alpha = fit.posterior["alpha"].to_numpy()[..., :3]
    spread = alpha.std(axis=(0, 1))
    error = spread / np.sqrt(convergence(np.moveaxis(alpha, 2, 0))[:, 0])
    rounding = np.array([0.005, 0.0005, 0.005])
    # The reference figures come from chains of their own, taken to be as precise as ours.
    allowed = rounding + LIMIT * np.sqrt(2) * error
    assert (np.abs(alpha.mean(axis=(0, 1)) - [-1.85, 0.017, 0.25]) < allowed).all()
    ends = np.quantile(alpha, [0.025, 0.975], axis=(0, 1))
    assert (np.abs(ends - [[-2.92, -0.126, 0.02], [-0.78, 0.160, 0.49]]) < 2.7 * allowed).all()
