"""One item that persists is a two-state Markov chain, so every forecast has a closed form."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import adapters
import combgraph as cg
from combgraph.cli import main
from tests.birds import free
from tests.pair_models import quick_fit
from tests.sheets import write

pytestmark = pytest.mark.filterwarnings("error::combgraph.CombgraphWarning")
RECORDS = np.array([0] * 9 + [1] * 3 + [0] * 6 + [1] * 2, float)[:, None]
WEEKS = pd.RangeIndex(1, 21, name="week")
RAIN = np.cos(np.arange(20))


def model(formula="previous", index=WEEKS, **columns):
    return cg.Model(free(1), RECORDS, formula, data=pd.DataFrame(columns, index))


@cache
def fit(formula="previous"):
    return quick_fit(model(formula, rain=RAIN, age=np.arange(20) / 4), draws=200)


def exact(fitted, values, start=1.0):
    """The chance after one step for each of the third term's `values`."""
    alpha = fitted.posterior["alpha"].to_numpy().reshape(fitted.n_draws, -1)
    p = start
    for value in values:
        mean = alpha[:, 0] + alpha[:, 2:].sum(axis=1) * value
        p = p * norm.cdf(mean + alpha[:, 1]) + (1 - p) * norm.cdf(mean)
    return p.mean()


def agrees(fitted, data, expected, **options):
    found = fitted.predict(pd.DataFrame(data), progress=False, **options).to_frame()
    return (abs(found.probability - expected) <= 4 * found.mc_error + 1e-3).all()


def test_periods_alone_with_gaps_and_out_of_order():
    one, five, twenty = (exact(fit(), [0] * steps) for steps in (1, 5, 20))
    assert one - five > 0.1
    assert agrees(fit(), {"week": [40]}, [twenty])
    assert agrees(fit(), {"week": [40, 21, 25]}, [twenty, one, five])
    assert agrees(fit(), {"week": [40]}, [one], consecutive=True)


def test_fitted_periods_beside_new_ones_leave_the_last_records_in_force():
    off, on, two = exact(fit(), [0], 0), exact(fit(), [0]), exact(fit(), [0, 0])
    assert agrees(fit(), {"week": [22, 18, 19, 20, 21, 11]}, [two, off, off, on, on, on])


@pytest.mark.parametrize(("name", "scale"), [("week", lambda w: w), ("age", lambda w: (w - 1) / 4)])
def test_a_trend_goes_on_along_the_way(name, scale):
    fitted = fit(f"previous + {name}")
    assert agrees(fitted, {name: [scale(24)]}, exact(fitted, scale(np.arange(21, 25))))


def test_a_covariate_that_nobody_gave_is_held_and_named():
    fitted = fit("previous + rain")
    with pytest.warns(
        cg.CombgraphWarning, match="3 periods on the way to week 24. Nobody gave rain"
    ):
        assert agrees(fitted, {"week": [24], "rain": [2.0]}, exact(fitted, [2] * 4))
    assert agrees(
        fitted, {"week": [22, 21], "rain": [2.0, -1]}, [exact(fitted, [-1, 2]), exact(fitted, [-1])]
    )


def test_replicates_and_contrasts_step_too():
    replicates = np.array(list(fit().replicate(2000, data=pd.DataFrame({"week": [26, 21]}))))
    expected = [exact(fit(), [0] * 6), exact(fit(), [0])]
    np.testing.assert_allclose(replicates.mean(axis=0)[:, 0], expected, atol=4 * 0.5 / 2000**0.5)

    fitted, later = fit("previous + week"), pd.DataFrame({"week": [26, 21]})
    found = fitted.contrast(where={"week": 26}, versus={"week": 21}, data=later, progress=False)
    expected = [exact(fitted, range(21, 27)), exact(fitted, [21])]
    assert (abs(found["mean"][:2] - expected) <= 4 * found.mc_error[:2]).all()
    found = fitted.contrast({"previous": 1}, focal=True, data=later[:1], progress=False)
    assert (
        abs(found["mean"][:2] - [exact(fitted, [26]), expected[0]]) <= 4 * found.mc_error[:2] + 1e-3
    ).all()


def seasons(years):
    return [f"{season} {year}" for year in years for season in ("spring", "autumn")]


