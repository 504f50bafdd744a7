"""From a census to a graph, its rules, and the records in the order of its items."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import pandas as pd
import scipy.sparse as sp
from numpy.typing import NDArray

import combgraph as cg
from adapters.reading.pairs.candidates import Candidates
from adapters.reading.pairs.census import Census, State
from adapters.reading.pairs.family import pair_bonds


class Layout(NamedTuple):
    """The parts of a model that follow from who paired. Each array has a row for each period."""

    constraints: cg.Constraints
    responses: sp.csr_array
    available: sp.csr_array
    b: NDArray[np.float64] | None
    tight: NDArray[np.bool_] | None


def pair_graph(census: Census, pairs: Candidates, fixed: pd.DataFrame) -> nx.Graph:
    """The birds that were ever present, with their fixed traits, and the pairs that could form."""
    G, nothing = nx.Graph(), dict[str, Any]()
    G.edge_attr_dict_factory = lambda: nothing  # No edge has attributes, and a dict each is large.
    traits = fixed.reindex(census.birds).to_dict("index")
    ever = np.flatnonzero(census.state.any(axis=0))
    # With the males first, the graph gives its edges in the order of the candidates.
    for k in ever[np.argsort(census.second[ever], kind="stable")]:
        own = traits[census.birds[k]] | ({} if pd.isna(census.sex[k]) else {"sex": census.sex[k]})
        known = {name: value for name, value in own.items() if not pd.isna(value)}
        G.add_nodes_from(
            [(census.birds[k], known | {"anonymous": True} if k >= census.ringed else known)]
        )
    G.add_edges_from(zip(census.birds[pairs.male], census.birds[pairs.female], strict=True))
    return G


def lay_out(
    G: nx.Graph,
    *,
    census: Census,
    pairs: Candidates,
    singles: bool,
    mates: Mapping[str, int],
    extra_mate: bool,
    facts: Mapping[str, Any],
) -> Layout:
    """The rules on `G`, their right sides by period, and those known to be met exactly."""
    nodes = census.birds.get_indexer(list(G))
    state, had, room = (
        census.state[:, nodes],
        census.mates()[:, nodes],
        census.capacities(mates)[nodes],
    )
    present, seeking = state != State.ABSENT, state == State.UNIDENTIFIED
    several = np.flatnonzero((had > 1).any(axis=0) & (singles and not mates))
    constraints = pair_bonds(
        G,
        perfect=not singles,
        same_sex=census.same_sex,
        mates=dict(mates),
        extra_mate=extra_mate,
        given=list(census.birds[nodes[several]]),
        facts=facts,
    )
    # A bird with an unidentified partner has room for just that one, so that its rule is tight.
    # Whether it has a first mate does not depend on its room for a second.
    b, tight = None, seeking if seeking.any() else None
    if not singles:
        most = had if not mates else present if extra_mate else present * room
        b = np.hstack([most, 0.0 - (present if mates else had)])
    elif len(several):
        # A capacity alone would count filling it as evidence, though the records chose it.
        b = np.hstack([np.maximum(had, 1), 0.0 - np.where(had > 1, had, 0)[:, several]])
        tight = None if tight is None else np.pad(tight, ((0, 0), (0, len(several))))
    elif not extra_mate and (seeking & (room > 1)).any():
        b = np.where(seeking, 1.0, room)
    if not extra_mate:
        return Layout(constraints, pairs.responses, pairs.available, b, tight)
    owner = np.repeat(np.arange(len(nodes)), room - 1)
    exists, had = (present & ~seeking)[:, owner], had[:, owner]
    # An item that no mate needs is on wherever its utility is positive, and nobody sees that.
    needed = np.where(had == room[owner], 1, np.where((had > 1) | singles, np.nan, 0))
    responses = sp.hstack([pairs.responses, sp.csr_array(np.where(exists, needed, 0))], "csr")
    available = sp.hstack([pairs.available, sp.csr_array(exists)], "csr")
    return Layout(constraints, responses, available, b, tight)
