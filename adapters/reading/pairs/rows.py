"""The rows of a pair file, and what becomes of each."""

from enum import StrEnum

import pandas as pd

import combgraph as cg
from adapters.reading.pairs import mates
from adapters.reading.pairs.individuals import ROLES, Individuals
from adapters.reading.pairs.marks import Mark, find_marks
from adapters.reading.pairs.odd_ids import odd_ids
from adapters.reading.pairs.options import Options
from adapters.reading.pairs.periods import NO_TIME, OUTSIDE, Periods
from adapters.reading.tables import ids
from adapters.reading.tables.reader import Table
from adapters.reading.wording import count, literal, rows_named, some

LEFT_OUT = "a partner that the condition on the individuals leaves out"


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
    UNWANTED = "set aside: names only birds that the condition on the individuals leaves out"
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
    options: Options,
) -> tuple[pd.DataFrame, pd.Series]:
    """Give every row one outcome. `columns` names the column of each role.

    Returns the rows and each bird's sex. A row has its period, outcome, male and female ("" for no
    id), and under `male_mark` and `female_mark` what that column said in place of an id.
    """
    listed = individuals.sex if individuals else pd.Series(dtype=object)
    rows = pd.DataFrame({"period": periods.of(table, time), "outcome": ""})
    known = dict.fromkeys(individuals.ids if individuals else ())
    written = table.cells[list(columns.values())].stack()
    marks = find_marks(written, known, options.unringed)
    _note_marks(written, marks, table, individuals is not None)
    for role, column in columns.items():
        cells = table.cells[column]
        rows[role] = cells.mask(cells.isin(marks), "")
        rows[f"{role}_mark"] = [marks[text].value if text in marks else "" for text in cells]

    def settle(where: pd.Series, outcome: Outcome) -> None:
        rows.loc[where & (rows.outcome == ""), "outcome"] = outcome.value

    settle((rows.male == "") & (rows.female == ""), Outcome.NOBODY)
    settle(rows.period == NO_TIME, Outcome.UNTIMED)
    settle(rows.period == OUTSIDE, Outcome.OUT_OF_RANGE)
    _check_ids(rows, table, individuals)
    if individuals and len(individuals.unwanted):
        _leave_out(rows, individuals)
        settle((rows.male == "") & (rows.female == ""), Outcome.UNWANTED)
    odd = odd_ids(rows[rows.outcome == ""], known, table.name)
    table.warnings.extend(dict.fromkeys(odd.values()))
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
    pairs = rows[~alone & (rows.outcome == "")]
    if options.repeats == "error":
        _refuse_second_mates(pairs, table, periods, time, odd)
    order_by = options.order_by and table.column(options.order_by, "order_by")
    # Of a bird's rows in a period, a named mate says most, then a partner, then being single.
    single, outsider = marked(rows, Mark.SINGLE), marked(rows, Mark.UNRINGED, LEFT_OUT)
    waiting = rows.loc[(single * 2 + ~outsider).sort_values(kind="stable").index]
    repeated = waiting[waiting.outcome == ""].duplicated([*ROLES, "period"])
    settle(repeated.reindex(rows.index, fill_value=False), Outcome.REPEAT)
    if options.repeats == "first":
        dated = time if periods.dated else None
        kept = mates.first_mates(pairs, table, order_by, dated, options.dates)
        every = zip(rows.male, rows.female, rows.period, strict=True)
        later = pd.Series([pair not in kept for pair in every], rows.index, bool)
        settle(~alone & later, Outcome.LATER_MATE)
    settle(~alone & swapped, Outcome.SWAPPED)
    settle(~alone, Outcome.PAIR)
    used = rows[rows.outcome.isin(PAIRS)]
    mated = {entry for role in ROLES for entry in zip(used[role], used.period, strict=True)}
    named = zip(rows.male + rows.female, rows.period, strict=True)
    settle(pd.Series([entry in mated for entry in named], rows.index, bool), Outcome.KNOWN_MATE)
    settle(single, Outcome.SINGLE if individuals else Outcome.LONE_SINGLE)
    settle(outsider | (individuals is None), Outcome.OUTSIDER)
    settle(alone, Outcome.UNIDENTIFIED)
    return rows, sex


