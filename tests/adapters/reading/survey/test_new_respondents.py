"""A form's conditions hold for respondents who were not fitted."""

import subprocess
import sys

import h5py
import numpy as np
import pandas as pd
import pytest

import adapters
import combgraph as cg
from combgraph.cli import main

pytestmark = pytest.mark.filterwarnings("ignore:.*(converge|R-hat|effective)")

FORM = pd.DataFrame(
    [
        ("integer", "age", ""),
        ("select_one yes_no", "works", ""),
        ("select_one yes_no", "drives", "${age} >= 18"),
        ("select_one yes_no", "owns_car", "${drives} = 'yes'"),
        ("select_one yes_no", "pension", "${age} >= 65 or ${works} = 'yes'"),
    ],
    columns=["type", "name", "relevant"],
)
NEW = pd.DataFrame({"age": [10, 40, 70]})


@pytest.fixture(scope="module")
def answers():
    rng = np.random.default_rng(0)
    age = rng.integers(5, 90, 150)
    works, drives, owns, pension = rng.random((4, 150)) < [[0.3], [0.6], [0.5], [0.8]]
    asked = True, age >= 18, (age >= 18) & drives, (age >= 65) | works
    said = np.where([works, drives, owns, pension], "yes", "no")
    cells = [np.where(open_, own, "") for open_, own in zip(asked, said, strict=True)]
    return pd.DataFrame(dict(zip(FORM["name"], [age, *cells], strict=True)))


@pytest.fixture(scope="module")
def fit(answers):
    model = adapters.read_survey(answers, FORM).model(per_item="age")
    return model.fit(100, 100, 1, seed=1, progress=False)


def chances(prediction):
    table = prediction.to_frame()
    rows = table[prediction.label].astype(str)
    return table.pivot_table("probability", rows, "item", fill_value=0, sort=False)


def check(p):
    child, adult, old = (p.iloc[k] for k in range(3))
    assert child["drives"] == child["owns_car"] == 0
    assert 0 < adult["owns_car"] < adult["drives"]
    assert adult["pension"] <= adult["works"]
    assert old["pension"] > old["works"] + 0.1  # which the rule for the young would forbid


def test_conditions_hold_for_new_respondents(fit):
    check(chances(fit.predict(NEW, seed=1)))


def test_available_only_narrows_the_conditions(fit):
    scenario = fit.model.scenario(NEW, available=[True, True, True, False])
    assert scenario.available.astype(int).tolist() == [[1, 0, 0, 0], [1, 1, 1, 0], [1, 1, 1, 0]]


def test_a_change_reaches_the_conditions(fit):
    assert not fit.model.scenario(change={"age": 10}).available[:, 1:3].any()
    assert fit.model.scenario(change={"age": 70}).available is None
    both = fit.contrast({"age": 40}, baseline={"age": 10}, where={"node": "drives"}, seed=1)
    at_40 = chances(fit.predict(NEW, seed=1)).iloc[1]["drives"]
    assert both.loc["second", "mean"] == 0
    assert both.loc["first", "mean"] == pytest.approx(at_40, abs=0.02)


def test_a_model_made_by_hand_has_the_conditions(answers):
    records = adapters.read_survey(answers, FORM)
    extra = cg.Constraints(np.zeros((0, 4)), [], items=records.constraints.items[::-1])
    model = cg.Model(records.constraints & extra, records.responses, data=records.data)
    np.testing.assert_array_equal(model.scenario().available, records.available)
    np.testing.assert_array_equal(model.scenario().b, records.b)


def test_a_lacking_value_is_named(answers):
    model = adapters.read_survey(answers, FORM).model()
    with pytest.raises(cg.CombgraphError, match="conditions need age"):
        model.scenario(pd.DataFrame({"years": [3]}))
    with pytest.warns(cg.CombgraphWarning, match="not known what is asked of 1 respondent"):
        model.scenario(pd.DataFrame({"age": [3, np.nan]}))


def test_a_respondent_who_is_asked_nothing_has_no_chances(answers):
    records = adapters.read_survey(answers[["age", "drives"]], FORM.iloc[[0, 2]])
    fit = records.model().fit(50, 50, 1, seed=1, progress=False)
    assert fit.predict(NEW[:1]).to_frame()["probability"].sum() == 0


def test_a_saved_fit_has_the_conditions_where_adapters_was_never_imported(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    with h5py.File(tmp_path / "fit.nc") as file:  # An older reader would drop the conditions.
        assert file.attrs["combgraph_format"] == 2
    program = (
        "import combgraph as cg, pandas as pd, sys; model = cg.load(sys.argv[1]).model;"
        "print(model.scenario(pd.DataFrame({'age': [10]})).available.sum())"
    )
    run = subprocess.run(
        [sys.executable, "-c", program, tmp_path / "fit.nc"], capture_output=True, text=True
    )
    assert run.stdout.strip() == "2", run.stderr


def test_the_command_predicts_with_the_conditions(answers, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    group = pd.DataFrame([("begin group", "you", ""), ("end group", "", "")], columns=FORM.columns)
    pd.concat([group[:1], FORM, group[1:]]).to_csv("survey.csv", index=False)
    answers.add_prefix("you/").to_csv("answers.csv", index=False)
    flags = "--per-item age --unknown age=999 --draws 100 --warmup 100 --chains 1 --seed 1 --quiet"
    assert main(f"survey answers.csv --logic survey.csv --out fit {flags}".split()) == 0
    predict = ["predict", "fit/fit.nc", "--data", "new.csv", "--out", "new", "--quiet"]
    for heading in ("you/age", "Age"):
        NEW.set_axis([heading], axis=1).to_csv("new.csv", index=False)
        assert main(predict) == 0
        table = pd.read_csv("new/nodes.csv")
        check(table.pivot_table("probability", "row", "item", fill_value=0))
    NEW.replace(70, 999).to_csv("new.csv", index=False)
    assert main(predict) != 0 and "age is missing" in capsys.readouterr().err
