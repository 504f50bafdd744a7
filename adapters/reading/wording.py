"""Phrases that the readers' messages share."""

import json
from collections.abc import Iterable


def some(things: Iterable[object], shown: int = 5) -> str:
    """The first few things, and a count of the rest."""
    names = [str(thing)[:60] for thing in things]
    more = f" and {len(names) - shown:,} more" if len(names) > shown else ""
    return ", ".join(names[:shown]) + more


def count(number: int, noun: str) -> str:
    """A number with its noun, as in "1 row" and "1,200 rows"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def literal(value: object) -> str:
    """Text, or a list of texts, as a remedy gives it to be typed in Python."""
    return json.dumps(value, ensure_ascii=False)


def rows_named(numbers: Iterable[object]) -> str:
    """Row numbers, as in "row 4" and "rows 4, 9"."""
    listed = list(numbers)
    return f"{'row' if len(listed) == 1 else 'rows'} {some(listed)}"
