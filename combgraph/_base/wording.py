"""Labels and counts as text, for messages, tables and files."""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any


def counted(number: int, noun: str) -> str:
    """A count with its noun, such as "1 item" or "1,200 items"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def percent(share: float) -> str:
    """A share to two digits. It is "0%" or "100%" only if it is all but exactly that."""
    value, digits = 100 * share, 0
    while 1e-4 < value < 9.95 / 10**digits or 1e-4 < 100 - value <= 0.5 / 10**digits:
        digits += 1
    return f"{value:z.{digits}f}%"


def survey_percent(share: float) -> str:
    """A share, no finer than a survey can tell."""
    if 0 < share < 0.001 or 0.999 < share < 1:
        return "<0.1%" if share < 0.5 else ">99.9%"
    return f"{share:.1%}" if 0 < min(share, 1 - share) < 0.01 else percent(share)


def unique_names(names: Sequence[str], labels: Sequence[Hashable]) -> tuple[str, ...]:
    """`names`, with those that repeat (as 1 and "1" do) told apart by their labels."""
    if len(set(names)) == len(names):
        return tuple(names)
    counts = Counter(names)
    taken = {name for name in names if counts[name] == 1}
    result = []
    for name, label in zip(names, labels, strict=True):
        if counts[name] > 1:
            name = repr(label)
            while name in taken:
                name += "'"
            taken.add(name)
        result.append(name)
    return tuple(result)


def label_text(label: Any) -> str:
    """``str(label)``, but with the members of a set sorted, since their order is by chance."""
    return _spelled(label) if type(label) in (tuple, frozenset) else str(label)


def _spelled(label: Any) -> str:
    if type(label) is frozenset:
        return "{" + ", ".join(sorted(map(_spelled, label))) + "}"
    if type(label) is tuple:
        return "(" + ", ".join(map(_spelled, label)) + "," * (len(label) == 1) + ")"
    return repr(label)
