import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import combgraph as cg
from tests.pair_models import pair_model, quick_fit

KILLED = """
import sys
from combgraph.samplers.running.methods import METHODS
from tests.pair_models import pair_model, quick_fit
METHODS["slow"] = "tests.slow_method"
model = pair_model("rain + (1 | male)", unknown=3)
quick_fit(model, method="slow", draws=700, workers=1, checkpoint=sys.argv[1], checkpoint_every=0)
"""


def steps_in(path):
    if not path.exists():
        return [0]
    with np.load(path, allow_pickle=False) as saved:
        return json.loads(str(saved["header"]))["steps"]


def test_after_a_kill_the_resumed_run_equals_an_unbroken_one(tmp_path, watchers):
    model, path = pair_model("rain + (1 | male)", unknown=3), tmp_path / "run.checkpoint"
    unbroken = quick_fit(model, draws=700)
    process = subprocess.Popen([sys.executable, "-c", KILLED, path], cwd=Path(__file__).parents[3])
    try:
        while min(steps_in(path)) < 60 and process.poll() is None:
            time.sleep(0.02)
    finally:
        process.kill()
        process.wait()
    done, made = steps_in(path), []
    assert 60 <= min(done) < 720
    watchers.append(lambda *_: made.append(1))
    resumed = quick_fit(model, method="slow", draws=700, seed=None, checkpoint=path)
    assert len(made) == 2 * 720 - sum(done)
    xr.testing.assert_identical(resumed.posterior, unbroken.posterior)
    assert resumed.unknown().equals(unbroken.unknown())


def test_a_run_stopped_in_warm_up_resumes_on_an_executor(model, tmp_path, watchers):
    def stop(steps, _):
        if steps == 90:
            raise RuntimeError

    settings = {"method": "slow", "warmup": 100, "workers": 1, "checkpoint": tmp_path / "run"}
    watchers.append(stop)
    with pytest.raises(RuntimeError):
        quick_fit(model, checkpoint_every=0, **settings)
    assert 0 < max(steps_in(tmp_path / "run")) < 90
    watchers.clear()
    with ThreadPoolExecutor(2) as pool:
        resumed = quick_fit(model, executor=pool, **settings)
    xr.testing.assert_identical(resumed.posterior, quick_fit(model, warmup=100).posterior)


def test_a_finished_checkpoint_gives_the_fit_again(model, tmp_path):
    first, again = (quick_fit(model, thin=3, checkpoint=tmp_path / "run") for _ in range(2))
    xr.testing.assert_identical(first.posterior, again.posterior)
    assert first.unknown().equals(again.unknown())


@pytest.mark.parametrize(
    ("of_model", "of_fit", "words"),
    [
        ({"seed": 5}, {}, "another model"),
        ({"priors": {"rain": 0.1}}, {}, "another model"),
        ({"misreport": 0.1}, {}, "another model"),
        ({}, {"seed": 2}, "seed 1, and this one has 2"),
        ({}, {"draws": 50}, "draws 40"),
        ({}, {"ess": 20}, "ess None"),
        ({}, {"thin": 2}, "thin 1"),
        ({}, {"method": "unconstrained"}, "method exact"),
    ],
)
def test_another_fits_checkpoint_is_refused_and_left_alone(tmp_path, of_model, of_fit, words):
    path = tmp_path / "run"
    quick_fit(pair_model(), checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(cg.CombgraphError, match=words):
        quick_fit(pair_model(**of_model), checkpoint=path, **of_fit)
    assert path.read_bytes() == before


def test_a_foreign_or_cut_off_file_is_refused_and_left_alone(model, tmp_path):
    path = tmp_path / "run"
    quick_fit(model, checkpoint=path)
    for content in b"male,female\n", b"", path.read_bytes()[:-100]:
        path.write_bytes(content)
        with pytest.raises(cg.CombgraphError, match="not a combgraph checkpoint"):
            quick_fit(model, checkpoint=path)
        assert path.read_bytes() == content


def test_a_bad_path_is_found_before_the_first_step(model, tmp_path, watchers):
    watchers.append(lambda *_: pytest.fail("a step was made"))
    with pytest.raises(cg.CombgraphError, match="cannot write"):
        quick_fit(model, method="slow", checkpoint=tmp_path / "absent" / "run")


def test_a_checkpoint_of_the_first_release_is_refused_and_left_alone(model, tmp_path):
    header = {"format": "combgraph checkpoint", "fit": {"seed": 1}, "steps": [0, 0]}
    np.savez(path := tmp_path / "run.npz", header=np.array(json.dumps(header)))
    before = path.read_bytes()
    for seed in None, 1:
        with pytest.raises(cg.CombgraphError, match=r"another version of combgraph.*another file"):
            quick_fit(model, seed=seed, checkpoint=path)
    assert path.read_bytes() == before
