"""Exports as KoBo, ODK, REDCap and Qualtrics write them."""

import numpy as np
import pandas as pd
import pytest

import adapters
import combgraph as cg
from tests.forms import NO_OTHER_WARNING, answers, dictionary, edges, named, same, xlsform
from tests.sheets import write

pytestmark = NO_OTHER_WARNING
NAN = np.nan
VISITS = dictionary(
    ("record_id", "intake", "text", "Record ID"),
    ("consent", "intake", "yesno", "Consent <b>given</b>?"),
    ("symptom", "visit", "checkbox", "Symptoms", "1, Cough | 2, Fever"),
)
UNOPENED = (
    "record_id,consent,intake_complete,symptom___1,symptom___2,visit_complete|"
    "1,1,2,1,0,2|2,1,2,0,0,|3,1,2,0,0,|4,1,2,0,0,2"
)
LABELLED = (
    "Record ID,Consent given?,Complete?,Symptoms (choice=Cough),Symptoms (choice=Fever),Complete?\n"
    "1,Yes,Complete,{cough},{no},Complete\n2,Yes,Complete,{no},{no},\n"
    "3,Yes,Complete,{no},{no},\n4,Yes,Complete,{no},{no},Unverified\n"
)
WATER = [
    ("begin_group", "hh", "", "Household"),
    ("select_multiple src", "water", "", "Where is your water from?"),
    ("text", "water_other", "selected(${water}, 'other')", "Which?"),
    ("select_one yn", "covered", "selected(${water}, 'rain')", "Is the tank covered?"),
    ("end_group",),
    ("select_one fuel", "stove", "", "What do you cook on?"),
    ("select_one yn", "chimney", "${stove} = 'wood'", "Is there a chimney?"),
]
SOURCES = [
    ("src", "tap", "Public tap"),
    ("src", "rain", "Rain, or snow"),
    ("src", "other", "Public"),
]
FUELS = [("fuel", "gas", "Gas"), ("fuel", "wood", "Fire wood"), ("fuel", "coal", "Coal")]
HOUSEHOLDS = [
    [1, 0, 0, 0, 1, 0, 0, 0],
    [1, 1, 0, 1, 0, 1, 0, 0],
    [0, 1, 1, 0, 0, 1, 0, 1],
    [NAN, NAN, NAN, NAN, 0, 0, 1, 0],
]


def saved(folder, frame, separator=",", encoding="utf-8"):
    if separator == "xlsx":
        frame.to_excel(folder / "a.xlsx", index=False)
        return folder / "a.xlsx"
    frame.to_csv(folder / "a.csv", index=False, sep=separator, encoding=encoding)
    return folder / "a.csv"


@pytest.mark.parametrize(
    "text",
    [
        UNOPENED.replace("|", "\n"),
        UNOPENED.replace("|", "\n").replace(",", ";"),
        LABELLED.format(cough="Checked", no="Unchecked"),
        LABELLED.format(cough="Cough", no=""),
    ],
)
def test_the_zeros_of_a_form_never_opened_are_unknown(tmp_path, text):
    records = adapters.read_survey(write(tmp_path, "a.csv", text), VISITS)
    same(records, [[1, 1, 0], [1, NAN, NAN], [1, NAN, NAN], [1, 0, 0]])
    assert records.data.index.tolist() == ["1", "2", "3", "4"]


def test_other_signs_that_a_checkbox_was_never_reached():
    form = pd.concat([VISITS[:2], dictionary(("pulse", "visit", "text")), VISITS[2:]])
    start = "record_id,consent,pulse,symptom___1,symptom___2"
    expected = [[1, 0, 0], [1, NAN, NAN]]
    same(adapters.read_survey(answers(f"{start}|1,1,70,0,0|2,1,,0,0"), form), expected)
    for status in "02":
        text = f"{start},visit_complete|1,1,70,0,0,{status}|2,1,,0,0,0"
        same(adapters.read_survey(answers(text), form), expected)
    with named("nothing shows that the empty checkboxes of the form visit.*count as unknown"):
        same(adapters.read_survey(answers(text.replace("2,1,,", "2,1,65,")), form), expected)
    with named("count as noes.*visit_complete"):
        text = "record_id,consent,symptom___1,symptom___2|1,1,0,0"
        same(adapters.read_survey(answers(text), VISITS), [[1, 0, 0]])


