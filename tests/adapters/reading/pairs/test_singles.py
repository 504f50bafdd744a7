"""Who cannot pair is not counted as single, and each remedy gives the clean study."""

import ast
import re

import numpy as np
import pandas as pd
import pytest

import combgraph as cg
from benchmarks.studies import study
from combgraph.cli.demo import simulate_colony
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
    read,
)

CHICKS, WEIGHED = case("chicks/individuals.csv"), case("chick_weight/individuals.csv")


def remedy(warning):
    return ast.literal_eval(re.search(r'where=(".*")\.', warning)[1])


def test_clean_studies_draw_no_warning():
    simulated = CASES.parents[4] / "datasets/simulated/matching"
    for files in (
        (CASES / "colony/pairs.csv", CASES / "colony/individuals.csv"),
        (P, ONCE),
        (simulated / "simulated_pairs.csv", simulated / "simulated_individuals.csv"),
    ):
        assert not cautions(read(*files))


@pytest.mark.parametrize("seed", range(1, 4))
def test_the_demo_draws_no_warning(seed):
    assert not cautions(read(*simulate_colony(seed), within="species", periods=(1, 16)))


def test_chicks():
    assert named(read(P, CHICKS), "24 birds", "age is 'chick'", """where="age != 'chick'\"""")
    adults = read(P, CHICKS, where="age == 'adult'")
    assert_alike(adults, read(P, BIRDS))
    assert "24 with no row" in repr(adults) and not adults.warnings


@pytest.mark.parametrize(
    ("column", "young", "grown"),
    [
        ("EURING code", ["1"], ["4", "6", "3j"]),
        ("Alter", ["0"], ["2", "3", "7"]),
        ("stage", ["P", "HY"], ["AHY"]),
        ("fate", ["Dead", "dead"], [""]),
        ("breeder", [""], ["yes"]),
        ("in", ["l'île"], ["colony"]),
    ],
)
def test_any_category_that_never_pairs_is_named_with_a_remedy_that_works(column, young, grown):
    chick = CHICKS.age == "chick"
    levels = np.where(chick, np.resize(young, len(chick)), np.resize(grown, len(chick)))
    birds = CHICKS.drop(columns="age").assign(**{column: levels})
    records = read(P, birds, where=remedy(named(read(P, birds), column)))
    assert_alike(records, read(P, BIRDS))
    assert not records.warnings


def test_a_remedy_keeps_the_condition_that_was_given():
    first = read(P, CHICKS, where="time < 2017 or time > 2017")
    records = read(P, CHICKS, where=remedy(named(first, "age")))
    assert len(records.graph) == 10 and not records.available[2].any()


def test_one_or_two_birds_that_never_pair_are_no_sign():
    assert not read(P, BIRDS.assign(morph=np.where(BIRDS.id == "M1", "dark", "pale"))).warnings


def test_chick_weight():
    mixed = read(P, WEIGHED)
    assert mixed.graph.nodes["M0"]["size"] == pytest.approx(25.1)
    assert named(mixed, "size is averaged", "differ in age", """where="age != 'chick'\"""")
    adults = read(P, WEIGHED, where="age == 'adult'")
    assert adults.graph.nodes["M0"]["size"] == 44.1 and not adults.warnings


@pytest.mark.parametrize(
    ("column", "levels"),
    [("EURING", {"chick": "1", "adult": "6"}), ("Stadium", {"chick": "N", "adult": "Ad"})],
)
def test_a_trait_averaged_across_any_category_is_named(column, levels):
    birds = WEIGHED.replace(levels).rename(columns={"age": column, "size": "Mass (g)"})
    records = read(P, birds, where=remedy(named(read(P, birds), "averaged", column)))
    assert records.graph.nodes["M0"]["mass_g"] == 44.1


def test_repeated_measurements_are_averaged_in_peace_unless_they_are_far_apart():
    adults = WEIGHED[WEIGHED.age == "adult"].assign(age="5", observer="AB")
    noise = np.random.default_rng(0).normal(0, 0.5, 10)
    again = adults.assign(size=adults["size"].astype(float) + noise, age="6", observer="CD")
    assert not read(P, pd.concat([adults, again])).warnings
    assert named(read(P, WEIGHED.drop(columns="age")), "size is averaged")


def test_year_without_nests():
    pairs = case("year_without_nests/pairs.csv")
    records = read(pairs, BIRDS, where=remedy(named(read(pairs, BIRDS), "no pairs", "in 2018")))
    assert records.data.index.tolist() == [2015, 2016, 2017, 2019, 2020] and not records.warnings


