import datetime as dt
import enum
import json
from collections import Counter, defaultdict, namedtuple
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from uuid import UUID
from zoneinfo import ZoneInfo

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from combgraph.results.saving.values import Reader, Unstorable, Writer


def round_trip(value):
    writer = Writer()
    text = json.dumps(writer.encode(value))
    return Reader(np.concatenate([*writer.pieces, np.zeros(1, np.uint8)])).decode(json.loads(text))


VALUES = [
    *(None, True, 1, 1.0, -0.0, 10**30, float("nan"), float("inf"), "007", "\0\ud800é", b"\xff"),
    *((), (1, ("a", None)), ["list"], frozenset([3]), {2}, {(1, 2): {True: 1}}, Counter("aab")),
    *(1j, range(2, 9, 3), Decimal("1.10"), Fraction(1, 3), UUID(int=7), Path("a/b")),
    *(dt.date(2020, 2, 29), dt.time(5, 6), dt.timedelta(-1, 5), dt.datetime(2020, 1, 2, 3)),
    dt.datetime(2021, 10, 31, 2, 30, fold=1, tzinfo=ZoneInfo("Europe/Oslo")),
    dt.datetime(2021, 1, 1, tzinfo=dt.UTC),
    *(pd.Timestamp("2020-01-01 00:00:00.000000001"), pd.Timestamp("2020-06-01", tz="Asia/Tokyo")),
    *(pd.Timedelta(3, "D"), pd.Period("2020-03-02", "W"), pd.Interval(0, 2), pd.NA, pd.NaT),
    *(np.int16(3), np.float32(0.1), np.True_, np.str_("a"), np.str_(""), np.datetime64("2020-01")),
    *(np.eye(2, 3).T, np.zeros((0, 2)), np.array(["a", "bc"]), np.array([1, "a"], object)),
]


@pytest.mark.parametrize("value", VALUES, ids=lambda value: type(value).__name__)
def test_a_value_comes_back_with_its_type(value):
    for whole in value, [value] * 20, [(value, k) for k in range(20)], [{"k": value}] * 20:
        back = round_trip(whole)
        assert type(back) is type(whole) and repr(back) == repr(whole)


LEAVES = st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.dates()


@given(st.recursive(LEAVES, lambda v: st.lists(v) | st.tuples(v, v) | st.dictionaries(LEAVES, v)))
def test_nested_values_come_back(value):
    assert repr(round_trip(value)) == repr(value)


@pytest.mark.parametrize(
    "value",
    [object(), len, namedtuple("Ring", "a")(1), enum.IntEnum("Sex", "M").M, defaultdict(list)],
    ids=lambda value: type(value).__name__,
)
def test_what_would_come_back_changed_is_refused(value):
    for whole in value, [value] * 20, pd.DataFrame({"a": [value, "text"]}):
        with pytest.raises(Unstorable):
            round_trip(whole)


DAYS = pd.date_range("2020-01-01", periods=3, name="day")
COLUMNS = {
    "text": ["007", None, "1E5"],
    "objects": pd.Series(["007", "b", "c"], dtype=object),
    "mixed": [1, "1", (1, 2)],
    "string": pd.array(["a", None, "c"], "string"),
    "nullable": pd.array([1, None, 2**60 + 1], "Int64"),
    "flags": pd.array([True, None, False], "boolean"),
    "small": np.float32([0.1, np.nan, 3]),
    "ordered": pd.Categorical(["b", None, "a"], ["b", "z", "a"], ordered=True),
    "bins": pd.cut([1, 2, 3], 2),
    "intervals": pd.interval_range(0, 3),
    "days": DAYS,
    "zoned": DAYS.tz_localize("Europe/Oslo"),
    "weeks": DAYS.to_period("W"),
    "spans": DAYS - DAYS[0],
    "dates": DAYS.date,
}


@pytest.mark.parametrize("name", [*COLUMNS, "several", "range"])
def test_a_table_comes_back_with_its_dtypes_and_index(name):
    table = pd.DataFrame(COLUMNS)
    if name != "range":
        table = table.set_index(["days", "ordered"] if name == "several" else name)
    pd.testing.assert_frame_equal(round_trip(table), table, check_index_type=True)


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_a_graph_comes_back_in_its_order(kind):
    rng, graph = np.random.default_rng(0), kind(name="birds")
    graph.add_nodes_from([(("a", 1), {5: "odd key"}), "alone"])
    graph.add_edges_from((u, v, {"key": u / 3}) for u, v in rng.integers(0, 9, (60, 2)).tolist())
    back = round_trip(graph)
    assert type(back) is kind and nx.utils.graphs_equal(back, graph)
    assert list(back) == list(graph) and list(back.edges) == list(graph.edges)


def test_a_sparse_matrix_with_indices_out_of_range_is_not_read():
    matrix = sp.csr_array(np.eye(3))
    assert (round_trip(matrix) != matrix).nnz == 0
    matrix.indices[0] = 99
    with pytest.raises(ValueError, match="indices"):
        round_trip(matrix)
