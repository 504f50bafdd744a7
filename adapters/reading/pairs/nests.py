"""A file with a row for each bird, in which those that share a nest are a pair."""

from dataclasses import replace
from itertools import combinations, product

import pandas as pd

import combgraph as cg
from adapters.reading.pairs.individuals import ROLES, Individuals
from adapters.reading.pairs.marks import bare, find_marks
from adapters.reading.pairs.options import Options
from adapters.reading.pairs.outcomes import Outcome
from adapters.reading.pairs.periods import NO_TIME, OUTSIDE, Periods
from adapters.reading.tables import ids, values
from adapters.reading.tables.reader import Table
from adapters.reading.wording import count, rows_named, some

_NO_NEST = {"single", "unpaired", "unmated", "none", "nonest", "floater", "nonbreeder"}


def pairs_at_nests(
    table: Table,
    listed: Individuals,
    periods: Periods,
    *,
    nest: str,
    id: str,
    time: str | None,
    group: str | None,
    options: Options,
) -> tuple[Table, pd.Series]:
    """The same rows with a male and a female in each, and the outcomes that are already settled.

    A row has its own bird and a nestmate. Of its other columns, those of the nest are kept.
    """
    birds = pd.DataFrame({"bird": table.cells[id], "period": periods.of(table, time)})
    birds["bird"] = birds.bird.replace(ids.respell(birds.bird.unique(), listed.ids, table.notes))
    birds["sex"] = birds.bird.map(listed.last_sex)
    birds["nest"] = table.cells[nest].map(lambda t: "" if _is_no_nest(t) else ids.loose(t))
    birds["group"] = table.cells[group].map(ids.loose) if group else ""
    marks = find_marks(birds.bird, listed.ids, options.unringed)
    unknown = [text for text in table.filled(nest) if find_marks([text], [text], ())]
    if unknown := [text for text in unknown if not _is_no_nest(text)]:
        raise table.refuse(
            nest,
            unknown[0],
            "which is no nest. Name its nest, or leave the cell blank if the bird was single.",
        )
    settled = pd.Series("", birds.index, object)
    own_file = (
        table.cells.index.difference(listed.table.cells.index) if table.name == listed.name else []
    )
    settled[listed.left_out(birds.bird, birds.period) | birds.index.isin(own_file)] = (
        Outcome.UNWANTED.value
    )
    settled[birds.period == NO_TIME] = Outcome.UNTIMED.value
    settled[birds.period == OUTSIDE] = Outcome.OUT_OF_RANGE.value

    ends = {
        row: (bird, "" if at else "single")
        for row, bird, at in birds[["bird", "nest"]].itertuples()
    }
    nesting = birds[(settled == "") & (birds.nest != "")]
    mates: list[tuple[int, int]] = []
    for _, together in nesting.groupby(["period", "group", "nest"], sort=False):
        again = together.duplicated("bird") & ~together.bird.isin(marks)
        settled[together.index[again]] = Outcome.REPEAT.value
        together = together[~again]
        found = _pairs(together, options.same_sex)
        if len(found) >= len(together):
            raise cg.CombgraphError(
                f"{some(together.bird)} share the {nest} {together.nest.iloc[0]!r} in one period "
                f"({rows_named(together.index)} of {table.name}), so nobody can tell who paired "
                'with whom. If each site numbers its own nests, name it with within="NAME"; if '
                "some are chicks, leave them out with where=."
            )
        # Each pair stands in one row: a bird with several mates leaves the pairs to theirs.
        taken = set()
        for pair in found:
            row = min(pair, key=lambda row: (sum(row in other for other in found), row))
            ends[row] = birds.bird[pair[0]], birds.bird[pair[1]]
            taken.add(row)
        if found:
            settled[together.index.difference(taken)] = Outcome.NESTMATE.value
        mates += found
    unsexed = birds.sex.isna() & ~birds.bird.isin(marks) & (not options.same_sex)
    sexed_mate = {row for pair in mates for row in pair if birds.sex[list(pair)].notna().any()}
    settled[
        unsexed & ~birds.index.isin(sexed_mate) & settled.isin(["", Outcome.NESTMATE.value])
    ] = Outcome.UNSEXED.value
    if told := list(birds.bird[unsexed & birds.index.isin(sexed_mate)].unique()):
        table.notes.append(
            f"{count(len(told), 'bird')} of unknown sex ({some(told)}) had a nestmate of known "
            "sex. Each is taken to be of the other."
        )
    cells = table.cells[[*_of_the_nest(table, mates, [id, *ROLES]), *filter(None, [time])]]
    cells = cells.loc[:, ~cells.columns.duplicated()].copy()
    for row in birds.index[birds.sex == "female"]:
        if ends[row][1] in ("", "single"):
            ends[row] = ends[row][::-1]
    cells[list(ROLES)] = pd.DataFrame(list(ends.values()), birds.index, list(ROLES), object)
    return replace(table, cells=cells), settled


def _is_no_nest(text: str) -> bool:
    return values.is_blank(text) or bare(text) in _NO_NEST


def _pairs(together: pd.DataFrame, same_sex: bool) -> list[tuple[int, int]]:
    """The rows of each pair at one nest, with the male's first."""
    males, females = (together.index[together.sex == role] for role in ROLES)
    if len(together) == 2:
        first, second = together.index
        return [(second, first) if first in females or second in males else (first, second)]
    if same_sex or together.sex.hasnans or not (len(males) and len(females)):
        return list(combinations(together.index, 2))
    return list(product(males, females))


def _of_the_nest(table: Table, mates: list[tuple[int, int]], without: list[str]) -> list[str]:
    """The columns on which nestmates agree."""
    columns = table.cells.columns.drop_duplicates(keep=False).difference(without, sort=False)
    first, second = (
        table.cells.loc[[pair[k] for pair in mates], columns].to_numpy() for k in (0, 1)
    )
    return list(columns[10 * (first != second).sum(axis=0) <= len(mates)])
