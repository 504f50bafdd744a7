"""The value of a condition, by the rules of ODK's XPath and of REDCap, or None if it is unknown.

A field that was skipped is empty, as on the platforms: it equals "", and as a number it is NaN, so
no ordering holds for it. One that was open and left `BLANK` is empty only to a test of emptiness.
"""

import datetime
import enum
import math
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from adapters.reading.survey.logic import Node, references
from adapters.reading.tables import values
from adapters.reading.tables.grids import cell_text


class _Blank(enum.Enum):
    BLANK = 0


BLANK = _Blank.BLANK
Value = str | float | bool | _Blank | None
# A value for each respondent, by field or box.
Columns = dict[Node, NDArray[np.object_]]
_DAYS = {"y": 365.2425, "M": 30.44, "d": 1.0}
_NO_TEXT = Node("text", ("",))


class _Unknown(Exception):
    pass


def _text(value: Value) -> str:
    return value if isinstance(value, str) else cell_text(value).lower()


def _number(value: Value) -> float:
    if isinstance(value, float | bool):
        return float(value)
    text = _text(value)
    if re.match(r"\d{4}-\d\d-\d\d", text):  # XPath counts a date in days since 1970
        return float((datetime.date.fromisoformat(text[:10]) - datetime.date(1970, 1, 1)).days)
    number = values.number(text) if text else math.nan
    if number is None:
        raise _Unknown
    return number


def _truth(value: Value) -> bool | None:
    if value is None:
        return None
    return (
        value is not BLANK and bool(value) and not (isinstance(value, float) and math.isnan(value))
    )


def _is_empty(value: Value) -> bool:
    return value is BLANK or _text(value) == ""


def _equal(first: Value, second: Value) -> bool:
    if isinstance(first, bool) or isinstance(second, bool):
        return _truth(first) == _truth(second)
    if isinstance(first, str) and isinstance(second, str):
        return first == second
    try:
        return math.isclose(_number(first), _number(second), rel_tol=0, abs_tol=1e-12)  # as in ODK
    except _Unknown:
        return False


def _numeric(function: Callable[..., Any]) -> Callable[..., Value]:
    def applied(*operands: Value) -> Value:
        numbers = [_number(operand) for operand in operands]
        try:
            return math.nan if any(map(math.isnan, numbers)) else float(function(*numbers))
        except (ArithmeticError, ValueError):
            return math.nan

    return applied


def _ordering(holds: Callable[[float, float], bool]) -> Callable[[Value, Value], bool]:
    return lambda first, second: holds(_number(first), _number(second))


def _rounding(whole: Callable[[float], int]) -> Callable[..., Value]:
    return _numeric(lambda x, places=0.0: whole(round(x * 10**places, 9)) / 10**places)


def _extreme(pick: Callable[[list[float]], float]) -> Callable[..., Value]:
    """ODK Collect passes over an empty value, which in XPath spoils the result. Either may hold."""

    def applied(*operands: Value) -> float:
        numbers = [_number(operand) for operand in operands]
        if 0 < sum(map(math.isnan, numbers)) < len(numbers):
            raise _Unknown
        return pick(numbers)

    return applied


def _selected_at(chosen: Value, position: Value) -> str:
    return dict(enumerate(_text(chosen).split())).get(int(_number(position)), "")


def _substring(text: Value, start: Value, end: Value = None) -> str:
    return _text(text)[int(_number(start)) : None if end is None else int(_number(end))]


def _date_difference(first: Value, second: Value, unit: Value, *more: Value) -> float:
    difference = (_number(second) - _number(first)) / _DAYS[_text(unit)]
    return difference if True in more or "true" in more else abs(difference)


