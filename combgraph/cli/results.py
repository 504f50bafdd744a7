"""Fitting a model for a command, and writing what comes of it."""

import tempfile
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

import combgraph as cg
from combgraph.cli import ledger
from combgraph.cli.spreadsheets import write_csv
from combgraph.cli.staging import Stage, cannot_write, other_names, staged
from combgraph.cli.terminal import as_typed, say
from combgraph.design.notes import when_made
from combgraph.errors import CombgraphError
from combgraph.results.prediction.core import require_room
from combgraph.results.prediction.questionnaire import account_of
from combgraph.samplers.running.settings import DRAWS
from combgraph.samplers.running.stopping import SMALLEST_ESS

_ROWS_SHOWN = 40


def folder_for_fit(options: Namespace) -> AbstractContextManager[Stage]:
    """Where a command that fits writes its results. Any file that a flag names is an input."""
    return staged(options.out, vars(options).values())


def announce(notes: Sequence[str]) -> list[str]:
    """Print the account of what was read, and return it as printed."""
    lines = [as_typed(note) for note in notes]
    say(*lines)
    return lines


def repeat_cautions(model: "cg.Model") -> None:
    """Warn of what was amiss in a model's records, and of the terms that need care."""
    for caution in (*model.cautions, *when_made(model._specification)):
        warnings.warn(caution, cg.CombgraphWarning, stacklevel=2)


