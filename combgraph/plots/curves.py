"""Panels of probability curves, whatever the curves are of."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from combgraph.plots import reading, style
from combgraph.plots.style import Canvas, Panels

_MOST_POINTS = 40
_MOST_AS_VECTORS = 400  # more points than this would bloat a PDF or a report
_MOST_NAMED_TICKS = 12


class Curve(NamedTuple):
    """One series in one panel.

    `table` is indexed by observation number, and has probability, lower and upper, and perhaps
    observed and no_competition. Where more than x varies along it, it is not `joined` by a line.
    """

    panel: str
    series: str
    table: pd.DataFrame
    joined: bool = True


class Parts(NamedTuple):
    """What to draw beside the curves themselves."""

    bands: bool
    observed: bool
    no_competition: bool


def draw_curves(
    curves: list[Curve], x: pd.Series, quantity: str, level: float, parts: Parts, ax: Canvas
) -> Panels:
    """A panel for each `Curve.panel` or, on a single Axes of the user's, a colour for each."""
    titles = list(dict.fromkeys(curve.panel for curve in curves))
    series = list(dict.fromkeys(curve.series for curve in curves))
    overlaid = isinstance(ax, Axes) and len(titles) > 1
    count = 1 if overlaid else len(titles)
    size = (6.0, 3.6) if count == 1 else (2.9, 2.4) if count <= 2 else (2.15, 1.9)
    columns = 3 if count in (3, 5, 6, 9) else 2 if count == 4 else 4
    axes = style.panels(ax, count, size, columns=columns, margin=0.7, sharex=True, sharey=True)
    place = x if reading.is_ordered(x) else pd.Series(pd.factorize(x)[0])

    keys: dict[str, Artist] = {}
    entries: dict[str, Artist] = {}
    for curve in curves:
        p, s = titles.index(curve.panel), series.index(curve.series)
        hue, pattern = (p, s if len(series) > 1 else p) if overlaid else (s, s)
        name = ", ".join(filter(None, [curve.panel if overlaid else "", curve.series]))
        table = curve.table.assign(x=place[curve.table.index]).dropna(subset=["x", "probability"])
        draw = _line if curve.joined else _dots
        entries[name or "predicted"] = draw(axes[0 if overlaid else p], table, hue, pattern, parts)
        keys |= _beside(axes[0 if overlaid else p], table, hue, pattern, curve.joined, parts)
        if parts.bands and curve.joined:
            keys[f"{100 * level:g}% credible band"] = Patch(color=style.GREY, alpha=0.3, lw=0)

    for panel, title in zip(axes, titles, strict=False):
        if not overlaid:
            panel.set_title(style.text(title, 60 if count == 1 else 30), loc="left", size="medium")
        panel.set_ylim(-0.03, 1.03)
        mark_axis(panel, x)
    listed = [(artist, style.text(name)) for name, artist in entries.items()]
    listed += [(keys[name], name) for name in sorted(keys)]
    style.legend(ax, axes[0], listed, 5 if count > 2 else 3)
    style.label_panels(ax, axes, style.text(x.name), quantity)
    return style.drawn_on(axes)


def _line(panel: Axes, table: pd.DataFrame, hue: int, pattern: int, parts: Parts) -> Artist:
    at = table.groupby("x")[["probability", "lower", "upper"]].mean()
    colour, dash = style.colour(hue), style.dash(pattern)
    if len(at) == 1:
        panel.plot(at.index, at["probability"], "_", color=colour, markersize=14, mew=2)
        if parts.bands:
            panel.vlines(at.index, at["lower"], at["upper"], color=colour, alpha=0.25, linewidth=10)
    else:
        panel.plot(at.index, at["probability"], color=colour, linestyle=dash, linewidth=1.5)
        if parts.bands:
            band = panel.fill_between(at.index, at["lower"], at["upper"], color=colour, lw=0)
            band.set(alpha=0.17, rasterized=len(at) > _MOST_AS_VECTORS)
    seen = parts.observed and "observed" in table and table["observed"].notna().any()
    shape = style.marker(pattern) if seen else ""
    return Line2D([], [], color=colour, linestyle=dash, marker=shape, mfc="white", markersize=4)


def _dots(panel: Axes, table: pd.DataFrame, hue: int, pattern: int, parts: Parts) -> Artist:
    look: Any = {
        "color": style.colour(hue),
        "marker": style.marker(pattern),
        "linestyle": "",
        "mew": 0,
    }
    panel.plot(table["x"], table["probability"], markersize=3, alpha=0.4, **look)
    panel.lines[-1].set_rasterized(len(table) > _MOST_AS_VECTORS)
    return Line2D([], [], markersize=5, **look)


def _beside(
    panel: Axes, table: pd.DataFrame, hue: int, pattern: int, joined: bool, parts: Parts
) -> dict[str, Artist]:
    """Draw the observed shares and the curve without competition; return their legend keys."""
    keys: dict[str, Artist] = {}

    def has(column: str) -> bool:
        return getattr(parts, column) and column in table and table[column].notna().any()

    if has("no_competition") and joined:
        free = table.groupby("x")["no_competition"].mean()
        panel.plot(free.index, free, ":", color=style.colour(hue), linewidth=1.3)
        keys["without competition"] = Line2D([], [], color=style.GREY, linestyle=":")
    if has("observed"):
        known = table.dropna(subset="observed")
        bins = known["x"]
        if bins.nunique() > _MOST_POINTS:
            bins = np.floor(bins.rank(method="min", pct=True) * (_MOST_POINTS // 3 - 1e-9))
        shares = known.groupby(bins.to_numpy())[["x", "observed"]].mean()
        look: Any = {"linestyle": "", "mfc": "none", "markersize": 3.6, "mew": 0.7, "zorder": 3}
        shape = style.marker(pattern)
        panel.plot(shares["x"], shares["observed"], color=style.colour(hue), marker=shape, **look)
        keys["observed share"] = Line2D([], [], color=style.GREY, marker="o", **look)
    return keys


def mark_axis(panel: Axes, x: pd.Series) -> None:
    """Put ticks along x that suit its values: names, dates or numbers."""
    if not reading.is_ordered(x):
        name_columns(panel, list(pd.factorize(x)[1]))
    elif pd.api.types.is_datetime64_any_dtype(x):
        locator = AutoDateLocator(minticks=2, maxticks=6)
        panel.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    else:
        whole = bool((x.dropna() % 1 == 0).all())
        panel.xaxis.set_major_locator(
            MaxNLocator("auto", steps=[1, 2, 5, 10], integer=whole, min_n_ticks=1)
        )
        panel.ticklabel_format(axis="x", useOffset=False)


def name_columns(panel: Axes, names: list[object]) -> None:
    """Label the places 0, 1, ... along x, as many of them as there is room for."""
    places = range(0, len(names), -(-len(names) // _MOST_NAMED_TICKS))
    words = [style.text(names[k], 20) for k in places]
    panel.set_xticks(places, words)
    if sum(map(len, words)) > 24:
        panel.tick_params(axis="x", labelrotation=90)
