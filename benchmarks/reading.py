"""Calibration through the reader: ``python -m benchmarks.reading``.

Studies with known coefficients are written to files, read by `read_pairs` and fitted. A reading
passes if its estimates are unbiased and its intervals honest, or if it warns.
"""

import argparse
import inspect
import sys
import tempfile
import warnings
from collections.abc import Callable
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import adapters
import combgraph as cg
from benchmarks import fieldwork
from benchmarks.studies import Study, any_sex_study, study

# The argument of `study` that holds a term's true value, where it has another name.
TRUTH = {"Intercept": "intercept", "male_size:female_size": "size_product"}
STANDARD_ERRORS = 3
# A posterior mean has a bias of its own in a small study, even from complete records: up to this
# share of its sd, which costs a 95% interval half a point. It falls as the study grows.
SMALL_SAMPLE = 0.2
_RARE = stats.norm.sf(STANDARD_ERRORS)


@dataclass(frozen=True)
class Scenario:
    """A colony, what its records miss, and how they are read."""

    colony: dict[str, Any] = field(default_factory=dict)  # arguments of `study`
    records: Callable[[Study, np.random.Generator], Study] = fieldwork.as_it_was
    reading: dict[str, Any] = field(default_factory=dict)  # arguments of `read_pairs`
    formula: str = "male_size"
    traceless: bool = False  # the files often look clean, so only the manual can warn
    simulate: Callable[..., Study] = study


_FAITHFUL, _KEPT = {"previous": 1.5, "survival": 0.7}, "male_size + previous"
_POLYGYNY = {"males": 15, "females": 25, "male_mates": 2}
_UNRINGED, _TWO = {"males": 30, "females": 30, "ringed": 0.6}, {"mates": {"male": 2}}
_MIXED = {"intercept": -1.2, "survival": 0.7}
_READY = {"gap_size": -0.4, "kinship": -2, "distance": -1, "extra_mate": -0.5, "previous": 0.6}
_READY |= {"previous_young": 0.3, "male_widowed": -0.4}
_ALIKE, _PRODUCT = {"size_product": 0.3, "intercept": -1.8}, "0 + male_size:female_size"
_ALL_READY = Scenario(
    _POLYGYNY | _READY | _MIXED,
    reading=_TWO | {"location": ("x", "y")},
    formula=" + ".join(["male_size", *_READY]),
)
SCENARIOS = {
    "complete": Scenario(),
    "complete, 48 years": Scenario({"years": 48}),
    "turnover": Scenario(_FAITHFUL, fieldwork.calendar_years, formula=_KEPT),
    "named seasons": Scenario(_FAITHFUL, fieldwork.named_seasons, formula=_KEPT),
    "males unread": Scenario({"survival": 0.7}, fieldwork.males_unread),
    "birds unseen": Scenario({"survival": 0.7}, fieldwork.birds_unseen),
    "either unread": Scenario({"intercept": -1.2}, fieldwork.either_unread),
    "partners unseen": Scenario({"survival": 0.7}, fieldwork.partners_unseen),
    "pairs unseen": Scenario({"survival": 0.7}, fieldwork.pairs_unseen),
    "males unread, previous": Scenario(_FAITHFUL, fieldwork.males_unread, formula=_KEPT),
    "chicks": Scenario({}, fieldwork.chicks_listed),
    "year lost": Scenario({}, fieldwork.year_lost),
    "one list": Scenario({"survival": 0.7}, fieldwork.one_list),
    "one list, few deaths": Scenario({"survival": 0.95}, fieldwork.one_list, traceless=True),
    "singles unlisted": Scenario({}, fieldwork.singles_unlisted),
    "nests unread": Scenario({}, fieldwork.nests_unread),
    "nests unread, unseen": Scenario({}, fieldwork.nests_unread, {"unlisted": "unseen"}),
    "nests unfound": Scenario({}, fieldwork.nests_unfound, traceless=True),
    "capture log": Scenario(
        {"survival": 0.7}, fieldwork.capture_log, {"presence": "span"}, traceless=True
    ),
    "unringed": Scenario(_UNRINGED),
    "unringed, counted": Scenario(_UNRINGED, reading={"anonymous": 12}),
    "unringed, previous": Scenario(_UNRINGED | _FAITHFUL, formula=_KEPT),
    "two mates": Scenario(_POLYGYNY, reading=_TWO),
    "ready variables": _ALL_READY,
    "ready variables, 48 years": replace(_ALL_READY, colony=_ALL_READY.colony | {"years": 48}),
    "sizes unknown": Scenario({}, fieldwork.sizes_unknown, {"missing": "estimate"}),
    "any sex": Scenario(
        reading={"partners": ("a", "b")}, formula="same_sex", simulate=any_sex_study
    ),
    "all mates": Scenario(_POLYGYNY, reading={"repeats": "all"}),
    "first mates": Scenario(_POLYGYNY, reading={"repeats": "first"}),
    "no singles": Scenario(_ALIKE, fieldwork.pairs_alone, formula=_PRODUCT),
    "no singles, previous": Scenario(_FAITHFUL, fieldwork.pairs_alone, formula="0 + previous"),
}
QUICK = ("turnover", "males unread", "birds unseen", "unringed")


