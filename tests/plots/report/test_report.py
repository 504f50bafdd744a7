import json
import re
import shutil
from functools import cache
from html import unescape

import numpy as np
import pandas as pd
import pytest

import adapters
import combgraph as cg
from combgraph.plots.report import explorer, findings, trust
from combgraph.results.checks import Check
from tests import small_fits
from tests.small_fits import AWKWARD, pairs, perfect_pairs, survey

NOTE = "Set aside <b>2</b> rows of </script>$title.csv"
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    @cache
    def write(case):
        fit, prediction = case()
        path = tmp_path_factory.mktemp("report") / "report.html"
        options = {"by": "species"} if case is pairs else {"checks": []}
        return fit.report(path, prediction=prediction, notes=[NOTE], title="<i>Teal", **options)

    return write


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    found = filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"]))
    if not (executable := next(found, None)):
        pytest.skip("no Chromium or Chrome was found on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=executable, args=QUIET)


@pytest.fixture
def visit(browser, report):
    """Open a report offline. Any console message, script error or request fails the test."""
    page, troubles = browser.new_page(offline=True), []
    page.on("console", lambda message: troubles.append(message.text))
    page.on("pageerror", lambda error: troubles.append(error))
    page.on("request", lambda r: r.url.startswith(("file:", "data:")) or troubles.append(r.url))

    def open_report(case):
        page.goto(report(case).as_uri())
        return page

    yield open_report
    page.close()
    assert not troubles


def listed(page):
    return [row.split("\t") for row in page.locator("#listing tbody tr").all_inner_texts()]


def section(path, name):
    html = re.search(f'<section id="{name}">(.*?)</section>', path.read_text("utf-8"), re.S)[1]
    return unescape(re.sub("<details>.*?</details>|<[^>]*>", "", html, flags=re.S))


def test_the_slider_moves_the_graph_and_the_table(visit):
    page, table = visit(pairs), pairs()[1].to_frame()
    pictures = set()
    for row in (0, 11):
        page.fill("#slider", str(row))
        assert page.inner_text("#caption") == f"week {row + 1}"
        week = table.query("observation == @row").set_index(["male", "female"])
        assert len(listed(page)) == len(week)
        for male, female, probability, band, recorded in listed(page):
            pair = week.loc[male, female]
            shown = [float(number) for number in (probability, *band.split(" to "))]
            assert shown == pytest.approx([pair.probability, pair.lower, pair.upper], abs=5.1e-4)
            assert recorded == ("yes" if pair.observed else "no")
        assert page.locator("#picture .recorded").count() == week["observed"].sum()
        pictures.add(page.inner_html("#picture"))
    assert len(pictures) == 2


def test_the_search_finds_a_bird(visit):
    page = visit(pairs)
    page.fill("#slider", "3")
    page.fill("#search", " m1")
    assert {row[0] for row in listed(page)} == {"M1"}
    bird = pairs()[1].nodes().query("observation == 3 and node == 'M1'").iloc[0]
    said = re.match(r"M1 is paired with probability ([\d.]+)", page.inner_text("#status"))
    assert float(said[1]) == pytest.approx(bird.probability, abs=5.1e-4)
    assert page.locator("#picture .found text").all_text_contents() == ["M1"]
    page.fill("#search", "heron")
    assert not listed(page) and "No name" in page.inner_text("#status")
    page.locator("#picture text", has_text="F3").click()
    assert {row[1] for row in listed(page)} == {"F3"}


def test_names_stay_text(visit):
    page = visit(pairs)
    assert page.title() == page.inner_text("h1") == "<i>Teal"
    assert NOTE in page.inner_text("#data")
    assert set(AWKWARD) <= set(page.locator("#picture text").all_text_contents())
    page.fill("#search", "</script>")
    assert {row[0] for row in listed(page)} == {"</script><i>"}
    assert page.locator("b, i").count() == 0


@pytest.mark.parametrize("case", small_fits.ALL)
def test_any_fit_gets_a_working_page(visit, case):
    page = visit(case)
    page.fill("#slider", page.get_attribute("#slider", "max"))
    name = listed(page)[0][0]
    page.fill("#search", name)
    assert listed(page) and all(name in row for row in listed(page))
    assert page.is_visible("#picture") == (case is not small_fits.no_graph)
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")


def test_findings_have_their_direction_and_interval(report):
    text, summary = section(report(pairs), "findings"), pairs()[0].summary()
    numbers = r"(-?[\d.]+) \(95% interval (-?[\d.]+) to (-?[\d.]+)\)"
    said = re.search(f"Higher male_size favours a pair.*? by {numbers}", text)
    expected = summary.loc["male_size", ["mean", "lower", "upper"]].tolist()
    assert [float(number) for number in said.groups()] == pytest.approx(expected, abs=0.051)
    assert "no clear effect of female_noise" in text
    assert "Zheng, Ghosh and Duan (2026)" in section(report(pairs), "methods")
    assert "2 chains of 4,000 draws" in section(report(pairs), "methods")


def test_an_unidentified_term_is_never_a_finding(report):
    assert perfect_pairs()[0].summary().loc["male_size", "lower"] > 0
    path = report(perfect_pairs)
    assert "male_size" not in section(path, "findings")
    assert "Higher gap counts against a pair" in section(path, "findings")
    assert "cannot determine Intercept, male_size" in section(path, "trust")


def test_categories_name_their_reference_and_interactions_claim_no_direction():
    rules = cg.Constraints([[1, 1]], [1])
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(200, 2)), columns=["rain", "wind"])
    data["site"] = np.tile(["marsh", "pond"], 100)
    mean = np.outer(data["rain"] - 1.5 * (data["site"] == "pond"), [1, 1])
    fit, _ = small_fits.fitted(rules, mean, "site + rain * wind", data=data)
    text = " ".join(findings.coefficients(fit))
    assert "site being pond rather than marsh counts against an item" in text
    assert "The coefficient of rain is" in text and "Higher rain" not in text


