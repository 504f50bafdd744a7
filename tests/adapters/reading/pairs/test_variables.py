"""The default formula, doubts about one variable, and the arguments of a model."""

import doctest
import inspect

import numpy as np
import pandas as pd
import pytest

import adapters
import combgraph as cg
from tests.adapters.reading.pairs.colony import BIRDS, ONCE, P, case, cautions, read

CLEAN = "male_size + female_size + time + previous"
SMALL = [3, 1, 2, 2, 5, 1, 4, 4, 2, 3]
DECIMAL = np.linspace(-3.1, 4.3, 10).round(2)


def test_tag_number():
    records = read(P, case("tag_number/individuals.csv"))
    assert records.formula == CLEAN and "leaves out tag" in repr(records)
    assert "male_tag" in records.model("male_tag").variables


@pytest.mark.parametrize(
    ("column", "values"),
    [
        *((name, SMALL) for name in ("Ring No.", "PITtag", "Ringnummer", "band_number", "nestbox")),
        *(
            (name, SMALL)
            for name in ("age_code", "site", "hatch_day", "captureDate", "clutch size")
        ),
        *((name, DECIMAL) for name in ("x", "Lat", "long", "nest_y", "UTM_E", "xcoord", "Easting")),
        ("marque", np.arange(10) * 37 + 1200),
        ("Unnamed: 0", range(10)),
        ("geboren", np.add(SMALL, 2008)),
        ("when", np.add(SMALL, 42000)),
        ("where", 51.77 + DECIMAL / 100),
    ],
)
def test_the_default_formula_has_no_label_date_or_place(column, values):
    birds = ONCE.copy()
    birds.insert(2, column, list(values))
    assert read(P, birds).formula == CLEAN


@pytest.mark.parametrize(
    ("column", "values"),
    [
        ("age", SMALL),
        ("age_years", SMALL),
        ("breast_band_width", SMALL),
        ("body_mass_g", np.arange(10) * 370 + 21000),
        ("wingspan", np.arange(10) * 3 + 201),
        ("boldness", DECIMAL),
        ("condition_index", DECIMAL),
        ("experience", SMALL),
    ],
)
def test_the_default_formula_keeps_what_is_measured(column, values):
    assert f"male_{column} + " in read(P, ONCE.assign(**{column: values})).formula


def test_ring_numbers_in_the_pair_file_are_no_traits_either():
    birds = case("tag_number/individuals.csv").set_index("id")
    columns = {f"{r}_{t}": P[r].map(birds[t]) for r in ("male", "female") for t in ("tag", "size")}
    assert read(P.assign(**columns)).formula == "0 + scale(male_size):scale(female_size) + previous"


@pytest.mark.parametrize("value", [-999, 0, 999.9, 441.0])
def test_a_stray_value_is_named_to_whoever_uses_it(value):
    records = read(P, ONCE.assign(mass=[value, *(40 + DECIMAL[1:])]))
    (warning,) = cautions(records, "male_mass + female_mass")
    assert f"has {value:g} under mass (row 0)" in warning
    assert not cautions(records, "male_size")


def test_a_stray_covariate_and_an_age_that_stands_still_are_named():
    rain = pd.DataFrame({"time": range(2015, 2021), "Rain": [3, 5, -99, 4, 8, 0]})
    assert "-99 under Rain" in cautions(read(P, BIRDS, covariates=rain), "rain")[0]
    aged = BIRDS.assign(age=[*SMALL, *[""] * 50])
    assert "grow older" in cautions(read(P, aged), "male_age")[0]


def test_leaving_out_previous_is_warned_of_with_the_default_formula():
    records = read(P[P.male == "M0"], BIRDS)
    assert "too narrow" in cautions(records)[0] and not cautions(records, "previous")


def test_a_model_takes_every_keyword_of_the_release_and_none_overrules_what_was_read():
    released = {"per_item", "data", "item_data", "priors", "available", "b", "tight", "misreport"}
    assert released < set(inspect.signature(adapters.PairRecords.model).parameters)
    records = read(P, BIRDS[(BIRDS.id != "M1") | (BIRDS.time != "2015")])
    assert len(records.model("1").problem.design.shared.toarray()) == 145
    assert len(records.model("1", available=None).problem.design.shared.toarray()) == 150
    data, u = records.data.assign(rain=SMALL[:6]), np.arange(150.0).reshape(6, 25)
    model = records.model("rain + u", data=data, item_data={"u": u}, priors={"u": 0.25})
    assert model.priors.loc["u", "sd"] == 0.25 and "rain" in model.variables
    assert records.model("0 + previous", per_item="1", misreport=0.01).per_item == "1"
    assert records.model(cautions="Ours.").cautions == ("Ours.",)
    with pytest.raises(cg.InfeasibleResponse):
        records.model(b=np.zeros((6, 10)))
    with pytest.raises(cg.InfeasibleResponse):
        records.model(tight=np.ones((6, 10), bool))


@pytest.mark.parametrize("function", [adapters.read_pairs, adapters.read_table])
def test_the_example_in_the_docstring(function):
    (example,) = doctest.DocTestFinder().find(function)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried and not failed
