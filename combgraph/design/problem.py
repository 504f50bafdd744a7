"""A model reduced to arrays: all that a sampler needs, and nothing about graphs or formulas."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Bools, Floats, Ints
from combgraph.blocks.common.protocol import Plan
from combgraph.blocks.splitting import make_plan
from combgraph.design.cells import Cells as Cells

if TYPE_CHECKING:
    from combgraph.design.unknown.traits import UnknownTraits


class Gaussian(NamedTuple):
    """A normal prior on k coefficients."""

    mean: Floats  # (k,)
    precision: Floats  # (k, k)


@dataclass(frozen=True)
class Group:
    """A random effect: one N(0, sd^2) effect for each level, with sd ~ |N(0, sd_scale^2)|."""

    name: str
    levels: tuple[Hashable, ...]
    codes: Ints  # (cells,), a position in `levels`, or -1 where there is no effect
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
    unknown: "UnknownTraits | None" = None

    def mean(
        self,
        alpha: Floats,
        beta: Floats,
        effects: tuple[Floats, ...] = (),
        traits: Floats | None = None,
    ) -> Floats:
        """The mean of each cell, for one draw; `effects` has one array for each group.

        `traits` has the values of the `unknown` ones, and is needed if there are any.
        """
        cells, codes = self.cells, [group.codes for group in self.groups]
        covariates = (column[cells.observation] for column in self.X.T)
        draw = alpha[None], beta[None], [effect[None] for effect in effects]
        mean = mean_utility(self.shared, covariates, cells.item, codes, *draw, np.zeros(1, int))[0]
        if self.unknown is not None:
            assert traits is not None, "a design with unknown traits has no mean without them"
            mean += self.unknown.columns.correction(self.shared, alpha, traits)
        return mean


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
        means += effect[np.ix_(draws, levels)] * (levels >= 0)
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
    origin: Ints | None = None  # where observations are stacked as one, that of each cell

    @property
    def stacked(self) -> "Problem":
        """The same likelihood over the same cells, in the form that takes least memory."""
        return vars(self).get("_stacked", self)

    @property
    def recorded(self) -> Floats:
        """The record of each cell."""
        return self.stacked.design.cells.take(self.stacked.records)

    @property
    def started(self) -> Bools:
        """The start of each cell."""
        return self.stacked.design.cells.take(self.stacked.start)

    def total_by_observation(self, values: np.ndarray) -> np.ndarray:
        """For each entry of a table such as `records`, the sum over its observation."""
        if self.origin is None:
            return values.sum(axis=1, keepdims=True)
        return np.bincount(self.origin, values[0])[self.origin][None]

    @cached_property
    def without_rules(self) -> "Problem":
        """The same records and design, as independent items."""
        cells = self.design.cells
        A, b = sp.csr_array((0, cells.shape[1])), np.zeros((1, 0))
        available = cells.as_table(np.ones(len(cells), bool), False)
        plan = make_plan(A, b, None if available.all() else available)
        start = np.where(np.isnan(self.records), self.start, self.records == 1)
        return replace(self, A=A, b=b, plan=plan, start=start, tight=None)