@pytest.mark.parametrize(
    "labels",
    [
        pd.Index(range(2000, 2050, 2), name="year"),
        pd.Index(2000 + np.arange(25) / 12, name="t"),
        pd.date_range("2021-01-04", periods=25, freq="7D"),
        pd.date_range("2021-03-10", periods=25, freq="D", tz="Europe/London"),
        pd.date_range("2019-01-31", periods=25, freq="ME"),
        pd.date_range("2000-05-01", periods=25, freq="12MS").date,
        pd.period_range("2019Q1", periods=25, freq="Q"),
        pd.date_range("2019-06-01", periods=25, freq="MS").strftime("%Y-%m"),
        pd.date_range("2019-06-01", periods=25, freq="MS").strftime("%b %Y"),
        pd.date_range("2020-08-03", periods=25, freq="7D").strftime("%G-W%V"),
        [f"{year}-{month:02}" for year in range(2010, 2019) for month in (4, 5, 6)][:25],
        [f"visit {k}" for k in range(25)],
        [f"{year}/{(year + 1) % 100:02}" for year in range(1990, 2015)],
        seasons(range(2000, 2013))[:25],
    ],
)
def test_the_way_is_counted_from_any_usual_label(labels):
    labels = pd.Index(labels)
    ahead = model(index=labels[:20]).scenario(pd.DataFrame(index=labels[[24, 21]]))
    assert ahead.forecast.row.tolist() == [-1, 1, -1, -1, 0]


def test_a_column_of_times_outranks_row_numbers_left_from_a_larger_table():
    later = pd.DataFrame({"Year": range(2020, 2030)}).iloc[[3]]
    ahead = model(index=range(20), Year=range(2000, 2020)).scenario(later)
    assert ahead.forecast.row.tolist() == [-1, -1, -1, 0] and ahead.last_on.all()


def test_what_cannot_be_told_is_said_or_asked():
    uneven = pd.Timestamp("2021-01-01") + pd.to_timedelta(np.cumsum([6, 7, 8, 7] * 5), "D")
    with pytest.warns(cg.CombgraphWarning, match="through 3 periods.*not evenly spaced"):
        model(index=uneven).scenario(pd.DataFrame(index=uneven[-1:] + pd.Timedelta(days=27)))
    with pytest.warns(cg.CombgraphWarning, match="straight after observation t"):
        model(index=list("abcdefghijklmnopqrst")).scenario(pd.DataFrame(index=["z"]))
    with pytest.raises(cg.CombgraphError, match="several have Year 2021"):
        model(index=range(20), Year=range(2000, 2020)).scenario(pd.DataFrame({"Year": [2021] * 2}))
    with pytest.raises(cg.TooLarge, match="periods ahead"):
        model().scenario(pd.DataFrame({"week": [20240301]}))


def test_items_that_had_gone_do_not_come_back_in_silence():
    available = np.column_stack([np.ones(20, bool), np.arange(20) < 12])
    data = pd.DataFrame(index=WEEKS)
    fitted = cg.Model(free(2), RECORDS * available, "previous", data=data, available=available)
    with pytest.warns(cg.CombgraphWarning, match="1 that were not in the last fitted period"):
        fitted.scenario(pd.DataFrame({"week": [21]}))
    fitted.scenario(pd.DataFrame({"week": [25]}), available=available[-1])
    with pytest.warns(cg.CombgraphWarning, match="Nobody gave what is available"):
        fitted.scenario(pd.DataFrame({"week": [25]}), available=[True, True])


@pytest.mark.parametrize(
    ("label", "bin"),
    [
        (str, None),
        (lambda t: f"{2020 + t // 12}-{t % 12 + 1:02}-15", "month"),
        (lambda t: seasons(range(2000, 2020))[t - 1], None),
    ],
)
def test_the_command_gives_a_far_period_what_stepping_gives(tmp_path, label, bin):
    spells = [*range(1, 6), *range(9, 13), 19, 20]
    rows = [(label(t), "M1", "F1" if t in spells else "single") for t in range(1, 21)]
    pd.DataFrame(rows, columns=["time", "male", "female"]).to_csv(tmp_path / "p.csv", index=False)
    birds = pd.DataFrame({"id": ["M1", "F1"], "sex": ["M", "F"]})
    records = adapters.read_pairs(tmp_path / "p.csv", birds, bin=bin)
    fitted = quick_fit(records.model("previous + time"), draws=200)
    reading = {"time": "time", "id": "id", "sex": "sex", "bin": bin, "within": None}
    fitted.save(tmp_path / "fit.nc", notes={"command": "pairs", "reading": reading})

    named = " " in label(1)

    def predicted(*more):
        command = ["predict", str(tmp_path / "fit.nc"), "--quiet", "--out", str(tmp_path / "o")]
        asked = ["--periods", label(26), label(26)]
        if named:
            asked = ["--data", str(write(tmp_path, "new.csv", f"time\n{label(26)}\n"))]
        assert main([*command, *asked, *more]) == 0
        return pd.read_csv(tmp_path / "o" / "edges.csv").iloc[0]

    for row, steps in (
        (predicted(), range(21, 27)),
        (predicted("--consecutive"), [21 if named else 26]),
    ):
        assert abs(row.probability - exact(fitted, steps)) <= 4 * row.mc_error + 1e-3
