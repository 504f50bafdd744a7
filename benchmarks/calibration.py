"""Simulation-based calibration of the exact sampler: ``python -m benchmarks.calibration``.

Each replication draws coefficients from the prior, simulates records, fits them, and ranks the
true values among the posterior draws. If the sampler is right, every rank is uniform.
"""

import argparse
import sys
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from multiprocessing import get_context
from typing import Any
from unittest import mock

import networkx as nx
import numpy as np
import pandas as pd
from scipy import special, stats

import adapters
import combgraph as cg
from benchmarks.solvers import by_solver
from combgraph.blocks.network import sweep as network
from combgraph.design.problem import MISREPORT_PRIOR

KEPT = 39  # so that there are 40 ranks, and the middle 36 are a 90% interval
FALSE_ALARM = 0.01  # for all the tests of one run together
BROKEN = "broken on purpose"
_BATCH = 25


def _matching(males: int = 3, females: int = 4, **options: Any) -> cg.Constraints:
    return adapters.matching(nx.complete_bipartite_graph(males, females), **options)


def _flow() -> cg.Constraints:
    roads = nx.DiGraph([(0, 1), (0, 2), (1, 2), (2, 1), (1, 3), (2, 3), (0, 4), (4, 3), (2, 4)])
    nx.set_edge_attributes(roads, 1, "capacity")
    nx.set_node_attributes(roads, {0: -2, 3: 2}, "demand")
    return adapters.flow(roads)


def _survey() -> cg.Constraints:
    return adapters.skip_logic(nx.DiGraph([(0, 1), (0, 2), (1, 3), (2, 3), (3, 4)]))


def _opened_choice() -> cg.Constraints:
    return cg.Constraints(None, None, A_eq=[[-1, 1, 1, 1]], b_eq=[0])


def _same_sex_pairs() -> cg.Constraints:
    return adapters.matching(nx.complete_graph(5))


def _trees() -> cg.Constraints:
    return adapters.spanning_tree(nx.complete_graph(5))


def _time_slots() -> cg.Constraints:
    jobs = [(0, 2), (1, 3), (0, 1), (2, 4), (3, 4), (1, 1), (2, 2), (0, 4)]
    return cg.Constraints([[a <= slot <= b for a, b in jobs] for slot in range(5)], [2, 2, 2, 1, 1])


@dataclass(frozen=True)
class Study:
    """Rules, and how the records are made. Priors are standard normal, or twice as wide."""

    rules: Callable[[], cg.Constraints]
    kind: str
    observations: int = 15
    per_item: bool = False
    weak: bool = False  # Each item has its own intercept, often so large as to hide the others'.
    unknown: float = 0.0
    misreported: bool = False
    sites: int = 0
    thin: int = 8
    ess: int | None = None


STUDIES = {
    "matching": Study(_matching, "network"),
    "perfect matching": Study(lambda: _matching(4, 4, perfect=True), "network"),
    "flow": Study(_flow, "network"),
    "skip logic": Study(_survey, "closure", observations=30, per_item=True),
    "choice": Study(lambda: adapters.choice(range(4)), "network", observations=30, per_item=True),
    "opened choice": Study(_opened_choice, "network", observations=30, per_item=True),
    "unimodular block": Study(_time_slots, "integral"),
    "enumerated block": Study(_same_sex_pairs, "listed", observations=5),
    "blossom": Study(_same_sex_pairs, "solver", observations=5),
    "spanning tree": Study(_trees, "solver", observations=5),
    "budget": Study(lambda: adapters.budget(dict(enumerate([2, 3, 4, 1.5, 5])), 7), "solver"),
    "unknown entries": Study(_matching, "network", unknown=0.4, thin=16),
    "few unknown entries": Study(_matching, "network", unknown=0.2),
    "misreports": Study(_matching, "network", misreported=True, thin=24),
    # Few draws are kept, so that it is the rule that ends nearly every run.
    "stopping rule": Study(_matching, "network", thin=1, ess=2 * KEPT),
    "weak hierarchy": Study(
        _survey, "closure", observations=25, per_item=True, weak=True, misreported=True, thin=12
    ),
    "random effects": Study(_matching, "network", observations=18, sites=6, thin=16),
}


def _simulate(study: Study, rng: np.random.Generator) -> tuple[cg.Model, dict[str, Any]]:
    rules, n = study.rules(), study.observations
    with by_solver() if study.kind == "solver" else nullcontext():
        assert {block.kind.name for block in rules.plan().blocks} == {study.kind}
    d = len(rules.items)
    data = pd.DataFrame({"x": rng.normal(size=n), "site": np.arange(n) % max(study.sites, 1)})
    item_data = {"u": rng.normal(size=(n, d)), "v": rng.normal(size=(n, d))}
    truth = {"alpha": rng.normal(size=3)}
    formula, priors = "u + v", dict.fromkeys(["Intercept", "u", "v"], 1.0)
    mean = truth["alpha"][0] + np.tensordot(truth["alpha"][1:], list(item_data.values()), 1)
    if study.per_item:
        if study.weak:
            data["x"] = 1.0
        priors["x"] = 1.0 + study.weak
        truth["beta"] = priors["x"] * rng.normal(size=(1, d))
        mean += data[["x"]].to_numpy() @ truth["beta"]
    if study.sites:
        truth["sd"] = np.abs(rng.normal(size=1))
        truth["effect_site"] = truth["sd"] * rng.normal(size=study.sites)
        formula, priors["1 | site"] = "u + v + (1 | site)", 1.0
        mean += truth["effect_site"][data["site"], None]
    Y = cg.simulate(rules, mean, seed=rng).astype(float)
    if study.misreported:
        prior = stats.beta(*MISREPORT_PRIOR)
        truth["misreport"] = rates = prior.ppf(rng.random(2) * prior.cdf(0.5))
        Y = np.where(rng.random(Y.shape) < rates[Y.astype(int)], 1 - Y, Y)
    Y[rng.random(Y.shape) < study.unknown] = np.nan
    model = cg.Model(
        rules,
        Y,
        formula,
        per_item="0 + x" if study.per_item else None,
        data=data,
        item_data=item_data,
        priors=priors,
        misreport="estimate" if study.misreported else None,
    )
    return model, truth