def marked(rows: pd.DataFrame, *marks: str) -> pd.Series:
    """Which rows have one of these marks in place of an id."""
    return rows[[f"{role}_mark" for role in ROLES]].isin(list(map(str, marks))).any(axis=1)


def _note_marks(written: pd.Series, marks: dict[str, Mark], table: Table, singles: bool) -> None:
    tally = written[written.isin(marks) & (written != "")].value_counts()
    for mark in Mark:
        if those := [f"{text!r} ({n:,})" for text, n in tally.items() if marks[text] is mark]:
            table.notes.append(f"In {table.name}, read {some(those, 8)} as {mark.value}.")
    dashes = [
        t for t in tally.index if not t.strip("-\u2013\u2014") and marks[t] is Mark.UNIDENTIFIED
    ]
    if dashes and singles:
        table.warnings.append(
            f"{table.name} has {dashes[0]!r} for a partner, which is read as one that was not "
            "identified, so the bird counts as paired. If it had none, write single; if it had "
            "one, write unknown."
        )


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
    listed = individuals.ids
    respelled = ids.respell(named.unique(), listed, table.notes)
    for role in ROLES:
        rows[role] = rows[role].map(lambda bird: respelled.get(bird, bird)).astype(object)
    strangers = named[~named.isin(listed) & ~named.isin(respelled)].unique()
    if len(strangers):
        others = f" Also missing: {some(strangers[1:])}." if len(strangers) > 1 else ""
        raise cg.CombgraphError(
            f"row {row_of(strangers[0])} of {table.name} names {strangers[0][:60]}, who is not in "
            f"{individuals.name}.{ids.hint(strangers[0], listed)}{others} Add the bird there, or "
            "correct the id; leave the cell blank for a partner that was not identified. If it "
            f"marks a partner without a ring, use unringed={literal([strangers[0][:60]])}."
        )


def _leave_out(rows: pd.DataFrame, individuals: Individuals) -> None:
    """Take the birds that `where` left out of their periods out of the pairs too."""
    for role in ROLES:
        gone = individuals.left_out(rows[role], rows.period) & (rows.outcome == "")
        rows.loc[gone, [role, f"{role}_mark"]] = "", LEFT_OUT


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


def _refuse_second_mates(
    pairs: pd.DataFrame, table: Table, periods: Periods, time: str | None, odd: dict[str, str]
) -> None:
    cases = mates.second_mates(pairs)
    if not cases:
        return
    (bird, period), both = next(iter(cases.items()))
    role, other = ROLES if pairs.male[both[0]] == bird else ROLES[::-1]
    when = f"in {time} {periods.labels[period]}, " if time else ""
    more = f"; {table.name} has {count(len(cases) - 1, 'more case')}" if len(cases) > 1 else ""
    suspects = dict.fromkeys(odd[name] for name, _ in cases if name in odd)
    raise cg.InfeasibleResponse(
        f"{when}{role} {bird} is paired with both {pairs[other][both[0]]} and "
        f"{pairs[other][both[1]]} (rows {both[0]} and {both[1]} of {table.name}){more}. Keep every "
        'mate with repeats="all", keep each bird\'s first with repeats="first", or split the '
        f"season into shorter periods. {' '.join(suspects)}".strip()
    )


def account(rows: pd.DataFrame, name: str) -> list[str]:
    """One sentence for each outcome, with counts that add up to the number of rows."""
    lines = []
    for outcome in Outcome:
        those = rows[rows.outcome == outcome.value]
        if len(those):
            where = "" if outcome is Outcome.PAIR else f" ({rows_named(those.index)})"
            lines.append(f"{count(len(those), 'row')} {outcome.value}{where}.")
    return [f"Read {count(len(rows), 'row')} of {name}.", *lines]
