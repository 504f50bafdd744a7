"""Fits whose draws are chosen by the test, and predictions from them by brute force."""

import warnings

import networkx as nx
import numpy as np
import pandas as pd

import adapters
import combgraph as cg
from combgraph.results.draws import Draws
from tests.small_systems import every_response


def quiet_model(*arguments, **options):
    with warnings.catch_warnings(action="ignore", category=cg.CombgraphWarning):
        return cg.Model(*arguments, **options)


def fit_with(model, method="exact", **draws):
    """A one-chain fit. Write the draws of a group's effects as effect_<group>."""
    chain = {
        name.replace("effect_", "effect:"): np.asarray(v, float)[None] for name, v in draws.items()
    }
    settings = {"method": method, "seed": 7, "approximate": None, "interrupted": False}
    return cg.Fit(model, Draws(model._specification, chain, None, settings))


def normal_draws(mean, sd, count=400):
    return np.random.default_rng(0).normal(mean, sd, (count, np.size(mean)))


def colony(males=2, females=3):
    G = nx.Graph()
    G.add_nodes_from((f"m{k}", {"sex": "male", "weight": 0.5 * k}) for k in range(males))
    G.add_nodes_from((f"f{k}", {"sex": "female", "weight": k - 1.0}) for k in range(females))
    G.add_edges_from((f"m{i}", f"f{j}") for i in range(males) for j in range(females))
    return G


def colony_fit(G=None, method="exact", sd=0.2, model=None, **rules):
    """Three weeks. The mean is about -2 + 0.7 week + 0.4 female_weight."""
    pairs = adapters.matching(G or colony(), **rules)
    weeks = pd.DataFrame({"week": [1, 2, 3]}, index=pd.Index([11, 12, 13], name="visit"))
    unknown = np.full((3, len(pairs.items)), np.nan)
    options = {"responses": unknown, "formula": "week + female_weight", "data": weeks}
    alpha = normal_draws([-2, 0.7, 0.4], [sd, sd / 4, sd / 2])
    return fit_with(quiet_model(pairs, **(options | (model or {}))), method, alpha=alpha)


def means_of(fit, observation):
    design = fit.model.problem.design
    draws = (fit.coefficients(k)[:3] for k in range(fit.n_draws))
    return np.array([design.cells.as_table(design.mean(*draw))[observation] for draw in draws])


def brute_force(constraints, means, noise=8000):
    """The feasible responses, and each draw's probabilities of them, from common noise."""
    responses = every_response(constraints.A, constraints.b)
    shocks = np.random.default_rng(1).normal(size=(noise, means.shape[1])) @ responses.T
    best = ((shocks + responses @ mean).argmax(axis=1) for mean in means)
    return responses, np.array([np.bincount(b, minlength=len(responses)) for b in best]) / noise


def band(draws):
    return np.quantile(draws, [0.025, 0.975], axis=0, method="weibull")
