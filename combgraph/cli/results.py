"""Fitting a model for a command, and writing what comes of it."""

import warnings
from argparse import Namespace
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import pandas as pd

import combgraph as cg
from combgraph.cli.spreadsheets import write_csv
from combgraph.cli.staging import Stage, protect_inputs, staged
from combgraph.cli.terminal import as_typed, say

PREDICTED = ("edges.csv", "nodes.csv", "items.csv", "season.png")
FITTED = ("summary.csv", "unknown.csv", "rows.csv", "fit.nc", "report.html", *PREDICTED)
_ROWS_SHOWN = 40


def folder_for_fit(options: Namespace) -> AbstractContextManager[Stage]:
    """Where a command that fits writes its results. Any file that a flag names is an input."""
    protect_inputs(options.out, FITTED, vars(options).values())
    return staged(options.out)


def announce(notes: Sequence[str]) -> list[str]:
    """Print the account of what was read, and return it as printed."""
    lines = [as_typed(note) for note in notes]
    say(*lines)
    return lines


def repeat_cautions(model: "cg.Model") -> None:
    """Warn of what was amiss in a model's records."""
    for caution in model.cautions:
        warnings.warn(caution, cg.CombgraphWarning, stacklevel=2)


def fit_and_write(
    model: "cg.Model", options: Namespace, folder: Path, notes: dict[str, Any]
) -> "cg.Fit":
    """Fit, and write every result into `folder`.

    `notes` is saved with the fit. Its "read" is the account of the files, and "by" splits the plot.
    """
    for name, text in (("Formula", model.formula), ("Per question", model.per_item)):
        if text:
            say(f"{name}: {text}")
    repeat_cautions(model)
    fit = model.fit(
        options.draws,
        options.warmup,
        options.chains,
        options.seed,
        progress=not options.quiet,
        workers=options.workers,
        thin=options.thin,
    )
    if fit.settings["interrupted"]:
        with staged(options.out) as partial:
            fit.save(partial / "interrupted.nc", notes=notes)
        raise KeyboardInterrupt(f"The draws so far are in {options.out / 'interrupted.nc'}.")
    summary = fit.summary()
    say("", *_shown(summary), f"The seed was {fit.settings['seed']}.")
    write_csv(summary.reset_index(), folder / "summary.csv")
    write_csv(_unknown(fit), folder / "unknown.csv")
    fit.save(folder / "fit.nc", notes=notes)
    prediction = fit.predict(
        noise=options.noise, progress=not options.quiet, workers=options.workers
    )
    write_prediction(prediction, folder, notes)
    fit.report(
        folder / "report.html",
        prediction=prediction,
        notes=notes["read"],
        by=notes["by"],
        reword=as_typed,
    )
    return fit


def _shown(summary: pd.DataFrame) -> list[str]:
    """The summary's first rows, with any notes below it rather than in a wide column."""
    first = summary.head(_ROWS_SHOWN)
    formats = dict.fromkeys(("mean", "sd", "lower", "upper"), "{:.3g}".format)
    formats |= {"ess_bulk": "{:.0f}".format, "ess_tail": "{:.0f}".format, "r_hat": "{:.2f}".format}
    lines = [first[list(formats)].rename_axis(None).to_string(formatters=formats)]
    if len(summary) > len(first):
        lines.append(f"summary.csv has {len(summary) - len(first):,} more rows.")
    return lines + [f"{term}: {note}" for term, note in first["note"].items() if note]


def _unknown(fit: "cg.Fit") -> pd.DataFrame:
    table, constraints = fit.unknown(), fit.model.constraints
    if constraints.roles:
        ends = pd.DataFrame([item[:2] for item in constraints.items], constraints.item_names)
        names = table.pop("item")
        for k, role in enumerate(constraints.roles):
            table.insert(k + 1, role, names.map(ends[k]))
    label = fit.model.observations.name
    return table.rename(columns={"observation": "time" if constraints.roles else label})


def write_prediction(prediction: "cg.Prediction", folder: Path, notes: dict[str, Any]) -> None:
    """Write the tables of probabilities, and their picture."""
    from matplotlib.figure import Figure

    on = prediction.constraints.on
    tables = {on or "items": prediction.to_frame()}
    if on == "edges":
        tables["nodes"] = prediction.nodes()
    for name, table in tables.items():
        if notes.get("command") == "pairs":
            table = table.drop(columns=["item"] if name == "edges" else [])
            table = table.rename(columns={prediction.label: "time", "time": "bird_time"})
        write_csv(table, folder / f"{name}.csv")
    say(*filter(None, [prediction._tables.assumption]))
    figure = Figure()
    prediction.plot(by=notes.get("by"), ax=figure)
    figure.savefig(folder / "season.png", dpi=150)
