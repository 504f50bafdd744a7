import itertools

import numpy as np
import pandas as pd
import pytest

import adapters
import combgraph as cg
from tests.sheets import INDIVIDUALS, PAIRS, table, write

pytestmark = pytest.mark.filterwarnings("ignore::combgraph.CombgraphWarning")
SIX = "id,sex\nA,M\nB,M\nC,M\nx,F\ny,F\nz,F\n"


def read(pairs, individuals=None, **options):
    text = pairs if pairs.startswith("time") else "time,male,female\n" + pairs
    return adapters.read_pairs(table(text), individuals and table(individuals), **options)


def pairs_where(records, mask):
    return {u + v for (u, v), chosen in zip(records.constraints.items, mask, strict=True) if chosen}


def allowed(records, period=0):
    """By enumeration, the true responses that the rules and the record leave possible."""
    A, record = records.constraints.A.toarray(), records.responses[period]
    b = records.constraints.b if records.b is None else records.b[period]
    exact = np.zeros(len(b), bool) if records.tight is None else records.tight[period]
    found = set()
    for y in itertools.product(*((0, 1) if np.isnan(value) else (value,) for value in record)):
        if (A @ y <= b).all() and (A @ y == b)[exact].all():
            found.add(" ".join(sorted(pairs_where(records, y))))
    return found


def test_ids_stay_text_and_the_default_model_builds(tmp_path):
    files = write(tmp_path, "p.csv", PAIRS), write(tmp_path, "i.csv", INDIVIDUALS)
    records = adapters.read_pairs(*files)
    assert list(records.graph)[:3] == ["007", "1E5", "802109713"]
    assert [pairs_where(records, row) for row in records.responses] == [
        {"007F1", "1E5F2"},
        {"007F1"},
        {"007F2", "802109713F3"},
    ]
    assert records.formula == "male_weight + female_weight + time + previous"
    terms = records.model().problem.design.terms
    assert terms == ("Intercept", "male_weight", "female_weight", "time", "previous")
    assert records.model("Male_WEIGHT").problem.design.terms == ("Intercept", "male_weight")
    with pytest.raises(ValueError, match="read-only"):
        records.responses[0, 0] = 0


def test_not_seen_single_and_unidentified_are_kept_apart():
    def present(seen):
        rows = zip("ABCxyz", "MMMFFF", seen, strict=True)
        return "id,sex,time,seen\n" + "".join(f"{b},{s},1,{v}\n" for b, s, v in rows)

    assert allowed(read("1,A,x\n", present("yyyyyy"))) == {"Ax"}
    assert allowed(read("1,A,x\n", present("ynyyny"))) == {"Ax", "Ax By"}
    assert allowed(read("1,A,x\n1,B,\n", present("yyyyny"))) == {"Ax By"}
    assert allowed(read("1,A,x\n1,B,?\n", SIX)) == {"Ax By", "Ax Bz"}
    assert allowed(read("1,A,x\n1,B,\n1,single,z\n", SIX)) == {"Ax By"}
    assert allowed(read("1,A,x\n1,B,\n1,,y\n", SIX)) == {"Ax By", "Ax Bz Cy"}
    unseen = read("1,A,x\n1,B,single\n", SIX, unlisted="unseen")
    assert allowed(unseen) == {"Ax", "Ax Cy", "Ax Cz"}


@pytest.mark.parametrize(
    ("rows", "left"),
    [
        ("1,A,x\n1,B,\n1,none,y\n1,none,z\n", {"Ax", "Ay", "Az", "Cx", "Cy", "Cz"}),
        ("1,A,x\n1,B,\n1,C,\n1,none,y\n", {"Ax", "Ay"}),
    ],
)
def test_a_bird_whose_partner_is_an_outsider_is_neither_single_nor_forced(rows, left):
    records = read(rows, SIX)
    assert pairs_where(records, records.available[0]) == left
    assert records.tight is None and allowed(records) == {"Ax"}
    assert "no candidate" in records.rows.outcome[1]


