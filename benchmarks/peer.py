"""Time the authors' R package, combreg, on a survey workload, where it is installed.

python -m benchmarks.peer [--quick] [--seconds S] [D M]
"""

import argparse
import os
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.workloads import Floats, Workload, survey
from combgraph.samplers.running.convergence import convergence

_DRIVER = Path(__file__).with_suffix(".R")
_NO_PACKAGE = 3
_FEWEST_DRAWS = 50


@dataclass(frozen=True)
class PeerRun:
    """One chain of combreg on one thread, with its default settings and the paper's prior.

    The first third of the iterations is warm-up. The ESS is of the `draws` after it, and is NaN
    if they are too few for an estimate.
    """

    version: str
    iterations: int
    draws: int
    seconds_per_iteration: float
    acceptance: float
    mean: Floats  # (p, d)
    median_bulk_ess: float
    smallest_bulk_ess: float
    smallest_tail_ess: float

    def __str__(self) -> str:
        ess = (
            f"median bulk ESS {self.median_bulk_ess:.0f} (smallest {self.smallest_bulk_ess:.0f}, "
            f"tail {self.smallest_tail_ess:.0f}) in {self.draws} draws"
            if self.draws >= _FEWEST_DRAWS
            else "too few for an ESS"
        )
        return (
            f"combreg {self.version}: {self.iterations} iterations at "
            f"{1e3 * self.seconds_per_iteration:.3g} ms; {ess}"
        )


def run_peer(workload: Workload, seconds: float = 30.0, seed: int = 1) -> PeerRun | str:
    """Sample for about `seconds`, or return a sentence that says why that cannot be done."""
    if workload.X is None:
        return "combreg cannot express this workload: it has no shared covariates."
    rscript = shutil.which("Rscript")
    if rscript is None:
        return "combreg was not run: R is not installed."
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        tables = {"A": workload.A.toarray(), "b": workload.b, "X": workload.X, "Y": workload.Y}
        for label, table in tables.items():
            np.savetxt(folder / f"{label}.csv", table, delimiter=",", fmt="%.17g")
        limit = 3 * seconds + 60
        try:
            result = subprocess.run(
                [rscript, str(_DRIVER), name, str(seconds), str(seed)],
                capture_output=True,
                text=True,
                timeout=limit,
                env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
            )
        except subprocess.TimeoutExpired:
            return f"combreg was stopped after {limit:.0f} s."
        if result.returncode == _NO_PACKAGE:
            return "combreg was not run: R is installed, but the package is not."
        if result.returncode:
            return f"combreg failed: {' '.join(result.stderr.split())}"
        return _read(folder, workload.truth.shape)


def _read(folder: Path, shape: tuple[int, ...]) -> PeerRun:
    iterations, draws, seconds, acceptance = np.loadtxt(folder / "run.txt")
    chains = np.fromfile(folder / "draws.bin").reshape(-1, 1, int(draws))  # R's order, reversed
    bulk, tail = convergence(chains).T[:2] if draws >= _FEWEST_DRAWS else np.full((2, 1), np.nan)
    return PeerRun(
        version=(folder / "version.txt").read_text().strip(),
        iterations=int(iterations),
        draws=int(draws),
        seconds_per_iteration=float(seconds / iterations),
        acceptance=float(acceptance),
        mean=chains.mean(axis=(1, 2)).reshape(shape, order="F"),
        median_bulk_ess=float(np.median(bulk)),
        smallest_bulk_ess=float(bulk.min()),
        smallest_tail_ess=float(tail.min()),
    )


def main() -> None:
    """Run the command."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("d", type=int, nargs="?", default=20, help="items")
    parser.add_argument("m", type=int, nargs="?", default=10, help="rules")
    parser.add_argument("--seconds", type=float, default=30.0, help="time to sample for")
    parser.add_argument("--quick", action="store_true", help="sample for two seconds")
    options = parser.parse_args()
    print(run_peer(survey(options.d, options.m), 2.0 if options.quick else options.seconds))


if __name__ == "__main__":
    main()
