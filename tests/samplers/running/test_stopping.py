import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr

import adapters
import combgraph as cg
from combgraph._base import progress
from combgraph.plots.report.trust import methods
from combgraph.results.likelihood import folds
from combgraph.samplers.running import display, settings, tracks
from combgraph.samplers.running.convergence import by_coefficient, convergence
from combgraph.samplers.running.methods import METHODS
from combgraph.samplers.running.settings import Settings
from combgraph.samplers.running.stages import stages
from combgraph.samplers.running.stopping import Rule
from tests.pair_models import pair_model, quick_fit
from tests.samplers.running import autoregression
from tests.samplers.running.test_runner import interrupt_at

TARGET = {"method": "series", "draws": 150, "ess": 150}


@pytest.fixture(scope="module")
def model():
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(METHODS, "series", autoregression.__name__)
        yield pair_model()


@pytest.fixture(scope="module")
def stopped(model):
    with warnings.catch_warnings(action="error", category=cg.ConvergenceWarning):
        return model.fit(warmup=20, chains=2, seed=1, progress=False, workers=1, **TARGET)


def schedule(draws=150, thin=1, ess=150, early=False):
    return list(stages(Settings("exact", 1, draws, 20, 2, thin, {}, ess, early)))


@pytest.mark.parametrize(
    ("draws", "thin", "early"), [(1000, 1, True), (77, 3, False), (1, 1, True)]
)
def test_each_stage_keeps_as_many_draws_evenly_and_needs_none_that_was_dropped(draws, thin, early):
    end, held = 0, np.zeros(0, int)
    for stage in schedule(draws, thin, 1, early):
        steps = np.sort(stage.held - 20)
        assert len(steps) == min(draws, stage.end - 20) // thin and stage.end > end
        gaps = np.diff(steps, prepend=0)
        assert 0 < gaps.max() <= 2 * gaps.min() and not (steps % thin).any()
        if len(steps) > 100:
            assert abs(steps.mean() / (stage.end - 20) - 0.5) < 0.01
        old = np.flatnonzero(stage.held <= end)
        np.testing.assert_array_equal(stage.held[old], held[old])
        end, held = stage.end, stage.held
    assert end == 20 + 100 * draws


def test_the_run_is_a_long_one_thinned_and_stops_at_the_first_look_that_passes(model, stopped):
    whole = quick_fit(model, method="series", draws=stopped.settings["steps"])
    passed = []
    for stage in schedule():
        if stage.end - 20 <= stopped.settings["steps"]:
            kept = whole.posterior.isel(draw=np.sort(stage.held) - 21)
            values = kept["alpha"].to_numpy()
            found = by_coefficient(convergence, values)
            passed.append(found[:, :2].min() >= 150 and found[:, 2].max() <= 1.01)
    assert len(passed) > 2 and passed == [False] * (len(passed) - 1) + [True]
    xr.testing.assert_identical(stopped.posterior, kept.assign_coords(draw=np.arange(150)))


def test_the_exact_sampler_reaches_its_target_alike_on_an_executor():
    model = pair_model(unknown=3)
    with ThreadPoolExecutor(2) as pool:
        here, there = (quick_fit(model, draws=100, ess=100, executor=e) for e in (None, pool))
    xr.testing.assert_identical(here.posterior, there.posterior)
    table = here.summary()
    assert table[["ess_bulk", "ess_tail"]].min(axis=None) >= 100 and table["r_hat"].max() <= 1.01
    assert here.n_draws == 200 and here.unknown().equals(there.unknown())


def test_threads_executors_and_the_display_leave_the_draws_alone(model, stopped, monkeypatch):
    monkeypatch.setattr(tracks, "_FIRST_REMOTE_TURN_SECONDS", 0.002)
    monkeypatch.setattr(display, "_GLANCE_SECONDS", 0)
    with ThreadPoolExecutor(2) as pool:
        for where in {"workers": 3, "progress": True}, {"executor": pool}:
            fit = quick_fit(model, **TARGET, **where)
            xr.testing.assert_identical(fit.posterior, stopped.posterior)


