"""The paper's waterfowl model (its section 6), built from a folder of the data."""

import subprocess
import sys
import tempfile
from pathlib import Path

import networkx as nx
import pandas as pd

import adapters
import combgraph as cg

DABBLING = ("American Black Duck", "Mallard", "Gadwall")
WEEKS = 18
_PRECISION = 0.1
_SCRIPT = Path(__file__).parents[1] / "datasets" / "waterfowl.py"


def duck_model(folder: Path | str | None = None, *, curves: str = "species") -> cg.Model:
    """The model with the paper's mean and priors.

    `folder` holds either the three published files or the two that ``datasets/waterfowl.py``
    writes; with None they are downloaded. Each value of the attribute `curves` gets its own curve
    in time: "species", or "group" for the paper's model of dabbling against diving ducks.
    """
    pairs, ducks = _tables(folder)
    ducks["group"] = ["dabbling" if name in DABBLING else "diving" for name in ducks["species"]]
    G = nx.Graph()
    G.add_nodes_from(ducks.set_index("id").to_dict("index").items())
    males, females = (ducks[ducks["sex"] == sex] for sex in ("male", "female"))
    possible = males.merge(females, on=["species", "group"], suffixes=("_male", "_female"))
    G.add_edges_from(zip(possible["id_male"], possible["id_female"], strict=True))

    weeks = pd.DataFrame({"week": range(1, WEEKS + 1)}).set_index("week", drop=False)
    weekly = [pairs.loc[pairs["time"] == week, ["male", "female"]] for week in weeks["week"]]
    spline = f"{curves}:bs(week, df=5, include_intercept=True)"
    # A curve's prior precision grows with its number of possible pairs, as in section S2.
    curve_sd = (_PRECISION * possible[curves].value_counts()) ** -0.5
    fixed = dict.fromkeys(["Intercept", "male_weight", "female_weight"], _PRECISION**-0.5)
    return cg.Model(
        adapters.matching(G),
        [list(week.itertuples(index=False, name=None)) for week in weekly],
        f"male_weight + female_weight + {spline}",
        data=weeks,
        priors={**fixed, spline: curve_sd.to_dict()},
    )


def _tables(folder: Path | str | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    if folder is not None and Path(folder, "pairs.csv").exists():
        return pd.read_csv(Path(folder, "pairs.csv")), pd.read_csv(Path(folder, "individuals.csv"))
    source = [] if folder is None else ["--source", str(folder)]
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, str(_SCRIPT), *source, "--out", out]
        result = subprocess.run(command, capture_output=True, text=True)
        if result.returncode:
            raise cg.CombgraphError(result.stderr.strip().removeprefix("error: "))
        return _tables(out)
