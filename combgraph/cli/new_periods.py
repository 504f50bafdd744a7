"""New periods and new birds for a fit that ``combgraph pairs`` made."""

import warnings
from argparse import Namespace
from collections import Counter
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
from adapters.reading.tables.selection import select
from adapters.reading.wording import literal, some
from combgraph.cli.results import announce
from combgraph.design.clock import find_clock
from combgraph.errors import CombgraphError, CombgraphWarning


def new_periods(fit: "cg.Fit", options: Namespace) -> dict[str, Any]:
    """The arguments of `Fit.predict` for --periods, --data and --individuals."""
    reading, fitted = fit.notes["reading"], fit.model.data
    reader, time = Reader(options.encoding, options.decimal), reading["time"] or "time"

    # The fitted labels are never day numbers, but the ends of a range may need an order.
    style = options.dates if options.dates in ORDERS else None
    read_as = {"bin": reading["bin"], "order": reading.get("period_order") or ()}

    def periods_of(labels: Any, span: Any = None) -> Periods:
        table = reader.table(pd.DataFrame({time: labels}))
        return find_periods([(table, time)], span=span, dates=style, **read_as)

    named = not pd.api.types.is_numeric_dtype(fitted.index) and not reading["bin"]
    table = options.data and reader.table(options.data, [time], role="the data")
    if table:
        columns = [(table, table.column(time))]
        # Among the fitted periods, a name such as "winter 2021" has the place that it had there.
        also = [(reader.table(pd.DataFrame({time: fitted.index})), time)] if named else []
        span = find_periods(
            columns, span=options.periods, dates=options.dates, also=also, **read_as
        )
    else:
        try:
            span = periods_of(fitted.index, options.periods)
        except CombgraphError as error:
            if not (named and options.periods):
                raise
            raise CombgraphError(
                f"{error} New periods that have names go in a file of --data, under {time}."
            ) from None
    data, faults, _ = period_data(span, table or None, time)
    respell(fit.model.formula, data, faults)
    new: dict[str, Any] = {}
    if options.individuals:
        new, labels = _new_birds(fit, options, data.index)
        data = data.reindex(labels)
    together = periods_of([*fitted.index, *data.index])
    counted = dict(zip(together.labels, together.time, strict=True))
    if not all(label in counted for label in (*fitted.index, *data.index)):
        raise CombgraphError(
            f"the new periods must be written as the fitted ones, like {fitted.index[0]}."
        )
    if together.doubt and not data.index.isin(fitted.index).all():
        warnings.warn(
            "The periods' names do not tell their order. It is taken to end with "
            f"{some(together.labels[-len(data) - 1 :], 12)}; if it does not, rename the new ones.",
            CombgraphWarning,
            stacklevel=2,
        )
    # A fitted period keeps its time, in whatever order it was read. New ones go on from the last.
    shift = fitted["time"].max() - max(counted[label] for label in fitted.index)
    data["time"] = [fitted["time"].get(label, counted[label] + shift) for label in data.index]
    if named and not options.consecutive:
        timed = bool({"time", "previous"} & {*fit.model.variables})
        data["time"] = _counting_the_way(fitted, data, warn=timed and not together.doubt)
    for name in fitted.columns.difference(data.columns):
        given = [column for column in data if column.casefold() == name.casefold()]
        data[name] = data.pop(given[0]) if given else fitted[name].reindex(data.index)
        if name in fit.model.variables and data[name].isna().any():
            raise CombgraphError(
                f"the fit needs {name} for period {data.index[data[name].isna()][0]}. "
                f"Give it in a file of --data, with the columns {time} and {name}."
            )
    return {"data": data, **(new or _same_birds(fit, data.index))}


