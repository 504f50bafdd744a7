"""Who the birds are, when they were present, and what was measured on them."""

from dataclasses import dataclass, field

import pandas as pd

import combgraph as cg
from adapters.graph_input import SEXES
from adapters.reading.pairs.column_names import is_age
from adapters.reading.pairs.marks import find_marks
from adapters.reading.pairs.options import Options
from adapters.reading.pairs.periods import NO_TIME, OUTSIDE, Periods
from adapters.reading.tables import ids, values
from adapters.reading.tables.reader import Table, variable_name
from adapters.reading.tables.strays import stray_values
from adapters.reading.wording import count, rows_named, some

ROLES = ("male", "female")
_UNSEXED = {"u", "unknown", "unk", "x", "undetermined", "unsexed"}
# The model reads these names as something other than a trait.
_RESERVED = {
    name: f"bird_{name}" for name in ("anonymous", "auxiliary", "node", "observation", "period")
}


@dataclass(frozen=True)
class Traits:
    """Covariates of birds, under lower-case names."""

    fixed: pd.DataFrame  # by bird
    changing: pd.DataFrame  # by (bird, period)
    faults: dict[str, str]
    doubts: dict[str, str] = field(default_factory=dict)  # by trait, a warning for whoever uses it


@dataclass(frozen=True)
class Individuals:
    """A list of birds."""

    table: Table
    time: str | None  # its time column
    sex: pd.Series  # by bird: "male", "female", or NaN
    rows: pd.DataFrame  # those in use: bird, period, and seen (1, 0, or NaN where it does not say)
    trait_columns: tuple[str, ...]
    numbers: pd.DataFrame  # by row, the traits that are numbers
    traits: Traits
    unwanted: pd.DataFrame  # the bird and period of each row that `where` left out
    last_sex: pd.Series  # by bird, the sex in its latest row that gives one
    # The bird and period wherever a bird has no row, and is present all the same.
    implied: pd.DataFrame | None = None

    @property
    def name(self) -> str:
        """What messages call the file."""
        return self.table.name

    @property
    def by_period(self) -> bool:
        """Whether the list says who was present when."""
        return self.time is not None

    @property
    def entries(self) -> pd.DataFrame:
        """Each bird once in each of its periods, and whether it was seen."""
        rows = self.rows if self.implied is None else pd.concat([self.rows, self.implied])
        return rows.groupby(["bird", "period"], sort=False).seen.max().reset_index()

    @property
    def ids(self) -> pd.Index:
        """Every bird in the file, whether or not `where` keeps it."""
        return self.sex.index.union(pd.Index(self.unwanted.bird.unique()), sort=False)

    def left_out(self, birds: pd.Series, periods: pd.Series) -> pd.Series:
        """Whether `where` is why each of these birds is not listed in its period."""
        entries = pd.MultiIndex.from_arrays([birds, periods if self.by_period else 0 * periods])
        kept, unwanted = (
            entries.isin(pd.MultiIndex.from_frame(rows[["bird", "period"]]))
            for rows in (self.rows, self.unwanted)
        )
        return birds.isin(self.unwanted.bird) & (~birds.isin(self.sex.index) | (unwanted & ~kept))


