"""A matrix of rules from a table, with or without names for its rows and columns."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import combgraph as cg
from adapters.reading.tables import values
from adapters.reading.tables.grids import Row
from adapters.reading.tables.reader import Reader, Source, Table, key
from adapters.reading.wording import rows_named, some

_COMMENT = re.compile(r"```|#(?!N/A|[A-Z/0]+[!?])")  # but not #DIV/0! and its like


class Matrix(NamedTuple):
    """`A`, and whatever else its file gives."""

    A: Any
    b: np.ndarray | None = None
    items: list[str] | None = None
    rules: list[str] | None = None
    notes: tuple[str, ...] = ()


def _is_number(text: str) -> bool:
    return any(values.number(text, mark) is not None for mark in ".,")


def _grid(source: Source, reader: Reader) -> tuple[str, list[Row], list[str], str]:
    name, sheets, notes, separator = reader.sheets(source)
    filled = {title: rows for title, rows in sheets.items() if any(any(c) for _, c in rows)}
    if len(filled) != 1:
        raise cg.CombgraphError(
            f"{name} has the sheets {some(filled)}. Keep the matrix alone in its file."
            if filled
            else f"{name} is empty. It needs a row of numbers for each rule."
        )
    rows = [row for row in filled.popitem()[1] if any(row[1]) and not _COMMENT.match(row[1][0])]
    if all(len(cells) == 1 for _, cells in rows):
        rows = [(number, cells[0].split()) for number, cells in rows]
        body = [str(len(rows) - 1), str(len(rows[-1][1]))] if rows else None
        if len(rows) > 1 and rows[0][1] == body:
            notes.append(f"Read the first line of {name} as the size of the matrix.")
            del rows[0]
    return name, rows, notes, separator


def _pandas_header(rows: list[Row]) -> bool:
    """Whether the first row is a blank corner and the column numbers, above numbered rows."""
    corner, *titles = rows[0][1]
    counted = [[str(k + first) for k in range(len(titles))] for first in (0, 1)]
    return not corner and titles in counted and len({row[0] for _, row in rows}) == len(rows)


def read_matrix(source: Source, reader: Reader) -> Matrix:
    """Read rows of numbers. A header names the items; a column b or rhs is the right side."""
    name, rows, notes, separator = _grid(source, reader)
    numeric = [
        k
        for k, (_, cells) in enumerate(rows)
        if 2 * sum(map(_is_number, cells)) >= sum(map(bool, cells)) > 0
    ]
    if not numeric:
        raise cg.CombgraphError(f"{name} has no row of numbers. Give one for each rule.")
    top, body = rows[: numeric[0]], rows[numeric[0] :]
    widths = [len(row) for _, row in body]
    widest = max(widths)
    padded = [row + [""] * (widest - len(row)) for _, row in body]
    cells = pd.DataFrame(padded, [number for number, _ in body], dtype=object)
    header = None
    if top and 2 * sum(map(bool, top[-1][1])) >= min(widths):
        header = top.pop()[1]
        if any(map(_is_number, header)):
            raise cg.CombgraphError(
                f"the first row of {name} mixes numbers and text ({some(header)}). "
                "Make it a header of names, or a rule."
            )
    elif len(body) > 2 and _pandas_header(body):
        header, cells = body[0][1], cells.iloc[1:]  # as pandas numbers its rows and columns
    elif cells.shape[1] > 2 and body[0][1] == [str(k) for k in range(cells.shape[1])]:
        raise cg.CombgraphError(
            f"the first row of {name} is 0, 1, 2, ..., which may be a header or a rule. "
            "Remove it, or put a header of names above it."
        )
    if top:
        notes.append(
            f"Skipped {rows_named(number for number, _ in top)} above the matrix in {name}."
        )
    titles = dict(enumerate(header or ()))
    cells = cells.loc[:, [bool(titles.get(k)) or (cells[k] != "").any() for k in cells]]
    first = cells.columns[0]
    rules = None
    if cells.shape[1] > 1 and (
        not cells[first].map(_is_number).any() or (header and not titles.get(first))
    ):
        rules = cells.pop(first).tolist()
    names = [titles.get(k) or f"column {k + 1}" for k in cells]
    if len(set(names)) < len(names):
        raise cg.CombgraphError(f"the header of {name} repeats a name. Give each column its own.")
    table = Table(name, cells.set_axis(names, axis=1), notes, reader.decimal, separator == ";")
    A = np.column_stack([_numbers(table, column) for column in names])
    b = None
    keys = [key(item) for item in names]
    # Among items named a, b, c, the right side has to be called rhs.
    side = "rhs" if "rhs" in keys or "a" in keys else "b"
    if side in keys and len(keys) > 1:
        at = keys.index(side)
        notes.append(f"Read the column {names.pop(at)} as the right side.")
        A, b = np.delete(A, at, axis=1), A[:, at]
    return Matrix(A, b, names if header else None, rules, tuple(notes))


def _numbers(table: Table, column: str) -> np.ndarray:
    numbers = table.numbers(column) or {}
    for text in table.cells[column].unique():
        if not _is_number(text):
            raise table.refuse(column, text, "which is not a number. Write 0 for no entry.")
    return table.cells[column].map(numbers).to_numpy(float)


def read_vector(source: Source, reader: Reader) -> np.ndarray:
    """Read one row or one column of numbers."""
    A = read_matrix(source, reader).A
    if 1 not in A.shape:
        raise cg.CombgraphError(f"{source} has {A.shape[1]} columns. A right side has one.")
    return A.ravel()
