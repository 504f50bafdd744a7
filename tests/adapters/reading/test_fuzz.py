"""Whatever a file holds, a reader ends in a result or in our own error."""

import os
import random

import pytest

import adapters
import combgraph as cg
from adapters.reading.survey import logic
from adapters.reading.tables.matrices import read_matrix
from adapters.reading.tables.reader import Reader
from tests.forms import answers, dictionary, xlsform
from tests.sheets import ANSWERS, INDIVIDUALS, PAIRS, RULES, table, write

ROUNDS = int(os.environ.get("COMBGRAPH_FUZZ_ROUNDS", 30))
PIECES = [
    *',;\t"\n\r #=.-/()[]0129',
    *("", "NA", "?", "1e999", "1,5", "9" * 30, "2021-02-30", "03/04/05", "2021-W60", "é", "٣", "²"),
    *("\0", "\ufeff", "male", "id", "time", "sex", "seen", "single", "F1", "007", "M", "yes", "no"),
    *("drinks", "binge", "any", "${a}", "[a]", "'1'", " and ", " or ", "not", "end group", "b"),
]
DATED = (
    PAIRS.replace("\n1,", "\n2021-04-03,")
    .replace("\n2,", "\n4 May 21,")
    .replace("\n3,", "\n2022-6-1,")
)
BY_PERIOD = "id,sex,time,seen,species,weight\n" + "".join(
    f"{bird},{sex},{time},{'yn'[time % 2]},Teal,{time + len(bird)}\n"
    for time in (1, 2, 3)
    for bird, sex in table(INDIVIDUALS)[["id", "sex"]].to_numpy()
)
WITH_TRAITS = "time,male,female,site,male_w\n1,A,x,n,1\n1,B,y,n,2\n2,A,y,s,3\n2,B,x,s,2\n"
FORM = (
    "type,name,relevant\nselect_one yn,a,\n"
    "begin group,g,${a}='yes'\nselect_one yn,b,\nend group,,\n"
)
REDCAP = (
    "field_name,field_type,branching_logic\na,yesno,\nb,yesno,[a]='1'\nc,yesno,[a]=0 or [b]=1\n"
)
VISITS = dictionary(
    ("record_id", "f", "text"),
    ("age", "f", "text"),
    ("pets", "f", "checkbox", "", "1, Cat | 2, Dog", "[age] > 17"),
    ("fur", "g", "radio", "", "1, Long | 2, Short", "[pets(1)] = '1' or [e_arm_1][age] = 9"),
)
EXPORT = (
    "record_id,redcap_event_name,redcap_repeat_instrument,age,pets___1,pets___2,f_complete,fur\n"
    "1,e_arm_1,,20,1,0,2,\n1,e_arm_1,g,,,,,2\n2,e_arm_1,,9,0,0,2,\n2,k_arm_1,,30,0,0,0,\n"
)


def pairs(*files, **options):
    records = adapters.read_pairs(*files, repeats="all", **options)
    # What the reader lets through must keep its own rules.
    assert records.constraints.is_feasible(
        records.responses, b=records.b, available=records.available
    ).all()
    assert (records.rows.outcome != "").all()
    return records.model()


CASES = {
    "pairs": (PAIRS, lambda file: pairs(file, table(INDIVIDUALS))),
    "pairs alone": (WITH_TRAITS, lambda file: pairs(file, within="site")),
    "dates": (DATED, lambda file: pairs(file, bin="month")),
    "individuals": (INDIVIDUALS, lambda file: pairs(table(PAIRS), file, within="species")),
    "presence": (BY_PERIOD, lambda file: pairs(table(PAIRS + "2,1E5,\n"), file)),
    "covariates": ("time,rain\n1,2\n2,3\n3,4\n", lambda file: pairs(table(PAIRS), covariates=file)),
    "answers": (ANSWERS, lambda file: adapters.read_survey(file, table(RULES)).model()),
    "joined": (
        "id,town\nr1,a\nr2,b\n",
        lambda file: adapters.read_survey(table(ANSWERS), table(RULES), covariates=file),
    ),
    "rules": (RULES, lambda file: adapters.read_survey(table(ANSWERS), file)),
    "export": (EXPORT, lambda file: adapters.read_survey(file, VISITS, selects=True).model()),
    "xlsform": (FORM, adapters.read_rules),
    "redcap": (REDCAP, adapters.read_rules),
    "matrix": ("x,y,b\n1,1,1\n0,-1,2\n", lambda file: read_matrix(file, Reader())),
}


