import hashlib
import importlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks.ducks import duck_model

# Two males and a female, then a pair of another species, in three weeks.
FILES = {
    "A_tilde_matrix.csv": "1,0,0\n0,1,0\n1,1,0\n0,0,1\n0,0,1\n",
    "Z_matrix.csv": "0,0,0\n0,1,0\n0,1,1\n",
    "duck_data.csv": "duck_species,duck_weight_male,duck_weight_female\nA,1,3\nA,2,3\nB,4,5.5\n",
}


@pytest.fixture
def waterfowl(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "datasets")
    return importlib.import_module("waterfowl")


@pytest.fixture
def source(tmp_path):
    (tmp_path / "source").mkdir()
    for name, text in FILES.items():
        (tmp_path / "source" / name).write_bytes(text.encode())
    return tmp_path / "source"


@pytest.fixture
def served(waterfowl, source, serve, monkeypatch):
    hashes = {name: hashlib.sha256(text.encode()).hexdigest() for name, text in FILES.items()}
    monkeypatch.setattr(waterfowl, "SHA256", hashes)
    monkeypatch.setattr(waterfowl, "URL", serve(source))
    return source


def test_the_published_files_can_be_kept(waterfowl, served, tmp_path):
    assert waterfowl.main(["--published", "--out", str(tmp_path / "out")]) == 0
    assert waterfowl.published_files(tmp_path / "out") == waterfowl.published_files(served)


def test_the_download_becomes_two_tables(waterfowl, served, tmp_path):
    assert waterfowl.main(["--out", str(tmp_path / "out")]) == 0
    assert pd.read_csv(tmp_path / "out" / "pairs.csv").to_dict("list") == {
        "time": [2, 3, 3],
        "male": ["M02", "M02", "M04"],
        "female": ["F03", "F03", "F05"],
    }
    assert pd.read_csv(tmp_path / "out" / "individuals.csv").to_dict("list") == {
        "id": ["M01", "M02", "F03", "M04", "F05"],
        "sex": ["male", "male", "female", "male", "female"],
        "species": list("AAABB"),
        "weight": [1, 2, 3, 4, 5.5],
    }


@pytest.mark.parametrize(("missing", "cause"), [(False, "SHA-256"), (True, "cannot download")])
def test_a_bad_download_leaves_earlier_files(waterfowl, served, tmp_path, capsys, missing, cause):
    (tmp_path / "pairs.csv").write_text("earlier")
    (served / "Z_matrix.csv").write_text("0,0,0\n")
    if missing:
        (served / "Z_matrix.csv").unlink()
    assert waterfowl.main(["--out", str(tmp_path)]) == 2
    message = capsys.readouterr().err.split("error:")[-1]
    assert cause in message and "Z_matrix.csv" in message
    assert (tmp_path / "pairs.csv").read_text() == "earlier"


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("Z_matrix.csv", "0,0\n", "number of possible pairs"),
        ("Z_matrix.csv", "0,2,0\n", "other than 0 and 1"),
        ("Z_matrix.csv", "<html>\n", "not the study's files"),
        ("A_tilde_matrix.csv", "1,1,1\n", "two ducks"),
        ("duck_data.csv", FILES["duck_data.csv"].replace("A,2,3", "A,2,9"), "more than one"),
    ],
)
def test_other_files_are_refused(waterfowl, source, tmp_path, capsys, name, text, cause):
    (source / name).write_text(text)
    assert waterfowl.main(["--source", str(source), "--out", str(tmp_path / "out")]) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_the_hashes_are_those_of_the_published_files(waterfowl, public_data):
    files = waterfowl.published_files(public_data / "waterfowl")
    assert {k: hashlib.sha256(v).hexdigest() for k, v in files.items()} == waterfowl.SHA256


def test_the_duck_model_holds_the_published_matrices(public_data):
    folder = public_data / "waterfowl"
    problem = duck_model(folder).problem
    assert (problem.records == np.loadtxt(folder / "Z_matrix.csv", delimiter=",")).all()
    weights = pd.read_csv(folder / "duck_data.csv").iloc[:, 1:]
    assert np.allclose(problem.design.shared[::18, 1:3].toarray(), weights)
    pairs_by_species = np.repeat([100, 56, 49, 42, 42, 25, 25], 5)
    precisions = np.diag(problem.design.alpha_prior.precision)
    assert np.allclose(np.sort(precisions), 0.1 * np.sort([1, 1, 1, *pairs_by_species]))
