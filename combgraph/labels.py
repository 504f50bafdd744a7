"""A label as text that is the same in every process."""

from typing import Any


def label_text(label: Any) -> str:
    """``str(label)``, but with the members of a set sorted, since their order is by chance."""
    return _spelled(label) if type(label) in (tuple, frozenset) else str(label)


def _spelled(label: Any) -> str:
    if type(label) is frozenset:
        return "{" + ", ".join(sorted(map(_spelled, label))) + "}"
    if type(label) is tuple:
        return "(" + ", ".join(map(_spelled, label)) + "," * (len(label) == 1) + ")"
    return repr(label)
