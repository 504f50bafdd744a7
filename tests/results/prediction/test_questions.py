import re
import warnings
from functools import cache
from html import unescape

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import adapters
import combgraph as cg
from tests.pair_models import quick_fit

FORM = """type,name,label,relevant
integer,age,Age,
select_one yes_no,piped,Is there piped water & <1 hour?,
select_one yes_no,metered,Is it metered?,${piped} = 'yes'
select_one source,source,Where is it from?,${piped} = 'no'
select_one yes_no,boiled,Do you boil it?,${source} = 'river' or ${metered} = 'no'
select_one yes_no,works,Do you work?,${age} >= 18
select_one yes_no,retired,Are you retired?,${age} >= 200
"""
CHOICES = """list_name,name,label
yes_no,yes,Yes
yes_no,no,No
source,well,A well
source,river,The river
"""


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    """Answers that are blank unless asked, and a few that are blank though asked."""
    path = tmp_path_factory.mktemp("form") / "form.xlsx"
    with pd.ExcelWriter(path) as book:
        for name, text in (("survey", FORM), ("choices", CHOICES)):
            head, *rows = (line.split(",") for line in text.splitlines())
            pd.DataFrame(rows, columns=head).to_excel(book, sheet_name=name, index=False)
    rng, n = np.random.default_rng(0), 400

    def answer(chance, asked=True, words=("yes", "no")):
        return np.where(asked, np.where(rng.random(n) < chance, *words), "")

    table = pd.DataFrame({"age": rng.integers(10, 30, n), "piped": answer(0.6)})
    table["metered"] = answer(0.7, table["piped"] == "yes")
    table["source"] = answer(0.6, table["piped"] == "no", ("well", "river"))
    table["boiled"] = answer(0.3, (table["source"] == "river") | (table["metered"] == "no"))
    table["works"], table["retired"] = answer(0.8, table["age"] >= 18), ""
    table.loc[:19, "works"] = ""
    model = adapters.read_survey(table, path, selects=True).model()
    with warnings.catch_warnings(action="ignore"):  # An answer's options share one level.
        fit = quick_fit(model, draws=300, warmup=150)
    return table, fit, cache(lambda: fit.predict(draws=200, noise=20, progress=False))


def test_chances_among_those_asked_are_the_plain_shares_with_their_doubt(survey):
    answers, _, prediction = survey
    table = prediction().questions().set_index("item")
    for item in ("piped", "metered", "source/river", "boiled", "works"):
        question, _, option = item.partition("/")
        given = answers[question][answers[question] != ""]
        share, row = (given == (option or "yes")).mean(), table.loc[item]
        error = np.sqrt(share * (1 - share) / len(given))
        assert (row.answered, row.if_asked_observed) == (len(given), pytest.approx(share))
        assert row.if_asked == pytest.approx(share, abs=error / 2)
        assert row.if_asked_upper - row.if_asked_lower == pytest.approx(3.92 * error, rel=0.2)
        assert row.overall == pytest.approx(row.if_asked * row.asked, abs=0.01)
    assert table.loc["works", "asked"] == (answers["age"] >= 18).mean()
    assert table.loc["retired", "overall"] == 0 and np.isnan(table.loc["retired", "if_asked"])
    assert table.loc["source/river", ["label", "option"]].tolist() == [
        "Where is it from?",
        "The river",
    ]


def test_the_branching_hangs_each_question_from_its_parent(survey):
    panel = cg.plots.branching(survey[2](), ax=Figure())
    place = {text.get_text(): text.get_position() for text in panel.texts}
    piped, metered = place["Is there piped water & <1 hour?"], place["Is it metered?"]
    assert piped[0] < metered[0] == place["if yes"][0] < place["Do you boil it?"][0]
    assert place["if no"][1] < place["Where is it from?"][1]


def test_the_report_of_a_saved_fit_has_labels_and_the_account(survey, tmp_path):
    fit = cg.load(survey[1].save(tmp_path / "fit.nc"))
    prediction = fit.predict(draws=40, noise=4, progress=False)
    html = fit.report(tmp_path / "r.html", prediction=prediction, checks=[]).read_text("utf-8")
    section = re.search('<section id="questions">(.*?)</section>', html, re.S)[1]
    assert "<1 hour" not in section and "<img" in section
    for words in (
        "Is there piped water & <1 hour?",
        "The river",
        "${age} >= 18",
        "nobody answered",
    ):
        assert words in unescape(section)
