"""Conditions on a table's rows, such as ``age != 'chick' and year >= 2015``: parsed, never run."""

import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import combgraph as cg
from adapters.reading.tables.grids import tidy
from adapters.reading.wording import literal

DEEPEST, LONGEST = 30, 10_000
COMPARISONS: dict[str, Callable[[Any, Any], bool]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
# R and SQL spell some signs otherwise.
_SYNONYMS = {"=": "==", "<>": "!=", "&": "and", "&&": "and", "|": "or", "||": "or", "!": "not"}
_SYNONYMS |= {"~": "not", "%in%": "in", "[": "(", "]": ")", "c(": "("}
_TOKEN = re.compile(
    r"""(?P<text>'[^']*'|"[^"]*"|\u2018[^\u2019]*\u2019|\u201c[^\u201d]*\u201d)
    |(?P<quoted>`[^`]+`)
    |(?P<number>[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[+-]?[0-9]+)?(?![\w.]))
    |(?P<sign>[=!<>]=|<>|&&|\|\||%in%|c\(|[=<>&|!~()\[\],]|(and|or|not|in)\b)
    |(?P<column>[^\W\d][\w.]*)
    |(?P<other>\S[^\s=!<>]*)""",
    re.VERBOSE | re.IGNORECASE,
)


class Token(NamedTuple):
    """A "column", a "value", a "sign", something "other", or the "end"."""

    kind: str
    text: str
    at: int


@dataclass(frozen=True)
class Comparison:
    """Two columns, or a column and a value, and one of `COMPARISONS`."""

    left: Token
    sign: str
    right: Token


@dataclass(frozen=True)
class Joined:
    """Conditions under "and" or "or", or one under "not"."""

    word: str
    parts: tuple["Comparison | Joined", ...]


Condition = Comparison | Joined


def parse(text: str) -> Condition:
    """The condition that `text` spells, or an error that says where it goes wrong."""
    if not isinstance(text, str):
        raise cg.CombgraphError("""where must be text, as in where="age != 'chick'".""")
    if len(text) > LONGEST:
        raise cg.CombgraphError(
            f"the condition has {len(text):,} characters, and the limit is {LONGEST:,}. Mark the "
            "rows in a column of their own, and test that."
        )
    parser = _Parser(text)
    condition = parser.either(0)
    if parser.next.kind != "end":
        raise parser.lacks("and, or, or the end")
    return condition


def comparisons(condition: Condition) -> list[Comparison]:
    """Every comparison in a condition."""
    if isinstance(condition, Comparison):
        return [condition]
    return [found for part in condition.parts for found in comparisons(part)]


def _token(match: re.Match[str]) -> Token:
    kind, text = str(match.lastgroup), match[0]
    if kind in ("text", "quoted"):
        return Token("value" if kind == "text" else "column", tidy(text[1:-1]), match.start())
    if kind == "sign":
        return Token(kind, _SYNONYMS.get(text.lower(), text.lower()), match.start())
    is_value = kind == "number" or (kind == "column" and text.lower() in ("true", "false"))
    return Token("value" if is_value else kind, text, match.start())


class _Parser:
    """Recursive descent. As in Python and R, "not" binds tighter than "and", and that than "or"."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.waiting = [*map(_token, _TOKEN.finditer(text)), Token("end", "", len(text))][::-1]

    @property
    def next(self) -> Token:
        return self.waiting[-1]

    def take(self, *signs: str) -> str | None:
        found = self.next.kind == "sign" and self.next.text in signs
        return self.waiting.pop().text if found else None

    def lacks(self, wanted: str) -> cg.CombgraphError:
        rest = self.text[self.next.at :]
        return cg.CombgraphError(
            f"where={literal(self.text[:80])} needs {wanted} "
            f"{f'at {rest[:20]!r}' if rest else 'at its end'}. Compare columns with numbers or "
            """with text in quotes, as in where="age != 'chick' and weight > 10"."""
        )

    def either(self, depth: int) -> Condition:
        parts = [self.both(depth)]
        while self.take("or"):
            parts.append(self.both(depth))
        return Joined("or", tuple(parts))

    def both(self, depth: int) -> Condition:
        parts = [self.single(depth)]
        while self.take("and"):
            parts.append(self.single(depth))
        return Joined("and", tuple(parts))

    def single(self, depth: int) -> Condition:
        if depth > DEEPEST:
            raise cg.CombgraphError(
                f"the condition is nested more than {DEEPEST} deep. Write it with fewer brackets."
            )
        if self.take("not"):
            return Joined("not", (self.single(depth + 1),))
        if self.take("("):
            inner = self.either(depth + 1)
            if not self.take(")"):
                raise self.lacks("a closing bracket")
            return inner
        left = self.operand()
        if negated := self.take("not", "in"):
            if negated == "not" and not self.take("in"):
                raise self.lacks("in")
            among = Joined("or", tuple(Comparison(left, "==", one) for one in self.listed()))
            return Joined("not", (among,)) if negated == "not" else among
        chain = []
        while sign := self.take(*COMPARISONS):
            chain.append(Comparison(left, sign, left := self.operand()))
        if not chain:
            raise self.lacks("a comparison such as ==")
        return Joined("and", tuple(chain))

    def operand(self) -> Token:
        if self.next.kind not in ("column", "value"):
            raise self.lacks("a column or a value")
        return self.waiting.pop()

    def listed(self) -> list[Token]:
        if not self.take("("):
            raise self.lacks("a list in brackets")
        found = [self.operand()]
        while not self.take(")"):
            if not self.take(","):
                raise self.lacks("a comma or a closing bracket")
            if self.next[:2] != ("sign", ")"):
                found.append(self.operand())
        return found
