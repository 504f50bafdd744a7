"""The paper's own sampler: Metropolis-Hastings within Gibbs (its sections 3, S2 and S6).

The hierarchical step of S2 draws two sets of coefficients in turn from one normal distribution.
Here all of them are drawn from it at once, which serves any formula.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Bools, Floats, Mapper
from combgraph.blocks.splitting import make_plan
from combgraph.design.problem import Cells, Problem
from combgraph.design.regression import Conjugate, Regression
from combgraph.errors import ConvergenceWarning, first_few, warn
from combgraph.samplers.duals import require_integral
from combgraph.samplers.hit_and_run.updater import Options, Updater
from combgraph.samplers.protocol import Arrays
from combgraph.samplers.support import require_plain

APPROXIMATE = (
    "a walk of finitely many steps stands in for an exact draw of the dual variables, which "
    "matters most where an observation meets many rules exactly, as a matching does"
)
_LEAST_MOVES = 0.02


def prepare(
    problem: Problem,
    *,
    steps: int = Options.steps,
    block: int = Options.block,
    kernel: str = Options.kernel,
    rejection_up_to: int = Options.rejection_up_to,
) -> "Sampler":
    """Set up the chains; `Options` describes the options."""
    options = Options(steps, block, kernel, rejection_up_to)
    require_plain(problem, "hit_and_run")
    require_integral(problem.plan, "hit_and_run")
    return Sampler(problem, options)


class Sampler:
    """The two updates, which all chains share."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self.updater = Updater(problem.A, problem.b, problem.start, problem.design.cells, options)
        self.regression = Regression(problem.design)
        self.conjugate = Conjugate(self.regression)

    def chain(self, seed: np.random.SeedSequence, warmup: int) -> "Chain":
        """A chain that starts from the prior mean. It tunes nothing."""
        return Chain(self, seed)


class Chain:
    """One block of utilities, then the coefficients."""

    def __init__(self, sampler: Sampler, seed: np.random.SeedSequence) -> None:
        self._sampler = sampler
        self._coefficients = sampler.regression.prior_mean
        self._latent = sampler.updater.start(seed, sampler.regression.mean(self._coefficients))
        self._acceptance = 0.0

    def step(self, mapper: Mapper = map) -> None:
        """Make one iteration."""
        sampler, latent = self._sampler, self._latent
        mean = sampler.regression.mean(self._coefficients)
        self._acceptance = sampler.updater.update(latent, mean)
        self._coefficients = sampler.conjugate.draw(latent.zeta, latent.stream)

    def draw(self) -> Arrays:
        """The coefficients, and the share of observations that accepted the last proposal."""
        draw: Arrays = self._sampler.regression.unpack(self._coefficients)
        return draw | {"stat:acceptance": self._acceptance}

    def _arrays(self) -> Arrays:
        latent = self._latent
        return {"stream": latent.stream, "zeta": latent.zeta, "u": latent.u}

    def state(self) -> Arrays:
        """All that the next steps depend on."""
        latent = {name: array.copy() for name, array in self._arrays().items()}
        return latent | {"coefficients": self._coefficients}

    def restore(self, state: Arrays) -> None:
        """Take up a `state`."""
        for name, array in self._arrays().items():
            array[:] = state[name]
        self._coefficients = state["coefficients"]


def sample_utilities(
    A: sp.csr_array,
    b: Floats,
    Y: Bools,
    mean: Floats,
    sweeps: int,
    seed: np.random.SeedSequence,
    *,
    available: Bools | None = None,
    declared: str | None = None,
    **options: Any,
) -> Floats:
    """Draws (sweeps, n, d) of the utilities of feasible responses; NaN where not `available`.

    A sweep is one update of a block of items. The options are those of `Options`.
    """
    chosen = Options.named(options)
    require_integral(make_plan(A, b, available, declared=declared), "hit_and_run")
    cells = Cells.of((Y.shape[0], Y.shape[1]), available)
    updater, means = Updater(A, b, Y, cells, chosen), cells.take(mean).astype(float)
    latent = updater.start(seed, means)
    draws = np.empty((sweeps, *Y.shape))
    moves = np.zeros(len(Y))
    for draw in draws:
        before = latent.zeta.copy()
        updater.update(latent, means)
        moves[cells.observation[latent.zeta != before]] += 1
        draw[:] = cells.as_table(latent.zeta, np.nan)
    stuck = np.intersect1d(np.flatnonzero(moves < _LEAST_MOVES * sweeps), cells.observation)
    if len(stuck):
        warn(
            f"The utilities of {len(stuck):,} of {len(Y):,} observations ({first_few(stuck)}) "
            f"moved in under {_LEAST_MOVES:.0%} of the sweeps, so their draws stay near an "
            'arbitrary start. Lower block=, or use method="exact".',
            ConvergenceWarning,
        )
    return draws