def households(style, mark):
    options = {"tap": [1, 1, 0, ""], "rain": [0, 1, 1, ""], "other": [0, 0, 1, ""]}
    columns = {
        "_uuid": list("abcd"),
        "_index": [1, 2, 3, 4],
        "start": ["2024-01-05T10:00:00+03:00"] * 4,
    }
    if "labels" in style:
        start = "Household/" * ("groups" in style)
        cell = ["Public tap", "Public tap Rain, or snow", "Rain, or snow Public", ""]
        columns |= {f"{start}Where is your water from?": cell} if "cell" in style else {}
        for _, code, label in SOURCES if "columns" in style else ():
            columns[f"{start}Where is your water from?/{label}"] = options[code]
        columns[f"{start}Is the tank covered?"] = ["", "Yes", "No", ""]
        columns["What do you cook on?"] = ["Gas", "Fire wood", "Fire wood", "Coal"]
        return pd.DataFrame(columns | {"Is there a chimney?": ["", "No", "Yes", ""]})
    columns |= {f"hh{mark}water": ["tap", "rain tap", "rain other", ""]} if "cell" in style else {}
    for code, ticks in options.items() if "columns" in style else ():
        words = {1: "True", 0: "False", "": "n/a"} if "words" in style else {}
        columns[f"hh{mark}water{'.' if words else '/'}{code}"] = [words.get(t, t) for t in ticks]
    columns |= {
        f"hh{mark}water_other": ["", "", "lorry", ""],
        f"hh{mark}covered": ["", "yes", "no", ""],
    }
    return pd.DataFrame(
        columns | {"stove": ["gas", "wood", "wood", "coal"], "chimney": ["", "no", "yes", ""]}
    )


@pytest.mark.parametrize(
    ("style", "mark", "separator", "encoding"),
    [
        ("cell", "-", ",", "utf-8"),
        ("columns", "/", ";", "utf-8-sig"),
        ("cell columns", ".", "\t", "utf-16"),
        ("columns words", ":", "xlsx", ""),
        ("labels cell", "", ";", "cp1252"),
        ("labels columns groups", "", ",", "utf-8"),
        ("labels cell columns", "", "xlsx", ""),
    ],
)
def test_every_spelling_of_an_export_gives_one_result(tmp_path, style, mark, separator, encoding):
    form = xlsform(tmp_path, WATER, SOURCES + FUELS)
    path = saved(tmp_path, households(style, mark), separator, encoding)
    records = adapters.read_survey(path, form, selects=True)
    same(records, HOUSEHOLDS)
    assert edges(records) == {("water/rain", "covered", "yes"), ("stove/wood", "chimney", "yes")}
    stoves = [[0] * 4 + stove + [0] for stove in ([0, 0, 0], [0, 0, 1], [1, 0, 1])]
    assert records.constraints.is_feasible(stoves).tolist() == [False, True, False]
    plain = adapters.read_survey(path, form)
    same(plain, np.array(HOUSEHOLDS)[:, [3, 7]], available=[[0, 0], [1, 1], [1, 1], [1, 0]])
    assert "2 more questions would be fitted, as 6 options, with up to 2 more rules" in repr(plain)
    for table in (plain.data, households(style, mark)):
        with named("not known what is asked of 1 respondent"):
            np.testing.assert_array_equal(
                plain.constraints.for_observations(table)[0], plain.available
            )


def test_options_that_the_form_does_not_list_or_that_disagree_are_named(tmp_path):
    form, table = xlsform(tmp_path, WATER, SOURCES + FUELS), households("cell columns", "/")
    with named("stove has answers that .* 'dung'"):
        records = adapters.read_survey(table.replace("coal", "dung"), form, selects=True)
    assert records.responses[3, records.constraints.items.index("stove/dung")] == 1
    records = adapters.read_survey(table, form, selects=True, unknown={"stove": "coal"})
    assert "stove/coal" not in records.constraints.items and np.isnan(records.responses[3]).all()
    with named("hh/water disagrees with the columns of its options"):
        adapters.read_survey(table.assign(**{"hh/water/rain": 1}), form, selects=True)
    with pytest.raises(cg.CombgraphError, match="the choices of stove are gas"):
        adapters.read_survey(table.assign(stove=1), form, selects=True)