def test_findings_by_item_count_the_clear_ones():
    age = survey()[0].summary().filter(regex=r"^age\[", axis=0)
    counts = (
        f"positive for {(age.lower > 0).sum()} and clearly negative for {(age.upper < 0).sum()}"
    )
    on_age, on_sex = findings.coefficients(survey()[0])
    assert counts in on_age and "drinks, 0.0" in on_age
    assert "sex being m rather than f" in on_sex


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ((0.25, 0.021, 0.49), ["0.25", "0.02", "0.49"]),
        ((0.25, 0.002, 0.49), ["0.250", "0.002", "0.490"]),
        ((0.25, 0.00002, 0.49), ["0.25000", "0.00002", "0.49000"]),
        ((2e-9, 1e-9, 3e-9), ["2e-09", "1e-09", "3e-09"]),
    ],
)
def test_rounding_keeps_an_interval_on_its_side_of_zero(row, expected):
    frame = pd.DataFrame([row], columns=["mean", "lower", "upper"])
    assert findings.numbers(next(frame.itertuples())) == expected


def test_trust_follows_convergence_and_checks(report):
    def doubts(case, observed):
        check = Check("pairs kept", observed, np.linspace(-1, 1, 200))
        return [remark.brief for remark in trust.remarks(case()[0]._draws, [check]) if remark.brief]

    assert doubts(pairs, 0.0) == []
    assert doubts(pairs, 5.0) == ["the model fails a predictive check"]
    assert doubts(survey, 0.0) == ["the chains have not converged"]
    assert "Read with care: the chains have not converged" in report(survey).read_text("utf-8")


def test_a_large_graph_is_cut_but_keeps_every_bird_and_record(monkeypatch):
    monkeypatch.setattr(explorer, "MOST_ROWS", 300)
    rules = adapters.matching(small_fits.colony(range(30), range(30, 60)))
    sizes = rules.item_table()["male_size"].to_numpy()
    fit, prediction = small_fits.fitted(rules, np.tile(sizes - 2, (3, 1)), "male_size")
    contents, limits = explorer.explorer(prediction)
    assert len(json.dumps(contents)) < 25_000
    assert "at most 100 items for each observation" in " ".join(limits)
    for frame, records in zip(contents["frames"], fit.model.problem.records, strict=True):
        assert len({end for row in frame["rows"] for end in contents["items"][row[0]]}) == 60
        assert sum(row[4] for row in frame["rows"]) == records.sum()


def test_a_report_of_a_survey_lists_nobodys_answers():
    contents, _ = explorer.explorer(survey()[1])
    assert {len(row) for frame in contents["frames"] for row in frame["rows"]} == {4}


def test_a_failure_leaves_the_earlier_report_whole(tmp_path):
    fit, prediction = pairs()
    (tmp_path / "report.html").write_text("earlier")
    with pytest.raises(cg.CombgraphError, match="colour"):
        fit.report(tmp_path / "report.html", prediction=prediction, by="colour")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]
    with pytest.raises(cg.CombgraphError, match="cannot write"):
        fit.report(tmp_path / "absent" / "report.html")
