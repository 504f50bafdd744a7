"""Posterior predictive checks: does the model produce records like the real ones?"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from combgraph._base.arguments import whole_number
from combgraph._base.arrays import Bools, Floats, frozen
from combgraph._base.limits import require_memory
from combgraph.design.scenario import Scenario
from combgraph.errors import CombgraphError, warn
from combgraph.results.draws import Fitted
from combgraph.results.prediction.replicates import Replicates, as_graphs
from combgraph.results.prediction.statistics import (
    Statistic,
    are_pairs,
    named,
    traits,
    traits_to_compare,
)

_FLAGGED_BELOW = 0.05
_FEWEST_DRAWS = 40  # With fewer, no two-sided p-value could be flagged.
_MOST_FREQUENCIES = 20_000


@dataclass(frozen=True, repr=False, eq=False)
class Check:
    """A statistic of the records beside the same statistic of their replicates.

    `observed` is one number and `replicates` is (draws,); or they are (k,) and (draws, k), and
    `labels` names the k.
    """

    name: str
    observed: Any
    replicates: Floats
    labels: pd.Index | None = None

    @property
    def forced(self) -> bool:
        """Whether every replicate has the records' own value, so that the check could not fail."""
        observed = np.ravel(self.observed)
        defined = np.isfinite(observed)
        same = _always_equal(observed, self.replicates.reshape(len(self.replicates), -1))
        return bool(defined.any() and same[defined].all())

    @property
    def p_value(self) -> float:
        """The share of replicates at least as extreme as the records; NaN if undefined or `forced`.

        For one number it is twice the smaller tail. For several it is one test of them all, by
        their mean squared distance from the centre in standard deviations.
        """
        values = np.vstack(
            [np.ravel(self.observed), self.replicates.reshape(len(self.replicates), -1)]
        )
        table = pd.DataFrame(values[:, np.isfinite(values[0])]).replace([-np.inf, np.inf], np.nan)
        if table.empty or table[1:].isna().all(axis=None) or self.forced:
            return np.nan
        if self.labels is None:
            return float(_two_sided(values[0], values[1:])[0])
        sd = table.std()
        distance = (((table - table.mean()) / sd.where(sd > 0, np.inf)) ** 2).mean(axis=1)
        return float((distance.dropna() >= distance[0] * (1 - 1e-12)).mean())

    @property
    def flagged(self) -> bool:
        """Whether `p_value` is below 0.05."""
        return self.p_value < _FLAGGED_BELOW

    def to_frame(self) -> pd.DataFrame:
        """For each number: observed, the replicates' mean and central 95%, and its own p-value."""
        observed = np.ravel(self.observed)
        table = pd.DataFrame(self.replicates.reshape(len(self.replicates), -1))
        columns = {
            "observed": observed,
            "mean": table.mean().to_numpy(),
            "lower": table.quantile(0.025).to_numpy(),
            "upper": table.quantile(0.975).to_numpy(),
            "p_value": _two_sided(observed, table.to_numpy()),
        }
        return pd.DataFrame(columns, [self.name] if self.labels is None else self.labels)

    def plot(self, ax: Any = None) -> Any:
        """Draw the replicates and the observed value; see `combgraph.plots.check`."""
        from combgraph import plots

        return plots.check(self, ax=ax)

    def __repr__(self) -> str:
        values = ""
        if self.labels is None:
            row = self.to_frame().iloc[0]
            values = f"observed {row.observed:.4g}, replicates {row.lower:.4g} to {row.upper:.4g}, "
        return f"<Check of {self.name}: {values}{self._verdict}>"

    @property
    def _verdict(self) -> str:
        if self.forced:
            return "forced to agree, so no test"
        return f"p = {self.p_value:.2g}{', flagged' * self.flagged}"


def _always_equal(observed: Floats, replicates: Floats) -> Bools:
    return np.asarray(np.isclose(replicates, observed, rtol=1e-12, atol=0).all(axis=0))


def _two_sided(observed: Floats, replicates: Floats) -> Floats:
    tail = np.minimum((replicates <= observed).sum(axis=0), (replicates >= observed).sum(axis=0))
    defined = (~np.isnan(replicates)).sum(axis=0)
    untested = np.isnan(observed) | _always_equal(observed, replicates)
    return np.where(untested, np.nan, np.minimum(2 * (tail + 1) / (defined + 1), 1))


def replicate(
    fit: Fitted,
    draws: int = 200,
    *,
    data: Any = None,
    graph: Any = None,
    recorded: bool = True,
    seed: int | None = None,
    available: Any = None,
    b: Any = None,
    item_data: Any = None,
    change: Mapping[str, Any] | None = None,
    forward: bool = False,
    consecutive: bool = False,
    X: Any = None,
    W: Any = None,
) -> Replicates:
    """Responses simulated from the posterior; `Fit.replicate` describes the arguments."""
    fitted = fit._draws
    scenario = fitted.model.scenario(
        data, graph, available=available, b=b, item_data=item_data, change=change, forward=True,
        consecutive=consecutive, X=X, W=W,
    )  # fmt: skip
    count = whole_number("draws", draws, 1)
    return Replicates(fitted, scenario, count, fitted.seed(seed), recorded)


