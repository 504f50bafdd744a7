"""A row with a count is that many rows."""

import numpy as np
import pandas as pd
import pytest

import combgraph as cg

RULES = cg.Constraints([[-1, 1]], [0], items=["a", "b"])
PATTERNS = pd.DataFrame({"a": [1, 0, 1, 0], "b": [1, 1, np.nan, 0]})  # The second is infeasible.
DATA = pd.DataFrame({"x": [0.5, 9.0, -1.0, 2.0], "n": [3, 0, 2, 4]})
ROWS = np.repeat(np.arange(4), DATA["n"])


def draws(model):
    return model.fit(20, 20, 1, seed=1, progress=False).posterior["beta"].to_numpy()


@pytest.mark.filterwarnings("ignore::combgraph.CombgraphWarning")
def test_counts_give_the_draws_of_the_rows_written_out(tmp_path):
    available = np.array([[1, 1], [1, 1], [1, 1], [1, 0]], bool)
    w, b = np.arange(8.0).reshape(4, 2), np.array([[0], [0], [1], [0]])
    long = cg.Model(
        RULES, PATTERNS.to_numpy()[ROWS], "0 + w", per_item="x", item_data={"w": w[ROWS]},
        data=DATA.iloc[ROWS].reset_index(drop=True), available=available[ROWS], b=b[ROWS],
    )  # fmt: skip
    expected = draws(long)
    given = {"per_item": "x", "item_data": {"w": w}, "available": available, "b": b}
    for responses, data, counts in (
        (PATTERNS, DATA, "n"),
        (PATTERNS, DATA, [3, 0, 2, 4.0]),
        (PATTERNS.assign(freq=DATA["n"]), DATA, "freq"),
        (
            PATTERNS.set_axis(list("pqrs")),
            DATA.set_axis(list("pqrs")),
            pd.Series({"s": 4, "r": 2, "q": 0, "p": 3}),
        ),
    ):
        model = cg.Model(RULES, responses, "0 + w", data=data, counts=counts, **given)
        np.testing.assert_array_equal(draws(model), expected)
    assert list(model.observations[2:5]) == ["p (3)", "r (1)", "r (2)"]
    path = model.fit(20, 20, 1, progress=False).save(tmp_path / "fit.nc")
    assert len(cg.load(path).model.observations) == 9

    X, Y = DATA[["x"]].to_numpy(), PATTERNS.to_numpy()
    np.testing.assert_array_equal(
        draws(cg.Model.from_arrays(RULES, Y, X=X, counts=DATA["n"])),
        draws(cg.Model.from_arrays(RULES, Y[ROWS], X=X[ROWS])),
    )


@pytest.mark.filterwarnings("ignore::combgraph.CombgraphWarning")
def test_a_formula_can_use_the_labels_of_counted_rows():
    data = DATA.rename_axis("school")
    model = cg.Model(RULES, PATTERNS.to_numpy(), "(1 | school)", data=data, counts="n")
    assert list(model.variable("school")) == list(ROWS)


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        ([1, 0, 1.5, 1], "1.5 in observation 2.*sampling weights"),
        ([1, 0, -1, 1], "-1 in observation 2"),
        ([1, 0, np.nan, 1], "nan in observation 2"),
        ([1, 2], "each of the 4 rows"),
        ([0, 0, 0, 0], "every count is 0"),
        ("m", "column 'm'"),
        (list("abcd"), "whole numbers"),
        ([1, 0, 1e15, 1], "GiB"),
        ([5, 5, 5, 5], "in observation 1,"),
    ],
)
def test_bad_counts_are_refused(counts, message):
    with pytest.raises(cg.CombgraphError, match=message):
        cg.Model(RULES, PATTERNS, data=DATA, counts=counts)
