"""Who is in the study: unringed birds, second mates, logs of captures, nests and either sex."""

import itertools

import numpy as np
import pandas as pd
import pytest

import adapters
import combgraph as cg
from benchmarks.studies import any_sex_study, study
from tests.adapters.reading.pairs.colony import (
    BIRDS,
    CASES,
    ONCE,
    P,
    assert_alike,
    case,
    cautions,
    named,
    pairs_of,
    quietly,
    read,
    variable,
)  # fmt: skip
from tests.sheets import table

SIX = table("id,sex,size\nA,M,1\nB,M,2\nC,M,6\nx,F,1\ny,F,2\nz,F,3\n")


def rows(text):
    return table("time,male,female\n" + text)


def anonymous(records):
    return pd.DataFrame([own for own in records.graph.nodes.values() if own.get("anonymous")])


def test_the_unringed_are_as_many_as_the_odds_say_and_only_their_own_pairs_are_unknown():
    records = read(rows("1,A,x\n1,B,unringed\n1,unringed,y\n1,unringed,unringed\n"), SIX)
    assert anonymous(records).groupby("sex")["size"].agg(list).to_dict() == {
        "female": [2] * 3,
        "male": [3] * 3,
    }
    items = np.array(records.constraints.items)
    nameless = np.char.startswith(items, "unringed").sum(axis=1)
    assert sorted(nameless[records.responses[0] == 1]) == [0, 1, 1]
    assert nameless[np.isnan(records.responses[0])].tolist() == [2] * 4
    assert "50% of the ringed birds' partners" in repr(records)


def test_the_number_of_unringed_birds_can_be_given():
    records = read(rows("1,A,x\n1,B,unringed\n2,A,x\n"), SIX, anonymous={"F": 4, "males": 0})
    assert anonymous(records).sex.tolist() == ["female"] * 8
    assert records.available.sum(axis=1).tolist() == [21, 21]
    assert named(read(rows("1,A,unringed\n1,B,unringed\n"), SIX), "too few", "anonymous=")


def test_an_unringed_bird_is_of_its_partners_group_and_a_guess_at_it_is_named():
    birds = SIX.assign(site=[*"nnsnns"], morph=[*"aabbba"])
    records = read(rows("1,A,x\n1,B,y\n1,C,unringed\n"), birds, within="site")
    assert anonymous(records).set_index("site")["size"].to_dict() == {"n": 1.5, "s": 3}
    assert not any("unringed" in text for text in cautions(records, "female_size"))
    for formula in ("gap_size", "female_morph"):
        assert 'missing="estimate"' in cautions(records, formula)[-1]
    estimated = read(rows("1,A,x\n1,C,unringed\n"), birds, within="site", missing="estimate")
    assert list(anonymous(estimated)) == ["site", "sex", "anonymous"]


def test_a_second_mate_is_answered_with_mates_first():
    with pytest.raises(cg.InfeasibleResponse, match=r'mates=\{"male": 2\}.*repeats="first"'):
        read(rows("1,A,x\n1,A,y\n"), SIX)
    with pytest.raises(cg.InfeasibleResponse, match=r'x, y and z.*mates=\{"male": 3\}'):
        read(rows("1,A,x\n1,A,y\n1,A,z\n"), SIX, mates={"male": 2})
    first = read(rows("1,A,x\n1,A,x\n1,A,y\n1,A,z\n"), SIX, mates={"male": 2}, repeats="first")
    assert pairs_of(first) == {(1, "A", "x"), (1, "A", "y")}


@pytest.mark.parametrize("mates", [{"male": 2}, {"female": 3}, 2])
def test_each_mate_beyond_the_first_pays_for_an_item_of_its_own(mates):
    records = read(rows("1,A,x\n"), SIX, mates=mates)
    rules, room = (
        records.constraints,
        mates if isinstance(mates, dict) else {"male": 2, "female": 2},
    )
    assert {block.kind.name for block in rules.plan().blocks} == {"network"}
    rng = np.random.default_rng(0)
    every = np.array([*itertools.product((0, 1), repeat=9)])
    degrees = every @ rules.A.toarray()[:, :9].T.astype(int)
    allowed = (degrees <= np.repeat([room.get("male", 1), room.get("female", 1)], 3)).all(axis=1)
    for utility in rng.normal(0.3, 1, (5, len(rules.items))):
        totals = every @ utility[:9]
        for bird, row in enumerate(rules.A.toarray()):
            costs = np.minimum(np.sort(utility[row < 0])[::-1], 0)
            totals += np.append([0, 0], costs.cumsum()).take(degrees[:, bird], mode="clip")
        best = every[np.where(allowed, totals, -np.inf).argmax()]
        np.testing.assert_array_equal(rules.solve(utility)[:9], best)


