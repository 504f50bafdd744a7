import random
from contextlib import suppress

import pytest

import combgraph as cg
from adapters.reading.tables import conditions
from adapters.reading.tables.reader import Reader
from adapters.reading.tables.selection import select
from tests.sheets import table

BIRDS = table(
    "id,age,Body mass (g),ringed,gene,dead,year\n"
    "007,1,9.5,02/04/2015,AA,TRUE,2015\n"
    "7,3j,10,20/03/2016,Aa,false,2016\n"
    "rW,Adult,41,01/05/2015,aa,,2017\n"
    "RW,adult,NA,,AA,False,2018\n"
    "e,,100,30/04/2015,AA,FALSE,2019\n"
)


def kept(where, **options):
    chosen, rest = select(Reader().table(BIRDS), where, exact=["id"], **options)
    assert sorted([*chosen.cells.index, *rest.cells.index]) == list(BIRDS.index)
    return "".join(map(str, chosen.cells.index)), chosen.warnings


@pytest.mark.parametrize(
    ("where", "rows"),
    [
        ("age != '1'", "1234"),
        ("age != 1.0", "1234"),
        ('AGE = "adult"', "23"),
        ("age == \u2018adult\u2019", "23"),
        ("age == ''", "4"),
        ("age != 'NA'", "0123"),
        ("age in (1, '3j',)", "01"),
        ("age not in ['adult', '']", "01"),
        ("!(age %in% c('1', '3j')) & year<2019", "23"),
        ("age > 1", "123"),
        ("body_mass_g > 9.9", "124"),
        ("`Body mass (g)` <= '10'", "01"),
        ("Body.mass.g != 10", "0234"),
        ("not body_mass_g > 9.9", "03"),
        ("2016 <= year < 2018", "12"),
        ("year > body_mass_g", "0124"),
        ("year == 2015 or year == 2016 and age == 'adult'", "0"),
        ("(year == 2015 OR year == 2017) AND age <> 'adult'", "0"),
        ("ringed >= '2015-04-30'", "124"),
        ("id == '007' or id == 'rW'", "02"),
        ("gene == 'Aa'", "1"),
        ("dead != true", "1234"),
    ],
)
def test_a_condition_keeps_the_right_rows(where, rows):
    assert kept(where) == (rows, [])


def test_a_condition_that_may_not_do_what_was_meant_warns():
    rows, (warning,) = kept("age != 'adlut'")
    assert rows == "01234" and "'adlut' under age" in warning
    rows, (warning,) = kept("age < 10")
    assert rows == "0" and "as text" in warning


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("age == adult", "names 'adult'.*single quotes"),
        ("'age' == 'adult'", "neither is a column"),
        ("age", "a comparison such as == at its end"),
        ("age == 3j", "at '3j'"),
        ("(age == 1", "closing bracket"),
        ("age == 'adult", "a column or a value"),
        ("", "a column or a value"),
        ("year > 2020", "no row"),
        ("ringed > '01/02/2015'", "dates="),
        ("__import__('os').getcwd() == 1", "a comparison"),
        ("age.str.len() > 1", "a comparison"),
        ("year + 1 > 2016", "a comparison"),
        (["age"], "must be text"),
        pytest.param("(" * 4000 + "age == 1" + ")" * 4000, "nested more than 30", id="brackets"),
        pytest.param("not " * 2000 + "age == 1", "nested more than 30", id="nots"),
        pytest.param("(" * 10**7, "limit is 10,000", id="long"),
    ],
)
def test_a_mistake_is_named(where, message):
    with pytest.raises(cg.CombgraphError, match=message):
        kept(where)


def test_the_limits_themselves_are_allowed():
    assert kept("(" * conditions.DEEPEST + "age == 1" + ")" * conditions.DEEPEST)[0] == "0"
    assert len(conditions.comparisons(conditions.parse(" or ".join(["a==1"] * 1200)))) == 1200


def test_random_conditions_agree_with_pandas():
    rng, frame = (
        random.Random(0),
        table("a,b\n" + "".join(f"{k % 4},{k // 4}\n" for k in range(16))),
    )

    def condition(depth):
        if not depth or rng.random() < 0.3:
            sign = rng.choice(list(conditions.COMPARISONS))
            return f"{rng.choice('ab')} {sign} {rng.choice('ab0123')}"
        form = rng.choice(["{} and {}", "{} or {}", "({} or {})", "not {}", "not ({} and {})"])
        return form.format(condition(depth - 1), condition(depth - 1))

    for _ in range(40):
        where = f"{condition(3)} or a + b == 0"
        chosen, _ = select(Reader().table(frame), where.replace("a + b == 0", "a == b == 0"))
        assert chosen.cells.index.equals(frame.astype(int).query(where).index), where


def test_any_text_ends_in_a_result_or_in_our_own_error():
    rng, birds, results = random.Random(0), Reader().table(BIRDS), 0
    sides = [
        *BIRDS,
        "`Body mass (g)`",
        "1",
        "-2.5",
        "1e999",
        "9" * 70,
        "''",
        "'NA'",
        "'1,5'",
        "'é'",
    ]
    sides += ["'2015-02-30'", "'1/2/15'", "true", "'\u0663'"]
    junk = [*"()[]'\"`\\,.=!<>&|~%\0\n ", "not", "in", "c(", "and", "\u00b2", "\ud800", "lambda:"]
    for _ in range(1500):
        words = []
        for _ in range(rng.randint(1, 2)):
            sign = rng.choice(list(conditions.COMPARISONS))
            words += [rng.choice(sides), sign, rng.choice(sides), rng.choice(["and", "or"])]
        words.pop()
        for _ in range(rng.choice([0, 1, 3])):
            words.insert(rng.randrange(len(words) + 1), rng.choice(junk))
        with suppress(cg.CombgraphError):
            select(birds, rng.choice([" ", ""]).join(words), exact=["id"])
            results += 1
    assert results > 50
