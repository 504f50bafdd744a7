"""The one place that reads a table, from delimited text, Excel or a DataFrame."""

import os
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TypeAlias

import pandas as pd

import combgraph as cg
from adapters.reading.tables import grids, spaces, values, workbooks
from adapters.reading.tables.grids import Row
from adapters.reading.tables.headers import HEADER_DEPTH, under_header
from adapters.reading.wording import some

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame


def key(name: str) -> str:
    """A column's name without case, spaces or punctuation, for comparing."""
    return re.sub(r"[\W_]+", "", name.casefold()) or name


def variable_name(name: str) -> str:
    """A column's name as a formula spells it: "Body mass (g)" is Body_mass_g."""
    return re.sub(r"\W+", "_", name).strip("_") or "_"


@dataclass(frozen=True)
class Table:
    """Cells as text, indexed by the row numbers that their user sees.

    Whoever reads them adds to `notes` what was read, and to `warnings` what may be wrong.
    """

    name: str
    cells: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    decimal: str | None = None
    semicolons: bool = False
    warnings: list[str] = field(default_factory=list)

    def find(self, *wanted: str) -> str | None:
        """The column with the first of these names that there is, however it is spelled."""
        for name in wanted:
            found = [column for column in self.cells if column == name] or [
                column for column in self.cells if key(column) == key(name)
            ]
            if len(found) > 1:
                raise cg.CombgraphError(
                    f"{self.name} has {len(found)} columns named {name!r}. Rename all but one."
                )
            if found:
                return str(found[0])
        return None

    def column(self, wanted: str, option: str | None = None) -> str:
        """The column of this name, or an error that points to the `option` that names it."""
        found = self.find(wanted)
        if found is None:
            remedy = f'Name the right one with {option}="NAME".' if option else "Add or rename it."
            raise cg.CombgraphError(
                f"{self.name} has no column {wanted!r}; its columns are "
                f"{some(self.cells.columns, 20)}. {remedy}"
            )
        return found

    def refuse(self, column: str, text: str, problem: str) -> cg.CombgraphError:
        """An error about the first cell of a column that holds `text`."""
        row = self.cells.index[self.cells[column] == text][0]
        return cg.CombgraphError(
            f"row {row} of {self.name} has {text[:60]!r} under {column}, {problem}"
        )

    def filled(self, column: str) -> list[str]:
        """The different values of a column, without the blank ones."""
        return [text for text in self.cells[column].unique() if not values.is_blank(text)]

    def numbers(self, column: str) -> dict[str, float] | None:
        """The number for each value of a column, or None if it is a column of text."""
        texts = self.filled(column)
        numeric = set(filter(values.is_number, texts))
        if 2 * self.cells[column].isin(numeric).sum() <= self.cells[column].isin(texts).sum():
            return None
        point = self._decimal_mark(column, texts)
        found = {}
        for text in texts:
            if (value := values.number(text, point)) is None:
                raise self.refuse(
                    column, text, f"among numbers written like 1{point}5. Correct or empty it."
                )
            found[text] = value
        return found

    def _decimal_mark(self, column: str, texts: list[str]) -> str:
        if self.decimal:
            return self.decimal
        marks = values.decimal_marks(texts)
        if marks:
            return max(marks)
        doubtful = [t for t in texts if values.number(t, ".") != values.number(t, ",")]
        if not doubtful or len(self._marks) == 1:
            return max(self._marks, default=".")
        if not self.semicolons and "," not in self._marks and "," not in "".join(doubtful):
            return "."
        raise self.refuse(
            column,
            doubtful[0],
            "which could have a decimal mark or a thousands mark. "
            'Say which is the decimal mark, with decimal="." or decimal=",".',
        )

    @cached_property
    def _marks(self) -> set[str]:
        return values.decimal_marks(pd.unique(self.cells.to_numpy().ravel()))

    def typed(self, column: str) -> pd.Series:
        """A column as numbers or as categories, with NaN for its blanks."""
        cells, texts = self.cells[column], self.filled(column)
        padded = any(re.fullmatch(r"0\d+", text) for text in texts)
        numbers = None if padded else self.numbers(column)
        if numbers is not None or not texts:
            return cells.map(numbers or {}).astype(float)
        with_units = [t for t in texts if re.fullmatch(r"\D?-?[\d.,]+ ?[^\d.,]{0,6}", t)]
        if with_units == texts and any(re.search(r"\d[.,]\d|[$€£¥]", text) for text in texts):
            odd = next((text for text in texts if not values.is_number(text)), texts[0])
            raise self.refuse(column, odd, "a number with a unit or a mark. Keep the number alone.")
        respelled = values.one_spelling(cells[cells.isin(texts)].tolist())
        if respelled:
            changes = some(f"{old!r} as {new!r}" for old, new in sorted(respelled.items()))
            self.notes.append(f"Under {column} in {self.name}, read {changes}.")
        return cells.map({text: respelled.get(text, text) for text in texts}).astype(object)

    def variables(self, without: Iterable[str | None] = ()) -> tuple[pd.DataFrame, dict[str, str]]:
        """The other columns, typed, and for each one that cannot be read, the reason.

        A fault matters only to a formula that uses the column, so it is not raised here, and the
        column is kept as text.
        """
        skipped, columns, faults = set(without), {}, {}
        uses = Counter(variable_name(column).casefold() for column in self.cells)
        for column in self.cells:
            name = variable_name(column)
            if column in skipped:
                continue
            if uses[name.casefold()] > 1:
                faults[name] = f"{self.name} has several columns named {name}. Rename all but one."
                continue
            try:
                columns[name] = self.typed(column)
            except cg.CombgraphError as error:
                faults[name] = str(error)
                columns[name] = self.cells[column].where(
                    self.cells[column].isin(self.filled(column))
                )
        return pd.DataFrame(columns, index=self.cells.index), faults


