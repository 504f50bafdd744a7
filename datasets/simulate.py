"""Write a small simulated data set for each family, with the true values behind it.

python datasets/simulate.py [--out DIR] [--seed N]
"""

import argparse
from collections.abc import Callable
from itertools import product
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd

import adapters
import combgraph as cg

Tables = dict[str, pd.DataFrame]


def shared_truth(values: dict[str, float]) -> pd.DataFrame:
    """The table of coefficients that all items share."""
    return pd.DataFrame({"term": list(values), "value": list(values.values())})


def matching(rng: np.random.Generator) -> Tables:
    """Twelve males and twelve females over twenty weeks."""
    truth = {"Intercept": -2.0, "male_size": 0.4, "female_size": 0.2, "time": 0.05}
    males, females = ([f"{sex}{k:02}" for k in range(1, 13)] for sex in "MF")
    birds = pd.DataFrame({"id": males + females, "sex": ["male"] * 12 + ["female"] * 12})
    birds["size"] = rng.standard_normal(len(birds)).round(2)
    G = nx.Graph(product(males, females))
    nx.set_node_attributes(G, birds.set_index("id").to_dict("index"))
    rules, weeks = adapters.matching(G), np.arange(1, 21)
    edges = rules.item_table()
    mean = sum(truth[name] * edges[name].to_numpy() for name in ("male_size", "female_size"))
    Y = cg.simulate(rules, truth["Intercept"] + mean + truth["time"] * weeks[:, None], rng)
    rows = [(week, *pair) for week, on in zip(weeks, rules.decode(Y), strict=True) for pair in on]
    pairs = pd.DataFrame(rows, columns=["time", "male", "female"])
    return {"individuals": birds, "pairs": pairs, "truth": shared_truth(truth)}


def path(rng: np.random.Generator) -> Tables:
    """Two hundred trips between random corners of a one-way street grid."""
    truth = {"length": -0.8, "scenic": 0.6}
    streets = nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 4), first_label=1)
    arcs = pd.DataFrame(list(streets.edges), columns=["source", "target"])
    arcs["length"] = rng.uniform(1, 3, len(arcs)).round(1)
    arcs["scenic"] = rng.integers(0, 2, len(arcs))
    rules = adapters.path(nx.from_pandas_edgelist(arcs, edge_attr=True, create_using=nx.DiGraph))
    trips = pd.DataFrame({"trip": np.arange(1, 201)})
    trips["origin"], trips["destination"] = (
        rng.choice([1, 2, 5], 200),
        rng.choice([12, 15, 16], 200),
    )
    b = rules.right_sides(("origin", "destination"), trips)
    Y = cg.simulate(rules, _shared_mean(rules, truth), rng, b=b)
    rows = [
        (trip, *arc) for trip, on in zip(trips.trip, rules.decode(Y), strict=True) for arc in on
    ]
    routes = pd.DataFrame(rows, columns=["trip", "source", "target"])
    return {"arcs": arcs, "trips": trips, "routes": routes, "truth": shared_truth(truth)}


def flow(rng: np.random.Generator) -> Tables:
    """A hundred days on which two depots send five loads to three shops."""
    truth = {"cost": -0.7}
    demand = {"north": -3, "south": -2, "shop1": 2, "shop2": 1, "shop3": 2}
    arcs = pd.DataFrame(product(list(demand)[:2], list(demand)[2:]), columns=["source", "target"])
    arcs["capacity"], arcs["cost"] = 2, rng.uniform(1, 4, len(arcs)).round(1)
    G = nx.from_pandas_edgelist(arcs, edge_attr=True, create_using=nx.DiGraph)
    nx.set_node_attributes(G, demand, "demand")
    rules = adapters.flow(G)
    Y = cg.simulate(rules, np.tile(_shared_mean(rules, truth), (100, 1)), rng)
    rows = [
        (day, *arc)
        for day, sent in enumerate(rules.decode(Y, form="graph"), 1)
        for arc in sent.edges(data="units")
    ]
    return {
        "arcs": arcs,
        "nodes": pd.DataFrame(demand.items(), columns=["node", "demand"]),
        "flows": pd.DataFrame(rows, columns=["day", "source", "target", "flow"]),
        "truth": shared_truth(truth),
    }


def skip_logic(rng: np.random.Generator) -> Tables:
    """Three hundred people on a survey with branches on yes and on no."""
    edges = [
        ("has_car", "drives_daily", "yes"),
        ("drives_daily", "drives_weekly", "no"),
        ("has_car", "takes_bus", "no"),
        ("takes_bus", "has_pass", "yes"),
    ]
    logic = pd.DataFrame(edges, columns=["parent", "question", "on"])
    G = nx.from_pandas_edgelist(logic, "parent", "question", "on", nx.DiGraph)
    answers, truth = _per_item(adapters.skip_logic(G), "age", rng)
    return {"rules": logic, "answers": answers, "truth": truth}


def partial_order(rng: np.random.Generator) -> Tables:
    """Three hundred pupils on a hierarchy of skills."""
    edges = [
        ("count", "add"),
        ("add", "subtract"),
        ("add", "multiply"),
        ("subtract", "divide"),
        ("multiply", "divide"),
    ]
    skills, truth = _per_item(adapters.partial_order(nx.DiGraph(edges)), "practice", rng)
    order = pd.DataFrame(edges, columns=["prerequisite", "item"])
    return {"order": order, "skills": skills, "truth": truth}


