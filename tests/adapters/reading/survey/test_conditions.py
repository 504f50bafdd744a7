"""Every condition does its job."""

import numpy as np
import pandas as pd
import pytest

import adapters
from adapters.reading.survey import logic
from tests.forms import NO_OTHER_WARNING, answers, dictionary, edges, named, same, xlsform

pytestmark = NO_OTHER_WARNING
NAN = np.nan
CARS = [
    ("integer", "age"),
    ("begin group", "adults", "${age} >= 18"),
    ("select_one yn", "drives"),
    ("select_one yn", "owns_car", "${drives} = 'yes'"),
    ("end group",),
]


def asked(records):
    """For each respondent: y if the last question was answered, n if closed, ? if unknown."""
    return "".join("n" if r == 0 else "?" for r in records.responses[:, -1])


def test_a_condition_on_a_group_keeps_the_rules_inside_it(tmp_path):
    table = answers("age,drives,owns_car|12,,|30,yes,yes|44,no,|51,yes,no|,,|,yes,")
    form = xlsform(tmp_path, CARS)
    for rules in (form, adapters.read_rules(form)):
        records = adapters.read_survey(table, rules)
        expected = [[0, 0], [1, 1], [0, 0], [1, 0], [NAN, NAN], [1, NAN]]
        same(records, expected, available=[[0, 0]] + [[1, 1]] * 5)
        assert not records.constraints.is_feasible([[0, 1]])[0]
    assert list(adapters.read_rules(form).edges) == [("drives", "owns_car")]
    narrowed = records.model(
        available=pd.DataFrame({"drives": True, "owns_car": [True] * 5 + [False]})
    )
    assert narrowed.scenario().available[:, 1].tolist() == [False, True, True, True, True, False]


def test_the_zeros_of_a_hidden_checkbox_are_no_answers():
    form = dictionary(
        ("record_id", "intake", "text"),
        ("age", "intake", "text"),
        ("smokes", "intake", "checkbox", "", "1, Cigarettes | 2, Pipe", "[age] >= 18"),
    )
    table = answers("record_id,age,smokes___1,smokes___2|1,9,0,0|2,11,0,0|3,40,1,0|4,52,0,0|5,,0,0")
    there = [[0, 0]] * 2 + [[1, 1]] * 3
    same(adapters.read_survey(table, form), [[0, 0], [0, 0], [1, 0], [0, 0], [NAN, NAN]], there)


def test_either_a_fact_or_an_answer_may_open_a_question(tmp_path):
    rows = [
        CARS[0],
        ("select_one yn", "consent"),
        ("select_one yn", "q", "${age} >= 18 or ${consent} = 'yes'"),
    ]
    table = answers("age,consent,q|12,no,|12,yes,yes|30,no,yes|30,no,")
    records = adapters.read_survey(table, xlsform(tmp_path, rows))
    same(records, [[0, 0], [1, 1], [0, 1], [0, NAN]])
    assert records.constraints.is_feasible([[0, 1]] * 4, b=records.b).tolist() == [0, 0, 1, 1]


# The values of x are 4, 7.5, blank while open, and skipped. A ? is a question that may be open.
@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ("${x} > 5", "n??n"),
        ("not(${x} > 5)", "?n??"),
        ("${x} <= 5", "?n?n"),
        ("${x} != 4", "n???"),
        ("${x} = '4.0'", "?n?n"),
        ("${x} = ''", "nn??"),
        ("${x} != '' and ${x} < 5", "?nnn"),
        ("${x}", "??nn"),
        ("${x} * 0.1 + 0.2 = 0.6", "?n?n"),
        ("max(${x}, 6) > 7", "n???"),
        ("coalesce(${x}, 0) < 1", "nn??"),
        ("string-length(${x}) > 1", "n?nn"),
        ("if(${x} = '', 9, ${x}) > 5", "n???"),
        ("1 + ${x} * 2 = 9", "?n?n"),
        ("10 - ${x} - 1 = 5", "?n?n"),
        ("${x} div 2 > 3 or ${x} mod 2 = 5", "n??n"),
        ("-${x} < -5 and true()", "n??n"),
        ("int(${x}) = 7 and round(${x}) = 8", "n??n"),
        ("../x>5", "n??n"),
        ("${site} = 'north' or ${site} = 'south' and ${x} > 5", "?n?n"),
        ("starts-with(${site}, 'no') and contains(${site}, 'rt')", "?n?n"),
        ("selected(${site}, 'nor')", "nnnn"),
        ("${day} < date('2024-03-01') and ${day} - 5 > date('2023-12-31')", "?nnn"),
    ],
)
def test_conditions_as_odk_works_them_out(tmp_path, condition, expected):
    rows = [("text", "site"), ("date", "day"), ("decimal", "x", "${site} != 'west'")]
    form = xlsform(tmp_path, [*rows, ("select_one yn", "q", condition)])
    table = answers(
        "site,day,x,q|north,2024-02-29,4,|east,1 March 2024,7.5,|"
        "north,2024-01-02,,|west,2025-01-01,,"
    )
    assert asked(adapters.read_survey(table, form)) == expected


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ("[x] > '5'", "n??n"),
        ('[x] <> ""', "??nn"),
        ("[x]/2 = 2 AND [x]^2 = 16", "?n?n"),
        ("[x] + 1 > 0", "???n"),
        ("sum([x], 1) > 0", "????"),
        ("rounddown([x], 0) = 7 || contains([site], 'WEST')", "n???"),
        ("datediff([day], '2024-03-01', 'd') > 30", "nn??"),
        ("[event-name][x] = '4'", "?n?n"),
    ],
)
def test_conditions_as_redcap_works_them_out(condition, expected):
    fields = [
        ("site", "f", "text"),
        ("day", "f", "text"),
        ("x", "f", "text", "", "", "[site] <> 'west'"),
    ]
    form = dictionary(*fields, ("q", "f", "yesno", "", "", condition))
    table = answers(
        "site,day,x,q|north,2024-02-29,4,|east,2024-03-01,7.5,|north,2024-01-02,,|west,2025-01-01,,"
    )
    assert asked(adapters.read_survey(table, form)) == expected


