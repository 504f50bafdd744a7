import itertools

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import adapters
import combgraph as cg
from tests.birds import WEEKS, colony, columns, free, model

PAIRS = adapters.matching(colony())
SEEN = pd.DataFrame({"week": [2, 4], "male": "teal-m0", "female": ["teal-f0", "teal-f1"]})


def random_case(rng):
    d, m = rng.integers(3, 7), rng.integers(1, 5)
    A = rng.choice([-1, 0, 0, 1, 1, 0.25 if rng.random() < 0.2 else 1], (m, d))
    available = rng.random(d) < 0.9
    available[0] = True
    b = A @ ((rng.random(d) < 0.5) & available) + rng.integers(0, 2, m)
    record = rng.choice([0, 1, np.nan], d) * available
    every = np.array(list(itertools.product([0, 1], repeat=d)))
    feasible = every[(every @ A.T <= b).all(axis=1) & (every <= available).all(axis=1)]
    return A, b, available, record, feasible


@pytest.mark.parametrize("misreport", [None, "tight", 0.1, (0, 0.1), (0.1, 0), "estimate"])
def test_the_start_is_the_best_response_that_enumeration_finds(misreport):
    rng, outcomes = np.random.default_rng(3), set()
    for _ in range(60):
        A, b, available, record, allowed = random_case(rng)
        options = {"misreport": misreport, "available": available}
        if misreport == "tight":
            options |= {"misreport": None, "tight": rng.random(len(b)) < 0.5}
            allowed = allowed[(allowed @ A.T == b)[:, options["tight"]].all(axis=1)]
        if misreport in (None, "tight", (0, 0.1)):
            allowed = allowed[allowed[:, record == 1].all(axis=1)]
        if misreport in (None, "tight", (0.1, 0)):
            allowed = allowed[~allowed[:, record == 0].any(axis=1)]
        outcomes.add(bool(len(allowed)))
        if not len(allowed):
            with pytest.raises(cg.InfeasibleResponse):
                cg.Model(cg.Constraints(A, b), record[None], **options)
            continue
        problem = cg.Model(cg.Constraints(A, b), record[None], **options).problem
        start = problem.start[0]
        assert (allowed == start).all(axis=1).any()
        if (A % 1 == 0).all():
            unknown = np.isnan(record)
            ranks = [((y != record)[~unknown].sum(), y[unknown].sum()) for y in (start, *allowed)]
            assert ranks[0] == min(ranks)
        filled = np.isnan(record) & ~np.isnan(problem.records[0])
        assert (allowed[:, filled] == problem.records[0, filled]).all()
    assert True in outcomes and (False in outcomes or misreport in (0.1, "estimate"))


def test_a_tight_rule_that_never_binds_is_written_into_the_records():
    rules = cg.Constraints([[1, 1, 0, 0], [0, 0, 1, -1]], [1, 1])
    available = [[True, False, True, True], [True] * 4]
    fitted = cg.Model(rules, np.full((2, 4), np.nan), tight=[True, True], available=available)
    np.testing.assert_array_equal(fitted.problem.records, [[1, 0, 1, 0], [np.nan, np.nan, 1, 0]])


def test_infeasible_records_are_counted_and_named():
    weeks = [[("teal-m0", "teal-f0"), ("teal-m0", "teal-f1")]] * 5 + [[]] * 13
    with pytest.raises(cg.InfeasibleResponse) as error:
        cg.Model(PAIRS, weeks, data=WEEKS.set_index("week"))
    for part in ("5 of 18 observations", "week 3", "teal-m0", "teal-f1", "misreport="):
        assert part in str(error.value)
    assert "week 4" not in str(error.value)
    assert cg.Model(PAIRS, weeks, misreport=0.05).problem.start.sum() == 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({"misreport": bad}, "misreport is") for bad in (0.5, -0.1, np.nan, "yes", True)),
        *(({"misreport": bad}, "misreport is") for bad in ((0.6, 0.4), (0.1,), (0.1, np.nan), {})),
        ({"misreport": 0.1, "tight": np.ones(12, bool)}, "cannot be combined"),
        ({"tight": np.ones(3, bool)}, "12 rules"),
        ({"tight": np.ones(12, bool)}, "tight rules exactly"),
        ({"available": np.ones((4, 18), bool)}, "4 rows"),
        ({"available": np.arange(18) > 8}, "recorded as on but is not available"),
        ({"b": "limit"}, "'limit'"),
        ({"data": WEEKS.set_axis([0] * 18)}, "reset_index"),
    ],
)
def test_bad_options_are_errors(options, message):
    with pytest.raises(cg.CombgraphError, match=message):
        model(**options)


def test_bad_responses_are_errors():
    with pytest.raises(cg.CombgraphError, match="3 responses but 18"):
        cg.Model(PAIRS, np.zeros((3, 18)), data=WEEKS)
    with pytest.raises(cg.CombgraphError, match="0, 1"):
        cg.Model(free(2), np.array([[0.5, 1]]))
    with pytest.raises(cg.CombgraphError, match=r"adapters\.matching"):
        cg.Model(colony(), [[]])


