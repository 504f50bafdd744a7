"""Matchings: the waterfowl study, and a check of the utility step on K7,7."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from matplotlib.figure import Figure
from scipy.stats import sem

import combgraph as cg
from benchmarks.ducks import duck_model
from benchmarks.paper import published
from benchmarks.paper.session import Session, print_table
from benchmarks.workloads import colony

_EXACT_STEPS = 6000
_WALK_STEPS = 250_000
_SEXES = {"male": "#0072B2", "female": "#D55E00"}


def k77(session: Session) -> None:
    """Resampling the utilities of a matching must leave their averages as they were."""
    workload = colony(7, 1)
    rules = cg.Constraints(workload.A, workload.b)
    n = 4 if session.quick else 40
    zeta = np.random.default_rng(0).standard_normal((100 * n, 49))
    Y = np.asarray(rules.solve(zeta), bool)

    def averages(utilities: np.ndarray, matched: np.ndarray) -> list[str]:
        means = [utilities.mean(axis=1, where=edges) for edges in (matched, ~matched)]
        return [f"{mean.mean():.3f} ({sem(mean):.3f})" for mean in means]

    def resampled(method: str, full: int, **options: int) -> list[object]:
        sweeps, some = session.steps(full), Y[:n]
        draws = cg.sample_utilities(rules, some, np.zeros(some.shape), sweeps, 1, method, **options)
        return [f"{sweeps:,}", *averages(draws[sweeps // 2 :].mean(axis=0), some)]

    def rows() -> Iterator[list[object]]:
        yield ["forward simulation", "", *averages(zeta, Y)]
        yield ["exact", *resampled("exact", 2000)]
        for steps in 50, 100, 1000:
            walk = resampled("hit_and_run", 2000, steps=steps, block=10)
            yield [f"hit-and-run, {steps:,} steps", *walk]

    print(f"{n} matchings, all means 0, blocks of 10; the second half of the sweeps (and s.e.).\n")
    print_table(["utilities from", "sweeps", "matched edges", "unmatched edges"], rows())


def ducks(session: Session) -> None:
    """Section 6 and S3: the waterfowl table, the curves in time, and the two-group model."""
    if session.quick and session.data is None:
        print("Skipped: --quick downloads nothing, so it needs --data.\n")
        return
    model = duck_model(session.data)
    exact = session.fit(model, "exact", _EXACT_STEPS)
    walk = session.fit(model, "hit_and_run", _WALK_STEPS)
    grouped = session.fit(duck_model(session.data, curves="group"), "exact", _EXACT_STEPS)

    def row(name: str, fit: cg.Fit) -> list[object]:
        table = fit.summary().loc[list(published.DUCKS)]
        intervals = map(_interval, table[["mean", "lower", "upper"]].to_numpy())
        steps = fit.settings["warmup"] + fit.settings["draws"]
        return [name, *intervals, f"{steps:,}", f"{table['ess_bulk'].min():,.0f}"]

    fits = {"hit-and-run": walk, "exact": exact, "exact, two groups": grouped}
    paper = ["paper", *map(_interval, published.DUCKS.values()), "50,000", ""]
    header = ["", "intercept", "male weight", "female weight", "iterations", "least bulk ESS"]
    print_table(header, [paper, *(row(name, fit) for name, fit in fits.items())])
    print(f"Hit-and-run accepted {float(walk.sample_stats['acceptance'].mean()):.0%}.")
    errors = (f"{term} {_errors(walk.draws(term))}" for term in published.DUCKS)
    print(f"Its Monte Carlo errors, of the mean (and the ends): {'; '.join(errors)}.\n")

    effort = {"draws": 20, "noise": 10} if session.quick else {}
    birds = _median_birds(exact.predict(progress=False, workers=1, **effort).nodes())
    print("For the bird of median weight, under the exact sampler:\n")
    header = ["species", "males", "females", "first week that a male's chance is over a half"]
    print_table([*header, "a female's largest gain without competition"], _milestones(birds, model))
    session.save(_species_figure(birds), "paper-ducks")
    groups = grouped.predict(progress=False, workers=1, **effort).groups(["group", "sex"])
    session.save(_group_figure(groups), "paper-duck-groups")


def _interval(values: tuple[float, float, float]) -> str:
    return "{:.3f} ({:.3f}, {:.3f})".format(*values)


def _errors(draws: np.ndarray) -> str:
    ends = (array_stats.mcse(draws, method="quantile", prob=prob) for prob in (0.025, 0.975))
    return _interval((array_stats.mcse(draws), *ends))


def _median_birds(nodes: pd.DataFrame) -> pd.DataFrame:
    """The rows of one bird of each species and sex: of two in the middle, the lighter."""
    weights = nodes.groupby(["species", "sex"])["weight"]
    return nodes[nodes["weight"] == weights.transform("quantile", 0.5, interpolation="lower")]


def _milestones(birds: pd.DataFrame, model: cg.Model) -> Iterator[list[object]]:
    for species, rows in birds.groupby("species", sort=False):
        male, female = (rows[rows["sex"] == sex] for sex in _SEXES)
        edges = model.item_variables.query("species == @species")
        week = male.loc[male["probability"] > 0.5, "week"].min()
        gain = (female["no_competition"] - female["probability"]).max()
        yield [species, edges["male"].nunique(), edges["female"].nunique(), week, f"{gain:.2f}"]


def _panels(table: pd.DataFrame, by: str, figure: Figure, shape: tuple[int, int]) -> np.ndarray:
    axes = figure.subplots(*shape, sharey=True).ravel()
    for ax, (title, rows) in zip(axes, table.groupby(by, sort=False), strict=False):
        for sex, colour in _SEXES.items():
            curve = rows[rows["sex"] == sex]
            ax.plot("week", "probability", data=curve, color=colour, label=sex)
            ax.fill_between("week", "lower", "upper", data=curve, color=colour, alpha=0.2, lw=0)
            if sex == "female" and by == "species":
                ax.plot(
                    curve["week"], curve["no_competition"], "k--", label="female, no competition"
                )
        ax.set(title=title, xlabel="Week", xticks=[1, 6, 12, 18], xlim=(1, 18), ylim=(0, 1.02))
    figure.supylabel("Chance of being paired", fontsize="medium")
    return axes


def _species_figure(birds: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(10, 4.6), layout="constrained")
    axes = _panels(birds, "species", figure, (2, 4))
    axes[-1].axis("off")
    axes[-1].legend(handles=axes[0].get_lines(), loc="center")
    return figure


def _group_figure(groups: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(6.5, 2.7), layout="constrained")
    axes = _panels(groups, "group", figure, (1, 2))
    axes[0].legend(handles=axes[0].get_lines(), loc="lower right")
    return figure
