"""Pieces of HTML. Every argument that is text is escaped here, and nowhere else."""

import base64
import io
import json
import warnings
from collections.abc import Callable, Iterable
from html import escape
from typing import Any, NamedTuple

import pandas as pd
from matplotlib import rc_context
from matplotlib.figure import Figure


def text(words: object) -> str:
    """Text that stays text."""
    return escape(str(words))


def paragraph(words: str, kind: str = "") -> str:
    """A paragraph of a CSS class."""
    return f'<p class="{kind}">{text(words)}</p>'


def heading(words: str) -> str:
    """The heading of a part of a section."""
    return f"<h3>{text(words)}</h3>"


def bullets(sentences: Iterable[str]) -> str:
    """A list."""
    return "<ul>" + "".join(f"<li>{text(sentence)}</li>" for sentence in sentences) + "</ul>"


def marked(remarks: Iterable[tuple[str, str]]) -> str:
    """A list of (mark, sentence). A caution is marked in colour as well as in words."""
    lines = (
        f'<li><span class="mark{" doubtful" * (mark == "Caution")}">{text(mark)}</span> '
        f"<span>{text(words)}</span></li>"
        for mark, words in remarks
    )
    return f"<ul>{''.join(lines)}</ul>"


def table(frame: pd.DataFrame, kind: str = "") -> str:
    """A table of a CSS class, without its index."""

    def line(tag: str, cells: Iterable[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{text(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(line("td", row) for row in frame.itertuples(index=False))
    return f'<div class="scrolls {kind}"><table>{line("th", frame.columns)}{body}</table></div>'


class Share(NamedTuple):
    """A table's entry that has a bar behind its words."""

    value: float
    words: str


def grouped_table(
    columns: Iterable[str], groups: Iterable[tuple[str, str, list[list[Any]]]]
) -> str:
    """A table whose rows come in groups, each under a title and a quieter name."""

    def cell(entry: Any) -> str:
        if isinstance(entry, Share):
            return f'<td class="share" style="--share:{entry.value:.1%}">{text(entry.words)}</td>'
        return f"<td>{text(entry)}</td>"

    heads = [f"<th>{text(column)}</th>" for column in columns]
    bodies = (
        f'<tbody><tr><th colspan="{len(heads)}" dir="auto">{text(title)} '
        f'<span class="aside">{text(name)}</span></th></tr>'
        + "".join(f"<tr>{''.join(map(cell, row))}</tr>" for row in rows)
        + "</tbody>"
        for title, name, rows in groups
    )
    head = f"<thead><tr>{''.join(heads)}</tr></thead>"
    return f'<div class="grouped"><table>{head}{"".join(bodies)}</table></div>'


def folded(title: str, html: str, *, shut: bool = True) -> str:
    """HTML that opens and shuts on a click."""
    return f"<details{' open' * (not shut)}><summary>{text(title)}</summary>{html}</details>"


def picture(plot: Callable[..., object], caption: str) -> str:
    """A figure, drawn by ``plot(ax=figure)`` and embedded as an image."""

    figure, file = Figure(), io.BytesIO()
    # The browser sets the text, in a font that has the letters of any name. The salt and the
    # missing date make one fit always give the same file.
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "combgraph", "text.usetex": False}
    with rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        plot(ax=figure)
        figure.savefig(file, format="svg", dpi=150, metadata={"Date": None})
    source = "data:image/svg+xml;base64," + base64.b64encode(file.getvalue()).decode()
    return (
        f'<figure><img alt="{text(caption)}" src="{source}">'
        f"<figcaption>{text(caption)}</figcaption></figure>"
    )


def script_data(contents: Any) -> str:
    """JSON that cannot end the script element around it."""
    return json.dumps(contents, separators=(",", ":"), allow_nan=False).replace("<", r"\u003c")