def test_an_extra_item_is_on_for_a_second_mate_and_has_no_other_term():
    records = read(rows("1,A,x\n1,A,y\n1,B,z\n"), SIX, mates={"male": 2})
    np.testing.assert_array_equal(records.responses[0, 9:], [1, np.nan, np.nan])
    assert records.formula.endswith("extra_mate") and len(records.graph) == 6
    design = quietly(records.model, "male_size + extra_mate").problem.design
    assert design.shared.toarray()[9:].tolist() == [[0, 0, 1]] * 3
    assert "extra_mate" not in " ".join(quietly(records.model, "extra_mate").notes)
    assert "no extra_mate" in cautions(records, "male_size")[-1]
    assert quietly(records.model, "male_size").constraints.b.tolist() == [2, 2, 2, 1, 1, 1]


def test_with_room_for_two_an_unnamed_partner_may_be_a_second_mate():
    records = read(rows("1,A,x\n1,,y\n1,B,\n"), SIX, mates={"male": 2})
    unknown = {
        "".join(i)
        for i, v in zip(records.constraints.items, records.responses[0], strict=True)
        if v != v
    }
    assert {"Ay", "By", "Cy", "Bz"} <= unknown and "Az" not in unknown
    assert records.available[0, 9:].tolist() == [True, False, True]
    two = read(rows("1,A,x\n1,A,unringed\n1,B,y\n1,y,unringed\n"), SIX, mates={"male": 2})
    assert two.rows.outcome.str.contains("unringed partner").tolist() == [False, True, False, False]


@pytest.mark.parametrize("formula", ["0 + previous", "0 + previous + extra_mate"])
def test_without_singles_each_bird_has_from_one_mate_to_its_most(formula):
    records = read(rows("1,A,x\n1,A,y\n1,B,z\n2,A,x\n2,B,y\n"), mates={"male": 2})
    scenario = quietly(records.model, formula).scenario()
    utility = np.where([item[0] == "B" for item in scenario.constraints.items], 5.0, -5.0)
    best = scenario.constraints.solve([utility] * 2, b=scenario.b, available=scenario.available)
    assert best[:, :6].reshape(2, 2, 3).sum(axis=2).tolist() == [[1, 2], [1, 1]]


def test_an_unknown_trait_keeps_its_bird():
    files = CASES / "colony/pairs.csv", CASES / "missing_trait/individuals.csv"
    with pytest.raises(cg.CombgraphError, match="M2"):
        read(*files).model("male_size")
    records = read(*files, missing="estimate")
    assert pairs_of(records) == pairs_of(read(P, ONCE)) and "male_size" in records.formula
    assert len(records.model("male_size").problem.design.cells) == 150


def test_a_parent_that_was_never_caught_is_added_and_named():
    birds = case("uncaught_parent/individuals.csv")
    with pytest.raises(cg.CombgraphError, match=r'F7.*missing="estimate"'):
        read(P, birds)
    records = read(P, birds, missing="estimate")
    assert named(records, "F7", "unknown traits") and records.graph.nodes["F7"] == {"sex": "female"}
    np.testing.assert_array_equal(records.responses, read(P, ONCE).responses)
    timed = read(P, BIRDS[BIRDS.id != "F7"], missing="estimate")
    assert {t for t, _, f in variable(timed, "male_size") if f == "F7"} == {
        *map(int, P.time[P.female == "F7"])
    }
    with pytest.raises(cg.CombgraphError, match="who is not in"):
        read(P, ONCE.assign(id="ring " + ONCE.id), missing="estimate")


LOG = table(
    "time,id,sex,stage,age,mass\n1,A,,chick,0,9\n2,A,,adult,1,18\n2,A,M,adult,1,20\n5,A,M,adult,4,22\n"
    "2,x,F,adult,3,17\n3,x,F,adult,4,16\n3,B,F,adult,1,20\n4,B,M,adult,2,21\n2,y,,chick,0,8\n"
    "5,z,F,adult,1,18\n"
)


def test_a_log_of_captures():
    nests = rows("2,A,x\n3,A,y\n4,A,x\n")
    records = read(nests, LOG, where="stage != 'chick'", presence="span")
    ages = variable(records, "male_age")
    assert {key: age for key, age in ages.items() if key[1] == "A"} == {
        (2, "A", "x"): 1, (3, "A", "x"): 2, (3, "A", "y"): 2, (4, "A", "x"): 3, (5, "A", "z"): 4,
    }  # fmt: skip
    assert [variable(records, "male_mass")[t, "A", "x"] for t in (2, 3, 4)] == [19, 20, 21]
    assert records.graph.nodes["B"]["sex"] == "male" and named(records, "B", "its latest")
    assert "first to its last record" in repr(records) and "blank in some rows" in repr(records)
    with pytest.raises(cg.CombgraphError, match='presence="span"'):
        read(rows("4,A,x\n"), LOG)


def test_a_class_of_age_is_not_interpolated():
    log = table("time,id,sex,age\n1,A,M,6\n1,A,M,5\n3,A,M,6\n4,A,M,6\n1,x,F,6\n5,x,F,6\n2,y,F,5\n")
    ages = variable(read(rows("5,A,x\n"), log, presence="span"), "male_age")
    assert [ages[time, "A", "x"] for time in range(1, 6)] == [5, 6, 6, 6, 6]


