"""Order is never guessed: that of periods, and that of a bird's mates."""

import pandas as pd
import pytest

import combgraph as cg
from tests.adapters.reading.pairs.colony import (
    ONCE,
    P,
    assert_alike,
    case,
    cautions,
    named,
    pairs_of,
    read,
)

FIRST = case("first_mate/pairs.csv")
APRIL = {(2015, "M0", "F5"), (2015, "M1", "F7"), (2016, "M0", "F5"), (2016, "M1", "F6")}


def renamed(names):
    """The colony with these six names for its years, as a spreadsheet would sort it."""
    return P.assign(time=P.time.map(dict(zip(P.time.unique(), names, strict=True)))).sort_values(
        "time"
    )


def test_named_seasons():
    records = read(case("named_seasons/pairs.csv"), case("named_seasons/individuals.csv"))
    assert records.data.index[:3].tolist() == ["spring 2019", "autumn 2019", "spring 2020"]
    assert_alike(records, read(P, ONCE), "male_size + previous")
    assert not cautions(records)


@pytest.mark.parametrize(
    "names",
    [
        "2019 Spring|2019 Summer|2019 Fall|2020 Spring|2020 Summer|2020 Fall",
        "Spr-19|Aut-19|Spr-20|Aut-20|Spr-21|Aut-21",
        "Frühjahr '99|Herbst '99|Frühjahr '00|Herbst '00|Frühjahr '01|Herbst '01",
        "printemps 2019|été 2019|automne 2019|hiver 2019/20|printemps 2020|été 2020",
        "autumn 2019|winter 2019|spring 2020|summer 2020|autumn 2020|winter 2020",
        "autumn 2019|winter 2020|spring 2020|summer 2020|autumn 2020|winter 2021",
        "spring 2019|summer 2019/20|autumn 2020|winter 2020|spring 2020|summer 2020/21",
        "autumn 2019/20|winter 2019/20|spring 2019/20|autumn 2020/21|winter 2020/21|spring 2020/21",
        "early 2019|mid 2019|late 2019|early 2020|mid 2020|late 2020",
        "Nov 2019|December 2019|Jan. 2020|FEB 2020|Sept 2020|Oct 2020",
        "Apr-19|May-19|Jun-19|Apr-20|May-20|Jun-20",
        "März 2019|Mai 2019|Okt 2019|Dez 2019|Jänner 2020|Mrz 2020",
        "févr. 2019|juin 2019|juil. 2019|août 2019|déc. 2019|janv. 2020",
        "enero de 2019|abril de 2019|agosto de 2019|dic 2019|ene 2020|mayo de 2020",
        "2019_maart|2019_mei|2019_oktober|2020_maart|2020_mei|2020_oktober",
        "III 2019|IX 2019|XII 2019|II 2020|V 2020|X 2020",
        "3.2019|9.2019|10.2019|1.2020|2.2020|11.2020",
        "2019.1|2019.2|2019.10|2019.11|2020.1|2020.12",
        "2010-09|2010-10|2010-11|2010-12|2011-01|2011-12",
        "97/98|98/99|99/00|00/01|01/02|02/03",
        "Q3 2019|Q4 2019|Q1 2020|Q2 2020|Q3 2020|Q4 2020",
        "week 9 year 1|week 10 year 1|week 1 year 2|week 2 year 2|week 9 year 2|week 1 year 3",
        "March|April|May|June|July|August",
        "28 Mar|4 Apr|11 Apr|25 Apr|2 May|9 May",
    ],
)
def test_periods_are_put_in_calendar_order(names):
    records = read(renamed(names.split("|")), ONCE)
    assert records.data.index.tolist() == names.split("|")
    assert not cautions(records)


@pytest.mark.parametrize(
    ("names", "order"),
    [
        ("pre|laying|incubation|hatching|brooding|after", None),
        ("wet 2019|dry 2019|wet 2020|dry 2020|wet 2021|dry 2021", ["Wet", "dry"]),
        (
            "summer 2019|winter 2019|summer 2020|winter 2020|summer 2021|winter 2021",
            ["summer", "winter"],
        ),
        ("Oct|Nov|Dec|Jan|Feb|Mar", None),
        ("50|51|52|1|2|3", None),
        ("wk 50|wk 51|wk 52|wk 1|wk 2|wk 3", None),
        ("97|98|99|00|01|02", None),
        ("20/4|27/4|4/5|11/5|1/6|8/6", None),
    ],
)
def test_an_order_that_cannot_be_told_is_asked_for_where_it_matters(names, order):
    names = names.split("|")
    records = read(renamed(names), ONCE)
    for formula in (None, "time", "previous"):
        (asked,) = cautions(records, formula)
        assert "period_order=" in asked
    assert not cautions(records, "male_size")
    told = read(renamed(names), ONCE, period_order=order or names)
    assert told.data.index.tolist() == names and not cautions(told)


