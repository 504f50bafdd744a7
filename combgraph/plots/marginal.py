"""Marginal effects, as the two chances that each compares."""

import pandas as pd
from matplotlib.axes import Axes

from combgraph._base.arguments import whole_number
from combgraph.errors import CombgraphError
from combgraph.plots import style
from combgraph.plots.style import Canvas


def effects(table: pd.DataFrame, *, max_rows: int = 30, ax: Canvas = None) -> Axes:
    """Rows of ``fit.marginal_effects()``: each change in probability, with its interval."""
    needed = {"variable", "first_value", "second_value", "item", "difference", "lower", "upper"}
    if not isinstance(table, pd.DataFrame) or table.empty or not needed <= set(table):
        raise CombgraphError("give effects() one or more rows of fit.marginal_effects().")
    shown = table.head(whole_number("max_rows", max_rows, 1))
    panel, rows = style.one_panel(ax, (6.0, 0.9 + 0.35 * len(shown))), range(len(shown))
    panel.axvline(0, color=style.GREY, linewidth=0.8)
    panel.hlines(rows, shown["lower"], shown["upper"], color=style.colour(0), linewidth=2)
    panel.plot(shown["difference"], rows, "o", color=style.colour(0))
    names = [
        f"{row.item}{', ' * bool(row.item)}{row.variable}: "
        f"{style.plain(row.first_value)} against {style.plain(row.second_value)}"
        for row in shown.itertuples()
    ]
    style.name_rows(panel, names)
    panel.xaxis.set_major_formatter(lambda change, _: f"{100 * change:z.4g}")
    panel.set_xlabel("Change in probability (percentage points)")
    if len(shown) < len(table):
        style.remark(panel, f"the first {len(shown)} of {len(table):,} effects")
    return panel
