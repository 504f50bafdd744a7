"""The rows of a pair file, and what becomes of each."""

from collections import Counter
from collections.abc import Iterable
from functools import partial

import pandas as pd

import combgraph as cg
from adapters.reading.pairs import mates
from adapters.reading.pairs.individuals import ROLES, Individuals
from adapters.reading.pairs.marks import Mark, find_marks
from adapters.reading.pairs.odd_ids import odd_ids
from adapters.reading.pairs.options import Options, capacity
from adapters.reading.pairs.outcomes import LEFT_OUT, PAIRS, Outcome, marked
from adapters.reading.pairs.periods import NO_TIME, OUTSIDE, Periods
from adapters.reading.tables import ids
from adapters.reading.tables.reader import Table
from adapters.reading.wording import literal, rows_named, some


def classify(
    table: Table,
    periods: Periods,
    individuals: Individuals | None,
    *,
    columns: dict[str, str],
    time: str | None,
    options: Options,
    singles: bool,
    settled: pd.Series | str = "",
) -> tuple[pd.DataFrame, pd.Series]:
    """Give every row one outcome, unless it is `settled`. `columns` names each role's column.

    Returns the rows and each bird's sex. A row has its period, outcome, male and female ("" for no
    id), whether those were `swapped`, and under `male_mark` and `female_mark` what that column said
    in place of an id. `singles` says whether any bird can be single.
    """
    rows = pd.DataFrame({"period": periods.of(table, time), "outcome": settled})
    known = dict.fromkeys(individuals.ids if individuals else ())
    written = table.cells[list(columns.values())].stack()
    marks = find_marks(written, known, options.unringed)
    _note_marks(written, marks, table, individuals is not None)
    for role, column in columns.items():
        cells = table.cells[column]
        rows[role] = cells.mask(cells.isin(marks), "")
        rows[f"{role}_mark"] = [marks[text].value if text in marks else "" for text in cells]
    settle = partial(_settle, rows)
    settle((rows.male == "") & (rows.female == ""), Outcome.NOBODY)
    settle(rows.period == NO_TIME, Outcome.UNTIMED)
    settle(rows.period == OUTSIDE, Outcome.OUT_OF_RANGE)
    _check_ids(rows, table, individuals, options)
    if individuals and len(individuals.unwanted):
        _leave_out(rows, individuals, options)
        settle((rows.male == "") & (rows.female == ""), Outcome.UNWANTED)
    odd = odd_ids(rows[rows.outcome == ""], known, table.name)
    table.warnings.extend(dict.fromkeys(odd.values()))
    settle(rows.male == rows.female, Outcome.SELF)
    sex = (_in_either_order if options.same_sex else _by_sex)(rows, individuals, table)
    rows.loc[rows.swapped, list(ROLES)] = rows.loc[rows.swapped, list(ROLES[::-1])].to_numpy()

    room = {bird: capacity(options.mates, own) for bird, own in sex.items() if options.mates}
    alone = (rows.male == "") | (rows.female == "")
    pairs = rows[~alone & (rows.outcome == "")]
    if options.repeats == "error":
        when = [f"in {time} {label}, " if time else "" for label in periods.labels]
        mates.refuse_second_mates(pairs, room, sex, table.name, when, odd)
    order_by = options.order_by and table.column(options.order_by, "order_by")
    settle(
        pairs.duplicated([*ROLES, "period"]).reindex(rows.index, fill_value=False), Outcome.REPEAT
    )
    if options.repeats == "first":
        dated = time if periods.dated else None
        kept = mates.first_mates(pairs, room, table, order_by, dated, options.dates)
        every = zip(rows.male, rows.female, rows.period, strict=True)
        later = pd.Series([pair not in kept for pair in every], rows.index, bool)
        settle(~alone & later, Outcome.LATER_MATE)
    settle(~alone & rows.swapped & (not options.same_sex), Outcome.SWAPPED)
    settle(~alone, Outcome.PAIR)
    _settle_lone_birds(rows, room, singles)
    return rows, sex


def _settle(rows: pd.DataFrame, where: pd.Series | bool, outcome: Outcome) -> None:
    rows.loc[where & (rows.outcome == ""), "outcome"] = outcome.value


def _by_sex(rows: pd.DataFrame, individuals: Individuals | None, table: Table) -> pd.Series:
    """Find the rows whose columns are swapped, and set aside those that suit neither order."""
    sex = _sexes(rows[rows.outcome == ""], individuals)
    fits = {role: (rows[role] == "") | (rows[role].map(sex) == role) for role in ROLES}
    crossed = {
        role: (rows[role] == "") | (rows[role].map(sex) == other)
        for role, other in (ROLES, ROLES[::-1])
    }
    rows["swapped"] = crossed["male"] & crossed["female"] & (rows.outcome == "")
    _settle(rows, ~rows.swapped & ~(fits["male"] & fits["female"]), Outcome.BOTH_SEXES)
    if (lone := rows.swapped & ((rows.male == "") | (rows.female == ""))).any():
        table.notes.append(
            f"In {rows_named(rows.index[lone])} of {table.name} the one bird named is "
            "in the other sex's column; its sex is taken from the individuals."
        )
    return sex


