"""``combgraph predict``: probabilities from a saved fit, for old or new observations."""

from argparse import Namespace
from typing import Any

import pandas as pd

import combgraph as cg
from adapters.reading.tables import dates, ids, values
from adapters.reading.tables.reader import Reader, Table, variable_name
from combgraph.cli.graphs import read_graphml
from combgraph.cli.new_periods import new_periods
from combgraph.cli.results import announce, repeat_cautions, write_prediction
from combgraph.cli.staging import staged
from combgraph.errors import CombgraphError


def run(options: Namespace) -> None:
    """Load, predict and write."""
    if options.graph and options.individuals:
        raise CombgraphError("give the new birds with --individuals or with --graph, not both.")
    with staged(options.out, vars(options).values(), "prediction") as folder:
        fit = cg.load(options.fit)
        folder.predicts_from(options.fit)
        repeat_cautions(fit.model)
        new: dict[str, Any] = {}
        if fit.notes.get("command") == "pairs":
            if options.data or options.periods or options.individuals:
                new = new_periods(fit, options)
        elif options.periods or options.individuals:
            raise CombgraphError(
                f"{options.fit.name} is not from combgraph pairs, so it takes neither --periods "
                "nor --individuals. Give new observations with --data."
            )
        elif options.data:
            new = {"data": _new_rows(fit, options)}
        if options.graph:
            new = {"data": new.get("data"), "graph": read_graphml(options.graph)}
        prediction = fit.predict(
            **new,
            consecutive=options.consecutive,
            noise=options.noise,
            seed=options.seed,
            workers=options.workers,
            progress=not options.quiet,
        )
        if failures := write_prediction(prediction, folder, fit.notes):
            raise CombgraphError(" ".join(dict.fromkeys(failures)))


def _new_rows(fit: "cg.Fit", options: Namespace) -> pd.DataFrame:
    """The file's columns that the fit has too, with the fit's names and types."""
    fitted = fit.model.data
    label = fit.notes.get("id") or fitted.index.name
    names = [str(name) for name in fitted]
    # A survey's column is also known by its heading in the export, and has codes for no answer.
    headings, refusals = fit.notes.get("headings", {}), fit.notes.get("refusals", {})
    table = Reader(options.encoding, options.decimal).table(options.data, names, role="the data")
    if table.cells.empty:
        raise CombgraphError(f"{table.name} has no rows. It needs one for each new observation.")
    found = {n: table.find(n, *headings.get(n, ())) for n in names}
    found |= {n: table.column(n) for n in names if n in fit.model.variables and not found[n]}
    for name, column in ((n, c) for n, c in found.items() if c and n in refusals):
        cells = table.cells[column]
        table.cells[column] = cells.mask(cells.map(values.code).isin(refusals[name]), "")
    columns = {n: _like(fitted[n], table, c, options.dates) for n, c in found.items() if c}
    data = pd.DataFrame(columns, table.cells.index.rename("row"))
    own = table.find(*([str(label)] if label else []), "id", "record_id")
    if own and variable_name(own) not in data and table.cells[own].is_unique:
        labels = table.typed(own) if label in fit.model.variables else table.cells[own]
        data.index = pd.Index(labels, name=fitted.index.name or own)
    if fit.model.constraints._reads_data:
        # The family finds what it needs among the rest, by its own rules of spelling.
        rest = [c for c in table.cells if c not in (*found.values(), *data, data.index.name)]
        data = pd.concat([data, table.cells[rest].set_axis(data.index)], axis=1)
    announce([f"Read {len(data):,} new observations from {table.name}.", *table.notes])
    return data


def _like(fitted: pd.Series, table: Table, column: str, style: str | None) -> pd.Series:
    """A column read as the kind of value that the fitted one holds."""
    texts = table.filled(column)
    meanings: dict[str, Any]
    if pd.api.types.is_bool_dtype(fitted):
        truths = dict.fromkeys(values.YES, True) | dict.fromkeys(values.NO, False)
        meanings = {text: truths.get(values.code(text)) for text in texts}
    elif pd.api.types.is_datetime64_any_dtype(fitted):
        first, *others = dates.readings(texts, style)
        meanings = {t: pd.Timestamp(d) if d and not others else None for t, d in first.items()}
    elif pd.api.types.is_numeric_dtype(fitted):
        numbers = table.numbers(column) or {}
        meanings = {text: numbers.get(text) for text in texts}
    else:
        levels = {str(level): level for level in fitted.dropna().unique()}
        respelled = ids.respell(texts, levels, [])
        meanings = {text: levels.get(respelled.get(text, text), text) for text in texts}
    for text in (text for text, meaning in meanings.items() if meaning is None):
        raise table.refuse(
            column, text, f"but the fit has values like {fitted.iloc[0]}. Write it so."
        )
    return table.cells[column].map(meanings)
