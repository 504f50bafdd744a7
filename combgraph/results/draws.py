"""The value that all results are computed from."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd
import xarray as xr

from combgraph._base.arguments import whole_number
from combgraph._base.arrays import Floats
from combgraph._base.wording import counted
from combgraph.design.notes import marks
from combgraph.design.specification import Specification
from combgraph.errors import CombgraphError, first_few
from combgraph.results.posterior import labelled
from combgraph.results.summary import convergence_problem, row_labels, summarise, variables
from combgraph.samplers.protocol import Arrays

_ROWS_SHOWN = 12


@dataclass(frozen=True, eq=False, repr=False)
class Draws:
    """Posterior draws, the model that they are of, and how they were made."""

    model: Specification
    arrays: Arrays  # each by (chain, draw, ...), under the names that a chain gives them
    on_probability: Floats | None  # each cell's chance of being on, if the method samples that
    settings: Mapping[str, Any]
    _tables: dict[Hashable, pd.DataFrame] = field(default_factory=dict, init=False)

    @property
    def _draws(self) -> "Draws":
        return self

    @cached_property
    def _labelled(self) -> tuple[xr.Dataset, xr.Dataset]:
        return labelled(self.model, self.arrays)

    @property
    def posterior(self) -> xr.Dataset:
        """The coefficients, with labels. The values cannot be written to."""
        return self._labelled[0]

    @property
    def sample_stats(self) -> xr.Dataset:
        """What the method records at each draw."""
        return self._labelled[1]

    @property
    def n_draws(self) -> int:
        """The number of draws over all chains."""
        return self.posterior.sizes["chain"] * self.posterior.sizes["draw"]

    @property
    def keeps_rules(self) -> bool:
        """Whether the fitted model knows of the rules."""
        return bool(self.settings["method"] != "unconstrained")

    def seed(self, given: Any) -> int:
        """The given seed, or that of the fit for None."""
        return self.settings["seed"] if given is None else whole_number("seed", given, 0)

    def summary(
        self, level: float = 0.95, effects: bool = False, workers: int | None = None
    ) -> pd.DataFrame:
        """A row for each coefficient; see `Fit.summary`."""

        def make() -> pd.DataFrame:
            known, reason = marks(self.model, self.settings["method"]), self.settings["approximate"]
            return summarise(self.posterior, known, reason, level, effects, workers)

        return (
            self.remembered(("summary", level, effects), make)
            if isinstance(level, float)
            else make()
        )

    def remembered(self, key: Hashable, make: Callable[[], pd.DataFrame]) -> pd.DataFrame:
        """A copy of a table that is made only once, since files and the report both need it."""
        if key not in self._tables:
            self._tables[key] = make()
        return self._tables[key].copy()

    def convergence_problem(self, workers: int | None = None) -> str | None:
        """Plain sentences on why the draws cannot be trusted yet, or None if they can."""
        summary, settings = self.summary(workers=workers), self.settings
        return settings.get("shortfall") or convergence_problem(
            summary, settings["method"], self.sample_stats, settings.get("ess")
        )

    def of_term(self, term: str) -> xr.DataArray:
        """The (chain, draw) values of one row of `summary`."""
        for variable in variables(self.posterior, effects=True):
            labels = row_labels(variable)
            if term in labels:
                return variable[:, :, *np.unravel_index(labels.index(term), variable.shape[2:])]
        raise CombgraphError(
            f"this fit has no term {term!r}. Its terms are {first_few(self.summary().index)}."
        )


class Fitted(Protocol):
    """A `Fit`, or the `Draws` inside one."""

    @property
    def _draws(self) -> Draws: ...


def overview(fit: Draws) -> tuple[str, pd.DataFrame, list[str]]:
    """A headline, the summary's first rows, and remarks: what a fit shows when it is printed."""
    settings, stats, summary = fit.settings, fit.sample_stats, fit.summary()
    headline = (
        f"Fit by the {settings['method']} method: {counted(stats.sizes['chain'], 'chain')} of "
        f"{counted(stats.sizes['draw'], 'draw')}, seed {settings['seed']}"
    )
    shown = summary.head(_ROWS_SHOWN).round({"ess_bulk": 0, "ess_tail": 0})
    rest, approximate = len(summary) - len(shown), settings["approximate"]
    remarks = [
        rest and f"summary() has {counted(rest, 'more row')}.",
        "acceptance" in stats and f"Acceptance rate: {float(stats['acceptance'].mean()):.2f}.",
        "diverging" in stats and f"Divergent draws: {int(stats['diverging'].sum()):,}.",
        approximate and f"This posterior is approximate: {approximate.rstrip('.')}.",
        settings["interrupted"] and "The run was interrupted.",
        fit.convergence_problem(),
        *fit.model.cautions,
    ]
    table = shown if shown["note"].any() else shown.drop(columns="note")
    return headline, table, [str(remark) for remark in remarks if remark]
