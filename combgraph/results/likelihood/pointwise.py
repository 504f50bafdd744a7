"""The log-likelihood of each observation at each posterior draw."""

import threading
import zlib
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp
import xarray as xr
from scipy.special import gammaln

from combgraph._base.arguments import whole_number
from combgraph._base.arrays import Floats, Ints
from combgraph._base.limits import require_memory
from combgraph._base.progress import progress_bar
from combgraph._base.random import new_stream
from combgraph.blocks.common.importance import Effort, Estimate
from combgraph.constraints import Constraints
from combgraph.design.problem import Problem, mean_utility
from combgraph.errors import CombgraphError, first_few, warn
from combgraph.results.draws import Draws
from combgraph.results.likelihood.records import Record, chance_of_block, chance_of_free
from combgraph.results.posterior import as_text
from combgraph.results.traits import require_known_traits
from combgraph.samplers.running.threads import single_threaded_blas, worker_count

LARGEST_ERROR, LARGEST_TOTAL_VARIANCE = 0.3, 5
_STREAM = 2**31  # Beyond any chain's number, so the fit's own seed gives unrelated numbers here.


class Likelihood:
    """A problem's likelihood at the draws of a posterior, one observation at a time."""

    def __init__(self, problem: Problem, posterior: xr.Dataset, constrained: bool = True) -> None:
        self._problem, self._constrained = problem, constrained
        self._count = posterior.sizes["chain"] * posterior.sizes["draw"]
        flat = {
            name: array.to_numpy().reshape(self._count, *array.shape[2:])
            for name, array in posterior.data_vars.items()
        }
        self._draws = (
            flat.get("alpha", np.zeros((self._count, 0))),
            flat.get("beta", np.zeros(0)),
            [flat[f"effect_{group.name}"] for group in problem.design.groups],
        )
        self._shared = problem.design.shared.tocsr()
        self._cell = problem.design.cells.as_table(np.arange(len(problem.design.cells)), -1)
        self._rates = None
        if problem.misreport is not None:
            rates = flat.get("misreport", problem.misreport)
            self._rates = np.reshape(rates, (-1, 2)).astype(float)
        self._blocks = defaultdict(list)
        for block in problem.plan.blocks:
            for position, row in enumerate(block.observations.tolist()):
                self._blocks[row].append((block, position))
        self.abandoned = threading.Event()

    def of(self, row: int, label: object, particles: int | None, seed: int) -> Estimate:
        """The likelihood of one observation, at each draw."""
        problem, plan = self._problem, self._problem.plan
        stream = new_stream(np.random.SeedSequence(seed, spawn_key=(_STREAM, row)))
        effort = Effort(partial(self._means, row), self._count, particles, stream, self.abandoned)
        record, available = Record.of(problem, row, label, self._rates), self._cell[row] >= 0
        if not self._constrained:
            return chance_of_free(np.flatnonzero(available), record.without_rules(), effort)
        place = row % plan.n
        estimate = chance_of_free(np.flatnonzero(plan.free[place]), record, effort)
        forced = np.flatnonzero(available & ~plan.open[place])
        for run in effort.slices(len(forced)):
            chances = record.log_chance(forced[run], plan.forced_on[place, forced[run]])
            estimate = estimate.times(effort.exactly(chances.sum(axis=1)))
        for block, position in self._blocks.get(place, ()):
            part = chance_of_block(block, position, plan.open[place], record, effort)
            estimate = estimate.times(part)
        return estimate

    def _means(self, row: int, items: Ints) -> Floats:
        design, cells = self._problem.design, self._cell[row, items]
        codes = [group.codes[cells] for group in design.groups]
        draws = np.arange(self._count)
        return mean_utility(self._shared[cells], design.X[row], items, codes, *self._draws, draws)


