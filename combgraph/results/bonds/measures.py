"""What is measured on a set of pairs."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.api import types

from combgraph._base.arrays import Floats
from combgraph.design.specification import Specification
from combgraph.errors import CombgraphError
from combgraph.results.bonds.market import Market, Pairs
from combgraph.results.prediction.statistics import correlation, traits_to_compare

DIVORCE, CORRELATION, SAME = "divorce rate", "correlation", "share alike"
KINSHIP, DISTANCE = "mean kinship", "mean distance"
_MOST_CATEGORIES, _FEWEST_FOR_CORRELATION = 12, 3
_PLACES = ("x", "y", "pos")


class Measure(NamedTuple):
    """A statistic. `of` gives its value for some pairs, and the number of cases behind it."""

    statistic: str
    trait: str
    of: Callable[[Pairs], tuple[float, int]]


def measures(model: Specification, market: Market, recorded: Pairs) -> list[Measure]:
    """All that the records define."""
    found = [Measure(DIVORCE, "", _divorce(model, market, recorded))]
    ordered = model.constraints.roles is not None
    for name, values, numeric in _traits(model, market):
        of = partial(_correlation, values, ordered) if numeric else partial(_share_alike, values)
        found.append(Measure(CORRELATION if numeric else SAME, name, of))
    for statistic, name in ((KINSHIP, "kinship"), (DISTANCE, "distance")):
        if (by_cell := _by_cell(model, name)) is not None:
            if (filled_in := _by_cell(model, f"{name}_unknown")) is not None:
                by_cell = np.where(filled_in == 1, np.nan, by_cell)
            found.append(Measure(statistic, "", partial(_mean, market, by_cell)))
    return [measure for measure in found if np.isfinite(measure.of(recorded)[0])]


def _divorce(
    model: Specification, market: Market, recorded: Pairs
) -> Callable[[Pairs], tuple[float, int]]:
    """The cases are always the recorded pairs that could be seen to stay or part a period later."""
    again = recorded._replace(period=recorded.period + 1)
    again = again.part(market.identified(again) & (again.period < len(market.present)))
    again = again.part(np.all([market.present[again.period, end] for end in again[1:]], axis=0))
    cell = market.find(again)  # Two who are present and cannot pair have parted.
    unknown = np.isnan(model.problem.recorded[cell]) & (cell >= 0)
    cases = np.unique(market.keys(again.part(~unknown)))

    def rate(pairs: Pairs) -> tuple[float, int]:
        parted = ~np.isin(cases, market.keys(pairs))
        return (float(parted.mean()) if len(cases) else np.nan), len(cases)

    return rate


def _traits(model: Specification, market: Market) -> Iterator[tuple[str, Floats, bool]]:
    """Each trait's name, its (periods, individuals) values or codes, and whether it is a number."""
    conditions, chosen = model.conditions, traits_to_compare(model.constraints)
    for name in conditions.traits:
        if name in _PLACES if chosen is None else name not in chosen:
            continue
        trait = conditions.trait(name)
        column = trait.values.infer_objects()
        numeric = types.is_numeric_dtype(column) and not types.is_bool_dtype(column)
        if numeric:
            numbers = column.to_numpy(float, na_value=np.nan)
        else:
            codes, levels = pd.factorize(column.map(str, na_action="ignore"))
            if len(levels) > _MOST_CATEGORIES and chosen is None:
                continue
            numbers = np.where(codes < 0, np.nan, codes)
        values = np.where(market.units.named, np.append(numbers, np.nan)[trait.index], np.nan)
        yield name, np.broadcast_to(values, market.present.shape), numeric


def _of_partners(values: Floats, pairs: Pairs) -> tuple[Floats, Floats]:
    first, second = (values[pairs.period, end] for end in pairs[1:])
    known = np.isfinite(first) & np.isfinite(second)
    return first[known], second[known]


def _correlation(values: Floats, ordered: bool, pairs: Pairs) -> tuple[float, int]:
    x, y = _of_partners(values, pairs)
    return correlation(x, y, ordered) if len(x) >= _FEWEST_FOR_CORRELATION else np.nan, len(x)


def _share_alike(codes: Floats, pairs: Pairs) -> tuple[float, int]:
    first, second = _of_partners(codes, pairs)
    return _average(first == second)


def _by_cell(model: Specification, name: str) -> Floats | None:
    """A variable of the possible pairs, if there is one of numbers."""
    try:
        values = model.conditions.variables(None).by_cell(name)
    except CombgraphError:
        return None
    return values.to_numpy(float, na_value=np.nan) if types.is_numeric_dtype(values) else None


def _mean(market: Market, by_cell: Floats, pairs: Pairs) -> tuple[float, int]:
    values = by_cell[market.find(pairs.part(market.identified(pairs)))]
    return _average(values[np.isfinite(values)])


def _average(values: np.ndarray) -> tuple[float, int]:
    return (float(values.mean()) if len(values) else np.nan), len(values)
