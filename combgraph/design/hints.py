"""What to tell a user who wrote a name that is no variable."""

import difflib
import re
from collections.abc import Callable, Sequence

from combgraph.design.expressions import FUNCTIONS
from combgraph.design.formula import parse
from combgraph.design.transforms import OPTIONS
from combgraph.errors import CombgraphError

# A name with its unit, such as mass(g) or wing (mm). A function's name matches too.
_WITH_UNIT = re.compile(r"(?<![\w.`])([^\W\d][\w.]*) ?\(([^()`]*)\)")
_QUOTED = r"""("[^"]*"|'[^']*'|`[^`]*`)"""


def nearest(name: str, known: Sequence[str], count: int = 2, cutoff: float = 0.6) -> list[str]:
    """The known names that are most like `name`, whatever their case and punctuation."""
    by_words = {_words(candidate): candidate for candidate in known}
    return [by_words[k] for k in difflib.get_close_matches(_words(name), by_words, count, cutoff)]


def did_you_mean(name: str, known: Sequence[str]) -> str:
    """A question that offers the nearest names, or nothing."""
    near = [repr(candidate) for candidate in nearest(name, known)]
    return f"Did you mean {' or '.join(near)}? " if near else ""


def readable(formula: str, names: Callable[[], Sequence[str]]) -> str:
    """The formula, with backticks around variables such as ``mass(g)`` if it needs them."""
    try:
        parse(formula)
        return formula
    except CombgraphError:
        known = names()
    with_units = sorted((name for name in known if "(" in name), key=len, reverse=True)
    if with_units:
        pattern = rf"{_QUOTED}|(?<![\w.])({'|'.join(map(re.escape, with_units))})(?!\w)"
        formula = re.sub(pattern, lambda match: match[1] or f"`{match[2]}`", formula)
    try:
        parse(formula)
    except CombgraphError:
        for match in _WITH_UNIT.finditer(re.sub(_QUOTED, " ", formula)):
            near = nearest(match[0], known, 1, 0.7) or nearest(match[1], known, 1, 0.8)
            if near and match[2].strip() not in known and not _is_function(match[1]):
                raise CombgraphError(
                    f"there is no variable {match[0]!r}. Did you mean {near[0]!r}?"
                ) from None
        raise
    return formula


def _is_function(name: str) -> bool:
    name = name.removeprefix("np.").removeprefix("numpy.")
    return name in FUNCTIONS or name in OPTIONS


def _words(name: str) -> str:
    return re.sub(r"[\W_]+", "_", name.lower()).strip("_")
