"""K-fold cross-validation of the items' log score."""

import warnings
import zlib
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from combgraph._base.arguments import whole_number
from combgraph._base.arrays import Floats, Ints
from combgraph.design.notes import all_notes
from combgraph.errors import CombgraphError, CombgraphWarning, warn
from combgraph.results.draws import Draws
from combgraph.results.likelihood.scores import Score, fingerprint
from combgraph.results.prediction import predict
from combgraph.results.sampling import sample
from combgraph.results.traits import require_known_traits

_REPEATED = ("method", "seed", "draws", "warmup", "chains", "thin")
_DRAWS, _NOISE = 200, 50


def kfold(fit: Draws, folds: Any, seed: int, options: dict[str, Any]) -> Score:
    """See `Fit.kfold`."""
    require_known_traits(fit, "kfold()")
    model, settings = fit.model, fit.settings
    fold = _fold_of_each(folds, model.observations, whole_number("seed", seed, 0))
    if "checkpoint" in options:
        raise CombgraphError("kfold() makes several fits, so it takes no checkpoint=.")
    repeated = {name: settings[name] for name in _REPEATED}
    repeated["progress"] = False
    if options.get("method", settings["method"]) == settings["method"]:
        repeated |= settings["options"]
        if not options.keys() & {"draws", "warmup", "thin"}:
            repeated["ess"] = settings.get("ess")
    where: dict[str, Any] = {
        name: options[name] for name in ("workers", "executor") if name in options
    }
    said = all_notes(model, options.get("method", settings["method"]))
    scores, cautions = np.zeros(len(fold)), []
    for k in range(fold.max() + 1):
        with warnings.catch_warnings(record=True, action="always") as raised:
            trained = sample(model.subset(np.flatnonzero(fold != k)), **repeated | options)
        if trained.settings["interrupted"]:
            raise KeyboardInterrupt
        for warning in raised or ():
            # What holds for the whole model has been said, and does not spoil a prediction.
            new = str(warning.message) not in said
            if issubclass(warning.category, CombgraphWarning) and new:
                cautions.append(f"In the fit without fold {k + 1}: {warning.message}")
        held_out = replace(
            trained, model=model.subset(np.flatnonzero(fold == k)), on_probability=None
        )
        scores[fold == k] = _item_scores(held_out, where)
    caution = None
    if cautions:
        caution = cautions[0]
        if len(cautions) > 1:
            caution += f" The folds gave {len(cautions)} warnings in all."
        warn(caution)
    # The split is named, so that scores from different splits are not compared by mistake.
    measure = f"{fold.max() + 1}-fold item log score [split {zlib.crc32(fold.tobytes()):08x}]"
    pointwise = pd.DataFrame({"score": scores, "fold": fold + 1}, model.observations)
    return Score(measure, pointwise, caution, _records=fingerprint(model.problem.records))


def _fold_of_each(folds: Any, observations: pd.Index, seed: int) -> Ints:
    n = len(observations)
    if isinstance(folds, Integral):
        if whole_number("folds", folds, 2) > n:
            raise CombgraphError(f"{n} observations cannot be split into {folds} folds; use fewer.")
        return np.random.default_rng(seed).permutation(n).astype(np.int64) % int(folds)
    if np.ndim(folds) != 1 or len(folds) != n:
        raise CombgraphError(f"folds must be a number, or a label for each of {n} observations.")
    if (
        isinstance(folds, pd.Series)
        and observations.is_unique
        and observations.isin(folds.index).all()
    ):
        folds = folds.loc[observations]
    fold = pd.factorize(pd.Series(folds))[0].astype(np.int64)
    if fold.min() < 0 or fold.max() < 1:
        raise CombgraphError("folds must hold at least two different labels, and none missing.")
    return fold


def _item_scores(fit: Draws, where: dict[str, Any]) -> Floats:
    """For each observation, the sum over its recorded items of the log chance of their record."""
    problem, draws = fit.model.problem, min(_DRAWS, fit.n_draws)
    prediction = predict(fit, draws=draws, noise=_NOISE, progress=False, **where)
    on = prediction.probability.to_numpy()
    if problem.misreport is not None:
        rates: Any = problem.misreport
        if rates == "estimate":
            rates = fit.posterior["misreport"].mean(("chain", "draw")).to_numpy()
        on = on * (1 - rates[1]) + (1 - on) * rates[0]
    # What never came up in the simulations counts as having come up half a time.
    chance = np.maximum(np.where(problem.records == 1, on, 1 - on), 0.5 / (draws * _NOISE))
    cells = problem.design.cells
    scored = cells.as_table(np.ones(len(cells), bool)) & ~np.isnan(problem.records)
    return np.log(chance, out=np.zeros(chance.shape), where=scored).sum(axis=1)
