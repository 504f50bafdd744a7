import doctest
import itertools
import random

import numpy as np
import pandas as pd
import pytest

import adapters
import combgraph as cg
from tests.sheets import ANSWERS, RULES, table

NAN = np.nan


def read(answers, rules=RULES, **options):
    return adapters.read_survey(table(answers), table(rules), **options)


def xlsform(**relevant):
    rows = [("select_one yes_no", name, condition) for name, condition in relevant.items()]
    return pd.DataFrame([("integer", "age", ""), *rows], columns=["type", "name", "relevant"])


def parents(G, question):
    return {parent: on for parent, _, on in G.in_edges(question, data="on")}


def test_a_blank_is_zero_under_a_closed_question_and_unknown_under_an_open_one():
    records = read(ANSWERS)
    assert records.constraints.items == ("drinks", "binge", "daily", "ever")
    expected = [[1, 0, 0, 0], [0, 0, 0, 1], [1, 1, 1, 0], [1, NAN, NAN, 0], [NAN] * 4, [1, 1, 0, 0]]
    np.testing.assert_array_equal(records.responses, expected)
    assert records.model(per_item="AGE").problem.design.covariates == ("Intercept", "age")
    assert records.data.index[0] == "r1"


def test_a_skipped_question_is_not_a_no_and_any_parent_can_open():
    rules = "parent,child,on,needs\na,b,,\nb,c,no,\nb,d,,any\ne,d,,\n"
    records = read("a,b,c,d,e\nno,,,,no\nyes,no,,,yes\nno,,,,\n", rules)
    np.testing.assert_array_equal(
        records.responses, [[0, 0, 0, 0, 0], [1, 0, NAN, NAN, 1], [0, 0, 0, NAN, NAN]]
    )


def test_a_yes_under_a_closed_question_is_kept_and_needs_misreports():
    records = read("a,b\nno,yes\nyes,yes\n", "parent,child\na,b\n")
    assert "1 respondent gave a yes to a question that was closed" in repr(records)
    with pytest.raises(cg.InfeasibleResponse, match="misreport"):
        records.model()
    assert records.model(misreport=0.1).problem.records.tolist() == [[0, 1], [1, 1]]


def test_codes_are_set_by_column_and_never_guessed():
    answers, rules = "a,b\n1,7\n1,0\n2,\n7,\n1.0,77\n", "parent,child\na,b\n"
    with pytest.raises(cg.CombgraphError, match=r"row 2 .*'2' under a"):
        read(answers, rules)
    records = read(answers, rules, no={"A": 2}, yes={"b": range(1, 11)}, unknown={"*": [7, 77]})
    np.testing.assert_array_equal(records.responses, [[1, 1], [1, 0], [0, 0], [NAN, NAN], [1, NAN]])
    with pytest.raises(cg.CombgraphError, match="'1' under a"):
        read("a,b\n2,2\n1,\n", rules, yes=[2])
    with pytest.raises(cg.CombgraphError, match="two meanings"):
        read(answers, rules, yes=[7], unknown=[7])
    with pytest.raises(cg.CombgraphError, match="not among the questions"):
        read(answers, rules, no={"c": [2]})


def test_in_an_order_every_blank_is_unknown_and_cycles_are_allowed():
    records = read("a,b,c\n0,,\n1,TRUE,Y\n", "prerequisite,item\na,b\nb,c\nc,b\n")
    np.testing.assert_array_equal(records.responses, [[0, NAN, NAN], [1, 1, 1]])
    with pytest.raises(cg.CombgraphError, match="cycle"):
        read("a,b\n1,1\n", "parent,child\na,b\nb,a\n")


def test_covariates_are_joined_on_the_id_as_text():
    more = table("Key,age\n7,70\n007,30\n8,40\n")
    records = read("key,a,b\n007,y,y\n9,y,n\n7,n,\n", "from,to\na,b\n", id="key", covariates=more)
    np.testing.assert_array_equal(records.data["age"], [30, NAN, 70])
    assert "lacks 1 respondent (9)" in repr(records)
    with pytest.raises(cg.CombgraphError, match="age is missing"):
        records.model(per_item="age")
    with pytest.warns(cg.CombgraphWarning, match=r"1 respondent of 3 for a missing age \(9\)"):
        model = records.model(per_item="age", drop_incomplete=True)
    assert model.observations.tolist() == ["007", "7"]
    assert model.problem.records.tolist() == [[1, 1], [0, 0]]
    with pytest.raises(cg.CombgraphError, match="007 more than once"):
        read("id,a,b\n007,y,y\n", "from,to\na,b\n", covariates=table("id,age\n007,1\n007,2\n"))


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ("drinks,binge\nbinge,daily\n", "do not say which question opens which"),
        ("parent,child,on\ndrinks,binge,maybe\n", "not yes or no"),
        ("parent,child,on\ndrinks,binge,yes\ndrinks,binge,no\n", "contradicts"),
        ("parent,child\ndrinks,smokes\n", "no column for the question 'smokes'"),
    ],
)
def test_a_mistake_in_the_rules_is_named(rules, message):
    with pytest.raises(cg.CombgraphError, match=message):
        read(ANSWERS, rules)


