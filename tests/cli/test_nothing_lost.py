"""No work is lost, and no earlier result passes for a new one."""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import combgraph as cg
from combgraph.cli import main
from combgraph.cli.ledger import NAME
from combgraph.cli.staging import staged
from tests.sheets import ANSWERS, INDIVIDUALS, PAIRS, RULES, write

QUICK = "--draws 20 --warmup 10 --chains 2 --noise 2 --quiet --out o"
FIT_PAIRS = f"pairs p.csv --individuals i.csv --formula 1 {QUICK}"
OF_BOTH = {"fit.nc", "summary.csv", "unknown.csv", "nodes.csv", "season.png", "report.html"}
OF_SURVEY = OF_BOTH | {"questions.csv"}
OF_PAIRS = OF_BOTH | {"edges.csv", "rows.csv", "findings.csv", "findings.png"}


def run(command):
    return main(command.split())


def files(folder="o"):
    """Everything in a folder, scratch and locks too, but the ledger."""
    paths = (path for path in Path(folder).iterdir() if path.name != NAME)
    return {path.name: path.is_file() and path.read_bytes() for path in paths}


def marked(names, word):
    return {name.replace(".", f".{word}.") for name in names}


def put(folder, kind="fit", inputs=(), **texts):
    with staged(folder, inputs, kind) as stage:
        for name, text in texts.items():
            write(stage, name, text)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    for name, text in (("p", PAIRS), ("i", INDIVIDUALS), ("a", ANSWERS), ("r", RULES)):
        write(folder, f"{name}.csv", text)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        assert run(f"{FIT_PAIRS} --seed 1") == 0
    return folder


@pytest.fixture
def before(finished, tmp_path, monkeypatch):
    """The files of a finished run in the folder o. Later reports are blank, which saves time."""
    shutil.copytree(finished, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cg.Fit, "report", lambda _, path, **__: path.write_text("report"))
    return files()


def test_a_survey_leaves_no_result_of_pairs_and_keeps_what_was_edited(before, capsys):
    assert set(before) == OF_PAIRS
    mine = {"summary.csv": b"edited", "rows.csv": b"edited", "notes.txt": b"mine"}
    for name, text in mine.items():
        write(Path("o"), name, text)
    for told in (True, False):
        assert run(f"survey a.csv --logic r.csv {QUICK}") == 0
        assert set(files()) == OF_SURVEY | {"summary.kept.csv", "rows.kept.csv", "notes.txt"}
        assert files()["summary.kept.csv"] == files()["rows.kept.csv"] == b"edited"
        out = capsys.readouterr().out
        assert ("kept as summary.kept.csv" in out) == ("Removed edges.csv" in out) == told


@pytest.mark.parametrize("ledger", [None, "{ not a ledger"])
def test_a_folder_without_a_ledger_has_all_its_results_kept_once(before, ledger):
    Path("o", NAME).unlink() if ledger is None else write(Path("o"), NAME, ledger)
    for _ in range(2):
        put(Path("o"), **{"fit.nc": "new"})
        assert files() == {"fit.nc": b"new"} | {
            k.replace(".", ".kept."): v for k, v in before.items()
        }


def test_a_users_own_files_are_kept_each_time(tmp_path):
    write(tmp_path, "edges.csv", "not in the way")
    (tmp_path / "figure").mkdir()
    for text in ("first", "second"):
        write(tmp_path, "report.html", text)
        put(tmp_path, figure="new", **{"report.html": "new"})
    kept = {"report.kept.html": b"first", "report.kept-2.html": b"second", "figure.kept": False}
    assert files(tmp_path) == kept | {
        "edges.csv": b"not in the way",
        "report.html": b"new",
        "figure": b"new",
    }


def test_an_input_is_never_removed_whatever_its_name(tmp_path):
    put(tmp_path, findings="one", other="two")
    put(tmp_path, inputs=[tmp_path / "findings", str(tmp_path / "other"), 5], findings="new")
    assert files(tmp_path) == {"findings": b"new", "findings.kept": b"one", "other": b"two"}


def test_a_ledger_reaches_nothing_outside_its_folder(tmp_path):
    (tmp_path / "o").mkdir()
    names = ["../mine", str(write(tmp_path, "mine", "text")), "", ".."]
    write(
        tmp_path / "o",
        NAME,
        json.dumps([{"name": n, "kind": "fit", "digest": None} for n in names]),
    )
    put(tmp_path / "o", a="new")
    assert files(tmp_path) == {"mine": b"text", "o": False}


def test_an_edited_demo_file_is_kept_and_the_demos_records_outlast_a_fit(before):
    assert run(f"demo {QUICK}") == 0
    pairs = files()["pairs.csv"]
    write(Path("o"), "pairs.csv", "edited")
    assert run(f"demo {QUICK}") == run(FIT_PAIRS) == 0
    assert set(files()) == OF_PAIRS | {
        "pairs.csv",
        "individuals.csv",
        "truth.csv",
        "pairs.kept.csv",
    }
    assert (files()["pairs.csv"], files()["pairs.kept.csv"]) == (pairs, b"edited")


def test_predict_leaves_its_own_fit_and_sets_another_aside(before):
    predicted = {"edges.csv", "nodes.csv", "season.png"}
    assert run("predict o/fit.nc --periods 4 4 --noise 2 --quiet --out o") == 0
    assert {name for name, content in files().items() if content != before[name]} == predicted
    cg.load("o/fit.nc").save("other.nc", notes={})
    assert run("predict other.nc --noise 2 --quiet --out o") == 0
    assert set(files()) == predicted | marked(OF_PAIRS - predicted, "kept")
    assert files()["fit.kept.nc"] == before["fit.nc"]


