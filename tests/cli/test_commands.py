import csv
import subprocess
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import adapters
import combgraph as cg
from combgraph.cli import main
from combgraph.cli.spreadsheets import write_csv
from combgraph.cli.terminal import as_typed
from tests.sheets import ANSWERS, INDIVIDUALS, PAIRS, RULES, write

QUICK = ["--draws", "100", "--warmup", "100", "--chains", "2", "--seed", "1", "--quiet"]


def run(*arguments):
    return main([str(argument) for argument in arguments])


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    assert run("demo", "--out", folder, *QUICK) == 0
    return folder


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in (("p", PAIRS), ("i", INDIVIDUALS), ("a", ANSWERS), ("r", RULES)):
        write(tmp_path, f"{name}.csv", text)
    return tmp_path


def test_a_command_runs_to_its_target_unless_a_flag_gives_a_length(here, monkeypatch):
    def fit(_, **given):
        calls.append({name: given[name] for name in given.keys() & {"ess", "draws", "warmup"}})
        raise KeyboardInterrupt

    calls = []
    monkeypatch.setattr(cg.Model, "fit", fit)
    for flags in "", "--chains 2", "--draws 50", "--warmup 0", "--draws 50 --ess 90":
        assert run("pairs", "p.csv", "--out", "o", *flags.split()) == 130
    target = {"ess": 400}
    assert calls == [target, target, {"draws": 50}, {"warmup": 0}, {"draws": 50, "ess": 90}]


def test_a_checkpoint_in_the_folder_lasts_until_the_results_are_written(here, monkeypatch, capsys):
    command = "survey a.csv --logic r.csv --draws 20 --warmup 9 --noise 2 --quiet --out o"
    command = [*command.split(), "--checkpoint"]
    with monkeypatch.context() as patch:
        patch.setattr(cg.Fit, "predict", lambda *_, **__: 1 / 0)
        assert run(*command) == 2
    first = cg.load("o/fit.nc").posterior
    assert run(*command, "o/fit.nc") == 2
    assert run(*command) == 0 and "Found the checkpoint" in capsys.readouterr().out
    assert cg.load("o/fit.nc").posterior.equals(first) and not (here / "o/fit.checkpoint").exists()


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "combgraph", "pairs", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--repeats {error,first,all}" in done.stdout
    assert "argparse" in done.stderr and "numpy" not in done.stderr


def test_the_demo_recovers_its_true_values_and_writes_every_file(demo):
    summary, truth = (
        pd.read_csv(demo / f"{name}.csv", index_col="term") for name in ("summary", "truth")
    )
    assert list(summary.columns[:2]) == ["mean", "sd"] and list(summary.index) == list(truth.index)
    assert ((summary["mean"] - truth["value"]).abs() < 3.5 * summary["sd"]).all()
    edges = pd.read_csv(demo / "edges.csv")
    assert list(edges.columns[:6]) == ["time", "male", "female", "probability", "lower", "upper"]
    assert len(edges) == 16 * 2 * 7 * 10
    recorded = edges[edges.observed == 1][["time", "male", "female"]]
    assert sorted(recorded.to_numpy().tolist()) == sorted(
        pd.read_csv(demo / "pairs.csv").to_numpy().tolist()
    )
    by_male = edges.groupby(["time", "male"]).probability.sum()
    nodes = pd.read_csv(demo / "nodes.csv", index_col=["time", "node"])
    np.testing.assert_allclose(nodes.expected[by_male.index], by_male, atol=1e-4)
    assert (demo / "season.png").read_bytes().startswith(b"\x89PNG")
    assert "rows used: a pair" in (demo / "report.html").read_text(encoding="utf-8")
    assert not [path for path in demo.iterdir() if path.is_dir()]


def test_predict_repeats_the_fitted_probabilities(demo, tmp_path):
    assert run("predict", demo / "fit.nc", "--out", tmp_path, "--quiet") == 0
    assert (tmp_path / "edges.csv").read_bytes() == (demo / "edges.csv").read_bytes()


