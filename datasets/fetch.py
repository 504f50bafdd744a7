"""Fetch a public data set and write it as CSV files, with its credit and licence.

    python datasets/fetch.py NAME [--source FOLDER] --out DIR

README.md, beside this script, describes the sets.
"""

import argparse
import io
import sqlite3
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from download import download, read

from combgraph import CombgraphError
from combgraph._base.files import replacing

GITHUB = "https://raw.githubusercontent.com"
CDC = "https://wwwn.cdc.gov"

Tables = dict[str, pd.DataFrame]


class DataSet(NamedTuple):
    """Where a set is published, how it becomes tables, and whom to credit."""

    folder: str
    files: dict[str, str | None]  # name -> SHA-256, or None where no hash is known
    convert: Callable[[dict[str, bytes]], Tables]
    credit: str
    licence: str


def _plovers(files: dict[str, bytes]) -> Tables:
    (database,) = files.values()
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.deserialize(database)
        return {
            f"{table}.csv": pd.read_sql(f"SELECT * FROM {table}", connection)
            for table in ("BirdRef", "Captures", "Nests")
        }


_NHANES_PEOPLE = {"ALQ_J": 5533, "DEMO_J": 9254}


def _nhanes(files: dict[str, bytes]) -> Tables:
    tables = {}
    for name, people in _NHANES_PEOPLE.items():
        remedy = f"Download it from {DATA_SETS['nhanes_alcohol'].folder} and use --source."
        try:
            table = pd.read_sas(io.BytesIO(files[f"{name}.xpt"]), format="xport")
        except (ValueError, TypeError, StopIteration) as error:
            raise CombgraphError(f"{name}.xpt is not a SAS transport file. {remedy}") from error
        # With no hash to go by, the number of people is what shows a cut-off file.
        if len(table) != people or "SEQN" not in table:
            raise CombgraphError(
                f"{name}.xpt should list {people:,} people by SEQN, and has {len(table):,} rows. "
                + remedy
            )
        # pandas reads a SAS zero as 5.4e-79, which would turn "never" into "at least once".
        tables[f"{name}.csv"] = table.mask(table.abs() < 1e-70, 0.0)
    return tables


def _r_table(content: bytes, name: str) -> pd.DataFrame:
    try:
        import rdata
    except ImportError:
        raise CombgraphError(
            "this set is published as R data. Run `pip install rdata`, then try again."
        ) from None
    with warnings.catch_warnings():
        # They are about ASCII text and a column of dates, in files whose hashes were checked.
        warnings.simplefilter("ignore")
        return rdata.read_rda(io.BytesIO(content))[name]


# The problems that need each skill, from the package's help page for the data.
_PROBLEMS_NEEDING = {
    "complement": {2, 5, 6, 10, 11},
    "independence": {4, 9, 10, 11, 12},
    "probability of an event": {1, 5, 6, 7, 8, 9, 11, 12},
    "union": {3, 7, 8, 12},
}


def skill_order() -> pd.DataFrame:
    """The whole relation: a problem precedes another whose skills include its own."""
    skills = {
        f"b1{problem:02}": {skill for skill, needs in _PROBLEMS_NEEDING.items() if problem in needs}
        for problem in range(1, 13)
    }
    relation = [(a, b) for a in skills for b in skills if a != b and skills[a] <= skills[b]]
    return pd.DataFrame(relation, columns=["prerequisite", "item"])


def _probability_skills(files: dict[str, bytes]) -> Tables:
    students = _r_table(files["probability.rda"], "probability")
    return {"probability.csv": students, "order.csv": skill_order()}


def _train_choice(files: dict[str, bytes]) -> Tables:
    return {"train_choice.csv": _r_table(files["train_choice.rda"], "train_choice")}


def _sioux_falls(files: dict[str, bytes]) -> Tables:
    return {name: pd.read_csv(io.BytesIO(content), dtype=str) for name, content in files.items()}