def test_without_individuals_the_paired_birds_are_the_candidates_and_each_must_pair():
    records = read("1,A,x\n1,B,y\n1,C,\n1,,z\n2,A,x\n2,C,z\n")
    assert pairs_where(records, records.available[0]) == {"Ax", "Ay", "Bx", "By"}
    assert len(records.constraints.items) == 7  # B and z never meet
    solved = records.constraints.solve(-np.ones((2, 7)), b=records.b, available=records.available)
    assert solved.sum(axis=1).tolist() == [2, 2]
    assert records.formula == "0 + previous"
    assert "unidentified" in repr(records)
    assert list(records.model("previous").identification.alpha_notes) == [0]


def test_several_mates():
    rows = "1,A,x\n1,A,y\n1,B,y\n2,A,x\n"
    with pytest.raises(cg.InfeasibleResponse, match=r"male A .* both x and y \(rows 0 and 1"):
        read(rows, SIX)
    first = read(rows, SIX, repeats="first")
    assert allowed(first) == {"Ax By"}
    every = read(rows, SIX, repeats="all")
    assert allowed(every) == {"Ax Ay By"}
    for utility, totals in ((-1.0, [2, 0]), (1.0, [2, 1])):
        solved = every.constraints.solve(np.full((2, 9), utility), b=every.b)
        assert solved[:, :3].sum(axis=1).tolist() == totals  # A's mates are given in period 1 only
    assert not every.constraints.solve(-np.ones(9)).any()


def test_the_first_mate_is_the_earliest_by_date():
    records = read("2020-06-01,A,x\n2020-04-01,A,y\n", SIX, bin="year", repeats="first")
    assert allowed(records) == {"Ay"}


def test_every_row_has_an_outcome():
    rows = "1,A,x\n1,A,x\n1,B,B\n1,y,C\n2,A,B\n2,,\n,A,x\n9,A,x\n1,A,\n2,c,Z\n"
    records = read(rows, SIX, periods=(1, 3))
    expected = [
        "a pair",
        "repeats",
        "itself",
        "swapped",
        "both sexes",
        "neither",
        "no time",
        "outside",
        "named mate",
        "a pair",
    ]
    assert all(
        word in outcome for word, outcome in zip(expected, records.rows.outcome, strict=True)
    )
    assert [allowed(records, k) for k in range(3)] == [{"Ax Cy"}, {"Cz"}, {""}]
    assert "c as C" in repr(records)


def test_without_a_list_a_bird_under_both_sexes_is_set_aside():
    records = read("1,A,x\n1,B,y\n2,x,z\n2,B,y\n")
    assert records.rows.outcome.str.contains("both sexes").tolist() == [True, False, True, False]


def test_presence_groups_and_traits_that_change_by_period():
    listed = (
        "id,sex,time,site,weight\nA,M,1,n,10\nx,F,1,n,5\ny,F,1,s,6\n"
        "A,M,2,s,12\nA,M,2,s,14\nx,F,2,n,5\ny,F,2,s,7\nx,F,3,n,5\n"
    )
    records = read("1,A,x\n", listed, within="Site", covariates=table("time,rain\n3,9\n2,4\n1,0\n"))
    assert [pairs_where(records, row) for row in records.available] == [{"Ax"}, {"Ay"}, set()]
    design = records.model("0 + male_weight + female_weight + rain").problem.design
    np.testing.assert_array_equal(design.shared.toarray(), [[10, 5, 0], [13, 7, 4]])
    assert records.model("0 + site").problem.design.shared.toarray().tolist() == [[1, 0], [0, 1]]


def test_a_pair_file_can_carry_groups_and_traits():
    rows = "time,male,female,site,male_age,female_age\n1,A,x,1,2,3\n1,B,y,1,4,5\n1,C,z,2,6,8\n"
    records = read(rows, within="site")
    assert pairs_where(records, records.available[0]) == {"Ax", "Ay", "Bx", "By", "Cz"}
    shared = records.model("0 + male_age:female_age").problem.design.shared
    assert shared.toarray().ravel().tolist() == [6, 10, 12, 20, 48]
    assert records.formula == "0 + scale(male_age):scale(female_age)"