def test_an_xlsform_workbook_with_groups_and_its_own_codes(tmp_path):
    survey = [
        ("select_one nyd", "a", ""),
        ("begin group", "g", "${a} = '2'"),
        ("select_one nyd", "b", ""),
        ("select_one nyd", "c", ""),
        ("select_one nyd", "d", "selected(${b}, \u20182\u2019) or ${c}=1"),
        ("end group", "", ""),
        ("select_one colour", "e", ""),
        ("select_one nyd", "f", "${e} = 'red'"),
    ]
    choices = [
        ("nyd", 1, "No"),
        ("nyd", 2, "Yes"),
        ("nyd", 9, "Don't know"),
        ("colour", "red", "Red"),
    ]
    path = tmp_path / "form.xlsx"
    with pd.ExcelWriter(path) as book:
        for name, rows, header in (
            ("survey", survey, ["type", "name", "relevant"]),
            ("choices", choices, ["list_name", "name", "label::English"]),
        ):
            pd.DataFrame(rows, columns=header).to_excel(book, sheet_name=name, index=False)
    G = adapters.read_rules(path)
    assert parents(G, "b") == {"a": "yes"}
    assert (parents(G, "d"), G.nodes["d"]["needs"]) == ({"b": "yes", "c": "no"}, "any")
    assert G.graph["unexpressed"] == {"f": "e is not a yes/no question"}
    records = adapters.read_survey(table("a,g/b,g/c,g-d,f\n1,,,,\n2,9,1,2,1\n"), path)
    np.testing.assert_array_equal(records.responses, [[0, 0, 0, 0, NAN], [1, NAN, 0, 1, 0]])
    assert "The rule of f cannot be expressed" in repr(records)


def test_a_redcap_dictionary():
    rows = [
        ("a", "yesno", "", ""),
        ("pets", "checkbox", "1, Cat | 2, Dog", "[a] = '1'"),
        ("b", "radio", "1, Yes | 2, No", '[a] <> "1"'),
        ("c", "truefalse", "", "[pets(2)] = '1' AND [a]=1"),
        ("d", "yesno", "", "[b] <> '1'"),
        ("e", "yesno", "", "[visit_1][a] = '1'"),
    ]
    header = ["field_name", "field_type", "select_choices_or_calculations", "branching_logic"]
    G = adapters.read_rules(pd.DataFrame(rows, columns=header))
    assert (parents(G, "b"), parents(G, "c")) == ({"a": "no"}, {"pets___2": "yes"})
    assert set(G.graph["unexpressed"]) == {"d", "e"}


def test_rule_text_is_never_run(tmp_path):
    trace = tmp_path / "ran"
    form = xlsform(a="", b=f"open({str(trace)!r}, 'w')", c="${age} > 17", d="(" * 5000)
    assert set(adapters.read_rules(form).graph["unexpressed"]) == {"b", "c", "d"}
    assert not trace.exists()


def random_condition(rng, names, depth=2):
    """A condition's text, and its truth as a function of the answers (None: not asked)."""
    if depth == 0 or rng.random() < 0.3:
        name, code, equal = rng.choice(names), rng.choice(["yes", "no"]), rng.random() < 0.8
        text = f"${{{name}}} {'=' if equal else '!='} '{code}'"
        return text, lambda answers: (answers[name] == code) == equal
    (left, first), (right, second) = (random_condition(rng, names, depth - 1) for _ in range(2))
    return rng.choice(
        [
            (f"({left} and {right})", lambda answers: first(answers) and second(answers)),
            (f"({left} or {right})", lambda answers: first(answers) or second(answers)),
            (f"not({left})", lambda answers: not first(answers)),
        ]
    )


def test_the_parsed_rules_allow_exactly_the_interviews_that_the_form_does():
    rng, names, compared = random.Random(0), list("abcd"), 0
    every = np.array(list(itertools.product((0, 1), repeat=4)))
    for _ in range(150):
        rules = {name: random_condition(rng, names[:k]) for k, name in enumerate(names) if k > 1}
        G = adapters.read_rules(xlsform(a="", b="", **{q: text for q, (text, _) in rules.items()}))
        if G.graph["unexpressed"]:
            continue
        possible = set()
        for replies in itertools.product(("yes", "no"), repeat=4):
            answers = {}
            for name, reply in zip(names, replies, strict=True):
                answers[name] = reply if name not in rules or rules[name][1](answers) else None
            possible.add(tuple(int(answer == "yes") for answer in answers.values()))
        assert set(map(tuple, every[adapters.skip_logic(G).is_feasible(every)])) == possible
        compared += 1
    assert compared >= 30


def test_nhanes_keeps_everyone(public_data):
    folder, twos = public_data / "nhanes_alcohol", ["ALQ111", "ALQ151"]
    counts = ["ALQ121", "ALQ142", "ALQ270", "ALQ280", "ALQ290"]
    edges = [(111, 121), (111, 151), (121, 142), (142, 270), (142, 280), (280, 290)]
    records = adapters.read_survey(
        folder / "ALQ_J.csv",
        pd.DataFrame([(f"ALQ{u}", f"ALQ{v}") for u, v in edges], columns=["parent", "child"]),
        yes=dict.fromkeys(counts, range(1, 11)),
        no=dict.fromkeys(twos, 2),
        unknown={"*": [77, 99]} | dict.fromkeys(twos, (7, 9)),
        id="SEQN",
        covariates=next(folder.glob("DEMO_J*.csv")),
    )
    assert np.isnan(records.responses[:, 0]).sum() == 403
    assert records.model(per_item="RIDAGEYR + C(RIAGENDR)").problem.records.shape == (5533, 7)


@pytest.mark.parametrize("name", ["read_survey", "read_rules", "read_choices"])
def test_the_examples_in_the_docstrings(name):
    (example,) = doctest.DocTestFinder().find(getattr(adapters, name))
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried and not failed