# name: (function, fewest operands, most operands)
_Functions = dict[str, tuple[Callable[..., Value], int, float]]
_FUNCTIONS: _Functions = {
    "=": (_equal, 2, 2),
    "!=": (lambda first, second: not _equal(first, second), 2, 2),
    "<": (_ordering(operator.lt), 2, 2),
    "<=": (_ordering(operator.le), 2, 2),
    ">": (_ordering(operator.gt), 2, 2),
    ">=": (_ordering(operator.ge), 2, 2),
    "+": (_numeric(lambda *terms: sum(terms)), 2, math.inf),
    "*": (_numeric(operator.mul), 2, 2),
    "/": (_numeric(operator.truediv), 2, 2),
    "div": (_numeric(lambda x, y: x / y if y else x * math.inf), 2, 2),
    "mod": (_numeric(math.fmod), 2, 2),
    "pow": (_numeric(math.pow), 2, 2),
    "negative": (_numeric(operator.neg), 1, 1),
    "abs": (_numeric(abs), 1, 1),
    "sqrt": (_numeric(math.sqrt), 1, 1),
    "int": (_numeric(math.trunc), 1, 1),
    "round": (_rounding(lambda x: math.floor(x + 0.5)), 1, 2),
    "rounddown": (_rounding(math.floor), 1, 2),
    "roundup": (_rounding(math.ceil), 1, 2),
    "min": (_extreme(min), 1, math.inf),
    "max": (_extreme(max), 1, math.inf),
    **dict.fromkeys(("as-number", "date", "decimal-date-time"), (_number, 1, 1)),
    "datediff": (_date_difference, 3, 5),
    "true": (lambda: True, 0, 0),
    "false": (lambda: False, 0, 0),
    "string": (_text, 1, 1),
    "concat": (lambda *parts: "".join(map(_text, parts)), 1, math.inf),
    "substr": (_substring, 2, 3),
    "lower": (lambda text: _text(text).lower(), 1, 1),
    "contains": (lambda text, part: _text(part) in _text(text), 2, 2),
    "starts-with": (lambda text, part: _text(text).startswith(_text(part)), 2, 2),
    "ends-with": (lambda text, part: _text(text).endswith(_text(part)), 2, 2),
    "selected": (lambda chosen, code: f" {_text(code).strip()} " in f" {_text(chosen)} ", 2, 2),
    "selected-at": (_selected_at, 2, 2),
    "count-selected": (lambda chosen: float(len(_text(chosen).split())), 1, 1),
}


def _of_filled(summary: Callable[[list[float]], float]) -> Callable[..., Value]:
    def applied(*operands: Value) -> float:
        numbers = [_number(operand) for operand in operands if not _is_empty(operand)]
        return summary(numbers) if numbers else math.nan

    return applied


# These say themselves what an empty value means, so a blank is not unknown to them.
_OF_EMPTY: _Functions = {
    "not": (lambda value: not _truth(value), 1, 1),
    "boolean": (_truth, 1, 1),
    "is-empty": (_is_empty, 1, 1),
    "coalesce": (lambda first, second: second if _is_empty(first) else first, 2, 2),
    "string-length": (lambda text: 0.0 if text is BLANK else float(len(_text(text))), 1, 1),
    "sum-of-filled": (_of_filled(sum), 1, math.inf),
    "min-of-filled": (_of_filled(min), 1, math.inf),
    "max-of-filled": (_of_filled(max), 1, math.inf),
    "mean-of-filled": (_of_filled(lambda numbers: sum(numbers) / len(numbers)), 1, math.inf),
}


def is_known(node: Node) -> bool:
    """Whether there is such an operator or function, for so many operands."""
    if node.op in ("and", "or", "if"):
        return node.op != "if" or len(node.args) == 3
    _, fewest, most = _FUNCTIONS.get(node.op) or _OF_EMPTY.get(node.op) or (None, 1, 0)
    return fewest <= len(node.args) <= most


def _value(node: Node, given: Mapping[Node, Value]) -> Value:
    if node.op in ("text", "number"):
        return node.args[0]
    if node.op in ("field", "box", "unread"):
        return given.get(node)
    if node.op in ("=", "!=") and _NO_TEXT in node.args:
        other = _value(node.args[node.args[0] == _NO_TEXT], given)
        return None if other is None else _is_empty(other) == (node.op == "=")
    operands = [_value(operand, given) for operand in node.args]
    if node.op in ("and", "or"):
        truths, decisive = [_truth(operand) for operand in operands], node.op == "or"
        return decisive if decisive in truths else None if None in truths else not decisive
    if node.op == "if":
        test = _truth(operands[0])
        return None if test is None else operands[1 if test else 2]
    if None in operands or (BLANK in operands and node.op not in _OF_EMPTY):
        return None
    try:
        return (_FUNCTIONS.get(node.op) or _OF_EMPTY[node.op])[0](*operands)
    except (_Unknown, ValueError, OverflowError, KeyError):
        return None


def holds(condition: Node, given: Mapping[Node, Value]) -> bool | None:
    """Whether a condition holds for one respondent."""
    return _truth(_value(condition, given))


def holds_for_each(condition: Node, columns: Columns, n: int) -> NDArray[np.float64]:
    """1, 0 or NaN for each of `n` respondents. Those with the same values are worked out once."""
    read = [node for node in references(condition) if node in columns]
    pattern = np.zeros(n, np.int64)
    for node in read:
        pattern = pd.factorize(pattern * (n + 1) + pd.factorize(columns[node])[0] + 1)[0]
    firsts = np.unique(pattern, return_index=True)[1]
    truths = [holds(condition, {node: columns[node][i] for node in read}) for i in firsts]
    return np.array(truths, float)[pattern]
