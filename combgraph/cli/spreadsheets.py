"""Tables as CSV files that are safe to open in a spreadsheet."""

import re
from pathlib import Path

import pandas as pd

_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def _as_text(cell: object) -> object:
    """An apostrophe before text that a spreadsheet would run; the readers take it off again."""
    if isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell):
        return f"'{cell}"
    return cell


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table without its index."""
    safe = table.copy()
    for name in table.select_dtypes(exclude=["number", "bool", "datetime"]):
        cells = table[name].astype(object)
        if any(_as_text(cell) is not cell for cell in cells.unique()):
            safe[name] = cells.map(_as_text)
    safe = safe.rename(columns=_as_text)
    safe.to_csv(path, index=False, lineterminator="\n", encoding="utf-8", float_format="%.10g")