@dataclass(frozen=True)
class Reader:
    """Opens tables, with the user's word on what a file cannot say about itself."""

    encoding: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise cg.CombgraphError(f'decimal is {self.decimal!r}; use "." or ",".')

    def sheets(
        self, source: Source, score: Callable[[list[str]], int] | None = None
    ) -> tuple[str, dict[str, list[Row]], list[str], str]:
        """A file's name, the rows of each sheet (text has one, named ""), notes, its separator.

        A table with a header gives a `score`, which counts the expected names in a row.
        """
        if not isinstance(source, str | os.PathLike) or "\0" in str(source):
            raise cg.CombgraphError(
                f"expected the name of a file or a DataFrame, not this {type(source).__name__}."
            )
        named = re.fullmatch(r"(.+\.xls[xm]?)#(.+)", os.fspath(source), re.IGNORECASE)
        path = Path(named[1] if named else source)
        raw = grids.file_bytes(path)
        if not workbooks.is_workbook(raw):
            text, notes = grids.decode(raw, path.name, self.encoding)
            rows, separator = grids.split_text(text, path.name)
            if score and spaces.suits_spaces(text, rows, score):
                rows, separator = spaces.split_at_spaces(text), " "
                notes.append(f"Read {path.name} as separated by spaces.")
            if score and (unnamed := spaces.without_row_names(rows, text, separator)):
                rows = unnamed
                notes.append(f"Skipped the row numbers in {path.name}, which have no header.")
            return path.name, {"": rows}, notes, separator
        sheets = workbooks.split_workbook(raw, path.name)
        if named:
            if named[2] not in sheets:
                raise cg.CombgraphError(
                    f"{path.name} has no sheet {named[2]!r}, only {some(sheets)}."
                )
            sheets = {named[2]: sheets[named[2]]}
        return path.name, sheets, [], ""

    def table(
        self, source: Source, expected: Sequence[str] = (), *, role: str = "the given"
    ) -> Table:
        """Read a table. The `expected` column names help to find its header and its sheet."""
        if isinstance(source, pd.DataFrame):
            return _from_frame(source, role, self.decimal)
        keys = {key(column) for column in expected}

        def score(cells: list[str]) -> int:
            return len(keys.intersection(map(key, cells)))

        name, sheets, notes, separator = self.sheets(source, score)
        scores = {
            title: max((score(cells) for _, cells in rows[:HEADER_DEPTH]), default=0)
            for title, rows in sheets.items()
            if any(any(cells) for _, cells in rows)
        }
        if not scores:
            raise cg.CombgraphError(
                f"{name} is empty. It needs a header and a row for each record."
            )
        best = [title for title, found in scores.items() if found == max(scores.values())]
        if len(best) > 1:
            raise cg.CombgraphError(
                f"{name} has several sheets that could be {role} table: {some(best)}. "
                f"Name one, as in {name}#{best[0]}."
            )
        if len(scores) > 1:
            notes.append(f"Read the sheet {best[0]!r} of {name}.")
        cells, doubts = under_header(sheets[best[0]], score, name, notes, ragged=not separator)
        decimal = self.decimal
        if not separator and not decimal:
            # A workbook's own numbers arrive with a point, whatever the language of its user.
            decimal = None if "," in "".join(cells.to_numpy().ravel()) else "."
        return Table(name, cells, notes, decimal, separator == ";", doubts)


def _from_frame(frame: pd.DataFrame, role: str, decimal: str | None) -> Table:
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    numbered = frame.index.is_unique and pd.api.types.is_integer_dtype(frame.index)
    cells = pd.DataFrame(
        [[grids.cell_text(value) for value in row] for row in frame.to_numpy(dtype=object)],
        index=frame.index if numbered else None,
        columns=[grids.cell_text(name) for name in frame.columns],
        dtype=object,
    )
    return Table(f"{role} table", cells, [], decimal)


def read_table(
    source: Source,
    *,
    text: Sequence[str] = (),
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read a text or Excel file as people save them, into numbers and categories.

    The encoding, separator, decimal mark and header row are found, and stray spaces removed.
    Where a file is ambiguous, the error asks for `encoding` or `decimal`. Name a sheet as
    ``"book.xlsx#Sheet"``. The columns in `text`, such as ids, stay as written. Column names are
    respelled for formulas ("Body mass" is ``Body_mass``), the index holds the file's row numbers,
    and ``.attrs["notes"]`` says what was skipped or assumed.

    >>> import pandas as pd
    >>> typed = pd.DataFrame({"Ring": ["007", "012"], "Body mass": ["41,5", "NA"]})
    >>> read_table(typed, text=["ring"])  # or the name of a file
      Ring  Body_mass
    0  007       41.5
    1  012        NaN
    """
    table = Reader(encoding, decimal).table(source, text)
    kept = [table.column(name) for name in text]
    frame, faults = table.variables(kept)
    if faults:
        name, fault = next(iter(faults.items()))
        raise cg.CombgraphError(f"{fault} To keep the column as text, pass text=[{name!r}].")
    for column in kept:
        frame[variable_name(column)] = table.cells[column]
    frame = frame[[variable_name(column) for column in table.cells]]
    frame.attrs["notes"] = tuple(table.notes)
    for warning in table.warnings:
        warnings.warn(warning, cg.CombgraphWarning, stacklevel=2)
    return frame
