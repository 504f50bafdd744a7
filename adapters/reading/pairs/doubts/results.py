"""Variables that are results of the pairing that they would explain."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from adapters.reading.pairs import column_names
from adapters.reading.pairs.census import Census, State
from adapters.reading.pairs.individuals import ROLES, Traits
from adapters.reading.tables.reader import Table, variable_name

_NEARLY_ALL = 0.9
_WHY = "so it is a result of the pairing, and cannot explain it"


def of_pair_file(
    table: Table, without: Collection[str | None], usable: Collection[str]
) -> dict[str, str]:
    """By column, why a formula cannot use it. Those in `usable` can be ``previous_X``."""
    return {
        name: f"{name} is a column of {table.name}, and is known only for the pairs that formed, "
        f"{_WHY}. {f'Use previous_{name}, its value when the two last bred. ' * (name in usable)}"
        "A variable of the period goes in covariates=, a trait among the individuals, a nest's "
        "position in location=, and what is known of every possible pair in pair_data=."
        for name in (variable_name(column) for column in table.cells if column not in without)
    }


def of_traits(traits: Traits, census: Census, group: str | None) -> dict[str, str]:
    """By trait, why a formula cannot use it."""
    period, bird = np.nonzero(census.state != State.ABSENT)
    entries = pd.MultiIndex.from_arrays([census.birds[bird], period])
    paired = census.state[period, bird] >= State.UNIDENTIFIED
    # Mates that stay together also share their past, so only new pairs are evidence.
    pairs = census.pairs.sort_values("period", kind="stable").drop_duplicates(list(ROLES))
    ends = [pd.MultiIndex.from_arrays([census.birds[pairs[r]], pairs.period]) for r in ROLES]
    fixed = traits.fixed.reindex(entries.get_level_values(0)).set_axis(entries)
    found = {}
    for name, own in fixed.join(traits.changing.reindex(entries)).items():
        if name == group or column_names.is_earlier(name) or not own.nunique():
            continue
        his, hers = (own.reindex(end).to_numpy() for end in ends)
        both = pd.notna(his) & pd.notna(hers)
        shares = own.groupby(level=1).value_counts(normalize=True)
        by_chance = (shares**2).groupby(level=0).sum().reindex(pairs.period[both]).mean()
        shared = (his == hers)[both].sum() >= max(_NEARLY_ALL * both.sum(), 3)
        # A measurement of a site is shared too, but by many pairs.
        one_each = own.dtype.kind == "f" and 2 * own.nunique() > both.sum()
        suspect = column_names.is_of_a_nest(name) or (one_each and not column_names.is_age(name))
        if shared and suspect and by_chance ** both.sum() < 0.02:
            sign = "partners share it"
        elif (
            column_names.is_of_a_nest(name)
            and (~paired).sum() >= 5
            and not _has_some(own)[~paired].any()
        ):
            sign = "only paired birds have any"
        else:
            continue
        found[name] = (
            f"{name} cannot be used: {sign}, {_WHY}. Use its value from before the birds paired; "
            f"as a column of the pair file, it gives previous_{name}."
        )
    return found


def _has_some(values: pd.Series) -> np.ndarray:
    return (values.notna() & (values != 0)).to_numpy()
