"""Pseudo-marginal Metropolis-Hastings, from the paper's section S5.

The likelihood is replaced by an unbiased estimate, so the chain still has the exact posterior.
"""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from combgraph._base.arguments import whole_number
from combgraph._base.arrays import Floats, Ints, Mapper
from combgraph._base.random import new_stream, uniform
from combgraph.design.problem import Problem
from combgraph.design.regression import Regression
from combgraph.errors import CombgraphError, warn
from combgraph.samplers import exact
from combgraph.samplers.coordinates import Coordinates
from combgraph.samplers.protocol import Arrays
from combgraph.samplers.pseudo_marginal.hits import count_hits, list_contests
from combgraph.samplers.support import require_plain

APPROXIMATE = None

_PILOT_WARMUP = 100
_PILOT_DRAWS = 300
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
        self.simulations = simulations
        self.contests = list_contests(problem)
        self.regression = Regression(problem.design)
        self.coordinates = Coordinates(self.regression)
        self.pilot = exact.prepare(problem)

    def chain(self, seed: np.random.SeedSequence, warmup: int) -> "Chain":
        """A chain that tunes its proposal during the first `warmup` steps."""
        return Chain(self, seed, warmup)


class Chain:
    """A Gaussian random walk on the coefficients.

    A short run of the exact sampler gives its start, since far from the posterior every estimate
    is zero, and the shape of its steps. Neither has any bearing on the walk's target.
    """

    def __init__(self, sampler: Sampler, seed: np.random.SeedSequence, warmup: int) -> None:
        self._sampler, self._warmup = sampler, warmup
        self._stream = new_stream(seed)
        self._position = np.zeros(sampler.regression.size)
        # Steps have the covariance I + shape.T @ shape, of full rank however short the pilot.
        self._shape = np.zeros((0, sampler.regression.size))
        self._log_target = -math.inf
        self._log_scale = math.log(2.0 / math.sqrt(sampler.regression.size))
        self._steps = self._zeros = 0
        self._accepted = False

    def step(self, mapper: Mapper = map) -> None:
        """Propose, estimate the likelihood there, and accept or reject."""
        random = np.random.default_rng(int(uniform(self._stream) * 2**52))
        if not self._steps:
            self._start(random)
        self._steps += 1
        jump = random.standard_normal(len(self._position))
        jump += random.standard_normal(len(self._shape)) @ self._shape
        proposal = self._position + math.exp(self._log_scale) * jump
        log_target = self._estimate(proposal, random)
        if self._steps <= self._warmup:
            self._tune(log_target - self._estimate(self._position, random))
        self._accepted = bool(log_target - self._log_target > -random.exponential())
        if self._accepted:
            self._position, self._log_target = proposal, log_target
        self._zeros = self._zeros + 1 if log_target == -math.inf else 0
        if self._zeros == _ZEROS_IN_A_ROW:
            warn(self._collapse(_ZEROS_IN_A_ROW, random))

    def _start(self, random: np.random.Generator) -> None:
        pilot = self._pilot(np.random.SeedSequence(random.integers(2**63)))
        for position in islice(pilot, _TRIES_AT_START):
            self._position, self._log_target = position, self._estimate(position, random)
            if self._log_target > -math.inf:
                break
        else:
            raise CombgraphError(self._collapse(_TRIES_AT_START, random))
        positions = np.array(list(islice(pilot, _PILOT_DRAWS)))
        self._shape = (positions - positions.mean(axis=0)) / math.sqrt(_PILOT_DRAWS)

    def _pilot(self, seed: np.random.SeedSequence) -> Iterator[Floats]:
        chain = self._sampler.pilot.chain(seed, _PILOT_WARMUP)
        for _ in range(_PILOT_WARMUP):
            chain.step()
        while True:
            chain.step()
            draw = chain.draw()
            parts = [draw[name].T.ravel() for name in ("beta", "alpha") if name in draw]
            yield self._sampler.coordinates.position(np.concatenate(parts))

    def _hits(self, coefficients: Floats, random: np.random.Generator) -> Ints:
        sampler = self._sampler
        mean = sampler.regression.mean(coefficients)
        return count_hits(sampler.contests, mean, sampler.simulations, random)

    def _estimate(self, position: Floats, random: np.random.Generator) -> float:
        """The log of the estimated posterior: minus infinity if any observation is never hit."""
        sampler = self._sampler
        coefficients = sampler.coordinates.coefficients(position)
        hits = self._hits(coefficients, random)
        if not hits.all():
            return -math.inf
        likelihood = float(np.log(hits / sampler.simulations).sum())
        return likelihood + sampler.coordinates.log_prior(coefficients)[0]

    def _tune(self, fresh_log_ratio: float) -> None:
        """Steer the ratio's median; it is NaN, and says nothing, when both estimates are zero."""
        if not math.isnan(fresh_log_ratio):
            too_short = fresh_log_ratio > _TARGET_LOG_RATIO
            self._log_scale += (0.5 if too_short else -0.5) * self._steps**-0.6

    def _collapse(self, in_a_row: int, random: np.random.Generator) -> str:
        hits = self._hits(self._sampler.coordinates.coefficients(self._position), random)
        return (
            f'the likelihood estimates of method="pseudo_marginal" have collapsed to zero, '
            f"{in_a_row} times in a row, so the chain cannot move. In one more estimate, "
            f"{(hits == 0).sum():,} of {len(hits):,} observations were matched by none of their "
            f"{self._sampler.simulations:,} simulated responses. Raise simulations=, or use "
            'method="exact".'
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
            "shape": self._shape,
            "logs": np.array([self._log_target, self._log_scale]),
            "counts": np.array([self._steps, self._zeros]),
        }

    def restore(self, state: Arrays) -> None:
        """Take up a `state`."""
        self._stream, self._position = state["stream"].copy(), state["position"]
        self._shape = state.get("shape", self._shape)  # A checkpoint may hold a round walk.
        self._log_target, self._log_scale = state["logs"].tolist()
        self._steps, self._zeros = state["counts"].tolist()
