"""A fitted model: its draws, and all that can be asked of them."""

import functools
import inspect
import os
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from copy import deepcopy
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np
import pandas as pd
import xarray as xr

from combgraph._base.arrays import Floats
from combgraph._base.display import card
from combgraph.errors import CombgraphError, first_few
from combgraph.results.bonds.findings import Findings, findings
from combgraph.results.checks import Check, check, replicate
from combgraph.results.contrasts import contrast
from combgraph.results.draws import Draws, overview
from combgraph.results.likelihood.folds import kfold
from combgraph.results.likelihood.pointwise import for_weighting, log_likelihood, require_own
from combgraph.results.likelihood.scores import Score, loo
from combgraph.results.marginal.effects import marginal_effects
from combgraph.results.posterior import for_arviz
from combgraph.results.prediction import Prediction, predict
from combgraph.results.prediction.replicates import Replicates
from combgraph.results.saving.reading import read
from combgraph.results.saving.writing import save
from combgraph.results.traits import estimated
from combgraph.results.unknown import in_doubt

# Each method imports its own part when called, so that a fit does not wait for all of them.
if TYPE_CHECKING:
    from combgraph.model import Model

Method = TypeVar("Method", bound=Callable[..., Any])


def _explaining(method: Method) -> Method:
    """Answer an unknown keyword with what may have been meant, as for ``predict(week=3)``."""
    known = inspect.signature(method).parameters

    @functools.wraps(method)
    def checked(fit: "Fit", *arguments: Any, **keywords: Any) -> Any:
        for name in keywords.keys() - known.keys():
            remedy = "Check its spelling."
            if name in fit.model.variables or name in fit.model.data:
                remedy = (
                    f"Set it with change={{{name!r}: ...}}, or in a contrast select by it with "
                    "where=."
                )
            raise CombgraphError(f"there is no argument {name!r}. {remedy}")
        return method(fit, *arguments, **keywords)

    return cast(Method, checked)


