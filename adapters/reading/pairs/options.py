"""The user's word on how a pair study is to be read, checked."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import combgraph as cg
from adapters.graph_input import SEXES, whole_number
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
    presence: str
    missing: str
    same_sex: bool
    mates: dict[str, int]  # by sex, those above 1
    anonymous: dict[str, int]  # by sex

    def __post_init__(self) -> None:
        for option, given, known in (
            ("repeats", self.repeats, ("error", "first", "all")),
            ("unlisted", self.unlisted, ("single", "unseen")),
            ("presence", self.presence, ("listed", "span")),
            ("missing", self.missing, ("error", "estimate")),
        ):
            if given not in known:
                raise cg.CombgraphError(f"{option} is {given!r}; choose from {', '.join(known)}.")
        if not isinstance(self.order_by, str | None):
            raise cg.CombgraphError('order_by must name one column, as in order_by="laid".')
        if self.mates and self.repeats == "all":
            raise cg.CombgraphError(
                'mates= fits the number of mates, and repeats="all" takes it as given. Leave out '
                "one of them."
            )

    @property
    def adds_breeders(self) -> bool:
        """Whether a bird's row among the pairs is enough to show that it was present."""
        return self.presence == "span" or self.missing == "estimate"

    def also_where(self, condition: str) -> str:
        """What to type so that the individuals meet this condition too."""
        return f"where={literal(f'({self.where}) and {condition}' if self.where else condition)}"


def as_cells(given: object) -> tuple[str, ...]:
    """One value or several, or None, as the texts that a file would have."""
    several = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return tuple(filter(None, map(cell_text, several)))


def by_sex(given: object, option: str, least: int) -> dict[str, int]:
    """A number for each sex, from one for both or from a dict such as ``{"M": 2}``."""
    if given is None:
        return {}
    found = {}
    for name, value in (
        given if isinstance(given, Mapping) else dict.fromkeys("MF", given)
    ).items():
        sex = SEXES.get(str(name).strip().lower().removesuffix("s"))
        if sex is None:
            raise cg.CombgraphError(
                f'{option} names {name!r}, which is not a sex. Write {option}={{"male": 2}}.'
            )
        found[sex] = whole_number(value, f"the number in {option}")
        if found[sex] < least:
            raise cg.CombgraphError(f"the number in {option} is {value}; give {least} or more.")
    return found


def capacity(mates: Mapping[str, int], sex: object) -> int:
    """The most mates that a bird can have. One of unknown sex gets the larger number."""
    return mates.get(sex, 1) if isinstance(sex, str) else max(mates.values(), default=1)


def two_columns(given: object, option: str, example: str) -> tuple[str, str] | None:
    """The names of two columns, or None."""
    names = as_cells(given.split(",") if isinstance(given, str) else given)
    if given is not None and len(set(names)) != 2:
        raise cg.CombgraphError(f"{option} must name two columns, as in {option}={example}.")
    return (names[0], names[1]) if names else None
