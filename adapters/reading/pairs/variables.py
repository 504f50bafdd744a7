"""The groups, traits and covariates of a pair study that do not come from one plain column."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

import combgraph as cg
from adapters.reading.pairs.census import Census, State
from adapters.reading.pairs.individuals import ROLES, Individuals, Traits, gather_traits
from adapters.reading.pairs.outcomes import PAIRS
from adapters.reading.pairs.periods import Periods
from adapters.reading.tables.reader import Table, variable_name
from adapters.reading.tables.strays import stray_values
from adapters.reading.wording import count, rows_named, some


def _by_bird(rows: pd.DataFrame) -> pd.DataFrame:
    """Each pair row twice, once for each bird: row, period, the role of its column, and bird."""
    pairs = rows[rows.outcome.isin(PAIRS)].rename_axis("row").reset_index()
    pairs.loc[pairs.swapped, list(ROLES)] = pairs.loc[pairs.swapped, list(ROLES[::-1])].to_numpy()
    return pairs.melt(["row", "period"], list(ROLES), "role", "bird")


def partner_columns(table: Table, columns: Mapping[str, str]) -> dict[str, tuple[str, str]]:
    """The role and the trait of each column such as male_weight; `columns` names the partners'."""
    found = {}
    for column in table.cells.columns.difference(list(columns.values()), sort=False):
        for role, own in columns.items():
            for start in (f"{role}_", f"{variable_name(own).lower()}_"):
                if (name := variable_name(column).lower()).startswith(start):
                    found[column] = role, name.removeprefix(start)
    return found


def traits_in_pair_file(table: Table, rows: pd.DataFrame, columns: Mapping[str, str]) -> Traits:
    """The traits that a pair file gives in columns such as male_weight and female_weight."""
    own, birds = partner_columns(table, columns), _by_bird(rows)
    typed, unread = table.variables([column for column in table.cells if column not in own])
    meaning = {variable_name(column): found for column, found in own.items()}
    parts = []
    for role in ROLES:
        names = {meaning[name][1]: name for name in typed if meaning[name][0] == role}
        parts.append(
            typed.loc[birds.row[birds.role == role], list(names.values())].set_axis(
                list(names), axis=1
            )
        )
    faults = {meaning[name][1]: fault for name, fault in unread.items()}
    both = pd.concat(parts)
    traits = gather_traits(birds, both.reset_index(drop=True), faults, table)
    return replace(traits, doubts=traits.doubts | stray_values(both, table.name))


def group_members(
    census: Census,
    traits: Traits,
    within: str | None,
    table: Table,
    listed: Individuals | None,
    periods: Periods,
) -> tuple[pd.DataFrame, Traits]:
    """Who is in which group when (period, bird, group), and traits that include the group."""
    period, bird = np.nonzero(census.state != State.ABSENT)
    if within is None:
        return pd.DataFrame({"period": period, "bird": bird, "group": 0}), traits
    if listed is None:
        return _groups_in_pair_file(census, traits, within, table)
    if within in traits.faults:
        raise cg.CombgraphError(traits.faults[within])
    names = census.birds[bird]
    if within in traits.fixed:
        groups = traits.fixed[within].reindex(names)
    elif within in traits.changing:
        groups = traits.changing[within].reindex(pd.MultiIndex.from_arrays([names, period]))
    else:
        raise cg.CombgraphError(
            f"{listed.name} has no column {within!r} to group the birds by; it has "
            f"{some([*traits.fixed, *traits.changing], 20) or 'no traits'}. Add the column there."
        )
    if groups.isna().any():
        at = groups.isna().to_numpy().argmax()
        raise cg.CombgraphError(
            f"{listed.name} gives {names[at]} no {within}, or more than one, in period "
            f"{periods.labels[period[at]]}. Every bird needs one, since pairs form within it."
        )
    group = np.empty(census.state.shape, object)
    group[period, bird] = groups.to_numpy(object)
    pairs = census.pairs
    his, hers = (group[pairs.period, pairs[role]] for role in ROLES)
    if (across := np.flatnonzero(his != hers)).size:
        at = across[0]
        male, female = (census.birds[pairs[role].iloc[at]] for role in ROLES)
        raise cg.CombgraphError(
            f"row {pairs.index[at]} of {table.name} pairs {male} ({within} {his[at]}) with "
            f"{female} ({within} {hers[at]}), "
            f"but pairs must form within {within} ({count(len(across), 'such row')}). Correct the "
            f'record, or leave out within="{within}".'
        )
    members = pd.DataFrame({"period": period, "bird": bird, "group": groups.to_numpy()})
    return members, _as_labels(traits, within)


def _as_labels(traits: Traits, name: str) -> Traits:
    """Sites numbered 1, 2, 3 are groups, not amounts."""

    def labelled(frame: pd.DataFrame) -> pd.DataFrame:
        if name not in frame.select_dtypes("number"):
            return frame
        labels = frame[name].map(lambda value: f"{name} {value:.15g}", na_action="ignore")
        return frame.assign(**{name: labels.astype(object)})

    return replace(traits, fixed=labelled(traits.fixed), changing=labelled(traits.changing))


def _groups_in_pair_file(
    census: Census, traits: Traits, within: str, table: Table
) -> tuple[pd.DataFrame, Traits]:
    """A bird belongs to the group of each of its pairs."""
    column = table.column(within, "within")
    groups = table.typed(column).loc[census.pairs.index]
    if groups.isna().any():
        raise cg.CombgraphError(
            f"{table.name} has no {column} in {rows_named(groups.index[groups.isna()])}. "
            "Every pair needs one, since pairs form within it."
        )
    members = census.pairs.assign(group=groups).melt(
        ["period", "group"], list(ROLES), "role", "bird"
    )
    birds = members.assign(bird=census.birds[members.bird])
    labels = _as_labels(Traits(members.group.to_frame(within), pd.DataFrame(), {}), within).fixed
    own = gather_traits(birds, labels, {}, replace(table, notes=[]))
    fixed, changing = (
        new.join(old.drop(columns=[within], errors="ignore"))
        for new, old in ((own.fixed, traits.fixed), (own.changing, traits.changing))
    )
    return members, replace(traits, fixed=fixed, changing=changing)


def period_data(
    periods: Periods, table: Table | None, time: str | None
) -> tuple[pd.DataFrame, dict[str, str], dict[str, str]]:
    """A row for each period, with `time` and the covariates, and their faults and doubts."""
    data = pd.DataFrame({"time": periods.time}, pd.Index(periods.labels, name="period"))
    if table is None:
        return data, {}, {}
    column = table.column(time or "time", "time")
    position = periods.of(table, column)
    if (position < 0).any():
        table.notes.append(
            f"Did not use {rows_named(position.index[position < 0])} of {table.name}, which are "
            "for no period of the study."
        )
    position = position[position >= 0]
    if position.duplicated().any():
        twice = position[position.duplicated()].iloc[0]
        raise cg.CombgraphError(
            f"{table.name} has period {periods.labels[twice]} more than once "
            f"({rows_named(position.index[position == twice])}). Keep one row for each period."
        )
    columns, faults = table.variables([column, table.find("time")])
    aligned = columns.loc[position.index].set_axis(position).reindex(range(len(data)))
    doubts = stray_values(columns.loc[position.index], table.name)
    return data.join(aligned.set_axis(data.index)), faults, doubts
