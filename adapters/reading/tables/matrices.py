"""A matrix of rules from a table, with or without names for its rows and columns."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import combgraph as cg
from adapters.reading.tables import values
from adapters.reading.tables.grids import Row
from adapters.reading.tables.reader import Reader, Source, Table, key
from adapters.reading.wording import rows_named, some

_COMMENT = re.compile(r"```|#(?!N/A|[A-Z/0]+[!?])")  # but not #DIV/0! and its like
# What R, pandas and people call a column of row names, and what they call a column of limits.
_ROW_NAMES = re.compile(r"unnamed0|1|index|id|no|nr|(row|rule|constraint)(s|id|names?)?|names?")
_LIMITS = re.compile(r"(upper)?(limit|bound)s?|ub|max(imum)?|capacity|right(hand)?(side)?|bvec")
_TOTALS = re.compile(r"(grand|row|col|column)?(total|sum)s?")


class Matrix(NamedTuple):
    """`A`, and whatever else its file gives."""

    A: Any
    b: np.ndarray | None = None
    items: list[str] | None = None
    rules: list[str] | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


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
        rows = [(number, [c.strip('"') for c in cells[0].split()]) for number, cells in rows]
        body = [str(len(rows) - 1), str(len(rows[-1][1]))] if rows else None
        if len(rows) > 1 and rows[0][1] == body:
            notes.append(f"Read the first line of {name} as the size of the matrix.")
            del rows[0]
    return name, rows, notes, separator


def _counts_up(cells: list[str]) -> bool:
    return any(cells == [str(k + first) for k in range(len(cells))] for first in (0, 1))


def _could_be_names(column: list[str]) -> bool:
    """Whether a column of numbers could name the rows: those of a subset need not be in order."""
    column = [f"{values.number(cell) or values.number(cell, ',') or 0:.15g}" for cell in column]
    whole = all(cell.isdecimal() for cell in column) and len(set(column)) == len(column)
    return whole and (_counts_up(column) or not {"0", "1"}.issuperset(column))


def _numbered_header(rows: list[Row]) -> bool:
    """Whether the first row is the column numbers, with no cell above a column of row names."""
    first, *rest = (cells for _, cells in rows)
    short = all(len(cells) == len(first) + 1 for cells in rest)
    titles = first if short else first[1:]
    distinct = len({cells[0] for cells in rest}) == len(rest)
    return (short or not first[0]) and _counts_up(titles) and distinct


def _names_rows(title: str | None, column: list[str], others: list[str]) -> bool:
    """Whether the first column, which has a `title` if there is a header, holds no entries."""
    if title == "" or not any(map(values.is_number, column)):
        return True
    # read.csv calls the row names X, and an item may have that name too.
    from_r = title == "X" and all(re.fullmatch(r"[VX]\d+|b|rhs", other) for other in others)
    return bool(from_r or _ROW_NAMES.fullmatch(key(title or ""))) and _could_be_names(column)


def _doubts(matrix: Matrix, name: str) -> Iterator[str]:
    """Sentences on rows and columns that were read as entries, and look like something else."""
    first_column, first_row = ([f"{x:g}" for x in line] for line in (matrix.A.T[0], matrix.A[0]))
    for line, cells, present in (
        ("column", first_column, matrix.rules),
        ("row", first_row, matrix.items),
    ):
        if not present and min(matrix.A.shape) > 1 and _counts_up(cells) and "2" in cells:
            yield (
                f"The first {line} of {name} counts {some(cells, 3)}, and was read as part of the "
                "matrix, which decides the verdict. If it only numbers the entries, remove it."
            )
    for label in (*(matrix.items or ())[-1:], *(matrix.rules or ())[-1:]):
        if _TOTALS.fullmatch(key(label)):
            yield f"{label} in {name} was read as part of the matrix. If it is a sum, remove it."
    if matrix.items and matrix.b is None and _LIMITS.fullmatch(key(matrix.items[-1])):
        yield (
            f"The column {matrix.items[-1]} of {name} was read as an item. If it is the right "
            "side, head it rhs."
        )


def read_matrix(source: Source, reader: Reader) -> Matrix:
    """Read rows of numbers. A header names the items; a column b or rhs is the right side."""
    name, rows, notes, separator = _grid(source, reader)
    numeric = [
        k
        for k, (_, cells) in enumerate(rows)
        if 2 * sum(map(values.is_number, cells)) >= sum(map(bool, cells)) > 0
    ]
    if not numeric:
        raise cg.CombgraphError(f"{name} has no row of numbers. Give one for each rule.")
    top, body = rows[: numeric[0]], rows[numeric[0] :]
    widths = [len(row) for _, row in body]
    widest = max(widths)
    padded = [row + [""] * (widest - len(row)) for _, row in body]
    cells = pd.DataFrame(padded, [number for number, _ in body], dtype=object)
    header, doubts = None, []
    if top and 2 * sum(map(bool, top[-1][1])) >= min(widths):
        header = top.pop()[1]
        if any(map(values.is_number, header)):
            raise cg.CombgraphError(
                f"the first row of {name} mixes numbers and text ({some(header)}). "
                "Make it a header of names, or a rule."
            )
    elif len(body) > 2 and _numbered_header(body):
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
    last = max(k for k in cells if any(cells[k]))
    if header and header[0] and max(k for k, title in enumerate(header) if title) == last - 1:
        if _could_be_names(cells[0].tolist()) or not cells[0].map(values.is_number).any():
            header = ["", *header]  # R's write.table puts no cell above the row names
        else:
            doubts.append(
                f"The header of {name} has one name too few, and the last column was left without. "
                "If the first holds row names, or the last the right side, give it a heading."
            )
    titles = dict(enumerate(header or ()))
    cells = cells.loc[:, [bool(titles.get(k)) or (cells[k] != "").any() for k in cells]]
    first = cells.columns[0]
    rules = None
    title = titles.get(first, "") if header else None
    others = [titles.get(k, "") for k in cells.columns[1:]]
    if others and _names_rows(title, cells[first].tolist(), others):
        rules = cells.pop(first).tolist()
        notes.append(f"Read the first column of {name} as the names of the rows.")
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
        if side == "b" and at < len(keys) - 1:
            doubts.append(
                f"The column {names[at]} of {name} was read as the right side, though it is not "
                "the last. If it is an item, rename it."
            )
        notes.append(f"Read the column {names.pop(at)} as the right side.")
        A, b = np.delete(A, at, axis=1), A[:, at]
    matrix = Matrix(A, b, names if header else None, rules, tuple(notes))
    return matrix._replace(warnings=(*doubts, *_doubts(matrix, name)))


def _numbers(table: Table, column: str) -> np.ndarray:
    numbers = table.numbers(column) or {}
    for text in table.cells[column].unique():
        if not values.is_number(text):
            raise table.refuse(column, text, "which is not a number. Write 0 for no entry.")
    return table.cells[column].map(numbers).to_numpy(float)


def read_vector(source: Source, reader: Reader, rules: list[str] | None = None) -> np.ndarray:
    """Read one row or one column of numbers; in the order of `rules` if it has those names."""
    matrix = read_matrix(source, reader)
    if matrix.b is None and 1 not in matrix.A.shape:
        raise cg.CombgraphError(f"{source} has {matrix.A.shape[1]} columns. A right side has one.")
    vector = matrix.A.ravel() if matrix.b is None else matrix.b
    for names in (matrix.rules, matrix.items):
        if rules and names and len(set(names)) == len(vector) and sorted(names) == sorted(rules):
            return vector[[names.index(rule) for rule in rules]]
    return vector