def test_gaps_are_pointed_out_unless_periods_are_given():
    records = read("2,A,x\n5,A,x\n", SIX)
    assert "no record for 3 to 4" in repr(records) and "periods=(1, 5)" in repr(records)
    assert records.data["time"].tolist() == [2, 5]
    filled = read("2,A,x\n5,A,x\n", SIX, periods=(1, 6))
    assert filled.responses.sum(axis=1).tolist() == [0, 1, 0, 0, 1, 0]
    assert "gap" not in repr(filled)


@pytest.mark.parametrize(
    ("first", "second", "options"),
    [
        ("2020-12-31", "2021-01-13T23:30:00+05:30", {}),
        ("31/12/2020", "13.1.21", {}),
        ("12/31/2020", "1/13/2021 9:00 PM", {}),
        ("31-Dec-20", "Wed 13th January 2021", {}),
        ("20201231", "Jan 13 2021", {}),
        ("44196", "44209.5", {"dates": "excel"}),
        ("18627.0", "18640", {"dates": "days"}),
    ],
)
def test_dates_in_any_spelling_fall_in_the_same_bins(first, second, options):
    for bin, labels, times in (
        ("week", ["2020-W53", "2021-W02"], [1, 3]),
        ("month", ["2020-12", "2021-01"], [1, 2]),
        ("year", [2020, 2021], [2020, 2021]),
    ):
        data = read(f"{second},A,x\n{first},A,x\n", SIX, bin=bin, **options).data
        assert (data.index.tolist(), data["time"].tolist()) == (labels, times)


def test_day_and_month_are_not_guessed():
    with pytest.raises(cg.CombgraphError, match=r"'01/02/2024'.*dates="):
        read("01/02/2024,A,x\n", SIX, bin="month")
    assert read("01/02/2024,A,x\n", SIX, bin="month", dates="dmy").data.index[0] == "2024-02"
    assert read("01/02/2024,A,x\n", SIX, bin="year").data.index[0] == 2024
    spanned = read("2024-02-03,A,x\n", SIX, bin="month", periods=("2023-12", "2024-02-01"))
    assert spanned.data.index.tolist() == ["2023-12", "2024-01", "2024-02"]


def test_named_periods_are_ordered_by_their_numbers():
    assert read("wk 10,A,x\nWK 9,A,x\n", SIX).data.index.tolist() == ["WK 9", "wk 10"]


def test_the_default_season_is_a_curve_only_where_it_can_fall():
    rows = "".join(f"{week},A,x\n" for week in range(1, 9))
    assert read(rows, SIX).formula == "time"
    assert read(rows, SIX, periods=(1, 9)).formula == "bs(time, df=4) + previous"


def test_the_default_formula_leaves_out_what_is_incomplete_or_unreadable():
    listed = "id,sex,weight,wing\nA,M,1,1\nB,M,2,2\nx,F,3,3\ny,F,,4?\nz,F,5,5\n"
    records = read("1,A,x\n2,A,x\n", listed)
    assert records.formula == "male_weight"
    assert "leaves out female_weight" in repr(records) and "No pair ever parts" in repr(records)
    with pytest.raises(cg.CombgraphError, match=r"row 3 .*'4\?'"):
        records.model("female_wing")
    with pytest.raises(cg.CombgraphError, match="female y"):
        records.model("female_weight")
    assert len(records.model("C(female_wing)").problem.design.terms) == 3


@pytest.mark.parametrize(
    ("pairs", "individuals", "options", "message"),
    [
        ("1,7,F1\n", INDIVIDUALS, {}, "names 7, who is not in.*It has 007"),
        ("1,A,x\n2,a,x\n", None, {}, "ids A, a"),
        ("2,A,x\n", "id,sex,time\nA,M,1\nx,F,2\n", {}, "A in period 2"),
        ("1,A,x\n", "id,sex,k\nA,M,a\nx,F,b\n", {"within": "k"}, r"A \(k a\) with x \(k b\)"),
        ("1,A,x\n", "id,sex,k\nA,M,a\nx,F,\n", {"within": "k"}, "gives x no k"),
        ("1,A,x\n", SIX, {"within": "k"}, "no column 'k'"),
        ("1,A,x\n", "id,sex\nA,1\nx,2\n", {}, "not a sex"),
        ("1,A,x\n", SIX, {"time": "year"}, "no column 'year'"),
        ("1,A,x\n2,A,x\n3x,A,x\n", SIX, {}, "'3x'"),
        ("1,A,x\n", SIX, {"periods": (3, 1)}, "first and the last"),
        ("1,A,x\n", SIX, {"periods": (1, 10**12)}, "limit is 100,000"),
        ("1,A,x\n", SIX, {"repeats": "last"}, "choose from"),
        ("1,A,\n", None, {}, "no male and female who could pair"),
    ],
)
def test_a_mistake_is_named(pairs, individuals, options, message):
    with pytest.raises(cg.CombgraphError, match=message):
        read(pairs, individuals, **options)


