"""From files to fits: the simulated sets give back their truth, and the public sets fit."""

import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import adapters
import combgraph as cg

DATASETS = Path(__file__).parents[2] / "datasets"
pytestmark = pytest.mark.filterwarnings("ignore::combgraph.ConvergenceWarning")


def read(family, name):
    return pd.read_csv(DATASETS / "simulated" / family / f"simulated_{name}.csv")


def digraph(table):
    source, target, *attributes = table.columns
    return nx.from_pandas_edgelist(table, source, target, attributes or None, nx.DiGraph)


def by_alternative(table, variables, alternatives):
    return {name: table[[f"{name}_{k}" for k in alternatives]].to_numpy() for name in variables}


def simulated_model(family):
    if family == "matching":
        birds = read(family, "individuals").set_index("id")
        G = nx.complete_bipartite_graph(*(list(side.index) for _, side in birds.groupby("sex")))
        nx.set_node_attributes(G, birds.to_dict("index"))
        weeks, formula = pd.DataFrame({"time": range(1, 21)}), "male_size + female_size + time"
        return cg.Model(adapters.matching(G), read(family, "pairs"), formula, data=weeks)
    if family == "path":
        rules, routes = adapters.path(digraph(read(family, "arcs"))), read(family, "routes")
        trips, ends = read(family, "trips"), ("origin", "destination")
        return cg.Model(rules, routes, "0 + length + scenic", data=trips, b=ends)
    if family == "flow":
        G = digraph(read(family, "arcs"))
        nx.set_node_attributes(G, read(family, "nodes").set_index("node").to_dict("index"))
        return cg.Model(adapters.flow(G), read(family, "flows"), "0 + cost")
    if family == "choice":
        table, modes = read(family, "choices"), ["bus", "train", "car"]
        offers = by_alternative(table, ["price", "hours"], modes)
        return cg.Model(adapters.choice(modes), table.choice, "0 + price + hours", item_data=offers)
    edges, responses, covariate = {
        "skip_logic": ("rules", "answers", "age"),
        "partial_order": ("order", "skills", "practice"),
    }[family]
    rules, table = getattr(adapters, family)(digraph(read(family, edges))), read(family, responses)
    return cg.Model(rules, table, per_item=covariate, data=table[[covariate]])


@pytest.mark.parametrize(
    "family", ["matching", "path", "flow", "skip_logic", "partial_order", "choice"]
)
def test_a_simulated_set_gives_back_its_truth_and_probabilities_on_the_graph(family):
    model = simulated_model(family)
    fit = model.fit(draws=400, warmup=200, chains=2, seed=0, progress=False)
    for row in read(family, "truth").to_dict("records"):
        if "item" in row:
            draws = fit.posterior["beta"].sel(covariate=row["term"], item=row["item"])
        else:
            draws = fit.posterior["alpha"].sel(term=row["term"])
        assert abs(draws.mean() - row["value"]) < 4 * draws.std(), row
        assert draws.std() < 0.5, row
    G = fit.predict(draws=10, noise=10, seed=0, progress=False).to_graph(model.observations[0])
    marked = G.edges if model.constraints.on == "edges" else G.nodes
    assert 0 < np.mean([data["probability"] for data in marked.values()]) < 1


def test_the_generator_writes_the_stored_files(tmp_path):
    subprocess.run([sys.executable, DATASETS / "simulate.py", "--out", tmp_path], check=True)
    written, stored = (
        {file.relative_to(folder): file.read_text() for file in folder.rglob("*.csv")}
        for folder in (tmp_path, DATASETS / "simulated")
    )
    assert written == stored


def test_train_choices_give_the_maximum_likelihood_coefficients(public_data):
    table = pd.read_csv(public_data / "train_choice" / "train_choice.csv")
    best = {"price": -0.0556, "time": -1.436, "change": -0.273, "comfort": -0.803}
    model = cg.Model(
        adapters.choice(["A", "B"]),
        table["choice"],
        "0 + price + time + change + comfort",
        item_data=by_alternative(table, best, "AB"),
        priors=dict.fromkeys(best, 100),
    )
    summary = model.fit(draws=400, warmup=200, chains=2, seed=0, progress=False).summary()
    assert (abs(summary["mean"] - pd.Series(best)) < summary["sd"] / 4).all()


def test_sioux_falls_trips_avoid_length(public_data):
    links = pd.read_csv(public_data / "sioux_falls" / "link.csv", index_col="fid")
    steps = pd.read_csv(public_data / "sioux_falls" / "synthetic_data.csv")
    steps = steps.join(links[["O", "D"]], on="link_id")
    trips = steps.groupby("trip_id").agg(origin=("O", "first"), destination=("D", "last"))
    roads = adapters.path(digraph(links[["O", "D", "length"]]))
    routes, ends = steps[["trip_id", "O", "D"]], ("origin", "destination")
    model = cg.Model(roads, routes, "0 + length", data=trips, b=ends)
    assert (len(trips), len(trips.drop_duplicates())) == (4827, 24)
    assert model.problem.records.sum() == len(steps)
    summary = model.fit(draws=20, warmup=20, chains=1, seed=0, progress=False).summary()
    assert summary.loc["length", "upper"] < 0
