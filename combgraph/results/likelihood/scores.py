"""Cross-validation scores, and leave-one-out by Pareto-smoothed importance sampling."""

import math
import warnings
import zlib
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logsumexp

from combgraph._base.arrays import Floats
from combgraph.errors import CombgraphError, first_few, warn
from combgraph.results.likelihood.pointwise import for_weighting, noise_problem

LARGEST_PARETO_K = 0.7
_FEWEST_DRAWS = 50


@dataclass(frozen=True, repr=False, eq=False)
class Score:
    """How well a model predicts observations that it was not fitted to. Higher is better.

    `pointwise` has a row for each observation, with its ``score`` and, for leave-one-out, its
    ``pareto_k``. `caution` says why the score cannot be trusted, or is None. ``first - second``
    is the score of their difference, whose `se` allows for the pairing of the observations.
    """

    measure: str
    pointwise: pd.DataFrame
    caution: str | None = None
    _records: int | None = field(default=None, kw_only=True)  # their `fingerprint`

    @property
    def total(self) -> float:
        """The sum over the observations."""
        return float(self.pointwise["score"].sum(skipna=False))

    @property
    def se(self) -> float:
        """The standard error of `total`, from the spread between observations."""
        return float(self.pointwise["score"].std(ddof=1) * math.sqrt(len(self.pointwise)))

    def __sub__(self, other: "Score") -> "Score":
        if not isinstance(other, Score):
            return NotImplemented
        if self.measure != other.measure or not self.pointwise.index.equals(other.pointwise.index):
            raise CombgraphError(
                f"a {self.measure} of {len(self.pointwise):,} observations cannot be compared with "
                f"a {other.measure} of {len(other.pointwise):,}. Score both models in the same "
                "way, on the same observations."
            )
        if len({self._records, other._records} - {None}) > 1:
            raise CombgraphError(
                "these scores are of different records, so their difference says nothing about the "
                "models. Fit both models to the same responses, in the same order."
            )
        difference = self.pointwise[["score"]] - other.pointwise[["score"]].to_numpy()
        return Score(f"difference in {self.measure}", difference, self.caution or other.caution)

    def __repr__(self) -> str:
        headline = f"{self.measure}: {self.total:,.1f} (standard error {self.se:,.1f})"
        return f"{headline}\n{self.caution}" if self.caution else headline


def fingerprint(records: Floats) -> int:
    """A number that ignores the items' names and order, and items that are never on."""
    items = np.packbits(records.T == 1, axis=1)
    return sum(zlib.crc32(item.tobytes()) for item in items[items.any(axis=1)])


def loo(estimates: xr.Dataset, records: Floats) -> Score:
    """See `Fit.loo`."""
    logs = for_weighting(estimates).to_numpy()
    logs = logs.reshape(-1, logs.shape[2])
    if len(logs) < _FEWEST_DRAWS:
        raise CombgraphError(
            f"leave-one-out needs at least {_FEWEST_DRAWS} draws, and has {len(logs)}. Use more."
        )
    index = estimates.indexes["observation"]
    pointwise = pd.DataFrame([_left_out(one) for one in logs.T], index, ["score", "pareto_k"])
    limit = min(1 - 1 / math.log10(len(logs)), LARGEST_PARETO_K)
    poor = index[~(pointwise["pareto_k"] <= limit)]
    caution = None
    if len(poor):
        caution = (
            f"Leave-one-out cannot be trusted: Pareto k is above {limit:.2f} for {len(poor):,} of "
            f"{len(index):,} observations ({first_few(poor)}), each of which sways the fit too "
            "much. Use fit.kfold(), which fits again without them."
        )
        warn(caution)
    cautions = [text for text in (caution, noise_problem(estimates)) if text]
    caution = " ".join(cautions) or None
    return Score("leave-one-out log score", pointwise, caution, _records=fingerprint(records))


def _left_out(logs: Floats) -> tuple[float, float]:
    """One observation's score and Pareto k."""
    from arviz_stats.base import array_stats

    if np.ptp(logs) < 1e-8:  # It tells nothing about the coefficients, as when all is unknown.
        return logs.mean(), 0.0
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            log_weights, k = array_stats.psislw(logs)
    except ValueError:  # The largest weights are tied, so no tail can be fitted to them.
        log_weights, k = -logs, math.inf
    return logsumexp(log_weights + logs) - logsumexp(log_weights), float(k)