def test_all_pairs_of_a_hundred_thousand_birds_are_refused_before_they_are_built():
    birds = pd.DataFrame({"id": range(100_000), "sex": ["M", "F"] * 50_000})
    with pytest.raises(cg.TooLarge, match=r"2,500,000,000 possible pairs.*GiB.*within="):
        adapters.read_pairs(table("time,male,female\n1,0,1\n"), birds)


def test_the_plovers_are_all_accounted_for(public_data):
    path = public_data / "plovers" / "BirdRef.csv"
    records = adapters.read_pairs(path, time="year", repeats="all")
    raw = pd.read_csv(path, dtype=str)[["year", "male", "female"]].dropna()
    expected = {(int(year), male, female) for year, male, female in raw.to_numpy()}
    period, edge = np.nonzero(records.responses)
    items = records.constraints.items
    assert {
        (records.data.index[i], *items[j]) for i, j in zip(period, edge, strict=True)
    } == expected
    assert len(records.rows) == 827 and (records.rows.outcome != "").all()
    assert records.rows.outcome.str.contains("neither").sum() == 119
    with pytest.raises(cg.InfeasibleResponse, match="112 more cases"):
        adapters.read_pairs(path, time="year")


@pytest.mark.parametrize(
    ("rows", "ends"),
    [
        ("11.03.2024,A,x\n25.03.2024,A,x\n18.03.2024,B,x\n", ("04.03.2024", "01.04.2024")),
        ("3/11/24,A,x\n3/25/24,A,x\n3/18/24,B,x\n", ("3/4/24", "4/1/24")),
        ("2024-03-11,A,x\n2024-03-25,A,x\n2024-03-18,B,x\n", ("1 Mar 2024", "2024-04-03")),
    ],
)
def test_a_range_of_dates_keeps_the_spelling_and_spacing_of_the_records(rows, ends):
    records = read(rows, SIX, periods=ends)
    assert records.data.index[[0, -1]].tolist() == ["2024-03-04", "2024-04-01"]
    assert records.data["time"].tolist() == [1, 8, 15, 22, 29]
    assert records.responses.sum(axis=1).tolist() == [0, 1, 1, 1, 0]
    assert "every 7 days" in repr(records) and "time counts days" in repr(records)


def test_a_range_of_dates_is_not_guessed():
    rows, march = "2024-03-04,A,x\n2024-03-10,A,x\n2024-03-17,A,x\n", ("2024-03-01", "2024-03-31")
    with pytest.raises(cg.CombgraphError, match="6 or more days apart"):
        read(rows, SIX, periods=march)
    assert len(read(rows, SIX, periods=march, bin="day").data) == 31
    assert len(read(rows + "2024-03-18,A,x\n", SIX, periods=march).data) == 31
    with pytest.raises(cg.CombgraphError, match="like 2024-03-31"):
        read(rows, SIX, periods=("01/03/2024", "31/03/2024"), bin="week")


def test_times_that_look_like_a_spreadsheets_days_are_pointed_out():
    rows = "45365,A,x\n45372,A,x\n"
    assert 'use dates="excel"' in repr(read(rows, SIX))
    assert read(rows, SIX, dates="excel").data.index.tolist() == ["2024-03-14", "2024-03-21"]
    assert "excel" not in repr(read("2023,A,x\n2024,A,x\n", SIX))
