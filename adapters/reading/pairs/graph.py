"""From a census to a graph, its rules, and covariates by period."""

from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import scipy.sparse as sp
from numpy.typing import NDArray

import combgraph as cg
from adapters.matchings import matching
from adapters.reading.pairs.census import Candidates, Census, State
from adapters.reading.pairs.individuals import ROLES


@dataclass(frozen=True)
class Changing:
    """The traits that change by period, spread over the pairs only when a formula uses them."""

    traits: pd.DataFrame  # by (bird, period)
    birds: pd.Index
    ends: dict[str, NDArray[np.int64]]  # by role, each pair's bird
    periods: int
    shared: str | None  # the trait on which both birds of an available pair agree

    @property
    def variables(self) -> dict[str, tuple[str, str]]:
        """The role and the trait behind each name."""
        names = {f"{role}_{trait}": (role, trait) for trait in self.traits for role in ROLES}
        if self.shared is not None and self.shared in self.traits:
            names[self.shared] = ("male", self.shared)
        return names

    def by_pair(self, name: str) -> NDArray[Any]:
        """A variable as a (periods, pairs) array."""
        role, trait = self.variables[name]
        table = self.traits[trait].unstack(0).reindex(range(self.periods), columns=self.birds)
        return table.to_numpy(self.traits[trait].dtype)[:, self.ends[role]]


def pair_graph(census: Census, pairs: Candidates, fixed: pd.DataFrame) -> nx.Graph:
    """The birds that were ever present, with their fixed traits, and the pairs that could form."""
    G = nx.Graph()
    traits = fixed.reindex(census.birds).to_dict("index")
    for k in np.flatnonzero(census.state.any(axis=0)):
        known = {name: v for name, v in traits[census.birds[k]].items() if not pd.isna(v)}
        G.add_nodes_from([(census.birds[k], known | {"sex": ROLES[int(k >= census.males)]})])
    G.add_edges_from(zip(census.birds[pairs.male], census.birds[pairs.female], strict=True))
    return G


def pair_rules(
    G: nx.Graph, census: Census, everyone_pairs: bool
) -> tuple[cg.Constraints, NDArray[np.float64] | None, NDArray[np.bool_] | None]:
    """The rules on `G`, their right sides by period, and those known to be met exactly."""
    mates = np.zeros(census.state.shape)
    for role in ROLES:
        np.add.at(mates, (census.pairs.period, census.pairs[role]), 1)
    nodes = census.birds.get_indexer(list(G))
    mates, partnered = mates[:, nodes], census.state[:, nodes] == State.UNIDENTIFIED
    if everyone_pairs:
        return matching(G, sides="sex", perfect=True), np.hstack([mates, 0 - mates]), None
    constraints, b = matching(G, sides="sex"), None
    several = np.flatnonzero((mates > 1).any(axis=0))
    if len(several):
        # A capacity alone would count filling it as evidence, though the records chose it.
        given = np.where(mates > 1, mates, 0)[:, several]
        b = np.hstack([np.maximum(mates, 1), 0 - given])
        partnered = np.hstack([partnered, np.zeros(given.shape, bool)])
        constraints = cg.Constraints(
            sp.vstack([constraints.A, -constraints.A[several]]),
            np.concatenate([constraints.b, np.zeros(len(several))]),
            items=constraints.items,
            graph=G,
            on="edges",
            roles=constraints.roles,
            rules=[*constraints.rules, *(constraints.rules[k] for k in several)],
        )
    return constraints, b, partnered if partnered.any() else None
