"""Each item's probability, averaged over the observations."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from combgraph._base.arguments import whole_number
from combgraph.plots import reading, style
from combgraph.plots.style import Canvas
from combgraph.results.prediction.core import Prediction


def items(prediction: Prediction, *, max_items: int = 40, ax: Canvas = None) -> Axes:
    """Each item's mean probability with its credible interval, beside its observed share.

    Beyond `max_items` the likeliest are shown, and the picture says so.
    """
    whole_number("max_items", max_items, 1)
    every = prediction.average()
    table = every.iloc[reading.strongest(every["probability"].to_numpy(), max_items)]
    panel = style.one_panel(ax, (6.5, 1.6 + 0.25 * len(table)))
    rows, colour = np.arange(len(table)), style.colour(0)
    band = panel.hlines(rows, table["lower"], table["upper"], color=colour, alpha=0.4, linewidth=4)
    (means,) = panel.plot(table["probability"], rows, "o", color=colour, markersize=4)
    entries: list[tuple[Artist, str]] = [
        (means, "predicted"),
        (band, f"{100 * prediction.level:g}% credible interval"),
    ]
    if table["observed"].notna().any():
        (seen,) = panel.plot(table["observed"], rows, "|", color=style.colour(1), ms=11, mew=1.5)
        entries.append((seen, "observed share"))
    style.name_rows(panel, list(table["item"]))
    style.legend(ax, panel, entries)
    panel.grid(axis="y", color=style.FAINT, linewidth=0.5)
    panel.set_axisbelow(True)
    n = len(prediction.observations)
    panel.set_xlabel("Probability" if n == 1 else f"Mean probability over {n:,} observations")
    panel.set_xlim(left=-0.01 * panel.get_xlim()[1])
    if len(table) < len(every):
        style.remark(panel, f"the {len(table)} likeliest of {len(every):,} items")
    return panel
