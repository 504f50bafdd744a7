"""Threads, growth, very large fits and start-up: ``python -m benchmarks.scaling``."""

import argparse
import os
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial
from time import perf_counter

import networkx as nx
import numpy as np

import adapters
import combgraph as cg
from benchmarks import workloads
from benchmarks.measuring import apart, hardware, model_of, peak_mib, seconds
from combgraph.samplers import exact

_WANTED_ESS = 400
_LARGE_WARMUP = 100
_FIRST_FIT = """
import numpy as np, time, warnings, combgraph as cg
warnings.simplefilter("ignore")
rules = cg.Constraints([[1, 1, 1, 0], [0, 0, 1, 1]], [1, 1])
model = cg.Model.from_arrays(rules, np.eye(4)[[0, 1, 2, 3] * 5])
start = time.perf_counter()
model.fit(seed=1, progress=False)
print(time.perf_counter() - start)
"""


def _speed_up(workload: workloads.Workload, chains: int, draws: int) -> str:
    fit = partial(model_of(workload).fit, warmup=draws // 2, chains=chains, seed=1, progress=False)
    fit(draws=8)
    times = [[seconds(partial(fit, draws=draws, workers=k)) for k in (1, 2)] for _ in range(3)]
    one, two = np.median(times, axis=0)
    return f"{one:.2f} s on one thread, {two:.2f} s on two: {one / two:.2f} times as fast"


def threads(size: float) -> None:
    """Whole fits, diagnostics included, on one thread and on two."""
    for name, workload, chains, draws in (
        ("survey(20, 10), 4 chains", workloads.survey(20, 10), 4, 1000),
        ("survey(100, 50), 4 chains", workloads.survey(100, 50), 4, 600),
        ("colony(100, 20), 1 chain", workloads.colony(100, 20), 1, 60),
    )[: 1 if size < 1 else None]:
        print(f"  {name}: {apart(_speed_up, workload, chains, int(draws * size))}")


def _sparse_colony(pairs: int, n: int) -> cg.Model:
    """Every male has about five possible mates, anywhere in the colony."""
    rng = np.random.default_rng(0)
    graph = nx.Graph(
        (male, pairs + mate)
        for male in range(pairs)
        for mate in rng.integers(pairs, size=5).tolist()
    )
    rules = adapters.matching(graph)
    W = np.dstack([np.ones((n, len(rules.items))), rng.normal(size=(n, len(rules.items), 2))])
    return cg.Model.from_arrays(rules, cg.simulate(rules, W @ [-1, 0.5, -1], seed=0), W=W)


def _survey(n: int) -> cg.Model:
    return model_of(workloads.survey(20, 10, n=n))


def _step_cost(make: Callable[[], cg.Model]) -> tuple[float, float]:
    problem, seed = make().problem, np.random.SeedSequence(1)
    exact.prepare(problem).chain(seed, 0).step()
    tracemalloc.start()
    chain = exact.prepare(problem).chain(seed, 60)
    for _ in range(60):
        chain.step()
    memory = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds(lambda: [chain.step() for _ in range(64)]) / 64, memory / 2**20


def growth(size: float) -> None:
    """The time of an iteration and the sampler's peak memory, at one size and at ten times it."""
    k = max(int(1000 * size), 20)
    for name, small, large in (
        ("observations of survey(20, 10)", partial(_survey, 2 * k), partial(_survey, 20 * k)),
        (
            "observations of a matching",
            partial(_sparse_colony, k // 5, 20),
            partial(_sparse_colony, k // 5, 200),
        ),
        (
            "edges of a sparse matching",
            partial(_sparse_colony, k, 4),
            partial(_sparse_colony, 10 * k, 4),
        ),
    )[: 1 if size < 1 else None]:
        (time, memory), (more_time, more_memory) = (
            apart(_step_cost, small),
            apart(_step_cost, large),
        )
        print(
            f"  ten times the {name}: {1e3 * time:.1f} ms to {1e3 * more_time:.1f} ms "
            f"({more_time / time:.1f} times), {memory:.1f} MiB to {more_memory:.1f} MiB "
            f"({more_memory / memory:.1f} times)"
        )


def _large_fit(workload: workloads.Workload, draws: int) -> str:
    start = perf_counter()
    fit = model_of(workload).fit(
        draws=draws, warmup=_LARGE_WARMUP, chains=2, seed=1, progress=False
    )
    summary, time = fit.summary(), perf_counter() - start
    ess = summary["ess_bulk"]
    error = np.sqrt(np.mean((summary["mean"] - workload.truth.ravel()) ** 2))

    def until(reached: float) -> str:
        if reached >= _WANTED_ESS:
            return f"{reached:.0f}, so 400 is reached within the time measured"
        projected = time * (_LARGE_WARMUP + draws * _WANTED_ESS / reached) / (_LARGE_WARMUP + draws)
        return f"{reached:.0f}, so 400 is projected at {projected:.0f} s"

    return (
        f"2 chains of {_LARGE_WARMUP} + {draws} in {time:.0f} s, "
        f"peak {peak_mib():.0f} MiB, RMSE {error:.3f}\n"
        f"    median bulk ESS {until(ess.median())}; smallest {until(ess.min())}"
    )


def large(size: float) -> None:
    """Whole fits of a million edges and of three million answers."""
    for name, make, draws in (
        ("colony({}, 1)", partial(workloads.colony, n=1), 200),
        ("survey({}, 100)", partial(workloads.survey, m=100), 300),
    )[: 1 if size < 1 else None]:
        count = int(size * (1000 if "colony" in name else 3000))
        print(f"  {name.format(count)}: {apart(_large_fit, make(count), draws)}", flush=True)


def startup(size: float) -> None:
    """Importing, asking for help, and a first fit with an empty cache and with a full one."""
    for name, words in (
        ("import", ["-c", "import combgraph"]),
        ("--help", ["-m", "combgraph", "-h"]),
    ):
        run = partial(subprocess.run, [sys.executable, *words], check=True, capture_output=True)
        print(f"  {name}: {seconds(run, repeats=3):.2f} s")
    if size < 1:
        return
    with tempfile.TemporaryDirectory() as cache:
        command, env = [sys.executable, "-c", _FIRST_FIT], os.environ | {"NUMBA_CACHE_DIR": cache}
        cold, warm = (float(subprocess.check_output(command, env=env)) for _ in range(2))
    print(f"  first fit of a matching: {cold:.1f} s with compilation, {warm:.1f} s from the cache")


def main() -> None:
    """Run the chosen parts."""
    parts = {part.__name__: part for part in (threads, growth, large, startup)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to see that it runs")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(parts):
        parser.error(f"there is no part called {', '.join(unknown)}")
    print(hardware())
    for name in given.parts or parts:
        print(f"{name}: {parts[name].__doc__}", flush=True)
        parts[name](0.02 if given.quick else 1.0)


if __name__ == "__main__":
    main()
