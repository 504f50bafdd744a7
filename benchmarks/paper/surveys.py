"""The paper's simulated surveys: n = 1000, five covariates, and N(0, 10) priors."""

from collections.abc import Iterable, Iterator
from functools import cache
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np

import combgraph as cg
from benchmarks.paper import published
from benchmarks.paper.session import Session, print_table
from benchmarks.workloads import Floats, survey

Size = tuple[int, int]

_EXACT_STEPS = 600
_NUTS_STEPS = 450
_PSEUDO_MARGINAL_STEPS = 4500
_WALK_STEPS = {(2, 1): 15_000, (5, 1): 9000, (5, 2): 6000, (10, 5): 3000}
_LARGE_WALK_STEPS = {(50, 10): 1200, (200, 50): 600, (100, 50): 2400, (1000, 100): 1200}
_OTHER_WALK_STEPS = 3000


class Result(NamedTuple):
    """A fit's coefficients, flattened, beside the true ones."""

    error: Floats
    sd: Floats
    ess: Floats
    covered: float
    steps: int
    stats: dict[str, Floats]

    @property
    def rmse(self) -> float:
        """The root mean squared error of the posterior means."""
        return float(np.sqrt(np.mean(self.error**2)))

    def __str__(self) -> str:
        return f"{self.rmse:.3f} ({self.steps:,}; {np.nanmedian(self.ess):,.0f})"


_LEGEND = "Ours are RMSE (iterations; median bulk ESS).\n"


@cache
def _result(session: Session, size: Size, method: str, kernel: str = "") -> Result:
    workload = survey(*size, n=100, p=2) if session.quick else survey(*size)
    model = cg.Model.from_arrays(cg.Constraints(workload.A, workload.b), workload.Y, X=workload.X)
    steps = {
        "exact": _EXACT_STEPS if size != (2, 1) else 10 * _EXACT_STEPS,
        "nuts": _NUTS_STEPS if size != (1000, 100) else _NUTS_STEPS // 3,
        "pseudo_marginal": _PSEUDO_MARGINAL_STEPS,
        "hit_and_run": (_WALK_STEPS | _LARGE_WALK_STEPS).get(size, _OTHER_WALK_STEPS),
    }[method]
    fit = session.fit(model, method, steps, **({"kernel": kernel} if kernel else {}))
    table, truth = fit.summary(0.9), workload.truth.ravel()
    return Result(
        table["mean"].to_numpy() - truth,
        table["sd"].to_numpy(),
        table["ess_bulk"].to_numpy(),
        float(np.mean((table["lower"] < truth) & (truth < table["upper"]))),
        session.steps(steps),
        {str(name): values.to_numpy() for name, values in fit.sample_stats.items()},
    )


def _sizes(session: Session, sizes: Iterable[Size]) -> list[Size]:
    return list(sizes)[: 2 if session.quick else None]


def _distance(result: Result, exact: Result) -> float:
    return float(np.sqrt(np.mean((result.error - exact.error) ** 2)))


def table2(session: Session) -> None:
    """Table 2: the RMSE of the coefficients, with the exact sampler."""
    sizes = _sizes(session, published.TABLE_2)
    items, rules = (sorted(set(values)) for values in zip(*sizes, strict=True))

    def cell(size: Size) -> str:
        if size not in sizes:
            return ""
        return f"{_result(session, size, 'exact').rmse:.3f} ({published.TABLE_2[size]:.3f})"

    print(f"Ours, from {session.steps(_EXACT_STEPS):,} iterations, and (the paper's).\n")
    print_table(["m \\ d", *items], ([m, *(cell((d, m)) for d in items)] for m in rules))
    results = [_result(session, size, "exact") for size in sizes]
    covered = np.average([r.covered for r in results], weights=[len(r.sd) for r in results])
    least = min(np.median(result.ess) for result in results)
    print(f"90% intervals cover {covered:.1%} of all true coefficients.")
    print(f"Every cell's median bulk ESS is at least {least:.0f}.\n")


def hit_and_run(session: Session) -> None:
    """Table 2: four cells with the paper's own sampler."""

    def row(size: Size) -> list[object]:
        walk, exact = _result(session, size, "hit_and_run"), _result(session, size, "exact")
        acceptance = f"{walk.stats['acceptance'].mean():.0%}"
        return [size, published.TABLE_2[size], walk, acceptance, exact.rmse]

    print(_LEGEND)
    sizes = _sizes(session, [(2, 1), (20, 10), (100, 50), (1000, 100)])
    print_table(["(d, m)", "paper", "hit-and-run", "acceptance", "exact"], map(row, sizes))


def nuts(session: Session) -> None:
    """Section S5: NUTS on the approximate posterior, and its bias as the rules grow in number."""
    if not find_spec("nutpie"):
        print("Skipped: nutpie is not installed.\n")
        return

    def row(size: Size) -> list[object]:
        ours, exact = _result(session, size, "nuts"), _result(session, size, "exact")
        divergences = int(ours.stats["diverging"].sum())
        return [size, published.NUTS[size], ours, divergences, _distance(ours, exact), exact.rmse]

    print(_LEGEND + "The bias is the RMS distance from the exact sampler's posterior means.\n")
    header = ["(d, m)", "paper", "NUTS", "divergences", "bias", "exact"]
    print_table(header, map(row, _sizes(session, published.NUTS)))


def pseudo_marginal(session: Session) -> None:
    """Section S5: the pseudo-marginal sampler, and three samplers on one posterior."""

    def row(size: Size) -> list[object]:
        ours: list[object]
        try:
            result = _result(session, size, "pseudo_marginal")
            ours = [result, f"{result.stats['zero_estimate'].mean():.0%}"]
        except cg.CombgraphError:
            ours = ["refused: estimates collapse", "100%"]
        theirs, their_walk = published.PSEUDO_MARGINAL[size]
        return [size, theirs, *ours, their_walk, _result(session, size, "hit_and_run")]

    def agreement() -> Iterator[list[object]]:
        exact = _result(session, (2, 1), "exact")
        for method in "hit_and_run", "pseudo_marginal":
            other = _result(session, (2, 1), method)
            error = exact.sd * np.sqrt(1 / exact.ess + 1 / other.ess)
            gap = abs(other.error - exact.error)
            yield [method, gap.max(), f"{(gap / error).max():.1f}", np.mean(other.sd / exact.sd)]

    print(_LEGEND)
    header = ["(d, m)", "paper", "pseudo-marginal", "zero estimates", "paper", "hit-and-run"]
    print_table(header, map(row, _sizes(session, published.PSEUDO_MARGINAL)))
    print("Against the exact sampler, over the coefficients of (2, 1):\n")
    header = ["method", "largest gap in a mean", "in Monte Carlo errors", "mean ratio of sds"]
    print_table(header, agreement())


def kernels(session: Session) -> None:
    """Section S6: the exponential kernel against the half-Gaussian."""

    def row(size: Size) -> list[object]:
        exponential, half = published.KERNELS[size]
        ours = _result(session, size, "hit_and_run")
        return [
            size,
            exponential,
            ours,
            half,
            _result(session, size, "hit_and_run", "half_gaussian"),
        ]

    print(_LEGEND)
    header = ["(d, m)", "paper", "exponential", "paper", "half-Gaussian"]
    print_table(header, map(row, _sizes(session, published.KERNELS)))
