import numpy as np
import openpyxl
import pandas as pd
import pytest

import adapters
import combgraph as cg
from adapters.reading.tables import dates
from tests.sheets import table, write

CLEAN = "id,site,weight\n007,Río Sur,1238.5\n1E5,Río Sur,-0.25\n12,Lake,\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def read(folder, content, **options):
    return adapters.read_table(write(folder, "birds.csv", content), **{"text": ["id"]} | options)


def assert_clean(frame):
    assert frame["id"].tolist() == ["007", "1E5", "12"]
    assert frame["site"].tolist() == ["Río Sur", "Río Sur", "Lake"]
    np.testing.assert_array_equal(frame["weight"], [1238.5, -0.25, np.nan])


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(
            CLEAN.encode(codec)
            for codec in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
        ),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", "\n,,\n", ",,\n")),
        *(CLEAN.replace(",", mark) for mark in ("\t", ";", "|", " , ", ",\u00a0")),
        SEMICOLONS,
        "sep=;\n" + SEMICOLONS,
        SEMICOLONS.replace("1238", "1.238"),
        CLEAN.replace("1238.5", '"1,238.5"').replace("-", "\u2212"),
        CLEAN.replace("í", "i\u0301"),
        CLEAN.replace("Lake,", "Lake,NA"),
        CLEAN.replace("1E5,Río Sur", "1E5,RÍO SUR"),
        CLEAN.replace("007", '"=""007"""'),
        "Plovers, 2021\nby hand,,\n\n" + CLEAN + "Total,,1238.25\n",
        CLEAN.replace("12,Lake", "id,site,weight\n# checked, twice\n12,Lake"),
    ],
    ids=range(26),
)
def test_every_way_of_saving_gives_the_clean_table(tmp_path, content):
    assert_clean(read(tmp_path, content))


def test_what_is_skipped_or_assumed_is_noted_and_rows_keep_their_numbers(tmp_path):
    frame = read(tmp_path, ("Plovers\n\n" + CLEAN).encode("cp1252"), text=["id"])
    assert frame.index.tolist() == [4, 5, 6]
    notes = " ".join(frame.attrs["notes"])
    assert "Windows-1252" in notes and "above the header" in notes


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('id,w\na,"1,234"\n', r"row 2 .*'1,234'.*decimal="),
        ("id;w\na;1.234\n", r"row 2 .*'1.234'.*decimal="),
        ("id,w\na,1.5\nb,2\nc,2.5g\n", r"row 4 .*'2.5g'"),
        ("id,w\na,1.5 g\nb,2 g\n", "a number with a unit"),
        ("id,w\na,1.5\nb,(2.5)\n", "row 3 .* a number with a unit or a mark"),
        ("id,w\nЖилин,1\n".encode("cp1251"), "line 2 .*encoding="),
        ("id,w\na,1,5\n", "row 2 .* 3 cells"),
        ('id,w\n"a,1\nb,2\nc,3\n', "line 2 .*quotation mark"),
        ("id,w,W\na,1,2\n", "several columns named"),
        ("ring,w\na,1\n", "no column 'id'"),
        ("\n\n", "is empty"),
        (b"\xd0\xcf\x11\xe0rest", "damaged, protected"),
        (b"PK\x03\x04rest", "damaged"),
    ],
)
def test_an_ambiguous_or_broken_file_gets_its_cause(tmp_path, content, message):
    with pytest.raises(cg.CombgraphError, match=message):
        read(tmp_path, content)


def test_options_and_other_columns_settle_what_is_ambiguous(tmp_path):
    assert read(tmp_path, 'id,w\na,"1,234"\n', decimal=",")["w"].item() == 1.234
    assert read(tmp_path, 'id,w\na,"1,234"\n', decimal=".")["w"].item() == 1234
    assert read(tmp_path, "id;w;h\na;1.234;0,5\n")["w"].item() == 1234
    assert read(tmp_path, "id,w\na,1.234\n")["w"].item() == 1.234
    assert (
        read(tmp_path, "id,w\nЖилин,1\n".encode("cp1251"), encoding="cp1251")["id"].item()
        == "Жилин"
    )


def test_dates_are_read_in_other_languages():
    for text in ("3 Mai 2019", "3 de mayo de 2019", "3. maj 2019", "2019-mag-03"):
        assert dates.parse(text, "dmy").isoformat() == "2019-05-03"


def test_a_short_row_is_warned_of_and_a_cell_under_no_header_is_noted(tmp_path):
    with pytest.warns(cg.CombgraphWarning, match="too few cells in row 3"):
        read(tmp_path, "id,site,weight\na,n,1\nb,2\nc,s,3\n")
    assert "under no header (row 2)" in read(tmp_path, "id,,w\na,x,1\nb,,2\n").attrs["notes"][0]


def test_genotypes_keep_their_case(tmp_path):
    assert read(tmp_path, "id,g\na,AA\nb,Aa\nc,aa\n")["g"].tolist() == ["AA", "Aa", "aa"]


def test_a_workbook_is_read_as_it_is_shown(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About this study"])
    sheet = book.create_sheet("birds")
    rows = [
        ["id", "site", "weight"],
        [7, "Río Sur", 1238.5],
        ["1E5", "Río Sur", -0.25],
        [12, "Lake"],
    ]
    for row in rows:
        sheet.append(row)
    sheet["A2"].number_format = "000"
    path = tmp_path / "book.xlsx"
    book.save(path)
    assert_clean(adapters.read_table(path, text=["id"]))

    book.copy_worksheet(sheet)["C4"] = "=C2*2"
    book.save(path)
    with pytest.raises(cg.CombgraphError, match=r"C4 .* no saved value"):
        adapters.read_table(path, text=["id"])
    book["birds Copy"]["C4"] = 1
    book.save(path)
    with pytest.raises(cg.CombgraphError, match=r"several sheets.*book.xlsx#birds"):
        adapters.read_table(path, text=["id"])
    assert_clean(adapters.read_table(f"{path}#birds", text=["id"]))


def test_a_dataframe_is_read_alike_and_left_unchanged():
    frame = table(CLEAN)
    assert_clean(adapters.read_table(frame, text=["id"]))
    assert frame.equals(table(CLEAN))
    floats = pd.DataFrame({"id": [802109713.0, np.nan], "w": [1 / 3, 2.0]})
    read_back = adapters.read_table(floats, text=["id"])
    assert read_back["id"].tolist() == ["802109713", ""]
    assert read_back["w"].tolist() == [1 / 3, 2.0]


def test_a_file_beyond_the_memory_limit_is_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setenv("COMBGRAPH_MAX_GIB", "0.001")
    with pytest.raises(cg.TooLarge, match=r"birds.csv"):
        read(tmp_path, "id,w\n" + "a,1\n" * 20_000)
