"""The user's word on how a pair study is to be read, checked."""

from collections.abc import Iterable
from dataclasses import dataclass

import combgraph as cg
from adapters.reading.tables.grids import cell_text
from adapters.reading.wording import literal


@dataclass(frozen=True)
class Options:
    """The arguments of `read_pairs` that several steps need."""

    repeats: str
    unlisted: str
    unringed: tuple[str, ...]
    order_by: str | None
    where: str | None
    dates: str | None

    def __post_init__(self) -> None:
        for option, given, known in (
            ("repeats", self.repeats, ("error", "first", "all")),
            ("unlisted", self.unlisted, ("single", "unseen")),
        ):
            if given not in known:
                raise cg.CombgraphError(f"{option} is {given!r}; choose from {', '.join(known)}.")
        if not isinstance(self.order_by, str | None):
            raise cg.CombgraphError('order_by must name one column, as in order_by="laid".')

    def also_where(self, condition: str) -> str:
        """What to type so that the individuals meet this condition too."""
        return f"where={literal(f'({self.where}) and {condition}' if self.where else condition)}"


def as_cells(given: object) -> tuple[str, ...]:
    """One value or several, or None, as the texts that a file would have."""
    several = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return tuple(filter(None, map(cell_text, several)))
