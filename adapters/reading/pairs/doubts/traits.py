"""Traits that are averaged over rows which do not belong together."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from adapters.reading.pairs import column_names
from adapters.reading.pairs.doubts.categories import categories, is_not
from adapters.reading.pairs.individuals import Individuals
from adapters.reading.pairs.options import Options
from adapters.reading.wording import count, rows_named, some

_MOST_LEVELS = 12


def averaged(listed: Individuals, options: Options) -> Iterator[str]:
    """Traits that are averaged over a bird's rows as a chick and as an adult, or the like."""
    rows = listed.rows
    entry = rows.groupby(["bird", "period"], sort=False).ngroup()
    if entry.is_unique:
        return
    traits = {
        name: values
        for name, values in listed.numbers.items()
        if column_names.is_measurement(name, values.groupby(entry).mean())
        and not column_names.is_age(name)
        and (values.groupby(entry).nunique() > 1).any()
    }
    by_age_first = sorted(categories(listed).items(), key=lambda c: not column_names.is_age(c[0]))
    for column, cells in by_age_first:
        if cells.nunique() > (100 if column_names.is_age(column) else _MOST_LEVELS):
            continue
        own = column.lower()
        apart = {t: _apart(v, cells, entry) for t, v in traits.items() if t.lower() != own}
        if not (apart := {trait: found for trait, found in apart.items() if found}):
            continue
        level, mixed = next(iter(apart.values()))
        traits = {trait: values for trait, values in traits.items() if trait not in apart}
        yield (
            f"In {listed.name}, {some(apart)} is averaged over rows that differ in {column}, such "
            f"as {level!r}, for {count(rows.bird[mixed].nunique(), 'bird')} ({rows_named(mixed)}). "
            "The mean is the bird's value at no time. Keep the rows that describe it when it could "
            f"pair, as with {options.also_where(is_not(column, [level]))}."
        )
    for trait, values in traits.items():
        own = values.groupby(entry)
        scale = np.subtract(*own.max().quantile([0.75, 0.25]))
        wild = values.index[own.transform("max") - own.transform("min") > 4 * scale]
        if scale and len(wild):
            yield (
                f"In {listed.name}, {trait} is averaged over rows of one bird that differ far more "
                f"than birds do ({rows_named(wild)}). If one is a slip, a chick's or another "
                "bird's, correct it or leave it out with where=."
            )


def _apart(values: pd.Series, cells: pd.Series, entry: pd.Series) -> tuple[str, pd.Index] | None:
    """A category whose values are unlike the same birds' others, and the rows that it spoils."""
    table = pd.DataFrame({"value": values, "level": cells, "entry": entry}).dropna()
    mixed = table[table.groupby("entry")["level"].transform("nunique") > 1]
    if mixed.empty:
        return None
    shifts = (mixed.value - mixed.groupby("entry").value.transform("mean")).groupby(mixed.level)
    sd = (table.value - table.groupby("level").value.transform("mean")).std()
    young = [level for level in shifts.groups if column_names.is_young(level)]
    # With few rows, a level may be far from the others by the luck of measuring.
    beyond = shifts.mean().abs() > sd * (0.5 + 1 / np.sqrt(shifts.size()))
    if not young and not beyond.any():
        return None
    level = young[0] if young else shifts.mean().idxmin()  # the young are the small ones
    return level, mixed.index[mixed.entry.isin(mixed.entry[mixed.level == level])]
