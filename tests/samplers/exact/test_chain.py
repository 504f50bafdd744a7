import numpy as np
import pytest

import combgraph as cg
from benchmarks import workloads
from combgraph.blocks import sweeping
from combgraph.blocks.common import system
from combgraph.samplers import exact
from combgraph.samplers.exact import hamiltonian, quantiles
from combgraph.samplers.exact.layout import Layout
from tests.kernel_cases import CASES, bipartite

pytestmark = pytest.mark.filterwarnings("ignore::combgraph.errors.CombgraphWarning")


def small_model(name, n=40, unknown=0.1, **options):
    rules, rng = CASES[name][1], np.random.default_rng(0)
    X, W = rng.normal(size=(n, 2)), rng.normal(size=(n, len(rules.items), 2))
    Y = cg.simulate(rules, W @ [1, -1], seed=0).astype(float)
    Y[rng.random(Y.shape) < unknown] = np.nan
    return cg.Model.from_arrays(rules, Y, X=X, W=W, **options)


@pytest.mark.parametrize("name", ["matching", "route", "diamond", "intervals"])
def test_the_collapsed_gradient_matches_finite_differences(name):
    chain = exact.prepare(small_model(name).problem).chain(np.random.SeedSequence(0), 50)
    for _ in range(50):
        chain.step()
    chain._sweeper.freeze()
    step = chain._collapsed
    step.anchor()

    def log_posterior(position):
        step.trial.position[:] = position
        step.forget()
        step.evaluate(step.trial, map)
        hamiltonian.collect(step.target, step.trajectory, step.trial)
        return step.trajectory.log_density.sum(), step.trajectory.work.copy()

    moves = step.trajectory.scale > 0
    at = step.point.position + 0.05 * moves
    nudges = 1e-5 * np.eye(len(at))[moves]
    slopes = [(log_posterior(at + e)[0] - log_posterior(at - e)[0]) / 2e-5 for e in nudges]
    np.testing.assert_allclose(log_posterior(at)[1][moves], slopes, atol=1e-5)


@pytest.mark.parametrize("name", ["matching", "diamond", "intervals", "triangle"])
def test_shards_give_the_same_draws_on_any_threads_and_the_same_posterior(monkeypatch, name):
    model = small_model(name, misreport=0.02)
    options = {"draws": 600, "warmup": 100, "chains": 1, "seed": 0, "progress": False}
    whole = model.fit(**options).summary()
    monkeypatch.setattr(system, "_CELLS_PER_SHARD", 40)
    monkeypatch.setattr(quantiles, "_OPERATIONS_PER_PROGRAM", 200)
    layout = exact.prepare(model.problem)._layout
    assert len(layout.jobs) + len(layout.programs) > 1
    alone, spread = (model.fit(workers=workers, **options) for workers in (1, 3))
    assert alone.posterior.equals(spread.posterior)
    split = alone.summary()
    error = whole["sd"] * np.sqrt(1 / whole["ess_bulk"] + 1 / split["ess_bulk"])
    assert (abs(split["mean"] - whole["mean"]) < 4.5 * error).all()


@pytest.mark.parametrize("name", ["matching", "diamond"])
@pytest.mark.parametrize("stop", [7, 31, 60])
@pytest.mark.parametrize("options", [{"misreport": "estimate"}, {"unknown": 0}])
def test_a_restored_chain_goes_on_bit_for_bit(name, stop, options):
    sampler = exact.prepare(small_model(name, **options).problem)
    first, second = (sampler.chain(np.random.SeedSequence(0), 50) for _ in range(2))
    for _ in range(stop):
        first.step()
    second.restore(first.state())
    for _ in range(40):
        first.step()
        second.step()
    for key, value in first.draw().items():
        np.testing.assert_array_equal(second.draw()[key], value)


def test_moving_potentials_let_the_intercept_travel_when_every_male_is_always_paired(monkeypatch):
    rules = cg.Constraints(bipartite(5, 6), np.ones(11))
    model = cg.Model.from_arrays(rules, cg.simulate(rules, np.full((20, 30), 5.0), seed=0))

    def distance_in_fifty_steps():
        draws = model.fit(draws=2000, chains=1, seed=0, progress=False).posterior["alpha"]
        return float(np.abs(np.diff(draws[0, ::50, 0])).mean())

    drifting = distance_in_fifty_steps()
    monkeypatch.setattr(sweeping.Sweeper, "certificates", lambda self: [])
    monkeypatch.setattr(Layout, "prices", property(lambda _: [], lambda *_: None), raising=False)
    assert drifting > 2 * distance_in_fifty_steps()


def test_what_an_equality_hides_does_not_slow_the_chain():
    colony = workloads.colony(4, 60)
    rules = cg.Constraints(None, None, A_eq=colony.A, b_eq=colony.b)
    W = colony.W[..., 1:] + 100 * np.arange(60)[:, None, None]
    Y = cg.simulate(rules, W @ [0.5, -1], seed=0)
    summary = cg.Model.from_arrays(rules, Y, W=W).fit(chains=1, seed=0, progress=False).summary()
    assert summary["ess_bulk"].min() > 100
    assert (abs(summary["mean"] - [0.5, -1]) < 4 * summary["sd"]).all()


def test_the_chain_has_the_means_of_the_design_when_several_columns_are_sparse():
    rules, rng = CASES["matching"][1], np.random.default_rng(0)
    W = rng.normal(size=(60, len(rules.items), 3))
    W *= rng.random(W.shape) < [1, 0.1, 0.05]
    model = cg.Model.from_arrays(rules, cg.simulate(rules, W @ [1, -1, 2], seed=0), W=W)
    chain = exact.prepare(model.problem).chain(np.random.SeedSequence(0), 10)
    chain.step()
    step, design = chain._collapsed, model.problem.design
    step.log_likelihood(step.point, map)
    means = chain._layout.in_design_order(step.point.mean)
    assert means == pytest.approx(design.shared @ step.coefficients)
