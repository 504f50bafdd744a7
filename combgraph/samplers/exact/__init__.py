"""The exact sampler: moves of the latent utilities, and collapsed moves of the coefficients."""

import numpy as np

from combgraph.design.problem import Problem
from combgraph.samplers.exact.chain import ExactChain
from combgraph.samplers.exact.layout import Layout

APPROXIMATE = None


class ExactSampler:
    """The set-up that a fit's chains share."""

    def __init__(self, problem: Problem) -> None:
        problem.plan.require_exact()
        self._layout = Layout(problem)

    def chain(self, seed: np.random.SeedSequence, warmup: int) -> ExactChain:
        """A chain at its start."""
        return ExactChain(self._layout, seed, warmup)


def prepare(problem: Problem) -> ExactSampler:
    """Arrange a problem for sampling."""
    return ExactSampler(problem)
