"""Ids are text. Two spellings of one id are joined only where a list says which is right."""

import re
from collections.abc import Iterable

from adapters.reading.wording import some


def loose(name: str) -> str:
    """An id without what typing or a spreadsheet's ".0" may have changed."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", name.casefold())


def look_alikes(names: Iterable[str]) -> list[list[str]]:
    """The sets of different ids that are the same when read loosely."""
    spellings: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        spellings.setdefault(loose(name), []).append(name)
    return [alike for alike in spellings.values() if len(alike) > 1]


def respell(names: Iterable[str], listed: Iterable[str], notes: list[str]) -> dict[str, str]:
    """Map each id that is not listed as it stands to the one listed id that it loosely is."""
    known = set(listed)
    doubtful = {loose(alike[0]) for alike in look_alikes(known)}
    by_key = {loose(name): name for name in known if loose(name) not in doubtful}
    found = {n: by_key[loose(n)] for n in names if n not in known and loose(n) in by_key}
    if found:
        notes.append(f"Read the ids {some(f'{old} as {new}' for old, new in found.items())}.")
    return found


def hint(name: str, listed: Iterable[str]) -> str:
    """A sentence on the listed id that a spreadsheet may have turned into `name`, if any."""
    near = [other for other in listed if loose(other).lstrip("0") == loose(name).lstrip("0")]
    return f" It has {some(near)}; a spreadsheet may have changed one of them." if near else ""