DATA_SETS = {
    "plovers": DataSet(
        f"{GITHUB}/leberhartphillips/Ceuta_OPEN/b4429de06602a3ad3d17d8813578977b48f9491c"
        "/data/Ceuta_OPEN_version_releases",
        {
            "Ceuta_OPEN_v1-5.sqlite": (
                "088fe698a2e3fae3acb0b196cccc8151cadaf000a232807bc1b330ae0e6904fd"
            )
        },
        _plovers,
        "Snowy plovers at Ceuta, Mexico: CeutaOPEN 1.5. Eberhart-Phillips et al. (2020), "
        "Scientific Data 7:149.",
        "CC BY 4.0",
    ),
    "nhanes_alcohol": DataSet(
        f"{CDC}/Nchs/Data/Nhanes/Public/2017/DataFiles",
        {"ALQ_J.xpt": None, "DEMO_J.xpt": None},
        _nhanes,
        "NHANES 2017-2018, alcohol use and demographics. CDC, National Center for Health "
        "Statistics.",
        "US public domain",
    ),
    "probability_skills": DataSet(
        f"{GITHUB}/cran/pks/8656671416966750fae701b73228391ede0a7b9f/data",
        {"probability.rda": "cc0b0cd60074402a3b913078073f9584360d697f6c973758de23f02ca70d13df"},
        _probability_skills,
        "Problems in probability. Anselmi and Wickelmaier, University of Tuebingen, 2010; "
        "R package pks 0.6-0.",
        "GPL 2 or later",
    ),
    "train_choice": DataSet(
        f"{GITHUB}/cran/RprobitB/207d41e22076b714f2a8d49fd57708d151df4db4/data",
        {"train_choice.rda": "0f6c865dfe881af395cab6db3cd678797ed6db9f427a4fe399688b3e58eb1c1d"},
        _train_choice,
        "Choices between rail trips. Hague Consulting Group for Dutch Railways, 1987; "
        "R package RprobitB 1.1.4.",
        "GPL 3",
    ),
    "sioux_falls": DataSet(
        f"{GITHUB}/yuki-oyama/prism-rl/87cd542cb8fd2d4ab4673a4f009daf2fd0981ab4/data/SiouxFalls",
        {
            "link.csv": "894dd92fee1533749e50a10e8e4fb90626602f59f0c5de8e571268b5f83f1c78",
            "node.csv": "86164af4b4b3fcefaa1c7ea9c2cc57403d6a1936368be3ac970eb42b62efe4db",
            "synthetic_data.csv": (
                "5ba89d40cc87e5e7b49bc8d45fd6d6acf498c8f8e2fa7c4d5636037c1f145ca5"
            ),
        },
        _sioux_falls,
        "The Sioux Falls road network, with simulated trips. Oyama (2023), Transportation "
        "Research Part C 147:104014.",
        "MIT",
    ),
}


def fetch(data_set: DataSet, out: Path, source: Path | None = None) -> Tables:
    """Write a set's tables and CREDIT.txt to `out`, only after all of it has been read."""
    files = {
        name: read(source / name, sha256)
        if source
        else download(f"{data_set.folder}/{name}", sha256)
        for name, sha256 in data_set.files.items()
    }
    tables = data_set.convert(files)
    out.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        for name, table in tables.items():
            scratch = stack.enter_context(replacing(out / name))
            table.to_csv(scratch, index=False, float_format="%.15g")
        stack.enter_context(replacing(out / "CREDIT.txt")).write_text(
            f"{data_set.credit}\nLicence: {data_set.licence}\n"
            f"Converted to CSV from {data_set.folder}\n",
            encoding="utf-8",
        )
    return tables


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("name", choices=DATA_SETS, help="the data set")
    parser.add_argument("--source", type=Path, help="a folder that holds the published files")
    parser.add_argument("--out", type=Path, required=True, help="the folder to write to")
    options = parser.parse_args(arguments)
    data_set = DATA_SETS[options.name]
    try:
        tables = fetch(data_set, options.out, options.source)
    except (CombgraphError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    for name, table in tables.items():
        print(f"Wrote {options.out / name}: {len(table):,} rows.")
    print(f"{data_set.credit} Licence: {data_set.licence}.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
