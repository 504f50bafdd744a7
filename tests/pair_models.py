"""Small models of simulated records, for the tests of running, saving and scoring."""

import warnings

import networkx as nx
import numpy as np
import pandas as pd

import adapters
import combgraph as cg


def colony(males=("m0", "m1", "m2"), females=("f0", "f1", "f2"), seed=0):
    rng, graph = np.random.default_rng(seed), nx.Graph()
    for sex, birds in ("male", males), ("female", females):
        graph.add_nodes_from((bird, {"sex": sex, "weight": rng.normal()}) for bird in birds)
    graph.add_edges_from((male, female) for male in males for female in females)
    return graph


def pair_model(formula="female_weight + rain", rules=None, weeks=12, unknown=0, seed=0, **options):
    rules = adapters.matching(colony()) if rules is None else rules
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"rain": rng.normal(size=weeks)}, pd.RangeIndex(1, weeks + 1, name="week"))
    mean = -0.7 + np.outer(data["rain"], np.ones(len(rules.items)))
    Y = cg.simulate(rules, mean, seed=seed).astype(float)
    Y[:unknown, :2] = np.nan
    return cg.Model(rules, Y, formula, data=data, **options)


def quick_fit(model, **settings):
    """A fit too short to converge, without the warning that says so."""
    short = {"draws": 40, "warmup": 20, "chains": 2, "seed": 1, "progress": False}
    with warnings.catch_warnings(action="ignore", category=cg.ConvergenceWarning):
        return model.fit(**short | settings)