def fit_and_write(
    model: "cg.Model", options: Namespace, folder: Stage, notes: dict[str, Any]
) -> "cg.Fit":
    """Fit, save the fit, and then write every other result that can be made.

    `notes` is saved with the fit. Its "read" is the account of the files, and "by" splits the plot.
    """
    for name, text in (("Formula", model.formula), ("Per question", model.per_item)):
        if text:
            say(f"{name}: {text}")
    repeat_cautions(model)
    lengths, checkpoint = _lengths(options), _checkpoint(options)
    kept = max(lengths.get("draws", DRAWS) // lengths.get("thin", 1), 1)
    require_room(model._specification, options.chains * kept, options.noise)
    resume = f"The same command goes on from {checkpoint}." if checkpoint else ""
    if checkpoint and checkpoint.exists():
        say(f"Found the checkpoint {checkpoint}.")
    try:
        fit = model.fit(
            chains=options.chains,
            seed=options.seed,
            progress=not options.quiet,
            workers=options.workers,
            checkpoint=checkpoint,
            **lengths,
        )
    except KeyboardInterrupt:
        raise KeyboardInterrupt(resume) from None
    failures: list[str] = []
    whereabouts = _save(fit, notes, folder, failures)
    if fit.settings["interrupted"]:
        raise KeyboardInterrupt(" ".join([*failures, whereabouts, resume]))
    try:
        _write_results(fit, options, folder, notes, failures)
    except KeyboardInterrupt:
        raise KeyboardInterrupt(whereabouts) from None
    if failures:
        raise CombgraphError(" ".join([*dict.fromkeys(failures), whereabouts]))
    if checkpoint and options.checkpoint is True:  # A file that the user named is theirs.
        checkpoint.unlink(missing_ok=True)
    return fit


def _lengths(options: Namespace) -> dict[str, Any]:
    """The flags that say how long to sample. With none, the stopping rule decides."""
    given = {name: getattr(options, name) for name in ("ess", "draws", "warmup", "thin")}
    return {name: value for name, value in given.items() if value is not None} or {
        "ess": SMALLEST_ESS
    }


def _checkpoint(options: Namespace) -> Path | None:
    path = options.out / "fit.checkpoint" if options.checkpoint is True else options.checkpoint
    if path and path.resolve() in {(options.out / name).resolve() for name in ledger.FITTED}:
        raise CombgraphError(f"a result would replace {path}. Choose another --checkpoint.")
    return path


@contextmanager
def _attempt(what: str, folder: Stage, failures: list[str]) -> Iterator[None]:
    """Publish what a step writes. If it fails, for any reason, note that and go on."""
    before = folder.waiting()
    try:
        yield
        folder.publish()
    except Exception as error:
        for name in set(folder.waiting()) - set(before):
            (folder / name).unlink()
        failures.append(_failure(what, folder, error))


def _failure(what: str, folder: Stage, error: BaseException) -> str:
    if isinstance(error, OSError):
        return cannot_write(folder.folder, error)
    if isinstance(error, MemoryError):
        return f"{what} failed: this machine ran out of memory."
    return (
        f"{what} failed: {error}"
        if isinstance(error, CombgraphError)
        else f"{what} failed: {error!r}."
    )


def _save(fit: "cg.Fit", notes: dict[str, Any], folder: Stage, failures: list[str]) -> str:
    """Put the fit in its place, or failing that anywhere, and say where it is."""
    interrupted = fit.settings["interrupted"]
    name, subject = (
        ("interrupted.nc", "The draws so far are")
        if interrupted
        else ("fit.nc", "The fit is saved")
    )
    try:
        fit.save(folder / name, notes=notes)
        folder.publish_draws(name) if interrupted else folder.publish()
        return f"{subject} in {folder.folder / name}."
    except (Exception, KeyboardInterrupt) as error:
        (folder / name).unlink(missing_ok=True)
        failures.append(_failure("saving", folder, error))
    with suppress(Exception):
        other = other_names(folder.folder, [name], "recovered")[name]
        return f"{subject} in {fit.save(folder.folder / other, notes=notes)}."
    with suppress(Exception):
        elsewhere = Path(tempfile.mkdtemp(prefix="combgraph-"), name)
        return f"{subject} in {fit.save(elsewhere, notes=notes)}."
    return f"The fit could not be saved anywhere; --seed {fit.settings['seed']} repeats it."


def _write_results(
    fit: "cg.Fit", options: Namespace, folder: Stage, notes: dict[str, Any], failures: list[str]
) -> None:
    with _attempt("the summary", folder, failures):
        summary = fit.summary()
        say("", *_shown(summary), f"The seed was {fit.settings['seed']}.")
        write_csv(summary.reset_index(), folder / "summary.csv")
    with _attempt("the table of unknown entries", folder, failures):
        write_csv(_unknown(fit), folder / "unknown.csv")
    if notes.get("command") == "pairs":
        with _attempt("the findings", folder, failures):
            _write_findings(fit, folder)
    prediction = None
    with _attempt("prediction", folder, failures):
        prediction = fit.predict(
            noise=options.noise, progress=not options.quiet, workers=options.workers
        )
    if prediction is not None:
        failures += write_prediction(prediction, folder, notes)
        if account_of(prediction.constraints):
            with _attempt("the table of questions", folder, failures):
                write_csv(prediction.questions(), folder / "questions.csv")
        with _attempt("the report", folder, failures):
            fit.report(
                folder / "report.html",
                prediction=prediction,
                notes=notes["read"],
                by=notes["by"],
                reword=as_typed,
            )


def _write_findings(fit: "cg.Fit", folder: Stage) -> None:
    from matplotlib.figure import Figure

    found = fit.findings()
    write_csv(found.to_frame(), folder / "findings.csv")
    if found.sentences:
        say("", *found.sentences)
        figure = Figure()
        cg.plots.findings(found, max_panels=len(found.sentences), ax=figure)
        figure.savefig(folder / "findings.png", dpi=300)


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


def write_prediction(
    prediction: "cg.Prediction", folder: Stage, notes: dict[str, Any]
) -> list[str]:
    """Write the tables of probabilities and their picture, and return sentences on any failure."""
    from matplotlib.figure import Figure

    failures: list[str] = []
    with _attempt("the table of probabilities", folder, failures):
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
    with _attempt("the picture", folder, failures):
        figure = Figure()
        prediction.plot(by=notes.get("by"), ax=figure)
        figure.savefig(folder / "season.png", dpi=150)
    return failures