def test_zeros_under_a_required_question_are_filled_in(tmp_path):
    for required, expected in (("yes", NAN), ("", 0)):
        form = xlsform(tmp_path, [("select_multiple src", "w", "", "", required)], SOURCES[:2])
        records = adapters.read_survey(answers("w,w/tap,w/rain|tap,1,0|,0,0"), form, selects=True)
        same(records, [[1, 0], [expected, expected]])


def test_a_select_that_a_formula_uses_is_a_covariate(tmp_path):
    form = xlsform(tmp_path, WATER, SOURCES + FUELS)
    records = adapters.read_survey(households("cell", "/"), form, selects=True)
    with named("formulas use stove"):
        model = records.model(per_item="stove")
    assert model.constraints.items[3:] == ("covered", "chimney")
    assert model.scenario().available[:, 4].tolist() == [False, True, True, False]


def test_a_question_that_was_removed_is_named(tmp_path):
    rows = [
        ("select_one yn", "a"),
        ("select_one yn", "phone"),
        ("select_one yn", "b", "${a}='yes' and ${phone}='yes'"),
    ]
    rows += [("begin repeat", "kids"), ("select_one yn", "at_school"), ("end repeat",)]
    with pytest.warns(cg.CombgraphWarning):
        records = adapters.read_survey(answers("a,b|yes,yes|yes,|no,"), xlsform(tmp_path, rows))
    same(records, [[1, 1], [1, NAN], [0, 0]])
    for part in (
        "cannot be fitted: phone",
        "in a repeat.*at_school",
        "rule of b .* phone is not in",
    ):
        assert pd.Series(records.warnings).str.contains(part).any()
    assert records.fields.outcome.tolist() == ["fitted", "not in the answers"] * 2


@pytest.mark.parametrize(
    ("separator", "encoding", "rows"), [(",", "utf-8", 2), ("\t", "utf-16", 2), ("xlsx", "", 1)]
)
def test_the_header_rows_of_qualtrics(tmp_path, separator, encoding, rows):
    top = [
        ("Response ID", "Do you cycle,\nor ride?", "Do you wear a helmet?"),
        ('{"ImportId":"_recordId"}', '{"ImportId":"QID1"}', '{"ImportId":"QID2"}'),
    ]
    body = [("R_1", "Yes", "No"), ("R_2", "No", ""), ("R_3", "Yes", "Yes"), ("R_4", "Yes", "-99")]
    frame = pd.DataFrame(top[:rows] + body, columns=["ResponseId", "Q1", "Q2"])
    path = saved(tmp_path, frame, separator, encoding)
    for source in (path, frame):
        records = adapters.read_survey(source, answers("parent,child|Q1,Q2"))
        same(records, [[1, 0], [0, 0], [1, 1], [1, NAN]])
        assert records.fields.label["Q2"] == "Do you wear a helmet?"


@pytest.mark.parametrize(
    ("column", "cells", "warning"),
    [
        ("record_id", "7,7,8", r"3 rows .* belong to 2 respondents.*\(1 \| record_id\)"),
        ("_uuid", "a,b,a", "belong to 2 respondents"),
        ("PARENT_KEY", "a,a,a", "belong to 1 respondent"),
        ("Status", "IP Address,Survey Preview,IP Address", "Survey Preview"),
        ("_validation_status", "Approved,On Hold,Not Approved", "Not Approved"),
        ("count", "12,140,48", 'not as 200 in all.*counts="count"'),
        ("Freq", "12,140,0", "looks like a count"),
        ("n_pupils", "1,2,1", "looks like a count"),
        ("weight", "0.8,1.3,0.9", "Sampling weights are not used"),
        ("WTMEC2YR", "8539.7,42566.6,8338.4", "sampling weight"),
    ],
)
def test_rows_that_are_not_one_respondent_each_are_named(column, cells, warning):
    table = answers("a,b|0,0|1,0|1,1").assign(**{column: cells.split(",")})
    with named(warning):
        records = adapters.read_survey(table, answers("prerequisite,item|a,b"))
    assert records.model(f"(1 | {column.strip('_')})").cautions == records.warnings


