"""What the text of a cell means: nothing, a number, a yes or a no, a category."""

import math
import re
from collections import Counter
from collections.abc import Iterable

BLANKS = frozenset(
    {
        "",
        "na",
        "n/a",
        "n.a.",
        "nan",
        "<na>",
        "null",
        "#n/a",
        ".",
        "-",
        "--",
        "?",
        "\u2013",
        "\u2014",
    }
)
YES = frozenset({"yes", "y", "true", "t", "1", "ja", "oui", "si", "sí", "sim", "checked", "wahr"})
NO = frozenset({"no", "n", "false", "f", "0", "nein", "nee", "non", "não", "unchecked", "falsch"})
NO_ANSWER = frozenset(
    {"refused", "refuse", "declined", "prefer not to say", "prefer not to answer", "no answer"}
    | {"don't know", "dont know", "do not know", "dk", "unknown", "not sure", "unsure", "missing"}
)

_NUMBER = {
    point: re.compile(
        rf"[+-]?(([1-9]\d{{0,2}}([{group} ']\d{{3}})+|\d+)([{point}]\d*)?|[{point}]\d+)"
        r"([eE][+-]?\d+)?",
        re.ASCII,
    )
    for point, group in (".,", ",.")
}


def is_blank(text: str) -> bool:
    """Whether a cell says that there is no value."""
    return text.casefold() in BLANKS


def number(text: str, point: str = ".") -> float | None:
    """The finite number that a cell spells with this decimal mark, or None."""
    text = text.replace("\u2212", "-")
    if len(text) > 60 or not _NUMBER[point].fullmatch(text):
        return None
    digits = re.sub("[, ']" if point == "." else "[. ']", "", text)
    value = float(digits.replace(",", "."))
    return value if math.isfinite(value) else None


def is_number(text: str) -> bool:
    """Whether a cell is a number with one decimal mark or the other."""
    return any(number(text, point) is not None for point in ".,")


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that some cell can only be read with."""
    marks = set()
    for text in texts:
        if "," in text or "." in text:
            fitting = [point for point in ".," if number(text, point) is not None]
            if len(fitting) == 1:
                marks.update(fitting)
    return marks


def code(text: str) -> str:
    """One spelling for an answer's code, so that "Yes." is "yes" and "1.0" is "1"."""
    text = text.casefold().replace("\u2019", "'").replace("\u2212", "-").replace("_", " ")
    whole = re.fullmatch(r"([+-]?\d{1,15})([.,]0{0,2}|\.0+)?", text, re.ASCII)
    return str(int(whole[1])) if whole else text.rstrip(".")


def are_genotypes(texts: Iterable[str]) -> bool:
    """Whether categories are like AA, Aa and aa, whose letter case is no slip of the finger."""
    return all(re.fullmatch(r"((\w)/?\2)+", text.casefold().rstrip(".")) for text in texts)


def one_spelling(texts: list[str]) -> dict[str, str]:
    """Map each category that differs from a commoner one only in case or a full stop to it."""
    commonest: dict[str, str] = {}
    for text, _ in Counter(texts).most_common():
        commonest.setdefault(text.casefold().rstrip("."), text)
    if are_genotypes(commonest):
        return {}
    return {
        text: usual
        for text in set(texts)
        if (usual := commonest[text.casefold().rstrip(".")]) != text
    }