def _in_either_order(rows: pd.DataFrame, individuals: Individuals | None, _: Table) -> pd.Series:
    """Where any two birds may pair, a pair is written in the order of its ids."""
    rows["swapped"] = (rows.male > rows.female) & (rows.outcome == "")
    named = pd.Index(rows.loc[rows.outcome == "", list(ROLES)].stack().unique()).difference([""])
    if individuals is None:
        return pd.Series(None, named, object)
    return individuals.last_sex.reindex(individuals.sex.index.union(named)).astype(object)


def _settle_lone_birds(rows: pd.DataFrame, room: mates.Room, singles: bool) -> None:
    """Of a bird's rows in a period, a named mate says most, then a partner, then being single."""
    used = rows[rows.outcome.isin(PAIRS)]
    named = Counter(entry for role in ROLES for entry in zip(used[role], used.period, strict=True))
    single, unringed = marked(rows, Mark.SINGLE), marked(rows, Mark.UNRINGED)
    outsider = unringed | marked(rows, LEFT_OUT)
    waiting = rows.loc[(single * 2 + ~outsider).sort_values(kind="stable").index]
    waiting = waiting[waiting.outcome == ""]
    earlier: Counter[tuple[str, int]] = Counter()
    for row, bird, period in zip(
        waiting.index, waiting.male + waiting.female, waiting.period, strict=True
    ):
        before = earlier[bird, period]
        if singles and unringed[row] and named[bird, period] + before < room.get(bird, 1):
            outcome = Outcome.ANONYMOUS
        elif before:
            outcome = Outcome.REPEAT
        elif named[bird, period]:
            outcome = Outcome.KNOWN_MATE
        elif single[row]:
            outcome = Outcome.SINGLE if singles else Outcome.LONE_SINGLE
        else:
            outcome = Outcome.OUTSIDER if outsider[row] or not singles else Outcome.UNIDENTIFIED
        rows.at[row, "outcome"] = outcome.value
        earlier[bird, period] += 1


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


def _check_ids(
    rows: pd.DataFrame, table: Table, individuals: Individuals | None, options: Options
) -> None:
    """Respell ids after the list of individuals, and refuse any that are in doubt."""
    named = rows.loc[rows.outcome == "", list(ROLES)].stack()
    named = named[named != ""]

    def row_of(bird: str) -> object:
        return named.index[named == bird][0][0]

    def refuse_look_alikes(birds: Iterable[str]) -> None:
        for alike in ids.look_alikes(birds):
            raise cg.CombgraphError(
                f"{table.name} has the ids {some(alike)} ({rows_named(map(row_of, alike))}), which "
                "may be one bird. Spell them alike, or list both in a file of individuals."
            )

    if individuals is None:
        return refuse_look_alikes(named)
    listed = individuals.ids
    respelled = ids.respell(named.unique(), listed, table.notes)
    for role in ROLES:
        rows[role] = rows[role].map(lambda bird: respelled.get(bird, bird)).astype(object)
    strangers = named[~named.isin(listed) & ~named.isin(respelled)].unique()
    # Where most are strangers, the two files do not use the same ids.
    if options.adds_breeders and 2 * len(strangers) <= named.nunique():
        return refuse_look_alikes(strangers)
    if len(strangers):
        others = f" Also missing: {some(strangers[1:])}." if len(strangers) > 1 else ""
        uncaught = ' If it was never caught, keep it with missing="estimate".'
        raise cg.CombgraphError(
            f"row {row_of(strangers[0])} of {table.name} names {strangers[0][:60]}, who is not in "
            f"{individuals.name}.{ids.hint(strangers[0], listed)}{others} Add the bird there, or "
            "correct the id; leave the cell blank for a partner that was not identified."
            f"{uncaught * (not options.adds_breeders)} If it "
            f"marks a partner without a ring, use unringed={literal([strangers[0][:60]])}."
        )


def _leave_out(rows: pd.DataFrame, individuals: Individuals, options: Options) -> None:
    """Take the birds that `where` left out of their periods out of the pairs too."""
    gone = {r: individuals.left_out(rows[r], rows.period) & (rows.outcome == "") for r in ROLES}
    if options.presence == "span":
        # A bird of the study needs no row in the period, and whoever nests with it is one too.
        spans = individuals.rows.groupby("bird").period.agg(["min", "max"])
        wanted = pd.Series(False, rows.index)
        for role in ROLES:
            inside = rows.period.between(*(rows[role].map(spans[end]) for end in spans))
            wanted |= inside | (rows[role].isin(spans.index) & ~gone[role])
        gone = {role: gone[role] & ~wanted for role in ROLES}
    for role in ROLES:
        rows.loc[gone[role], [role, f"{role}_mark"]] = "", LEFT_OUT


def _sexes(rows: pd.DataFrame, individuals: Individuals | None) -> pd.Series:
    """Each bird's sex: as listed, or else that of its only column, or else as last listed."""
    males, females = (dict.fromkeys(rows[role]) for role in ROLES)
    by_column = dict.fromkeys(males, "male") | dict.fromkeys(females, "female")
    sure = {
        bird: role
        for bird, role in by_column.items()
        if bird and not (bird in males and bird in females)
    }
    if individuals is not None:
        sure = individuals.last_sex.to_dict() | sure | individuals.sex.dropna().to_dict()
    return pd.Series(sure, dtype=object)
