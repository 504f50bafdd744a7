import json
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import adapters
import combgraph as cg
from tests.birds import WEEKS, colony, columns, model

RICH = "scale(male_weight) + species:bs(week, df=4) + poly(rain, 2) + cr(female_weight, df=3)"
TIMED = WEEKS.set_index("week")


def table(design):
    return design.cells.as_table(design.shared @ np.arange(1.0, len(design.terms) + 1))


def test_new_data_and_a_new_graph_are_coded_as_the_fit_was():
    fitted = model(RICH + " + (1 | male)")
    whole = table(fitted.problem.design)
    some = fitted.scenario(WEEKS.iloc[[9, 2]])
    assert some.records is None
    np.testing.assert_allclose(table(some.design), whole[[9, 2]])

    graph = colony(species=["teal"])
    graph.remove_node("teal-f0")
    old = [fitted.constraints.items.index(edge) for edge in adapters.matching(graph).items]
    moved = fitted.scenario(graph=nx.relabel_nodes(graph, {"teal-m0": "newcomer"})).design
    assert sorted(table(moved).ravel()) == pytest.approx(sorted(whole[:, old].ravel()))
    assert moved.groups[0].levels == (*fitted.problem.design.groups[0].levels, "newcomer")
    assert (moved.groups[0].codes == 6).sum() == 2 * 18


@pytest.mark.parametrize(
    ("formula", "new", "message"),
    [
        ("bs(week, df=4)", {"data": {"week": [19]}}, "covers 1 to 18, and 19 is outside"),
        ("cr(week, df=4)", {"data": {"week": [0]}}, "covers 1 to 18, and 0 is outside"),
        ("species", {"graph": colony(species=["wigeon"])}, "'wigeon' for item .*wigeon-m0"),
        ("C(week)", {"data": {"week": [3, 40]}}, "'40' for row 1"),
        ("week", {"data": {"rain": [1]}}, "no variable 'week'"),
        ("week", {"data": {"week": ["x"]}}, "as a number"),
        ("week", {"change": {"rain": 1}}, "does not use"),
        ("week", {"change": {"week": [1, 2]}}, "each of its 18"),
        ("week", {"X": np.ones((2, 1))}, "from arrays"),
    ],
)
def test_what_was_not_fitted_is_an_error(formula, new, message):
    with pytest.raises(cg.CombgraphError, match=message):
        model(formula).scenario(**new)


def test_a_clipped_spline_holds_its_end_value():
    fitted = model("bs(week, df=4, extrapolation='clip')")
    later = fitted.scenario(pd.DataFrame({"week": [30]})).design
    np.testing.assert_allclose(table(later)[0], table(fitted.problem.design)[-1])


def test_per_item_coefficients_do_not_move_to_other_items():
    with pytest.raises(cg.CombgraphError, match="same items"):
        model(per_item="rain").scenario(graph=colony(2))


def test_change_overrides_a_variable():
    fitted = model("male_weight + species + week")
    change = {"male_weight": lambda w: w + 10, "species": "teal", "week": 6}
    before, after = columns(fitted.problem.design), columns(fitted.scenario(change=change).design)
    np.testing.assert_allclose(after.male_weight - before.male_weight, 10)
    assert (after["species[T.teal]"] == 1).all() and (after.week == 6).all()
    assert fitted.variable("week").tolist() == WEEKS.week.tolist()


@pytest.mark.parametrize("data", [WEEKS, TIMED])
def test_a_forecast_starts_from_the_state_before_it(data):
    fitted = model("previous * rain", data=data)
    records = fitted.problem.records
    assert fitted.scenario(data).records is records
    assert fitted.scenario().design_after_on is None
    assert not fitted.scenario(forward=True).last_on.any()
    for first, state in ((19, records[17]), (40, records[17]), (5, records[3]), (1, 0)):
        ahead = fitted.scenario(pd.DataFrame({"week": [first, first + 1], "rain": 2.0}))
        np.testing.assert_array_equal(ahead.last_on, state)
    assert columns(ahead.design).iloc[0].tolist() == [1, 0, 2, 0]
    assert columns(ahead.design_after_on).iloc[0].tolist() == [1, 1, 2, 2]
    held = fitted.scenario(change={"previous": 1})
    assert held.design_after_on is None and (columns(held.design).previous == 1).all()


def test_pairs_carry_over_to_a_larger_graph():
    fitted = model("previous")
    ahead = fitted.scenario(pd.DataFrame({"week": [19]}), colony(4))
    was_on = fitted.constraints.decode(fitted.problem.records[-1])
    assert was_on and set(ahead.constraints.decode(ahead.last_on)) == set(was_on)