@pytest.mark.parametrize("lost", [["2016"], ["2017", "2018"], ["2020"]], ids=str)
def test_any_lost_years_are_named(lost):
    assert named(read(P[~P.time.isin(lost)], BIRDS), "no pairs", f"in {', '.join(lost)},")


def test_a_year_is_lost_by_a_range_or_with_a_stray_row_or_at_one_site():
    assert named(read(P[P.time != "2018"], ONCE, periods=(2015, 2020)), "no pairs", "in 2018")
    big = study(0, intercept=-1)
    stray = big.pairs[(big.pairs.time != 6) | ~big.pairs.time.duplicated()]
    assert named(read(stray, big.individuals), "hardly any, in 6,")
    pairs, birds = big.pairs[big.pairs.time != 6], big.individuals
    pairs = pd.concat([big.pairs, pairs.assign(male=pairs.male + "b", female=pairs.female + "b")])
    birds = pd.concat([birds.assign(site="A"), birds.assign(id=birds.id + "b", site="B")])
    assert named(read(pairs, birds, within="site"), "B (under site)", "in 6,")
    assert named(read(pairs, birds), "differ in site", 'within="site"')


def test_a_year_in_which_someone_looked_or_few_pair_is_not_lost():
    looked = pd.concat([P[P.time != "2018"], P[:1].assign(time="2018", female="single")])
    assert not read(looked, BIRDS).warnings
    rare = P[(P.male == "M0") & (P.time != "2018")]
    assert not read(rare, BIRDS).warnings
    assert named(read(rare, ONCE), "no record for 2018", "periods=(2015, 2020)")
    assert not read(P[P.time != "2018"], ONCE).warnings


def test_a_pair_with_a_bird_that_where_leaves_out_is_set_aside():
    records = read(P, BIRDS, where="id not in ('M0', 'F6') and not (id == 'F9' and time == 2017)")
    gone = (P.male == "M0") | (P.female == "F9")
    assert pairs_of(records) == {(int(t), m, f) for t, m, f in P[~gone].to_numpy()}
    assert records.rows.outcome.str.contains("names only birds").sum() == 6
    assert records.available.sum(axis=1).tolist() == [16, 16, 9, 16, 16, 16]
    assert named(records, "In 1 row", "does not meet the condition")
    with pytest.raises(cg.CombgraphError, match="no such file"):
        read(P, where="time > 2015")


def test_a_list_without_times_is_doubted_where_birds_come_and_go():
    for survival, doubted in ((1.0, False), (0.85, True)):
        made = study(0, survival=survival)
        once = made.individuals.drop(columns="time").drop_duplicates()
        assert bool(named(read(made.pairs, once), "present throughout")) == doubted
    assert named(read(P, BIRDS.rename(columns={"time": "Year"})), "its column Year")
    assert named(read(P.replace({"2020": "2024"}), ONCE), "lasts 10 years")


def test_a_list_that_lacks_singles_is_named():
    made = study(0, survival=0.2)
    bred = made.pairs.melt("time", value_name="id")[["time", "id"]]
    assert named(read(made.pairs, made.individuals.merge(bred)), "among those who paired")
    ever = made.individuals[made.individuals.id.isin(bred.id)]
    assert named(read(made.pairs, ever), "only birds that bred")
    assert named(read(P, BIRDS, unlisted="unseen"), "ever known to be single")
    assert named(read(P, BIRDS.assign(sex=BIRDS.sex.mask(BIRDS.id == "M1", "U"))), "unknown sex")


def test_no_singles():
    records = read(CASES / "colony/pairs.csv")
    (warning,) = cautions(records, "0 + previous")
    assert "describes who pairs with whom among those who paired" in warning
    assert "among those who paired" in repr(records)


def test_keeping_all_mates_warns_of_its_bias_only_where_there_are_several():
    twice = pd.concat([P, P[:1].assign(female="F5")])
    assert named(read(twice, BIRDS, repeats="all"), "own traits towards zero")
    assert not read(P, BIRDS, repeats="all").warnings


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"time": ""}, "no time"),
        ({"male": "", "female": "?"}, "neither bird"),
        ({"female": "M1"}, "both male and female"),
    ],
)
def test_a_lost_pairing_is_a_warning(change, words):
    assert named(read(pd.concat([P[:1].assign(**change), P[1:]]), BIRDS), "1 row", words)
