"""From the cells of an export to the values that its fields had on the platform."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from adapters.reading.survey.codes import codebook
from adapters.reading.survey.evaluation import BLANK, Columns, Value
from adapters.reading.survey.forms import NO, UNKNOWN, YES, Choice, Field, Form
from adapters.reading.survey.logic import Node
from adapters.reading.tables import dates, values
from adapters.reading.tables.reader import Table
from adapters.reading.wording import count, rows_named, some

_NO_CHOICE = "?"  # the value of a refusal that the form does not list
_BETWEEN = r"[\s,;|]+"


def exported(form: Form, columns: Mapping[Node, str]) -> set[Node]:
    """The fields and boxes that have values. One cell of names gives every box its value."""
    nodes = set(columns)
    for f in (f for f in form if f.kind == "many"):
        boxes = {f.box(choice.code) for choice in f.choices}
        nodes |= boxes if f.node in columns else {f.node} if boxes & nodes else set()
    return nodes


def is_blank(column: NDArray[np.object_]) -> NDArray[np.bool_]:
    """Where nothing was entered."""
    return np.equal(column, np.array(BLANK))


class Cells:
    """Reads fields from a table. What may make a number wrong is added to `warnings`."""

    def __init__(self, table: Table, columns: Mapping[Node, str], form: Form) -> None:
        self.table, self.columns, self.form = table, columns, form
        self.warnings: list[str] = []

    def read(self, fields: Iterable[Field]) -> Columns:
        """The values of those of the fields that the table has."""
        found: Columns = {}
        for f in fields:
            if f.kind == "many":
                found |= self._many(f)
            elif (column := self.columns.get(f.node)) is not None:
                meanings = self._chosen(f, column) if f.choices else self._free(f, column)
                found[f.node] = self._by_respondent(column, meanings)
        return found

    def with_unlisted(self, f: Field) -> Field:
        """A single choice, with an option for each answer that its form does not list.

        Cleaning adds such answers, and so does replacing the names of places before sharing.
        """
        column = self.columns[f.node]
        listed = self._choices(f, column)
        texts = [t for t in self.table.filled(column) if t not in listed]
        texts = [t for t in texts if f.codes.get(values.code(t)) != UNKNOWN]
        if not texts:
            return f
        if not listed and self.form.dependence.out_degree(f.name):
            raise self.table.refuse(
                column,
                texts[0],
                f"but the choices of {f.name} are {some(c.code for c in f.choices)}, and "
                "conditions test them. Give the form that was used, or export its own values.",
            )
        self.warnings.append(
            f"{f.name} has answers that {self.form.name} does not list, and each is fitted as an "
            f"option of its own: {some(map(repr, texts))}. Correct any that is misspelt, or set it "
            f"aside with unknown={{{f.name!r}: [{texts[0][:20]!r}]}}."
        )
        return replace(f, choices=(*(f.choices if listed else ()), *map(Choice, sorted(texts))))

    def _by_respondent(self, column: str, meanings: Mapping[str, object]) -> NDArray[np.object_]:
        at, texts = pd.factorize(self.table.cells[column])
        return np.fromiter((meanings[text] for text in texts), object, len(texts))[at]

    def _texts(self, column: str) -> list[str]:
        return list(self.table.cells[column].unique())

    def _choices(self, f: Field, column: str) -> dict[str, Choice]:
        """Codes and labels can be the same texts, so whichever fits more of the column wins."""
        exact = {c.code: c for c in f.choices}
        by_code = {values.code(c.code): c for c in f.choices}
        by_label = {values.code(label): c for c in f.choices[::-1] for label in c.labels}
        filled = {values.code(text) for text in self.table.filled(column)}
        if len(filled & by_label.keys()) > len(filled & by_code.keys()):
            exact, loose = {}, by_code | by_label
        else:
            loose = by_label | by_code
        found = {}
        for text in self._texts(column):
            own = values.code(text) if text not in ("", "NA") else None  # R writes NA for a blank
            if choice := exact.get(text) or (own and loose.get(own)):
                found[text] = choice
        return found

    def _chosen(self, f: Field, column: str) -> dict[str, Value]:
        choices, book = self._choices(f, column), codebook(f)
        first = {c.meaning: c.code for c in f.choices[::-1]} | {UNKNOWN: _NO_CHOICE}
        meanings: dict[str, Value] = {}
        for text in self._texts(column):
            meaning = _meaning(text, book)
            if text in choices and (f.kind != "yes_no" or choices[text].meaning is not None):
                meanings[text] = choices[text].code
            elif f.kind == "yes_no" and meaning in first and meaning is not None:
                meanings[text] = first[meaning]
            elif values.is_blank(text):
                meanings[text] = BLANK
            elif f.kind == "system" or meaning == UNKNOWN:
                meanings[text] = text if f.kind == "system" else None
        strange = [text for text in self._texts(column) if text not in meanings]
        if strange and f.kind == "yes_no":
            raise self._neither(f.name, column, strange)
        return meanings | self._unknown(f, column, strange, "none of its choices")

    def _neither(self, name: str, column: str, strange: list[str]) -> Exception:
        others = f" (as are {some(sorted(strange[1:]), 12)})" if strange[1:] else ""
        example = f"{{{name!r}: [{strange[0][:20]!r}]}}"
        return self.table.refuse(
            column,
            strange[0],
            f"which is neither yes nor no{others}. Say what it means, with yes={example}, "
            f"no={example} or unknown={example}.",
        )

    def _unknown(self, f: Field, column: str, strange: list[str], what: str) -> dict[str, None]:
        if strange:
            rows = self.table.cells.index[self.table.cells[column].isin(strange)]
            self.warnings.append(
                f"{f.name} has {some(map(repr, strange))} in {rows_named(rows)} of "
                f"{self.table.name}, which is {what} and counts as unknown. Correct it there or in "
                f"the form, or confirm it with unknown={{{f.name!r}: [{strange[0][:20]!r}]}}."
            )
        return dict.fromkeys(strange)

    def _free(self, f: Field, column: str) -> dict[str, Value]:
        meanings: dict[str, Value] = dict.fromkeys(self._texts(column), BLANK)
        filled = self.table.filled(column)
        texts = [text for text in filled if f.codes.get(values.code(text)) != UNKNOWN]
        meanings |= dict.fromkeys(filled) | {text: text for text in texts}
        if f.kind == "date":
            first, *others = dates.readings(texts, None)
            days = {t: day for t, day in first.items() if day and all(o[t] == day for o in others)}
            meanings |= {text: day.isoformat() for text, day in days.items()}
            strange = [text for text in texts if text not in days]
            return meanings | self._unknown(f, column, strange, "not a date like 2024-03-21")
        if f.kind != "text":
            numeric = list(filter(values.is_number, texts))
            cells = self.table.cells.copy(deep=False)
            cells[column] = cells[column].where(cells[column].isin(numeric), "")
            meanings |= replace(self.table, cells=cells).numbers(column) or {}
            if f.kind == "number":
                strange = [t for t in texts if meanings[t] == t and not re.match(r"\d{4}-\d\d-", t)]
                meanings |= self._unknown(f, column, strange, "not a number")
                self._point_out_fillers(f, meanings)
        return meanings

    def _point_out_fillers(self, f: Field, meanings: Mapping[str, Value]) -> None:
        numbers = sorted({value for value in meanings.values() if isinstance(value, float)})
        usual = [
            x
            for x in numbers
            if not re.fullmatch(r"(-9|-?(9{3,}|888+|777+|99+[78])|-(99|98|88|77))\.0", str(x))
        ]
        for x in (x for x in numbers if usual and x not in usual):
            if x < 0 <= usual[0] or x > 3 * max(usual[-1], 0):
                self.warnings.append(
                    f"{f.name} has the value {x:.0f}, which the conditions take as a number. If it "
                    f"stands for no answer, add unknown={{{f.name!r}: ['{x:.0f}']}}."
                )

    def _many(self, f: Field) -> Columns:
        """Each option as 1, 0 or BLANK, and the question as the codes of those that are ticked."""
        boxes = {c.code: self._ticks(f, c) for c in f.choices if f.box(c.code) in self.columns}
        if boxes and not any((box == 0.0).any() for box in boxes.values()):
            ticked = np.any([box == 1.0 for box in boxes.values()], axis=0)
            for box in boxes.values():  # Only the ticks were written.
                box[is_blank(box) & (ticked | (self.form.platform == "redcap"))] = 0.0
        if f.node in self.columns:
            boxes = self._with_cell(f, self.columns[f.node], boxes)
        if not boxes:
            return {}
        ticks = np.array([box == 1.0 for box in boxes.values()]).T
        for box in boxes.values() if f.required else ():
            box[~ticks.any(axis=1) & (box == 0.0)] = BLANK  # It cannot be answered with nothing.
        patterns, at = np.unique(ticks, axis=0, return_inverse=True)
        codes = np.array(list(boxes), object)
        joined = np.fromiter((" ".join(codes[on]) or BLANK for on in patterns), object)
        return {f.node: joined[at.ravel()]} | {f.box(code): box for code, box in boxes.items()}

    def _ticks(self, f: Field, option: Choice) -> NDArray[np.object_]:
        column = self.columns[f.box(option.code)]
        book = dict.fromkeys(map(values.code, (*option.labels, option.code, "x")), YES) | codebook(
            f
        )
        meanings: dict[str, Value] = {}
        for text in self._texts(column):
            if (meaning := _meaning(text, book)) is not None:
                meanings[text] = None if meaning == UNKNOWN else float(meaning)
            elif values.is_blank(text):
                meanings[text] = BLANK
        if strange := [text for text in self._texts(column) if text not in meanings]:
            raise self._neither(f.name, column, strange)
        return self._by_respondent(column, meanings)

    def _with_cell(
        self, f: Field, column: str, boxes: dict[str, NDArray[np.object_]]
    ) -> dict[str, NDArray[np.object_]]:
        """The options by the cell of names, and by their own columns where that is empty."""
        book = codebook(f)
        lists = {text: _listed(text, f) for text in self._texts(column)}
        lists |= {text: set() for text in lists if not lists[text] and _meaning(text, book) == NO}
        unread = [
            text for text, codes in lists.items() if codes is None and not values.is_blank(text)
        ]
        if not boxes:
            strange = [text for text in unread if _meaning(text, book) != UNKNOWN]
            self._unknown(f, column, strange, "not a list of its choices")
        merged, differ = {}, np.zeros(len(self.table.cells), bool)
        for code in (choice.code for choice in f.choices):
            listed = {
                t: BLANK if codes is None else float(code in codes) for t, codes in lists.items()
            }
            merged[code] = box = self._by_respondent(column, listed)
            if code in boxes:
                differ |= ((box == 1.0) & (boxes[code] == 0.0)) | (
                    (box == 0.0) & (boxes[code] == 1.0)
                )
                box[is_blank(box)] = boxes[code][is_blank(box)]
        if differ.any():
            self.warnings.append(
                f"In {count(differ.sum(), 'row')} of {self.table.name}, {column} disagrees with "
                f"the columns of its options ({rows_named(self.table.cells.index[differ])}), and "
                f"they give way. If they are right, remove the column {column}."
            )
        return merged


def _meaning(text: str, book: Mapping[str, int]) -> int | None:
    return book.get(values.code(text), book.get("blank") if values.is_blank(text) else None)


def _listed(text: str, f: Field) -> set[str] | None:
    """The options that a cell lists by code or by label, or None if it is no such list."""
    codes = {values.code(c.code): c.code for c in f.choices} | {c.code: c.code for c in f.choices}
    parts = [codes.get(part) or codes.get(values.code(part)) for part in re.split(_BETWEEN, text)]
    if None not in parts and (text != "NA" or text in codes):
        return set(map(str, parts))
    names = {name.casefold(): c.code for c in f.choices for name in (c.code, *c.labels) if name}
    longest_first = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    option = re.compile(f"({longest_first})(?:{_BETWEEN}|$)")
    found, at, text = set(), 0, text.casefold()
    while match := option.match(text, at):
        found.add(names[match[1]])
        at = match.end()
    return found if at == len(text) > 0 and not values.is_blank(text) else None