def ready(fit: Fitted) -> list[str]:
    """The names of the ready statistics that suit a fit."""
    scenario = fit._draws.model.scenario()
    n, d = scenario.design.cells.shape
    names = ["count"] + ["frequency"] * (n > 1 and d <= _MOST_FREQUENCIES)
    names += ["kept"] * (
        n > 1 and (are_pairs(scenario) or "previous" in fit._draws.model.variables)
    )
    if not are_pairs(scenario):
        return names
    chosen = traits_to_compare(scenario.constraints)
    return names + [k for k in traits(scenario) if chosen is None or k.partition(":")[2] in chosen]


def check(
    fit: Fitted,
    statistic: str | Callable[[Any], Any],
    draws: int = 200,
    *,
    graphs: bool = False,
    seed: int | None = None,
) -> Check:
    """Compare a statistic of the records with its replicates; see `Fit.check`."""
    (result,) = check_all(fit, [statistic], draws, graphs=graphs, seed=seed)
    if result.forced:
        warn(
            f"Nothing was checked: every replicate equals the records in {result.name}, as happens "
            "when the rules fix it. Check something that could have come out otherwise."
        )
    elif np.isnan(result.p_value):
        unknown = callable(statistic) and np.isnan(fit._draws.model.problem.recorded).any()
        warn(
            f"Nothing was checked: {result.name} is undefined for the records, or for every "
            "replicate." + " Unknown entries are NaN; skip them, as np.nansum does." * int(unknown)
        )
    return result


def check_all(
    fit: Fitted,
    names: Iterable[str | Callable[[Any], Any]] | None = None,
    draws: int = 200,
    *,
    graphs: bool = False,
    seed: int | None = None,
) -> list[Check]:
    """Several checks on one set of replicates; by default, all that are `ready`."""
    scenario, records = fit._draws.model.scenario(), fit._draws.model.problem.recorded
    statistics = [_statistic(s, scenario, graphs) for s in (ready(fit) if names is None else names)]
    replicates = replicate(fit, whole_number("draws", draws, _FEWEST_DRAWS), seed=seed)
    firsts = [statistic.function(records) for statistic in statistics]
    labels = [_labels(*pair) for pair in zip(statistics, firsts, strict=True)]
    observed = [_numbers(*pair) for pair in zip(statistics, firsts, strict=True)]
    size = 32 * draws * sum(value.size for value in observed)
    require_memory(size, "these checks", "Use fewer draws=, or a statistic of fewer numbers.")
    tables = [np.empty((draws, *value.shape)) for value in observed]
    cells, units = scenario.design.cells, scenario.constraints.has_units
    for k in range(draws):
        values = cells.take(replicates[k]) if units else replicates._in_cells(k)
        for statistic, first, table in zip(statistics, firsts, tables, strict=True):
            table[k] = _numbers(statistic, statistic.function(values), first)
    return [
        Check(statistic.name, frozen(value) if value.ndim else float(value), frozen(table), index)
        for statistic, value, table, index in zip(statistics, observed, tables, labels, strict=True)
    ]


def _statistic(given: Any, scenario: Scenario, graphs: bool) -> Statistic:
    if not callable(given):
        return named(str(given), scenario)
    name = getattr(given, "__name__", "<lambda>").replace("<lambda>", "the statistic")

    def apply(values: Floats) -> Any:
        Y = scenario.design.cells.as_table(values)
        responses = as_graphs(scenario, Y) if graphs else Y
        try:
            return given(responses)
        except (AttributeError, TypeError) as error:
            form = (
                "a list of graphs" if graphs else "an array; graphs=True gives it a list of graphs"
            )
            error.add_note(f"check() called {name} with {form}.")
            raise

    return Statistic(name, apply)


def _labels(statistic: Statistic, value: Any) -> pd.Index | None:
    if statistic.labels is not None or np.ndim(value) == 0:
        return statistic.labels
    return value.index if isinstance(value, pd.Series) else pd.RangeIndex(len(value))


def _numbers(statistic: Statistic, value: Any, like: Any = None) -> Floats:
    """A statistic's value as floats, if it is one number or a row of them with the usual labels."""
    try:
        numbers = np.array(value, float)
    except (TypeError, ValueError):
        numbers = np.empty((0, 0))
    if value is None or numbers.ndim > 1:
        raise CombgraphError(
            f"{statistic.name} returned {value!r:.60}. Return a number, or a flat list of numbers."
        )
    labelled = isinstance(value, pd.Series) and isinstance(like, pd.Series)
    if like is not None and (
        numbers.shape != np.shape(like) or (labelled and not value.index.equals(like.index))
    ):
        raise CombgraphError(
            f"{statistic.name} returned other entries for a replicate than for the records. Return "
            "the same entries in the same order every time, with 0 or NaN for absent ones."
        )
    return numbers
