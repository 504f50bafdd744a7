"""A fitted model: its draws, and all that can be asked of them."""

import os
from collections.abc import Collection, Mapping
from copy import deepcopy
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from combgraph._base.arrays import Floats
from combgraph._base.display import card
from combgraph.errors import CombgraphError, first_few
from combgraph.results.posterior import for_arviz, in_doubt, labelled
from combgraph.samplers.running.runner import Run
from combgraph.results.summary import overview, row_labels, summarise, variables

if TYPE_CHECKING:
    from combgraph.results.checks import Check
    from combgraph.results.likelihood.scores import Score
    from combgraph.model import Model
    from combgraph.results.prediction.core import Prediction


class Fit:
    """The posterior draws of a `Model`. Made by `Model.fit` or `combgraph.load`."""

    def __init__(
        self,
        model: "Model",
        run: Run,
        settings: Mapping[str, Any],
        notes: Mapping[str, Any] | None = None,
    ) -> None:
        self._model, self._run = model, run
        self._settings, self._notes = dict(settings), dict(notes or {})
        self._posterior, self._sample_stats = labelled(model, run.draws)
        self._summaries: dict[tuple[float, bool], pd.DataFrame] = {}

    @property
    def model(self) -> "Model":
        """The model that was fitted."""
        return self._model

    @property
    def posterior(self) -> xr.Dataset:
        """The draws, each variable only if the model has it.

        ``alpha`` (chain, draw, term), ``beta`` (chain, draw, covariate, item), ``sd`` (chain,
        draw, group), ``effect_<group>`` (chain, draw, ``level_<group>``) and ``misreport``
        (chain, draw, error).
        """
        return self._posterior.copy()

    @property
    def sample_stats(self) -> xr.Dataset:
        """What the method records at each draw, such as ``acceptance`` or ``diverging``."""
        return self._sample_stats.copy()

    @property
    def settings(self) -> dict[str, Any]:
        """How the draws were made.

        The keys are method, seed (the one used), draws, warmup, chains, thin, options,
        interrupted, approximate (the reason, or None) and versions.
        """
        return deepcopy(self._settings)

    @property
    def notes(self) -> dict[str, Any]:
        """The notes that were given to `save`, for a fit that was loaded."""
        return deepcopy(self._notes)

    @property
    def n_draws(self) -> int:
        """The number of draws kept, over all chains."""
        return self._posterior.sizes["chain"] * self._posterior.sizes["draw"]

    def coefficients(self, k: int) -> tuple[Floats, Floats, tuple[Floats, ...], Floats]:
        """Alpha, beta, each group's effects and sd in draw `k`, counting chain after chain."""
        place = divmod(k, self._posterior.sizes["draw"])
        design, draws = self._model.problem.design, self._run.draws
        return (
            draws["alpha"][place].copy() if design.terms else np.zeros(0),
            draws["beta"][place].copy()
            if design.covariates
            else np.zeros((0, design.cells.shape[1])),
            tuple(draws[f"effect:{group.name}"][place].copy() for group in design.groups),
            draws["sd"][place].copy() if design.groups else np.zeros(0),
        )

    def draws(self, term: str) -> xr.DataArray:
        """The (chain, draw) values of one row of `summary`, named after their variable."""
        for variable in variables(self._posterior, effects=True):
            labels = row_labels(variable)
            if term in labels:
                return variable[:, :, *np.unravel_index(labels.index(term), variable.shape[2:])]
        raise CombgraphError(
            f"this fit has no term {term!r}. Its terms are {first_few(self.summary().index)}."
        )

    def summary(self, level: float = 0.95, *, effects: bool = False) -> pd.DataFrame:
        """A row for each coefficient: mean, sd, lower, upper, ess_bulk, ess_tail, r_hat and note.

        `lower` and `upper` bound the equal-tailed credible interval of probability `level`. The
        note marks terms that are unidentified or collinear, and every row of an approximate
        method. `effects=True` adds a row for each level of each random effect.
        """
        return self._summary(level, effects).copy()

    def _summary(self, level: float, effects: bool, workers: int | None = None) -> pd.DataFrame:
        if not isinstance(level, float) or (level, effects) not in self._summaries:
            known = self._model._marks_for(self._settings["method"])
            approximate = self._settings["approximate"]
            table = summarise(self._posterior, known, approximate, level, effects, workers)
            self._summaries[level, effects] = table
        return self._summaries[level, effects]

    def unknown(self) -> pd.DataFrame:
        """The posterior probability that each entry in doubt was truly on.

        The columns are observation, item, recorded and probability. The entries in doubt are
        those recorded as unknown, and with `misreport=` all that are available.
        """
        return in_doubt(self._model, self._run.on_probability, self._settings["method"])

    def to_arviz(self, *, log_likelihood: bool | xr.Dataset = False) -> Any:
        """The draws as the installed ArviZ takes them: InferenceData before 1.0, else a DataTree.

        ``az.loo`` and ``az.compare`` need `log_likelihood`: True, or a result of
        `Fit.log_likelihood`, in which case only the draws that it used are included. The values
        carry the correction for Monte Carlo noise that `loo` makes.
        """
        from combgraph.results.likelihood.pointwise import for_weighting, require_own

        groups = {"posterior": self.posterior, "sample_stats": self.sample_stats}
        if log_likelihood is not False:
            given = self.log_likelihood() if log_likelihood is True else log_likelihood
            logs = for_weighting(require_own(given, self))
            groups = {name: group.sel(draw=logs["draw"]) for name, group in groups.items()}
            groups["log_likelihood"] = logs.to_dataset(name="response")
        return for_arviz(groups, self._settings["versions"]["combgraph"])

    def predict(self, data: Any = None, graph: Any = None, **options: Any) -> "Prediction":
        """Each item's probability with its band: as fitted, or for new `data` or a new `graph`.

        The options are those of `combgraph.results.prediction.core.predict`.
        """
        from combgraph.results.prediction.core import predict

        return predict(self, data, graph, **options)

    def replicate(self, *arguments: Any, **options: Any) -> Any:
        """Responses simulated from the posterior; see `combgraph.results.checks.replicate`."""
        from combgraph.results.checks import replicate

        return replicate(self, *arguments, **options)

    def check(self, statistic: Any, *arguments: Any, **options: Any) -> "Check":
        """Compare a statistic of the records with its replicates; see `combgraph.results.checks.check`."""
        from combgraph.results.checks import check

        return check(self, statistic, *arguments, **options)

    def contrast(self, *arguments: Any, **options: Any) -> Any:
        """A difference in probability, with its interval; see `combgraph.results.contrasts.contrast`."""
        from combgraph.results.contrasts import contrast

        return contrast(self, *arguments, **options)

    def log_likelihood(
        self,
        *,
        draws: int | None = 1000,
        particles: int | None = None,
        seed: int | None = None,
        workers: int | None = None,
        progress: bool = True,
    ) -> xr.Dataset:
        """``log_likelihood`` and its ``mc_error``, each by (chain, draw, observation).

        It uses at most `draws` evenly spaced draws, or all for None. The value is exact where a
        closed form exists, and otherwise the logarithm of an unbiased estimate from `particles`
        importance samples; by default a pilot run chooses from 16 to 320. A warning says when the
        estimate is too noisy. `seed` defaults to the fit's.
        """
        from combgraph.results.likelihood.pointwise import log_likelihood

        return log_likelihood(self, draws, particles, seed, workers, progress)

    def loo(self, log_likelihood: xr.Dataset | None = None, **options: Any) -> "Score":
        """Leave-one-observation-out cross-validation by Pareto-smoothed importance sampling.

        Pass this fit's `log_likelihood`, or the `options` with which to compute it. Where the score
        cannot be trusted, a warning says so; `kfold` is then the remedy.
        """
        from combgraph.results.likelihood.pointwise import require_own
        from combgraph.results.likelihood.scores import loo

        if log_likelihood is None:
            log_likelihood = self.log_likelihood(**options)
        elif options:
            raise CombgraphError(f"give loo() a log-likelihood or {first_few(options)}, not both.")
        return loo(require_own(log_likelihood, self), self._model.problem.records)

    def kfold(self, folds: Any = 5, *, seed: int = 0, **options: Any) -> "Score":
        """K-fold cross-validation of the items' log score, with one new fit for each fold.

        `folds` is a number, or a fold label for each observation. `seed` decides the split, so
        two models of the same records get the same one. `options` go to `Model.fit`, in place of
        the settings of this fit.
        """
        from combgraph.results.likelihood.folds import kfold

        return kfold(self, folds, seed, options)

    def save(
        self,
        path: str | os.PathLike[str],
        *,
        notes: Mapping[str, Any] | None = None,
        omit: Collection[str] = (),
    ) -> Path:
        """Write the fit, with its model and graph, to one netCDF file for `combgraph.load`.

        `notes` is a dict of plain values, which comes back as the loaded fit's `notes`. A label or
        attribute that the file cannot hold unchanged is refused; `omit` names attributes of the
        graph to leave out. An earlier file is replaced only by a whole one.
        """
        from combgraph.results.saving.writing import save

        return save(
            self, self._run.on_probability, path, self._notes if notes is None else notes, omit
        )

    def report(self, path: str | os.PathLike[str], **options: Any) -> Path:
        """Write a report as one HTML file; see `combgraph.plots.report.write_report`."""
        from combgraph.plots.report import write_report

        return write_report(self, path, **options)

    def _applied_to(self, model: "Model") -> "Fit":
        """The same draws, for other observations with the same coefficients."""
        return Fit(model, self._run._replace(on_probability=None), self._settings)

    def __repr__(self) -> str:
        headline, table, remarks = overview(self)
        text = table.to_string(max_colwidth=50, float_format="{:.4g}".format)
        return "\n".join([headline, text, *remarks])

    def _repr_html_(self) -> str:
        headline, table, remarks = overview(self)
        return card(headline, {}, table=table, notes=remarks)
