"""Codes and rules agree, and a column is a question only by its own name."""

import numpy as np
import pytest

import adapters
import combgraph as cg
from combgraph.cli.flags import build_parser
from combgraph.cli.terminal import as_typed
from tests.forms import NO_OTHER_WARNING, answers, dictionary, edges, named, same, xlsform

pytestmark = NO_OTHER_WARNING
NAN = np.nan
BOATS = [("select_one a", "owns_boat"), ("select_one b", "goes_fishing")]
BOAT_CODES = [("a", 1, "Yes"), ("a", 2, "No"), ("b", 1, "No"), ("b", 2, "Yes")]
BOAT_ANSWERS = "owns_boat,goes_fishing|1,2|1,2|2,2|2,1"
HABIT = [("habit", 1, "Never smoked"), ("habit", 2, "Smoker"), ("habit", 3, "Daily")]
SMOKERS = "smokes,lives_with_smoker|1,yes|1,no|2,|2,"
WELLS = [("select_one yn", "has_well"), ("select_one sn", "is_dry", "${has_well} = 'yes'")]


@pytest.mark.parametrize("platform", ["xlsform", "redcap", "graph"])
@pytest.mark.parametrize("codes", [{"yes": [1], "no": [2]}, {"no": 2}, {"yes": {"*": ["1.0"]}}])
def test_codes_for_all_do_not_turn_a_form_over(tmp_path, platform, codes):
    form = xlsform(tmp_path, BOATS, BOAT_CODES)
    if platform == "redcap":
        form = dictionary(
            ("owns_boat", "f", "radio", "", "1, Yes | 2, No"),
            ("goes_fishing", "f", "dropdown", "", "1, No | 2, Yes"),
        )
    elif platform == "graph":
        form = adapters.read_rules(form)
    with named("contradict .* for goes_fishing, where"):
        records = adapters.read_survey(answers(BOAT_ANSWERS), form, **codes)
    same(records, [[1, 1], [1, 1], [0, 1], [0, 0]])
    assert records.model().cautions == records.warnings


@pytest.mark.parametrize("edited", [False, True])
def test_rules_follow_a_question_that_its_own_codes_turn_over(tmp_path, edited):
    rows = [BOATS[0], ("select_one yn", "sails", "${owns_boat} = 1")]
    G = adapters.read_rules(xlsform(tmp_path, rows, BOAT_CODES))
    G.nodes["sails"].update({"topic": 1} if edited else {})
    with named("Under owns_boat, read 1 as no, 2 as yes"):
        records = adapters.read_survey(
            answers("owns_boat,sails|1,yes|2,"), G, yes={"owns_boat": 2}, no={"owns_boat": 1}
        )
    assert edges(records) == {("owns_boat", "sails", "no")}
    same(records, [[0, 1], [1, 0]])


@pytest.mark.parametrize(
    "form",
    [
        [("select_one habit", "smokes"), ("select_one yn", "lives_with_smoker", "${smokes} = '1'")],
        [("integer", "smokes"), ("select_one yn", "lives_with_smoker", "not(${smokes} > 1)")],
        [("select_one yesno", "smokes"), ("select_one yn", "lives_with_smoker", "${smokes} != 2")],
        dictionary(
            ("smokes", "f", "radio", "", "1, Never smoked | 2, Smoker"),
            ("lives_with_smoker", "f", "yesno", "", "", "[smokes] = '1'"),
        ),
        answers("parent,child,on|smokes,lives_with_smoker,1"),
    ],
)
def test_a_rule_opens_on_the_code_that_it_names(tmp_path, form):
    form = xlsform(tmp_path, form, HABIT[:2]) if isinstance(form, list) else form
    codes = {"yes": {"smokes": 2}, "no": {"smokes": 1}}
    records = adapters.read_survey(answers(SMOKERS), form, questions=["smokes"], **codes)
    assert edges(records) == {("smokes", "lives_with_smoker", "no")}
    same(records, [[0, 1], [0, 0], [1, 0], [1, 0]])
    assert records.constraints.is_feasible([[0, 1], [1, 1]]).tolist() == [True, False]


