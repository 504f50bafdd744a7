"""What is not a bird is not read as one."""

import pandas as pd
import pytest

import combgraph as cg
from tests.adapters.reading.pairs.colony import BIRDS, CASES, ONCE, P, case, named, pairs_of, read

PLACEHOLDER = case("placeholder/pairs.csv")
REAL = {(int(t), m, f) for t, m, f in PLACEHOLDER.to_numpy() if m != "0" and f != "UR"}


def test_placeholder():
    records = read(CASES / "placeholder/pairs.csv", repeats="all")
    assert pairs_of(records) == REAL and not {"UR", "0"} & set(records.graph)
    assert "'UR' (4), '0' (2) as a partner without a ring" in repr(records)


@pytest.mark.parametrize(
    ("hers", "his"),
    [
        ("u/r", "000000"),
        ("UNB", "0.0"),
        ("No ring", "not banded"),
        ("unringed female", "UB male"),
        ("unberingt", "non bagué"),
        ("XX.XX|XX.XX", "Unringed 12"),
    ],
)
def test_a_partner_without_a_ring_is_an_anonymous_bird(hers, his):
    records = read(PLACEHOLDER.replace({"UR": hers, "0": his}), BIRDS)
    assert pairs_of(records) == REAL
    assert (records.responses == 1).sum() == 18 and not records.warnings
    assert records.rows.outcome.str.contains("unringed partner").sum() == 6


@pytest.mark.parametrize("mark", ["U", "Unkn.", "????", "9999", "-9", "inconnu", "not read", "x"])
def test_a_partner_that_was_not_identified_is_one_of_the_free_birds(mark):
    records = read(P.assign(female=[mark, *P.female[1:]]), BIRDS)
    assert pd.isna(records.responses).sum() == 4 and not records.warnings


@pytest.mark.parametrize(
    ("males", "females"),
    [("0 1 2 3", "5 6 7 8"), ("997 998 999 996", "501 502 503 504"), ("U V W X", "a b c d")],
)
def test_a_code_is_a_bird_among_ids_that_are_like_it(males, females):
    pairs = pd.DataFrame({"time": 1, "male": males.split(), "female": females.split()})
    records = read(pairs)
    assert len(records.graph) == 8 and not records.warnings


def test_among_colour_codes_a_usual_mark_is_named_and_the_user_decides():
    pairs = pd.DataFrame({"time": 1, "male": ["RB", "GY", "UR"], "female": ["WW", "YB", "BG"]})
    assert named(read(pairs), "'UR'", 'unringed=["UR"]')
    assert set(read(pairs, unringed="ur").graph) == {"RB", "GY", "WW", "YB"}


@pytest.mark.parametrize("mark", ["ZZZ", "stranger", "ditto"])
def test_an_id_unlike_the_others_with_many_mates_is_named(mark):
    pairs = PLACEHOLDER.replace({"UR": mark})
    assert named(read(pairs), repr(mark), f'unringed=["{mark}"]')
    told = read(pairs, unringed=[mark, 0])
    assert pairs_of(told) == REAL and not named(told, mark)
    with pytest.raises(cg.CombgraphError, match=rf'unringed=\["{mark}"\]'):
        read(pairs, BIRDS)
    pairs.loc[0, "female"] = mark
    with pytest.raises(cg.InfeasibleResponse, match=rf'unringed=\["{mark}"\]'):
        read(pairs)


def test_an_id_like_the_others_is_named_by_its_number_of_mates():
    pairs = pd.DataFrame([(k, f"M{k}", f"F{k if k % 2 else 77}") for k in range(10, 30)])
    assert named(read(pairs.set_axis(P.columns, axis=1)), "'F77' has 10 mates")


def test_an_id_under_both_sexes_is_named():
    assert named(read(PLACEHOLDER.replace({"UR": "B7", "0": "B7"})), "B7", "male and female")
    both = pd.concat([ONCE, ONCE[ONCE.id == "M0"].assign(sex="F")])
    assert named(read(P, both), "M0", "both sexes")


@pytest.mark.parametrize(("mark", "options"), [("unringed", {}), ("UR", {"unringed": ["UR"]})])
def test_a_mark_is_no_bird_even_if_the_individuals_list_it(mark, options):
    listed = pd.concat([ONCE, pd.DataFrame({"id": [mark], "sex": "F", "size": "0.1"})])
    assert pairs_of(read(PLACEHOLDER.replace({"UR": mark}), listed, **options)) == REAL
    assert named(read(PLACEHOLDER, listed.replace({mark: "UR"})), "'UR'", "unringed=")


def test_a_missing_id_that_r_wrote_is_a_bird_only_among_colour_codes():
    listed = pd.concat([ONCE, pd.DataFrame({"id": ["NA"], "sex": "F", "size": "0.1"})])
    assert "NA" not in read(P.assign(female=["NA", *P.female[1:]]), listed).graph
    codes = pd.DataFrame({"id": ["RB", "GY", "NA"], "sex": [*"MMF"]})
    pairs = pd.DataFrame({"time": [1], "male": "RB", "female": "NA"})
    assert pairs_of(read(pairs, codes)) == {(1, "RB", "NA")}


@pytest.mark.parametrize(
    ("written", "word"),
    [
        ("F6?", "unsure"),
        ("F6 or F7", "unsure"),
        ("F-06", "spellings of one"),
        ("8.02E+08", "rounded"),
        ("UR1", 'unringed=["UR*"]'),
    ],
)
def test_a_doubtful_id_is_named(written, word):
    assert named(read(P.assign(female=[written, *P.female[1:]])), written, word)


def test_a_star_stands_for_any_ending():
    records = read(P.assign(female=["UR1", "ur-2", *P.female[2:]]), unringed=["UR*"])
    assert records.data.index[0] == 2015 and not records.available[0].any()


def test_a_dash_may_mean_no_partner():
    assert named(read(P.assign(female=["-", *P.female[1:]]), BIRDS), "'-'", "write single")
