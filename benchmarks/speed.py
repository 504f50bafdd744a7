"""The cost of an effective draw, in floors: ``python -m benchmarks.speed``.

A floor is the time that NumPy takes to draw one normal for each observation and item. The cost is
one chain's time on one thread, after compilation and warm-up, over the bulk ESS of the slowest
coefficient.
"""

import argparse
import json
import logging
import os
import subprocess
import sys
from importlib.util import find_spec
from multiprocessing import TimeoutError
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd

import combgraph as cg
from benchmarks import workloads
from benchmarks.ducks import duck_model
from benchmarks.measuring import apart, floor, hardware, model_of, peak_mib, seconds
from benchmarks.peer import run_peer
from combgraph.samplers.running.convergence import convergence
from combgraph.samplers.running.methods import find_method

PLAIN_PROBIT = "survey(20, 0)"
WORKLOADS = {
    "waterfowl": None,
    "survey(4, 2, 100)": lambda: workloads.survey(4, 2, 100),
    "survey(20, 10)": lambda: workloads.survey(20, 10),
    "survey(100, 50)": lambda: workloads.survey(100, 50),
    "survey(1000, 100)": lambda: workloads.survey(1000, 100),
    "colony(50, 10)": lambda: workloads.colony(50, 10),
    "any_sex(30, 20)": lambda: workloads.any_sex(30, 20),
    "trees(30, 20)": lambda: workloads.trees(30, 20),
    "baskets(40, 200)": lambda: workloads.baskets(40, 200),
    PLAIN_PROBIT: lambda: _without_rules(workloads.survey(20, 1)),
}
_WARMUP, _MOST_DRAWS, _MOST_VALUES = 500, 20_000, 10_000_000
_FEW = 50  # A smaller ESS says little more than that the chain was too short.
_IN_ANOTHER_CHECKOUT = """
import json, sys, warnings
from benchmarks import speed, workloads
warnings.simplefilter("ignore")
name, budget, ducks = json.loads(sys.argv[1])
speed.WORKLOADS.setdefault("survey(4, 2, 100)", lambda: workloads.survey(4, 2, 100))
print(json.dumps(speed.measure(name, "exact", budget, ducks)))
"""


def _without_rules(survey: workloads.Workload) -> workloads.Workload:
    utilities = survey.X @ survey.truth + np.random.default_rng(0).normal(size=survey.Y.shape)
    return workloads.Workload(
        survey.A[:0], survey.b[:0], 1.0 * (utilities > 0), survey.truth, survey.X
    )


def _flat(draw: dict[str, Any]) -> np.ndarray:
    return np.concatenate([np.ravel(draw[name]) for name in ("alpha", "beta") if name in draw])


