"""The variables that a formula may use, those that it may not, and those that draw a warning."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from adapters.reading import formulas
from adapters.reading.tables.reader import variable_name

PREFIXES = ("", "male_", "female_", "sum_", "gap_", "same_")
# What stands for a variable in the doubts that are about none.
ANY_MODEL, DEFAULT_FORMULA = "any model", "the default formula"


class Doubt(NamedTuple):
    """A warning for a model that uses one of some variables, unless it uses another."""

    about: frozenset[str]
    text: str
    unless: str = ""


@dataclass
class Terms:
    """Filled in as the files are read."""

    known: set[str] = field(default_factory=set)
    faults: dict[str, str] = field(default_factory=dict)
    doubts: list[Doubt] = field(default_factory=list)

    def doubt(self, about: Iterable[str], text: str | None, unless: str = "") -> None:
        """Keep a warning, if there is one, for the models that it concerns."""
        if text:
            self.doubts.append(Doubt(frozenset(about), text, unless))

    def refuse(self, faults: Mapping[str, str]) -> None:
        """Keep why some names are no variables, unless something else has given them a meaning."""
        taken = {name.casefold() for name in (*self.known, *self.faults)}
        self.faults |= {name: why for name, why in faults.items() if name.casefold() not in taken}

    def respell(self, formula: str | None) -> tuple[str | None, set[str]]:
        """The formula as its variables are spelled, and those that it uses."""
        if isinstance(formula, str):
            known = {name.casefold() for name in self.known}

            def joined(call: re.Match[str]) -> str:
                name = variable_name(call[0])
                return name if name.casefold() in known else call[0]

            # A column's unit is no call of a function: male_mass(g).
            formula = re.sub(
                rf"(?i)\b({'|'.join(PREFIXES[1:])}|previous_)\w+ ?\([^()]*\)", joined, formula
            )
        return formulas.respell(formula, self.known, self.faults)

    def warnings(self, used: set[str]) -> list[str]:
        """The warnings for a model that uses these variables."""
        return list(
            dict.fromkeys(d.text for d in self.doubts if d.about & used and d.unless not in used)
        )


def spellings(trait: str) -> list[str]:
    """The variables that a trait gives."""
    return [prefix + trait for prefix in PREFIXES]
