"""The reader's options and warnings on the command line."""

import shlex

import pandas as pd
import pytest

import combgraph as cg
from combgraph.cli import main
from combgraph.cli.flags import build_parser
from combgraph.cli.terminal import as_typed
from tests.adapters.reading.pairs.colony import CASES, case

SHORT = shlex.split("--draws 20 --warmup 20 --chains 1 --noise 2 --seed 1 --quiet")


@pytest.mark.parametrize(
    ("remedy", "name", "value"),
    [
        ("""where="age != 'chick' and sex='M'\"""", "where", "age != 'chick' and sex='M'"),
        (r'''where="`in` != \"l'île\""''', "where", '`in` != "l\'île"'),
        ('unringed=["-9", "no ring", "UR*"]', "unringed", ["-9", "no ring", "UR*"]),
        ('order_by="Lay date"', "order_by", "Lay date"),
        ('period_order=["wet 2019", "dry 2019"]', "period_order", ["wet 2019", "dry 2019"]),
        ("periods=('2024-03', '2024-09')", "periods", ["2024-03", "2024-09"]),
        ('decimal=","', "decimal", ","),
        ("draws=4000", "draws", 4000),
        ("time=None", "time", "none"),
    ],
)
def test_a_remedy_can_be_pasted_into_a_shell(remedy, name, value):
    typed = as_typed(f"use {remedy}.").removeprefix("use ").removesuffix(".")
    options = build_parser().parse_args(["pairs", "p.csv", "--out", "o", *shlex.split(typed)])
    assert getattr(options, name) == value and as_typed(typed) == typed


def test_what_is_no_flag_stays_as_it_is():
    text = "give data= or b=, as in bs(time, df=4) with available=, or C(id=3)."
    assert as_typed(text) == text


def test_a_fit_and_its_forecast_read_the_files_alike(tmp_path, capsys):
    seasons = {str(2015 + k): f"{('wet', 'dry')[k % 2]} {2019 + k // 2}" for k in range(6)}
    for name in ("colony/pairs.csv", "chicks/individuals.csv"):
        table = case(name).replace({"time": seasons}).sort_values("time")
        table.to_csv(tmp_path / name.split("/")[1], index=False)
    files = [str(tmp_path / "pairs.csv"), "--individuals", str(tmp_path / "individuals.csv")]
    flags = [
        "--where",
        "age == 'adult'",
        "--period-order",
        "wet,dry",
        "--out",
        str(tmp_path / "fit"),
    ]
    assert main(["pairs", *files, *flags, "--formula", "time + previous", *SHORT]) == 0
    model = cg.load(tmp_path / "fit/fit.nc").model
    assert model.data.index.tolist() == list(seasons.values()) and not model.cautions

    birds = case("chicks/individuals.csv").query("time in ('2019', '2020')")
    birds.replace({"time": {"2019": "dry 2022", "2020": "wet 2022"}}).to_csv(
        tmp_path / "new.csv", index=False
    )
    new = ["--individuals", str(tmp_path / "new.csv"), "--out", str(tmp_path / "new")]
    assert main(["predict", str(tmp_path / "fit/fit.nc"), *new, "--noise", "2", "--quiet"]) == 0
    assert pd.read_csv(tmp_path / "new/nodes.csv").time.unique().tolist() == [
        "wet 2022",
        "dry 2022",
    ]
    assert "Predicting for the 10 birds" in capsys.readouterr().out
    case("colony/individuals.csv")[:4].assign(time="wet 2022", sex=[*"MMFF"]).to_csv(
        new[1], index=False
    )
    assert main(["predict", str(tmp_path / "fit/fit.nc"), *new, "--noise", "2", "--quiet"]) == 0
    assert "does not suit new.csv" in capsys.readouterr().err


def test_a_warning_reaches_the_terminal_the_saved_fit_and_the_report(tmp_path, capsys):
    files = [
        str(CASES / "colony/pairs.csv"),
        "--individuals",
        str(CASES / "chicks/individuals.csv"),
    ]
    assert main(["pairs", *files, "--out", str(tmp_path), *SHORT]) == 0
    (line,) = [line for line in capsys.readouterr().err.splitlines() if "chick" in line]
    assert line.startswith("warning: ") and line.endswith("""use --where "age != 'chick'".""")
    assert "24 birds" in cg.load(tmp_path / "fit.nc").model.cautions[0]
    assert "24 birds" in (tmp_path / "report.html").read_text("utf-8")
