"""Small fits of several shapes, made once, for the tests of the plots and the report."""

import warnings
from functools import cache
from itertools import product

import networkx as nx
import numpy as np
import pandas as pd

import adapters
import combgraph as cg

AWKWARD = ["<b>bold</b>", "</script><i>", r"$\frac$", "_under", "M1", "M10"]


def fitted(constraints, mean, formula=None, *, draws=150, b=None, available=None, **options):
    """A fit to responses simulated at `mean`, and its prediction."""
    sides = None if b is None else constraints.right_sides(b, options["data"])
    Y = cg.simulate(constraints, mean, 0, b=sides, available=available)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cg.CombgraphWarning)
        model = cg.Model(constraints, Y, formula, b=b, available=available, **options)
        fit = model.fit(draws=draws, warmup=100, chains=2, seed=0, progress=False)
    return fit, fit.predict(draws=40, noise=40, progress=False)


def colony(males, females, species=None):
    rng = np.random.default_rng(0)
    G = nx.Graph()
    for sex, names in (("male", males), ("female", females)):
        for k, name in enumerate(names):
            kind = species[k % len(species)] if species else "duck"
            G.add_node(name, sex=sex, species=kind, size=rng.normal(), noise=rng.normal())
    G.add_edges_from(
        (u, v) for u, v in product(males, females) if G.nodes[u]["species"] == G.nodes[v]["species"]
    )
    return G


@cache
def pairs():
    """Two species over 12 weeks, with names that look like markup. Large males pair more."""
    G = colony(AWKWARD, [f"F{k}" for k in range(8)], ["_teal", "$a$ & <b>"])
    rules, weeks = adapters.matching(G), pd.DataFrame({"week": np.arange(1, 13)})
    size = rules.item_table()["male_size"].to_numpy()
    mean = -2.2 + 1.2 * size + 0.15 * weeks[["week"]].to_numpy()
    return fitted(rules, mean, "male_size + female_noise + week", data=weeks, draws=4000)


@cache
def perfect_pairs():
    """Everyone pairs, so the intercept and a term of one partner alone cancel."""
    G = colony(list("abcd"), list("wxyz"))
    gaps = np.random.default_rng(0).random(16)
    nx.set_edge_attributes(G, dict(zip(G.edges, gaps, strict=True)), "gap")
    rules = adapters.matching(G, perfect=True)
    mean = np.tile(-2 * rules.item_table()["gap"].to_numpy(), (30, 1))
    # A prior far from zero gives the cancelled term an interval that looks like a finding.
    return fitted(rules, mean, "male_size + gap", priors={"male_size": cg.Normal(3, 0.1)})


@cache
def visitors():
    """Birds come and go, on dates."""
    rules = adapters.matching(colony(list("abcde"), list("vwxyz")))
    days = pd.DataFrame(index=pd.date_range("2020-03-01", periods=6, freq="7D", name="date"))
    absent = np.array([[u == male for u, _ in rules.items] for male in "abcdea"])
    return fitted(rules, np.full(absent.shape, -0.5), "1", data=days, available=~absent)


@cache
def survey():
    G = nx.DiGraph([("drinks", "weekly"), ("weekly", "daily $"), ("drinks", "<i>binge</i>")])
    G.add_edge("drinks", "ever did", on="no")
    rng = np.random.default_rng(0)
    people = pd.DataFrame({"age": rng.integers(18, 80, 150), "sex": rng.choice(["f", "m"], 150)})
    mean = np.outer(people["age"] - 45, [0.04, 0, 0, -0.04, 0]) + 0.2
    return fitted(adapters.skip_logic(G), mean, per_item="age + sex", data=people)


@cache
def routes():
    G = nx.grid_2d_graph(4, 3).to_directed()
    rng = np.random.default_rng(0)
    nx.set_node_attributes(G, {node: node for node in G}, "pos")
    nx.set_edge_attributes(G, {arc: rng.uniform(1, 3) for arc in G.edges}, "length")
    rules = adapters.path(G, (0, 0), (3, 2))
    return fitted(rules, np.tile(-rules.item_table()["length"].to_numpy(), (40, 1)), "0 + length")


@cache
def no_graph():
    """At most one of two items, whose chances have a closed form."""
    rules = cg.Constraints([[1, 1]], [1], items=["_tea", "$coffee$"])
    doses = pd.DataFrame({"dose": np.tile(np.linspace(-2, 2, 9), 20)})
    return fitted(rules, np.outer(doses["dose"], [1, -0.5]), per_item="dose", data=doses)


ALL = [pairs, perfect_pairs, visitors, survey, routes, no_graph]