def log_likelihood(
    fit: Draws,
    draws: int | None,
    particles: int | None,
    seed: int | None,
    workers: int | None,
    progress: bool,
) -> xr.Dataset:
    """See `Fit.log_likelihood`."""
    require_known_traits(fit, "the log-likelihood, and so loo(),")
    problem, posterior, settings = fit.model.problem, fit.posterior, fit.settings
    particles = None if particles is None else whole_number("particles", particles, 2)
    stream_seed = fit.seed(seed)
    chains = posterior.sizes["chain"]
    if draws is not None:
        each = whole_number("draws", draws, chains) // chains
        posterior = posterior.isel(draw=slice(None, None, -(-posterior.sizes["draw"] // each)))
    labels = fit.model.observations.to_flat_index()
    shape = (chains, posterior.sizes["draw"], len(labels))
    threads = worker_count(workers)
    require_memory(
        16 * np.prod(shape, dtype=float) + 32 * (particles or 0) * threads,
        f"the log-likelihood of {len(labels):,} observations",
        "Lower draws= or particles=.",
    )
    constrained = settings["method"] != "unconstrained"
    if constrained:
        problem.plan.require_exact()
    likelihood = Likelihood(problem, posterior, constrained)
    logs, errors = np.empty(shape), np.empty(shape)

    def fill(row: int) -> None:
        estimate = likelihood.of(row, labels[row], particles, stream_seed)
        logs[:, :, row] = estimate.log.reshape(shape[:2])
        errors[:, :, row] = np.sqrt(estimate.variance).reshape(shape[:2])

    with single_threaded_blas(), ThreadPoolExecutor(threads) as pool:
        try:
            filled = pool.map(fill, range(len(labels)))
            with progress_bar("Log-likelihood", len(labels), progress, delay=2) as bar:
                for _ in filled:
                    bar.update()
        finally:
            likelihood.abandoned.set()
    logs += _log_arrangements(fit.model.constraints, problem)
    axes = ("chain", "draw", "observation")
    plain = labels.dtype.kind in "iufM" and labels.is_unique
    result = xr.Dataset(
        {"log_likelihood": (axes, logs), "mc_error": (axes, errors)},
        {
            "chain": posterior["chain"],
            "draw": posterior["draw"],
            "observation": labels.rename(None) if plain else as_text(list(labels)),
        },
        {"fit": _fingerprint(fit)},
    )
    if problem_found := noise_problem(result):
        warn(problem_found)
    return result


def _log_arrangements(constraints: Constraints, problem: Problem) -> Floats | float:
    """A flow of f is recorded as an edge's first f units, and any other f are as likely."""
    if not constraints.has_units:
        return 0.0
    cells, edge = problem.design.cells, pd.factorize(constraints.item_table()["item"])[0]
    records = cells.as_table(cells.take(problem.records), np.nan)
    units = sp.csr_array((np.ones(len(edge)), (np.arange(len(edge)), edge)))
    on, off = ((records == value) @ units for value in (1, 0))
    return (gammaln(on + off + 1) - gammaln(on + 1) - gammaln(off + 1)).sum(axis=1)


def _fingerprint(fit: Draws) -> str:
    digest = 0
    for _, draws in sorted(fit.posterior.data_vars.items()):
        digest = zlib.crc32(np.ascontiguousarray(draws).data, digest)
    return f"{digest:08x}"


def require_own(estimates: Any, fit: Draws) -> xr.Dataset:
    """`estimates`, if they are a result of `log_likelihood` for this fit."""
    if not isinstance(estimates, xr.Dataset) or set(estimates) != {"log_likelihood", "mc_error"}:
        raise CombgraphError("log_likelihood must be what fit.log_likelihood() returned.")
    if "fit" in estimates.attrs and estimates.attrs["fit"] != _fingerprint(fit):
        raise CombgraphError(
            "this log-likelihood belongs to another fit. Pass the result of this fit's own "
            "log_likelihood()."
        )
    return estimates


def for_weighting(estimates: xr.Dataset) -> xr.DataArray:
    """The logarithms, raised so that the likelihood's reciprocal is unbiased to first order.

    Leave-one-out averages that reciprocal, which noise of relative variance v inflates by 1 + v.
    The loss of about v from each observation's score would add up over the observations.
    """
    return estimates["log_likelihood"] + np.log1p(estimates["mc_error"] ** 2)


def noise_problem(estimates: xr.Dataset) -> str | None:
    """Sentences on a log-likelihood that is too noisy, in some observations or in all together."""
    variance = (estimates["mc_error"].to_numpy() ** 2).mean(axis=(0, 1))
    noisy = estimates["observation"].to_numpy()[~(variance <= LARGEST_ERROR**2)]
    remedy = "Try fit.log_likelihood(particles=2000), or use fit.kfold()."
    if len(noisy):
        return (
            f"The log-likelihood of observation {first_few(noisy)} is too noisy to compare models: "
            f"its Monte Carlo error reaches {np.sqrt(variance.max()):.2f} or more, and should be "
            f"at most {LARGEST_ERROR}. {remedy}"
        )
    if variance.sum() > LARGEST_TOTAL_VARIANCE:
        return (
            "The log-likelihood is too noisy for a close comparison of models: its Monte Carlo "
            f"variances add up to {variance.sum():.1f}, and should be at most "
            f"{LARGEST_TOTAL_VARIANCE}. Leave-one-out corrects for that only roughly. {remedy}"
        )
    return None
