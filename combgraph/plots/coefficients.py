"""Plots of a fit's coefficients, and of how well its chains mixed."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from scipy.stats import gaussian_kde, rankdata

from combgraph._base.arguments import whole_number
from combgraph._base.arrays import Floats
from combgraph.errors import CombgraphError, first_few
from combgraph.plots import style
from combgraph.plots.style import Canvas, Panels
from combgraph.results.draws import Fitted
from combgraph.results.summary import undetermined

Terms = str | Sequence[str] | None
_MOST_ROWS = 40
_MOST_PANELS = 6
_RANK_BINS = 20


def _chosen(summary: pd.DataFrame, terms: Terms) -> pd.DataFrame:
    if terms is None:
        return summary
    rows: list[str] = []
    for term in [terms] if isinstance(terms, str) else terms:
        begun = [row for row in summary.index if row.startswith(str(term))]
        if not begun:
            raise CombgraphError(
                f"no term of this fit is or begins with {term!r}. "
                f"Its terms are {first_few(summary.index)}."
            )
        rows += [term] if term in begun else begun
    if not rows:
        raise CombgraphError("terms= is empty. Name at least one term, or leave it out.")
    return summary.loc[list(dict.fromkeys(rows))]


def _short(term: str) -> str:
    """A long term without the options of its functions, such as a spline's ``df=5``."""
    return term if len(term) <= 40 else re.sub(r"(, \w+=[^,()]+)+", ", …", term)


def _rows(fit: Fitted, terms: Terms, level: float, ax: Canvas) -> tuple[pd.DataFrame, Axes]:
    """The terms to show, and a panel with a named row for each."""
    chosen = _chosen(fit._draws.summary(level), terms)
    table = chosen.head(_MOST_ROWS)
    panel = style.one_panel(ax, (6.5, 1.3 + 0.24 * len(table)))
    style.name_rows(panel, [_short(term) for term in table.index])
    panel.axvline(0, color=style.GREY, linewidth=0.8, zorder=0)
    if len(table) < len(chosen):
        style.remark(panel, f"the first {len(table)} of {len(chosen):,} terms")
    return table, panel


def forest(fit: Fitted, terms: Terms = None, *, level: float = 0.95, ax: Canvas = None) -> Axes:
    """Each coefficient's posterior mean and credible interval.

    `terms` names rows of ``fit.summary()``, or their beginnings; the first 40 are shown. A term
    that the data cannot determine is drawn hollow and dotted, and may run off the scale.
    """
    table, panel = _rows(fit, terms, level, ax)
    rows, doubtful = np.arange(len(table)), undetermined(table).to_numpy()

    def draw(which: np.ndarray, colour: str, face: str, line: Any) -> Line2D:
        part = table[which]
        panel.hlines(rows[which], part["lower"], part["upper"], colors=colour, linestyles=line)
        panel.plot(part["mean"], rows[which], "o", color=colour, markerfacecolor=face, markersize=5)
        return Line2D([], [], color=colour, marker="o", markerfacecolor=face, linestyle=line)

    if not doubtful.all():
        draw(~doubtful, style.colour(0), style.colour(0), "solid")
        panel.update_datalim(np.column_stack([table["mean"], rows]))
        panel.autoscale_view()
        panel.set_xlim(panel.get_xlim())
    if doubtful.any():
        key = draw(doubtful, style.GREY, "white", "dotted")
        style.legend(ax, panel, [(key, "not determined by the data")])
    panel.set_xlabel(f"Posterior mean and {100 * level:g}% credible interval")
    return panel


def violin(fit: Fitted, terms: Terms = None, *, ax: Canvas = None) -> Axes:
    """Each coefficient's posterior density, with its median. `terms` is as in `forest`.

    A term that the data cannot determine is hatched.
    """
    table, panel = _rows(fit, terms, 0.95, ax)
    doubtful = undetermined(table)
    for row, term in enumerate(table.index):
        draws = fit._draws.of_term(term).to_numpy().ravel()
        panel.plot(np.median(draws), row, "|", color=style.INK)
        if np.ptp(draws) > 0:
            density = _density(draws)
            half = 0.45 * density[1] / density[1].max()
            look = {"facecolor": "white", "edgecolor": style.GREY, "hatch": "////"}
            if not doubtful[term]:
                look = {"facecolor": style.colour(5), "edgecolor": style.colour(0)}
            body = panel.fill_between(density[0], row - half, row + half, linewidth=0.6)
            body.set(**look)
            if doubtful[term] and term == doubtful.idxmax():
                style.legend(ax, panel, [(body, "not determined by the data")])
    panel.set_xlabel("Posterior density and median")
    return panel


