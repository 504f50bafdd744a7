"""Tables as R's write.table saves them: separated by spaces, and with names for the rows."""

import re
from collections.abc import Callable
from itertools import pairwise

from adapters.reading.tables.grids import Row, tidy
from adapters.reading.tables.headers import HEADER_DEPTH

_CELL = re.compile(r'"((?:[^"\\]|\\.|"")*)"(?=\s|$)|(\S+)')


def split_at_spaces(text: str) -> list[Row]:
    """The rows of text in which any run of spaces, outside quotation marks, ends a cell."""
    return [
        (number, [tidy(bare or re.sub(r'[\\"]"', '"', quoted)) for quoted, bare in found])
        for number, found in enumerate(map(_CELL.findall, re.split(r"\r\n?|\n", text)), 1)
    ]


def suits_spaces(text: str, delimited: list[Row], score: Callable[[list[str]], int]) -> bool:
    """Whether spaces give a better header than the separator behind the `delimited` rows.

    `score` counts the expected names in a row.
    """
    spaced = [row for row in split_at_spaces(text[:100_000])[:HEADER_DEPTH] if row[1]]
    if not spaced or any(score(cells) for _, cells in delimited[:HEADER_DEPTH]):
        return False
    number, header = max(spaced, key=lambda row: score(row[1]))
    if len(dict(delimited).get(number, ())) > 1 or len(header) < 2:
        return False
    beyond = {len(cells) - len(header) for _, cells in spaced[1:]}
    return score(header) > 0 or beyond in ({0}, {1})


def without_row_names(rows: list[Row], text: str, separator: str) -> list[Row] | None:
    """The rows less their first cells, if those are names over which the header has no cell."""
    filled = [(number, cells) for number, cells in rows if any(cells)]
    if len(filled) < 2 or any(len(cells) != len(filled[0][1]) + 1 for _, cells in filled[1:]):
        return None
    names = [cells[0] for _, cells in filled[1:]]
    if len(set(names)) < len(names) or not any(cells[-1] for _, cells in filled[1:]):
        return None
    if not all(name.isdecimal() for name in names):
        return None
    # A decimal comma in every row adds a cell too, so there only R's quotation marks tell.
    quoted = f'\n"{names[0]}"{separator}' in text
    counted = separator != "," and all(int(a) < int(b) for a, b in pairwise(names))
    return [filled[0], *((k, cells[1:]) for k, cells in filled[1:])] if quoted or counted else None