def test_a_row_for_each_bird():
    records = read(CASES / "one_row_each/birds.csv", nest="nest")
    assert pairs_of(records) == pairs_of(read(P, BIRDS)) and len(pairs_of(records)) == 18
    assert records.graph.nodes["M0"] == {"size": 2.041, "sex": "male"}
    assert records.rows.outcome.str.startswith("used").all() and not records.warnings
    assert "stayed single" in cautions(records)[0]


def test_a_blank_nest_is_a_single_bird_and_a_nest_gives_its_outcome():
    nests = P.assign(box=P.groupby("time").cumcount(), eggs=range(18)).melt(
        ["time", "box", "eggs"], value_name="id"
    )
    birds = BIRDS.merge(nests.drop(columns="variable"), how="left").sample(frac=1, random_state=0)
    records, usual = read(birds, nest="Box"), read(P.assign(eggs=range(18)), BIRDS)
    assert_alike(records, usual, "gap_size + previous + previous_eggs")
    assert not records.warnings
    with pytest.raises(cg.CombgraphError, match="result of the pairing"):
        records.model("female_eggs")


def test_nests_of_one_three_or_unsexed_birds():
    text = (
        "nest,site,id,sex\n1,n,A,M\n1,n,x,\n1,s,B,M\n1,s,y,F\n1,s,z,F\n2,n,u,\n2,n,v,\n3,n,w,F\n"
        "4,n,C,M\n4,n,t,F\n4,n,t,F\n"
    )
    options = {"nest": "nest", "time": None, "mates": {"male": 2}}
    records = read(table(text), within="site", **options)
    assert {pair[1] + pair[2] for pair in pairs_of(records)} == {"Ax", "By", "Bz", "Ct"}
    words = [
        "a pair",
        "other bird",
        "other bird",
        "a pair",
        "a pair",
        "sex",
        "sex",
        "one bird",
        "a pair",
        "other bird",
        "repeats",
    ]
    assert all(word in outcome for word, outcome in zip(words, records.rows.outcome, strict=True))
    with pytest.raises(cg.CombgraphError, match=r"share the nest '1'.*within="):
        read(table(text), **options)


def test_the_penguins(public_data):
    birds = adapters.read_table(public_data / "penguins/penguins_raw.csv", text=["Individual ID"])
    birds = birds.assign(
        id=birds.studyName + birds.Individual_ID, nest=birds.Individual_ID.str[:-2]
    )
    records = read(birds, nest="nest", time="studyName", within="Species")
    assert len(records.rows) == 344 and 163 <= (records.responses == 1).sum() <= 172


def test_any_two_birds_may_pair_and_in_either_order():
    made = any_sex_study(0, birds=6, years=8)
    records = read(made.pairs, made.individuals, partners=("a", "b"))
    assert len(records.constraints.items) == 15 and records.formula.endswith("same_sex")
    assert {(t, *sorted(pair)) for t, *pair in pairs_of(records)} == {
        (t, *sorted(pair)) for t, *pair in made.pairs.to_numpy()
    }
    assert sum(variable(records, "same_sex").values()) == 6 * 8
    twice = pd.concat([made.pairs, made.pairs.rename(columns={"a": "b", "b": "a"})])
    unsexed = read(twice, made.individuals[["time", "id"]], male="a", female="b", same_sex=True)
    np.testing.assert_array_equal(unsexed.responses, records.responses)
    assert named(read(made.pairs, made.individuals, male="a", female="b"), "same_sex=True")
    with pytest.raises(cg.CombgraphError, match="same_sex=True"):
        read(P, BIRDS).model("same_sex")


def test_partners_traits_follow_their_columns_and_an_odd_one_out_is_not_forced():
    text = "time,a,b,a_size,b_size\n1,y,x,5,1\n1,u,v,2,4\n"
    assert variable(read(table(text), partners="a,b"), "gap_size")[1, "u", "y"] == 3
    sexed = table("time,a,b,a_sex,b_sex\n1,y,x,F,F\n1,u,v,M,F\n")
    assert read(sexed, partners="a,b").formula == "0 + same_sex"
    lone = table("time,a,b\n1,A,B\n1,x,\n1,C,unringed\n1,single,y\n")
    records = read(lone, SIX, partners=("a", "b"), anonymous=0)
    assert np.isnan(records.responses).sum() == 1 and (records.responses == 1).sum() == 2
    quietly(records.model, "1")


def test_only_the_birds_that_are_present_take_room():
    made = study(0, males=6, females=6, years=30, survival=0.5)
    records = read(made.pairs, made.individuals)
    assert len(records.model("male_size + previous").problem.design.cells) == 36 * 30
    assert not {"responses", "available"} & set(vars(records))


@pytest.mark.parametrize("growth", [0.0, 0.1])
@pytest.mark.parametrize("larger_by", [0.0, 2.5, -2.5])
def test_a_gap_between_sexes_of_unlike_size_is_named_as_no_measure_of_likeness(larger_by, growth):
    made = study(0)
    birds = made.individuals
    birds = birds.assign(size=birds["size"] + larger_by * (birds.sex == "M") + growth * birds.time)
    records = read(made.pairs, birds)
    assert any("scale(male_size)" in t for t in cautions(records, "gap_size")) == bool(larger_by)
    assert not cautions(records, "scale(male_size):scale(female_size)")
