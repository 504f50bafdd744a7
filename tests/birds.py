"""A small colony for the tests of models."""

import networkx as nx
import numpy as np
import pandas as pd

import adapters
import combgraph as cg

WEEKS = pd.DataFrame({"week": np.arange(1, 19), "rain": np.cos(np.arange(18))})


def colony(size=3, species=("teal", "scaup"), unit=1.0):
    rng = np.random.default_rng(0)
    graph = nx.Graph()
    for kind in species:
        for sex, mean in (("male", 1000), ("female", 800)):
            for i in range(size):
                weight = rng.normal(mean, 60) * unit
                graph.add_node(f"{kind}-{sex[0]}{i}", sex=sex, species=kind, weight=weight)
        graph.add_edges_from(
            (f"{kind}-m{i}", f"{kind}-f{j}") for i in range(size) for j in range(size)
        )
    return graph


def season(constraints, n=18):
    utilities = np.random.default_rng(1).normal(-0.8, 1, (n, len(constraints.items)))
    return constraints.solve(utilities).astype(float)


def model(formula=None, graph=None, data=WEEKS, **options):
    pairs = adapters.matching(colony() if graph is None else graph)
    return cg.Model(pairs, season(pairs, len(data)), formula, data=data, **options)


def free(d):
    return cg.Constraints(np.zeros((0, d)), np.zeros(0))


def columns(design):
    return pd.DataFrame(design.shared.toarray(), columns=design.terms)