def _quantities(model: cg.Model, values: dict[str, Any]) -> np.ndarray:
    """Every parameter, and a score of the records under them, which no prior draw can mimic."""
    design = model.problem.design
    effects = [values[f"effect_{group.name}"] for group in design.groups]
    mean = design.mean(values["alpha"], values.get("beta", np.zeros(0)), tuple(effects))
    score = np.nansum(special.log_ndtr((2 * design.cells.take(model.problem.records) - 1) * mean))
    return np.concatenate([*map(np.ravel, values.values()), [score]])


@contextmanager
def _broken_kernel() -> Iterator[None]:
    """A network kernel whose means are 30% too small."""
    refresh = network.refresh

    def shrunk(structure: Any, state: Any, latent: Any, stream: Any) -> None:
        refresh(structure, state, latent._replace(mean=0.7 * latent.mean), stream)

    with mock.patch.object(network, "refresh", shrunk):
        yield


def ranks(name: str, replications: range, seed: int) -> np.ndarray:
    """The rank of each true quantity, from 0 to `KEPT`, in some replications of one study."""
    study, found = STUDIES["matching" if name == BROKEN else name], []
    for replication in replications:
        rng = np.random.default_rng([seed, replication, *name.encode()])
        with warnings.catch_warnings(), _broken_kernel() if name == BROKEN else nullcontext():
            warnings.simplefilter("ignore", cg.CombgraphWarning)
            model, truth = _simulate(study, rng)
            posterior = model.fit(
                draws=KEPT * study.thin,
                ess=study.ess,
                warmup=max(100, 4 * study.thin),
                chains=1,
                thin=study.thin,
                seed=int(rng.integers(2**32)),
                progress=False,
                workers=1,
            ).posterior
        every = posterior.sizes["draw"] // KEPT
        kept = {key: posterior[key].to_numpy()[0, ::every] for key in truth}
        draws = [_quantities(model, {key: kept[key][k] for key in kept}) for k in range(KEPT)]
        found.append((np.array(draws) < _quantities(model, truth)).sum(axis=0))
    return np.array(found)


def p_values(found: np.ndarray) -> np.ndarray:
    """Kolmogorov-Smirnov tests of each quantity's ranks, plain for bias and folded for width."""
    uniform = (found + np.random.default_rng(0).random(found.shape)) / (KEPT + 1)
    return stats.kstest(np.hstack([uniform, np.abs(2 * uniform - 1)]), "uniform").pvalue


def calibrate(
    names: list[str], replications: int, seed: int = 0, executor: Executor | None = None
) -> pd.DataFrame:
    """A row for each study. The result is the same on any `executor`, or on none."""
    batches = [range(k, min(k + _BATCH, replications)) for k in range(0, replications, _BATCH)]
    run = map if executor is None else executor.map
    pending = {
        name: run(ranks, [name] * len(batches), batches, [seed] * len(batches)) for name in names
    }
    rows = {}
    for name, results in pending.items():
        found = np.vstack(list(results))
        tests = p_values(found)
        covered = np.mean((found >= 2) & (found <= KEPT - 2))
        rows[name] = {"tests": len(tests), "smallest p": tests.min(), "90% cover": covered}
        print(f"{name} is done.", file=sys.stderr)
    table = pd.DataFrame.from_dict(rows, orient="index")
    table["uniform"] = table["smallest p"] > FALSE_ALARM / table["tests"].sum()
    return table


def main() -> int:
    """Run the studies. The exit status is 1 if a study fails, or the broken kernel passes."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=", ".join([*STUDIES, BROKEN]))
    parser.add_argument("--quick", action="store_true", help="3 replications, to see that it runs")
    parser.add_argument("--replications", type=int, default=500)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--processes", type=int, help="default: one for each core")
    parser.add_argument("--dask", metavar="ADDRESS", help="run on this Dask scheduler's workers")
    given = parser.parse_args()
    names = given.studies or [*STUDIES, *([] if given.quick else [BROKEN])]
    if unknown := set(names) - {*STUDIES, BROKEN}:
        parser.error(f"there is no study called {', '.join(unknown)}")
    replications = 3 if given.quick else given.replications
    if given.dask:
        from distributed import Client

        pool: Any = Client(given.dask).get_executor()
    elif given.quick:
        pool = nullcontext()
    else:
        pool = ProcessPoolExecutor(given.processes, get_context("spawn"))
    with pool as executor:
        table = calibrate(names, replications, given.seed, executor)
    print(table.to_string(float_format="{:.3g}".format))
    print(
        f"{replications} replications each. A study fails if a p is below "
        f"{FALSE_ALARM} / {table['tests'].sum()} tests."
    )
    return int((table["uniform"] == (table.index == BROKEN)).any())


if __name__ == "__main__":
    sys.exit(main())
