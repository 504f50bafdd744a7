"""Time and memory from a study's files to its fit: ``python -m benchmarks.memory``."""

import argparse
import tempfile
from pathlib import Path
from time import process_time
from typing import Any, NamedTuple

import pandas as pd

import adapters
from benchmarks.measuring import apart, hardware, peak_mib
from benchmarks.studies import study

_FORMULA = "male_size + gap_size + previous"


class Cost(NamedTuple):
    """Seconds of processor time, and the process's peak MiB before and after."""

    cells: int
    model: float
    fit: float
    before: float
    peak: float

    def __str__(self) -> str:
        return (
            f"{self.cells:,} cells: read and checked in {self.model:.1f} s, fitted in "
            f"{self.fit:.1f} s, peak {self.peak:,.0f} MiB ({self.before:,.0f} before reading)"
        )


def _write(folder: Path, birds: int, years: int) -> list[Path]:
    """A population of constant size, half of which is replaced each year."""
    made = study(0, males=birds // 2, females=birds // 2, years=years, survival=0.5, previous=1.0)
    paths = [folder / f"{name}-{birds}-{years}.csv" for name in ("pairs", "individuals")]
    for table, path in zip((made.pairs, made.individuals), paths, strict=True):
        table.to_csv(path, index=False)
    return paths


def _fit(model: Any, steps: int) -> None:
    model.fit(draws=steps, warmup=steps, seed=1, workers=1, progress=False)


def _cost(small: list[Path], files: list[Path], options: dict, formula: str, steps: int) -> Cost:
    _fit(adapters.read_pairs(*small).model(_FORMULA), 4)  # loads the libraries and the kernels
    before, start = peak_mib(), process_time()
    model = adapters.read_pairs(*files, **options).model(formula)
    _ = model.notes
    built = process_time()
    _fit(model, steps)
    times = built - start, process_time() - built
    return Cost(len(model.problem.design.cells), *times, before, peak_mib())


def main() -> None:
    """Four chains of a few steps each, since a longer run needs no more memory."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a tiny population")
    parser.add_argument("--birds", type=int, default=300)
    parser.add_argument("--years", type=int, default=40, help="a tenth of them is run too")
    parser.add_argument("--marriages", type=Path, help="Dupuy and Galichon's couples, instead")
    options = parser.parse_args()
    birds, steps = (20, 4) if options.quick else (options.birds, 10)
    print(hardware())
    with tempfile.TemporaryDirectory() as name:
        small = _write(Path(name), 12, 12)
        apart(_cost, small, small, {}, _FORMULA, 4)  # so that no measured process compiles
        if options.marriages:
            columns = pd.read_csv(options.marriages, nrows=0).filter(regex="^male_")
            formula = " + ".join(["0", *(f"{column}:fe{column}" for column in columns)])
            cost = apart(_cost, small, [options.marriages], {"time": None}, formula, steps)
            print(f"marriages, {cost}")
            return
        costs = []
        for years in (options.years // 10, options.years):
            costs.append(apart(_cost, small, _write(Path(name), birds, years), {}, _FORMULA, steps))
            print(f"{birds} birds over {years} years, {costs[-1]}")
    short, long = costs
    time = (long.model + long.fit) / (short.model + short.fit)
    memory = (long.peak - long.before) / max(short.peak - short.before, 1)
    print(f"ten times the years: {time:.1f} times the time, {memory:.1f} times the added memory")


if __name__ == "__main__":
    main()
