"""Who the birds are, when they were present, and what was measured on them."""

from dataclasses import dataclass

import pandas as pd

import combgraph as cg
from adapters.graph_input import SEXES
from adapters.reading.pairs.periods import NO_TIME, OUTSIDE, Periods
from adapters.reading.tables import ids, values
from adapters.reading.tables.reader import Table
from adapters.reading.wording import count, rows_named, some

ROLES = ("male", "female")
_UNSEXED = {"u", "unknown", "unk", "x", "undetermined", "unsexed"}


@dataclass(frozen=True)
class Traits:
    """Covariates of birds, under lower-case names."""

    fixed: pd.DataFrame  # by bird
    changing: pd.DataFrame  # by (bird, period)
    faults: dict[str, str]


@dataclass(frozen=True)
class Individuals:
    """A list of birds."""

    name: str
    sex: pd.Series  # by bird: "male", "female", or NaN
    entries: pd.DataFrame  # bird, period, and seen (1, 0, or NaN where the file does not say)
    by_period: bool
    traits: Traits


def read_individuals(
    table: Table, periods: Periods, *, id: str, sex: str, time: str | None
) -> Individuals:
    """Interpret a table of individuals; `time` is its time column if it has one."""
    id, sex, seen = table.column(id, "id"), table.column(sex, "sex"), table.find("seen")
    rows = pd.DataFrame({"bird": table.cells[id], "period": periods.of(table, time)})
    rows["sex"] = table.cells[sex].map({text: _sex(table, sex, text) for text in table.filled(sex)})
    if seen and not time:
        table.notes.append(f"{table.name} has no time column, so its column {seen} is not used.")
    sightings = {t: _seen(table, seen, t) for t in table.filled(seen)} if seen and time else {}
    rows["seen"] = table.cells[seen or id].map(sightings).astype(float)
    # A colour code can be NA; with a sex beside it, it is a bird.
    nameless = rows.bird.map(values.is_blank).astype(bool) & (rows.sex.isna() | (rows.bird != "NA"))
    rows = _without(rows, nameless, "no id", table)
    if rows.empty:
        raise cg.CombgraphError(f"{table.name} lists nobody. It needs a row for each bird.")
    _refuse_look_alikes(rows, table)
    sexes = rows.groupby("bird", sort=False).sex
    both = sexes.nunique() > 1
    if both.any():
        table.notes.append(
            f"{table.name} lists {count(both.sum(), 'bird')} under both sexes "
            f"({some(both.index[both])}); that entry is treated as unknown."
        )
    rows = _without(rows, rows.period == NO_TIME, "no time", table)
    rows = _without(rows, rows.period == OUTSIDE, "a time outside the periods", table)
    repeated = rows.index[rows.duplicated(["bird", "period"])]
    if len(repeated):
        table.notes.append(
            f"In {table.name}, {count(len(repeated), 'row')} ({rows_named(repeated)}) repeat a bird"
            f"{' within a period' if time else ''}. It counts once: its numbers are averaged, and "
            "a category on which its rows differ is missing."
        )
    columns, faults = table.variables([id, sex, time, seen])
    traits = gather_traits(rows, columns.loc[rows.index], faults, table)
    entries = rows.groupby(["bird", "period"], sort=False).seen.max().reset_index()
    return Individuals(table.name, sexes.first().mask(both), entries, time is not None, traits)


def _without(rows: pd.DataFrame, unusable: pd.Series, what: str, table: Table) -> pd.DataFrame:
    if unusable.any():
        table.notes.append(
            f"Set aside {count(unusable.sum(), 'row')} of {table.name} with {what} "
            f"({rows_named(rows.index[unusable])})."
        )
    return rows[~unusable]


def _sex(table: Table, column: str, text: str) -> str | None:
    spelled = values.code(text)
    if spelled not in SEXES and spelled not in _UNSEXED:
        raise table.refuse(column, text, "which is not a sex. Write M or F, or U for unknown.")
    return SEXES.get(spelled)


def _seen(table: Table, column: str, text: str) -> bool:
    if values.code(text) not in values.YES | values.NO:
        raise table.refuse(column, text, "which is not yes or no. Correct or empty it.")
    return values.code(text) in values.YES


def _refuse_look_alikes(rows: pd.DataFrame, table: Table) -> None:
    """Ids such as rW and RW are two birds only if they are listed side by side."""
    for alike in ids.look_alikes(rows.bird):
        listed = rows[rows.bird.isin(alike)]
        if listed.groupby("period").bird.nunique().max() < len(alike):
            raise cg.CombgraphError(
                f"{table.name} has the ids {some(alike)} "
                f"({rows_named(listed.drop_duplicates('bird').index)}), which may be one bird. "
                "Spell them alike or, if they are different birds, make them differ more."
            )


def gather_traits(
    rows: pd.DataFrame, columns: pd.DataFrame, faults: dict[str, str], table: Table
) -> Traits:
    """Sort columns into those that are fixed for a bird and those that change by period."""
    columns = columns.rename(columns=str.lower)
    by_period = columns.groupby([rows.bird.rename(None), rows.period.rename(None)], sort=False)
    agreed = by_period.first().where(by_period.nunique() == 1)
    for name in columns.select_dtypes("number"):
        agreed[name] = agreed[name].fillna(by_period[name].mean())
    constant = (columns.groupby(rows.bird, sort=False).nunique() <= 1).all()
    if (rows.period == rows.period.max()).all():
        constant[:] = True
    fixed = agreed.loc[:, constant].groupby(level=0, sort=False).first()
    carried = [name for name in fixed if agreed[name].isna().groupby(level=0).nunique().max() > 1]
    if carried:
        table.notes.append(
            f"No bird in {table.name} has two values of {some(carried)}, so a bird's one value "
            "also stands for the periods in which it is blank."
        )
    return Traits(fixed, agreed.loc[:, ~constant], {k.lower(): v for k, v in faults.items()})
