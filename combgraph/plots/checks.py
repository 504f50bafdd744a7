"""A posterior predictive check: the records' statistic beside those of the replicates."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from combgraph.plots import curves, reading, style
from combgraph.plots.style import Canvas
from combgraph.results.checks import Check

_MOST_BINS = 30
_MOST_ENTRIES = 120


def check(check: Check, *, ax: Canvas = None) -> Axes:
    """The result of ``fit.check``: a histogram for one number, and ranges for several.

    Of more than 120 numbers, it shows those furthest from their replicates, and says so.
    """
    panel = style.one_panel(ax, (6.0, 3.2))
    several = check.labels
    entries = _histogram(panel, check) if several is None else _ranges(panel, check, several)
    style.legend(ax, panel, entries)
    panel.set_title(f"{style.text(check.name, 50)} ({check._verdict})", loc="left", size="medium")
    return panel


def _histogram(panel: Axes, check: Check) -> list[tuple[Artist, str]]:
    values = check.replicates[np.isfinite(check.replicates)]
    bins = np.histogram_bin_edges(values, _MOST_BINS)
    if len(values) and (values % 1 == 0).all():  # each bar holds equally many whole numbers
        width = np.ceil((np.ptp(values) + 1) / _MOST_BINS)
        bins = np.arange(values.min() - 0.5, values.max() + width, width)
    bars = panel.stairs(np.histogram(values, bins)[0], bins, fill=True, color=style.colour(5))
    line = panel.axvline(float(check.observed), color=style.colour(1), linewidth=2)
    panel.set(xlabel="Value", ylabel="Replicates")
    return [(bars, "replicated"), (line, "observed")]


def _ranges(panel: Axes, check: Check, index: pd.Index) -> list[tuple[Artist, str]]:
    replicates = pd.DataFrame(check.replicates)
    observed, labels = np.asarray(check.observed), pd.Series(index.to_flat_index())
    surprise = (np.abs(observed - replicates.mean()) / replicates.std()).fillna(0).to_numpy()
    kept = reading.strongest(surprise, _MOST_ENTRIES)
    low, high = replicates[kept].quantile([0.025, 0.975]).to_numpy()
    name = style.text(index.name or "")
    if len(kept) < len(observed):
        name += f" (the {len(kept)} of {len(observed):,} furthest from their replicates)"
    x = pd.Series(range(len(kept)))
    if reading.is_ordered(labels):
        x = labels[kept]
        curves.mark_axis(panel, x)
    else:
        curves.name_columns(panel, list(labels[kept]))
    width = float(np.clip(220 / len(kept), 1.5, 8))
    ranges = panel.vlines(x, low, high, color=style.colour(5), linewidth=width)
    (dots,) = panel.plot(x, observed[kept], "o", color=style.colour(1), mec="white", mew=0.5, ms=5)
    panel.set(xlabel=name, ylabel="Value")
    return [(ranges, "95% of replicates"), (dots, "observed")]
