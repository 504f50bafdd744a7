"""The graph itself, weighted by probability: still, or moving through the observations."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.animation import FuncAnimation
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from combgraph._base.arguments import whole_number
from combgraph._base.arrays import Floats
from combgraph.constraints import Constraints
from combgraph.errors import CombgraphError
from combgraph.plots import reading, style
from combgraph.plots.layout import Layout, lay_out_links, lay_out_nodes
from combgraph.plots.reading import Links, Snapshot
from combgraph.plots.style import Canvas
from combgraph.results.prediction.core import Prediction

Painter = Callable[[Snapshot], None]
_MOST_NAMED = 70  # rows of a column, or nodes of any other layout
_WIDEST_LINE = 5.0


def graph(
    prediction: Prediction,
    observation: Hashable | None = None,
    *,
    max_edges: int = 400,
    ax: Canvas = None,
    **columns: Any,
) -> Axes:
    """The graph in one observation, or on average, with each item weighted by its probability.

    Name the observation by its label, or by columns of the data, as in ``week=9``.

    Nodes stay at their ``pos``, or ``x`` and ``y``, if all have one. Otherwise two roles make two
    columns, and a directed graph makes layers. Beyond `max_edges` the strongest edges are shown,
    and the picture says so; where the items are nodes, it shows the 70 likeliest.
    """
    shown = reading.snapshot(prediction, observation, **columns)
    panel, paint = _stage(prediction, shown, max_edges, ax)
    paint(shown)
    return panel


def animate(
    prediction: Prediction, *, seconds: float = 0.4, max_edges: int = 400, ax: Canvas = None
) -> FuncAnimation:
    """`graph` with one frame of `seconds` for each observation.

    It returns the animation: use ``.save("season.gif")``, or ``.to_jshtml()`` in a notebook.
    """
    captions = reading.captions(prediction)
    peak = reading.snapshot(prediction, None)._replace(
        probability=prediction.probability.to_numpy().max(axis=0)
    )
    peak = peak._replace(probability=peak.probability * peak.exists)
    if prediction.observed is not None:
        peak = peak._replace(
            recorded=(np.asarray(prediction.observed) == 1).any(axis=0) & peak.exists
        )
    panel, paint = _stage(prediction, peak, max_edges, ax)

    def show(row: int) -> list[Artist]:
        paint(reading.snapshot_at(prediction, row, captions[row]))
        return []

    show(0)
    figure = panel.figure.figure  # the Axes may be in a subfigure
    return FuncAnimation(figure, show, len(captions), interval=1000 * seconds)


def _stage(
    prediction: Prediction, peak: Snapshot, max_edges: int, ax: Canvas
) -> tuple[Axes, Painter]:
    """Draw what does not change, for items as strong as in `peak`; the painter does the rest."""
    whole_number("max_edges", max_edges, 1)
    constraints = prediction.constraints
    if constraints.graph is None or constraints.on is None:
        raise CombgraphError("these constraints have no graph to draw. Use plots.items instead.")
    if constraints.on == "edges":
        panel, weigh = _edges(constraints, peak, max_edges, ax)
    else:
        panel, weigh = _nodes(constraints, peak, ax)

    def paint(shown: Snapshot) -> None:
        weigh(shown)
        panel.set_title(style.text(shown.caption), loc="left", fontsize="medium")

    return panel, paint


def _panel(ax: Canvas, layout: Layout, box: tuple[float, float]) -> Axes:
    """An empty panel that holds the layout, with `box` inches for each of its layers and rows."""
    xy = np.array(list(layout.places.values()) or [(0, 0)], dtype=float)
    low, high = xy.min(axis=0), xy.max(axis=0)
    span = high - low
    if layout.kind == "columns":
        size, pad = (5.5, np.clip(1.3 + 0.14 * span[1], 3, 11)), np.array([0.3, 1.0])
    elif layout.kind == "layers":
        size, pad = np.clip((span + 1) * box + 0.8, (5, 2.5), 12), np.array([0.5, 0.6])
    else:
        tallness = span[1] / span[0] if span[0] else 1
        size, pad = (6.5, np.clip(6 * tallness + 1, 3, 8)), np.full(2, 0.07 * span.max() or 1)
    panel = style.one_panel(ax, (float(size[0]), float(size[1])))
    panel.set(xlim=(low[0] - pad[0], high[0] + pad[0]), ylim=(low[1] - pad[1], high[1] + pad[1]))
    panel.set(xticks=[], yticks=[], frame_on=False)
    if layout.kind in ("map", "free"):
        panel.set_aspect("equal")
    return panel


def _weight(share: Floats) -> tuple[Floats, np.ndarray]:
    """Line widths and colours for strengths between 0 and 1."""
    share = np.clip(share, 0, 1)
    return 0.25 + _WIDEST_LINE * share, colormaps[style.SHADES](0.2 + 0.8 * np.sqrt(share))


def _edges(constraints: Constraints, peak: Snapshot, most: int, ax: Canvas) -> tuple[Axes, Painter]:
    links = Links.of(constraints)
    strength = links.total(peak.probability)
    existing = np.flatnonzero(links.total(peak.exists))
    kept = existing[reading.strongest(strength[existing], most)]
    kept = kept[np.argsort(strength[kept], kind="stable")]  # the strong are drawn over the weak
    layout = lay_out_links(constraints, links, kept, strength[kept])
    panel = _panel(ax, layout, (1.0, 0.7))
    ends = [
        (layout.places[links.nodes[links.first[k]]], layout.places[links.nodes[links.second[k]]])
        for k in kept
    ]
    arrows = []
    lines = LineCollection([], capstyle="round", zorder=1)
    if constraints.graph.is_directed():
        # The bend keeps an arc apart from its reverse, and from the nodes that it passes.
        look: Any = {"connectionstyle": "arc3,rad=0.12", "shrinkA": 8, "shrinkB": 8, "zorder": 1}
        arrows = [
            FancyArrowPatch(*pair, arrowstyle="-|>", joinstyle="miter", **look) for pair in ends
        ]
        for arrow in arrows:
            panel.add_artist(arrow)
    else:
        lines.set_segments(ends)
        panel.add_collection(lines)
    records = LineCollection([], colors=style.colour(1), linestyles=[(0, (3, 3))], linewidths=1.6)
    panel.add_collection(records)
    _name_nodes(panel, layout, constraints.roles)

    # The widest line stands for 1, unless that would leave every edge a hairline.
    largest = float(strength.max(initial=0)) or 1.0
    top = max(largest, min(1.0, 6 * largest))
    levels = np.array([float(f"{largest * share:.1g}") for share in (0.1, 0.5, 1)])
    entries: list[tuple[Artist, str]] = [
        (Line2D([], [], linewidth=width, color=colour), f"{level:g}")
        for level, width, colour in zip(levels, *_weight(levels / top), strict=True)
    ]
    entries.insert(0, (Line2D([], [], linestyle=""), links.quantity))
    if peak.recorded.any():
        entries.append((Line2D([], [], color=style.colour(1), linestyle=(0, (3, 3))), "recorded"))
    style.legend(ax, panel, entries)
    if len(kept) < len(existing):
        style.remark(panel, f"the {len(kept):,} strongest of {len(existing):,} edges")

    def weigh(shown: Snapshot) -> None:
        widths, colours = _weight(links.total(shown.probability)[kept] / top)
        colours[:, 3] = links.total(shown.exists)[kept] > 0
        lines.set(linewidths=widths, colors=colours)
        for arrow, width, colour in zip(arrows, widths, colours, strict=False):
            arrow.set(linewidth=width, color=colour, mutation_scale=7 + width)
        records.set_segments([ends[k] for k in np.flatnonzero(links.total(shown.recorded)[kept])])

    return panel, weigh


def _name_nodes(panel: Axes, layout: Layout, roles: tuple[str, str] | None) -> None:
    places = layout.places
    x, y = np.array(list(places.values()), dtype=float).reshape(-1, 2).T
    panel.plot(x, y, "o", color=style.INK, markersize=2.5, zorder=3)
    if layout.kind == "columns":
        panel.set_xticks([0, 1], [style.text(role) for role in roles or ("", "")])
        panel.tick_params(length=0, labelsize="medium")
        if np.ptp(y) <= _MOST_NAMED:
            for node, (side, row) in places.items():
                align = "left" if side else "right"
                at = side + (0.025 if side else -0.025)
                panel.text(at, row, style.text(node, 16), ha=align, va="center", size="x-small")
    elif len(places) <= _MOST_NAMED:
        box = {"boxstyle": "round,pad=0.25", "facecolor": "white", "edgecolor": style.GREY}
        for node, place in places.items():
            words = style.text(node, 16)
            panel.text(*place, words, ha="center", va="center", size="x-small", bbox=box, zorder=4)


def _nodes(constraints: Constraints, peak: Snapshot, ax: Canvas) -> tuple[Axes, Painter]:
    kept = reading.strongest(peak.probability, _MOST_NAMED)
    nodes = [constraints.items[k] for k in kept]
    part, layout = lay_out_nodes(constraints, nodes)
    panel = _panel(ax, layout, (1.6, 0.75))
    boxes = {
        node: panel.text(*layout.places[node], "", ha="center", va="center", size="small")
        for node in nodes
    }
    for box in boxes.values():
        box.set_bbox({"boxstyle": "round,pad=0.35", "edgecolor": style.GREY})
    frames: dict[Hashable, Any] = {node: box.get_bbox_patch() for node, box in boxes.items()}
    for u, v, attributes in part.edges(data=True):
        start, end = np.array(layout.places[u]), np.array(layout.places[v])
        bend = 0.2 if layout.kind == "layers" and abs(end[0] - start[0]) != 1 else 0.0
        arrow = FancyArrowPatch(
            tuple(start),
            tuple(end),
            patchA=frames[u],
            patchB=frames[v],
            arrowstyle="-|>" if part.is_directed() else "-",
            connectionstyle=f"arc3,rad={bend}",
            mutation_scale=10,
            color=style.GREY,
            linewidth=0.8,
            zorder=4,  # after the boxes, whose sizes are known only once they are drawn
        )
        panel.add_artist(arrow)
        words = [f"{name} {value}" for name, value in attributes.items() if isinstance(value, str)]
        if words:
            ground = {"facecolor": "white", "edgecolor": "none", "pad": 1}
            label = style.text(", ".join(words), 16)
            panel.annotate(label, (0.5, 0.5), xycoords=arrow, size="x-small", bbox=ground).set(
                ha="center", va="center", zorder=5
            )
    if len(kept) < len(peak.probability):
        style.remark(panel, f"the {len(kept)} likeliest of {len(peak.probability):,} items")

    def weigh(shown: Snapshot) -> None:
        for node, chance in zip(nodes, shown.probability[kept], strict=True):
            boxes[node].set_text(f"{style.text(node, 18)}\n{chance:.2f}")
            boxes[node].set_color("white" if chance > 0.65 else style.INK)
            frames[node].set_facecolor(colormaps[style.SHADES](0.95 * chance))

    return panel, weigh