def _counting_the_way(fitted: pd.DataFrame, data: pd.DataFrame, warn: bool) -> pd.Series:
    """The times of new periods. Names are counted 1, 2, 3, and those on the way count too."""
    clock = find_clock(fitted[[]], data[[]])
    if clock.guessed and warn:
        warnings.warn(
            f"The names {some(data.index)} do not say how long after the fit they come, so they "
            "are taken as the next. List every period on the way, and pass consecutive=True.",
            CombgraphWarning,
            stacklevel=2,
        )
    ahead = np.round(clock.new - clock.fitted[-1]).astype(int)
    return data["time"].where(ahead <= 0, np.maximum(data["time"], fitted["time"].max() + ahead))


def _rules(fit: "cg.Fit") -> dict[str, Any]:
    """The options of the fit's family. A release that took some mates as given made none."""
    recipe = fit.model.constraints.recipe
    return {"given": True} if recipe is None else recipe.options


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
    later = b[last] if _rules(fit).get("perfect") else constraints.b
    conditions = fit.model._specification.conditions
    variables = conditions.variables(None)
    by_period = {*conditions.item_data, *conditions.node_data}
    changing = [v for v in fit.model.variables if by_period.intersection(variables.sources(v))]
    if (changing and (rows < 0).any()) or {*changing} & {*conditions.item_data}:
        raise CombgraphError(
            f"{min(changing)} changes by period, so give its values in a file of --individuals."
        )
    return {"available": available, "b": np.where((rows < 0)[:, None], later, b[rows])}


def _new_birds(
    fit: "cg.Fit", options: Namespace, labels: pd.Index
) -> tuple[dict[str, Any], pd.Index]:
    rules = _rules(fit)
    if rules.get("perfect") or rules.get("given"):
        raise CombgraphError(
            "this fit took birds' numbers of mates as given, so it cannot predict for new birds. "
            "Fit with --individuals, and with --mates if some have several mates."
        )
    reading = fit.notes["reading"]
    time = reading["time"] or "time"
    listing = Reader(options.encoding, options.decimal).table(
        options.individuals, [reading["id"], reading["sex"]]
    )
    own_periods = listing.find(time) and not (options.data or options.periods)
    if where := reading.get("where"):
        try:
            select(listing, where, exact=[listing.column(reading["id"])], style=options.dates)
        except CombgraphError:
            warnings.warn(
                f"The fit kept the individuals with where={literal(where)}, which does not suit "
                f"{listing.name}, so all its rows are used. Take out any bird that cannot pair.",
                CombgraphWarning,
                stacklevel=2,
            )
            where = None
        else:
            announce(listing.notes[-1:])
    unringed = _last_unringed(fit)
    records = adapters.read_pairs(
        pd.DataFrame({time: [] if own_periods else labels, "male": "", "female": ""}),
        options.individuals,
        **reading | {"time": time, "where": where},
        same_sex=rules.get("same_sex", False),
        mates=rules.get("mates") if rules.get("extra_mate") else None,
        anonymous=unringed,
        periods=options.periods and (labels[0], labels[-1]),
        dates=options.dates,
        encoding=options.encoding,
        decimal=options.decimal,
    )
    graph, by_period = records.graph, records.by_period
    named = sum(not anonymous for _, anonymous in graph.nodes(data="anonymous"))
    announce([f"Predicting for the {named:,} birds of {listing.name}."])
    if unringed:
        announce(
            [f"Each period is given {sum(unringed.values()):,} unringed birds, as the last was."]
        )
    capacities = rules.get("mates") and not rules.get("extra_mate")
    new = {
        "graph": graph,
        "available": records.available,
        "item_data": by_period if by_period.shape[1] > 2 else None,
        "b": (fit.model.constraints.on_graph(graph) if capacities else records.constraints).b,
    }
    return new, records.data.index


def _last_unringed(fit: "cg.Fit") -> dict[str, int]:
    """The number of anonymous birds of each sex in the last fitted period."""
    constraints, cells = fit.model.constraints, fit.model.problem.design.cells
    last = cells.item[cells.observation == cells.observation.max()]
    birds = (constraints.graph.nodes[b] for b in {b for j in last for b in constraints.items[j]})
    return dict(Counter(own.get("sex", "male") for own in birds if own.get("anonymous")))
