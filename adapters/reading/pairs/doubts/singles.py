"""Birds that count as single, and perhaps could not have paired."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from adapters.reading.pairs import column_names
from adapters.reading.pairs.census import Census, State
from adapters.reading.pairs.doubts.categories import categories, is_not
from adapters.reading.pairs.individuals import ROLES, Individuals
from adapters.reading.pairs.options import Options
from adapters.reading.pairs.periods import Periods
from adapters.reading.tables.reader import variable_name
from adapters.reading.wording import count, literal, some

_HARDLY = 0.05  # of the pairings expected: misread rings give a few even to chicks
_SIZEABLE = 0.01
_LEEWAY = 0.85  # birds differ in when they are ready to pair, which alone shortens those waits


class _Unpaired(NamedTuple):
    column: str
    levels: list[str]
    entries: pd.DataFrame


def _entries(listed: Individuals, census: Census) -> pd.DataFrame:
    """By row of the individuals: its bird and period, and how often it was present and paired."""
    rows = listed.rows[listed.rows.bird.isin(census.birds)]
    birds = census.birds.get_indexer(rows.bird)
    tallies = {
        "present": census.state != State.ABSENT,
        "paired": census.state >= State.UNIDENTIFIED,
    }
    counts = {
        name: (on[rows.period, birds] if listed.by_period else on.sum(axis=0)[birds]).astype(int)
        for name, on in tallies.items()
    }
    return rows.assign(**counts).query("present > 0")


def never_paired(
    listed: Individuals, census: Census, options: Options, results: Collection[str]
) -> Iterator[str]:
    """Categories of the individuals, such as chicks, that stay single beyond all chance.

    The `results` of pairing, such as a clutch, are no such categories.
    """
    rows, found = _entries(listed, census), []
    for column, cells in categories(listed).items():
        if variable_name(column).lower() in results:
            continue
        by_entry = rows.assign(level=cells).groupby(["bird", "period"], sort=False)
        entries = by_entry.first().reset_index()
        entries["level"] = entries.level.where(by_entry["level"].nunique().to_numpy() == 1)
        if levels := _unpaired_levels(entries):
            found.append(_Unpaired(column, levels, entries[entries.level.isin(levels)]))
    # Chicks also lack a wing length, and were all caught in May. One warning is enough for them.
    found.sort(key=lambda f: (not column_names.is_age(f.column), "" in f.levels, -len(f.entries)))
    named: set[int] = set()
    for column, levels, entries in found:
        if len(named.intersection(entries.index)) > 0.5 * len(entries):
            continue
        named.update(entries.index)
        which = some((repr(level) if level else "blank" for level in levels), 8)
        birds, paired = entries.bird.nunique(), entries.bird[entries.paired > 0].nunique()
        yield (
            f"Of the {count(birds, 'bird')} in {listed.name} whose {column} is {which}, "
            f"{f'only {paired:,}' if paired else 'none'} paired. They count as adults that "
            "stayed single, which lowers the chance of pairing and distorts the effects of traits. "
            f"If they could not pair, use {options.also_where(is_not(column, levels))}."
        )


def _unpaired_levels(entries: pd.DataFrame) -> list[str]:
    tally = entries.groupby("level").agg(
        birds=("bird", "nunique"), present=("present", "sum"), paired=("paired", "sum")
    )
    present, paired = entries.present.sum(), entries.paired.sum()
    young = tally.index.map(column_names.is_young).to_numpy(bool)
    sizeable = (tally.birds >= 3) & (tally.present >= _SIZEABLE * present)
    rate = (paired - tally.paired) / (present - tally.present).clip(lower=1)
    hardly = tally.paired <= _HARDLY * rate * tally.present
    return [
        level
        for level in tally.index[hardly & (young | sizeable)]
        if column_names.is_young(level)
        or _chance_of_none(entries, level, rate[level]) * sizeable.sum() < 0.02
    ]


def _chance_of_none(entries: pd.DataFrame, level: str, rate: float) -> float:
    """The chance that no bird of a category pairs, were they like the others.

    A bird that is passed over once often is again, so its periods are not independent trials.
    """
    own = entries.level == level
    others = entries[~own].groupby("bird")[["present", "paired"]].sum()
    chance = 1.0
    for periods, birds in entries[own].groupby("bird").present.sum().value_counts().items():
        never = others.paired[others.present >= periods] == 0
        chance *= max((1 - rate) ** periods, (never.sum() + 0.5) / (len(never) + 1)) ** birds
    return chance


def presence(listed: Individuals, census: Census, periods: Periods, time: str | None) -> list[str]:
    """Signs that the individuals are not the birds that were there."""
    here = census.state != State.ABSENT
    paired = census.state >= State.UNIDENTIFIED
    single = np.isin(census.state, (State.NO_ROW, State.SINGLE))
    if not single.any() or not paired.any():
        return []
    found = []
    never = (~paired.any(axis=0) & here.any(axis=0)).sum()
    if not never and ((1 - paired.sum() / here.sum()) ** here.sum(axis=0))[here.any(0)].sum() > 5:
        found.append(
            f"Every bird in {listed.name} pairs at some time, though many would not by chance. If "
            "the file lists only birds that bred, the chance of pairing is too high and the "
            "effects of traits too small. Add the birds that never paired."
        )
    if not listed.by_period:
        if len(periods.labels) > 1 and (sign := _sign_of_turnover(listed, census, periods)):
            found.append(
                f"{listed.name} has no column {time}, so every bird counts as present throughout, "
                f"but {sign}. Birds that were dead or not yet grown then count as single, which "
                "lowers the chance of pairing and raises previous. Give each bird a row for each "
                f"period in which it was present, with that period under {time}."
            )
        return found
    on_list = np.zeros(here.shape, bool)
    known = listed.entries[listed.entries.bird.isin(census.birds)]
    on_list[known.period, census.birds.get_indexer(known.bird)] = True
    on_list = on_list[on_list.any(axis=1)]
    between = np.maximum.accumulate(on_list) & np.maximum.accumulate(on_list[::-1])[::-1]
    if (holes := int((between & ~on_list).sum())) >= max(10, 0.05 * on_list.sum()):
        found.append(
            f"In {count(holes, 'case')} a bird is missing from {listed.name} for a period and then "
            "returns. It counts as absent. If it was there and only not caught, singles are "
            "missed and the chance of pairing is too high. List it for that period too, or use "
            'presence="span".'
        )
    return found


def _sign_of_turnover(listed: Individuals, census: Census, periods: Periods) -> str | None:
    labels = set(map(str, periods.labels))
    in_years = 1800 < min(periods.time) <= max(periods.time) < 2200
    for column, cells in categories(listed).items():
        if column_names.is_year(column) and len(labels.intersection(cells)) > 1:
            return f"its column {column} names periods of the study"
        young = column_names.is_age(column) and any(map(column_names.is_young, cells.unique()))
        if young and in_years:
            return f"{column} shows that some were young during these years"
    if in_years and (years := max(periods.time) - min(periods.time) + 1) >= 8:
        return f"the study lasts {years:.0f} years"
    if _idle_between_bonds(census) < -2:
        return "each bird's pairings fall within a part of the study"
    return None


def _idle_between_bonds(census: Census) -> float:
    """A z-score for how much of the birds' single time lies between their bonds.

    A bird that is always there waits as long for its first bond, and after its last, as between
    two. Periods count by their number of pairs, so that a quiet start of the season is no wait.
    """
    mate = np.where(census.state >= State.UNIDENTIFIED, -2, -1)
    for own, other in (ROLES, ROLES[::-1]):
        mate[census.pairs.period, census.pairs[own]] = census.pairs[other]
    weight = (mate != -1).sum(axis=1)
    mate, weight = mate[weight > 0], weight[weight > 0, None]
    paired, idle = mate != -1, mate == -1
    bonds = (paired & (np.diff(mate, axis=0, prepend=-1) != 0)).sum(axis=0)
    between = idle & np.maximum.accumulate(paired) & np.maximum.accumulate(paired[::-1])[::-1]
    telling = (bonds > 1) & idle.any(axis=0)
    share = (between * weight).sum(axis=0)[telling] / (idle * weight).sum(axis=0)[telling]
    # The idle periods fall among the waits as a Dirichlet-multinomial does.
    waits, periods = bonds[telling] + 1, idle.sum(axis=0)[telling]
    mean = (waits - 2) / waits
    variance = mean * (1 - mean) * (waits + periods) / ((waits + 1) * periods)
    return float((share - _LEEWAY * mean).sum() / np.sqrt(variance.sum())) if telling.any() else 0.0


def separate_groups(
    listed: Individuals, census: Census, group: str | None, results: Collection[str]
) -> Iterator[str]:
    """A trait, such as species, across which no pair ever forms."""
    bonds = census.pairs[list(ROLES)].drop_duplicates()
    for trait, values in () if group else listed.traits.fixed.items():
        his, hers = (values.reindex(census.birds[bonds[role]]).to_numpy() for role in ROLES)
        shares = pd.Series(his).value_counts(normalize=True)
        few = 1 < len(shares) <= len(bonds) / 3
        if (
            few
            and trait not in results
            and (his == hers).all()
            and (shares**2).sum() ** len(bonds) < 1e-3
        ):
            yield (
                f"No pair ever forms between birds that differ in {trait}, yet each such pair "
                "counts as one that could have formed, which lowers the intercept and raises "
                f"previous. If they cannot pair, use within={literal(trait)}."
            )
            return
