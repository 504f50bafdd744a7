"""Finding a table's header among titles, comments and totals."""

import re
from collections.abc import Callable
from itertools import zip_longest

import numpy as np
import pandas as pd

import combgraph as cg
from adapters.reading.tables.grids import Row
from adapters.reading.wording import count, rows_named

HEADER_DEPTH = 50


def under_header(
    rows: list[Row], score: Callable[[list[str]], int], name: str, notes: list[str], ragged: bool
) -> tuple[pd.DataFrame, list[str]]:
    """The records below the header, and warnings. Whatever else the file holds is noted.

    `score` counts the expected names in a row. A workbook's rows are `ragged`: they end anywhere.
    """
    empty = [number for number, cells in rows if not any(cells)]
    rows = [row for row in rows if any(row[1]) and not row[1][0].startswith("```")] or rows
    top = [cells for _, cells in rows[:HEADER_DEPTH]]
    filled = [sum(map(bool, cells)) for cells in top]
    usual = float(np.median(filled[len(filled) // 2 :]))
    wide = [size >= min(usual, 0.6 * max(filled)) and size >= min(2, usual) for size in filled]
    at = max(range(len(top)), key=lambda k: (score(top[k]), wide[k], -k))
    header = top[at]
    skipped = {"above the header": [number for number, _ in rows[:at]]}
    short, kept = [], {}
    for number, cells in rows[at + 1 :]:
        first = next(cell for cell in cells if cell)
        if [cell.casefold() for cell in cells] == [cell.casefold() for cell in header]:
            skipped.setdefault("repeating the header", []).append(number)
        elif re.match(r"#(?!\d|N/A)", cells[0]) and (len(cells) < len(header) or " " in first):
            skipped.setdefault("of comment", []).append(number)
        elif re.fullmatch(r"(grand )?totals?:?", first.casefold()) and number == rows[-1][0]:
            skipped["of totals"] = [number]
        elif any(cells[len(header) :]) and not ragged:
            raise cg.CombgraphError(
                f"row {number} of {name} has {len(cells)} cells, and the header has {len(header)}. "
                "Put quotation marks round any value that holds the separator."
            )
        else:
            if len(cells) < len(header) and not ragged:
                short.append(number)
            kept[number] = cells[: len(header)] + [""] * (len(header) - len(cells))
    skipped["with nothing in it"] = [n for n in empty if rows[at][0] < n < rows[-1][0]]
    for kind, numbers in skipped.items():
        if numbers:
            notes.append(
                f"Skipped {count(len(numbers), 'line')} {kind} in {name} ({rows_named(numbers)})."
            )
    warnings = []
    if short:
        notes.append(f"In {rows_named(short)} of {name} the last cells were read as blank.")
        warnings.append(
            f"{name} has too few cells in {rows_named(short)}. If a separator is missing there, or "
            "the file was cut short, values are under the wrong columns or lost. Give each row "
            f"all {len(header)} cells."
        )
    untitled = [
        number
        for number, cells in rows[at + 1 :]
        if number in kept and any(cell and not title for cell, title in zip_longest(cells, header))
    ]
    if untitled:
        notes.append(f"Did not use the cells of {name} under no header ({rows_named(untitled)}).")
    cells = pd.DataFrame(list(kept.values()), index=list(kept), columns=header, dtype=object)
    return cells.loc[:, [bool(title) for title in header]], warnings
