from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.special import ndtr

import adapters
import combgraph as cg
from combgraph.results.marginal import effects
from tests import small_fits
from tests.pair_models import colony, quick_fit

EFFORT = {"draws": 200, "noise": 20, "progress": False}


@cache
def fit():
    G, rng = colony(), np.random.default_rng(0)
    for *_, data in G.edges(data=True):
        data["gap"] = rng.random()
    rules, data = adapters.matching(G), pd.DataFrame({"rain": np.tile([0.0, 1.0], 15)})
    table = rules.item_table()
    mean = (table["male_weight"] - 2 * table["gap"]).to_numpy() - 0.8 * data[["rain"]].to_numpy()
    model = cg.Model(rules, cg.simulate(rules, mean, 0), "male_weight + gap + rain", data=data)
    return quick_fit(model, draws=200, warmup=100)


def contrast(row, **options):
    sides = ({row.name: value} for value in (row.first_value, row.second_value))
    return fit().contrast(next(sides), baseline=next(sides), **EFFORT | options)


@pytest.mark.parametrize(
    ("variable", "of", "units"),
    [("male_weight", "nodes", ["m0", "m1", "m2"]), ("gap", "items", None)],
)
def test_an_effect_is_the_mean_of_the_focal_contrasts(variable, of, units):
    row = fit().marginal_effects().set_index("variable").loc[variable]
    units = units or fit().model.constraints.item_names
    each = [contrast(row, where={of[:-1]: one}, of=of, focal=True)["mean"] for one in units]
    expected = np.mean(each, axis=0)
    assert row[["first", "second", "difference"]].tolist() == pytest.approx(expected, abs=0.01)
    assert abs(row.difference) > 0.1


def test_an_effect_on_everyone_has_the_interval_of_its_contrast():
    row = fit().marginal_effects().set_index("variable").loc["rain"]
    # With every posterior draw, as the effect has, only the noise differs.
    expected = contrast(row, draws=400).loc["difference", ["mean", "lower", "upper"]].tolist()
    assert row[["difference", "lower", "upper"]].tolist() == pytest.approx(expected, abs=0.02)
    assert row.sentence.startswith("The chance that an individual is paired is ")
    assert f"is {row['first']:.0%} when rain is 1, against {row['second']:.0%} when" in row.sentence


def test_previous_is_judged_among_the_items_that_were_on():
    """Without rules the chances are normal tails, and so are their intervals."""
    Y = np.repeat(np.random.default_rng(0).random((20, 4)) < 0.3, 3, axis=0)
    free = quick_fit(cg.Model(cg.Constraints(np.zeros((0, 4)), []), Y, "previous"), draws=200)
    off = free.draws("Intercept").to_numpy().ravel()
    on = off + free.draws("previous").to_numpy().ravel()
    row, gain = free.marginal_effects().iloc[0], ndtr(on) - ndtr(off)
    expected = ndtr(on).mean(), ndtr(off).mean(), *np.quantile(gain, [0.025, 0.975])
    assert row[["first", "second", "lower", "upper"]].tolist() == pytest.approx(expected, abs=0.01)


def test_a_large_study_is_represented_by_some_observations(monkeypatch):
    monkeypatch.setattr(effects, "MOST_CELLS", 9 * 10)
    some, every = fit().marginal_effects(seed=5), fit().marginal_effects()
    assert set(some["observations"]) == {10}
    assert some["difference"].tolist() == pytest.approx(every["difference"].tolist(), abs=0.03)


def test_the_picture_has_each_interval():
    table = fit().marginal_effects()
    drawn = cg.plots.effects(table, ax=Figure()).collections[0].get_segments()
    assert np.array(drawn)[:, :, 0] == pytest.approx(table[["lower", "upper"]].to_numpy())


def test_values_that_the_formula_cannot_take_get_no_effect():
    rules, rng = adapters.matching(colony()), np.random.default_rng(0)
    values = {name: rng.uniform(0.01, 0.3, (10, 9)) for name in ("kinship", "gap")}
    Y = cg.simulate(rules, np.full((10, 9), -1.0), 0)
    model = cg.Model(rules, Y, "log(kinship) + gap", item_data=values)
    assert quick_fit(model).marginal_effects()["variable"].tolist() == ["gap"]


def test_what_the_rules_cancel_gets_no_effect():
    assert small_fits.perfect_pairs()[0].marginal_effects()["variable"].tolist() == ["gap"]


def test_each_question_has_its_own_effect():
    survey = small_fits.survey()[0]
    row = survey.marginal_effects().query("variable == 'sex' and item == 'weekly'").iloc[0]
    expected = survey.contrast(
        {"sex": "m"}, baseline={"sex": "f"}, where={"item": "weekly"}, of="items", **EFFORT
    )
    assert row[["first", "second", "difference"]].tolist() == pytest.approx(
        expected["mean"].tolist(), abs=0.01
    )