def damaged(text, rng):
    rows = [line.split(",") for line in text.splitlines()]
    for _ in range(rng.randint(1, 3)):
        row = rng.choice(rows)
        at, move = rng.randrange(len(row)), rng.random()
        if move < 0.5:
            row[at] = rng.choice(PIECES) + rng.choice(["", "", row[at]])
        elif move < 0.7:
            row[at] = rng.choice(rng.choice(rows))
        elif move < 0.8:
            rows.insert(rng.randrange(len(rows) + 1), list(row))
        elif move < 0.9:
            piece = rng.choice(PIECES)
            for other in rows[1:]:
                other[at % len(other)] = piece
        else:
            rows = rows[: rng.randint(1, len(rows))]
    raw = "\n".join(map(",".join, rows)).encode(
        rng.choice(["utf-8"] * 8 + ["utf-16", "cp1252"]), "replace"
    )
    return raw[: rng.randrange(len(raw) + 1)] if rng.random() < 0.1 else raw


@pytest.mark.filterwarnings("ignore::combgraph.CombgraphWarning")
@pytest.mark.parametrize("case", CASES)
def test_damaged_files(tmp_path, case):
    text, read = CASES[case]
    read(write(tmp_path, "file.csv", text))
    rng, refused = random.Random(case), 0
    for _ in range(ROUNDS):
        raw = damaged(text, rng)
        try:
            read(write(tmp_path, "file.csv", raw))
        except cg.CombgraphError:
            refused += 1
        except Exception as error:
            error.add_note(repr(raw))
            raise
    assert 0 < refused < ROUNDS


def test_damaged_workbooks(tmp_path):
    path, rng = tmp_path / "book.xlsx", random.Random(0)
    table(PAIRS).to_excel(path, index=False)
    whole, refused = path.read_bytes(), 0
    for _ in range(30):
        raw = bytearray(whole)
        raw[rng.randrange(len(raw))] ^= 0xFF
        try:
            assert adapters.read_table(write(tmp_path, "b.xlsx", bytes(raw))).shape == (5, 3)
        except cg.CombgraphError:
            refused += 1
    assert refused


@pytest.mark.filterwarnings("ignore::combgraph.CombgraphWarning")
@pytest.mark.parametrize("redcap", [False, True])
def test_random_conditions(tmp_path, redcap):
    """A condition is used or named as unread, whatever its text. It never stops the reading."""
    rng, unread = random.Random(0), 0
    names = [f"[{n}]" if redcap else f"${{{n}}}" for n in ("a", "m", "n", "q", "z")]
    names += ["[m(1)]", "[m(7)]", "[e][n]", "[a(1)]"] * redcap
    values = [*names, *names, "''", "'1'", "'x y'", "0", "2.5", "9" * 400, "'2024-02-30'"]
    operators = ["=", "!=", "<", ">=", "+", "-", "*", "/", "^", " div ", " mod ", " and ", " or "]
    functions = "selected count-selected not if round substr sum datediff number pow coalesce"

    def text(depth):
        move = rng.random()
        if move < 0.02:
            return rng.choice(PIECES).replace("\0", "")
        if not depth or move < 0.25:
            return rng.choice(values)
        if move < 0.7:
            return text(depth - 1) + rng.choice(operators) + text(depth - 1)
        operands = ",".join(text(depth - 1) for _ in range(rng.choice([1, 1, 2, 2, 3])))
        return f"{rng.choice(['', *functions.split()])}({operands})"

    given = answers("a,m___1,m___2,n,q|1,1,0,3,1|0,0,0,,|,1,1,0,0")
    for k in range(2 * ROUNDS):
        rows = [("select_one yn", "a"), ("select_multiple l", "m"), ("integer", "n")]
        form = xlsform(
            tmp_path, [*rows, ("select_one yn", "q", text(3))], [("l", 1, ""), ("l", 2, "")]
        )
        if redcap:
            rows = [
                ("a", "f", "yesno"),
                ("m", "f", "checkbox", "", "1, A | 2, B"),
                ("n", "f", "text"),
            ]
            form = dictionary(*rows, ("q", "f", "yesno", "", "", text(3)))
        records = adapters.read_survey(given, form, selects=k % 2 == 0)
        adapters.read_rules(form)
        records.model(misreport=0.1)
        unread += records.fields.use["q"] == "not used in full"
    assert 0 < unread < 2 * ROUNDS


def test_random_text_is_parsed_or_unread():
    rng, words = random.Random(0), [*PIECES, *["${a}='yes'", "[b]<>1", "(", ")", "selected("] * 20]
    texts = ("".join(rng.choices(words, k=rng.randint(1, 6))) for _ in range(5000))
    unread = [logic.parse(text, redcap=rng.random() < 0.5).op == "unread" for text in texts]
    assert 100 < sum(unread) < 4900