def read_individuals(
    table: Table,
    unwanted: Table,
    periods: Periods,
    *,
    id: str,
    sex: str | None,
    time: str | None,
    options: Options,
) -> Individuals:
    """Interpret a table of individuals; `unwanted` has the rows that `where` left out of it."""
    id, seen = table.column(id, "id"), table.find("seen")
    if sex:
        sex = table.find(sex) if options.same_sex and sex == "sex" else table.column(sex, "sex")
    rows = pd.DataFrame({"bird": table.cells[id], "period": periods.of(table, time)})
    spelled = {text: _sex(table, sex, text) for text in table.filled(sex)} if sex else {}
    rows["sex"] = table.cells[sex or id].map(spelled).astype(object)
    if seen and not time:
        table.warnings.append(
            f"{table.name} has no time column, so its column {seen} is not used, and a bird that "
            "was not seen counts as single. Give each bird a row for each period."
        )
    sightings = {t: _seen(table, seen, t) for t in table.filled(seen)} if seen and time else {}
    rows["seen"] = table.cells[seen or id].map(sightings).astype(float)
    everyone = dict.fromkeys([*rows.bird, *unwanted.cells[id]])
    marks = find_marks(everyone, everyone, options.unringed)
    # A colour code can be NA; with a sex beside it, it is a bird.
    nameless = rows.bird.isin(marks) | ((rows.bird == "NA") & rows.sex.isna())
    rows = _without(rows, nameless, "id", table)
    if rows.empty:
        raise cg.CombgraphError(f"{table.name} lists nobody. It needs a row for each bird.")
    _refuse_look_alikes(rows, table)
    sexes = rows.groupby("bird", sort=False).sex
    both = sexes.nunique() > 1
    if both.any():
        table.warnings.append(
            f"{table.name} lists {count(both.sum(), 'bird')} under both sexes "
            f"({some(both.index[both])}). Each takes the sex of its column in the pairs, if it has "
            "one, and otherwise its latest, as a correction. If two birds share the id, their "
            "traits are mixed. Give each id one sex."
        )
    last_sex = rows.sort_values("period", kind="stable").groupby("bird").sex.last().dropna()
    if completed := list(rows.bird[rows.sex.isna() & rows.bird.isin(last_sex.index)].unique()):
        table.notes.append(
            f"In {table.name}, the sex of {count(len(completed), 'bird')} ({some(completed)}) is "
            "blank in some rows, and is taken from the others."
        )
    rows = _without(rows, rows.period == NO_TIME, "time", table)
    if (outside := rows.period == OUTSIDE).any():
        table.notes.append(
            f"Set aside {count(outside.sum(), 'row')} of {table.name} with a time outside the "
            f"periods ({rows_named(rows.index[outside])})."
        )
    rows = rows[~outside]
    repeated = rows.index[rows.duplicated(["bird", "period"])]
    if len(repeated):
        table.notes.append(
            f"In {table.name}, {count(len(repeated), 'row')} ({rows_named(repeated)}) repeat a bird"
            f"{' within a period' if time else ''}. It counts once: its numbers are averaged, its "
            "age is the last given, and a category on which its rows differ is missing."
        )
    columns, faults = table.variables([id, sex, time, seen])
    columns = columns.loc[rows.index]
    others = pd.DataFrame({"bird": unwanted.cells[id], "period": periods.of(unwanted, time)})
    return Individuals(
        table,
        time,
        sexes.first().mask(both),
        rows[["bird", "period", "seen"]],
        tuple(c for c in table.cells if variable_name(c) in columns and c not in (id, sex)),
        columns.select_dtypes("number"),
        gather_traits(rows, columns, faults, table),
        others[~others.bird.isin(marks)],
        last_sex,
    )


def _without(rows: pd.DataFrame, unusable: pd.Series, what: str, table: Table) -> pd.DataFrame:
    if unusable.any():
        table.warnings.append(
            f"Set aside {count(unusable.sum(), 'row')} of {table.name} with no {what} "
            f"({rows_named(rows.index[unusable])}). Any singles among those birds are missed, "
            f"which raises the chance of pairing. Give each row its {what}, or delete it."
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
    columns = columns.rename(columns=str.lower).rename(columns=_RESERVED)
    by_period = columns.groupby([rows.bird.rename(None), rows.period.rename(None)], sort=False)
    agreed = by_period.first().where(by_period.nunique() == 1)
    for name in columns.select_dtypes("number"):
        # Between two classes of age, such as 5 and 6, there is no other.
        is_class = is_age(name) and (columns[name].dropna() % 1 == 0).all()
        agreed[name] = agreed[name].fillna(by_period[name].agg("last" if is_class else "mean"))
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
    doubts = stray_values(columns, table.name) | {
        name: f"{table.name} gives each bird's {name} once, and it also stands for the periods in "
        "which it is blank, as if birds did not grow older. Give it for every period."
        for name in filter(is_age, carried)
    }
    faults = {name.lower(): fault for name, fault in faults.items()}
    return Traits(fixed, agreed.loc[:, ~constant], faults, doubts)
