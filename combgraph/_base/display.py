"""The notebook display that the public objects share. All text is escaped."""

from collections.abc import Iterable, Mapping
from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_LEFT = 'style="text-align:left"'
_MOST_ROWS = 30


def card(
    title: str,
    facts: Mapping[str, object],
    *,
    table: "pd.DataFrame | None" = None,
    notes: Iterable[str] = (),
) -> str:
    """HTML for ``_repr_html_``: a title, named facts, a table cut to 30 rows, and notes."""
    rows = "".join(
        f"<tr><th {_LEFT}>{escape(name)}</th><td {_LEFT}>{escape(str(value))}</td></tr>"
        for name, value in facts.items()
    )
    parts = [f"<strong>{escape(title)}</strong>", f"<table>{rows}</table>"]
    if table is not None:
        parts.append(table.to_html(max_rows=_MOST_ROWS, float_format=_number, border=0))
    parts += [f"<p>{escape(note)}</p>" for note in notes]
    # The classes keep a notebook from typesetting a label that holds dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
