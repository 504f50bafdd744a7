"""Fit a formula to the columns that were read."""

import re
from collections.abc import Iterable, Mapping

import combgraph as cg

# Text in quotes, or else a name that is not called and is not a keyword argument.
_NAME = re.compile(r"""("[^"]*"|'[^']*')|`([^`]*)`|\b([^\W\d]\w*)\b(?!\s*\(|\s*=[^=])""")


def respell(
    formula: str | None, known: Iterable[str], faults: Mapping[str, str]
) -> tuple[str | None, set[str]]:
    """The formula with its variables in the letter case of `known`, and the variables it uses.

    Raises the fault of a column that it uses as a number, and that could not be read as one.
    """
    if not isinstance(formula, str):
        return formula, set()
    readable = set(known)
    exact = {*readable, *faults}
    spelling = {name.casefold(): name for name in sorted(exact)}
    used = set()

    def replace(match: re.Match[str]) -> str:
        written = re.sub(r"\W+", "_", match[2]).strip("_") if match[2] else match[3] or ""
        name = written if written in exact else spelling.get(written.casefold())
        if name is None:
            return match[0]
        as_category = re.search(r"(\bC\(|\|)\s*$", match.string[: match.start()])
        if name in faults and not (as_category and name in readable):
            raise cg.CombgraphError(faults[name])
        used.add(name)
        return f"`{name}`" if match[2] else name

    return _NAME.sub(replace, formula), used