def test_a_prediction_that_will_be_refused_is_refused_before_sampling(before, monkeypatch, capsys):
    monkeypatch.delattr(cg.Model, "fit")
    assert run(f"{FIT_PAIRS} --noise 2000000000") == 2
    assert "--noise" in capsys.readouterr().err and files() == before


@pytest.mark.parametrize(
    ("owner", "step", "error", "missing"),
    [
        (cg.Fit, "summary", MemoryError(), {"summary.csv"}),
        (
            cg.Fit,
            "predict",
            cg.TooLarge("no."),
            {"edges.csv", "nodes.csv", "season.png", "report.html"},
        ),
        (cg.Prediction, "plot", RuntimeError("no font"), {"season.png"}),
        (cg.Fit, "report", OSError(28, "No space left on device"), {"report.html"}),
        (cg.Fit, "report", KeyboardInterrupt(), {"report.html"}),
    ],
)
def test_the_fit_is_kept_whatever_fails_after_it(
    before, monkeypatch, capsys, owner, step, error, missing
):
    def fail(*_, **__):
        raise error

    with monkeypatch.context() as patch:
        patch.setattr(owner, step, fail)
        assert run(f"{FIT_PAIRS} --seed 2") == (130 if isinstance(error, KeyboardInterrupt) else 2)
    assert f"The fit is saved in {Path('o', 'fit.nc')}." in capsys.readouterr().err
    assert cg.load("o/fit.nc").settings["seed"] == 2
    assert set(files()) == OF_PAIRS - missing | marked(OF_PAIRS, "earlier")
    assert files()["summary.earlier.csv"] == before["summary.csv"]
    put(Path("o"), a="new")
    assert files() == {"a": b"new"}


def test_a_file_that_is_open_elsewhere_costs_neither_the_old_results_nor_the_fit(
    before, monkeypatch
):
    replace = Path.replace

    def locked(path, target):
        if path == Path("o", "summary.csv"):
            raise PermissionError(13, "in use")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", locked)
    assert run(f"{FIT_PAIRS} --seed 2") == 2
    assert cg.load("o/fit.recovered.nc").settings["seed"] == 2
    assert files() == before | {"fit.recovered.nc": files()["fit.recovered.nc"]}


def test_a_full_disk_sends_the_fit_to_another(before, monkeypatch, capsys):
    save = cg.Fit.save

    def full(fit, path, notes):
        if "elsewhere" not in path.parts:
            raise OSError(28, "No space left on device")
        return save(fit, path, notes=notes)

    Path("elsewhere").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", "elsewhere")
    monkeypatch.setattr(cg.Fit, "save", full)
    assert run(f"{FIT_PAIRS} --seed 2") == 2
    (path,) = Path("elsewhere").rglob("fit.nc")
    assert str(path) in capsys.readouterr().err and cg.load(path).settings["seed"] == 2
    assert "fit.nc" not in files()


def test_ctrl_c_keeps_the_draws_beside_the_earlier_results_until_a_fit_is_done(before, monkeypatch):
    settings = cg.Fit.settings.fget
    with monkeypatch.context() as patch:
        patch.setattr(cg.Fit, "settings", property(lambda f: settings(f) | {"interrupted": True}))
        assert run(FIT_PAIRS) == run(FIT_PAIRS) == 130
    assert cg.load("o/interrupted.nc").n_draws == 40
    assert files() == before | {"interrupted.nc": files()["interrupted.nc"]}
    put(Path("o"), a="new")
    assert files() == {"a": b"new"}


def test_a_second_run_is_refused_and_leaves_the_first_alone(tmp_path):
    with staged(tmp_path) as first:
        write(first, "a", "first")
        with pytest.raises(cg.CombgraphError, match="another run"):
            put(tmp_path, a="second")
    assert files(tmp_path) == {"a": b"first"}


KILLED = """
import os, sys
from pathlib import Path
from combgraph.cli.staging import staged

replace, left = Path.replace, iter(range(int(sys.argv[2])))
Path.replace = lambda *paths: os._exit(9) if next(left, None) is None else replace(*paths)
with staged(Path(sys.argv[1])) as stage:
    for name in "am":
        (stage / name).write_text("new")
        stage.publish()
"""


def test_after_a_kill_at_any_move_nothing_is_mixed_or_lost_and_the_next_run_tidies(tmp_path):
    for moves in range(20):
        folder = tmp_path / str(moves)
        put(folder, a="old", b="old")
        write(folder, "m", "mine")
        done = subprocess.run([sys.executable, "-c", KILLED, folder, str(moves)]).returncode == 0
        left = files(folder)
        assert not {b"old", b"new"} <= {left.get(name) for name in "abm"}
        assert list(left.values()).count(b"old") == 2 or left["m"] == b"new"
        put(folder, m="next")
        assert files(folder) == {"m": b"next", "m.kept": b"mine"}
        if done:
            break
    assert 5 < moves < 19


def test_a_finished_fit_is_taken_out_of_a_killed_runs_scratch(before):
    Path("o/.unfinished-abc/new").mkdir(parents=True)
    shutil.copy("o/fit.nc", "o/.unfinished-abc/new")
    put(Path("o"), a="new")
    assert files() == {"a": b"new", "fit.recovered.nc": before["fit.nc"]}