def test_the_order_given_overrules_the_calendar_and_must_fit_the_files():
    pairs = case("named_seasons/pairs.csv")
    south = read(pairs, ONCE, period_order=["fall", "spring"])
    assert south.data.index[:3].tolist() == ["autumn 2019", "spring 2019", "autumn 2020"]
    assert cautions(read(pairs, ONCE, period_order=["autum", "spring"]))
    with pytest.raises(cg.CombgraphError, match="but the files have autumn 2019"):
        read(pairs, ONCE, period_order=["dry", "wet"])


def test_two_spellings_of_a_season_are_one_period():
    pairs = pd.concat([P[:1].assign(time="Fall 2019"), P[1:2].assign(time="2019 autumn")])
    assert len(read(pairs, ONCE).data) == 1


def test_first_mate():
    by_rows = read(FIRST, repeats="first")
    assert named(by_rows, 'order_by="laid"', "rows 0, 1")
    records = read(FIRST, repeats="first", order_by="laid")
    assert pairs_of(records) == APRIL and not named(records, "first")
    assert not named(read(FIRST.sort_values("laid"), repeats="first"), "first")


@pytest.mark.parametrize(
    ("column", "june", "april", "options"),
    [
        ("Found", "20/06/2015", "02/04/2015", {}),
        ("x", "20 juin 2015", "2 avril 2015", {}),
        ("visit", "2015-04-02 1:00 PM", "2015-04-02 9:00 AM", {}),
        ("LayDate", "100", "92", {}),
        ("first_egg_date", "42175", "42096", {"dates": "excel"}),
        ("attempt", "2", "1", {}),
        ("month", "June", "April", {}),
        ("Legedatum", "01.06.2015", "02.04.2015", {"dates": "dmy"}),
    ],
)
def test_any_column_of_dates_is_named_and_followed(column, june, april, options):
    pairs = FIRST.drop(columns="laid").assign(**{column: [june, april, april, "", "NA"]})
    assert named(read(pairs, repeats="first", **options), f'order_by="{column}"')
    assert pairs_of(read(pairs, repeats="first", order_by=column.upper(), **options)) == APRIL


def test_an_order_of_mates_that_cannot_be_told_is_asked_for():
    assert named(read(FIRST.drop(columns="laid"), repeats="first"), "which mate came first")
    for values in (["", "5"], ["5", "5"]):
        pairs = FIRST.assign(laid=[*values, "1", "1", "1"])
        assert named(read(pairs, repeats="first", order_by="laid"), "rows 0, 1", "values of laid")
    either = FIRST[:2].assign(laid=["01/06/2015", "02/04/2015"])
    for pairs, options in (
        (either, {"order_by": "laid"}),
        (either, {"time": "laid", "bin": "year"}),
    ):
        with pytest.raises(cg.CombgraphError, match=r"different first mates.*dates="):
            read(pairs, repeats="first", **options)
    with pytest.raises(cg.CombgraphError, match=r"row 1 .*'soon'"):
        read(FIRST.replace({"2015-04-02": "soon"}), repeats="first", order_by="laid")
    with pytest.raises(cg.CombgraphError, match="no column 'when'"):
        read(FIRST, repeats="first", order_by="when")


def test_a_pair_dates_from_its_earliest_row():
    again = pd.concat([FIRST[1:2].assign(laid="2015-07-30"), FIRST], ignore_index=True)
    assert pairs_of(read(again, repeats="first", order_by="laid")) == APRIL


def test_dates_with_a_short_year_first_are_not_read_backwards():
    pairs = renamed([f"19-04-{day}" for day in (13, 15, 17, 19, 21, 23)])
    with pytest.raises(cg.CombgraphError, match='dates="ymd"'):
        read(pairs, ONCE)
    assert read(pairs, ONCE, dates="ymd").data.index[0] == "2019-04-13"


def test_times_that_may_not_be_periods_are_named():
    nests = pd.DataFrame(
        [(f"2019-04-{10 + k}", f"M{k}", f"F{5 + k}") for k in range(5)], columns=P.columns
    )
    assert named(read(nests, ONCE), 'bin="year"')
    summer = nests.assign(
        time=["2019-11-20", "2019-12-05", "2019-12-20", "2020-01-10", "2020-02-01"]
    )
    assert named(read(summer, ONCE, bin="year"), "at New Year")
    assert named(read(P, ONCE, time=None, repeats="all"), 'time="time"')
    months = read(renamed([201910, 201911, 201912, 202001, 202002, 202003]), ONCE)
    assert "like 2024-03" in cautions(months)[0]
