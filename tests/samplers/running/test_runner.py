import _thread
import itertools
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
import xarray as xr
from threadpoolctl import threadpool_info, threadpool_limits

import combgraph as cg
from combgraph.samplers.running import tracks
from tests.pair_models import pair_model, quick_fit


def interrupt_at(step):
    once = threading.Lock()

    def watch(steps, _):
        if steps >= step and once.acquire(blocking=False):
            _thread.interrupt_main()

    return watch


@pytest.mark.parametrize("workers", [2, 3, 7])
def test_the_draws_do_not_depend_on_the_workers(model, workers):
    one, several = (quick_fit(model, chains=3, workers=count) for count in (1, workers))
    xr.testing.assert_identical(one.posterior, several.posterior)
    assert one.unknown().equals(several.unknown())


def test_chains_and_seeds_differ(model):
    alpha, other = (quick_fit(model, seed=seed).posterior["alpha"].to_numpy() for seed in (1, 2))
    chains = [set(chain.flat) for chain in (*alpha, *other)]
    assert len(set.union(*chains)) == sum(map(len, chains))


def test_the_seed_that_was_used_repeats_the_fit(model):
    fit, another = quick_fit(model, seed=None), quick_fit(model, seed=None)
    assert fit.settings["seed"] != another.settings["seed"]
    again = quick_fit(model, seed=fit.settings["seed"])
    xr.testing.assert_identical(fit.posterior, again.posterior)


@pytest.mark.parametrize("method", ["exact", "nuts"])
def test_thinning_keeps_every_few_draws(method):
    if method == "nuts":
        pytest.importorskip("nutpie")
    whole, thinned = (quick_fit(pair_model(), method=method, thin=thin) for thin in (1, 7))
    assert thinned.n_draws == 2 * (40 // 7)
    np.testing.assert_array_equal(thinned.posterior["alpha"], whole.posterior["alpha"][:, 6::7])


def test_too_many_draws_are_refused_and_thinning_is_the_remedy(model, monkeypatch):
    monkeypatch.setenv("COMBGRAPH_MAX_GIB", str(50_000 / 2**30))
    with pytest.raises(cg.TooLarge, match="thin=10"):
        quick_fit(model, draws=500)
    assert quick_fit(model, draws=500, thin=10).n_draws == 100


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_keeps_the_draws_so_far_of_every_chain(model, watchers, workers):
    watchers.append(interrupt_at(200))
    with pytest.warns(cg.CombgraphWarning, match="Interrupted: keeping the first"):
        fit = quick_fit(model, method="slow", chains=3, draws=100_000, workers=workers)
    kept = fit.posterior.sizes["draw"]
    assert fit.settings["interrupted"] and "interrupted" in repr(fit)
    xr.testing.assert_identical(fit.posterior, quick_fit(model, chains=3, draws=kept).posterior)
    assert not [thread for thread in threading.enumerate() if "combgraph" in thread.name]


def test_ctrl_c_keeps_the_draws_that_came_back_from_an_executor(model, watchers, monkeypatch):
    monkeypatch.setattr(tracks, "_FIRST_REMOTE_TURN_SECONDS", 0.0)
    count, watch = itertools.count(), interrupt_at(60)
    watchers.append(lambda _, mapper: watch(next(count), mapper))
    with ThreadPoolExecutor(2) as pool, pytest.warns(cg.CombgraphWarning, match="Interrupted"):
        fit = quick_fit(model, method="slow", draws=100_000, warmup=0, executor=pool)
    local = quick_fit(model, draws=fit.posterior.sizes["draw"], warmup=0)
    xr.testing.assert_identical(fit.posterior, local.posterior)


def test_ctrl_c_during_the_diagnostics_keeps_the_whole_fit(model, monkeypatch):
    monkeypatch.setattr(
        "combgraph.results.summary.convergence", lambda _: signal.raise_signal(signal.SIGINT)
    )
    with pytest.warns(cg.ConvergenceWarning, match="check of convergence was interrupted"):
        assert model.fit(draws=5, warmup=0, chains=2, progress=False).n_draws == 10


def test_ctrl_c_in_warm_up_has_nothing_to_keep(model, watchers):
    watchers.append(interrupt_at(5))
    with pytest.raises(KeyboardInterrupt):
        quick_fit(model, method="slow", warmup=100_000)


def test_an_error_in_one_chain_stops_them_all(model, watchers):
    once = threading.Lock()

    def fail(*_):
        if once.acquire(blocking=False):
            raise cg.CombgraphError("collapsed")

    watchers.append(fail)
    with pytest.raises(cg.CombgraphError, match="collapsed"):
        quick_fit(model, method="slow", draws=1_000_000, thin=100, workers=2)


@pytest.mark.parametrize(("workers", "spreads"), [(2, False), (3, True)])
def test_idle_threads_are_lent_to_the_chains_and_blas_gets_none(model, watchers, workers, spreads):
    def blas():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    def watch(_, mapper):
        lent = list(mapper(lambda _: threading.get_ident(), [0])) != [threading.get_ident()]
        seen.append((lent, blas()))

    seen = []
    watchers.append(watch)
    with threadpool_limits(2, "blas"):
        before = blas()
        quick_fit(model, method="slow", draws=1, warmup=0, workers=workers)
        assert blas() == before
    assert seen == [(spreads, {1} if before else set())] * 2


@pytest.mark.parametrize("progress", [True, False])
def test_progress_and_compiling_are_told_on_stderr(model, watchers, capsys, monkeypatch, progress):
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    watchers.append(lambda *_: numba.njit(lambda: 1)())
    quick_fit(model, method="slow", draws=2, warmup=1, progress=progress)
    out, err = capsys.readouterr()
    assert not out
    assert (
        (err.count("Compiling") == 1 and "6/6" in err and "\r" not in err) if progress else not err
    )


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("draws", 0),
        ("draws", 10.5),
        ("warmup", -1),
        ("chains", True),
        ("thin", 41),
        ("ess", 0),
        ("ess", True),
        ("seed", -1),
        ("seed", "one"),
        ("workers", 0),
        ("method", "gibbs"),
        ("executor", 4),
        ("checkpoint", True),
        ("checkpoint_every", "often"),
        ("tune", 500),
    ],
)
def test_a_bad_argument_is_named(model, name, value):
    with pytest.raises(cg.CombgraphError, match=name):
        quick_fit(model, **{name: value})


def test_a_method_with_its_own_loop_refuses_a_checkpoint(tmp_path):
    with pytest.raises(cg.CombgraphError, match="runs its own chains"):
        quick_fit(pair_model(), method="nuts", checkpoint=tmp_path / "run")
