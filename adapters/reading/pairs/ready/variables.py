"""The value of each ready variable, for the pairs of one period."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from adapters.reading.pairs.census import Positions
from adapters.reading.pairs.individuals import ROLES
from adapters.reading.pairs.ready.kinship import Kinship
from adapters.reading.pairs.ready.pair_data import ALWAYS
from adapters.reading.pairs.ready.places import distance

Floats = NDArray[np.float64]


def names_of(facts: Mapping[str, Any], same_sex: bool) -> tuple[str, ...]:
    """The variables that some facts give."""
    return (
        *(["kinship"] if "pedigree" in facts else []),
        *(["distance", "distance_unknown"] if "places" in facts else []),
        *(["sum_widowed"] if same_sex else [f"{role}_widowed" for role in ROLES]),
        *(f"previous_{name}" for name in facts["outcomes"]),
        *facts.get("pair_data", ()),
    )


class Ready:
    """What `combgraph` asks of a family's own variables.

    `recorded` is the number of fitted periods before the one in question. `simulated` says that
    the period just before it is not among them, so that nobody knows what happened in it.
    """

    def __init__(
        self, graph: nx.Graph, items: Sequence[Any], facts: Mapping[str, Any], same_sex: bool
    ) -> None:
        self._graph, self._items, self._facts = graph, items, facts
        self.names = names_of(facts, same_sex)

    def values(self, name: str, items: Positions, recorded: int, simulated: bool) -> Floats:
        """One value for each of the `items` that are available in a period."""
        ends = self._ends[:, items]
        if name in self._facts.get("pair_data", ()):
            return self._given(name, ends, recorded)
        if name == "kinship":
            return self._kinship.between(*ends)
        if name.startswith("previous_"):
            return self._earned(name.removeprefix("previous_"), ends, recorded, simulated)
        if name.endswith("_widowed"):
            widowed = self._widowed(ends, recorded)[ends].astype(float)
            return widowed.sum(axis=0) if name == "sum_widowed" else widowed[int(name[0] == "f")]
        places = self._facts["places"]
        first, second = self._located(recorded)[ends]
        apart = distance(first, second, places["degrees"])
        if name == "distance_unknown":
            return np.isnan(apart).astype(float)
        return np.where(np.isnan(apart), places["usual"], apart)

    def assumption(self, name: str, recorded: int, simulated: bool) -> str:
        """A sentence on what a forecast takes for a value that nobody knows yet."""
        facts, ahead = self._facts, recorded >= self._facts["periods"]
        if name in facts.get("pair_data", ()):
            changes = ahead and bool((facts["pair_data"][name].period != ALWAYS).any())
            return changes * (
                f"Nobody gave {name} for the new periods, so each pair is assumed to keep its "
                "last value. To set others, pass item_data=."
            )
        if name.startswith("previous_") and simulated:
            own = facts["outcomes"][name.removeprefix("previous_")]
            return (
                f"Nobody knows the {own.name} of a simulated period, so {name} is assumed to be "
                f"{own.mean():.3g}, the recorded mean, for the pairs that stay on from one."
            )
        if name.endswith("_widowed") and simulated:
            return (
                "After a simulated period, a bird is assumed to be widowed if its last recorded "
                "mate is absent, even if it has paired again in the simulation."
            )
        if name.startswith("distance"):
            places = facts["places"]
            stated = places["columns"][0] in {k for own in self._graph.nodes.values() for k in own}
            if simulated if places["of_nests"] else ahead and not stated:
                return (
                    "Nobody knows where the birds will be, so each is assumed to stay at its last "
                    f"recorded {'nest' if places['of_nests'] else 'location'}."
                )
        return ""

    @cached_property
    def _nodes(self) -> pd.Index:
        return pd.Index(list(self._graph), dtype=object)

    @cached_property
    def _ends(self) -> Positions:
        return np.array(
            [self._nodes.get_indexer([item[k] for item in self._items]) for k in (0, 1)], np.int32
        )

    @cached_property
    def _nameless(self) -> NDArray[np.bool_]:
        marks = self._graph.nodes.values()
        return np.array([bool(own.get("anonymous") or own.get("auxiliary")) for own in marks])

    @cached_property
    def _kinship(self) -> Kinship:
        return Kinship(self._facts["pedigree"], self._nodes)

    def _look_up(self, table: pd.DataFrame, values: pd.Series, ends: Positions) -> Floats:
        """For each pair the last of its `values`, with its birds in either order, or NaN."""
        size = np.int64(len(self._nodes))
        first, second = (self._nodes.get_indexer(table[role]) for role in ROLES)
        here = (first >= 0) & (second >= 0)
        codes = np.minimum(first, second) * size + np.maximum(first, second)
        known = pd.Series(values.to_numpy(float)[here], codes[here])
        known = known[~known.index.duplicated(keep="last")]
        return known.reindex(ends.min(axis=0) * size + ends.max(axis=0)).to_numpy()

    def _given(self, name: str, ends: Positions, recorded: int) -> Floats:
        table = self._facts["pair_data"][name]
        if recorded < self._facts["periods"]:
            table = table[table.period.isin([ALWAYS, recorded])]
        found = self._look_up(table, table.value, ends)
        named = ~self._nameless[ends].any(axis=0)
        usual = pd.Series(found[named]).mean() if named.any() else table.value.mean()
        return np.where(named, found, usual)

    def _earned(self, name: str, ends: Positions, recorded: int, simulated: bool) -> Floats:
        """A pair's outcome when it was last together. The model multiplies it by previous."""
        bonds, own = self._facts["bonds"], self._facts["outcomes"][name]
        past = (bonds.period < recorded) & (not simulated)
        found = self._look_up(bonds[past], own[past], ends)
        return np.where(np.isnan(found), own.mean(), found)

    def _widowed(self, ends: Positions, recorded: int) -> NDArray[np.bool_]:
        """For each node, whether its last mates are all known, and none of them is present."""
        bonds = self._facts["bonds"]
        bonds = bonds[bonds.period < recorded]
        both = pd.concat([bonds, bonds.rename(columns=dict(zip(ROLES, ROLES[::-1], strict=True)))])
        last = both[both.period == both.groupby("male").period.transform("max")]
        gone = (last.female != "") & ~last.female.isin(self._nodes[np.unique(ends)])
        return gone.groupby(last.male).all().reindex(self._nodes, fill_value=False).to_numpy(bool)

    def _located(self, recorded: int) -> Floats:
        """(nodes, 2): where each was last known to be. A new graph's attributes come first."""
        places = self._facts["places"]
        table = places["table"]
        known = table[table.since <= recorded].drop_duplicates("bird", keep="last")
        found = known.set_index("bird")[["x", "y"]].reindex(self._nodes).to_numpy(float, copy=True)
        for k, own in () if places["of_nests"] else enumerate(self._graph.nodes.values()):
            if not self._nameless[k] and all(column in own for column in places["columns"]):
                found[k] = [own[column] for column in places["columns"]]
        return found
