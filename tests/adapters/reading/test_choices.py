import numpy as np
import pandas as pd
import pytest

import adapters
import combgraph as cg
from tests.forms import NO_OTHER_WARNING, answers, named, same

pytestmark = NO_OTHER_WARNING
TRIPS = answers(
    "trip,mode,cost,chosen|1,bus,2,0|1,car,5,1|1,rail,3,0|2,bus,2,1|2,rail,4,0|"
    "3,bus,3,0|3,car,6,0|3,rail,2,1|4,car,4,1|4,rail,5,0"
)
TAKEN = TRIPS.trip.map({"1": "car", "2": "bus", "3": "rail", "4": "car"})


def read(table, observation="trip"):
    return adapters.read_choices(
        table, observation=observation, alternative="mode", chosen="chosen"
    )


@pytest.mark.parametrize(
    ("chosen", "separator"),
    [
        (TRIPS.chosen, ","),
        (TRIPS.chosen.map({"1": "TRUE", "0": "FALSE"}), ";"),
        (TRIPS.chosen.map({"1": "x", "0": ""}), "\t"),
        (TAKEN.str.upper(), ","),
    ],
)
def test_an_alternative_with_no_row_was_not_offered(tmp_path, chosen, separator):
    TRIPS.assign(chosen=chosen).to_csv(tmp_path / "t.csv", index=False, sep=separator)
    records = read(tmp_path / "t.csv")
    offered = [[1, 1, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]]
    same(records, [[0, 1, 0], [1, 0, 0], [0, 0, 1], [0, 1, 0]], offered)
    design = records.model("0 + COST").problem.design
    costs = [[2, 5, 3], [2, 0, 4], [3, 6, 2], [0, 4, 5]]
    np.testing.assert_array_equal(design.cells.as_table(design.shared.toarray()[:, 0]), costs)


def test_alternatives_numbered_from_zero_are_not_taken_for_marks():
    same_table = "trip,mode,chosen|1,0,{}|1,1,{}|2,0,{}|2,1,{}|3,0,|3,1,"
    for cells in ("0011", "1001"):
        responses = read(answers(same_table.format(*cells))).responses
        np.testing.assert_array_equal(responses, [[1, 0], [0, 1], [np.nan, np.nan]])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,bus,1|1,car,1", "marks 2 alternatives as chosen for 1"),
        ("1,bus,0|1,car,0", "marks 0 alternatives"),
        ("1,bus,1|1,bus,0", "repeats bus for 1"),
        ("1,bus,1|,car,0", "under trip"),
        ("1,bus,1|1,car,2", "'2' under chosen"),
    ],
)
def test_a_mistake_is_named(rows, message):
    with pytest.raises(cg.CombgraphError, match=message):
        read(answers(f"trip,mode,chosen|{rows}"))


def test_what_the_model_does_not_allow_for_is_named():
    with named("avail says no in row 0"):
        read(TRIPS.assign(avail=[0] + [1] * 9))
    with named("sampling weight"):
        read(TRIPS.assign(weight=TRIPS.trip + ".5"))
    with named(r"4 choices come from 1 values of id.*\(1 \| id:item\)"):
        records = read(TRIPS.assign(id="a"), ["id", "trip"])
    assert records.model("0 + cost + (1 | id:item)").observations[0] == "a/1"


def test_a_simulated_study_is_recovered():
    rng, n = np.random.default_rng(0), 600
    cost, offered = rng.uniform(1, 5, (n, 3)), rng.random((n, 3)) < [1, 0.7, 0.7]
    utility = np.where(offered, -0.8 * cost + [0, 0.5, 0] + rng.normal(size=(n, 3)), -np.inf)
    trip, mode = np.nonzero(offered)
    rows = {"trip": trip, "mode": np.array(["bus", "car", "rail"])[mode], "cost": cost[offered]}
    table = pd.DataFrame(rows | {"chosen": utility.argmax(axis=1)[trip] == mode})
    model = read(table.sample(frac=1, random_state=0)).model("0 + cost + I(mode == 'car')")
    summary = model.fit(draws=600, warmup=200, chains=2, seed=1, progress=False).summary()
    assert summary["sd"].max() < 0.15
    assert abs(summary["mean"].iloc[0] + 0.8) < 3 * summary["sd"].iloc[0]
