"""The rows of a pair file, and what becomes of each."""

from enum import StrEnum

import pandas as pd

import combgraph as cg
from adapters.reading.pairs.individuals import ROLES, Individuals
from adapters.reading.pairs.periods import NO_TIME, OUTSIDE, Periods
from adapters.reading.tables import ids, values
from adapters.reading.tables.reader import Table
from adapters.reading.wording import count, rows_named, some

# What a partner's cell can say in place of an id.
_UNIDENTIFIED = {"unknown", "unk", "unidentified", "unread", "not seen", "??", "???"}
_SINGLE = {"single", "unpaired", "none", "alone"}
_UNMARKED = {"unringed", "unbanded", "unmarked"}


class Outcome(StrEnum):
    """What was done with a row."""

    PAIR = "used: a pair"
    SWAPPED = "used: a pair whose columns were swapped, going by the individuals' sexes"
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
    SELF = "set aside: a bird paired with itself"
    BOTH_SEXES = "set aside: names a bird that is listed under both sexes"
    UNTIMED = "set aside: no time"
    OUT_OF_RANGE = "set aside: outside the periods"


PAIRS = (Outcome.PAIR, Outcome.SWAPPED)


def classify(
    table: Table,
    periods: Periods,
    individuals: Individuals | None,
    *,
    columns: dict[str, str],
    time: str | None,
    repeats: str,
) -> tuple[pd.DataFrame, pd.Series]:
    """Give every row one outcome. `columns` names the column of each role.

    Returns the rows (period, outcome, male and female, with "" for no id) and each bird's sex.
    """
    listed = individuals.sex if individuals else pd.Series(dtype=object)
    rows = pd.DataFrame({"period": periods.of(table, time), "outcome": ""})
    words = pd.DataFrame(index=rows.index)
    for role, column in columns.items():
        cells = table.cells[column]
        spelled = cells.map({text: values.code(text) for text in cells.unique()})
        no_id = spelled.isin(_UNIDENTIFIED | _SINGLE | _UNMARKED | values.BLANKS)
        no_id &= ~cells.isin(listed.index)
        rows[role], words[role] = cells.mask(no_id, ""), spelled.where(no_id, "")

    def settle(where: pd.Series, outcome: Outcome) -> None:
        rows.loc[where & (rows.outcome == ""), "outcome"] = outcome.value

    settle((rows.male == "") & (rows.female == ""), Outcome.NOBODY)
    settle(rows.period == NO_TIME, Outcome.UNTIMED)
    settle(rows.period == OUTSIDE, Outcome.OUT_OF_RANGE)
    _check_ids(rows, table, individuals)
    settle(rows.male == rows.female, Outcome.SELF)

    sex = _sexes(rows[rows.outcome == ""], listed)
    fits = {role: (rows[role] == "") | (rows[role].map(sex) == role) for role in ROLES}
    crossed = {
        role: (rows[role] == "") | (rows[role].map(sex) == other)
        for role, other in (ROLES, ROLES[::-1])
    }
    swapped = crossed["male"] & crossed["female"] & (rows.outcome == "")
    settle(~swapped & ~(fits["male"] & fits["female"]), Outcome.BOTH_SEXES)
    rows.loc[swapped, list(ROLES)] = rows.loc[swapped, list(ROLES[::-1])].to_numpy()

    alone = (rows.male == "") | (rows.female == "")
    if (swapped & alone).any():
        table.notes.append(
            f"In {rows_named(rows.index[swapped & alone])} of {table.name} the one bird named is "
            "in the other sex's column; its sex is taken from the individuals."
        )
    # Of a bird's rows in a period, a named mate says most, then a partner, then being single.
    single = words.isin(_SINGLE).any(axis=1)
    day = table.cells[time].map(periods.day).fillna(0) if time else 0
    order = pd.DataFrame({"alone": alone, "single": single, "day": day, "row": rows.index})
    waiting = rows.loc[order.sort_values(list(order.columns)).index].query("outcome == ''")
    settle(
        waiting.duplicated([*ROLES, "period"]).reindex(rows.index, fill_value=False), Outcome.REPEAT
    )
    waiting = waiting[rows.outcome[waiting.index] == ""]
    later, mated = _mates(waiting[~alone[waiting.index]], repeats, table, periods, time)
    settle(pd.Series(rows.index.isin(later), rows.index), Outcome.LATER_MATE)
    settle(~alone & swapped, Outcome.SWAPPED)
    settle(~alone, Outcome.PAIR)
    named = zip(rows.male + rows.female, rows.period, strict=True)
    settle(pd.Series([entry in mated for entry in named], rows.index, bool), Outcome.KNOWN_MATE)
    settle(single, Outcome.SINGLE if individuals else Outcome.LONE_SINGLE)
    settle(words.isin(_UNMARKED).any(axis=1) | (individuals is None), Outcome.OUTSIDER)
    settle(alone, Outcome.UNIDENTIFIED)
    return rows, sex