def test_a_run_interrupted_while_thinning_resumes_to_the_same_draws(
    model, stopped, tmp_path, monkeypatch
):
    monkeypatch.setattr(tracks, "_LOCAL_TURN_SECONDS", 0.003)
    call = TARGET | {"checkpoint": tmp_path / "run", "workers": 1}
    watchers = [interrupt_at(190), lambda steps, _: time.sleep(0.01 * (190 <= steps < 200))]
    monkeypatch.setattr(autoregression, "watchers", watchers)
    with pytest.warns(cg.CombgraphWarning, match="Interrupted before the target ESS of 150"):
        part = quick_fit(model, **call)
    assert "was stopped before" in methods(part._draws)
    whole = (
        quick_fit(model, method="series", draws=part.settings["steps"])
        .posterior["alpha"]
        .to_numpy()[..., 0]
    )
    for kept, made in zip(part.posterior["alpha"].to_numpy()[..., 0], whole, strict=True):
        np.testing.assert_array_equal(kept, made[np.isin(made, kept)])
    for _ in range(2):  # The second time, the run is already over.
        xr.testing.assert_identical(quick_fit(model, **call).posterior, stopped.posterior)


def test_at_the_cap_the_warning_names_terms_and_stays_with_the_fit(tmp_path):
    with pytest.warns(cg.ConvergenceWarning, match="cap of 300 steps.*rain.*prior.*draws=30 "):
        fit = pair_model().fit(3, 20, 2, seed=1, ess=10**9, progress=False)
    assert "cap of 300 steps" in repr(cg.load(fit.save(tmp_path / "fit.nc")))
    assert "was stopped before" in methods(fit._draws)


def test_the_methods_paragraph_and_the_folds_follow_the_rule(stopped, monkeypatch):
    text = methods(stopped._draws)
    assert f"thinned from {stopped.settings['steps']:,} iterations" in text and "until" in text

    def sample(_, **given):
        raise LookupError(given.get("ess"))

    monkeypatch.setattr(folds, "sample", sample)
    for options, ess in ({}, "150"), ({"draws": 9}, "None"), ({"draws": 9, "ess": 7}, "7"):
        with pytest.raises(LookupError, match=ess):
            stopped.kfold(2, **options)


def test_only_a_large_study_with_a_target_shortens_its_default_lengths(monkeypatch):
    def lengths(draws=1000, warmup=500, ess=400):
        suited = Settings("exact", 1, draws, warmup, 4, 1, {}, ess).suited_to(design)
        return suited.warmup, next(stages(suited)).end - suited.warmup

    design = pair_model().problem.design
    assert lengths() == (500, 1000)
    monkeypatch.setattr(settings, "_MANY_CELLS", 10)
    assert lengths() == (250, 250) and lengths(ess=None) == (500, 1000)
    assert lengths(600, 300) == (300, 600)


def test_noise_from_the_prior_does_not_hide_a_difference_that_is_stuck():
    rules, rng = adapters.choice(range(3)), np.random.default_rng(0)
    X = np.column_stack([np.ones(30), rng.normal(size=30)])
    problem = cg.Model.from_arrays(
        rules, cg.simulate(rules, np.zeros((30, 3)), seed=0), X=X
    ).problem
    beta = 3 * rng.normal(size=(4, 500, 2, 1)) + 0.02 * rng.normal(size=(4, 500, 2, 3))
    rule, slots = Rule(problem, 400, 1), np.arange(500)
    assert rule.look({"beta": beta}, slots).met
    beta[0, :, 1, 2] += 0.1
    assert by_coefficient(convergence, beta.reshape(4, 500, -1))[:, 2].max() < 1.01
    look = rule.look({"beta": beta}, slots)
    assert not look.met and rule.place(look.which[0]) == ("beta", 5)


def test_a_coefficient_outside_the_suspects_still_holds_the_run():
    rules, rng = adapters.choice(range(50), at_most=True), np.random.default_rng(0)
    Y = cg.simulate(rules, np.zeros((5, 50)), seed=0)
    with warnings.catch_warnings(action="ignore"):
        rule = Rule(cg.Model.from_arrays(rules, Y, X=np.ones((5, 1))).problem, 400, 1)
    beta, slots = rng.normal(size=(4, 500, 1, 50)), np.arange(500)
    order = rule.look({"beta": beta}, slots).which
    beta[0, :, 0, order[-1]] += 1
    assert rule.look({"beta": beta}, slots).which[0] == order[-1]
    assert len(rule.look({"beta": beta}, slots).which) < 50


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_shows_the_least_ess_and_is_plain_lines_in_a_log(
    model, capsys, monkeypatch, terminal
):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    monkeypatch.setattr(progress._Lines, "_due", 0.01)
    quick_fit(model, progress=True, **TARGET)
    err = capsys.readouterr().err
    assert "least ESS" in err and "of 150" in err and " left" in err
    assert ("\r" in err) == terminal and err.count("\n") < 12
