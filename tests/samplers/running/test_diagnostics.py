import numpy as np
import pandas as pd
import pytest
import xarray as xr
from arviz_stats.base import array_stats
from scipy.signal import lfilter

from combgraph.results.summary import convergence_problem
from combgraph.samplers.running.convergence import by_coefficient, convergence


def autoregressive(rng, shape, memory):
    return lfilter([1], [1, -memory], rng.standard_normal(shape))


@pytest.mark.parametrize(("chains", "draws"), [(4, 500), (2, 201), (3, 30), (2, 9), (2, 4)])
@pytest.mark.parametrize("memory", [-0.8, 0.0, 0.7, 0.995])
@pytest.mark.parametrize("ties", [False, True])
def test_the_values_are_those_of_arviz(chains, draws, memory, ties):
    values = autoregressive(np.random.default_rng(0), (5, chains, draws), memory)
    if ties:
        values[..., 1::3] = values[..., :-1:3]
    expected = [
        array_stats.ess(values, method="bulk"),
        array_stats.ess(values, method="tail", prob=(0.05, 0.95)),
        array_stats.rhat(values),
    ]
    np.testing.assert_allclose(convergence(values).T, expected, rtol=1e-8)


def test_what_cannot_be_judged_is_nan():
    values = np.random.default_rng(0).standard_normal((3, 2, 50))
    values[0], values[1, 0, 7] = 1.0, np.inf
    assert np.isnan(convergence(values)).all(axis=1).tolist() == [True, True, False]
    assert np.isnan(convergence(values[2:, :, :3])).all()


def test_one_chain_that_drifts_is_caught():
    values = np.random.default_rng(0).standard_normal((1, 1, 400)) + np.linspace(0, 3, 400)
    assert convergence(values)[0, 2] > 1.2


def test_pieces_come_back_in_order():
    draws = np.random.default_rng(0).standard_normal((2, 500, 700))
    means = by_coefficient(lambda piece: piece.mean(axis=(1, 2)), draws, workers=2)
    np.testing.assert_allclose(means, draws.mean(axis=(0, 1)))


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ((900, 900, 1.2), "disagree about poor: R-hat reaches 1.20"),
        ((900, 50, 1.0), "draws of poor: ESS falls to 50"),
        ((np.nan,) * 3, "cannot be computed for poor"),
    ],
)
def test_the_verdict_names_the_poor_term(row, words):
    columns = ["ess_bulk", "ess_tail", "r_hat"]
    table = pd.DataFrame([(900, 900, 1.0), row], ["good", "poor"], columns)
    assert words in convergence_problem(table, "exact", xr.Dataset())
    assert convergence_problem(table.loc[["good"]], "exact", xr.Dataset()) is None
