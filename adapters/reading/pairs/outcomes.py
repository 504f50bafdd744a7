"""What can become of a row of the pair file."""

from enum import StrEnum

import pandas as pd

from adapters.reading.pairs.individuals import ROLES
from adapters.reading.wording import count, rows_named

LEFT_OUT = "a partner that the condition on the individuals leaves out"


class Outcome(StrEnum):
    """What was done with a row."""

    PAIR = "used: a pair"
    SWAPPED = "used: a pair whose columns were swapped, going by the individuals' sexes"
    NESTMATE = "used: the other bird of a pair"
    ANONYMOUS = "used: a bird paired with an unringed partner"
    SINGLE = "used: a bird seen single"
    UNIDENTIFIED = "used: a bird paired with an unidentified partner"
    REPEAT = "counted once: repeats an earlier row of its period"
    KNOWN_MATE = "set aside: one bird named, which has a named mate in that period"
    OUTSIDER = (
        "set aside: one bird named, whose partner may be none of the listed birds, "
        "so it is no candidate in that period"
    )
    LONE_SINGLE = "set aside: a single bird, which counts only with a list of individuals"
    LATER_MATE = "set aside: a later mate, who counts as unpaired unless another row pairs it"
    NOBODY = "set aside: neither bird named"
    UNWANTED = "set aside: names only birds that the condition on the individuals leaves out"
    SELF = "set aside: a bird paired with itself"
    BOTH_SEXES = "set aside: names a bird that is listed under both sexes"
    UNSEXED = "set aside: a bird whose sex is not known, nor that of a partner"
    UNTIMED = "set aside: no time"
    OUT_OF_RANGE = "set aside: outside the periods"


PAIRS = (Outcome.PAIR, Outcome.SWAPPED)
BONDS = (*PAIRS, Outcome.ANONYMOUS, Outcome.UNIDENTIFIED, Outcome.OUTSIDER)
# Every row that puts a bird at a nest in a period of the study.
NESTS = (*BONDS, Outcome.NESTMATE, Outcome.REPEAT, Outcome.KNOWN_MATE, Outcome.LATER_MATE)


def marked(rows: pd.DataFrame, *marks: str) -> pd.Series:
    """Which rows have one of these marks in place of an id."""
    return rows[[f"{role}_mark" for role in ROLES]].isin(list(map(str, marks))).any(axis=1)


def account(rows: pd.DataFrame, name: str) -> list[str]:
    """One sentence for each outcome, with counts that add up to the number of rows."""
    lines = []
    for outcome in Outcome:
        those = rows[rows.outcome == outcome.value]
        if len(those):
            where = (
                ""
                if outcome in (Outcome.PAIR, Outcome.NESTMATE)
                else f" ({rows_named(those.index)})"
            )
            lines.append(f"{count(len(those), 'row')} {outcome.value}{where}.")
    return [f"Read {count(len(rows), 'row')} of {name}.", *lines]
