"""Birds that were present without a row: uncaught breeders, and years between captures."""

from dataclasses import replace

import numpy as np
import pandas as pd

import combgraph as cg
from adapters.reading.pairs.column_names import is_age
from adapters.reading.pairs.individuals import ROLES, Individuals
from adapters.reading.pairs.options import Options
from adapters.reading.pairs.outcomes import NESTS, Outcome
from adapters.reading.pairs.periods import Periods
from adapters.reading.wording import count, some

_ENTRY = ["bird", "period"]


def with_implied(
    listed: Individuals, rows: pd.DataFrame, periods: Periods, options: Options
) -> Individuals:
    """The individuals, with every bird that the pair `rows` and the options show to be present."""
    if not options.adds_breeders:
        return listed
    if options.presence == "span" and not listed.by_period:
        raise cg.CombgraphError(
            f'presence="span" needs the time of each record, and {listed.name} has no such '
            "column. Give it one with the name that it has in the pairs."
        )
    used = rows[rows.outcome.isin([*NESTS, Outcome.SINGLE])]
    bred = used.melt("period", list(ROLES), value_name="bird").query("bird != ''")[_ENTRY]
    table = listed.table
    if strangers := list(bred.bird[~bred.bird.isin(listed.ids)].unique()):
        table.warnings.append(
            f"Added {count(len(strangers), 'bird')} that the pairs name and {listed.name} does "
            f"not ({some(strangers, 8)}), with unknown traits, as present "
            f"{'when they bred' if listed.by_period else 'throughout'}. A mistyped id invents a "
            "bird and a change of mate, so check them. Singles that were never caught are missed."
        )
    own = pd.MultiIndex.from_frame(listed.rows[_ENTRY].drop_duplicates())
    known = own.union(
        pd.MultiIndex.from_frame(bred if listed.by_period else bred.assign(period=0)).unique()
    )
    if uncaught := len(known.difference(own)) * listed.by_period:
        table.notes.append(
            f"In {count(uncaught, 'case')} a bird bred in a period in which {listed.name} has no "
            "row in use for it, and so was present."
        )
    if options.presence == "listed":
        return replace(listed, implied=known.difference(own).to_frame(index=False))

    ends = known.to_frame(index=False).groupby("bird").period.agg(["min", "max"])
    spans = ends.loc[ends.index.repeat(ends["max"] - ends["min"] + 1)]
    every = pd.MultiIndex.from_arrays(
        [spans.index, spans["min"] + spans.groupby(level=0).cumcount()], names=_ENTRY
    )
    state = "single" if options.unlisted == "single" else "not seen"
    table.notes.append(
        "A bird is present from its first to its last record in either file. That adds "
        f"{count(len(every) - len(known), 'case')} of a period with no record, in which it counts "
        f"as {state}. This assumes that it had not left, and that a nest of its own would have "
        "been found. A single bird that was alive before its first record or after its last is "
        "missed, so the chance of pairing is too high unless nearly all are caught in each period."
    )
    changing = listed.traits.changing.reindex(every.rename([None, None]))
    filled = changing.apply(_between_records, time=np.array(periods.time, float))
    if guessed := [name for name in changing if filled[name].count() > changing[name].count()]:
        table.notes.append(
            f"Where a bird has no value of {some(guessed, 8)} in a period, it is taken from the "
            "bird's others: a number by interpolation, a category from the last, and an age by "
            "counting on or else from the next."
        )
    traits = replace(listed.traits, changing=filled.astype(changing.dtypes))
    return replace(listed, implied=every.difference(own).to_frame(index=False), traits=traits)


def _between_records(values: pd.Series, time: np.ndarray) -> pd.Series:
    """A trait by (bird, period), in order, with its blanks filled from the same bird's values."""
    now = pd.Series(time[values.index.get_level_values(1)], values.index)
    by_bird, when = values.groupby(level=0), now.where(values.notna()).groupby(level=0)
    before, after, since, until = by_bird.ffill(), by_bird.bfill(), when.ffill(), when.bfill()
    numeric = pd.api.types.is_numeric_dtype(values)
    if is_age(str(values.name)):
        born = (now - values).dropna().groupby(level=0).diff().dropna() if numeric else now[:0]
        if len(born) and (born == 0).mean() >= 0.9:
            counted = (before + now - since).fillna(after - (until - now))
            return values.fillna(counted.where(counted >= 0))
        # A class of age, such as yearling, does not last; that of the next record mostly does.
        oldest = (
            values.max()
            if numeric
            else values[before.notna() & (before != by_bird.transform("first"))].mode().max()
        )
        return after.where(before.notna()).fillna(before.where(before == oldest))
    if numeric:
        values = values.fillna(before + (after - before) * (now - since) / (until - since))
    return values.fillna(before).fillna(after)