def _density(draws: Floats) -> tuple[Floats, Floats]:
    grid = np.linspace(draws.min(), draws.max(), 100)
    return grid, gaussian_kde(draws)(grid)


def _by_chain(
    fit: Fitted,
    terms: Terms,
    ax: Canvas,
    axis_names: tuple[str, str],
    draw: Callable[[Axes, Floats], list[Line2D]],
) -> Panels:
    """A panel for each term, in which `draw` makes a line for each chain."""
    chosen = _chosen(fit._draws.summary(), terms)
    most = _MOST_PANELS if style.is_ours(ax) else np.size(np.asarray(ax, dtype=object))
    table = chosen
    if len(chosen) > most and (terms is None or len(chosen) > _MOST_ROWS):
        table = chosen.sort_values("ess_bulk", na_position="first").head(most)
    axes = style.panels(ax, len(table), (3.6, 1.7), columns=2, margin=0.7, sharex=True)
    for panel, term in zip(axes, table.index, strict=True):
        lines = draw(panel, fit._draws.of_term(term).to_numpy())
        for chain, line in enumerate(lines):
            line.set(color=style.colour(chain), linestyle=style.dash(chain))
        panel.set_title(style.text(_short(term), 44), loc="left", fontsize="small")
    entries: list[tuple[Artist, str]] = [(line, f"chain {k}") for k, line in enumerate(lines)]
    style.legend(ax, axes[0], entries, 4)
    x, y = axis_names
    if len(table) < len(chosen):
        x += f" (the {len(table)} of {len(chosen):,} terms with the fewest effective draws)"
    style.label_panels(ax, axes, x, y)
    return style.drawn_on(axes)


def trace(fit: Fitted, terms: Terms = None, *, ax: Canvas = None) -> Panels:
    """The draws of each chain in order, a panel for each term. Good chains overlap.

    `terms` is as in `forest`. Without it, the terms with the fewest effective draws are shown:
    six, or as many as `ax` has panels.
    """

    def draw(panel: Axes, draws: Floats) -> list[Line2D]:
        return panel.plot(draws.T, linewidth=0.6, alpha=0.8, rasterized=draws.size > 10_000)

    return _by_chain(fit, terms, ax, ("Draw", "Value"), draw)


def rank(fit: Fitted, terms: Terms = None, *, ax: Canvas = None) -> Panels:
    """Each chain's share of draws by rank among all chains' draws. Good chains are flat.

    `terms` is as in `trace`.
    """

    def draw(panel: Axes, draws: Floats) -> list[Line2D]:
        ranks = (rankdata(draws).reshape(draws.shape) - 0.5) / draws.size
        edges = np.linspace(0, 1, _RANK_BINS + 1)
        shares = np.array([np.histogram(chain, edges)[0] for chain in ranks]) / draws.shape[1]
        middles = (edges[1:] + edges[:-1]) / 2
        lines = panel.plot(middles, shares.T, drawstyle="steps-mid", linewidth=1)
        panel.axhline(1 / _RANK_BINS, color=style.GREY, linewidth=0.8, zorder=0)
        panel.set_ylim(0, max(2 / _RANK_BINS, 1.05 * shares.max()))
        return lines

    return _by_chain(fit, terms, ax, ("Rank", "Share of the chain"), draw)


def autocorrelation(
    fit: Fitted, terms: Terms = None, *, lags: int = 50, ax: Canvas = None
) -> Panels:
    """Each chain's autocorrelation up to `lags`. Good chains fall quickly to zero.

    `terms` is as in `trace`.
    """
    from arviz_stats.base import array_stats

    whole_number("lags", lags, 1)

    def draw(panel: Axes, draws: Floats) -> list[Line2D]:
        lines = panel.plot(array_stats.autocorr(draws)[:, : lags + 1].T, linewidth=1)
        panel.axhline(0, color=style.GREY, linewidth=0.8, zorder=0)
        return lines

    return _by_chain(fit, terms, ax, ("Lag", "Autocorrelation"), draw)
