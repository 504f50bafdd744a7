"""The probabilities of whole responses, stacked."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from combgraph._base.arguments import whole_number
from combgraph._base.limits import require_memory
from combgraph.plots import curves, reading, style
from combgraph.plots.style import Canvas
from combgraph.results.checks import replicate
from combgraph.results.draws import Fitted

_MOST_BARS = 40
_HATCHES = ("", "////", "....", "\\\\\\\\", "xxxx", "||||", "----", "++")


def responses(
    fit: Fitted,
    data: Any = None,
    *,
    x: str | None = None,
    most: int = 6,
    draws: int = 400,
    seed: int = 0,
    ax: Canvas = None,
) -> Axes:
    """The `most` likeliest whole responses and the rest, from `draws` simulations of the data.

    There is a bar for each value of the column `x`, or for each tenth of the observations if it
    has over 40. Without `x` there is a bar for each observation or, beyond 40, one for them all.
    """
    whole_number("most", most, 1)
    replicates = replicate(fit, draws, data=data, seed=seed, recorded=False)
    n, d = replicates[0].shape
    require_memory(32 * len(replicates) * n, "counting whole responses", "Ask for fewer draws=.")
    # A response is known by a random 64-bit sum, so that the replicates need not be kept.
    weights = np.random.default_rng(0).integers(2**64, size=d, dtype=np.uint64)
    codes = np.array([(replicate == 1) @ weights for replicate in replicates])
    distinct, first, counts = np.unique(codes, return_index=True, return_counts=True)
    likeliest = np.argsort(-counts, kind="stable")[:most]

    bar = _bars(replicates.data, x)
    panel = style.one_panel(ax, (6.5, 4.2))
    top: Any = 0.0
    entries: list[tuple[Artist, str]] = []

    def stack(matches: np.ndarray, name: str, **look: Any) -> None:
        nonlocal top
        share = pd.Series(matches.mean(axis=0)).groupby(bar, observed=True).mean()
        bars = panel.bar(range(len(share)), share, 0.9, top, edgecolor="white", lw=0, **look)
        top = top + share.to_numpy()
        entries.append((bars[0], name))
        curves.name_columns(panel, list(share.index))

    for k, pattern in enumerate(likeliest):
        draw, row = divmod(int(first[pattern]), n)
        on = [
            fit._draws.model.constraints.item_names[j]
            for j in np.flatnonzero(replicates[draw][row])
        ]
        name = style.text(" + ".join(on) or "none", 44)
        stack(codes == distinct[pattern], name, color=style.colour(k), hatch=_HATCHES[k % 8])
    if len(distinct) > most:
        others = f"{len(distinct) - most:,} others"
        stack(~np.isin(codes, distinct[likeliest]), others, color=style.FAINT)
    style.legend(ax, panel, entries, 2 if max(len(name) for _, name in entries) > 20 else 4)
    panel.set(xlabel=style.text(bar.name), ylabel="Probability of the whole response", ylim=(0, 1))
    return panel


def _bars(data: pd.DataFrame, x: str | None) -> pd.Series:
    """The bar of each observation."""
    values = reading.timeline(data, x)
    if values.nunique() <= _MOST_BARS:
        return values
    if x is None:
        return pd.Series(f"all {len(data):,} observations", values.index, name="")
    if not reading.is_ordered(values):
        return values
    tenth = np.ceil(10 * values.rank(method="min", pct=True))
    ends = values.groupby(tenth).agg(["min", "max"])
    if ends["min"].dtype.kind == "f":
        ends = ends.map(lambda value: float(f"{value:.4g}"))
    names = ends.map(style.plain).agg(" to ".join, axis=1)
    return tenth.map(names).astype(pd.CategoricalDtype(names.unique())).rename(values.name)
