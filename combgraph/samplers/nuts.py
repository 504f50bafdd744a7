"""The approximate marginal posterior of the paper's section S5, sampled by nutpie.

With a dual `u` for each active rule, the target is the prior times ``exp(-sum(u))`` times
``Phi(side * mean - prices @ u)`` for each cell. The model's own posterior would also divide by the
mass of each observation's dual polyhedron.
"""

import math
from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from combgraph._base.arrays import Floats, Ints
from combgraph._base.compiling import kernel
from combgraph._base.limits import require_memory
from combgraph._base.normal import log_cdf_and_slope
from combgraph.design.problem import Problem
from combgraph.design.regression import Regression
from combgraph.errors import CombgraphError, ConvergenceWarning, warn
from combgraph.samplers.coordinates import Coordinates
from combgraph.samplers.duals import find_duals, require_integral
from combgraph.samplers.protocol import Arrays
from combgraph.samplers.support import require_plain

APPROXIMATE = (
    "it leaves out a normalising constant of the dual variables, so its bias grows with the "
    "number of rules and does not shrink with more draws"
)


class _Terms(NamedTuple):
    """For each cell, its side and its row of `Duals.prices`."""

    side: Floats  # 0 for a cell that the rules settle, whose term is then a constant
    start: Ints
    dual: Ints
    weight: Floats


@kernel
def _log_likelihood(terms: _Terms, mean: Floats, u: Floats, by_mean: Floats, by_u: Floats) -> float:
    """The sum of ``log Phi`` over the cells. It sets `by_mean`, and adds its gradient to `by_u`."""
    total = 0.0
    for cell in range(len(mean)):
        margin = terms.side[cell] * mean[cell]
        for entry in range(terms.start[cell], terms.start[cell + 1]):
            margin -= terms.weight[entry] * u[terms.dual[entry]]
        value, slope = log_cdf_and_slope(margin)
        total += value
        by_mean[cell] = slope * terms.side[cell]
        for entry in range(terms.start[cell], terms.start[cell + 1]):
            by_u[terms.dual[entry]] -= slope * terms.weight[entry]
    return total


class Density:
    """The target, at a position that holds the coefficients' `Coordinates` and then ``log u``."""

    def __init__(self, problem: Problem) -> None:
        require_plain(problem, "nuts")
        require_integral(problem.plan, "nuts")
        duals = find_duals(problem.A, problem.b, problem.start, problem.design.cells)
        prices = duals.prices
        self.regression = Regression(problem.design)
        self.coordinates = Coordinates(self.regression)
        self.size = self.regression.size + prices.shape[1]
        indices = prices.indptr.astype(np.uint64), prices.indices.astype(np.uint32)
        self._terms = _Terms(duals.side * duals.open, *indices, prices.data)

    def __call__(self, position: Floats) -> tuple[float, Floats]:
        """The log density, up to a constant, and its gradient."""
        regression, coordinates = self.regression, self.coordinates
        coefficients = coordinates.coefficients(position[: regression.size])
        log_u = position[regression.size :]
        if log_u.max(initial=0.0) > 50.0:  # Only a diverging path gets here; it must not overflow.
            return -math.inf, np.zeros(self.size)
        u, by_u = np.exp(log_u), np.full(len(log_u), -1.0)
        value, by_prior = coordinates.log_prior(coefficients)
        mean = regression.mean(coefficients)
        by_mean = np.empty_like(mean)
        value += log_u.sum() - u.sum() + _log_likelihood(self._terms, mean, u, by_mean, by_u)
        by_position = coordinates.gradient(by_prior + regression.cross(by_mean))
        return float(value), np.concatenate([by_position, 1.0 + u * by_u])


def run(
    problem: Problem,
    *,
    draws: int,
    warmup: int,
    chains: int,
    seed: int,
    workers: int,
    progress: bool,
    target_accept: float = 0.8,
) -> Arrays:
    """Draws as (chain, draw, ...) arrays. A higher `target_accept` gives fewer divergences."""
    if not (isinstance(target_accept, float) and 0.0 < target_accept < 1.0):
        raise CombgraphError(f"target_accept must be between 0 and 1; got {target_accept!r}.")
    if warmup < 10:
        raise CombgraphError(
            f'method="nuts" tunes its steps in warm-up, and warmup={warmup} is too short for that. '
            "Give at least 10, and a few hundred for a real fit."
        )
    nutpie = _nutpie()
    density = Density(problem)
    # nutpie keeps the warm-up draws, and copies all of them once.
    require_memory(
        16.0 * density.regression.size * chains * (draws + warmup),
        'the draws of method="nuts"',
        'Lower draws= or warmup=, or use method="exact" with thin=.',
    )
    trace = nutpie.sample(
        _for_nutpie(density),
        draws=draws,
        tune=warmup,
        chains=chains,
        cores=min(workers, chains),
        seed=int(np.random.SeedSequence(seed).generate_state(1)[0]),
        save_warmup=False,
        progress_bar=progress,
        target_accept=target_accept,
    )
    kept = _collect(trace, density)
    if divergences := int(kept["stat:diverging"].sum()):
        warn(
            f"{divergences:,} of {kept['stat:diverging'].size:,} NUTS transitions diverged, so the "
            f"draws may miss part of the target. Raise target_accept= above {target_accept:g}, or "
            'use method="exact".',
            ConvergenceWarning,
        )
    return kept


def _nutpie() -> Any:
    try:
        return import_module("nutpie")
    except ImportError as error:
        raise CombgraphError(
            'method="nuts" needs nutpie. Install it with: pip install "nutpie>=0.15"'
        ) from error


def _for_nutpie(density: Density) -> Any:
    size = density.regression.size

    def start(seed: int) -> Floats:
        return np.random.default_rng(seed).uniform(-1.0, 1.0, density.size)

    def keeper(*_: int) -> Callable[[Floats], Arrays]:
        return lambda position: {"coefficients": density.coordinates.coefficients(position[:size])}

    density(start(0))  # Compile here, where Ctrl-C works and an error can be read.
    return import_module("nutpie.compiled_pyfunc").from_pyfunc(
        density.size,
        lambda: density,
        keeper,
        [np.dtype("float64")],
        [(size,)],
        ["coefficients"],
        make_initial_point_fn=start,
    )


def _collect(trace: Any, density: Density) -> Arrays:
    """The draws that all chains have made: after Ctrl-C, nutpie pads the shorter ones with NaN."""
    if not hasattr(trace, "posterior"):
        raise KeyboardInterrupt
    values = trace.posterior["coefficients"].to_numpy()
    made = int(np.isfinite(values[..., 0]).sum(axis=1).min())
    regression = density.regression
    shapes = regression.unpack(regression.prior_mean)
    kept = {name: np.zeros((len(values), made, *part.shape)) for name, part in shapes.items()}
    for at in np.ndindex(len(values), made):
        for name, part in regression.unpack(values[at]).items():
            kept[name][at] = part
    for name, theirs in ("diverging", "diverging"), ("acceptance", "mean_tree_accept"):
        kept[f"stat:{name}"] = trace.sample_stats[theirs].to_numpy()[:, :made]
    return kept