def test_predict_for_new_birds_and_periods_matches_the_closed_form(demo, tmp_path):
    from scipy.stats import norm

    birds = write(
        tmp_path, "new.csv", "id,sex,species,weight\n01,M,pochard,1.1\n02,F,pochard,1.2\n"
    )
    assert (
        run(
            "predict",
            demo / "fit.nc",
            "--individuals",
            birds,
            "--periods",
            17,
            18,
            "--out",
            tmp_path,
        )
        == 0
    )
    edges = pd.read_csv(tmp_path / "edges.csv", dtype={"male": str})
    assert edges[["time", "male"]].to_numpy().tolist() == [[17, "01"], [18, "01"]]
    alpha = cg.load(demo / "fit.nc").posterior["alpha"].to_numpy()
    exact = [norm.cdf(alpha @ [1, 1, 1.1, 1.2, week]).mean() for week in (17, 18)]
    assert (np.abs(edges.probability - exact) <= 4 * edges.mc_error + 1e-4).all()


def test_dated_field_records_from_file_to_forecast(here, capsys):
    dated = (
        PAIRS.replace("\n1,", "\n3 Apr 2021,")
        .replace("\n2,", "\n4 May 2021,")
        .replace("\n3,", "\n2021-06-30,")
    )
    write(here, "p.csv", dated.replace("F3", "=F3") + "4 May 2021,1E5,\n")
    write(here, "i.csv", INDIVIDUALS.replace("F3", "=F3"))
    assert (
        run("pairs", "p.csv", "--individuals", "i.csv", "--bin", "month", "--out", "o", *QUICK) == 0
    )
    printed = capsys.readouterr()
    assert "Formula: male_weight + female_weight + time + previous" in printed.out
    assert all(line.startswith(("warning: ", "Compiling")) for line in printed.err.splitlines())
    unknown = pd.read_csv("o/unknown.csv", dtype={"male": str})
    assert unknown[["time", "male", "female"]].to_numpy().tolist() == [
        ["2021-05", "1E5", "'=F3"],
        ["2021-05", "1E5", "F2"],
    ]
    assert unknown.probability.sum() == pytest.approx(1)
    assert len(pd.read_csv("o/rows.csv")) == 6

    write(here, "later.csv", "time\n2021-08-15\n")
    assert run("predict", "o/fit.nc", "--data", "later.csv", "--out", "next", "--quiet") == 0
    fit = cg.load("o/fit.nc")
    expected = fit.predict(pd.DataFrame({"time": [5]}, ["2021-08"]), progress=False).to_frame()
    np.testing.assert_allclose(
        pd.read_csv("next/edges.csv").probability, expected.probability, rtol=1e-5
    )


def test_a_forecast_asks_for_what_changes_by_period_and_uses_it(here, capsys):
    def birds(times):
        rows = (
            f"{b},{b[0]},{t},{t + k}\n" for t in times for k, b in enumerate(["M1", "F1", "F2"])
        )
        return "id,sex,time,mass\n" + "".join(rows)

    write(here, "p.csv", "time,male,female\n1,M1,F1\n")
    write(here, "i.csv", birds([1, 2, 3]))
    write(here, "rain.csv", "time,Rain\n1,0\n2,5\n3,2\n")
    flags = ["--individuals", "i.csv", "--covariates", "rain.csv", "--formula", "female_mass+rain"]
    assert run("pairs", "p.csv", *flags, "--out", "o", *QUICK) == 0
    later = ["predict", "o/fit.nc", "--out", "next", "--quiet"]
    assert run(*later, "--periods", 4, 4) == 2
    assert "needs Rain for period 4" in capsys.readouterr().err
    later += ["--data", write(here, "later.csv", "time,rain\n4,1\n")]
    assert run(*later) == 2
    assert "female_mass changes by period" in capsys.readouterr().err
    assert run(*later, "--individuals", write(here, "new.csv", birds([4]))) == 0
    cg.load("o/fit.nc").predict(item_data={"female_mass": np.ones((3, 2))}, progress=False)
    expected = cg.load("o/fit.nc").predict(
        pd.DataFrame({"Rain": [1.0]}), item_data={"female_mass": np.array([[5, 6]])}, progress=False
    )
    np.testing.assert_allclose(
        pd.read_csv("next/edges.csv").probability, expected.probability[0], rtol=1e-5
    )


