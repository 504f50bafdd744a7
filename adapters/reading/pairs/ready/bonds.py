"""The pairs that formed, and what came of each."""

from collections.abc import Collection
from typing import NamedTuple

import pandas as pd

from adapters.reading.pairs import column_names
from adapters.reading.pairs.individuals import ROLES
from adapters.reading.pairs.outcomes import BONDS, Outcome
from adapters.reading.tables import values
from adapters.reading.tables.reader import Table, variable_name
from adapters.reading.tables.strays import stray_values
from adapters.reading.wording import count, rows_named, some

_MOST_LEVELS = 8
_KEYS = ["period", *ROLES]


class Bonds(NamedTuple):
    """Each bond once in each of its periods, in order of time. An unknown partner is ""."""

    bonds: pd.DataFrame
    outcomes: pd.DataFrame  # the pair file's other columns, as numbers
    faults: dict[str, str]  # by column
    doubts: dict[str, str]


def as_numbers(columns: pd.DataFrame, file: str) -> tuple[pd.DataFrame, dict[str, str]]:
    """Yes and no as 1 and 0, and a category as a column for each value; and why not the others."""
    found, faults = {}, {}
    for name, own in columns.items():
        codes = {text: values.code(text) for text in own.dropna().unique() if isinstance(text, str)}
        if not codes:
            found[name] = own.astype(float)
        elif set(codes.values()) <= values.YES | values.NO:
            found[name] = own.map({text: float(code in values.YES) for text, code in codes.items()})
        elif len(codes) <= _MOST_LEVELS:
            levels = {f"{name}_{variable_name(text)}": text for text in sorted(codes)}
            found |= {k: (own == text).astype(float).mask(own.isna()) for k, text in levels.items()}
            faults[name] = (
                f"{name} in {file} is a category, so each of its values is a variable of its own. "
                f"In its place write {some(levels, _MOST_LEVELS)}, less one as the reference."
            )
        else:
            faults[name] = (
                f"{name} in {file} is text, such as {next(iter(codes))[:30]!r}. Give a number."
            )
    return pd.DataFrame(found, columns.index, dtype=float), faults


def read_bonds(table: Table, rows: pd.DataFrame, without: Collection[str | None]) -> Bonds:
    """The bonds in the `rows` of a pair file. The columns in `without` are no outcomes."""
    bonds = rows.loc[rows.outcome.isin(BONDS), _KEYS].drop_duplicates()
    bonds = bonds.sort_values("period", kind="stable").astype(dict.fromkeys(ROLES, object))
    # A saved fit holds these columns, and should not give away where the nests are.
    private = [column for column in table.cells if column_names.is_id_or_place(column)]
    quiet = Table(table.name, table.cells, [], table.decimal, table.semicolons)
    typed, faults = quiet.variables([*without, *private])
    numbers, unread = as_numbers(typed.drop(columns=list(faults), errors="ignore"), table.name)
    own = rows[rows.outcome.isin([*BONDS, Outcome.REPEAT])]
    by_bond = numbers.loc[own.index].groupby([own[name] for name in _KEYS])
    entries = pd.MultiIndex.from_frame(bonds)
    outcomes = by_bond.mean().reindex(entries).reset_index(drop=True).dropna(axis=1, how="all")
    named = (bonds[list(ROLES)] != "").all(axis=1).to_numpy()
    strays = stray_values(numbers, table.name)
    doubts: dict[str, str] = {}
    for name in outcomes:
        found = [strays[name]] if name in strays else []
        negative = numbers.index[numbers[name] < 0]
        if not found and column_names.is_result(name) and len(negative):
            found.append(
                f"{table.name} has a negative {name} in {rows_named(negative)}, "
                "which is used as it stands. If it means no value, empty it."
            )
        if (blank := outcomes[name].isna().to_numpy() & named).any():
            found.append(
                f"{table.name} has no {name} for {count(blank.sum(), 'pair')} "
                f"({rows_named(bonds.index[blank])}), so previous_{name} takes the mean there, "
                f"{outcomes[name].mean():.3g}. If a blank means none, write 0."
            )
        if several := int((by_bond[name].nunique().reindex(entries)[named] > 1).sum()):
            found.append(
                f"In {count(several, 'case')} a pair has several values of {name} in one period, "
                f"and previous_{name} takes their mean. If it should be their sum, as for the "
                "young of two broods, give each pair one row."
            )
        doubts |= {name: " ".join(found)} if found else {}
    return Bonds(bonds.reset_index(drop=True), outcomes, faults | unread, doubts)
