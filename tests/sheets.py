"""Small files for the tests of the readers and the commands."""

import io

import pandas as pd

PAIRS = "time,male,female\n1,007,F1\n1,1E5,F2\n2,007,F1\n3,007,F2\n3,802109713,F3\n"
INDIVIDUALS = (
    "id,sex,species,weight\n007,M,Teal,1238.5\n1E5,M,Teal,1041.25\n802109713,M,Teal,998\n"
    "F1,F,Teal,936.75\nF2,F,Teal,1100.1\nF3,F,Teal,877.7\n"
)
RULES = "parent,child,on\ndrinks,binge,yes\nbinge,daily,yes\ndrinks,ever,no\n"
ANSWERS = (
    "id,age,drinks,binge,daily,ever\nr1,23,yes,no,,\nr2,41,no,,,yes\nr3,35,yes,yes,yes,\n"
    "r4,62,yes,,,\nr5,19,refused,,,\nr6,50,yes,yes,no,\n"
)


def table(text):
    """The cells of a CSV text, exactly as written."""
    return pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False)


def write(folder, name, content):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path
