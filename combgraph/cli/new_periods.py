"""New periods and new birds for a fit that ``combgraph pairs`` made."""

from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

import adapters
import combgraph as cg
from adapters.reading.formulas import respell
from adapters.reading.pairs.periods import Periods, find_periods
from adapters.reading.pairs.variables import period_data
from adapters.reading.tables.dates import ORDERS
from adapters.reading.tables.reader import Reader
from combgraph.cli.results import announce
from combgraph.errors import CombgraphError


def new_periods(fit: "cg.Fit", options: Namespace) -> dict[str, Any]:
    """The arguments of `Fit.predict` for --periods, --data and --individuals."""
    reading, fitted = fit.notes["reading"], fit.model.data
    reader, time = Reader(options.encoding, options.decimal), reading["time"] or "time"

    # The fitted labels are never day numbers, but the ends of a range may need an order.
    order = options.dates if options.dates in ORDERS else None

    def periods_of(labels: Any, span: Any = None) -> Periods:
        table = reader.table(pd.DataFrame({time: labels}))
        return find_periods([(table, time)], span=span, bin=reading["bin"], dates=order)

    table = options.data and reader.table(options.data, [time], role="the data")
    if table:
        columns = [(table, table.column(time))]
        span = find_periods(columns, span=options.periods, bin=reading["bin"], dates=options.dates)
    else:
        span = periods_of(fitted.index, options.periods)
    data, faults = period_data(span, table or None, time)
    respell(fit.model.formula, data, faults)
    new: dict[str, Any] = {}
    if options.individuals:
        new, labels = _new_birds(fit, options, data.index)
        data = data.reindex(labels)
    # Counted from the first fitted period, as in the fit.
    together = periods_of([*fitted.index, *data.index])
    counted = dict(zip(together.labels, together.time, strict=True))
    if not all(label in counted for label in (*fitted.index, *data.index)):
        raise CombgraphError(
            f"the new periods must be written as the fitted ones, like {fitted.index[0]}."
        )
    shift = fitted["time"].iloc[0] - counted[fitted.index[0]]
    data["time"] = [counted[label] + shift for label in data.index]
    for name in fitted.columns.difference(data.columns):
        given = [column for column in data if column.casefold() == name.casefold()]
        data[name] = data.pop(given[0]) if given else fitted[name].reindex(data.index)
        if name in fit.model.variables and data[name].isna().any():
            raise CombgraphError(
                f"the fit needs {name} for period {data.index[data[name].isna()][0]}. "
                f"Give it in a file of --data, with the columns {time} and {name}."
            )
    return {"data": data, **(new or _same_birds(fit, data.index))}


def _everyone_pairs(fit: "cg.Fit") -> bool:
    recipe = fit.model.constraints.recipe
    return recipe is not None and bool(recipe.options.get("perfect"))


def _same_birds(fit: "cg.Fit", labels: pd.Index) -> dict[str, Any]:
    """A fitted period keeps its birds, and a new one gets those of the last."""
    fitted, constraints = fit.model.scenario(), fit.model.constraints
    n, rows = len(fitted.data), fitted.data.index.get_indexer(labels)
    b = np.broadcast_to(fitted.b, (n, len(constraints.b)))
    if fitted.available is None:
        available, last = None, n - 1
    else:
        last = np.flatnonzero(fitted.available.any(axis=1))[-1]
        available = fitted.available[np.where(rows < 0, last, rows)]
        if (rows < 0).any():
            announce(
                [f"A new period is given the birds that were present in {fitted.data.index[last]}."]
            )
    later = b[last] if _everyone_pairs(fit) else constraints.b
    if changing := set(fit.model.variables) - {*fitted.data, *fit.model.item_variables, "previous"}:
        raise CombgraphError(
            f"{min(changing)} changes by period, so give its values in a file of --individuals."
        )
    return {"available": available, "b": np.where((rows < 0)[:, None], later, b[rows])}


def _new_birds(
    fit: "cg.Fit", options: Namespace, labels: pd.Index
) -> tuple[dict[str, Any], pd.Index]:
    if _everyone_pairs(fit) or fit.model.constraints.recipe is None:
        raise CombgraphError(
            "this fit took birds' numbers of mates as given, so it cannot predict for new birds. "
            "Fit with --individuals, and with --repeats first if some have several mates."
        )
    reading = fit.notes["reading"]
    time = reading["time"] or "time"
    listing = Reader(options.encoding, options.decimal).table(
        options.individuals, [reading["id"], reading["sex"]]
    )
    own_periods = listing.find(time) and not (options.data or options.periods)
    records = adapters.read_pairs(
        pd.DataFrame({time: [] if own_periods else labels, "male": "", "female": ""}),
        options.individuals,
        **reading | {"time": time},
        periods=options.periods and (labels[0], labels[-1]),
        dates=options.dates,
        encoding=options.encoding,
        decimal=options.decimal,
    )
    announce([f"Predicting for the {len(records.graph):,} birds of {listing.name}."])
    new = {
        "graph": records.graph,
        "available": records.available,
        "item_data": records.item_data(fit.model.formula),
        "b": records.constraints.b,
    }
    return new, records.data.index