def _stepped(model: cg.Model, method: str, budget: float) -> tuple[np.ndarray, float, float]:
    """Draws for about `budget` seconds, their time, and the time to the first step."""
    start = perf_counter()
    sampler = find_method(method, {}).prepare(model.problem)
    chain = sampler.chain(np.random.SeedSequence(1), _WARMUP)
    chain.step()
    first = perf_counter() - start
    deadline = perf_counter() + budget
    for _ in range(_WARMUP):
        chain.step()
        if method != "exact" and perf_counter() > deadline:
            break
    most, draws = min(_MOST_DRAWS, _MOST_VALUES // len(_flat(chain.draw()))), []
    start = perf_counter()
    while len(draws) < 8 or (len(draws) < most and perf_counter() < start + budget):
        chain.step()
        draws.append(_flat(chain.draw()))
    return np.array(draws), perf_counter() - start, first


def _nuts(model: cg.Model) -> tuple[np.ndarray, float, float]:
    """Warm-up is timed by a second run with the same seed that stops just after it."""
    fits, options = [], {"chains": 1, "seed": 1, "method": "nuts", "progress": False}
    warmup, draws = (300, 500) if model.problem.records.size < 500_000 else (100, 100)
    first = seconds(lambda: model.fit(draws=1, warmup=10, **options))
    before = seconds(lambda: model.fit(draws=1, warmup=warmup, **options))
    whole = seconds(lambda: fits.append(model.fit(draws=draws, warmup=warmup, **options)))
    kept = [values[0].to_numpy().reshape(draws, -1) for values in fits[0].posterior.values()]
    return np.hstack(kept), whole - before, first


def _pymc(model: cg.Model) -> tuple[np.ndarray, float, float]:
    import nutpie
    import pymc as pm

    logging.disable(logging.INFO)
    X, signs = model.problem.design.X, 2 * model.problem.records - 1
    start = perf_counter()
    with pm.Model() as probit:
        beta = pm.Normal("beta", 0, 10**0.5, shape=(X.shape[1], signs.shape[1]))
        pm.Potential("records", pm.logcdf(pm.Normal.dist(), signs * (X @ beta)).sum())
    compiled, traces = nutpie.compile_pymc_model(probit), []
    first, options = perf_counter() - start, {"chains": 1, "seed": 1, "progress_bar": False}
    before = seconds(lambda: nutpie.sample(compiled, draws=1, **options))
    whole = seconds(lambda: traces.append(nutpie.sample(compiled, draws=2000, **options)))
    return traces[0].posterior["beta"].to_numpy().reshape(2000, -1), whole - before, first


def measure(name: str, method: str, budget: float, ducks: str | None) -> dict[str, float]:
    """One row of the table."""
    make = WORKLOADS[name]
    model = duck_model(ducks) if make is None else model_of(make())
    unit = floor(model.problem.records.size)
    if method in ("nuts", "pymc"):
        draws, time, first = _nuts(model) if method == "nuts" else _pymc(model)
    else:
        draws, time, first = _stepped(model, method, budget)
    unit, memory = (unit + floor(model.problem.records.size)) / 2, peak_mib()
    bulk, tail, _ = convergence(draws.T[:, None]).T
    row = _row(time / len(draws) / unit, len(draws), np.median(bulk), bulk.min(), tail.min())
    return row | {"peak MiB": memory, "set-up s": first}


def _row(step: float, draws: int, median: float, bulk: float, tail: float) -> dict[str, float]:
    return {
        "cost": step * draws / bulk,
        "of the median": step * draws / median,
        "floors a step": step,
        "draws": draws,
        "median ESS": median,
        "least bulk": bulk,
        "least tail": tail,
    }


def _peer(name: str, budget: float) -> dict[str, float] | str:
    workload = WORKLOADS[name]()
    run = run_peer(workload, 1.5 * budget)
    if isinstance(run, str):
        return run
    ess = run.median_bulk_ess, run.smallest_bulk_ess, run.smallest_tail_ess
    return _row(run.seconds_per_iteration / floor(workload.Y.size), run.draws, *ess)


def _earlier(name: str, budget: float, ducks: str | None, checkout: str) -> dict[str, float] | str:
    """The exact sampler of another checkout, timed by that checkout's own benchmark."""
    arguments = json.dumps([name, budget, ducks and os.path.abspath(ducks)])
    env = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    env["PYTHONPATH"] = os.path.abspath(checkout)  # for the scripts that it runs, too
    command = [sys.executable, "-c", _IN_ANOTHER_CHECKOUT, arguments]
    run = subprocess.run(command, cwd=checkout, env=env, capture_output=True, text=True)
    if run.returncode:
        return f"{checkout} could not run this: {run.stderr.splitlines()[-1]}"
    row = json.loads(run.stdout)
    ess = row["median ESS"], row["least bulk"], row["least tail"]
    return row | _row(row["floors a step"], row["draws"], *ess)


def _result(name: str, method: str, budget: float, ducks: str | None) -> dict[str, float] | str:
    """A row of the table, or why there is none."""
    if method == "combreg":
        return _peer(name, budget)
    if method in ("nuts", "pymc") and not all(map(find_spec, {"nutpie", method} - {"nuts"})):
        return (
            f"{method} was not run: it needs {'nutpie' if method == 'nuts' else 'PyMC and nutpie'}."
        )
    limit = 120 + 6 * budget
    try:
        return apart(measure, name, method, budget, ducks, limit=limit)
    except TimeoutError:
        return f"{method} did not finish in {limit:.0f} s."
    except cg.CombgraphError as error:
        return f"{method} was not run: {error}"


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", help="; ".join(WORKLOADS))
    parser.add_argument(
        "--methods", nargs="+", default=["exact", "hit_and_run", "nuts", "combreg", "pymc"]
    )
    parser.add_argument("--seconds", type=float, default=20, help="sampling time for each row")
    parser.add_argument("--waterfowl", metavar="FOLDER", help="default: download the data")
    parser.add_argument("--earlier", metavar="CHECKOUT", help="also time another version")
    parser.add_argument("--quick", action="store_true", help="one short row, to see that it runs")
    given = parser.parse_args()
    if unknown := set(given.workloads) - set(WORKLOADS):
        parser.error(f"there is no workload called {', '.join(unknown)}")
    if given.quick:
        given.workloads, given.methods, given.seconds = ["survey(20, 10)"], ["exact"], 0.3
    print(hardware())
    for name in given.workloads or WORKLOADS:
        skipped = {"pymc"} if name != PLAIN_PROBIT else {"hit_and_run", "nuts", "combreg"}
        skipped |= set() if name.startswith("survey") else {"combreg"}
        results = {
            method: _result(name, method, given.seconds, given.waterfowl)
            for method in given.methods
            if method not in skipped
        }
        if given.earlier:
            results["earlier"] = _earlier(name, given.seconds, given.waterfowl, given.earlier)
        table = pd.DataFrame({k: v for k, v in results.items() if isinstance(v, dict)}).T
        print(f"\n{name}")
        if len(table):
            print(table.to_string(float_format="{:,.1f}".format, na_rep="-"))
            for method in table.index[~(table["least bulk"] >= _FEW)]:
                print(f"{method} had too few effective draws: its cost is a rough lower bound.")
        print(*(text for text in results.values() if isinstance(text, str)), sep="\n", flush=True)


if __name__ == "__main__":
    main()
