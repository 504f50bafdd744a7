"""The same study, saved in other ways."""

import csv

import pytest

import adapters
import combgraph as cg
from tests.adapters.reading.pairs.colony import BIRDS, CASES, P, assert_alike, read


def write_table(path, table, quote, row_names, separator=" "):
    """As R saves it."""
    table = table.set_axis([str(3 * k + 1) for k in range(len(table))])
    quoting = csv.QUOTE_ALL if quote else csv.QUOTE_NONE
    table.to_csv(path, sep=separator, index=row_names, index_label=False, quoting=quoting)
    return path


def test_the_case_of_spaces():
    assert_alike(read(CASES / "spaces/pairs.txt", BIRDS), read(P, BIRDS))


@pytest.mark.parametrize("separator", [" ", "\t"])
@pytest.mark.parametrize(("quote", "row_names"), [(True, True), (True, False), (False, True)])
def test_as_r_writes_tables(tmp_path, quote, row_names, separator):
    birds = BIRDS.assign(size=BIRDS["size"].str.replace(".", ","))
    birds["remark"] = 'seen "twice", at dawn' if quote else "NA"
    files = [
        write_table(tmp_path / name, table, quote, row_names, separator)
        for name, table in (("p.txt", P), ("i.txt", birds))
    ]
    records = read(*files, decimal=",")
    assert_alike(records, read(P, BIRDS))
    assert not records.warnings


def test_aligned_columns_and_a_table_with_no_expected_names(tmp_path):
    (tmp_path / "t.txt").write_text(BIRDS.to_string(index=False))
    assert adapters.read_table(tmp_path / "t.txt")["size"].iloc[1] == -2.556
    (tmp_path / "t.txt").write_text("bird name\nOld Tom\nAnn\nBig Blue Bill\n")
    assert adapters.read_table(tmp_path / "t.txt").shape == (3, 1)


def test_a_cell_too_many_is_not_taken_for_a_row_name(tmp_path):
    (tmp_path / "t.csv").write_text("id,size\n1,2,5\n2,3,5\n")
    with pytest.raises(cg.CombgraphError, match="has 3 cells"):
        adapters.read_table(tmp_path / "t.csv")


def test_an_old_workbook(tmp_path):
    book = CASES / "old_workbook/colony.xls"
    assert_alike(read(book, book), read(P, BIRDS))
    assert_alike(read(f"{book}#nests", BIRDS), read(P, BIRDS))
    assert adapters.read_table(f"{book}#nests").laid.iloc[0] == "2015-04-03"
    assert read(book).rows.index[0] == 4
    (tmp_path / "cut.xls").write_bytes(book.read_bytes()[:3000])
    with pytest.raises(cg.CombgraphError, match=r"cut\.xls is damaged"):
        adapters.read_table(tmp_path / "cut.xls")