def choice(rng: np.random.Generator) -> Tables:
    """Three hundred choices among three ways to travel."""
    truth = {"price": -0.3, "hours": -1.0}
    modes = ["bus", "train", "car"]
    table, mean = pd.DataFrame({"person": np.arange(1, 301)}), np.zeros((300, 3))
    for name, (low, high) in {"price": (2, 10), "hours": (0.5, 2.5)}.items():
        values = rng.uniform(low, high, mean.shape).round(1)
        table[[f"{name}_{mode}" for mode in modes]] = values
        mean += truth[name] * values
    table["choice"] = np.array(modes)[cg.simulate(adapters.choice(modes), mean, rng).argmax(axis=1)]
    return {"choices": table, "truth": shared_truth(truth)}


def _shared_mean(rules: cg.Constraints, truth: dict[str, float]) -> np.ndarray:
    return rules.item_table()[list(truth)].to_numpy() @ list(truth.values())


def _per_item(
    rules: cg.Constraints, covariate: str, rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Responses beside a standardised covariate, and each item's intercept and slope."""
    x = rng.standard_normal(300).round(2)
    beta = rng.normal([[0.0], [0.3]], 0.5, (2, len(rules.items))).round(1) + 0.0
    Y = cg.simulate(rules, beta[0] + x[:, None] * beta[1], rng)
    table = pd.DataFrame({"person": np.arange(1, 301), covariate: x})
    table[list(rules.items)] = Y
    truth = pd.DataFrame(product(["Intercept", covariate], rules.items), columns=["term", "item"])
    return table, truth.assign(value=beta.ravel())


def pair_bonds(rng: np.random.Generator) -> Tables:
    """Twenty males and twenty females for twelve years. One that dies is replaced by a chick."""
    truth = {"Intercept": -0.5, "previous": 1.2, "previous_young": 0.4, "male_age": 0.15}
    truth |= {"gap_age": -0.3, "gap_size": 0.0, "kinship": -6.0, "distance": -1.2}
    rules = adapters.matching(nx.complete_bipartite_graph(20, 20))
    male, female = np.array(rules.items).T
    birds = pd.DataFrame({"id": range(40), "sex": ["male"] * 20 + ["female"] * 20})
    birds["age"], birds["size"] = rng.integers(1, 6, 40), rng.standard_normal(40).round(2)
    birds[["x", "y"]] = rng.uniform(0, 2, (40, 2)).round(2)
    kinship, (previous, young) = np.eye(40) / 2, np.zeros((2, 400), int)
    listed, pairs, pedigree = [], [], []
    for year in range(2011, 2023):
        listed.append(birds.assign(year=year))
        his, hers = (birds.loc[end, ["age", "size", "x", "y"]].to_numpy() for end in (male, female))
        gap = np.abs(his - hers).T
        values = 1, previous, previous * young, his[:, 0], *gap[:2], kinship[male, female]
        terms = zip(truth.values(), (*values, np.hypot(*gap[2:])), strict=True)
        previous = cg.simulate(rules, sum(size * x for size, x in terms)[None], rng)[0]
        young, ids = rng.poisson(3, 400) * (rng.random(400) < 0.7), birds["id"].to_numpy().copy()
        pairs += [(year, ids[male[j]], ids[female[j]], young[j]) for j in np.flatnonzero(previous)]
        nests, before = np.flatnonzero(previous * young)[:4], kinship.copy()
        descent = np.eye(40)
        birds["age"] += 1
        for k in np.flatnonzero(rng.random(40) > 0.75):
            nest = rng.choice(nests)
            descent[k] = (np.eye(40)[male[nest]] + np.eye(40)[female[nest]]) / 2
            birds.loc[k, ["id", "age"]] = birds["id"].max() + 1, 1
            birds.loc[k, ["size", "x", "y"]] = np.round([rng.normal(), *rng.uniform(0, 2, 2)], 2)
            pedigree.append((birds["id"][k], ids[female[nest]], ids[male[nest]]))
            previous[(male == k) | (female == k)] = 0
            kinship[k, k] = (1 + before[male[nest], female[nest]]) / 2
        own, kinship = kinship.diagonal().copy(), descent @ before @ descent.T
        np.fill_diagonal(kinship, own)
    ring = "R{:03}".format
    nests = pd.DataFrame(pairs, columns=["year", "male", "female", "young"])
    nests[["male", "female"]] = nests[["male", "female"]].map(ring)
    return {
        "birds": pd.concat(listed).assign(id=lambda table: table["id"].map(ring)),
        "nests": nests,
        "pedigree": pd.DataFrame(pedigree, columns=["id", "dam", "sire"]).map(ring),
        "truth": shared_truth(truth),
    }


FAMILIES: list[Callable[[np.random.Generator], Tables]] = [
    matching,
    path,
    flow,
    skip_logic,
    partial_order,
    choice,
    pair_bonds,
]


def main() -> None:
    """Write ``FAMILY/simulated_NAME.csv`` for each table of each family."""
    parser = argparse.ArgumentParser(description="Write the simulated data sets.")
    parser.add_argument("--out", type=Path, default=Path(__file__).parent / "simulated")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if arguments.seed < 0:
        parser.error("--seed must be 0 or more")
    try:
        for k, family in enumerate(FAMILIES):
            folder = arguments.out / family.__name__
            folder.mkdir(parents=True, exist_ok=True)
            for name, table in family(np.random.default_rng([arguments.seed, k])).items():
                table.to_csv(folder / f"simulated_{name}.csv", index=False, lineterminator="\n")
    except OSError as error:
        parser.error(f"cannot write to {arguments.out}: {error.strerror}")


if __name__ == "__main__":
    main()
