"""From simulated averages to a probability, its band and its Monte Carlo error."""

from typing import Any, Literal, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu
from scipy.special import expit, logit

from combgraph._base.arrays import Floats, Ints

BATCHES = 20
_COLUMNS_AT_ONCE = 4096
_EDGE = 2.0**-24  # what single precision can tell from 1
# However noisy the draws look, their spread is no more than halved.
_LEAST_RELIABILITY = 0.25

Scale = Literal["odds", "ratio", "difference"]


class Estimate(NamedTuple):
    """Posterior means, the ends of their bands, and the standard errors of the means."""

    probability: Floats
    lower: Floats
    upper: Floats
    mc_error: Floats


class Sampled(NamedTuple):
    """Simulated values of k quantities, from which any weighted sum can still get a true band.

    `values` has a row for each of `BATCHES` runs of posterior draws with fresh noise; then one for
    each draw of the band, with one set of common noise; then the same draws with a second set.
    `mean` comes from the fresh noise, and `anchor` is the same estimate from the common noise.
    """

    mean: Floats  # (k,)
    anchor: Floats  # (k,)
    values: np.ndarray  # (BATCHES + 2 * draws, k)

    def columns(self, some: Ints | slice) -> "Sampled":
        """Some of the quantities."""
        return Sampled(*(part[..., some] for part in self))

    def calibrated(self, weights: sp.csr_array, sums: "Sampled") -> "Sampled":
        """Sharper means and batches, by least squares, given other estimates of some sums."""
        batches, theirs = (part.values[:BATCHES].astype(float) for part in (self, sums))
        moves = weights.multiply(batches.var(axis=0))
        gram = moves @ weights.T
        gram = gram + sp.diags_array(theirs.var(axis=0) + 1e-6 * gram.diagonal() + 1e-300)
        own = np.vstack([self.mean, batches]).T
        gaps = np.vstack([sums.mean, theirs]).T - weights @ own
        mean, *rest = (own + moves.T @ splu(sp.csc_array(gram)).solve(gaps)).T
        values = np.vstack([rest, self.values[BATCHES:]], dtype=self.values.dtype)
        return Sampled(mean.clip(0, 1), self.anchor, values)

    def combined(self, weights: sp.sparray | Floats) -> "Sampled":
        """The sums with each row of `weights` (sums, k) as their weights."""
        step = max(1, 2**22 // max(len(self.mean), 1))
        starts = range(0, len(self.values), step)
        values = np.vstack([(weights @ self.values[k : k + step].T).T for k in starts])
        return Sampled(weights @ self.mean, weights @ self.anchor, values)

    def plus(self, other: "Sampled", weight: float = 1.0) -> "Sampled":
        """The sum with a multiple of other quantities from the same posterior draws."""
        return Sampled(*(mine + weight * theirs for mine, theirs in zip(self, other, strict=True)))

    def estimate(self, level: float, scale: Scale) -> Estimate:
        """Summarise. On `scale`, the error that all draws share is taken to be one shift."""
        table = np.empty((4, len(self.mean)))
        for start in range(0, len(self.mean), _COLUMNS_AT_ONCE):
            some = slice(start, start + _COLUMNS_AT_ONCE)
            values = np.array(self.values[:, some].T, float, order="C")
            table[:, some] = _estimate(self.mean[some], self.anchor[some], values, level, scale)
        return Estimate(*table)


def _estimate(mean: Floats, anchor: Floats, values: Floats, level: float, scale: Scale) -> Estimate:
    error = values[:, :BATCHES].std(axis=1, ddof=1) / np.sqrt(BATCHES)
    one, other = values[:, BATCHES:].reshape(len(values), 2, -1).swapaxes(0, 1)
    ends = _quantiles((one + other) / 2, level)
    shrink = np.sqrt(_reliability(one, other))
    link, inverse = _LINKS[scale]
    if scale != "difference":
        mean = mean.clip(0, 1)
    lower, upper = inverse(link(mean) + shrink * (link(ends) - link(anchor)))
    return Estimate(mean, np.minimum(lower, mean), np.maximum(upper, mean), error)


def _quantiles(values: Floats, level: float) -> Floats:
    """Ends between which a new draw falls with probability `level`, even from few draws."""
    ordered, count = np.sort(values, axis=1), values.shape[1]
    place = (np.array([1 - level, 1 + level]) / 2 * (count + 1) - 1).clip(0, count - 1)
    below, above = ordered[:, place.astype(int)], ordered[:, np.ceil(place).astype(int)]
    return (below + place % 1 * (above - below)).T


def _reliability(one: Floats, other: Floats) -> Floats:
    """The share of the variance of the halves' average that is not noise (Spearman and Brown)."""
    one, other = (half - half.mean(axis=1, keepdims=True) for half in (one, other))
    norms = np.sqrt((one**2).sum(axis=1) * (other**2).sum(axis=1))
    correlation = _ratio((one * other).sum(axis=1), norms, 1.0).clip(0, 1)
    return np.maximum(2 * correlation / (1 + correlation), _LEAST_RELIABILITY)


_LINKS: dict[Scale, tuple[Any, Any]] = {
    "odds": (lambda p: logit(p.clip(1e-300, 1 - _EDGE)), expit),
    "ratio": (lambda p: np.log(p.clip(1e-300)), lambda x: np.exp(x.clip(max=0))),
    "difference": (np.asarray, np.asarray),
}


def _ratio(top: np.ndarray, bottom: np.ndarray, otherwise: Floats | float) -> Floats:
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), otherwise)


def without_competition(busy: Sampled, seen: Sampled, idle: Sampled) -> Sampled:
    """P(busy | busy or idle), where a node is idle if it has no item on though one would fit.

    `seen` is P(busy) as it was tallied with `idle`. Together they give only the share of the empty
    nodes that are idle, so the result is exactly P(busy) where nothing is ever in the way.
    """
    shared, empty = slice(BATCHES, None), Sampled(*(1 - part for part in seen))
    usual = _ratio(idle.mean + idle.anchor, empty.mean + empty.anchor, 1.0)

    def conditional(p: np.ndarray, none_on: np.ndarray, could_be: np.ndarray) -> Floats:
        p = p.clip(0, 1)
        return _ratio(p, p + (1 - p) * _ratio(could_be, none_on, usual).clip(0, 1), 0.0)

    mean = conditional(busy.mean, empty.mean, idle.mean)
    anchor = conditional(busy.anchor, empty.anchor, idle.anchor)
    draws = conditional(busy.values[shared], empty.values[shared], idle.values[shared])
    # Jackknife pseudo-values stand in for the batches, since a ratio of few counts is biased.
    batches = (part.values[:BATCHES].astype(float) for part in (busy, empty, idle))
    others = conditional(*((part.sum(axis=0) - part) / (BATCHES - 1) for part in batches))
    pseudo = mean + (BATCHES - 1) * (others.mean(axis=0) - others)
    return Sampled(mean, anchor, np.vstack([pseudo, draws]))
