"""Periods whose records may be missing, or that may not be periods at all."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from adapters.reading.pairs.census import Census, State, markets
from adapters.reading.pairs.doubts.categories import is_not
from adapters.reading.pairs.individuals import Individuals
from adapters.reading.pairs.options import Options
from adapters.reading.pairs.outcomes import Outcome
from adapters.reading.pairs.periods import Periods
from adapters.reading.tables.reader import Table, key
from adapters.reading.wording import literal, some

_UNLIKELY = 0.02
_NEAR = 3  # periods on each side


def _tallies(census: Census, members: pd.DataFrame) -> pd.DataFrame:
    """By group and period: the pairs, the most there could be, and the birds with no row."""
    found = {}
    for period, group, *sides in markets(census, members):
        states = [census.state[period, side] for side in sides]
        each = 2 if census.same_sex else 1
        found[group, period] = (
            max((state >= State.UNIDENTIFIED).sum() for state in states) // each,
            min(map(len, states)) // each,
            sum(np.isin(state, (State.NO_ROW, State.SINGLE)).sum() for state in states),
        )
    table = pd.DataFrame(list(found.values()), columns=["pairs", "room", "singles"])
    return table.set_axis(pd.MultiIndex.from_tuples(list(found), names=["group", "period"]))


def _rate(tally: pd.DataFrame, near: NDArray[np.intp]) -> float:
    """The pairs of some periods, as a share of the most that there could be."""
    return min(float(tally.pairs.iloc[near].sum() / tally.room.iloc[near].sum()), 1)


def _lost(tally: pd.DataFrame, level: float, ends: bool) -> list[int]:
    """The periods in which there are hardly any pairs, where their neighbours have many."""
    tally = tally[tally.room > 0].sort_index()
    pairs = tally.pairs.to_numpy()
    if not pairs.any():
        return []
    bare = pairs <= 0.1 * np.median(pairs[pairs > 0])
    full, found = np.flatnonzero(~bare), []
    for k in np.flatnonzero(bare & (tally.singles > 0)):
        at = np.searchsorted(full, k)
        before, after = full[max(at - _NEAR, 0) : at], full[at : at + _NEAR]
        between = len(before) and len(after)
        # A season may open or close gently, so an end is also held against its next period alone.
        nearest = np.concatenate([before[-1:], after[:1]])
        likes = [np.concatenate([before, after]), *([] if between else [nearest])]
        rate = min(_rate(tally, near) for near in likes)
        # Where few pair, some period of a long study is empty by chance, so ask for more there.
        unlikely = (1 - rate) ** tally.room.iloc[k] < (level if rate >= 0.4 else level / 20)
        few = pairs[k] <= 0.1 * pairs[likes[0]].mean()
        if unlikely and few and (between or (ends and not pairs[k])):
            found.append(tally.index[k])
    return found


def lost_periods(
    rows: pd.DataFrame,
    listed: Individuals,
    census: Census,
    members: pd.DataFrame,
    periods: Periods,
    group: str | None,
    options: Options,
) -> Iterator[str]:
    """Periods, or one group's, with birds and no pairs, as when a sheet of nests was left out."""
    if len(periods.labels) < 2 or census.pairs.empty:
        return
    tally = _tallies(census, members)
    # Whoever wrote "single" in a period was looking then.
    watched = rows.period[rows.outcome == Outcome.SINGLE.value]
    tally.loc[tally.index.isin(watched, "period"), "singles"] = 0
    # Whoever gives a range says that the periods at its ends were watched.
    whole = _lost(tally.groupby("period").sum(), _UNLIKELY, ends=not periods.given)
    effect = "Each then counts as single, which lowers the chance of pairing and previous."
    if whole:
        labels = [periods.labels[k] for k in whole]
        if listed.time:
            cells = listed.table.cells[listed.time]
            written = cells[periods.of(listed.table, listed.time).isin(whole)].unique()
            remedy = f"use {options.also_where(is_not(listed.time, list(written[:12])))}"
        else:
            remedy = "leave that time out of the files, and give no range of periods"
        yield (
            f"There are birds but no pairs, or hardly any, in {some(labels, 12)}, though the "
            f"periods beside have many. {effect} If nobody looked or the records are missing, "
            f"{remedy}."
        )
    groups = tally.groupby("group")
    for name, own in groups if groups.ngroups > 1 else ():
        lost = _lost(own.droplevel("group"), 0.1 * _UNLIKELY / groups.ngroups, ends=False)
        if labels := [periods.labels[k] for k in lost if k not in whole]:
            yield (
                f"{name} (under {group}) has birds but no pairs, or hardly any, in {some(labels)}, "
                f"though the periods beside have many. {effect} If nobody looked there, leave "
                f"those birds out of {listed.name} for that time."
            )


def gaps(
    listed: Individuals | None, census: Census, periods: Periods
) -> tuple[list[str], list[str]]:
    """Notes and warnings on periods that no file mentions, and that are therefore left out.

    That selects on the outcome if the birds were there and might well all have been single.
    """
    notes, warnings = [], []
    room = census.room
    pairs = np.bincount(census.pairs.period, minlength=len(periods.labels))
    for text, beside in periods.gaps:
        rate = min(pairs[list(beside)].mean() / max(room, 1), 1)
        if listed and not listed.by_period and (1 - rate) ** room >= _UNLIKELY:
            warnings.append(f"{text} Without those periods, the chance of pairing is too high.")
        else:
            notes.append(text)
    return notes, warnings


def scattered_dates(census: Census, periods: Periods) -> Iterator[str]:
    """Dates of laying, each read as a census of its own in which all other birds were single."""
    if periods.dated != "unbinned" or census.pairs.empty:
        return
    pairs = census.pairs.assign(year=[str(periods.labels[k])[:4] for k in census.pairs.period])
    dates = pairs.groupby("year").period.nunique().median()
    if dates >= 4 and pairs.groupby(["year", "male"]).period.nunique().mean() < 1 + dates / 10:
        yield (
            "Each date is read as a census, in which a bird with no row was not paired, but most "
            "birds have a row on only one date of a year. If those are the dates of nests, the "
            'estimates mean little: join them with bin="year".'
        )


def pooled(table: Table) -> Iterator[str]:
    """A study that is read as one period, though a column says that it has several."""
    for column in table.cells.columns.drop_duplicates(keep=False):
        if key(column) in ("time", "year", "season", "period") and len(table.filled(column)) > 1:
            yield (
                f"{table.name} is read as one period, though its {column} varies. Birds that never "
                f"met then count as possible partners. To keep them apart, use "
                f"time={literal(column)}."
            )
