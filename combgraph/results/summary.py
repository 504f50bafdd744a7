"""The table of coefficients, and the verdict on whether its draws can be trusted."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from combgraph._base.arguments import credible_level
from combgraph._base.arrays import Floats
from combgraph.design.identification import Identification
from combgraph.errors import first_few
from combgraph.samplers.running.convergence import by_coefficient, convergence
from combgraph.samplers.running.stopping import SMALLEST_ESS

LARGEST_R_HAT = 1.05
_MOST_ZEROS, _LEAST_ACCEPTANCE = 0.5, 0.1
_COLUMNS = ["mean", "sd", "lower", "upper", "ess_bulk", "ess_tail", "r_hat"]


def row_labels(variable: xr.DataArray) -> list[str]:
    """The summary's name for each coefficient of a posterior variable, in flattened order."""
    axes = [variable[axis].to_numpy().tolist() for axis in variable.dims[2:]]
    if variable.name == "alpha":
        return axes[0]
    if variable.name == "beta":
        return [f"{covariate}[{item}]" for covariate in axes[0] for item in axes[1]]
    return [f"{variable.name}[{label}]" for label in axes[0]]


def variables(posterior: xr.Dataset, effects: bool) -> Iterator[xr.DataArray]:
    """The posterior's variables, with or without single levels' effects and nodes' traits."""
    for name, variable in posterior.data_vars.items():
        if effects or not (str(name).startswith("effect_") or name == "trait"):
            yield variable


def summarise(
    posterior: xr.Dataset,
    identification: Identification,
    approximate: str | None,
    level: Any,
    effects: bool,
    workers: int | None = None,
) -> pd.DataFrame:
    """A row for each coefficient; see `Fit.summary`."""
    level = credible_level(level)
    ends = [(1 - level) / 2, (1 + level) / 2]

    def statistics(draws: Floats) -> Floats:
        rows = np.sort(draws.reshape(len(draws), -1))
        sd = rows.std(axis=1, ddof=1) if rows.shape[1] > 1 else np.full(len(rows), np.nan)
        interval = np.quantile(rows, ends, axis=1)
        return np.column_stack([rows.mean(axis=1), sd, *interval, convergence(draws)])

    tables = []
    for variable in variables(posterior, effects):
        draws = variable.to_numpy().reshape(*variable.shape[:2], -1)
        index = pd.Index(row_labels(variable), name="term")
        table = pd.DataFrame(by_coefficient(statistics, draws, workers), index, _COLUMNS)
        table["note"] = _notes(variable, identification, approximate)
        tables.append(table)
    return pd.concat(tables)


def _notes(
    variable: xr.DataArray, identification: Identification, approximate: str | None
) -> list[str]:
    notes = np.full(
        variable.shape[2:], f"approximate: {approximate}" if approximate else "", object
    )
    marked: dict[Any, str] = {}
    if variable.name in ("alpha", "beta", "sd"):
        marked = getattr(identification, f"{variable.name}_notes")
    for position, note in marked.items():
        # pandas cuts a long note short when it prints, so both warnings come early.
        notes[position] = f"approximate; {note}" if approximate else note
    return notes.ravel().tolist()


def convergence_problem(
    summary: pd.DataFrame, method: str, stats: xr.Dataset, target: int | None = None
) -> str | None:
    """Plain sentences on what is wrong with the draws behind a summary, or None if nothing is."""
    least = min(target or SMALLEST_ESS, SMALLEST_ESS)
    ess = summary[["ess_bulk", "ess_tail"]].min(axis=1)
    apart = summary["r_hat"][summary["r_hat"] > LARGEST_R_HAT].sort_values(ascending=False)
    scarce = ess[ess < least].sort_values()
    unjudged = summary.index[summary["r_hat"].isna()]
    findings = []
    if len(apart):
        findings.append(
            f"The chains disagree about {first_few(apart.index, 3)}: R-hat reaches "
            f"{apart.iloc[0]:.3f}, and should be at most {LARGEST_R_HAT}."
        )
    if len(scarce):
        findings.append(
            f"There are too few effective draws of {first_few(scarce.index, 3)}: ESS falls to "
            f"{scarce.iloc[0]:.0f}, and should be at least {least}."
        )
    if len(unjudged):
        findings.append(
            f"R-hat and ESS cannot be computed for {first_few(unjudged, 3)}: the draws are too "
            "few, never moved or are not finite."
        )
    if not findings:
        return None
    return " ".join([*findings, _remedy(method, stats)])


def _remedy(method: str, stats: xr.Dataset) -> str:
    """What to change. Longer chains are no use where the sampler is stalled."""
    if method == "pseudo_marginal" and (zeros := stats["zero_estimate"].mean()) > _MOST_ZEROS:
        return (
            f"The likelihood's estimate collapsed to zero for {zeros:.0%} of the proposals, which "
            'holds the chains still. Raise simulations=, or use method="exact".'
        )
    if method == "hit_and_run" and (accepted := stats["acceptance"].mean()) < _LEAST_ACCEPTANCE:
        return (
            f"Only {accepted:.1%} of the proposed utilities were accepted, so the chains stay near "
            'their start and the estimates may be far off. Lower block=, or use method="exact".'
        )
    if method == "exact":
        return f"Before relying on these, fit again with ess={SMALLEST_ESS} and let the run finish."
    return "Fit again with more draws= and warmup= before relying on these."


def undetermined(summary: pd.DataFrame) -> pd.Series:
    """Which rows of a summary the data cannot determine, so that they lean on their prior."""
    # An approximate method leaves a note on every row; any other note is about identification.
    return (summary["note"] != "") & ~summary["note"].str.startswith("approximate: ")
