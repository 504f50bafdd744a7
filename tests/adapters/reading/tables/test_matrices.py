import numpy as np
import pytest

from adapters.reading.tables.matrices import read_matrix, read_vector
from adapters.reading.tables.reader import Reader
from combgraph.cli import main
from tests.sheets import write

A = [[1, 1, 0], [0, 1, 1], [0, 0, 1]]
ROW_NAMES = '"x","y","z"\n"1",1,1,0\n"2",0,1,1\n"3",0,0,1\n'


def read(folder, text):
    return read_matrix(write(folder, "m.csv", text), Reader())


@pytest.mark.parametrize(
    "text",
    [
        ROW_NAMES,
        ROW_NAMES.replace("\n", ",\n"),
        "x,y,z\n1.0,1,1,0\n2.0,0,1,1\n3.0,0,0,1\n",
        *(ROW_NAMES.replace(",", separator) for separator in " ;\t"),
        "x y z\n1 1 1 0\n2 0 1 1\n3 0 0 1\n",
        "x,y,z\n7,1,1,0\n2,0,1,1\n31,0,0,1\n",
        "x,y,z\nr1,1,1,0\nr2,0,1,1\nr3,0,0,1\n",
        *(corner + ROW_NAMES for corner in ('"",', "Unnamed: 0,", "...1,", "rule,", "ID,")),
        ROW_NAMES.replace('"x","y","z"', "X,V1,V2,V3"),
        ROW_NAMES.replace('"x","y","z"', "1,2,3"),
        ",0,1,2\n0,1,1,0\n1,0,1,1\n2,0,0,1\n",
    ],
)
def test_row_names_are_no_column(tmp_path, text):
    matrix = read(tmp_path, text)
    assert (matrix.A.tolist(), matrix.warnings) == (A, ())
    assert matrix.items[-1] in ("z", "V3", "3", "2")


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("1,1,1,0\n2,0,1,1\n3,0,0,1\n", "first column"),
        ("k,x,y\n1,1,1\n2,0,1\n", "first column"),
        ("1,2,3\n1,1,0\n0,1,1\n", "first row"),
        ("x,y,Total\n1,1,2\n0,1,1\n", "Total"),
        ("x,y,limit\n1,1,2\n0,1,1\n", "limit"),
        ("b,c,d\n1,1,0\n0,1,1\n", "not the last"),
        ("x,y\n1,1,2\n1,0,1\n", "one name too few"),
    ],
)
def test_what_may_not_be_part_of_the_matrix_is_named(tmp_path, text, named):
    (warning,) = read(tmp_path, text).warnings
    assert named in warning


def test_the_command_gives_the_verdict_on_the_matrix_alone(tmp_path, capsys):
    assert main(["verify", str(write(tmp_path, "m.csv", ROW_NAMES))]) == 0
    out, err = capsys.readouterr()
    assert "3 rows and 3 columns" in out and "unimodular? yes" in out and not err
    main(["verify", str(write(tmp_path, "m.csv", "1,1,1\n2,0,1\n"))])
    assert capsys.readouterr().err.startswith("warning: The first column")


@pytest.mark.parametrize(
    "text",
    ['"x"\n"1",5\n"2",7\n', "k,b\n1,5\n2,7\n", "rule,b\nsouth,7\nnorth,5\n", "south,north\n7,5\n"],
)
def test_a_right_side_is_its_numbers_in_the_order_of_the_rules(tmp_path, text):
    b = read_vector(write(tmp_path, "b.csv", text), Reader(), ["north", "south"])
    np.testing.assert_array_equal(b, [5, 7])
