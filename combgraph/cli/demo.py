"""``combgraph demo``: simulate a colony, and analyse it as ``combgraph pairs`` would."""

import itertools
from argparse import Namespace

import networkx as nx
import numpy as np
import pandas as pd

import adapters
import combgraph as cg
from combgraph.cli.flags import build_parser
from combgraph.cli.pairs import analyse
from combgraph.cli.spreadsheets import write_csv
from combgraph.cli.staging import staged
from combgraph.cli.terminal import say
from combgraph.errors import CombgraphError

_SPECIES = ("mallard", "pochard")
_OF_EACH_SEX = {"M": 7, "F": 10}  # unequal, so that competition shows
_WEEKS = 16
_FORMULA = "species + male_weight + female_weight + time"
_TRUTH = {
    "Intercept": -4.2,
    "species[T.pochard]": -0.6,
    "male_weight": 0.5,
    "female_weight": 1.5,
    "time": 0.12,
}


def run(options: Namespace) -> None:
    """Write simulated records and their true values, and fit them."""
    theirs = [name for name in ("pairs.csv", "individuals.csv") if (options.out / name).exists()]
    if theirs and not (options.out / "truth.csv").exists():
        raise CombgraphError(
            f"{options.out} has a {theirs[0]} that no demo wrote, and the demo would replace it. "
            "Choose another --out."
        )
    seed = 1 if options.seed is None else options.seed
    flags = ["--within", "species", "--periods", "1", str(_WEEKS), "--formula", _FORMULA]
    with staged(options.out) as folder:
        pairs, individuals = simulate_colony(seed)
        truth = pd.DataFrame({"term": list(_TRUTH), "value": list(_TRUTH.values())})
        for name, table in (("pairs", pairs), ("individuals", individuals), ("truth", truth)):
            write_csv(table, folder.as_data(f"{name}.csv"))
        say(
            f"Simulated {len(individuals)} ducks over {_WEEKS} weeks. To repeat, in that folder:",
            "  combgraph pairs pairs.csv --individuals individuals.csv "
            f'{" ".join(flags[:-1])} "{_FORMULA}" --seed {seed} --out .',
            "",
        )
        files = [
            f"--individuals={folder / 'individuals.csv'}",
            "--out=.",
            "--",
            str(folder / "pairs.csv"),
        ]
        defaults = vars(build_parser().parse_args(["pairs", *flags, *files]))
        analyse(Namespace(**defaults | vars(options) | {"seed": seed}), folder)
        say("The true values: " + ", ".join(f"{term} {value:g}" for term, value in _TRUTH.items()))
    say(f"Open {options.out / 'report.html'} in a browser.")


def simulate_colony(seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The pairs (time, male, female) and the individuals (id, sex, species, weight in kg)."""
    rng, G = np.random.default_rng(seed), nx.Graph()
    for species in _SPECIES:
        sides = [
            [f"{species[0].upper()}{sex}{k + 1}" for k in range(_OF_EACH_SEX[sex])] for sex in "MF"
        ]
        for sex, birds in zip("MF", sides, strict=True):
            for bird in birds:
                G.add_node(bird, sex=sex, species=species, weight=round(rng.uniform(0.7, 1.4), 2))
        G.add_edges_from(itertools.product(*sides))
    constraints = adapters.matching(G)
    edges = constraints.item_table()
    weeks = np.arange(1, _WEEKS + 1)
    columns = (
        1,
        edges.species == "pochard",
        edges.male_weight,
        edges.female_weight,
        weeks[:, None],
    )
    mean = sum(
        value * np.asarray(column) for value, column in zip(_TRUTH.values(), columns, strict=True)
    )
    week, edge = np.nonzero(cg.simulate(constraints, mean, seed=int(rng.integers(2**32))))
    pairs = edges.iloc[edge][["male", "female"]]
    pairs.insert(0, "time", weeks[week])
    return pairs, pd.DataFrame([{"id": bird, **traits} for bird, traits in G.nodes.items()])
