"""Fits of public data to a least ESS of 400: ``python -m benchmarks.real_data FOLDER [NAME ...]``.

FOLDER holds a folder for each data set; the manual's Performance page says where each is from.
"""

import argparse
from functools import partial
from pathlib import Path
from time import perf_counter, process_time

import networkx as nx
import pandas as pd

import adapters
import combgraph as cg
from benchmarks.measuring import apart, hardware, peak_mib


def _hierarchy(answers: str, folder: Path) -> cg.Model:
    files = folder / answers, folder / "order.csv"
    return adapters.read_survey(*files, order=True).model(misreport="estimate")


def _alcohol(folder: Path) -> cg.Model:
    opens = [(111, 121), (111, 151), (121, 142), (142, 270), (142, 280), (280, 290)]
    yes_or_no = ["ALQ111", "ALQ151"]
    return adapters.read_survey(
        folder / "ALQ_J.csv",
        pd.DataFrame([(f"ALQ{u}", f"ALQ{v}") for u, v in opens], columns=["parent", "child"]),
        yes={f"ALQ{k}": range(1, 11) for k in (121, 142, 270, 280, 290)},
        no=dict.fromkeys(yes_or_no, 2),
        unknown={"*": [77, 99]} | dict.fromkeys(yes_or_no, (7, 9)),
        id="SEQN",
        covariates=next(folder.glob("DEMO_J*.csv")),
    ).model(per_item="RIDAGEYR + C(RIAGENDR)")


def _routes(folder: Path) -> cg.Model:
    links = pd.read_csv(folder / "link.csv", index_col="fid")
    steps = pd.read_csv(folder / "synthetic_data.csv").join(links[["O", "D"]], on="link_id")
    trips = steps.groupby("trip_id").agg(origin=("O", "first"), destination=("D", "last"))
    roads = adapters.path(nx.from_pandas_edgelist(links, "O", "D", ["length"], nx.DiGraph))
    routes, ends = steps[["trip_id", "O", "D"]], ("origin", "destination")
    return cg.Model(roads, routes, "0 + length", data=trips, b=ends)


def _plovers(folder: Path) -> cg.Model:
    return adapters.read_pairs(folder / "BirdRef.csv", time="year", repeats="all").model()


def _great_tits(folder: Path) -> cg.Model:
    formula = "previous + previous_num_fledglings + kinship + distance + distance_unknown"
    return adapters.read_pairs(
        folder / "breeding.csv", folder / "captures.csv", male="father", female="mother",
        time="year", id="bto_ring", periods=(2013, 2022), where="age in (5, 6)", presence="span",
        repeats="first", order_by="lay_date", pedigree=folder / "pedigree.csv", location=("x", "y"),
    ).model(formula)  # fmt: skip


def _marriages(folder: Path) -> cg.Model:
    columns = pd.read_csv(folder / "couples.csv", nrows=0)
    traits = [name.removeprefix("male_") for name in columns if name.startswith("male_")]
    products = " + ".join(f"male_{trait}:female_{trait}" for trait in traits)
    return adapters.read_pairs(folder / "couples.csv", time=None).model(f"0 + {products}")


MODELS = {
    "chess": partial(_hierarchy, "answers.csv"),
    "probability_skills": partial(_hierarchy, "probability.csv"),
    "nhanes_alcohol": _alcohol,
    "sioux_falls": _routes,
    "plovers": _plovers,
    "great_tits": _great_tits,
    "marriages": _marriages,
}


def _fit(name: str, folder: Path) -> str:
    start, busy = perf_counter(), process_time()
    fit = MODELS[name](folder / name).fit(ess=400, seed=1, progress=False)
    summary = fit.summary()
    return (
        f"{name}: {perf_counter() - start:.0f} s ({process_time() - busy:.0f} s of CPU), "
        f"{peak_mib():.0f} MiB, {fit.settings['warmup']} + {fit.settings['draws']} steps, "
        f"least ESS {summary[['ess_bulk', 'ess_tail']].min(axis=None):.0f}, "
        f"R-hat {summary['r_hat'].max():.3f}\n{summary.tail(10).round(3).to_string()}\n"
    )


def main() -> None:
    """Fit each data set in a process of its own."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", help=", ".join(MODELS))
    given = parser.parse_args()
    if unknown := set(given.names) - set(MODELS):
        parser.error(f"there is no data set called {', '.join(unknown)}")
    print(hardware())
    for name in given.names or MODELS:
        print(apart(_fit, name, given.folder), flush=True)


if __name__ == "__main__":
    main()
