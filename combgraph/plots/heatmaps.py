"""Edge probabilities as a table of shades: one role down, the other across."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import scipy.sparse as sp
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from scipy.sparse.csgraph import connected_components

from combgraph._base.arguments import whole_number
from combgraph._base.arrays import Floats, Ints
from combgraph.errors import CombgraphError
from combgraph.plots import reading, style
from combgraph.plots.style import Canvas
from combgraph.results.prediction.core import Prediction


def heatmap(
    prediction: Prediction,
    observation: Hashable | None = None,
    *,
    max_nodes: int = 70,
    ax: Canvas = None,
    **columns: Any,
) -> Axes:
    """Each edge's probability in one observation, or on average: males by females, say.

    The observation is named as in `graph`. A dot marks a recorded edge, and hatching one that does
    not exist. Beyond `max_nodes` rows or columns, those with the strongest edges are shown, and the
    picture says so.
    """
    whole_number("max_nodes", max_nodes, 1)
    constraints = prediction.constraints
    if constraints.on != "edges":
        raise CombgraphError("a heat map needs items that are edges. Use plots.items instead.")
    shown = reading.snapshot(prediction, observation, **columns)
    links = reading.Links.of(constraints)
    exists = np.flatnonzero(links.total(shown.exists))
    if not len(exists):
        raise CombgraphError(f"no edge exists in {shown.caption}. Choose another observation.")
    if constraints.roles is None:  # with no roles, each edge stands on both sides of the diagonal
        first = np.concatenate([links.first[exists], links.second[exists]])
        second, exists = np.roll(first, len(exists)), np.tile(exists, 2)
    else:
        first, second = links.first[exists], links.second[exists]
    value, recorded = links.total(shown.probability)[exists], links.total(shown.recorded)[exists]

    size = len(links.nodes)
    joined = sp.coo_array((np.ones(len(first)), (first, second)), shape=(size, size))
    _, piece = connected_components(joined, directed=False)
    rows = _best(first, value, piece, max_nodes)
    in_rows = np.isin(first, rows)
    across = _best(second[in_rows], value[in_rows], piece, max_nodes)
    inside = in_rows & np.isin(second, across)
    row_of, column_of = np.zeros((2, size), int)
    row_of[rows], column_of[across] = range(len(rows)), range(len(across))
    i, j = row_of[first[inside]], column_of[second[inside]]
    table = np.full((len(rows), len(across)), np.nan)
    table[i, j] = value[inside]

    inches = np.clip(0.13 * np.array(table.shape[::-1]) + (2.2, 1.8), (5, 3.5), 12)
    panel = style.one_panel(ax, (inches[0], inches[1]))
    absent: Any = {"facecolor": "white", "edgecolor": style.FAINT, "hatch": "/////"}
    panel.patch.set(**absent)
    shades = colormaps[style.SHADES]
    image = panel.imshow(table, cmap=shades, vmin=0, aspect="auto", interpolation="nearest")
    panel.figure.colorbar(image, ax=panel, label=links.quantity, shrink=0.7)
    entries: list[tuple[Artist, str]] = []
    if (seen := recorded[inside] > 0).any():
        dots = panel.plot(j[seen], i[seen], "o", color=style.colour(1), mec="white", markersize=4.5)
        entries.append((dots[0], "recorded"))
    if np.isnan(table).any():
        entries.append((Patch(**absent), "not possible"))
    if entries:
        style.legend(ax, panel, entries)
    for axis, nodes in ((panel.yaxis, rows), (panel.xaxis, across)):
        axis.set_ticks(range(len(nodes)), [style.text(links.nodes[k], 16) for k in nodes])
    panel.tick_params(length=0, labelsize="x-small")
    panel.tick_params(axis="x", labelrotation=90)
    roles = constraints.roles or ("", "")
    panel.set(ylabel=style.text(roles[0]), xlabel=style.text(roles[1]))
    panel.set_title(style.text(shown.caption), loc="left", fontsize="medium")
    if not inside.all():
        whole = f"{len(np.unique(first)):,} by {len(np.unique(second)):,}"
        style.remark(panel, f"the strongest {len(rows)} by {len(across)} of {whole}")
    return panel


def _best(end: Ints, value: Floats, piece: Ints, most: int) -> Ints:
    """The nodes with the strongest edges, with each connected piece kept together."""
    nodes, place = np.unique(end, return_inverse=True)
    peak = np.zeros(len(nodes))
    np.maximum.at(peak, place, value)
    nodes = nodes[reading.strongest(peak, most)]
    return nodes[np.argsort(piece[nodes], kind="stable")]
