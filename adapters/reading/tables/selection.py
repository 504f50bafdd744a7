"""The rows of a table for which a condition holds."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import combgraph as cg
from adapters.reading.tables import conditions, dates, ids, values
from adapters.reading.tables.conditions import COMPARISONS, Comparison, Condition, Token
from adapters.reading.tables.reader import Table
from adapters.reading.wording import count, literal, some

Mask = NDArray[np.bool_]


def select(
    table: Table, where: str, *, exact: Collection[str] = (), style: str | None = None
) -> tuple[Table, Table]:
    """The rows that are kept, and the others.

    Letter case counts only in the `exact` columns, and `style` says how dates are written.
    """
    condition = conditions.parse(where)
    judge = _Judge(table, exact, style)
    kept = judge.holds(condition)
    if not kept.any():
        doubts = "".join(f" {doubt}" for doubt in dict.fromkeys(table.warnings))
        raise cg.CombgraphError(
            f"no row of {table.name} meets where={literal(where[:80])}. Correct it.{doubts}"
        )
    tested = [judge.column(side) for side in columns_of(condition)]
    blank = ~kept & table.cells[tested].map(values.is_blank).any(axis=1).to_numpy()
    blanks = f", of which {blank.sum():,} have a blank there" if blank.any() else ""
    table.notes.append(
        f"Kept the {count(kept.sum(), 'row')} of {table.name} with where={literal(where[:200])}, "
        f"and set aside {(~kept).sum():,}{blanks}."
    )
    return replace(table, cells=table.cells[kept]), replace(table, cells=table.cells[~kept])


def columns_of(condition: Condition) -> list[str]:
    """The names of the columns that a condition tests."""
    sides = (side for one in conditions.comparisons(condition) for side in (one.left, one.right))
    return list(dict.fromkeys(side.text for side in sides if side.kind == "column"))


@dataclass(frozen=True)
class _Judge:
    table: Table
    exact: Collection[str]
    style: str | None

    def holds(self, condition: Condition) -> Mask:
        if isinstance(condition, Comparison):
            return self.compare(condition)
        parts = map(self.holds, condition.parts)
        if condition.word == "not":
            return ~next(parts)
        return reduce(np.logical_and if condition.word == "and" else np.logical_or, parts)

    def column(self, name: str) -> str:
        if found := self.table.find(name):
            return found
        raise cg.CombgraphError(
            f"the condition names {name[:60]!r}, but the columns of {self.table.name} are "
            f"{some(self.table.cells.columns, 20)}. If it is a value, put it in single quotes."
        )

    def compare(self, comparison: Comparison) -> Mask:
        sides, sign = (comparison.left, comparison.right), comparison.sign
        columns = [self.column(side.text) for side in sides if side.kind == "column"]
        given = [side.text for side in sides if side.kind == "value"]
        if not columns:
            raise cg.CombgraphError(
                f"the condition compares {given[0][:60]!r} with {given[1][:60]!r}, and neither is "
                "a column. Write a column's name without quotes, or in `backticks`."
            )
        left, right = (self.meanings(side, columns, given, sign) for side in sides)
        sought = sign in ("==", "!=") and given and not values.is_blank(given[0])
        if sought and not (left == right).any():
            self.table.warnings.append(
                f"The condition asks for {given[0][:60]!r} under {columns[0]}, which no row of "
                f"{self.table.name} has, so it may keep the wrong rows. The values there are "
                f"{some(self.table.filled(columns[0]), 8)}."
            )
        # A blank equals only a blank, and is neither less nor more than anything.
        known = pd.notna(left) & pd.notna(right)
        result = np.zeros(len(left), bool)
        result[known] = COMPARISONS[sign](left[known], right[known])
        if sign in ("==", "!="):
            result[~known] = (pd.isna(left) & pd.isna(right))[~known] == (sign == "==")
        return result

    def meanings(
        self, side: Token, columns: list[str], given: list[str], sign: str
    ) -> NDArray[np.object_]:
        """One side of a comparison, for each row: numbers, dates or text, with NaN for a blank."""
        table = self.table
        given = [text for text in given if not values.is_blank(text)]
        texts = [*given, *(text for column in columns for text in table.filled(column))]
        own = self.column(side.text) if side.kind == "column" else None
        mine = table.filled(own) if own else given
        ordered = sign not in ("==", "!=")
        meaning: dict[str, Any]
        is_id = any(column in self.exact for column in columns)
        if all(map(values.is_number, texts)) and (ordered or not is_id):
            numbers = table.numbers(own) if own else {text: _number(text) for text in mine}
            meaning = numbers or {}
        elif all(map(dates.looks_like_date, texts)):
            meaning = self.days(mine)
        else:
            fold: Callable[[str], str] = str if is_id or values.are_genotypes(texts) else _folded
            meaning = {text: fold(text) for text in mine}
            if ordered and own:
                self.doubt_order(own, given)
        cells = table.cells[own] if own else pd.Series(side.text, table.cells.index)
        return cells.map(meaning).to_numpy(object)

    def days(self, texts: list[str]) -> dict[str, Any]:
        first, *others = dates.readings(texts, self.style if self.style in dates.ORDERS else None)
        for text, day in first.items():
            if day is None or any(other[text] != day for other in others):
                raise cg.CombgraphError(
                    f"the condition meets the date {text[:60]!r}, which has no one reading. Write "
                    'it like 2024-03-31, or say how dates are written, as in dates="dmy".'
                )
        return first

    def doubt_order(self, column: str, given: list[str]) -> None:
        """As text, 9 comes after 10, and 2 May after 1 June."""
        texts = self.table.filled(column)
        numbers = {text: _number(text) for text in (*texts, *given) if values.is_number(text)}
        undashed = [t for t in texts if dates.looks_like_date(t) and not t[:4].isdigit()]
        numerals = {
            text: float(digits[0])
            for text in texts
            if (digits := re.match(r"[0-9]{1,9}(?![0-9./-])", text))
        }
        by_text = [
            value
            for _, value in sorted(
                (numerals | numbers).items(), key=lambda entry: _folded(entry[0])
            )
        ]
        if by_text != sorted(by_text) or undashed or set(texts) <= set(numbers):
            word = min((*given, *texts), key=lambda text: (text in numbers, text in undashed))
            self.table.warnings.append(
                f"The condition compares {column} of {self.table.name} as text, because of "
                f"{word[:60]!r}. As text 9 is more than 10, so it may keep the wrong rows. Correct "
                "that value, or list the values to keep, as in age in (4, 5, 6)."
            )


def _number(text: str) -> float:
    number = values.number(text, ".")
    return float(values.number(text, ",") or 0) if number is None else number


def _folded(text: str) -> str:
    return ids.loose(text).rstrip(".")