@pytest.mark.parametrize(
    ("condition", "table", "warning", "expected"),
    [
        ("${a} = 'yes' and regex(${age}, 'x')", "1,no,|2,yes,", r"function regex\(\)", "n?"),
        ("${age} >", "1,no,|2,yes,", "rule of q cannot be expressed: it ends too soon", "??"),
        ("${age} > 1 or ${q} != ''", "1,no,|2,yes,", "depends on its own answer", "??"),
        ("${a} = 'maybe'", "1,no,|2,yes,", "'maybe', which is none of its choices", "nn"),
        ("${age} > 17", "1,no,yes|20,yes,", "Set aside answers .* q in row 0", "n?"),
        ("${age} > 17", "1,no,|old,yes,", "age has 'old'", "n?"),
        ("${age} > 17", "1,no,|999,yes,", "the value 999", "n?"),
        ("${age} > 17", "20,no,|-99,yes,", "the value -99", "?n"),
    ],
)
def test_a_condition_that_may_not_do_its_job_is_named(
    tmp_path, condition, table, warning, expected
):
    form = xlsform(tmp_path, [CARS[0], ("select_one yn", "a"), ("select_one yn", "q", condition)])
    with named(warning):
        assert asked(adapters.read_survey(answers(f"age,a,q|{table}"), form)) == expected


def test_a_code_for_no_answer_is_unknown_to_conditions_and_formulas(tmp_path):
    table = answers("age,drives,owns_car|-99,,|77,no,")
    records = adapters.read_survey(table, xlsform(tmp_path, CARS), unknown={"age": -99, "*": 77})
    same(records, [[NAN, NAN], [0, 0]])
    np.testing.assert_array_equal(records.data.age, [NAN, 77])


def test_a_dont_know_that_opens_a_question_is_not_made_a_no(tmp_path):
    rows = [("select_one d", "a"), ("select_one yn", "q", "${a} != 'y'")]
    form = xlsform(tmp_path, rows, [("d", "y", "Yes"), ("d", "n", "No"), ("d", "dk", "Don't know")])
    records = adapters.read_survey(answers("a,q|y,|n,yes|dk,yes"), form)
    same(records, [[1, 0], [0, 1], [NAN, 1]])
    assert records.constraints.is_feasible([[1, 1]] * 3, b=records.b).tolist() == [0, 0, 1]
    assert not records.constraints.is_feasible([[1, 1]])[0]


def test_a_rule_gives_way_where_eligibility_gives_its_parent_away(tmp_path):
    rows = [("select_one yn", "kids"), ("integer", "n", "${kids} = 'yes'")]
    form = xlsform(tmp_path, [*rows, ("select_one yn", "school", "${kids} = 'yes' and ${n} > 0")])
    table = answers("kids,n,school,k|no,,,500|yes,2,yes,150|yes,1,no,350")
    rows = table.loc[table.index.repeat(table.pop("k").astype(int))].reset_index(drop=True)
    assert edges(adapters.read_survey(table, form)) == {("kids", "school", "yes")}
    records = adapters.read_survey(rows, form)
    assert not edges(records) and "gives away" in records.fields.reason["school"]
    fit = records.model().fit(draws=500, warmup=100, chains=2, seed=1, progress=False)
    # With the rule, the second chance would be 0.22.
    np.testing.assert_allclose(fit.predict(progress=False).probability[-1], [0.5, 0.3], atol=0.02)


