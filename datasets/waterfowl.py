"""Write the waterfowl study's pairs.csv and individuals.csv.

    python datasets/waterfowl.py [--source FOLDER] --out DIR

The data are those of "Statistical Modeling of Combinatorial Response Data" (Zheng, Ghosh and Duan),
as its authors publish them under the MIT licence at github.com/YuZh98/combinatorial-regression.
The ducks have no names there, so an id here is M or F and the duck's row in their incidence matrix.
Nobody is paired in week 1: pass ``--periods 1 18`` to ``combgraph pairs``.
"""

import argparse
import io
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from download import download, read

from combgraph import CombgraphError
from combgraph._base.files import replacing

URL = (
    "https://raw.githubusercontent.com/YuZh98/combinatorial-regression/"
    "20bd784064045c9470466c84040a79a8ceb2897f/data/waterfowl_matching"
)
SHA256 = {
    "A_tilde_matrix.csv": "b3cb7af6968e1c8831fc9a25f91b38a513a19949f8c25d73e3a29757e2fbaf5b",
    "Z_matrix.csv": "3b1bee21383e0508f02e1f78dda8440e30d2e585b0cb8899ac25251120ad0fb8",
    "duck_data.csv": "8f6b624a04d04d852a7bd61056c577b01ae05f7dd8796716fd58a0c8bf87cd57",
}


def published_files(folder: Path | None = None) -> dict[str, bytes]:
    """The three published files, from a folder, or else downloaded and checked."""
    if folder is None:
        return {name: download(f"{URL}/{name}", sha256) for name, sha256 in SHA256.items()}
    return {name: read(folder / name, None) for name in SHA256}


def tables(files: dict[str, bytes]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The pairs (time, male, female) and the individuals (id, sex, species, weight)."""
    try:
        incidence, paired = (
            np.loadtxt(io.BytesIO(files[name]), delimiter=",", ndmin=2)
            for name in ("A_tilde_matrix.csv", "Z_matrix.csv")
        )
        edges = pd.read_csv(io.BytesIO(files["duck_data.csv"]))
        species = edges["duck_species"]
        weights = edges[["duck_weight_male", "duck_weight_female"]].astype(float)
    except (ValueError, KeyError) as error:
        raise _not_the_study(f"{error}") from error
    if not len(edges) == incidence.shape[1] == paired.shape[1]:
        raise _not_the_study("they disagree on the number of possible pairs")
    if not (np.isin(incidence, (0, 1)).all() and np.isin(paired, (0, 1)).all()):
        raise _not_the_study("a matrix holds a value other than 0 and 1")
    if (incidence.sum(axis=0) != 2).any():
        raise _not_the_study("a column of A_tilde_matrix.csv does not name two ducks")

    # Of a column's two ducks, the one in the earlier row is the male.
    ends = np.nonzero(incidence.T)[1].reshape(-1, 2)
    male, female = (
        pd.DataFrame(
            {
                "id": [f"{sex[0].upper()}{row + 1:02d}" for row in rows],
                "sex": sex,
                "species": species,
                "weight": weights[f"duck_weight_{sex}"],
            }
        ).set_axis(rows)
        for sex, rows in zip(("male", "female"), ends.T, strict=True)
    )
    individuals = pd.concat([male, female]).drop_duplicates().sort_index()
    if not individuals.index.is_unique:
        raise _not_the_study("a duck has more than one sex, species or weight")
    week, edge = np.nonzero(paired)
    pairs = pd.DataFrame(
        {
            "time": week + 1,
            "male": male["id"].to_numpy()[edge],
            "female": female["id"].to_numpy()[edge],
        }
    )
    return pairs, individuals.reset_index(drop=True)


def _not_the_study(cause: str) -> CombgraphError:
    return CombgraphError(
        f"these are not the study's files: {cause}. Leave out --source to download them."
    )


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--source", type=Path, help="a folder of the three published files")
    parser.add_argument("--out", type=Path, required=True, help="the folder to write to")
    parser.add_argument("--published", action="store_true", help="keep the published files too")
    options = parser.parse_args(arguments)
    try:
        pairs, individuals = tables(files := published_files(options.source))
        options.out.mkdir(parents=True, exist_ok=True)
        with (
            replacing(options.out / "pairs.csv") as pairs_file,
            replacing(options.out / "individuals.csv") as individuals_file,
        ):
            pairs.to_csv(pairs_file, index=False)
            individuals.to_csv(individuals_file, index=False)
        for name in files if options.published else ():
            with replacing(options.out / name) as scratch:
                scratch.write_bytes(files[name])
    except (CombgraphError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    print(f"Wrote {len(pairs)} pair records of {len(individuals)} ducks to {options.out}.")
    print("Data: github.com/YuZh98/combinatorial-regression (MIT licence).")
    return 0


if __name__ == "__main__":
    sys.exit(main())
