"""The paper's simulated surveys: n = 1000, five covariates, and N(0, 10) priors."""

from collections.abc import Iterable, Iterator
from functools import cache
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np

import combgraph as cg
from benchmarks.paper import published
from benchmarks.paper.session import Session, print_table
from benchmarks.workloads import Floats, Workload, survey

Size = tuple[int, int]

# Iterations by method: at most sizes, and at the exceptions.
_STEPS: dict[str, tuple[int, dict[Size, int]]] = {
    "exact": (600, {(2, 1): 50_000}),
    "nuts": (450, {(1000, 100): 150}),
    "pseudo_marginal": (50_000, {}),
    "hit_and_run": (10_000, dict.fromkeys([(2, 1), (5, 2), (10, 5), (20, 10), (100, 50)], 50_000)),
}
_MANY_SIMULATIONS = 100_000


class Result(NamedTuple):
    """A fit's coefficients, flattened, beside the true ones."""

    error: Floats
    sd: Floats
    ess: Floats
    covered: float
    steps: int
    stats: dict[str, Floats]
    draws: Floats  # (draws, coefficients)

    @property
    def rmse(self) -> float:
        """The root mean squared error of the posterior means."""
        return float(np.sqrt(np.mean(self.error**2)))

    def __str__(self) -> str:
        return f"{self.rmse:.3f} ({self.steps:,}; {np.nanmedian(self.ess):,.0f})"


_LEGEND = "Ours are RMSE (iterations; median bulk ESS).\n"


def workload_of(session: Session, size: Size) -> Workload:
    """The survey of this size."""
    return survey(*size, n=100, p=2) if session.quick else survey(*size)


@cache
def result_of(session: Session, size: Size, method: str, **options: object) -> Result:
    """The fit of one survey by one method, which the studies share."""
    workload = workload_of(session, size)
    model = cg.Model.from_arrays(cg.Constraints(workload.A, workload.b), workload.Y, X=workload.X)
    usual, exceptions = _STEPS[method]
    steps = exceptions.get(size, usual)
    fit = session.fit(model, method, steps, **options)
    table, truth = fit.summary(0.9), workload.truth.ravel()
    return Result(
        table["mean"].to_numpy() - truth,
        table["sd"].to_numpy(),
        table["ess_bulk"].to_numpy(),
        float(np.mean((table["lower"] < truth) & (truth < table["upper"]))),
        session.steps(steps),
        {str(name): values.to_numpy() for name, values in fit.sample_stats.items()},
        fit.posterior["beta"].to_numpy().reshape(-1, len(truth)),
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
        return f"{result_of(session, size, 'exact').rmse:.3f} ({published.TABLE_2[size]:.3f})"

    usual, exceptions = _STEPS["exact"]
    longer = "".join(f", or {session.steps(steps):,} for {at}" for at, steps in exceptions.items())
    print(f"Ours, from {session.steps(usual):,} iterations{longer}. The paper's are in brackets.\n")
    print_table(["m \\ d", *items], ([m, *(cell((d, m)) for d in items)] for m in rules))
    results = [result_of(session, size, "exact") for size in sizes]
    covered = np.average([r.covered for r in results], weights=[len(r.sd) for r in results])
    least = min(np.median(result.ess) for result in results)
    print(f"90% intervals cover {covered:.1%} of all true coefficients.")
    print(f"Every cell's median bulk ESS is at least {least:.0f}.\n")


def hit_and_run(session: Session) -> None:
    """Table 2: four cells with the paper's own sampler."""

    def row(size: Size) -> list[object]:
        walk, exact = result_of(session, size, "hit_and_run"), result_of(session, size, "exact")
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
        ours, exact = result_of(session, size, "nuts"), result_of(session, size, "exact")
        divergences = int(ours.stats["diverging"].sum())
        return [size, published.NUTS[size], ours, divergences, _distance(ours, exact), exact.rmse]

    print(_LEGEND + "The bias is the RMS distance from the exact sampler's posterior means.\n")
    header = ["(d, m)", "paper", "NUTS", "divergences", "bias", "exact"]
    print_table(header, map(row, _sizes(session, published.NUTS)))


def pseudo_marginal(session: Session) -> None:
    """Section S5: the pseudo-marginal sampler, with the paper's 1,000 simulations and with more."""

    def row(size: Size, **options: int) -> list[object]:
        ours: list[object]
        try:
            result = result_of(session, size, "pseudo_marginal", **options)
            ours = [result, f"{result.stats['zero_estimate'].mean():.0%}"]
        except cg.CombgraphError:
            ours = ["refused: estimates collapse", "100%"]
        theirs, their_walk = published.PSEUDO_MARGINAL[size]
        simulations = f"{options.get('simulations', 1000):,}"
        return [
            size,
            simulations,
            theirs,
            *ours,
            their_walk,
            result_of(session, size, "hit_and_run"),
        ]

    def rows() -> Iterator[list[object]]:
        for size in _sizes(session, published.PSEUDO_MARGINAL):
            yield row(size)
            if size == (5, 2):
                yield row(size, simulations=_MANY_SIMULATIONS)

    print(_LEGEND)
    ours = ["pseudo-marginal", "zero estimates"]
    print_table(["(d, m)", "simulations", "paper", *ours, "paper", "hit-and-run"], rows())


def kernels(session: Session) -> None:
    """Section S6: the exponential kernel against the half-Gaussian."""

    def row(size: Size) -> list[object]:
        exponential, half = published.KERNELS[size]
        ours = result_of(session, size, "hit_and_run")
        return [
            size,
            exponential,
            ours,
            half,
            result_of(session, size, "hit_and_run", kernel="half_gaussian"),
        ]

    print(_LEGEND)
    header = ["(d, m)", "paper", "exponential", "paper", "half-Gaussian"]
    print_table(header, map(row, _sizes(session, published.KERNELS)))
