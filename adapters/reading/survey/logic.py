"""Parse the conditions of XLSForm and REDCap. Their text is matched, and never evaluated."""

import re
from collections.abc import Callable

# A question and the answer that it must have.
Literal = tuple[str, bool]
# Alternatives, each of which is a set of literals that must all hold.
Condition = frozenset[frozenset[Literal]]
ALWAYS: Condition = frozenset({frozenset()})
# Given a question, a code and whether they must be equal: the literal, or Inexpressible.
Meaning = Callable[[str, str, bool], Literal]

_NAME = r"\$\{\s*([\w.-]+)\s*\}|\[([\w.-]+(?:\(\w+\))?)\]"
_VALUE = r"""'([^']*)'|"([^"]*)"|(-?\d+(?:\.\d+)?)"""
_TOKENS = {
    "selected": re.compile(rf"selected\s*\(\s*(?:{_NAME})\s*,\s*(?:{_VALUE})\s*\)"),
    "compared": re.compile(rf"(?:{_NAME})\s*(?:==?|!=|<>)\s*(?:{_VALUE})"),
    "reversed": re.compile(rf"(?:{_VALUE})\s*(?:==?|!=|<>)\s*(?:{_NAME})"),
    "word": re.compile(r"(?:and|or|not)\b|[()]", re.IGNORECASE),
}
_STRAIGHT = str.maketrans("\u2018\u2019\u201c\u201d", "''\"\"")
_DEEPEST, _MOST_ALTERNATIVES = 30, 256


class Inexpressible(Exception):
    """A condition is not `and` and `or` over yes/no answers. The message says why."""


def both(first: Condition, second: Condition) -> Condition:
    """The condition that two hold together."""
    if len(first) * len(second) > _MOST_ALTERNATIVES:
        raise Inexpressible("it has too many alternatives")
    return frozenset(one | other for one in first for other in second)


def parse(text: str, meaning: Meaning) -> Condition:
    """The condition that `text` states; an empty text always holds."""
    tokens = _tokens(text.translate(_STRAIGHT))[::-1]
    if not tokens:
        return ALWAYS

    def take(word: str) -> bool:
        return bool(tokens) and tokens[-1] == word and bool(tokens.pop())

    def joined(word: str, negated: bool, depth: int) -> Condition:
        result = None
        while result is None or take(word):
            part = joined("and", negated, depth) if word == "or" else term(negated, depth)
            either = (word == "or") != negated
            result = part if result is None else result | part if either else both(result, part)
        return result

    def term(negated: bool, depth: int) -> Condition:
        if depth > _DEEPEST:
            raise Inexpressible("it is nested too deeply")
        if take("not"):
            return term(not negated, depth + 1)
        if take("("):
            inner = joined("or", negated, depth + 1)
            if not take(")"):
                raise Inexpressible("a bracket is not closed")
            return inner
        token = tokens.pop() if tokens else ""
        if isinstance(token, str):
            raise Inexpressible("a comparison is missing")
        question, code, equal = token
        return frozenset({frozenset({meaning(question, code, equal != negated)})})

    condition = joined("or", False, 0)
    if tokens:
        raise Inexpressible("an `and` or `or` is missing, or a bracket is spare")
    return condition


def _tokens(text: str) -> list[str | tuple[str, str, bool]]:
    tokens: list[str | tuple[str, str, bool]] = []
    at = 0
    while at < len(text):
        if text[at].isspace():
            at += 1
            continue
        kind, found = next(
            ((kind, found) for kind, token in _TOKENS.items() if (found := token.match(text, at))),
            (None, None),
        )
        if found is None:
            raise Inexpressible(f"{text[at : at + 40]!r} is not a test of a yes/no answer")
        if kind == "word":
            tokens.append(found[0].lower())
        else:
            parts = [part for part in found.groups() if part is not None]
            question, code = parts[::-1] if kind == "reversed" else parts
            operators = re.sub(_VALUE, "", found[0])
            # REDCap exports the box [pets(2)] as the column pets___2.
            question = re.sub(r"\((\w+)\)", r"___\1", question)
            tokens.append((question, code, "!=" not in operators and "<>" not in operators))
        at = found.end()
    return tokens


def simplify(
    condition: Condition, implied: Callable[[Literal], frozenset[Literal]]
) -> tuple[list[Literal], str]:
    """A condition as its parents, and whether it needs "all" or "any" of them.

    `implied` gives the literals that must hold for a literal's question to have been asked.
    """
    full = {terms.union(*map(implied, terms)) for terms in condition}
    full = {terms for terms in full if len({question for question, _ in terms}) == len(terms)}
    if not full:
        raise Inexpressible("it can never hold")
    needed = [terms for terms in full if not any(other < terms for other in full)]
    least = [terms.difference(*map(implied, terms)) for terms in needed]
    parents = sorted(frozenset().union(*least))
    if len(least) > 1 and any(len(terms) > 1 for terms in least):
        raise Inexpressible("it mixes `and` with `or`")
    if len({question for question, _ in parents}) < len(parents):
        raise Inexpressible("it holds on both answers to one question")
    return parents, "all" if len(least) == 1 else "any"