class Fit:
    """The posterior draws of a `Model`. Made by `Model.fit` or `combgraph.load`."""

    def __init__(
        self, model: "Model", draws: Draws, notes: Mapping[str, Any] | None = None
    ) -> None:
        self._model, self._draws, self._notes = model, draws, dict(notes or {})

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
        return self._draws.posterior.copy()

    @property
    def sample_stats(self) -> xr.Dataset:
        """What the method records at each draw, such as ``acceptance`` or ``diverging``."""
        return self._draws.sample_stats.copy()

    @property
    def settings(self) -> dict[str, Any]:
        """How the draws were made.

        The keys are method, seed (the one used), draws, warmup, chains, thin, ess, options,
        steps (those that a chain made after warm-up), shortfall (why `ess` was missed, or None),
        interrupted, approximate (the reason, or None) and versions.
        """
        return deepcopy(dict(self._draws.settings))

    @property
    def notes(self) -> dict[str, Any]:
        """The notes that were given to `save`, for a fit that was loaded."""
        return deepcopy(self._notes)

    @property
    def n_draws(self) -> int:
        """The number of draws kept, over all chains."""
        return self._draws.n_draws

    def coefficients(self, k: int) -> tuple[Floats, Floats, tuple[Floats, ...], Floats]:
        """Alpha, beta, each group's effects and sd in draw `k`, counting chain after chain."""
        place = divmod(k, self._draws.posterior.sizes["draw"])
        design, draws = self._model.problem.design, self._draws.arrays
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
        return self._draws.of_term(term)

    def summary(self, level: float = 0.95, *, effects: bool = False) -> pd.DataFrame:
        """A row for each coefficient: mean, sd, lower, upper, ess_bulk, ess_tail, r_hat and note.

        `lower` and `upper` bound the equal-tailed credible interval of probability `level`. The
        note marks terms that are unidentified or collinear, and every row of an approximate
        method. `effects=True` adds a row for each level of each random effect.
        """
        return self._draws.summary(level, effects)

    def unknown(self) -> pd.DataFrame:
        """The posterior probability that each entry in doubt was truly on.

        The columns are observation, item, recorded and probability. The entries in doubt are
        those recorded as unknown, and with `misreport=` all that are available.
        """

        return in_doubt(self._draws.model, self._draws.on_probability, self.settings["method"])

    def traits(self, level: float = 0.95) -> pd.DataFrame:
        """A row for each value that ``missing="estimate"`` sampled.

        The columns are node, observation (for a trait that changes) and trait; mean, lower and
        upper for a number; and for a category or a class the likeliest, with its probability.

        Parameters
        ----------
        level
            The probability of the interval.
        """
        return estimated(self._draws, level)

    def to_arviz(self, *, log_likelihood: bool | xr.Dataset = False) -> Any:
        """The draws as the installed ArviZ takes them: InferenceData before 1.0, else a DataTree.

        ``az.loo`` and ``az.compare`` need `log_likelihood`: True, or a result of
        `Fit.log_likelihood`, in which case only the draws that it used are included. The values
        carry the correction for Monte Carlo noise that `loo` makes.
        """

        groups = {"posterior": self.posterior, "sample_stats": self.sample_stats}
        if log_likelihood is not False:
            given = self.log_likelihood() if log_likelihood is True else log_likelihood
            logs = for_weighting(require_own(given, self._draws))
            groups = {name: group.sel(draw=logs["draw"]) for name, group in groups.items()}
            groups["log_likelihood"] = logs.to_dataset(name="response")
        return for_arviz(groups, self.settings["versions"]["combgraph"])

    @_explaining
    def predict(
        self,
        data: Any = None,
        graph: Any = None,
        *,
        level: float = 0.95,
        draws: int | None = None,
        noise: int | None = None,
        seed: int | None = None,
        workers: int | None = None,
        executor: Any = None,
        progress: bool = True,
        available: Any = None,
        b: Any = None,
        item_data: Any = None,
        change: Mapping[str, Any] | None = None,
        forward: bool = False,
        consecutive: bool = False,
        X: Any = None,
        W: Any = None,
    ) -> Prediction:
        """Each item's probability with its band: as fitted, or for new `data` or a new `graph`.

        New observations of a model with ``previous`` are a forecast, which starts from the last
        records and steps through every period on the way. A new level of a random effect is drawn
        from its population.

        Parameters
        ----------
        data
            A row for each new observation. By default, the fitted ones.
        graph
            Another graph of the same family.
        level
            The probability within each credible band.
        draws, noise
            Each band is from `draws` posterior draws, which all get the same `noise` draws of
            noise. The mean is from about two thirds as many responses again, each with fresh
            noise. By default both fall as the problem grows.
        seed
            By default the fit's.
        workers, executor
            Threads, or a ``concurrent.futures`` executor. Neither changes the result.
        progress
            Whether to show a progress bar.
        available, b, item_data
            As in `Model`, for the observations that are predicted.
        change
            Replaces variables, each by a value or by a function of its values.
        forward
            Simulate ``previous`` for the fitted observations too, in place of the records'.
        consecutive
            The rows of `data` are the next periods, whatever their labels.
        X, W
            In place of `data` and `item_data`, for a model from arrays.
        """

        return predict(
            self, data, graph, level=level, draws=draws, noise=noise, seed=seed, workers=workers,
            executor=executor, progress=progress, available=available, b=b, item_data=item_data,
            change=change, forward=forward, consecutive=consecutive, X=X, W=W,
        )  # fmt: skip

    @_explaining
    def replicate(
        self,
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
        """Simulate the fitted observations again, or new ones, from the posterior predictive.

        Parameters
        ----------
        draws
            The number of replicates, each under its own posterior draw.
        recorded
            Whether they look as records do: with misreports, and with NaN where the real record
            is unknown. False gives the true responses.
        forward
            Has no effect: ``previous`` always follows each replicate's own history.
        data, graph, seed, available, b, item_data, change, consecutive, X, W
            As in `predict`.
        """

        return replicate(
            self, draws, data=data, graph=graph, recorded=recorded, seed=seed, available=available,
            b=b, item_data=item_data, change=change, consecutive=consecutive, X=X, W=W,
        )  # fmt: skip

    def check(
        self,
        statistic: str | Callable[[Any], Any],
        draws: int = 200,
        *,
        graphs: bool = False,
        seed: int | None = None,
    ) -> Check:
        """A posterior predictive check: a statistic of the records beside that of replicates.

        Parameters
        ----------
        statistic
            ``"count"`` (of items on in each observation), ``"frequency"`` (of each item),
            ``"kept"`` (items that were also on the last time they were known),
            ``"correlation:weight"`` (of any numeric attribute at the two ends of the edges that
            are on), or a function of the (n, d) responses that returns one number or several.
        draws
            The number of replicates, at least 40.
        graphs
            Give the function a list of n graphs in place of the array.
        seed
            By default the fit's.
        """

        return check(self, statistic, draws, graphs=graphs, seed=seed)

    def findings(
        self, draws: int = 200, *, level: float = 0.95, seed: int | None = None
    ) -> Findings:
        """The divorce rate of a pair study, and how alike, related and close partners are.

        Each stands beside its range under random pairing of the same individuals in the same
        periods, and under the fit. The result has `sentences`, `to_frame()` and `plot()`.

        Parameters
        ----------
        draws
            The number of studies simulated from the fit, at least 40.
        level
            The probability within each range.
        seed
            By default the fit's.
        """

        return findings(self, draws, level=level, seed=seed)

    @_explaining
    def contrast(
        self,
        change: Mapping[str, Any] | None = None,
        *,
        baseline: Mapping[str, Any] | None = None,
        where: Mapping[str, Any] | None = None,
        versus: Mapping[str, Any] | None = None,
        focal: bool = False,
        of: str | None = None,
        data: Any = None,
        graph: Any = None,
        level: float = 0.95,
        draws: int | None = None,
        noise: int | None = None,
        seed: int | None = None,
        workers: int | None = None,
        executor: Any = None,
        progress: bool = True,
        available: Any = None,
        b: Any = None,
        item_data: Any = None,
        forward: bool = False,
        consecutive: bool = False,
        X: Any = None,
        W: Any = None,
    ) -> pd.DataFrame:
        """Two mean probabilities and their difference, each with its credible interval.

        The rows are first, second and difference; the columns mean, lower, upper and mc_error.

        Parameters
        ----------
        change, baseline
            The variables to replace for the first mean and for the second, each by a value or by
            a function of its values.
        where, versus
            What the first mean is over, and the second (by default the same). Each maps a column
            of the data, or of the nodes or items, to a value, a list of values, or a function
            that returns a mask.
        focal
            Change only the items of what `where` selects, and leave their rivals as they are.
        of
            ``"nodes"`` or ``"items"``, as in `Prediction.groups`.
        data, graph, level, draws, noise, seed, workers, executor, progress
            As in `predict`.
        available, b, item_data, forward, consecutive, X, W
            As in `predict`.
        """

        return contrast(
            self, change, baseline=baseline, where=where, versus=versus, focal=focal, of=of,
            data=data, graph=graph, level=level, draws=draws, noise=noise, seed=seed,
            workers=workers, executor=executor, progress=progress, available=available, b=b,
            item_data=item_data, forward=forward, consecutive=consecutive, X=X, W=W,
        )  # fmt: skip

    def marginal_effects(self, *, level: float = 0.95, seed: int | None = None) -> pd.DataFrame:
        """Each variable's effect as a change in probability, with a sentence for each.

        A number is set to its upper and its lower quartile, and a category to each level and the
        reference. A variable of an individual or an item is changed for one at a time, while its
        rivals stay as they are. The columns `first` and `second` are the two chances, and
        `difference` and `ratio` have intervals. A large study is represented by some of its
        `observations`. Use `contrast` for other values and selections.

        Parameters
        ----------
        level
            The probability within each credible interval.
        seed
            By default the fit's.
        """

        return marginal_effects(self, level=level, seed=seed)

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

        return log_likelihood(self._draws, draws, particles, seed, workers, progress)

    def loo(self, log_likelihood: xr.Dataset | None = None, **options: Any) -> Score:
        """Leave-one-observation-out cross-validation by Pareto-smoothed importance sampling.

        Pass this fit's `log_likelihood`, or the `options` with which to compute it. Where the score
        cannot be trusted, a warning says so; `kfold` is then the remedy.
        """

        if log_likelihood is None:
            log_likelihood = self.log_likelihood(**options)
        elif options:
            raise CombgraphError(f"give loo() a log-likelihood or {first_few(options)}, not both.")
        return loo(require_own(log_likelihood, self._draws), self._model.problem.records)

    def kfold(self, folds: Any = 5, *, seed: int = 0, **options: Any) -> Score:
        """K-fold cross-validation of the items' log score, with one new fit for each fold.

        `folds` is a number, or a fold label for each observation. `seed` decides the split, so
        two models of the same records get the same one. `options` go to `Model.fit`, in place of
        the settings of this fit; a length or another method there also replaces its `ess`.
        """

        return kfold(self._draws, folds, seed, options)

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

        return save(self._draws, path, self._notes if notes is None else notes, omit)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        prediction: Prediction | None = None,
        notes: str | Iterable[str] = (),
        title: str | None = None,
        by: str | Sequence[str] | None = None,
        checks: "Sequence[Check] | None" = None,
        reword: Callable[[str], str] = str,
    ) -> Path:
        """Write the data, findings, checks and methods as one HTML file that works offline.

        Parameters
        ----------
        path
            The file. An earlier one is replaced only by a whole one.
        prediction
            By default, that of the fitted observations.
        notes
            Sentences on what was read and set aside.
        title
            The page's heading.
        by
            Splits the main picture, as in `Prediction.plot`.
        checks
            By default all the ready ones; ``[]`` runs none.
        reword
            Is applied to each warning, so that a program can spell the remedies as its own users
            would type them.
        """
        from combgraph.plots.report import write_report

        return write_report(
            self, path, prediction=prediction, notes=notes, title=title, by=by, checks=checks,
            reword=reword,
        )  # fmt: skip

    def __repr__(self) -> str:
        headline, table, remarks = overview(self._draws)
        text = table.to_string(max_colwidth=50, float_format="{:.4g}".format)
        return "\n".join([headline, text, *remarks])

    def _repr_html_(self) -> str:
        headline, table, remarks = overview(self._draws)
        return card(headline, {}, table=table, notes=remarks)


def load(path: str | os.PathLike[str], *, solver: Callable[[Any], Any] | None = None) -> Fit:
    """The fit that `Fit.save` wrote to `path`, with its model and graph.

    No code from the file is run. A file that is cut off, damaged, of another kind or from a newer
    combgraph raises `CombgraphError`. To predict from a fit of `Constraints.from_solver`, give its
    `solver` again, unless it came from an adapter that is registered.
    """
    from combgraph.model import Model

    draws, notes = read(path, solver)
    return Fit(Model._of(draws.model), draws, notes)