def test_a_condition_on_one_kind_of_yes_is_not_widened_to_all(tmp_path):
    rows = [("select_one habit", "smokes"), ("select_one yn", "coughs", "${smokes} = '3'")]
    form, codes = xlsform(tmp_path, rows, HABIT), {"yes": {"smokes": [2, 3]}, "no": {"smokes": 1}}
    records = adapters.read_survey(answers("smokes,coughs|1,|2,|3,no"), form, **codes)
    same(records, [[0, 0], [1, 0], [1, 0]], available=[[1, 0], [1, 0], [1, 1]])


@pytest.mark.parametrize(
    "header",
    [
        *(f"employed,spouse{mark}pension,age" for mark in "-.:_ "),
        "employed,spouse/pension,spouse/employed",
        "employed,assets/pension,assets",
        "self-employed,spouse-pension,employed",
    ],
)
def test_a_column_that_only_ends_like_a_question_is_suggested(header):
    with pytest.raises(cg.CombgraphError, match=r"question 'pension'.*If \S+.pension is pension"):
        adapters.read_survey(
            answers(f"{header}|yes,yes,no"), answers("parent,child|employed,pension")
        )


@pytest.mark.parametrize("column", ["spouse/pension", "spouse-pension", "pension_2"])
def test_a_form_takes_a_column_only_under_its_own_groups(tmp_path, column):
    rows = [("begin group", "work"), ("select_one yn", "employed"), ("select_one yn", "pension")]
    form = xlsform(tmp_path, [*rows, ("end group",)])
    with named(f"cannot be fitted: pension.*If {column} is pension"):
        records = adapters.read_survey(answers(f"work/employed,{column}|yes,no"), form)
    assert records.constraints.items == ("employed",)


@pytest.mark.parametrize("mark", "/-.")
def test_names_that_differ_in_punctuation_are_two_questions(mark):
    rules = answers("parent,child|q1,q1_1|q1,q11")
    text = "home/q1,home/q1_1,home/q11|yes,yes,no|yes,no,yes|no,,".replace("/", mark)
    same(adapters.read_survey(answers(text), rules), [[1, 1, 0], [1, 0, 1], [0, 0, 0]])
    with pytest.raises(cg.CombgraphError, match="no column for the question 'q1_1'"):
        adapters.read_survey(answers("q1,q11|yes,no"), rules)


@pytest.mark.parametrize("start", ["", "home-", "home/", "HOME.", "data-home-", "home_", "home:"])
def test_a_name_may_hold_the_separator_of_groups(tmp_path, start):
    rows = [("select_one yn", "has-well"), ("select_one yn", "well-dry", "${has-well} = 'yes'")]
    form = xlsform(tmp_path, [("begin group", "home"), ("integer", "size"), *rows, ("end group",)])
    text = f"{start}has-well,{start}well-dry,{start}size|yes,no,1|yes,yes,2|no,,5"
    records = adapters.read_survey(answers(text), form)
    same(records, [[1, 0], [1, 1], [0, 0]])
    assert records.model(per_item="size").data["size"].tolist() == [1, 2, 5]


def test_two_groups_may_each_have_a_question_of_one_name(tmp_path):
    rows = [
        row
        for g in ("self", "spouse")
        for row in (("begin group", g), ("select_one yn", "works"), ("end group",))
    ]
    records = adapters.read_survey(
        answers("spouse-works,self-works|yes,no"), xlsform(tmp_path, rows)
    )
    assert records.constraints.items == ("self/works", "spouse/works")
    same(records, [[0, 1]])


