import multiprocessing
import threading
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor

import pytest
import xarray as xr

import combgraph as cg
from combgraph.samplers.running import tracks
from tests.pair_models import pair_model, quick_fit

SETTINGS = {"draws": 30, "warmup": 15, "chains": 3, "thin": 2}


@pytest.fixture(autouse=True)
def single_steps(monkeypatch):
    """Every step is a turn of its own, so the state makes the journey at each."""
    monkeypatch.setattr(tracks, "_FIRST_REMOTE_TURN_SECONDS", 0.0)


def assert_same(remote, local):
    xr.testing.assert_identical(remote.posterior, local.posterior)
    xr.testing.assert_identical(remote.sample_stats, local.sample_stats)
    assert remote.unknown().equals(local.unknown())


@pytest.mark.parametrize("method", ["exact", "hit_and_run", "pseudo_marginal", "unconstrained"])
def test_every_method_goes_on_from_its_state(method):
    model = pair_model(rules=cg.Constraints([[1, 1]], [1]), formula="rain")
    with ThreadPoolExecutor(2) as pool:
        remote = quick_fit(model, method=method, executor=pool, **SETTINGS)
    assert_same(remote, quick_fit(model, method=method, **SETTINGS))


def test_a_process_pool_gives_the_local_draws(model):
    local = quick_fit(model, **SETTINGS)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_same(quick_fit(model, executor=pool, **SETTINGS), local)


def test_a_broken_executor_gets_a_plain_error(model):
    with (
        ThreadPoolExecutor(1, initializer=lambda: 1 / 0) as pool,
        pytest.raises(cg.CombgraphError, match="executor stopped working"),
    ):
        quick_fit(model, executor=pool)


def test_dask_gives_the_local_draws_when_a_worker_is_killed(model):
    distributed = pytest.importorskip("distributed")

    class KillingOne(Executor):
        """Kills a worker process once the run is under way, with tasks in trajectory."""

        def __init__(self):
            self.inner, self.submitted, self.lock = client.get_executor(), 0, threading.Lock()

        def submit(self, *task):
            future = self.inner.submit(*task)
            with self.lock:
                self.submitted += 1
                if self.submitted == 40:
                    victim.kill()
            return future

    local = quick_fit(model, **SETTINGS)
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        pid = cluster.workers[0].pid
        (victim,) = (child for child in multiprocessing.active_children() if child.pid == pid)
        assert_same(quick_fit(model, executor=KillingOne(), **SETTINGS), local)
        assert not victim.is_alive()
        short = {"draws": 4, "warmup": 0}
        assert_same(quick_fit(model, executor=client, **short), quick_fit(model, **short))
