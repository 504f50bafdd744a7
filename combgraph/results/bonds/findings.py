"""Each statistic of the recorded pairs, beside random pairing and the fitted model."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from combgraph._base.arguments import credible_level, whole_number
from combgraph._base.arrays import Floats
from combgraph._base.display import card
from combgraph.errors import CombgraphError
from combgraph.results.bonds.market import Market, Pairs
from combgraph.results.bonds.measures import DIVORCE, SAME, Measure, measures
from combgraph.results.bonds.sentences import sentence
from combgraph.results.bonds.shuffling import shuffles
from combgraph.results.draws import Draws, Fitted
from combgraph.results.prediction.means import SHUFFLES, generator
from combgraph.results.prediction.replicates import Replicates
from combgraph.results.prediction.units import is_pairing

_SHUFFLES, _FEWEST_DRAWS = 1000, 40
_ROUNDING = 1e-9
_COLUMNS = (
    *("statistic", "trait", "pairs", "observed"),
    *("random_mean", "random_lower", "random_upper", "fitted_mean", "fitted_lower", "fitted_upper"),
    *("new_pairs", "new_observed", "new_random_mean", "new_random_lower", "new_random_upper"),
    *("p_value", "sentence"),
)
_NOTHING = "No pair could be followed into the next period, and partners have no trait to compare."


class Findings:
    """Divorce, and how alike, related and close partners are. Made by `Fit.findings`."""

    def __init__(self, table: pd.DataFrame, level: float) -> None:
        self._table, self._level = table, level

    @property
    def level(self) -> float:
        """The probability within each range."""
        return self._level

    @property
    def sentences(self) -> list[str]:
        """Each finding in words."""
        return list(self._table["sentence"])

    def to_frame(self) -> pd.DataFrame:
        """A row for each statistic, as in ``findings.csv``.

        `observed` is over `pairs` cases, in which a pair counts once in each period. The columns
        that start with ``random_`` and ``fitted_`` give its mean and range under random pairing
        and under the fit. Those with ``new_`` count each pair only when it is first recorded.
        `p_value` tests random pairing, on the new pairs for all but the divorce rate.
        """
        return self._table.copy()

    def plot(self, ax: Any = None) -> Any:
        """Draw a panel for each statistic; see `combgraph.plots.findings`."""
        from combgraph import plots

        return plots.findings(self, ax=ax)

    def __repr__(self) -> str:
        return "\n\n".join(self.sentences) or _NOTHING

    def _repr_html_(self) -> str:
        return card("Findings", {}, notes=self.sentences or [_NOTHING])


def findings(
    fit: Fitted, draws: int = 200, *, level: float = 0.95, seed: int | None = None
) -> Findings:
    """The findings of a pair study; `Fit.findings` describes the arguments."""
    fitted = fit._draws
    if not is_pairing(fitted.model.constraints):
        raise CombgraphError(
            "findings are about pairs, and the items of this model are not pairs of partners. "
            "Use fit.check() to compare a statistic with the fit."
        )
    settings = whole_number("draws", draws, _FEWEST_DRAWS), credible_level(level), fitted.seed(seed)
    table = fitted.remembered(("findings", *settings), lambda: _table(fitted, *settings))
    return Findings(table, settings[1])


def _table(fit: Draws, draws: int, level: float, seed: int) -> pd.DataFrame:
    # The scenario keeps `previous` as recorded, so all three ask about the same earlier pairs.
    scenario = fit.model.scenario()
    market = Market(scenario)
    recorded = market.pairs(fit.model.problem.recorded == 1)
    wanted = measures(fit.model, market, recorded) if len(recorded.period) else []
    if not wanted:
        return pd.DataFrame(columns=list(_COLUMNS))
    new, replicates = market.newly_formed(recorded), Replicates(fit, scenario, draws, seed, True)
    fitted = _values(wanted, (market.pairs(replicates._in_cells(k) == 1) for k in range(draws)))
    random = _values(wanted, shuffles(market, recorded, _SHUFFLES, generator(seed, SHUFFLES, 0)))
    new_random = random
    if len(new.period) < len(recorded.period):
        new_random = _values(wanted, shuffles(market, new, _SHUFFLES, generator(seed, SHUFFLES, 1)))

    rows = []
    for k, measure in enumerate(wanted):
        observed, count = measure.of(recorded)
        if measure.statistic == SAME and _never_differs(observed, random[k]):
            continue  # such as the sex, or the species within which all pairs form
        row: dict[str, Any] = {"statistic": measure.statistic, "trait": measure.trait}
        row |= {"pairs": count, "observed": observed}
        row |= _range("random", random[k], level) | _range("fitted", fitted[k], level)
        tested = observed, random[k]
        if measure.statistic != DIVORCE:
            row["new_observed"], row["new_pairs"] = measure.of(new)
            row |= _range("new_random", new_random[k], level)
            tested = row["new_observed"], new_random[k]
        rows.append(row | {"p_value": _p_value(*tested)})
    table = pd.DataFrame(rows, columns=list(_COLUMNS)).astype({"new_pairs": "Int64"})
    return table.assign(sentence=[sentence(row, level) for row in table.itertuples()])


def _values(wanted: list[Measure], pairings: Iterable[Pairs]) -> Floats:
    """(measures, pairings)."""
    return np.array([[measure.of(pairs)[0] for measure in wanted] for pairs in pairings]).T


def _range(name: str, values: Floats, level: float) -> dict[str, Any]:
    values = values[np.isfinite(values)]
    if not len(values):
        return {}
    lower, upper = np.quantile(values, [(1 - level) / 2, (1 + level) / 2], method="weibull")
    return {f"{name}_mean": values.mean(), f"{name}_lower": lower, f"{name}_upper": upper}


def _never_differs(observed: float, values: Floats) -> bool:
    return bool(np.isclose(values[np.isfinite(values)], observed, _ROUNDING, 0).all())


def _p_value(observed: float, values: Floats) -> float:
    """Twice the smaller tail, or NaN where nothing is tested. A tie counts for both tails."""
    values = values[np.isfinite(values)]
    if np.isnan(observed) or _never_differs(observed, values):
        return np.nan
    tie = np.isclose(values, observed, _ROUNDING, 0)
    tail = min((tie | (values < observed)).sum(), (tie | (values > observed)).sum())
    return float(min(2 * (tail + 1) / (len(values) + 1), 1))
