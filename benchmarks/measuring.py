"""What the speed benchmarks share: the floor, models of the workloads, and fresh processes."""

import os
import platform
import sys
import warnings
from collections.abc import Callable
from multiprocessing import get_context
from pathlib import Path
from time import perf_counter
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

import adapters
import combgraph as cg
from benchmarks.workloads import FamilyWorkload, Workload

Result = TypeVar("Result")


def model_of(workload: Workload | FamilyWorkload) -> cg.Model:
    """The workload under the default priors."""
    if isinstance(workload, FamilyWorkload):
        rules = getattr(adapters, workload.family)(*workload.arguments)
        return cg.Model.from_arrays(rules, workload.Y, W=workload.W)
    rules = cg.Constraints(workload.A, workload.b)
    return cg.Model.from_arrays(rules, workload.Y, X=workload.X, W=workload.W)


def seconds(action: Callable[[], object], repeats: int = 1) -> float:
    """The median time that an action takes."""
    times = []
    for _ in range(repeats):
        start = perf_counter()
        action()
        times.append(perf_counter() - start)
    return float(np.median(times))


def floor(cells: int) -> float:
    """The time that NumPy's default generator takes to draw so many standard normals."""
    rng, out = np.random.default_rng(0), np.empty(cells)
    return seconds(lambda: rng.standard_normal(out=out), repeats=max(5, 5_000_000 // cells))


def peak_mib() -> float:
    """The most memory that this process has held."""
    status = Path("/proc/self/status")
    if status.exists():  # Linux's getrusage would count the parent's peak too.
        return float(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def _quietly(function: Callable[..., Result], arguments: tuple[Any, ...]) -> Result:
    warnings.simplefilter("ignore", cg.CombgraphWarning)
    with threadpool_limits(1):
        return function(*arguments)


def apart(function: Callable[..., Result], *arguments: Any, limit: float | None = None) -> Result:
    """Call a function in a fresh process, so that its peak memory is its own.

    Raises `multiprocessing.TimeoutError` after `limit` seconds.
    """
    with get_context("spawn").Pool(1) as pool:
        return pool.apply_async(_quietly, (function, arguments)).get(limit)


def hardware() -> str:
    """The processor and the versions that matter."""
    import numba

    info, name = Path("/proc/cpuinfo"), platform.processor()
    if info.exists() and "model name" in info.read_text():
        name = info.read_text().split("model name")[1].splitlines()[0].strip("\t :")
    return (
        f"{name}, {os.cpu_count()} cores; Python {sys.version.split()[0]}, "
        f"NumPy {np.__version__}, numba {numba.__version__}"
    )
