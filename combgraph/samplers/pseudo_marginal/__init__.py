"""Pseudo-marginal Metropolis-Hastings, from the paper's section S5.

The likelihood is replaced by an unbiased estimate, so the chain still has the exact posterior.
"""

import math
import warnings

import numpy as np

from combgraph.arguments import whole_number
from combgraph.arrays import Floats, Spread
from combgraph.errors import CombgraphError, CombgraphWarning
from combgraph.kernels.random import new_stream, uniform
from combgraph.problem import Problem
from combgraph.regression import Regression
from combgraph.samplers import exact
from combgraph.samplers.coordinates import Coordinates
from combgraph.samplers.protocol import Arrays
from combgraph.samplers.pseudo_marginal.hits import count_hits, list_contests, log_estimate
from combgraph.samplers.support import require_plain

APPROXIMATE = None

_PILOT_STEPS = 100
_TRIES_AT_START = 30
_ZEROS_IN_A_ROW = 100
# At the best scale, the log acceptance ratio of two fresh estimates averages about -2.56^2 / 2,
# whatever their noise (Sherlock, Thiery, Roberts and Rosenthal, 2015). The acceptance rate is no
# guide: noise caps it, and a target above the cap would shrink the steps to nothing.
_TARGET_LOG_RATIO = -3.3


def prepare(problem: Problem, *, simulations: int = 1000) -> "Sampler":
    """Set up for estimates from `simulations` responses for each observation (the paper's M)."""
    require_plain(problem, "pseudo_marginal")
    return Sampler(problem, whole_number("simulations", simulations, 1))


class Sampler:
    """The lists of responses, which all chains share."""

    def __init__(self, problem: Problem, simulations: int) -> None:
        self.design, self.simulations = problem.design, simulations
        self.contests = list_contests(problem)
        self.regression = Regression(problem.design)
        self.coordinates = Coordinates(self.regression)
        self.pilot = exact.prepare(problem)

    def chain(self, seed: np.random.SeedSequence, warmup: int) -> "Chain":
        """A chain that tunes its proposal during the first `warmup` steps."""
        return Chain(self, seed, warmup)


class Chain:
    """A Gaussian random walk on the coefficients.

    It starts from a short run of the exact sampler: far from the posterior every estimate is zero,
    and the walk has nothing to follow.
    """

    def __init__(self, sampler: Sampler, seed: np.random.SeedSequence, warmup: int) -> None:
        self._sampler, self._warmup = sampler, warmup
        self._stream = new_stream(seed)
        self._utilities = np.zeros(sampler.design.cells.shape[1])
        self._position = np.zeros(sampler.regression.size)
        self._log_target = -math.inf
        self._log_scale = math.log(3.0 / math.sqrt(sampler.regression.size))
        self._steps = self._zeros = 0
        self._accepted = False

    def step(self, spread: Spread = map) -> None:
        """Propose, estimate the likelihood there, and accept or reject."""
        random = np.random.default_rng(int(uniform(self._stream) * 2**52))
        if not self._steps:
            self._start(np.random.SeedSequence(random.integers(2**63)))
        self._steps += 1
        jump = math.exp(self._log_scale) * random.standard_normal(len(self._position))
        proposal = self._position + jump
        log_target = self._estimate(proposal)
        if self._steps <= self._warmup:
            self._tune(log_target - self._estimate(self._position))
        self._accepted = bool(log_target - self._log_target > -random.exponential())
        if self._accepted:
            self._position, self._log_target = proposal, log_target
        self._zeros = self._zeros + 1 if log_target == -math.inf else 0
        if self._zeros == _ZEROS_IN_A_ROW:
            warnings.warn(self._collapse(_ZEROS_IN_A_ROW), CombgraphWarning, stacklevel=2)

    def _start(self, seed: np.random.SeedSequence) -> None:
        pilot = self._sampler.pilot.chain(seed, _PILOT_STEPS)
        for _ in range(_PILOT_STEPS):
            pilot.step()
        for _ in range(_TRIES_AT_START):
            pilot.step()
            draw = pilot.draw()
            parts = [draw[name].T.ravel() for name in ("beta", "alpha") if name in draw]
            self._position = self._sampler.coordinates.position(np.concatenate(parts))
            self._log_target = self._estimate(self._position)
            if self._log_target > -math.inf:
                return
        raise CombgraphError(self._collapse(_TRIES_AT_START))

    def _estimate(self, position: Floats) -> float:
        sampler = self._sampler
        coefficients = sampler.coordinates.coefficients(position)
        mean = sampler.regression.mean(coefficients)
        likelihood = log_estimate(
            self._stream, sampler.contests, mean, sampler.simulations, self._utilities
        )
        return likelihood + sampler.coordinates.log_prior(coefficients)[0]

    def _tune(self, fresh_log_ratio: float) -> None:
        """Steer the ratio's median; it is NaN, and says nothing, when both estimates are zero."""
        if not math.isnan(fresh_log_ratio):
            too_short = fresh_log_ratio > _TARGET_LOG_RATIO
            self._log_scale += (0.5 if too_short else -0.5) * self._steps**-0.6

    def _collapse(self, in_a_row: int) -> str:
        sampler = self._sampler
        mean = sampler.regression.mean(sampler.coordinates.coefficients(self._position))
        n, simulations = sampler.design.cells.shape[0], sampler.simulations
        stream = self._stream.copy()
        missed = sum(
            not count_hits(stream, sampler.contests, mean, simulations, i, self._utilities)
            for i in range(n)
        )
        return (
            f'the likelihood estimates of method="pseudo_marginal" have collapsed to zero, '
            f"{in_a_row} times in a row, so the chain cannot move. In one more estimate, "
            f"{missed:,} of {n:,} observations were matched by none of their {simulations:,} "
            'simulated responses. Raise simulations=, or use method="exact".'
        )

    def draw(self) -> Arrays:
        """The coefficients, and whether the last proposal was accepted or had a zero estimate."""
        stats = {"stat:acceptance": float(self._accepted), "stat:zero_estimate": self._zeros > 0}
        coefficients = self._sampler.coordinates.coefficients(self._position)
        return {**self._sampler.regression.unpack(coefficients), **stats}

    def state(self) -> Arrays:
        """All that the next steps depend on."""
        return {
            "stream": self._stream.copy(),
            "position": self._position,
            "logs": np.array([self._log_target, self._log_scale]),
            "counts": np.array([self._steps, self._zeros]),
        }

    def restore(self, state: Arrays) -> None:
        """Take up a `state`."""
        self._stream, self._position = state["stream"].copy(), state["position"]
        self._log_target, self._log_scale = state["logs"].tolist()
        self._steps, self._zeros = state["counts"].tolist()
