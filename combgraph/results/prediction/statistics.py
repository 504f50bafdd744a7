"""The ready statistics of a set of records. Each takes a value by cell, NaN if unknown."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from combgraph._base.arrays import Floats, Ints
from combgraph.constraints import Constraints
from combgraph.design.scenario import Scenario
from combgraph.errors import CombgraphError, first_few
from combgraph.results.prediction.units import Units, is_pairing

_CORRELATION = "correlation:"


class Statistic(NamedTuple):
    """A function of the records, in plain words, with labels if it gives several numbers."""

    name: str
    function: Callable[[Floats], Any]
    labels: pd.Index | None = None


def are_pairs(scenario: Scenario) -> bool:
    """Whether the items are the edges of an undirected graph."""
    return is_pairing(scenario.constraints)


def traits_to_compare(constraints: Constraints) -> Sequence[str] | None:
    """The graph's own list of them, if it has one. A reader leaves out ring numbers and places."""
    names = constraints.graph.graph.get("traits")
    return names if isinstance(names, list | tuple) else None


def traits(scenario: Scenario) -> dict[str, Floats]:
    """The nodes' values, for each numeric attribute that varies at both ends of the edges."""
    if scenario.constraints.on != "edges":
        return {}
    units = Units(scenario.constraints)
    table = units.node_table.drop(columns="node").select_dtypes("number").astype(float)
    table[~units.named] = np.nan
    first, second = (table.take(np.unique(end)).nunique() > 1 for end in units.end_positions)
    return {f"{_CORRELATION}{k}": table[k].to_numpy() for k in table if first[k] and second[k]}


def named(name: str, scenario: Scenario) -> Statistic:
    """The ready statistic that has this name."""
    things = "pairs" if are_pairs(scenario) else "items on"
    per, cells = scenario.observations.name or "observation", scenario.design.cells
    (n, d), units = cells.shape, Units(scenario.constraints)
    real = units.real[cells.item]

    def count(values: Floats) -> Ints:
        return np.bincount(cells.observation[(values == 1) & real], minlength=n)

    def frequency(values: Floats) -> Ints:
        return np.bincount(cells.item[values == 1], minlength=d)[units.real]

    def kept(values: Floats) -> int:
        known = ~np.isnan(values) & real  # An item's cells follow each other, in order of time.
        on, item = values[known] == 1, cells.item[known]
        return int((on[1:] & on[:-1] & (item[1:] == item[:-1])).sum())

    if name == "count":
        return Statistic(f"{things} in each {per}", count, scenario.observations)
    if name == "frequency":
        labels = pd.Index(scenario.constraints.item_names, name="item")[units.real]
        return Statistic("times that each item is on", frequency, labels)
    if name == "kept":
        return Statistic(f"{things.split()[0]} kept from the {per} before", kept)
    known = traits(scenario)
    if name not in known:
        raise CombgraphError(
            f"there is no ready statistic {name!r} for this model. Give a function, or one of "
            f"{first_few(map(repr, ['count', 'frequency', 'kept', *known]), 12)}."
            + " A correlation needs a node attribute with two or more known numbers at each end."
            * name.startswith(_CORRELATION)
        )

    def of_partners(values: Floats) -> float:
        first, second = known[name][units.end_positions[:, cells.item[values == 1]]]
        return correlation(first, second, scenario.constraints.roles is not None)

    return Statistic(f"correlation of partners' {name.removeprefix(_CORRELATION)}", of_partners)


def correlation(x: Floats, y: Floats, ordered: bool) -> float:
    """Pearson's, where both are known. Partners without roles count both ways round."""
    known = np.isfinite(x) & np.isfinite(y)
    x, y = x[known], y[known]
    if not ordered:
        x, y = np.concatenate([x, y]), np.concatenate([y, x])
    if not len(x) or x.min() == x.max() or y.min() == y.max():
        return np.nan
    x, y = x - x.mean(), y - y.mean()
    return float(x @ y / np.sqrt((x @ x) * (y @ y)))