@pytest.mark.parametrize("time", ["week", "time"])
@pytest.mark.parametrize("data", [WEEKS, WEEKS.set_index("week"), WEEKS.set_axis(range(50, 68))])
def test_periods_with_no_pairs_count(time, data):
    fitted = cg.Model(PAIRS, SEEN.rename(columns={"week": time}), "week", data=data)
    assert fitted.observations.tolist() == list(range(1, 19))
    assert np.flatnonzero(fitted.problem.records.any(axis=1)).tolist() == [1, 3]


def test_row_numbers_are_not_taken_for_periods():
    with pytest.raises(cg.CombgraphError, match="a column called 'week'"):
        cg.Model(PAIRS, SEEN, data=WEEKS[["rain"]])


def test_a_gap_in_the_periods_is_pointed_out():
    seen = pd.concat([SEEN, SEEN[:1].assign(week=1)])
    with pytest.warns(cg.CombgraphWarning, match="week after 2"):
        assert cg.Model(PAIRS, seen, "week").observations.tolist() == [1, 2, 4]


def test_labelled_responses_and_availability_follow_their_labels():
    rules = cg.Constraints([[1, 1]], [2], items=["a", "b"])
    answers = pd.DataFrame({"b": [1, 0], "a": [0, 0]}, index=["y", "x"])
    available = pd.DataFrame({"b": [True, False], "a": True}, index=["y", "x"])
    data = pd.DataFrame({"age": [30, 40]}, index=["x", "y"])
    fitted = cg.Model(rules, answers, per_item="age", data=data, available=available)
    assert fitted.problem.records.tolist() == [[0, 0], [0, 1]]
    assert fitted.scenario().available.tolist() == [[True, False], [True, True]]


def test_each_observation_can_have_its_own_right_side():
    rules, data = cg.Constraints([[1, 1, 1]], [1]), pd.DataFrame({"limit": [1, 2]})
    fitted = cg.Model(rules, [[1, 0, 0], [1, 1, 0]], data=data, b="limit")
    assert fitted.problem.b.tolist() == [[1], [2]]
    assert fitted.scenario(pd.DataFrame({"limit": [3]})).b.tolist() == [[3]]
    with pytest.raises(cg.InfeasibleResponse, match="observation 0"):
        cg.Model(rules, [[1, 1, 0], [1, 1, 0]], data=data, b="limit")
    with pytest.raises(cg.CombgraphError, match="Pass b="):
        cg.Model(rules, [[1, 0, 0], [1, 1, 0]], b=[[1], [2]]).scenario(data[:1])


def test_previous_is_the_last_known_record_where_the_item_was_available():
    records = np.array([[1, np.nan, 0, 1, 0, 0, 1, 1]]).T
    available = np.arange(8)[:, None] != 4
    with pytest.warns(cg.CombgraphWarning, match="last known record, not the true state"):
        fitted = cg.Model(free(1), records, "previous", available=available)
    assert columns(fitted.problem.design).previous.tolist() == [0, 1, 1, 0, 1, 0, 1]


def test_previous_warns_when_it_separates_the_data_and_needs_time_order():
    with pytest.warns(cg.CombgraphWarning, match="separates the data: in all 2 cases"):
        cg.Model(free(1), np.array([[0], [1], [1], [1]]), "previous")
    with pytest.raises(cg.CombgraphError, match="Sort data by week"):
        model("previous", data=WEEKS.set_index("week")[::-1])


@pytest.mark.parametrize(
    "options",
    [{"per_item": "1"}, {"formula": "previous"}, {"misreport": 0.1}, {"item_data": {"x": [1, 2]}}],
)
def test_the_units_of_an_arc_are_never_told_apart(options):
    graph = nx.DiGraph([("s", "t", {"capacity": 2})])
    with pytest.raises(cg.CombgraphError, match="interchangeable"):
        cg.Model(adapters.flow(graph, "s", "t"), np.array([[1, 0]]), **options)


def test_records_with_nothing_on_get_a_warning_unless_the_rules_imply_something():
    with pytest.warns(cg.CombgraphWarning, match="No item is on in any record"):
        cg.Model(cg.Constraints([[1, 1]], [1]), np.array([[0, 0], [np.nan, 0]]))
    exactly_one = cg.Constraints([[1, 1], [-1, -1]], [1, -1])
    notes = cg.Model(exactly_one, np.array([[0, np.nan]]), per_item="1").notes
    assert not any("No item is on" in note for note in notes)


def test_unknown_entries_share_the_blame_for_unidentified_terms():
    (note,) = cg.Model(cg.Constraints([[1, 1]], [1]), np.full((3, 2), np.nan)).notes
    assert note.startswith("The rules and the unknown entries leave these unidentified: Intercept")
