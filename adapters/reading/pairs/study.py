"""From the tables of a pair study to who was present, who paired, and what is known of them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import combgraph as cg
from adapters.graph_input import SEXES
from adapters.reading.pairs.anonymous import add_anonymous, with_usual_traits
from adapters.reading.pairs.attendance import with_implied
from adapters.reading.pairs.candidates import Candidates, candidates
from adapters.reading.pairs.census import Census, State, take_census, withdraw_unmatchable
from adapters.reading.pairs.individuals import Individuals, Traits
from adapters.reading.pairs.options import Options
from adapters.reading.pairs.outcomes import Outcome, account
from adapters.reading.pairs.periods import Periods
from adapters.reading.pairs.rows import classify
from adapters.reading.pairs.variables import group_members, traits_in_pair_file
from adapters.reading.tables.reader import Table, variable_name


@dataclass(frozen=True)
class Study:
    """A study as read. Only `everyone` and what follows it has the anonymous birds."""

    table: Table  # of the pairs
    columns: dict[str, str]  # its column for each role
    time: str | None  # and for the period
    rows: pd.DataFrame
    periods: Periods
    listed: Individuals | None
    singles: bool  # whether any bird can be single
    group: str | None
    options: Options
    census: Census
    members: pd.DataFrame
    traits: Traits
    everyone: Census
    all_traits: Traits
    possible: Candidates
    withdrawn: NDArray[np.bool_]


def assemble(
    table: Table,
    listed: Individuals | None,
    periods: Periods,
    *,
    columns: dict[str, str],
    time: str | None,
    within: str | None,
    options: Options,
    singles: bool,
    settled: pd.Series | str,
) -> Study:
    """Settle each row of the pair `table` that is not yet `settled`, and then each bird."""
    if options.anonymous and not singles:
        raise cg.CombgraphError(
            "anonymous= counts the unringed birds among those that may stay single, and the files "
            "name no singles. Give a file of individuals, or leave it out."
        )
    rows, sexes = classify(
        table,
        periods,
        listed,
        columns=columns,
        time=time,
        options=options,
        singles=singles,
        settled=settled,
    )
    listed = listed and with_implied(listed, rows, periods, options)
    traits = listed.traits if listed else traits_in_pair_file(table, rows, columns)
    if options.same_sex and not listed and "sex" in traits.fixed:
        spelled = traits.fixed.sex.reindex(sexes.index).astype(str)
        sexes = spelled.str.lower().map(SEXES).astype(object)
        traits = replace(traits, fixed=traits.fixed.drop(columns="sex"))
    census = take_census(rows, sexes, periods, listed, options, table.name)
    if not singles:
        census.state[census.state != State.PAIRED] = State.ABSENT
    group = within and variable_name(within).lower()
    members, traits = group_members(census, traits, group, table, listed, periods)
    everyone, all_members = add_anonymous(census, members, rows, periods, options, table)
    if options.mates:
        has_room = everyone.mates() < everyone.capacities(options.mates)
        everyone.state[(everyone.state == State.PAIRED) & has_room] = State.HAS_ROOM
    withdrawn = withdraw_unmatchable(everyone, all_members)[:, : everyone.ringed]
    waiting = rows[rows.outcome == Outcome.UNIDENTIFIED.value]
    birds = census.birds.get_indexer(waiting.male + waiting.female)
    rows.loc[waiting.index[withdrawn[waiting.period, birds]], "outcome"] = Outcome.OUTSIDER.value
    possible = candidates(everyone, all_members)
    if not len(possible.male):
        nobody = "are no two birds" if options.same_sex else "is no male and female"
        raise cg.CombgraphError(
            f"there {nobody} who could pair. {' '.join(account(rows, table.name))} "
            "Check the columns, the periods and the groups."
        )
    all_traits = with_usual_traits(traits, everyone, all_members, group, options.missing == "error")
    return Study(
        table, columns, time, rows, periods, listed, singles, group, options,
        everyone.of_ringed(), members, traits, everyone, all_traits, possible, withdrawn,
    )  # fmt: skip
