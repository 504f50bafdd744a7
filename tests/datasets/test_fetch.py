import hashlib
import importlib
import math
import sqlite3
import struct
import sys
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest


@pytest.fixture
def fetch(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "datasets")
    return importlib.import_module("fetch")


@pytest.fixture
def published(tmp_path):
    (tmp_path / "published").mkdir()
    return tmp_path / "published"


@pytest.fixture
def publish(fetch, published, serve, monkeypatch):
    """Point every set at a local server; calling it takes the hashes of a set's files there."""
    address = serve(published)
    for name, data_set in fetch.DATA_SETS.items():
        monkeypatch.setitem(fetch.DATA_SETS, name, data_set._replace(folder=address))

    def take_hashes(name):
        files = {
            file: known and hashlib.sha256((published / file).read_bytes()).hexdigest()
            for file, known in fetch.DATA_SETS[name].files.items()
        }
        fetch.DATA_SETS[name] = fetch.DATA_SETS[name]._replace(files=files)

    return take_hashes


def write_roads(folder):
    for name in ("link.csv", "node.csv", "synthetic_data.csv"):
        (folder / name).write_text("fid,length\n1,6.50\n")


def sas_transport(columns):
    """A SAS transport (version 5) file of whole numbers and NaN."""

    def header(kind, tail="0" * 30):
        return f"HEADER RECORD*******{kind:<8}HEADER RECORD!!!!!!!{tail}  ".encode()

    def padded(content):
        return content + b" " * (-len(content) % 80)

    def number(value):
        if math.isnan(value):
            return b"." + bytes(7)
        digits = len(f"{int(value):x}")
        return bytes([64 + digits if value else 0]) + (int(value) << 56 - 4 * digits).to_bytes(7)

    date = "01JAN20:00:00:00"
    fields = b"".join(
        struct.pack(">4h8s", 1, 0, 8, k + 1, f"{name:<8}".encode()).ljust(140, b"\0")
        for k, name in enumerate(columns)
    )
    rows = zip(*columns.values(), strict=True)
    return b"".join(
        [
            header("LIBRARY"),
            f"{'SAS     SAS     SASLIB  9.4':<64}{date}{date:<80}".encode(),
            header("MEMBER", "000000000000000001600000000140"),
            header("DSCRPTR"),
            f"{'SAS     TABLE   SASDATA 9.4':<64}{date}{date:<80}".encode(),
            header("NAMESTR", f"000000{len(columns):04}" + "0" * 20),
            padded(fields),
            header("OBS"),
            padded(b"".join(number(value) for row in rows for value in row)),
        ]
    )


def write_nhanes(folder):
    answers = ([0, 7, math.nan] * 2000)[:5533]
    (folder / "ALQ_J.xpt").write_bytes(sas_transport({"SEQN": range(1, 5534), "ALQ121": answers}))
    (folder / "DEMO_J.xpt").write_bytes(sas_transport({"SEQN": range(1, 9255)}))


def test_a_download_is_written_with_its_credit(fetch, publish, published, tmp_path, capsys):
    write_roads(published)
    publish("sioux_falls")
    assert fetch.main(["sioux_falls", "--out", str(tmp_path / "out")]) == 0
    assert (tmp_path / "out/link.csv").read_text() == "fid,length\n1,6.50\n"
    assert "Licence: MIT" in (tmp_path / "out/CREDIT.txt").read_text()
    assert "Oyama (2023)" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("damage", "cause"),
    [(lambda path: path.write_text("fid"), "SHA-256"), (Path.unlink, "404")],
)
def test_a_bad_download_leaves_earlier_files_whole(
    fetch, publish, published, tmp_path, capsys, damage, cause
):
    write_roads(published)
    publish("sioux_falls")
    damage(published / "synthetic_data.csv")
    (tmp_path / "link.csv").write_text("earlier")
    assert fetch.main(["sioux_falls", "--out", str(tmp_path)]) == 2
    message = capsys.readouterr().err
    assert cause in message and "synthetic_data.csv" in message
    assert (tmp_path / "link.csv").read_text() == "earlier"


def test_plover_tables_come_out_of_the_database(fetch, publish, published, tmp_path):
    with closing(sqlite3.connect(published / "Ceuta_OPEN_v1-5.sqlite")) as database:
        for table in ("BirdRef", "Captures", "Nests"):
            birds = pd.DataFrame({"male": ["007", None], "female": ["1E5", "CA1"]})
            birds.to_sql(table, database, index=False)
    publish("plovers")
    assert fetch.main(["plovers", "--out", str(tmp_path)]) == 0
    assert (tmp_path / "BirdRef.csv").read_text() == "male,female\n007,1E5\n,CA1\n"


def test_a_zero_in_nhanes_stays_zero(fetch, publish, published, tmp_path):
    write_nhanes(published)
    assert fetch.main(["nhanes_alcohol", "--out", str(tmp_path)]) == 0
    assert (tmp_path / "ALQ_J.csv").read_text().startswith("SEQN,ALQ121\n1,0\n2,7\n3,\n")


@pytest.mark.parametrize(("kept", "cause"), [(8000, "5,533 people"), (30, "not a SAS transport")])
def test_a_cut_off_nhanes_file_is_refused(fetch, publish, published, tmp_path, capsys, kept, cause):
    write_nhanes(published)
    (published / "ALQ_J.xpt").write_bytes((published / "ALQ_J.xpt").read_bytes()[:kept])
    assert fetch.main(["nhanes_alcohol", "--out", str(tmp_path / "out")]) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_r_data_is_converted_or_names_its_reader(
    fetch, publish, published, tmp_path, monkeypatch, capsys
):
    rdata = pytest.importorskip("rdata")
    trips = pd.DataFrame({"choice": ["A", "B"], "price_A": [52.5, 3.0]}).astype({"choice": object})
    rdata.write_rda(published / "train_choice.rda", {"train_choice": trips})
    publish("train_choice")
    assert fetch.main(["train_choice", "--out", str(tmp_path)]) == 0
    assert (tmp_path / "train_choice.csv").read_text() == "choice,price_A\nA,52.5\nB,3\n"
    monkeypatch.setitem(sys.modules, "rdata", None)
    assert fetch.main(["train_choice", "--out", str(tmp_path)]) == 2
    assert "pip install rdata" in capsys.readouterr().err


def test_the_real_road_files_have_the_recorded_hashes(fetch, public_data, tmp_path):
    source = public_data / "sioux_falls"
    assert fetch.main(["sioux_falls", "--source", str(source), "--out", str(tmp_path)]) == 0
    assert pd.read_csv(tmp_path / "synthetic_data.csv")["trip_id"].nunique() == 4827


def test_the_skill_order_is_the_public_one(fetch, public_data):
    expected = pd.read_csv(public_data / "probability_skills/order.csv")
    pd.testing.assert_frame_equal(fetch.skill_order(), expected)
