"""A model reduced to arrays: all that a sampler needs, and nothing about graphs or formulas."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Bools, Floats, Ints
from combgraph.blocks.common.protocol import Plan
from combgraph.blocks.splitting import make_plan


@dataclass(frozen=True)
class Cells:
    """The (observation, item) pairs that exist, ordered by item and then by observation."""

    shape: tuple[int, int]
    observation: Ints
    item: Ints

    @classmethod
    def of(cls, shape: tuple[int, int], available: Bools | None = None) -> "Cells":
        """The cells of an (n, d) table, or those of them that are available."""
        exists = np.broadcast_to(True if available is None else available, shape)
        item, observation = np.nonzero(exists.T)
        return cls(shape, observation.astype(np.int32), item.astype(np.int32))

    def __len__(self) -> int:
        return len(self.item)

    def take(self, table: np.ndarray) -> np.ndarray:
        """One value for each cell, from an array that broadcasts to (n, d)."""
        return np.broadcast_to(table, self.shape)[self.observation, self.item]

    def as_table(self, values: np.ndarray, fill: float = 0) -> np.ndarray:
        """An (n, d) array of the cells' values, with `fill` where there is no cell."""
        table = np.full(self.shape, fill, dtype=values.dtype)
        table[self.observation, self.item] = values
        return table


class Gaussian(NamedTuple):
    """A normal prior on k coefficients."""

    mean: Floats  # (k,)
    precision: Floats  # (k, k)


@dataclass(frozen=True)
class Group:
    """A random effect: one N(0, sd^2) effect for each level, with sd ~ |N(0, sd_scale^2)|."""

    name: str
    levels: tuple[Hashable, ...]
    codes: Ints  # (cells,), a position in `levels`
    sd_scale: float


@dataclass(frozen=True)
class Design:
    """The mean utility of cell (i, j): ``shared[cell] @ alpha + X[i] @ beta[:, j]`` + effects."""

    cells: Cells
    terms: tuple[str, ...]
    shared: sp.csc_array  # (cells, terms)
    alpha_prior: Gaussian
    covariates: tuple[str, ...]
    X: Floats  # (n, covariates)
    beta_prior: Gaussian  # the same for every item
    groups: tuple[Group, ...] = ()

    def mean(self, alpha: Floats, beta: Floats, effects: tuple[Floats, ...] = ()) -> Floats:
        """The mean of each cell, for one draw; `effects` has one array for each group."""
        cells, codes = self.cells, [group.codes for group in self.groups]
        covariates = (column[cells.observation] for column in self.X.T)
        draw = alpha[None], beta[None], [effect[None] for effect in effects]
        return mean_utility(self.shared, covariates, cells.item, codes, *draw, np.zeros(1, int))[0]


def mean_utility(
    shared: sp.sparray,
    covariates: Iterable[Floats],
    items: Ints,
    codes: Sequence[Ints],
    alpha: Floats,
    beta: Floats,
    effects: Sequence[Floats],
    draws: Ints,
) -> Floats:
    """The (draws, cells) means of some cells, under some of the coefficients' draws.

    Each of `covariates` is one value for all the cells, or one for each. Draws run along the
    first axis of `alpha`, `beta` and each of `effects`.
    """
    means = np.ascontiguousarray((shared @ alpha[draws].T).T)
    for k, values in enumerate(covariates):
        means += values * beta[:, k][np.ix_(draws, items)]
    for effect, levels in zip(effects, codes, strict=True):
        means += effect[np.ix_(draws, levels)]
    return means


Misreport = tuple[float, float] | Literal["estimate"] | None
# The Beta prior of each estimated rate, which is also held below one half.
MISREPORT_PRIOR = (1.0, 9.0)


@dataclass(frozen=True, eq=False)
class Problem:
    """Records, the rules that they keep, and the design that explains them."""

    A: sp.csr_array
    b: Floats  # (1, m) or (n, m)
    plan: Plan
    design: Design
    records: Floats  # (n, d): 0, 1, or NaN for unknown; 0 where unavailable
    start: Bools  # (n, d): feasible responses that agree with the records as far as any can
    misreport: Misreport = None  # (false yes, false no)
    tight: Bools | None = None  # (n, m): rules that the true response is known to meet exactly

    @cached_property
    def without_rules(self) -> "Problem":
        """The same records and design, as independent items."""
        cells = self.design.cells
        A, b = sp.csr_array((0, cells.shape[1])), np.zeros((1, 0))
        available = cells.as_table(np.ones(len(cells), bool), False)
        plan = make_plan(A, b, None if available.all() else available)
        start = np.where(np.isnan(self.records), self.start, self.records == 1)
        return replace(self, A=A, b=b, plan=plan, start=start, tight=None)