def test_eligibility_that_goes_with_the_parent_asks_for_its_covariate(tmp_path):
    rows = [CARS[0], CARS[2], ("select_one yn", "owns_car", "${drives} = 'yes' and ${age} >= 18")]
    table = answers("age,drives,owns_car|" + "12,no,|30,yes,no|40,yes,yes|" * 20)
    records = adapters.read_survey(table, xlsform(tmp_path, rows))
    with named('owns_car is opened by drives.*per_item="age"'):
        records.model()
    assert not records.model(per_item="age").cautions


def test_a_block_that_cannot_be_fitted_is_named_and_the_rest_keep_their_rules(tmp_path):
    rows = [("select_one fuel", name) for name in "abc"]
    for k, (first, second) in enumerate(["ab", "bc", "ca"] * 4):
        rows.append(("select_one fuel", f"q{k}", f"${{{first}}} = 'gas' or ${{{second}}} = 'wood'"))
    rows += [("select_one yn", "p"), ("select_one yn", "r", "${p} = 'yes'")]
    form = xlsform(tmp_path, rows, [("fuel", fuel, "") for fuel in ("gas", "wood", "coal")])
    table = pd.DataFrame([dict.fromkeys((row[1] for row in rows), "gas") | {"p": "no", "r": ""}])
    with named("fitted given the recorded answers that open them: .*q11"):
        records = adapters.read_survey(table, form, selects=True)
    assert {("p", "r", "yes"), ("a/gas", "q0/gas", "yes")} <= edges(records)
    records.model().problem.plan.require_exact()


@pytest.mark.parametrize(
    "text",
    ["(" * 31 + "1" + ")" * 31, "not " * 99 + "1", "-" * 99 + "1", "1" + "*1" * 200, "(" * 10**6],
    ids=range(5),
)
def test_a_condition_past_the_limits_is_refused(text):
    assert logic.parse(text).op == "unread"
    assert logic.parse("(" * 30 + "1" + "+1" * 500 + ")" * 30).op == "+"


def test_a_calculation_that_was_not_exported_is_worked_out(tmp_path):
    rows = [
        ("integer", "age"),
        ("select_one yn", "drives"),
        ("calculate", "months", "", "12 * ${age}"),
        ("calculate", "adult", "", "if(${months} >= 216, 1, 0)"),
        ("calculate", "driver", "", "if(${drives} = 'yes', 1, 0)"),
        ("calculate", "loop", "", "${loop} + 1"),
        ("select_one yn", "q", "${adult} = 1 and ${driver} = 1"),
    ]
    form = xlsform(tmp_path, rows, more=["calculation"])
    table = answers("age,drives,q|12,yes,|30,no,|30,yes,no|40,yes,yes")
    records = adapters.read_survey(table, form)
    same(records, [[1, 0], [0, 0], [1, 0], [1, 1]], [[1, 0]] + [[1, 1]] * 3)
    assert edges(records) == {("drives", "q", "yes")}
    assert records.model().scenario(pd.DataFrame({"age": [5]})).available.tolist() == [[1, 0]]
    # What the platform did export is taken at its word.
    assert adapters.read_survey(table.assign(adult=1), form).available is None

    form = dictionary(
        ("age", "f", "text"),
        ("adult", "f", "calc", "", "if([age] >= 18, 1, 0)"),
        ("q", "f", "yesno", "", "", "[adult] = '1'"),
    )
    same(adapters.read_survey(answers("age,q|12,|30,1"), form), [[0], [1]], [[0], [1]])


def test_counts_weigh_in_choosing_the_rules(tmp_path):
    rows = [
        ("select_one yn", "has_kids"),
        ("integer", "kids", "${has_kids} = 'yes'"),
        ("select_one yn", "school", "${has_kids} = 'yes' and ${kids} > 0"),
    ]
    form = xlsform(tmp_path, rows)
    table = answers("has_kids,kids,school,n|no,,,60|yes,2,yes,30|yes,1,no,20|no,0,yes,0")
    whole = table.loc[table.index.repeat(table["n"].astype(int))].drop(columns="n")
    counted = adapters.read_survey(table, form, counts="n")
    assert counted.fields.equals(adapters.read_survey(whole.reset_index(drop=True), form).fields)
    assert "gives away" in counted.fields.reason["school"]
