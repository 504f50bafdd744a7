import warnings

import numpy as np
import pandas as pd
import pytest

import combgraph as cg
from tests.known_posteriors import band, brute_force, colony_fit, means_of
from tests.pair_models import pair_model, quick_fit


@pytest.fixture(scope="module")
def fit():
    return colony_fit()


def paired(fit, means):
    """Each draw's probability for m0, m1, f0, f1 and f2."""
    responses, chances = brute_force(fit.model.constraints, means)
    return chances @ (responses @ fit.model.constraints.incidence()[1].T)


def assert_contrast(table, first, second):
    for name, draws in {"first": first, "second": second, "difference": first - second}.items():
        assert table.loc[name, "mean"] == pytest.approx(draws.mean(), abs=0.016)
        ends = table.loc[name, ["lower", "upper"]] - table.loc[name, "mean"]
        np.testing.assert_allclose(
            ends, band(draws) - draws.mean(), atol=0.15 * np.ptp(band(draws))
        )


@pytest.mark.parametrize("focal", [False, True])
def test_a_heavier_bird_alone_or_with_her_rivals(fit, focal):
    means, slope = means_of(fit, 2), fit.draws("female_weight").to_numpy().T
    changed = np.tile([0, 1, 0], 2) if focal else np.ones(6)
    heavier = {"female_weight": lambda weight: weight + 1}
    table = fit.contrast(heavier, where={"node": "f1", "week": 3}, focal=focal)
    assert_contrast(table, paired(fit, means + slope * changed)[:, 3], paired(fit, means)[:, 3])


def test_two_groups(fit):
    table = fit.contrast(
        where={"sex": "male", "visit": [12, 13]}, versus={"weight": lambda w: w < 0, "week": 2}
    )
    second, third = (paired(fit, means_of(fit, i)) for i in (1, 2))
    assert_contrast(table, (second + third)[:, :2].mean(axis=1) / 2, second[:, 2])


def test_two_settings_of_a_variable_for_items(fit):
    table = fit.contrast({"week": 3}, baseline={"week": 1}, of="items", where={"male": "m0"})
    first, second = (paired(fit, means_of(fit, i))[:, 0] / 3 for i in (2, 0))
    assert_contrast(table, first, second)


def test_a_change_that_changes_nothing_gives_exactly_zero(fit):
    table = fit.contrast({"female_weight": lambda weight: weight}, noise=4)
    assert (table.loc["difference"] == 0).all()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "nothing to compare"),
        ({"change": {"height": 1}}, "height"),
        ({"versus": {"colour": 1}}, "cannot select by 'colour'"),
        ({"versus": {"sex": ["male", "femal"]}}, "no sex is 'femal'"),
        ({"versus": {"sex": "male", "node": "f0"}}, "nothing that is available"),
        ({"versus": {"weight": lambda w: w}}, "True or False"),
        ({"versus": {}, "of": "edges"}, "'items'"),
    ],
)
def test_a_bad_request_is_explained(fit, options, words):
    with pytest.raises(cg.CombgraphError, match=words):
        fit.contrast(**options)


BRIEF = {"draws": 20, "noise": 10}


@pytest.mark.parametrize(
    ("where", "versus", "omitted"),
    [
        ({"sex": "male", "week": 2}, {"sex": "female"}, "week"),
        ({"sex": "male", "week": 2}, {"week": 3}, "sex"),
        ({"node": "f0", "week": 2}, {"sex": "female", "week": 2}, None),
        ({"sex": "male"}, {"sex": "female", "week": 2}, None),
        ({"week": 2}, {}, None),
    ],
)
def test_a_selection_that_versus_forgets_brings_a_warning(fit, where, versus, omitted):
    with warnings.catch_warnings(record=True, action="always") as raised:
        fit.contrast(where=where, versus=versus, **BRIEF)
    said = [str(one.message) for one in raised if "versus" in str(one.message)]
    assert [f"every {omitted}." in text for text in said] == [True] * bool(omitted)


def test_a_variable_given_as_an_argument_is_pointed_to_its_place(fit):
    for call in fit.predict, fit.replicate, lambda **more: fit.contrast({"week": 1}, **more):
        with pytest.raises(cg.CombgraphError, match=r"no argument 'week'.*change="):
            call(week=6)


def test_a_change_to_an_unseen_level_brings_a_warning():
    with pytest.warns(cg.CombgraphWarning, match="'M1' is not among the fitted levels of male"):
        quick_fit(pair_model("(1 | male)")).contrast({"male": "M1"}, **BRIEF)


def test_dates_change_to_text_and_warn_of_numbers():
    days = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=4, freq="7D")})
    rule, Y = cg.Constraints([[1, 1]], [1]), np.array([[0, 0], [1, 0], [0, 0], [0, 1]])
    fit = quick_fit(cg.Model(rule, Y, "date", data=days))
    text, date = (fit.contrast({"date": d}, **BRIEF) for d in ("2020-01-08", days.date[1]))
    assert text.equals(date)
    with pytest.raises(cg.CombgraphError, match="year-month-day"):
        fit.contrast({"date": "1/8/2020"})
    with pytest.warns(cg.CombgraphWarning, match="8 is read as that many days after"):
        fit.contrast({"date": 8}, **BRIEF)
    with pytest.warns(cg.CombgraphWarning, match="8 is read as that many days after"):
        fit.predict(pd.DataFrame({"date": [8]}), **BRIEF)
    by_label, by_name = (fit.contrast(where={"item": k}, versus={}, **BRIEF) for k in (0, "0"))
    assert by_label.equals(by_name)