def test_counts_are_the_rows_written_out():
    rules, table = (
        answers("prerequisite,item|add,multiply"),
        answers("add,multiply,n,age|0,0,12,6|1,0,140,7|1,,0,1|1,1,48,9"),
    )
    counted = adapters.read_survey(table, rules, counts="N").model(per_item="age")
    rows = table.loc[table.index.repeat(table.pop("n").astype(int))].reset_index(drop=True)
    whole = adapters.read_survey(rows, rules).model(per_item="age")
    assert len(counted.observations) == 200 and counted.priors.equals(whole.priors)
    np.testing.assert_array_equal(counted.problem.records, whole.problem.records)
    np.testing.assert_array_equal(counted.problem.design.X, whole.problem.design.X)
    for bad in ("1.5", "-1", "", "many"):
        with pytest.raises(cg.CombgraphError, match="under n"):
            adapters.read_survey(table.assign(n=["1", "2", "3", bad]), rules, counts="n")
    with pytest.raises(cg.TooLarge):
        adapters.read_survey(table.assign(n=10**12), rules, counts="n")


@pytest.mark.parametrize(
    "events",
    [
        ("first_visit_arm_1", "follow_up_visit_da_arm_1"),
        ("First visit", "Follow-up visit day 14 (Arm 1: All)"),
    ],
)
def test_conditions_on_events_and_on_fields_of_another_event(events):
    form = dictionary(
        ("study_no", "intake", "text"),
        ("age", "intake", "text"),
        ("cough", "visit", "yesno", "", "", "[event-name] <> 'follow_up_visit_da_arm_1'"),
        ("drinks", "visit", "yesno", "", "", "[first_visit_arm_1][age] >= 18"),
    )
    text = (
        "study_no,redcap_event_name,age,cough,drinks|1,{0},12,1,|1,{1},,,|2,{0},40,UNK,0|2,{1},,,1"
    )
    with named("belong to 2 respondents"):
        records = adapters.read_survey(answers(text.format(*events)), form)
    there = [[1, 0], [0, 0], [1, 1], [0, 1]]
    same(records, [[1, 0], [0, 0], [NAN, 0], [0, 1]], available=there)
    for table in (records.data, answers(text.format(*events))):
        np.testing.assert_array_equal(records.constraints.for_observations(table)[0], there)


def test_a_repeating_instrument_reads_its_record_and_counts_it_once():
    form = dictionary(
        ("record_id", "intake", "text"),
        ("age", "intake", "text"),
        ("treated", "intake", "yesno"),
        ("harm", "drugs", "yesno", "", "", "[treated] = '1' and [age] > 17"),
    )
    header = "record_id,redcap_repeat_instrument,redcap_repeat_instance,age,treated,harm"
    with named("belong to 2 respondents"):
        records = adapters.read_survey(
            answers(f"{header}|1,,,40,1,|1,drugs,1,,,1|1,drugs,2,,,0|2,,,50,0,"), form
        )
    same(records, [[1, NAN], [NAN, 1], [NAN, 0], [0, 0]], available=[[1, 1]] * 3 + [[1, 0]])
    assert not edges(records) and records.data.age.tolist() == [40, 40, 40, 50]


@pytest.mark.parametrize(
    ("folder", "export", "form", "codes", "conditions"),
    [
        ("water_survey", "answers.csv", "form.xlsx", ("yes", "no"), 20),
        ("covican", "data.csv", "dictionary.csv", ("1", "0"), 3),
    ],
)
def test_a_real_form_was_asked_as_it_is_read(public_data, folder, export, form, codes, conditions):
    folder = public_data / folder
    with pytest.warns(cg.CombgraphWarning):  # Both lack some columns.
        records = adapters.read_survey(folder / export, folder / form)
    fitted = records.fields.query("outcome.str.startswith('fitted') and condition != ''")
    assert len(fitted) == conditions and (fitted.reason == "").all()
    raw = pd.read_csv(folder / export, dtype=str)
    there = np.ones(records.responses.shape) if records.available is None else records.available
    asked = (there > 0) & ~records._background.skipped
    for j, item in enumerate(records.constraints.items):
        if "___" not in item:  # A checkbox holds zeros whether or not it was shown.
            cells = raw[item].replace({"2": "1"})
            assert asked[cells.isin(codes), j].all()
            np.testing.assert_array_equal(records.responses[:, j] == 1, cells == codes[0])
            assert codes[0] == "1" or cells[asked[:, j]].notna().all()  # All were required.