def read(scenario: Scenario, seed: int) -> cg.Model:
    """The model of one study, by way of its files."""
    made = scenario.records(
        scenario.simulate(seed, **scenario.colony), np.random.default_rng([seed, 1])
    )
    with tempfile.TemporaryDirectory() as folder:
        tables = {"pairs.csv": made.pairs, "individuals.csv": made.individuals}
        files = {Path(folder, name): table for name, table in tables.items() if not table.empty}
        for path, table in files.items():
            table.to_csv(path, index=False)
        reading = dict(scenario.reading)
        if not made.pedigree.empty:
            made.pedigree.to_csv(
                reading.setdefault("pedigree", Path(folder, "kin.csv")), index=False
            )
        return adapters.read_pairs(*files, **reading).model(scenario.formula)


def estimates(scenario: Scenario, seed: int, draws: int) -> pd.DataFrame:
    """A row for each term of one study: its estimate, its truth and whether the reading warned."""
    with warnings.catch_warnings(action="ignore", category=cg.CombgraphWarning):
        model = read(scenario, seed)
        fit = model.fit(draws, draws // 3, chains=1, seed=seed, progress=False, workers=1)
        found = fit.summary()[["mean", "sd", "lower", "upper"]]
        found = found[~found.index.str.startswith("population[")]
        warned = bool(model.notes)
    defaults = {
        name: p.default for name, p in inspect.signature(scenario.simulate).parameters.items()
    }
    truth = found.rename(TRUTH).index.map(defaults | scenario.colony).astype(float)
    return found.assign(truth=truth, warned=warned).rename_axis("term").reset_index()


def judge(found: pd.DataFrame) -> pd.DataFrame:
    """From the estimates of many studies, a row for each term."""
    by_term = found.assign(covered=found.truth.between(found.lower, found.upper)).groupby("term")
    table = by_term.agg(
        truth=("truth", "first"),
        mean=("mean", "mean"),
        se=("mean", "sem"),
        sd=("sd", "mean"),
        covered=("covered", "sum"),
        warned=("warned", "sum"),
        studies=("truth", "size"),
    )
    centred = (
        table["mean"] - table.truth
    ).abs() <= STANDARD_ERRORS * table.se + SMALL_SAMPLE * table.sd
    honest = stats.binom.cdf(table.covered, table.studies, 0.95) > _RARE
    return table.assign(unbiased=centred & honest)


def calibrate(
    scenarios: dict[str, Scenario],
    seeds: range,
    draws: int = 600,
    executor: Executor | None = None,
) -> pd.DataFrame:
    """A row for each scenario and term. The result is the same on any `executor`, or on none."""
    run, n = map if executor is None else executor.map, len(seeds)
    tables = {}
    for name, scenario in scenarios.items():
        table = judge(pd.concat(run(estimates, [scenario] * n, seeds, [draws] * n)))
        excused = (table.warned >= 0.9 * n) | scenario.traceless
        tables[name] = table.assign(passes=table.unbiased | excused)
        print(f"{name} is done.", file=sys.stderr)
    return pd.concat(tables, names=["scenario"])


def main() -> int:
    """Run the scenarios. The exit status is 1 if a reading is biased and does not warn."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", help="; ".join(SCENARIOS))
    parser.add_argument("--quick", action="store_true", help="6 studies of four scenarios")
    parser.add_argument("--studies", type=int, default=60)
    parser.add_argument("--draws", type=int, default=600, help="of each fit")
    parser.add_argument("--seed", type=int, default=0, help="that of the first study")
    parser.add_argument("--processes", type=int, help="default: one for each core")
    given = parser.parse_args()
    if unknown := set(given.scenarios) - set(SCENARIOS):
        parser.error(f"there is no scenario called {', '.join(unknown)}")
    chosen = {
        name: SCENARIOS[name] for name in given.scenarios or (QUICK if given.quick else SCENARIOS)
    }
    studies, draws = (6, 150) if given.quick else (given.studies, given.draws)
    alone = given.quick or given.processes == 1
    pool: Any = (
        nullcontext() if alone else ProcessPoolExecutor(given.processes, get_context("spawn"))
    )
    with pool as executor:
        table = calibrate(chosen, range(given.seed, given.seed + studies), draws, executor)
    print(table.to_string(float_format="{:.3f}".format))
    print(
        f"Unbiased: within {STANDARD_ERRORS} standard errors and {SMALL_SAMPLE} posterior sd of "
        "the truth, with 95% intervals that cover it often enough."
    )
    return int(not table.passes.all())


if __name__ == "__main__":
    sys.exit(main())
