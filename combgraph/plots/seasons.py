"""Probability along time or a covariate: the picture behind `Prediction.plot`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from combgraph._base.arguments import read_by, whole_number
from combgraph.errors import CombgraphError, first_few
from combgraph.plots import reading, style
from combgraph.plots.averages import items
from combgraph.plots.curves import Curve, Parts, draw_curves
from combgraph.plots.graphs import graph
from combgraph.plots.style import Canvas, Panels
from combgraph.results.prediction.core import Prediction

_MOST_SERIES = 8


def season(
    prediction: Prediction,
    by: str | Sequence[str] | None = None,
    *,
    x: str | None = None,
    bands: bool = True,
    observed: bool = True,
    no_competition: bool = True,
    max_panels: int = 12,
    ax: Canvas = None,
) -> Panels:
    """Probability over time, or along the data's column `x`, with credible bands.

    For pairs it is the chance of being paired: a curve for each role, and a panel for each value
    of the node attributes `by`. For other items there is a panel for each item; there, `by` names
    columns of the data, for a curve each, or attributes of the items, to average over. Where more
    than `x` varies between observations, each one is a dot. A single Axes gets all the panels'
    curves, in colours.

    With nothing to put along x, this is `graph` for routes and `items` for the rest. It is also
    `graph` where everyone must pair, since there is then no chance of being paired to draw.
    """
    whole_number("max_panels", max_panels, 1)
    constraints, data, names = prediction.constraints, prediction.data, read_by(by)
    if reading.is_pairing(constraints):
        line, quantity = reading.timeline(data, x), "Probability of being paired"
        curves = _group_curves(prediction, names, "nodes", line)
        if not curves:
            return graph(prediction, ax=ax)
        if prediction._tables.assumption:
            quantity += "\n(where that is not taken as given)"
        count = len({curve.panel for curve in curves})
        remark = f"the first {max_panels} of {count:,} groups"
    else:
        if constraints.on == "edges" and x is None and not names:
            return graph(prediction, ax=ax)
        splits = [name for name in names if name in data]
        x = x if x is not None else _only_axis(data.drop(columns=splits))
        if x is None and not names:
            return items(prediction, ax=ax)
        if splits and splits != names:
            raise CombgraphError(
                f"by= mixes {first_few(splits)}, of the data, with other names. Give either "
                "columns of the data or attributes of the items."
            )
        if x is None and splits:
            x, splits = splits[0], splits[1:]
        line, quantity = reading.timeline(data, x), "Probability"
        if names and names[0] not in data:
            curves = _group_curves(prediction, names, "items", line)
            count = len({curve.panel for curve in curves})
            remark = f"the first {max_panels} of {count:,} groups"
        else:
            curves, count = (
                _item_curves(prediction, splits, line, max_panels),
                len(constraints.items),
            )
            remark = f"the {max_panels} likeliest of {count:,} items"
    shown = list(dict.fromkeys(curve.panel for curve in curves))[:max_panels]
    if count > max_panels:
        quantity += f"\n({remark})"
    curves = [curve for curve in curves if curve.panel in shown]
    parts = Parts(bands, observed, no_competition)
    return draw_curves(curves, line, quantity, prediction.level, parts, ax)


def _only_axis(data: pd.DataFrame) -> str | None:
    """The one column that varies, if it holds numbers or dates."""
    varying = [name for name in data if data[name].astype(str).nunique() > 1]
    return varying[0] if len(varying) == 1 and reading.is_ordered(data[varying[0]]) else None


def _is_function_of(line: pd.Series, table: pd.DataFrame) -> bool:
    """Whether observations at one x have one probability, so that a line can stand for them."""
    ranges = table["probability"].groupby(line[table.index].to_numpy()).agg(np.ptp)
    return bool((ranges <= 8 * table["mc_error"].max() + 1e-9).all())


def _title(names: list[str], values: Sequence[object]) -> str:
    """A group in words. A number, or a missing value, needs its variable's name."""
    return ", ".join(
        value
        if isinstance(value, str)
        else f"{name} {'missing' if pd.isna(value) is True else style.plain(value)}"
        for name, value in zip(names, values, strict=True)
    )


def grouped(prediction: Prediction, by: list[str], of: str = "nodes") -> pd.DataFrame:
    """`Prediction.groups`, indexed by observation number, with each group named in words.

    The column `panel` names the values of `by`, and `series` the role, if nodes have one.
    """
    roles = prediction.constraints.roles if of == "nodes" else None
    by = list(dict.fromkeys(name for name in by if not (roles and name == "role")))
    table = prediction.groups([*by, "role"] if roles else by, of=of)  # type: ignore[arg-type]
    values = table.iloc[:, 1 : 1 + len(by)].to_numpy(object)
    series = table.iloc[:, 1 + len(by)] if roles else ""
    results = table.iloc[:, 1 + len(by) + bool(roles) :]
    named = results.assign(panel=[_title(by, row) for row in values], series=series)
    named.index = prediction.observations.to_flat_index().get_indexer(table.iloc[:, 0])
    named = named.dropna(subset="probability")
    # A node with no edge has no role, and is never paired.
    return named[named["series"].isin(roles)] if roles else named


def _group_curves(prediction: Prediction, by: list[str], of: str, line: pd.Series) -> list[Curve]:
    table = grouped(prediction, by, of)
    order = [*(prediction.constraints.roles or ()), ""]
    panels = {title: k for k, title in enumerate(table["panel"].unique())}
    few = of == "nodes" or len(line) <= 60 or _only_axis(prediction.data) == line.name
    curves = [
        Curve(title, series, part, few and _is_function_of(line, part))
        for (title, series), part in table.groupby(["panel", "series"])
    ]
    return sorted(curves, key=lambda curve: (panels[curve.panel], order.index(curve.series)))


def _item_curves(
    prediction: Prediction, splits: list[str], line: pd.Series, most: int
) -> list[Curve]:
    data = prediction.data.reset_index(drop=True)
    series = {"": data}
    if splits:
        parts = data.groupby(splits, dropna=False, observed=True)
        if parts.ngroups > _MOST_SERIES:
            raise CombgraphError(
                f"by={first_few(splits)} makes {parts.ngroups:,} curves in each panel, and at most "
                f"{_MOST_SERIES} can be told apart. Give a number as x= instead, or group it first."
            )
        series = {_title(splits, values): part for values, part in parts}
    columns = ["probability", "lower", "upper", "mc_error"]
    columns += ["observed"] * (prediction.observed is not None)
    arrays = {name: getattr(prediction, name).to_numpy() for name in columns}
    exists, curves = reading.existing(prediction), []
    for name, part in series.items():
        alone = (part.drop(columns=line.name, errors="ignore").astype(str).nunique() <= 1).all()
        for j in reading.strongest(arrays["probability"].sum(axis=0), most):
            rows = part.index[exists[part.index, j]]
            table = pd.DataFrame({key: array[rows, j] for key, array in arrays.items()}, rows)
            if len(table):
                joined = alone and _is_function_of(line, table)
                curves.append(Curve(prediction.constraints.item_names[j], name, table, joined))
    return curves
