"""What the plots share: colours, panels, legends, and labels that stay text."""

import datetime
import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from combgraph.errors import CombgraphError

Canvas: TypeAlias = Axes | Sequence[Axes] | np.ndarray | Figure | None
Panels: TypeAlias = Axes | np.ndarray

# Okabe and Ito's colours for colour blindness. For print, a series also has a dash or a marker.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = ("o", "^", "s", "D", "v", "P", "X", "*")
_DASHES = ("-", (0, (5, 1.5)), (0, (5, 1.5, 1, 1.5)), (0, (2, 1)), (0, (8, 1.5, 1, 1.5, 1, 1.5)))
INK = "#222222"
GREY = "#6b6b6b"
FAINT = "#e4e4e4"
SHADES = "Blues"  # its lightness falls steadily, so it survives grey print


def colour(k: int) -> str:
    """The colour of series k."""
    return _COLOURS[k % len(_COLOURS)]


def marker(k: int) -> str:
    """The marker of series k."""
    return _MARKERS[k % len(_MARKERS)]


def dash(k: int) -> Any:
    """The line style of series k."""
    return _DASHES[k % len(_DASHES)]


def plain(value: object) -> str:
    """A label as its owner would write it: a date without midnight, 3 rather than 3.0."""
    if isinstance(value, tuple):
        return ", ".join(map(plain, value))
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, float):
        return f"{value:.12g}"
    return str(value)


def text(value: object, longest: int = 48) -> str:
    """A user's label, on one line, in a form that matplotlib does not read as mathematics."""
    words = "".join(c if c.isprintable() else " " for c in plain(value))
    if len(words) > longest:
        # Long names tend to differ at their ends, so the middle goes.
        words = f"{words[: longest // 2]}…{words[-(longest // 2 - 1) :]}"
    return words.replace("$", r"\$") if rcParams["text.parse_math"] else words


def is_ours(canvas: Canvas) -> bool:
    """Whether the whole figure is ours to size and to label."""
    return canvas is None or isinstance(canvas, Figure)


def panels(
    canvas: Canvas,
    count: int,
    size: tuple[float, float],
    *,
    columns: int = 3,
    margin: float = 0.0,
    **sharing: Any,
) -> list[Axes]:
    """`count` axes to draw on: the user's, or new ones of `size` inches each."""
    if canvas is not None and not isinstance(canvas, Figure):
        given = list(np.ravel(np.asarray(canvas, dtype=object)))
        if not all(isinstance(ax, Axes) for ax in given):
            raise CombgraphError("ax= takes a matplotlib Axes, several, or an empty Figure.")
        if len(given) < count:
            raise CombgraphError(
                f"this plot has {count} panels, and ax= gives {len(given)}. "
                f"Give {count} axes or an empty Figure, or ask for fewer panels."
            )
        return given[:count]
    if canvas is None:
        from matplotlib import pyplot

        canvas = pyplot.figure()
    elif canvas.axes:
        raise CombgraphError("the Figure in ax= is not empty. Give the Axes to draw on instead.")
    rows = math.ceil(count / columns)
    columns = math.ceil(count / rows)
    canvas.set_size_inches(size[0] * columns + margin, size[1] * rows + margin)
    canvas.set_layout_engine("constrained")
    grid = list(canvas.subplots(rows, columns, squeeze=False, **sharing).ravel())
    for place in range(count, len(grid)):
        grid[place].remove()
        grid[place - columns].tick_params(labelbottom=True)
    for ax in grid[:count]:
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize="small")
    return grid[:count]


def one_panel(canvas: Canvas, size: tuple[float, float]) -> Axes:
    """The one Axes of a plot."""
    return panels(canvas, 1, size)[0]


def drawn_on(axes: list[Axes]) -> Panels:
    """What a plot returns: its Axes, or a flat array of them if there are several."""
    return axes[0] if len(axes) == 1 else np.array(axes, dtype=object)


def label_panels(canvas: Canvas, axes: list[Axes], x: str, y: str) -> None:
    """Name the axes, once for a whole figure of our own."""
    if is_ours(canvas) and len(axes) > 1:
        axes[0].figure.supxlabel(x, fontsize="medium")
        axes[0].figure.supylabel(y, fontsize="medium")
    else:
        for ax in axes:
            ax.set(xlabel=x, ylabel=y)


def legend(
    canvas: Canvas, ax: Axes, entries: Sequence[tuple[Artist, str]], columns: int = 5
) -> None:
    """Add a legend: above a figure of our own, otherwise inside the user's `ax`."""
    handles = [handle for handle, _ in entries]
    options: dict[str, Any] = {"frameon": False, "fontsize": "small", "handlelength": 2.4}
    # matplotlib drops a label that starts with an underscore, so the words are put in afterwards.
    blanks = [" "] * len(entries)
    if is_ours(canvas):
        box = ax.figure.legend(
            handles, blanks, loc="outside upper center", ncols=columns, **options
        )
    else:
        box = ax.legend(handles, blanks, **options)
    for place, (_, words) in zip(box.get_texts(), entries, strict=True):
        place.set_text(words)


def remark(ax: Axes, words: str) -> None:
    """Say, above the panel, what it shows or leaves out."""
    ax.set_title(words, loc="right", fontsize="small", color=GREY)


def name_rows(ax: Axes, names: Sequence[object]) -> None:
    """Label rows 0, 1, ... from the top down."""
    ax.set_yticks(range(len(names)), [text(name) for name in names])
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