@pytest.mark.parametrize(
    ("yes", "no"),
    [
        (("ndiyo", "Ndiyo"), ("hapana", "Hapana")),
        (("2", "Evet"), ("1", "Hayir")),
        (("a", "\u0646\u0639\u0645"), ("b", "\u0644\u0627")),
        (("wee", "Wee"), ("awa", "Awa")),
    ],
)
def test_another_language_is_named_with_the_flags_that_bring_it_in(tmp_path, yes, no):
    form = xlsform(tmp_path, WELLS, [("sn", *yes), ("sn", *no)])
    table = answers(f"has_well,is_dry|yes,{yes[0]}|yes,{no[0]}|no,")
    with named("is_dry is not fitted"):
        warning = as_typed(adapters.read_survey(table, form).warnings[0])
    flags = warning.partition(" add ")[2].partition(". To fit")[0].replace('"', "").split()
    given = build_parser().parse_args(["survey", "a", "--logic", "f", "--out", "o", *flags])
    records = adapters.read_survey(
        table, form, questions=given.questions, yes=given.yes[0], no=given.no[0]
    )
    same(records, [[1, 1], [1, 0], [0, 0]])
    assert edges(records) == {("has_well", "is_dry", "yes")}


def test_words_for_all_bring_a_question_in_and_numbers_for_all_do_not(tmp_path):
    lists = [
        ("sn", "ndiyo", "Ndiyo"),
        ("sn", "hapana", "Hapana"),
        ("s", 1, "Male"),
        ("s", 2, "Female"),
    ]
    form = xlsform(tmp_path, [*WELLS, ("select_one s", "sex")], lists)
    table = answers("has_well,is_dry,sex|yes,ndiyo,1|no,,2")
    records = adapters.read_survey(table, form, yes=["ndiyo", 1], no=["hapana", 2])
    same(records, [[1, 1], [0, 0]])


@pytest.mark.parametrize(
    "choices",
    [
        [(1, "1"), (0, "0")],
        [(1, ""), (0, "")],
        [(1, "1. Yes"), (0, "0. No"), (97, "Not applicable")],
        [(1, "**Yes** (go on)"), (0, "No / Hapana"), ("dk", "Sijui")],
    ],
)
def test_ones_and_zeros_and_dressed_labels_are_yes_and_no(tmp_path, choices):
    rows = [("select_one b", "has_well"), ("select_one b", "is_dry", "${has_well} = 1")]
    form = xlsform(tmp_path, rows, [("b", *choice) for choice in choices])
    records = adapters.read_survey(answers("has_well,is_dry|1,0|1,1|0,"), form)
    same(records, [[1, 0], [1, 1], [0, 0]])
    assert edges(records) == {("has_well", "is_dry", "yes")}


def test_initials_are_not_true_and_false(tmp_path):
    form = xlsform(
        tmp_path, [WELLS[0], ("select_one s", "source")], [("s", "t", "Tap"), ("s", "f", "Ford")]
    )
    assert adapters.read_survey(answers("has_well,source|yes,t"), form).constraints.items == (
        "has_well",
    )


def test_with_misreports_a_skipped_question_is_no_record():
    rules = answers("parent,child|a,b|b,c")
    records = adapters.read_survey(answers("a,b,c|no,,|yes,no,|no,no,|no,yes,no"), rules)
    for rate in (0.05, (0.0001, 0.1), "estimate"):
        expected = [[0, NAN, NAN], [1, 0, NAN], [0, 0, NAN], [0, 1, 0]]
        np.testing.assert_array_equal(records.model(misreport=rate).problem.records, expected)
    filled = adapters.read_survey(answers("a,b,c|0,0,0|1,0,0|1,1,1"), rules)
    assert not np.isnan(filled.model(misreport=0).problem.records).any()
    with named("as if skips were written as no"):
        assert len(filled.model(misreport=0.05).cautions) == 1


@pytest.mark.parametrize(
    ("rules", "table", "warning"),
    [
        ("parent,child,value|a,b,no", "a,b|no,no", "column value .* looks like part of the rules"),
        ("parent,child|a,b", "a,b|" + "yes,|no,|yes,x|" * 6, r"Blanks count as unknown in b \(6\)"),
    ],
)
def test_a_guess_about_an_edge_list_is_named(rules, table, warning):
    with named(warning):
        adapters.read_survey(answers(table), answers(rules), yes=["x"])