def _check_ids(rows: pd.DataFrame, table: Table, individuals: Individuals | None) -> None:
    """Respell ids after the list of individuals, and refuse any that are in doubt."""
    named = rows.loc[rows.outcome == "", list(ROLES)].stack()
    named = named[named != ""]

    def row_of(bird: str) -> object:
        return named.index[named == bird][0][0]

    if individuals is None:
        for alike in ids.look_alikes(named):
            raise cg.CombgraphError(
                f"{table.name} has the ids {some(alike)} ({rows_named(map(row_of, alike))}), which "
                "may be one bird. Spell them alike, or list both in a file of individuals."
            )
        return
    listed = individuals.sex.index
    respelled = ids.respell(named.unique(), listed, table.notes)
    for role in ROLES:
        rows[role] = rows[role].map(lambda bird: respelled.get(bird, bird)).astype(object)
    strangers = named[~named.isin(listed) & ~named.isin(respelled)].unique()
    if len(strangers):
        others = f" Also missing: {some(strangers[1:])}." if len(strangers) > 1 else ""
        raise cg.CombgraphError(
            f"row {row_of(strangers[0])} of {table.name} names {strangers[0][:60]}, who is not in "
            f"{individuals.name}.{ids.hint(strangers[0], listed)}{others} Add the bird there, or "
            "correct the id; leave the cell blank for a partner that was not identified."
        )


def _sexes(rows: pd.DataFrame, listed: pd.Series) -> pd.Series:
    """Each bird's sex: as listed, or else that of the only column in which it appears."""
    males, females = (dict.fromkeys(rows[role]) for role in ROLES)
    by_column = dict.fromkeys(males, "male") | dict.fromkeys(females, "female")
    sure = {
        bird: role
        for bird, role in by_column.items()
        if bird and not (bird in males and bird in females)
    }
    if listed.empty:
        return pd.Series(sure, dtype=object)
    return listed.where(listed.notna(), listed.index.map(sure.get)).dropna()


def _mates(
    pairs: pd.DataFrame, repeats: str, table: Table, periods: Periods, time: str | None
) -> tuple[list[int], set[tuple[str, int]]]:
    """The rows that `repeats` sets aside, and the (bird, period) of all who keep a mate."""
    first: dict[tuple[str, int], tuple[str, int]] = {}
    cases: dict[tuple[str, int], tuple[str, str, int]] = {}
    later = []
    for row, male, female, period in pairs[[*ROLES, "period"]].itertuples():
        ends = (("male", male, female), ("female", female, male))
        taken = [end for end in ends if (end[1], period) in first]
        for role, bird, mate in taken:
            cases.setdefault((bird, period), (role, mate, row))
        if taken and repeats == "first":
            later.append(row)
            continue
        for _, bird, mate in ends:
            first.setdefault((bird, period), (mate, row))
    if cases and repeats == "error":
        (bird, period), (role, mate, row) = next(iter(cases.items()))
        earlier, earlier_row = first[bird, period]
        when = f"in {time} {periods.labels[period]}, " if time else ""
        more = f"; {table.name} has {count(len(cases) - 1, 'more case')}" if len(cases) > 1 else ""
        raise cg.InfeasibleResponse(
            f"{when}{role} {bird} is paired with both {earlier} and {mate} (rows {earlier_row} and "
            f'{row} of {table.name}){more}. Keep every mate with repeats="all", keep each bird\'s '
            'first with repeats="first", or split the season into shorter periods.'
        )
    if cases and repeats == "all":
        table.notes.append(
            f"In {count(len(cases), 'case')} a bird has several mates in one period. All are kept, "
            "and its number of mates then is taken as given: the fit explains who, not how many."
        )
    return later, set(first)


def account(rows: pd.DataFrame, name: str) -> list[str]:
    """One sentence for each outcome, with counts that add up to the number of rows."""
    lines = []
    for outcome in Outcome:
        those = rows[rows.outcome == outcome.value]
        if len(those):
            where = "" if outcome is Outcome.PAIR else f" ({rows_named(those.index)})"
            lines.append(f"{count(len(those), 'row')} {outcome.value}{where}.")
    return [f"Read {count(len(rows), 'row')} of {name}.", *lines]
