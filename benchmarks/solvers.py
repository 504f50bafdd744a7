"""Blocks that are known by a solver: ``python -m benchmarks.solvers agreement`` or ``recovery``.

`agreement` fits small cases by the solver's kernel and by the list of their responses. `recovery`
fits a large case of each family until every ESS is 400.
"""

import argparse
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from itertools import combinations
from time import process_time
from typing import Any
from unittest import mock

import networkx as nx
import numpy as np
import pandas as pd

import adapters
import combgraph as cg
from benchmarks import workloads
from benchmarks.measuring import hardware, model_of
from combgraph.blocks import splitting
from combgraph.blocks.solver import BySolver, sweep
from combgraph.samplers.running.convergence import convergence

LARGEST_Z = 4.0
RECORDS = ("whole", "absent and unknown", "misreported")
_COSTS = dict(enumerate([2, 3, 4, 1.5, 5, 2.5, 3.5]))


def _trees_by_rules(nodes: int) -> cg.Constraints:
    G = nx.complete_graph(nodes)
    groups = [set(group) for size in range(3, nodes) for group in combinations(G, size)]
    inside = [[set(edge) <= group for edge in G.edges] for group in groups]
    most, every = [len(group) - 1 for group in groups], np.ones(len(G.edges))
    return cg.Constraints(inside, most, A_eq=every, b_eq=nodes - 1)


def _same(make: Callable[[], cg.Constraints]) -> tuple[Callable[[], cg.Constraints], ...]:
    return make, make


def _own_budget() -> cg.Constraints:
    every = (np.arange(128)[:, None] >> np.arange(7)) & 1
    baskets = every[every @ list(_COSTS.values()) <= 9]
    return cg.Constraints.from_solver(lambda u: baskets[(baskets @ u).argmax()], 7)


# name: the family as it meets the solver's kernel, and as rules
SMALL = {
    "matching": _same(lambda: adapters.matching(nx.complete_graph(5))),
    "perfect matching": _same(lambda: adapters.matching(nx.complete_graph(6), perfect=True)),
    "tree": (lambda: adapters.spanning_tree(nx.complete_graph(4)), lambda: _trees_by_rules(4)),
    "budget": _same(lambda: adapters.budget(_COSTS, 9)),
    "own solver": (_own_budget, lambda: adapters.budget(_COSTS, 9)),
    "two limits": _same(lambda: cg.Constraints([[2, 3, 4, 1, 2], [-3, 1, 2, 2, -1]], [7, 1])),
}
LARGE = {"any_sex": (30, 20), "trees": (30, 20), "baskets": (40, 200)}


@contextmanager
def by_solver() -> Iterator[None]:
    """Rules that are analysed here go to a solver, however small they are."""
    with mock.patch.object(splitting, "KINDS", (BySolver(),)):
        yield


@contextmanager
def unchecked() -> Iterator[None]:
    """A kernel that accepts every proposal in a pool's cone without asking the solver."""
    move = sweep._move_within

    def trusting(block: sweep.Structure, *rest: Any) -> None:
        move(block._replace(oracle=mock.Mock(best_of_each=lambda _, known: known)), *rest)

    with mock.patch.object(sweep, "_move_within", trusting):
        yield


def _moments(model: cg.Model, draws: int) -> tuple[np.ndarray, np.ndarray]:
    """Each coefficient's posterior mean and variance, and the squares of their errors."""
    fit = model.fit(draws=draws, warmup=150, chains=1, seed=1, workers=1, progress=False)
    alpha = fit.posterior["alpha"].to_numpy()[0].T
    values = np.vstack([alpha, (alpha - alpha.mean(axis=1, keepdims=True)) ** 2])
    return values.mean(axis=1), values.var(axis=1) / convergence(values[:, None])[:, 0]


def disagreement(name: str, records: str, draws: int, broken: bool = False) -> float:
    """The largest gap between the two posteriors' means and variances, in Monte Carlo errors."""
    (solved, written), rng, n = SMALL[name], np.random.default_rng(0), 12
    rules = written()
    d, options = len(rules.items), {"priors": dict.fromkeys(["Intercept", "u", "v"], 1.0)}
    terms = {"u": rng.normal(size=(n, d)), "v": np.tile(rules.A[[0]].toarray() / 2, (n, 1))}
    if records == "absent and unknown":
        options["available"] = (np.arange(d) > 0) | (np.arange(n)[:, None] % 2 == 0)
    mean = 0.2 + 0.7 * terms["u"] - 0.3 * terms["v"]
    Y = cg.simulate(rules, mean, seed=rng, available=options.get("available")).astype(float)
    if records == "absent and unknown":
        Y[rng.random(Y.shape) < 0.35], Y[0] = np.nan, np.nan
    if records == "misreported":
        Y, options["misreport"] = np.where(rng.random(Y.shape) < 0.1, 1 - Y, Y), 0.1
    with warnings.catch_warnings(action="ignore", category=cg.CombgraphWarning):
        listed = _moments(cg.Model(rules, Y, "u + v", item_data=terms, **options), 4 * draws)
        with by_solver(), unchecked() if broken else nullcontext():
            model = cg.Model(solved(), Y, "u + v", item_data=terms, **options)
            assert {block.kind.name for block in model.problem.plan.blocks} == {"solver"}
            found = _moments(model, draws)
    return float(np.max(abs(found[0] - listed[0]) / np.sqrt(found[1] + listed[1])))


def recovery(name: str, size: tuple[int, int], workers: int | None) -> pd.DataFrame:
    """A fit's summary beside the truth. Its processor time is printed."""
    workload, began = getattr(workloads, name)(*size), process_time()
    fit = model_of(workload).fit(ess=400, seed=1, workers=workers, progress=False)
    print(f"\n{name}{size}: {process_time() - began:.0f} processor seconds")
    return fit.summary().assign(truth=workload.truth)


def main() -> int:
    """Print a table. The exit status is 1 if a posterior is wrong, or the broken kernel passes."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["agreement", "recovery"])
    parser.add_argument("cases", nargs="*", help=", ".join([*SMALL, *LARGE]))
    parser.add_argument("--draws", type=int, default=4000, help="for agreement")
    parser.add_argument("--size", type=int, nargs=2, metavar=("K", "N"), help="for recovery")
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    print(hardware())
    if given.study == "recovery":
        for name in given.cases or LARGE:
            table = recovery(name, tuple(given.size or LARGE[name]), given.workers)
            print(table.to_string(float_format="{:.3g}".format), flush=True)
        return 0
    wrong = False
    for name in given.cases or SMALL:
        gaps = {records: disagreement(name, records, given.draws) for records in RECORDS}
        wrong |= max(gaps.values()) > LARGEST_Z
        print(f"{name}:", ", ".join(f"{k} {z:.1f}" for k, z in gaps.items()), flush=True)
    broken = disagreement("budget", "whole", given.draws // 4, broken=True)
    print(f"budget, without the solver's check: {broken:.1f}")
    return int(wrong or broken < LARGEST_Z)


if __name__ == "__main__":
    sys.exit(main())
