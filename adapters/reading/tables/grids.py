"""From a file's bytes to rows of cells: encodings and separators."""

import codecs
import csv
import datetime
import io
import itertools
import re
import unicodedata
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import combgraph as cg

# A row's number as its user sees it, and its cells.
Row = tuple[int, list[str]]

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\u00ad]")
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_SEPARATORS = ",;\t|"
_MEMORY_PER_BYTE = 30
_SMALLER = "Keep only the rows and columns that are needed."


def tidy(text: str) -> str:
    """A cell without stray spaces, invisible marks or the apostrophe that guards a formula."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).translate(_FULL_WIDTH)
    text = " ".join(text.split())
    if text.startswith(("'=", "'+", "'-", "'@")):
        return text[1:]
    if text.startswith('="') and text.endswith('"') and text.count('"') == 2:
        return text[2:-1]  # how exports keep the zeros of 007
    return text


def cell_text(value: object) -> str:
    """The text of a workbook's or a DataFrame's cell."""
    if isinstance(value, str):
        return tidy(value)
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, float | np.floating):
        whole = float(value).is_integer() and abs(float(value)) < 2**53
        return "" if np.isnan(value) else str(int(value)) if whole else str(value)
    if isinstance(value, datetime.datetime):
        return value.replace(tzinfo=None).isoformat(" ").removesuffix(" 00:00:00")
    return tidy(str(value))


def require_room(size: int, name: str) -> None:
    """Refuse a file of `size` bytes whose cells would not fit in memory."""
    cg.require_memory(size * _MEMORY_PER_BYTE, f"reading {name}", _SMALLER)


def file_bytes(path: Path) -> bytes:
    """The contents of a file that is small enough to read."""
    try:
        require_room(path.stat().st_size, path.name)
        return path.read_bytes()
    except OSError as error:
        raise cg.CombgraphError(
            f"cannot read {path}: {error.strerror or error}. Check the name and the folder."
        ) from None


def decode(raw: bytes, name: str, encoding: str | None) -> tuple[str, list[str]]:
    """The text of a file, and a note if its encoding had to be assumed."""
    if raw.startswith((b"\x1f\x8b", b"%PDF")):
        raise cg.CombgraphError(
            f"{name} is a compressed file or a PDF. Save it as CSV or as .xlsx."
        )
    marked = next((codec for mark, codec in _MARKS.items() if raw.startswith(mark)), None)
    if marked is None and raw[:400].count(0) > len(raw[:400]) / 4:
        marked = "utf-16-le" if raw[1:400:2].count(0) > raw[:400:2].count(0) else "utf-16-be"
    notes = []
    try:
        text = raw.decode(marked or encoding or "utf-8")
    except LookupError:
        raise cg.CombgraphError(f'encoding="{encoding}" is not known; try cp1252.') from None
    except UnicodeError as error:
        at = getattr(error, "start", 0)
        line = raw.count(b"\n", 0, at) + 1
        if marked or encoding or not _looks_western(raw):
            raise cg.CombgraphError(
                f"line {line} of {name} is not valid {marked or encoding or 'UTF-8'}. Save the "
                'file as "CSV UTF-8", or name its encoding, as in encoding="cp1251".'
            ) from None
        text = raw.decode("cp1252")
        notes.append(
            f"{name} is not UTF-8 and was read as Windows-1252, so line {line} has "
            f"{tidy(text[max(at - 8, 0) : at + 8])!r}. If that is wrong, name another encoding, "
            'as in encoding="cp1250".'
        )
    text = text.rstrip("\x1a")
    if control := re.search("[\x00-\x08\x0e-\x1b]", text):
        line = text.count("\n", 0, control.start()) + 1
        raise cg.CombgraphError(
            f"line {line} of {name} holds the control character {control[0]!r}, so the file is "
            "damaged or is not a table. Save it again as CSV or as .xlsx."
        )
    return text, notes


def _looks_western(raw: bytes) -> bool:
    """Whether the bytes beyond ASCII are scattered accents, and none of them are UTF-8."""
    other_script = re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", raw)
    return not other_script and raw.decode("utf-8", "ignore").isascii()


def split_text(text: str, name: str) -> tuple[list[Row], str]:
    """The rows of delimited text, and the separator that was found."""
    declared = re.match(r'"?sep=([,;\t|])"?(?=[\r\n])', text)
    if declared:
        text = text[declared.end() :]
    separator = declared[1] if declared else max(_SEPARATORS, key=lambda mark: _fit(text, mark))
    rows: list[Row] = []
    reader = _reader(text, separator)
    line = 1
    try:
        for cells in reader:
            # A quote that is never closed swallows the rows after it without an error.
            if reader.line_num > line and any(
                sum(part.count(separator) >= len(rows[-1][1]) - 1 > 0 for part in parts) > 0
                for parts in (cell.splitlines()[1:] for cell in cells if rows)
            ):
                raise csv.Error("a quoted cell runs on into the next row")
            rows.append((line, [tidy(cell) for cell in cells]))
            line = reader.line_num + 1
    except csv.Error as error:
        raise cg.CombgraphError(
            f"line {line} of {name} cannot be read: {error}. Look there for a quotation mark "
            "that is not closed."
        ) from None
    return rows, separator


def _reader(text: str, separator: str) -> Any:
    return csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)


def _fit(text: str, separator: str) -> tuple[int, bool]:
    """How many of the first rows a separator cuts into the same number of cells."""
    try:
        rows = itertools.islice(_reader(text[:100_000], separator), 200)
        widths = Counter(len(cells) for cells in rows if len(cells) > 1)
    except csv.Error:
        return 0, False
    # Decimal commas can cut rows evenly too, so a tie goes to the other separator.
    return max(widths.values(), default=0), bool(widths) and separator in ";\t"
