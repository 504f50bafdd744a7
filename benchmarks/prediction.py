"""How fast prediction is on the waterfowl graph, and how true its default bands are.

Run ``python -m benchmarks.prediction [--waterfowl FOLDER]``. ``--quick`` simulates a colony.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import scipy.sparse as sp
from ortools.linear_solver.python import model_builder_helper as helper

import adapters
import combgraph as cg
from benchmarks.ducks import duck_model


def small_colony() -> cg.Model:
    """Six weeks of five males and five females."""
    G = nx.complete_bipartite_graph(5, 5)
    nx.set_node_attributes(G, "one", "species")
    pairs, weeks = adapters.matching(G), pd.DataFrame({"week": range(6)})
    mean = np.add.outer(0.4 * weeks["week"].to_numpy() - 2, np.zeros(25))
    return cg.Model(pairs, cg.simulate(pairs, mean, seed=0), "week", data=weeks)


def timed(work: Callable[[], Any]) -> tuple[Any, float, float]:
    """The result, and the seconds that it took on the clock and on the processors."""
    clock, processors = time.perf_counter(), time.process_time()
    result = work()
    return result, time.perf_counter() - clock, time.process_time() - processors


def glop_loop(rules: cg.Constraints, utilities: np.ndarray) -> np.ndarray:
    """Solve each problem with GLOP, reusing one model and changing only its objective."""
    (m, d), model = rules.A.shape, helper.ModelBuilderHelper()
    zeros, rows = np.zeros(d), sp.csr_matrix(rules.A, copy=True)
    model.fill_model_from_sparse_data(zeros, zeros + 1, zeros, np.full(m, -np.inf), +rules.b, rows)
    model.set_maximize(True)
    solver, answers = helper.ModelSolverHelper("glop"), []
    for row in utilities:
        model.set_objective_coefficients(list(range(d)), row)
        solver.solve(model)
        answers.append(solver.variable_values())
    return np.rint(answers)


def speed(model: cg.Model, draws: int) -> cg.Fit:
    """Print the times of a fit, its default prediction, `solve` and the loop; return the fit."""
    model.fit(draws=20, warmup=20, seed=0, progress=False).predict(draws=2, noise=2, progress=False)
    fit, *fitting = timed(lambda: model.fit(draws=draws, seed=1, progress=False))
    season, *predicting = timed(lambda: fit.predict(progress=False))
    effort, design = season.settings, model.problem.design
    problems = (effort["responses"] + effort["draws"] * effort["noise"]) * len(model.observations)

    some = range(0, fit.n_draws, fit.n_draws // 20)
    means = np.vstack([design.cells.as_table(design.mean(*fit.coefficients(k)[:3])) for k in some])
    utilities = means + np.random.default_rng(0).standard_normal(means.shape)
    by_loop, *looping = timed(lambda: glop_loop(model.constraints, utilities))
    by_solve, *solving = timed(lambda: model.constraints.solve(utilities))
    np.testing.assert_array_equal(by_solve, by_loop)

    times = {"fit": fitting, "GLOP loop": looping, "solve": solving, "predict": predicting}
    table = pd.DataFrame(times, ["seconds", "CPU seconds"]).T
    table["problems"] = [np.nan, len(means), len(means), problems]
    table["CPU microseconds each"] = each = 1e6 * table["CPU seconds"] / table["problems"]
    table["times faster"] = each["GLOP loop"] / each
    print(table.round(2).to_string(na_rep=""), season, effort, sep="\n")
    return fit


def bands(fit: cg.Fit, draws: int, noise: int) -> None:
    """Print how the default bands of three weeks compare with those of a much longer run."""
    weeks = fit.model.data.iloc[[len(fit.model.data) // 5, len(fit.model.data) // 2, -1]]
    effort = fit.predict(progress=False).settings
    usual = fit.predict(weeks, draws=effort["draws"], noise=effort["noise"], progress=False)
    long = fit.predict(weeks, draws=draws, noise=noise, seed=2, progress=False)
    tables = {
        "pairs": (usual.to_frame(), long.to_frame(), ""),
        "birds": (usual.nodes(), long.nodes(), ""),
        "birds, no competition": (usual.nodes(), long.nodes(), "no_competition_"),
        "groups": (*(season.groups(["species", "role"]) for season in (usual, long)), ""),
    }
    rows = {}
    for name, (ours, theirs, prefix) in tables.items():
        width, true = (
            table[f"{prefix}upper"] - table[f"{prefix}lower"] for table in (ours, theirs)
        )
        mean = prefix.rstrip("_") or "probability"
        ratios = (width / true)[true > 0.01].quantile([0.05, 0.25, 0.5, 0.75, 0.95])
        rows[name] = {f"{q:.0%}": ratio for q, ratio in ratios.items()}
        rows[name]["largest error of a mean"] = (ours[mean] - theirs[mean]).abs().max()
    print(
        f"\nDefault width over that with draws={draws}, noise={noise}, for bands wider than 0.01:"
    )
    print(pd.DataFrame(rows).T.round(3).to_string())


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--waterfowl", metavar="FOLDER", help="default: download the data")
    parser.add_argument("--quick", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", cg.CombgraphWarning)
    if arguments.quick:
        bands(speed(small_colony(), 200), 400, 200)
    else:
        bands(speed(duck_model(arguments.waterfowl), 1000), 800, 200)


if __name__ == "__main__":
    main()
