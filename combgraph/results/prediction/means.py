"""Mean utilities, for some posterior draws and one observation at a time."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Bools, Floats, Ints
from combgraph.design.problem import Design, mean_utility
from combgraph.design.unknown.columns import VaryingColumns
from combgraph.results.draws import Draws
from combgraph.results.traits import trait_draws

# The chains' streams have keys of one small number, so ours never meet them.
_OUR_STREAMS = 2**20
NEW_LEVELS, NOISE, REPLICATES, SHUFFLES, ASKED, NEW_TRAITS = range(6)


def generator(seed: int, *key: int) -> np.random.Generator:
    """The stream of random numbers for one purpose."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_OUR_STREAMS, *key)))


def flat_draws(fit: Draws, name: str, draws: Ints) -> Floats:
    """Some draws of a posterior variable, counting chain after chain."""
    values = fit.posterior[name].to_numpy()
    return values[np.divmod(draws, values.shape[1])]


class Coefficients(NamedTuple):
    """Posterior draws, along the first axis of each array."""

    alpha: Floats
    beta: Floats
    effects: tuple[Floats, ...]
    traits: Floats  # the design's unknown ones

    @classmethod
    def of(cls, fit: Draws, design: Design, draws: Ints, seed: int) -> "Coefficients":
        """The draws for a design. Its new levels get effects from each draw's population."""
        count, d = len(draws), design.cells.shape[1]
        alpha = flat_draws(fit, "alpha", draws) if design.terms else np.zeros((count, 0))
        beta = flat_draws(fit, "beta", draws) if design.covariates else np.zeros((count, 0, d))
        effects = []
        for g, group in enumerate(design.groups):
            fitted = flat_draws(fit, f"effect_{group.name}", draws)
            shape = len(group.levels) - fitted.shape[1], count
            new = generator(seed, NEW_LEVELS, g).standard_normal(shape).T
            effects.append(np.hstack([fitted, flat_draws(fit, "sd", draws)[:, [g]] * new]))
        traits = trait_draws(fit, design, draws, generator(seed, NEW_TRAITS))
        return cls(alpha, beta, tuple(effects), traits)

    def draw(self, k: int) -> tuple[Floats, Floats, tuple[Floats, ...], Floats]:
        """One draw, as `Design.mean` takes it."""
        effects = tuple(effect[k] for effect in self.effects)
        return self.alpha[k], self.beta[k], effects, self.traits[k]


class Terms(NamedTuple):
    """The design of some items in one observation."""

    items: Ints
    shared: sp.csr_array
    x: Floats  # (covariates,), or (items, covariates)
    codes: tuple[Ints, ...]
    varying: tuple[tuple[VaryingColumns, Bools], ...] = ()  # each with the items that it is for

    def part(self, columns: Ints) -> "Terms":
        """Some of the items."""
        if len(columns) == len(self.items):
            return self
        x = self.x if self.x.ndim == 1 else self.x[columns]
        codes = tuple(codes[columns] for codes in self.codes)
        varying = tuple((each.in_cells(columns), own[columns]) for each, own in self.varying)
        return Terms(self.items[columns], self.shared[columns], x, codes, varying)

    def mixed(self, other: "Terms", taken: np.ndarray) -> "Terms":
        """These terms, with those of `other` for the items that are `taken`."""
        rows = np.arange(len(taken)) + len(taken) * taken
        shared = sp.csr_array(sp.vstack([self.shared, other.shared], format="csr"))[rows]
        codes = tuple(np.where(taken, *pair) for pair in zip(other.codes, self.codes, strict=True))
        sides = (self.varying, ~taken), (other.varying, taken)
        varying = tuple((each, own & chosen) for some, chosen in sides for each, own in some)
        return Terms(self.items, shared, np.where(taken[:, None], other.x, self.x), codes, varying)

    def means(self, coefficients: Coefficients, draws: Ints) -> Floats:
        """The (draws, items) mean utilities."""
        used, position = np.unique(draws, return_inverse=True)
        alpha, beta, effects, traits = coefficients
        covariates = np.moveaxis(self.x, -1, 0)
        means = mean_utility(
            self.shared, covariates, self.items, self.codes, alpha, beta, effects, used
        )
        for each, own in self.varying:
            for mean, k in zip(means, used, strict=True):
                mean += own * each.correction(self.shared, alpha[k], traits[k])
        return means[position]

    def key(self) -> Hashable:
        """Equal for two observations only if their means are."""
        parts = self.items, self.shared.indptr, self.shared.indices, self.shared.data, self.x
        varying = tuple((each.key(), own.tobytes()) for each, own in self.varying)
        return *(part.tobytes() for part in (*parts, *self.codes)), varying


class TermsByObservation:
    """A design, read one observation at a time."""

    def __init__(self, design: Design) -> None:
        self._design, cells = design, design.cells
        self._order = np.argsort(cells.observation, kind="stable")
        self._first = np.searchsorted(cells.observation[self._order], np.arange(cells.shape[0] + 1))
        self._shared = sp.csr_array(design.shared)[self._order]

    def __getitem__(self, observation: int) -> Terms:
        span = slice(self._first[observation], self._first[observation + 1])
        cells, design = self._order[span], self._design
        codes = tuple(group.codes[cells] for group in design.groups)
        terms = Terms(design.cells.item[cells], self._shared[span], design.X[observation], codes)
        if design.unknown is None:
            return terms
        varying = design.unknown.columns.in_cells(cells), np.ones(len(cells), bool)
        return terms._replace(varying=(varying,))