def test_pairs_without_individuals_says_what_is_unidentified(here, capsys):
    assert run("pairs", "p.csv", "--formula", "previous", "--out", "o", *QUICK) == 0
    assert "Intercept: unidentified" in capsys.readouterr().out
    assert run("predict", "o/fit.nc", "--periods", 3, 4, "--out", "o", "--quiet") == 0
    edges = pd.read_csv("o/edges.csv", dtype={"male": str})
    np.testing.assert_allclose(
        edges.groupby(["time", "male"]).probability.sum(), [1] * 4, atol=1e-4
    )


def test_a_survey_from_file_to_new_respondents(here):
    write(here, "a.csv", ANSWERS.replace("refused", "77"))
    write(here, "more.csv", "id,name\n" + "".join(f"r{k},Private{k}\n" for k in range(1, 7)))
    flags = ["--unknown", "drinks=70-79", "--per-item", "age", "--covariates", "more.csv"]
    assert run("survey", "a.csv", "--logic", "r.csv", *flags, "--out", "o", *QUICK) == 0
    assert len(pd.read_csv("o/summary.csv")) == 8 and len(pd.read_csv("o/nodes.csv")) == 24
    assert list(cg.load("o/fit.nc").model.data) == ["age"]
    write(here, "new.csv", "ID;Age\n007;30,5\n")
    assert run("predict", "o/fit.nc", "--data", "new.csv", "--out", "next", "--quiet") == 0
    predicted = pd.read_csv("next/nodes.csv", dtype={"respondent": str})
    assert set(predicted.respondent) == {"007"}
    expected = cg.load("o/fit.nc").predict(pd.DataFrame({"age": [30.5]}), progress=False)
    np.testing.assert_allclose(predicted.probability, expected.probability[0], rtol=1e-5)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("", "required"),
        ("pairs p.csv", "--out"),
        ("pairs nowhere.csv --out o", "cannot read nowhere.csv"),
        ("pairs p.csv --time year --out o", "--time NAME"),
        ("pairs p.csv --draws 0 --out o", "1 or more"),
        ("pairs p.csv --individuals i.csv --formula male_height --out o", "male_height"),
        ("pairs p.csv --formula __import__('os') --out o", "formula"),
        ("pairs p.csv --misreport 7 --out o", "misreport"),
        ("pairs p.csv --out p.csv", "cannot write"),
        (
            "pairs twice.csv --out o",
            "both x and y (rows 2 and 3 of twice.csv). If birds can have several mates",
        ),
        ("pairs edges.csv --out .", "would replace"),
        ("survey a.csv --logic r.csv --yes 9-1 --out o", "backwards"),
        ("survey a.csv --logic p.csv --out o", "parent and child"),
        ("predict p.csv --out o", "p.csv"),
        ("verify p.csv", "not a number"),
        ("verify p.csv --family matching", "not GraphML"),
        ("demo --out .", "no demo wrote"),
    ],
)
def test_a_mistake_is_one_line_and_status_two(here, capsys, command, message):
    for name in ("twice.csv", "edges.csv", "pairs.csv"):
        write(here, name, "time,male,female\n1,A,x\n1,A,y\n")
    before = contents(here)
    assert run(*command.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("error: ") and message in line
    assert contents(here) == before


def test_formulas_stay_text_and_negative_numbers_stay_numbers(tmp_path):
    names = ["=1+1", "@SUM(A1)", "-x", "+cmd|a", "-1.5", "plain"]
    write_csv(pd.DataFrame({"=name": names, "value": -0.25}), tmp_path / "t.csv")
    header, *rows = csv.reader((tmp_path / "t.csv").read_text().splitlines())
    assert header == ["'=name", "value"]
    assert [row[0] for row in rows] == ["'=1+1", "'@SUM(A1)", "'-x", "'+cmd|a", "-1.5", "plain"]
    assert {row[1] for row in rows} == {"-0.25"}
    assert adapters.read_table(tmp_path / "t.csv", text=["name"])["name"].tolist() == names


def test_remedies_name_flags():
    assert as_typed('use periods=(1, 18) or bin="week"') == "use --periods 1 18 or --bin week"
    assert as_typed("with no={'Q 1': ['2']} or misreport=.") == 'with --no "Q 1=2" or --misreport.'


TRIANGLE = "1,1,0\n0,1,1\n1,0,1\n"
MARKET = "%%MatrixMarket matrix coordinate integer general\n2 2 2\n1 1 2\n2 2 1\n"


@pytest.mark.parametrize(
    ("content", "flags", "verdicts"),
    [
        (TRIANGLE, [], ["no"]),
        (TRIANGLE, ["--b", "1"], ["no", "no"]),
        (TRIANGLE, ["--b", "2,2,2"], ["no", "yes"]),
        ("3 3\n" + TRIANGLE.replace(",", " "), [], ["no"]),
        (",0,1,2\n0,1,1,0\n1,0,1,1\n2,1,0,1\n", [], ["no"]),
        ("rule;x;y;b\nfirst;1;1;1,5\n", [], ["yes", "no"]),
        ("a,b,c\n" + TRIANGLE, [], ["no"]),
        ("1,-1,0\n0,1,-1\n", ["--b", "0"], ["yes", "yes"]),
        (MARKET, [], ["no"]),
    ],
)
def test_verify_a_matrix(tmp_path, capsys, content, flags, verdicts):
    assert run("verify", write(tmp_path, "m.txt", content), *flags) == 0
    out = capsys.readouterr().out
    assert [
        line.split("? ")[1].split(":")[0] for line in out.splitlines() if "? " in line
    ] == verdicts
    assert ("witness" in out) == (verdicts[0] == "no")


def test_verify_a_graph(tmp_path, capsys):
    path = tmp_path / "g.graphml"
    for G, flags, verdict in (
        (nx.cycle_graph(3), ["matching"], "no"),
        (nx.cycle_graph(4), ["matching", "--perfect"], "yes"),
        (nx.path_graph(3, nx.DiGraph), ["path", "--source", "0", "--target", "2"], "yes"),
    ):
        nx.write_graphml(G, path)
        assert run("verify", path, "--family", *flags) == 0
        assert f"integral? {verdict}" in capsys.readouterr().out
    assert run("verify", path) == run("verify", path, "--family", "eval") == 2
    for broken in (path.read_text()[:-20], MARKET[:-6], MARKET.replace("2 2 2", "2 2 " + "9" * 14)):
        assert run("verify", write(tmp_path, "cut", broken)) == 2
    assert run("verify", write(tmp_path, "cut", path.read_text()[:-20]), "--family", "path") == 2


def test_weekly_visits_are_forecast_week_by_week(here):
    write(here, "p.csv", "time,male,female\n2024-03-04,M1,F1\n2024-03-11,M1,F1\n")
    write(here, "i.csv", "id,sex\nM1,M\nF1,F\nF2,F\n")
    assert run("pairs", "p.csv", "--individuals", "i.csv", "--out", "o", *QUICK) == 0
    later = ["predict", "o/fit.nc", "--out", "next", "--quiet", "--dates", "dmy", "--periods"]
    for birds in ([], ["--individuals", "i.csv"]):
        for last, days in (("01.04.2024", ["03-25", "04-01"]), ("28.03.2024", ["03-25"])):
            assert run(*later, "20.03.2024", last, *birds) == 0
            assert pd.read_csv("next/edges.csv")["time"].str[5:].unique().tolist() == days
