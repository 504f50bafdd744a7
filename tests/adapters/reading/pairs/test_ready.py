"""Kinship, distance, the outcome of the last brood, widowhood, and variables of pairs."""

import shlex

import numpy as np
import pandas as pd
import pytest

import combgraph as cg
from benchmarks.studies import kinship_by_recursion, study
from combgraph.cli import main
from tests.adapters.reading.pairs.colony import (
    BIRDS,
    ONCE,
    P,
    cautions,
    column,
    quietly,
    read,
    variable,
)  # fmt: skip
from tests.sheets import table

NESTS = table(
    "time,male,female,young,fate,x,y\n1,A,x,4,won,0,0\n1,B,y,0,lost,3,4\n2,A,x,,won,0,1\n"
    "2,B,z,2,won,6,9\n3,A,z,6,lost,5,5\n"
)
PRESENT = pd.DataFrame(
    [
        (t, b, "F" if b.islower() else "M")
        for t, here in ((1, "ABxyz"), (2, "ABxyz"), (3, "AByz"))
        for b in here
    ],
    columns=["time", "id", "sex"],
)


def nonzero(values):
    return {f"{time}{male}{female}": v for (time, male, female), v in values.items() if v}


def test_kinship_is_that_of_the_recursion_on_an_inbred_pedigree():
    rng = np.random.default_rng(3)
    parents = {
        k: tuple(
            int(rng.choice([*range(max(k - 10, 0) // 2 * 2 + sire, k, 2)] * 3 + [-1]))
            for sire in (0, 1)
        )
        for k in range(4, 70)
    }
    pedigree = pd.DataFrame(
        [(k, *both) for k, both in parents.items()], columns=["Animal", "Mother", "Father"]
    )
    pedigree = pedigree.map(lambda k: f"b{k}" if k >= 0 else "0").sample(frac=1, random_state=0)
    birds = pd.DataFrame({"id": [f"B{k}" for k in range(72)], "sex": ["F", "M"] * 36})
    found = variable(
        read(table("time,male,female\n1,B1,B0\n"), birds, pedigree=pedigree), "kinship"
    )
    slow = kinship_by_recursion(parents)
    expected = [slow(int(male[1:]), int(female[1:])) for _, male, female in found]
    np.testing.assert_allclose(list(found.values()), expected, atol=1e-11)
    assert max(expected) > 0.4 and min(expected) == 0


def test_the_usual_kin():
    pedigree = table("id,dam,sire\nA,d,s\nx,d,s\ny,d,NA\nz,,B\nB,unringed,?\n")
    found = nonzero(variable(read(NESTS[:2], PRESENT[:5], pedigree=pedigree), "kinship"))
    assert found == {"1Ax": 0.25, "1Ay": 0.125, "1Bz": 0.25}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,x,B\nB,y,A\n", "its own ancestor"),
        ("A,x,B\nA,y,B\n", "more than one dam"),
        ("p,q,r\n", "none of the birds"),
    ],
)
def test_an_impossible_pedigree(rows, message):
    with pytest.raises(cg.CombgraphError, match=message):
        read(NESTS, PRESENT, pedigree=table("id,dam,sire\n" + rows))


def test_the_last_brood_and_the_widowed():
    records = read(NESTS, PRESENT)
    assert nonzero(variable(records, "previous_young")) == {"2Ax": 4, "3Bz": 2}
    assert nonzero(variable(records, "previous_fate_lost")) == {"2By": 1}
    assert nonzero(variable(records, "male_widowed")) == {"3Ay": 1, "3Az": 1}
    assert not nonzero(variable(records, "female_widowed"))
    assert "takes the mean there, 3" in cautions(records, "previous + previous_young")[-1]
    with pytest.raises(cg.CombgraphError, match="previous_fate_lost, previous_fate_won"):
        records.model("previous_fate")
    with pytest.raises(cg.CombgraphError, match="Did you mean 'previous_young'"):
        records.model("previous_yong")


def test_a_nest_locates_its_birds_only_afterwards():
    records = read(NESTS, PRESENT, location=("x", "y"))
    apart, unknown = (variable(records, name) for name in ("distance", "distance_unknown"))
    known = {f"{t}{m}{f}": round(v**2) for (t, m, f), v in apart.items() if not unknown[t, m, f]}
    assert known == {
        "2Ax": 0,
        "2Ay": 25,
        "2Bx": 25,
        "2By": 0,
        "3Ay": 18,
        "3Az": 100,
        "3By": 34,
        "3Bz": 0,
    }
    assert apart[1, "A", "x"] == pytest.approx(np.sqrt([*known.values()]).mean())
    assert "distance_unknown" in cautions(records, "distance")[-1]
    assert records.formula.endswith("distance + distance_unknown")


@pytest.mark.parametrize("location", [("Lat", "Long"), ("Long", "Lat")])
def test_degrees_give_kilometres(location):
    birds = table("id,sex,Lat,Long\nA,M,60,10\nB,M,0,179.5\nx,F,60,11\ny,F,0,-179.5\n")
    apart = variable(read(NESTS[:2], birds, location=location), "distance")
    assert [apart[1, "A", "x"], apart[1, "B", "y"]] == pytest.approx([55.6, 111.2], abs=0.01)


def test_a_result_of_the_pairing_is_refused():
    with pytest.raises(cg.CombgraphError, match=r"young .* result of the pairing.*previous_young"):
        read(NESTS, PRESENT).model("Young")
    with pytest.raises(cg.CombgraphError, match="result of the pairing"):
        read(NESTS[:2], PRESENT[:5], location=("x", "y"))
    nests = P.assign(east=range(18), north=range(0, 36, 2), volume=np.arange(18) / 7 + 1, clutch=3)
    birds = BIRDS.merge(
        nests.melt(nests.columns.drop(["male", "female"]), value_name="id"), how="left"
    )
    birds = birds.drop(columns="variable")
    with pytest.raises(cg.CombgraphError, match="those are nests"):
        read(P, birds, location=("east", "north"))
    records = read(P, birds.fillna({"clutch": 0}), missing="estimate")
    for formula in ("gap_east", "male_volume", "C(female_clutch)"):
        with pytest.raises(cg.CombgraphError, match="result of the pairing"):
            records.model(formula)
    assert records.formula == read(P, BIRDS).formula and not records.warnings
    with pytest.raises(cg.CombgraphError, match="only for pairs that formed"):
        read(P, BIRDS, pair_data=nests).model("volume")


GRID = pd.DataFrame(
    np.arange(25).reshape(5, 5) / 100, ONCE.id[:5].to_numpy(), ONCE.id[5:].to_numpy()
)
LONG = GRID.stack().rename_axis(["male", "female"]).rename("r").reset_index()


@pytest.mark.parametrize(
    "save",
    [
        lambda path: {"r": GRID},
        lambda path: {"r": GRID.T.reset_index()},
        lambda path: LONG.rename(columns={"male": "id2", "female": "id1"}).iloc[:, ::-1],
        lambda path: GRID.to_csv(path) or path,
        lambda path: GRID.to_csv(path, sep=" ", index_label=False) or path,
        lambda path: LONG.to_csv(path, sep=";", decimal=",", index=False) or [path],
    ],
)
def test_variables_of_pairs_in_any_form(save, tmp_path):
    found = variable(read(P, BIRDS, pair_data=save(tmp_path / "r.csv")), "r")
    assert len(found) == 150 and all(v == GRID.at[m, f] for (_, m, f), v in found.items())


def test_variables_of_pairs_by_period_and_their_faults():
    timed = pd.concat([LONG.assign(time=time, r=LONG.r + time) for time in range(2014, 2021)])
    records = read(P, BIRDS, pair_data=timed)
    assert variable(records, "r")[2017, "M0", "F6"] == 2017.01
    with pytest.warns(cg.CombgraphWarning, match="keep its last value"):
        later = records.model("r").scenario(pd.DataFrame({"time": [2021]}))
    assert column(later, "r")[0, "M0", "F6"] == 2020.01
    with pytest.raises(cg.CombgraphError, match="more than one r"):
        read(P, BIRDS, pair_data=timed.drop(columns="time")).model("r")
    with pytest.raises(cg.CombgraphError, match=r"r is missing.*M0--F5"):
        read(P, BIRDS, pair_data=LONG[1:]).model("r")


def test_a_forecast_goes_on_from_the_records_and_says_what_it_assumed():
    records = read(NESTS, PRESENT, location=("x", "y"))
    model = quietly(records.model, "previous + previous_young + female_widowed + distance")
    here = records.available[-1] & [
        item[0] == "B" or item[1] == "z" for item in records.constraints.items
    ]
    with pytest.warns(cg.CombgraphWarning) as raised:
        ahead = model.scenario(pd.DataFrame({"time": [4, 5]}), available=here)
    said = " ".join(str(w.message) for w in raised)
    assert "previous_young is assumed to be 3" in said and "last recorded nest" in said
    assert not nonzero(column(ahead, "previous_young"))
    after = column(
        ahead.__class__(**vars(ahead) | {"design": ahead.design_after_on}), "previous_young"
    )
    assert [after[row, "A", "z"] for row in (0, 1)] == [6, 3]
    assert column(ahead, "distance")[0, "B", "z"] == pytest.approx(17**0.5)
    more = quietly(model.scenario, change={"previous_young": lambda young: young + 1})
    assert nonzero(column(more, "previous_young")) == {"2Ax": 5, "2By": 1, "3Bz": 3}
    assert not nonzero(column(quietly(model.scenario, change={"previous": 0}), "previous_young"))


def test_every_variable_goes_from_the_flags_to_a_saved_fit_and_its_forecast(tmp_path, capsys):
    made = study(
        1, males=5, females=7, years=6, intercept=-0.5, survival=0.8, ringed=0.85, male_mates=2,
        extra_mate=-0.5, kinship=-1, distance=-0.5, previous_young=0.2,
    )  # fmt: skip
    last = made.individuals.query("time == 6").assign(time=7)
    tables = {"p": made.pairs, "i": made.individuals, "k": made.pedigree, "new": last}
    for name, frame in tables.items():
        frame.to_csv(tmp_path / f"{name}.csv", index=False)
    formula = (
        "gap_size+kinship+distance+distance_unknown+previous+previous_young+male_widowed+extra_mate"
    )
    at = tmp_path.as_posix()
    fit = (
        f"pairs {at}/p.csv --individuals {at}/i.csv --pedigree {at}/k.csv --location x,y "
        f"--mates male=2 --formula {formula} --draws 20 --warmup 20 --chains 1 --seed 1"
    )
    ahead = f"predict {at}/0/fit.nc"
    for k, command in enumerate(
        (fit, f"{ahead} --periods 7 8", f"{ahead} --individuals {at}/new.csv")
    ):
        assert main(shlex.split(f"{command} --noise 2 --quiet --out {at}/{k}")) == 0
    assert "previous_young is assumed" in capsys.readouterr().err
    saved = cg.load(tmp_path / "0/fit.nc")
    records = read(
        made.pairs, made.individuals, pedigree=made.pedigree, location="x,y", mates={"M": 2}
    )
    ours = quietly(records.model, formula).problem.design.shared
    assert not (saved.model.problem.design.shared != ours).nnz
    assert {*pd.read_csv(tmp_path / "2/nodes.csv").node} >= {*last.id}
    change = quietly(
        saved.contrast, {"kinship": 0.25}, baseline={"kinship": 0}, noise=2, progress=False
    )
    assert np.isfinite(change["mean"]).all()
