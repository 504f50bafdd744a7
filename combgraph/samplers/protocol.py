"""What a sampling method must provide in order to be run by `Model.fit`.

A method is a module with ``APPROXIMATE``, a phrase that says why its posterior is approximate or
None, and ``prepare(problem, **options) -> Sampler``. A method that runs its own chains has
``run(problem, *, draws, warmup, chains, seed, workers, progress, **options)`` in place of
``prepare``: it takes an integer seed and returns the arrays of `Chain.draw`, each with chain and
draw as its first two axes.
"""

from typing import Any, Protocol

import numpy as np

from combgraph._base.arrays import Mapper

Arrays = dict[str, Any]


class Chain(Protocol):
    """One Markov chain, used by one thread at a time.

    A chain that samples the true response may also have ``on_probability()``: the mean of that
    response over the iterations since warm-up, one value for each cell, or None.
    """

    def step(self, mapper: Mapper = map) -> None:
        """Make one iteration. `mapper` works as `map` does, and may use idle threads."""

    def draw(self) -> Arrays:
        """The present values, which the caller copies before the next step.

        The keys are among ``alpha`` (terms,), ``beta`` (covariates, items), ``sd`` (groups,),
        ``effect:<group>`` (levels,), ``misreport`` (2,), ``trait`` (unknown values,),
        ``population`` (their parameters,) and the scalars ``stat:<name>``.
        """

    def state(self) -> Arrays:
        """Numeric arrays from which a fresh chain with the same seed goes on bit for bit."""

    def restore(self, state: Arrays) -> None:
        """Take up a `state`."""


class Sampler(Protocol):
    """The set-up that all chains of one fit share, and that none of them changes."""

    def chain(self, seed: np.random.SeedSequence, warmup: int) -> Chain:
        """A chain at its start, which may tune itself during its first `warmup` steps."""
