"""The ready statistics of a set of records. Each takes an (n, d) array, NaN where unknown."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from combgraph._base.arrays import Bools, Floats
from combgraph.constraints import Constraints
from combgraph.design.previous import history
from combgraph.errors import CombgraphError, first_few
from combgraph.results.prediction.units import Units, is_pairing

if TYPE_CHECKING:
    from combgraph.design.scenario import Scenario

_CORRELATION = "correlation:"


class Statistic(NamedTuple):
    """A function of the records, in plain words, with labels if it gives several numbers."""

    name: str
    function: Callable[[Floats], Any]
    labels: pd.Index | None = None


def are_pairs(scenario: "Scenario") -> bool:
    """Whether the items are the edges of an undirected graph."""
    return is_pairing(scenario.constraints)


def traits_to_compare(constraints: Constraints) -> Sequence[str] | None:
    """The graph's own list of them, if it has one. A reader leaves out ring numbers and places."""
    names = constraints.graph.graph.get("traits")
    return names if isinstance(names, list | tuple) else None


def traits(scenario: "Scenario") -> dict[str, Floats]:
    """The (2, d) values at the edges' ends, for each numeric attribute that varies at both."""
    if scenario.constraints.on != "edges":
        return {}
    units = Units(scenario.constraints)
    table = units.node_table.drop(columns="node").select_dtypes("number")
    known = {name: np.where(units.named, table[name].to_numpy(float), np.nan) for name in table}
    found = {f"{_CORRELATION}{name}": at[units.end_positions] for name, at in known.items()}
    return {name: at for name, at in found.items() if pd.DataFrame(at.T).nunique().min() > 1}


def named(name: str, scenario: "Scenario") -> Statistic:
    """The ready statistic that has this name."""
    things = "pairs" if are_pairs(scenario) else "items on"
    per = scenario.observations.name or "observation"
    real = Units(scenario.constraints).real

    def on(Y: Floats) -> Bools:
        return np.asarray((Y == 1) & real)

    if name == "count":
        labels = scenario.observations
        return Statistic(f"{things} in each {per}", lambda Y: on(Y).sum(axis=1), labels)
    if name == "frequency":
        labels = pd.Index(scenario.constraints.item_names, name="item")[real]
        return Statistic("times that each item is on", lambda Y: on(Y).sum(axis=0)[real], labels)
    if name == "kept":
        return Statistic(
            f"{things.split()[0]} kept from the {per} before",
            lambda Y: (history(Y, scenario.available)[:-1] & on(Y)).sum(),
        )
    known = traits(scenario)
    if name not in known:
        raise CombgraphError(
            f"there is no ready statistic {name!r} for this model. Give a function, or one of "
            f"{first_few(map(repr, ['count', 'frequency', 'kept', *known]), 12)}."
            + " A correlation needs a node attribute with two or more known numbers at each end."
            * name.startswith(_CORRELATION)
        )
    ordered = scenario.constraints.roles is not None
    return Statistic(
        f"correlation of partners' {name.removeprefix(_CORRELATION)}",
        lambda Y: _correlation(known[name], (Y == 1).sum(axis=0), ordered),
    )


def _correlation(ends: Floats, times: np.ndarray, ordered: bool) -> float:
    """Over all the pairs in all the observations. Ends without roles count both ways round."""
    counted = (times > 0) & np.isfinite(ends).all(axis=0)
    ends, times = ends[:, counted], times[counted]
    if not ordered:
        ends, times = np.hstack([ends, ends[::-1]]), np.tile(times, 2)
    if not len(times) or np.ptp(ends, axis=1).min() == 0:
        return np.nan
    covariance = np.cov(ends, fweights=times)
    return covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1])