def condition():
    males = [node for node in colony() if "-m" in node]
    rows = [(week, male, week + k / 10) for week in WEEKS.week for k, male in enumerate(males)]
    return pd.DataFrame(rows, columns=["week", "male", "male_fat"]).sample(frac=1, random_state=0)


@pytest.mark.parametrize("data", [WEEKS, TIMED])
def test_a_long_table_is_joined_by_period_and_bird(data):
    fitted = model("0 + male_fat", data=data, item_data=condition())
    expected = np.arange(1, 19)[:, None] + np.repeat(np.arange(6), 3) / 10
    np.testing.assert_allclose(table(fitted.problem.design), expected)
    with pytest.raises(cg.CombgraphError, match="Pass item_data="):
        fitted.scenario(data[:2])


def test_a_table_by_item_carries_over_to_new_observations():
    items = adapters.matching(colony()).items
    gaps = pd.DataFrame({"item": items, "gap": np.arange(18.0)})[::-1]
    later = model("0 + gap", item_data=gaps).scenario(WEEKS[:1])
    assert table(later.design).tolist() == [list(range(18))]


def test_faults_in_a_long_table_are_named():
    rows = condition().sort_index()
    with pytest.raises(cg.CombgraphError, match="male teal-m0 in row 1 of data"):
        model("male_fat", data=TIMED, item_data=rows[1:])
    with pytest.raises(cg.CombgraphError, match="more than one row for week 1, male 'teal-m0'"):
        model("male_fat", item_data=pd.concat([rows, rows[:1]]))
    with pytest.warns(cg.CombgraphWarning, match="1 of the 109 rows.*'ghost'"):
        model("male_fat", item_data=pd.concat([rows, rows[:1].assign(male="ghost")]))


def rich_model():
    formula = RICH + " + previous + male_fat + (1 | female)"
    return model(formula, per_item="0 + week", item_data=condition(), priors={"previous": 1})


def test_a_subset_keeps_the_coding_the_priors_and_previous():
    fitted, rows = rich_model(), [11, 3, 4]
    part, whole = fitted.subset(rows).problem, fitted.problem
    np.testing.assert_allclose(table(part.design), table(whole.design)[rows])
    np.testing.assert_array_equal(part.design.X, whole.design.X[rows])
    np.testing.assert_array_equal(part.records, whole.records[rows])
    np.testing.assert_array_equal(part.design.alpha_prior[1], whole.design.alpha_prior[1])
    for bad in ([], [1, 1], [18], ["a"]):
        with pytest.raises(cg.CombgraphError, match="rows must be"):
            fitted.subset(bad)


def through_json(record):
    held = []

    def hold(value):
        assert isinstance(value, pd.DataFrame) or value.dtype.kind in "biuf"
        held.append(value)
        return {"held": len(held) - 1}

    text = json.dumps(record, default=hold, allow_nan=False)
    return json.loads(text, object_hook=lambda d: held[d["held"]] if "held" in d else d)


def test_a_record_restores_the_model_and_its_formula_is_checked_again():
    fitted = rich_model()
    record = through_json(fitted.to_record())
    for copy in (
        cg.Model.from_record(fitted.constraints, record),
        pickle.loads(pickle.dumps(fitted)),
    ):
        assert str(copy) == str(fitted)
        for change in (None, {"rain": 0.3, "week": 2}):
            ours, theirs = (m.scenario(change=change).design for m in (copy, fitted))
            np.testing.assert_array_equal(table(ours), table(theirs))
    record["coding"]["shared"]["source"] = "print(week)"
    with pytest.raises(cg.CombgraphError, match="not allowed"):
        cg.Model.from_record(fitted.constraints, record)


def test_a_model_is_immutable_and_keeps_its_own_data():
    data = WEEKS.copy()
    fitted = model("rain", data=data)
    data.loc[:, "rain"] = 9.0
    shown = fitted.data
    shown.loc[:, "rain"] = 9.0
    assert fitted.data.equals(WEEKS)
    with pytest.raises(AttributeError):
        fitted.formula = "week"


def test_a_model_describes_itself():
    fitted = model(
        "`<b>` + I(2 * `<b>`) + (1 | male)",
        data=WEEKS.rename(columns={"rain": "<b>"}),
        priors={"`<b>`": 0.125},
    )
    for part in ("18 observations of 18 items", "2 network", "0.125", "sd[male]", "collinear"):
        assert part in str(fitted) and part in fitted._repr_html_()
    assert "<b>" not in fitted._repr_html_()
    assert "\n" not in repr(fitted)
