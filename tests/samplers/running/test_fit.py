import warnings

import numpy as np
import pandas as pd
import pytest

import adapters
import combgraph as cg
from tests.pair_models import colony, pair_model, quick_fit


@pytest.fixture(scope="module")
def fit():
    options = {"per_item": "0 + rain", "unknown": 3, "misreport": "estimate"}
    return quick_fit(pair_model("female_weight + (1 | male)", **options))


def test_the_posterior_is_labelled(fit):
    assert {name: array.dims[2:] for name, array in fit.posterior.items()} == {
        "alpha": ("term",),
        "beta": ("covariate", "item"),
        "sd": ("group",),
        "effect_male": ("level_male",),
        "misreport": ("error",),
    }
    alpha, beta, (effects,), sd = fit.coefficients(43)
    draw = fit.posterior.isel(chain=1, draw=3)
    for name, values in {"alpha": alpha, "beta": beta, "effect_male": effects, "sd": sd}.items():
        np.testing.assert_array_equal(values, draw[name])


def test_each_row_of_the_summary_describes_its_own_draws(fit):
    table = fit.summary(0.8, effects=True)
    assert len(table) == 2 + 9 + 1 + 3 + 2 == len(fit.summary()) + 3
    draws = fit.posterior["beta"].sel(covariate="rain", item="m1--f2")
    np.testing.assert_array_equal(fit.draws("rain[m1--f2]"), draws)
    for term, row in table.iterrows():
        values = fit.draws(term).to_numpy()
        expected = [values.mean(), values.std(ddof=1), *np.quantile(values, [0.1, 0.9])]
        assert row[["mean", "sd", "lower", "upper"]].tolist() == pytest.approx(expected)


@pytest.mark.parametrize("level", [95, 0, "0.9", None, [0.9]])
def test_a_bad_level_is_refused(fit, level):
    with pytest.raises(cg.CombgraphError, match="level must lie between"):
        fit.summary(level)


def test_a_fit_cannot_be_changed_through_what_it_returns(fit):
    before = repr(fit)
    table, posterior = fit.summary(), fit.posterior
    table["mean"], fit.settings["seed"] = 0.0, 7
    del posterior["alpha"]
    with pytest.raises(ValueError, match="read-only"):
        posterior["sd"].values[:] = 0
    assert repr(fit) == before and "alpha" in fit.posterior


def test_a_short_run_warns_at_the_users_line_and_a_long_one_does_not():
    model = pair_model()
    with pytest.warns(cg.ConvergenceWarning, match="too few effective draws") as raised:
        model.fit(draws=20, seed=1, progress=False)
    assert raised[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        model.fit(seed=1, progress=False)


def test_the_summary_marks_an_unidentified_term():
    rules = adapters.matching(colony(), perfect=True)
    with pytest.warns(cg.CombgraphWarning):
        fit = quick_fit(pair_model("male_weight * female_weight", rules))
    marked = fit.summary()["note"].str.startswith("unidentified")
    assert marked.index[~marked].tolist() == ["male_weight:female_weight"]
    assert "unidentified" in repr(fit)


def test_an_approximate_method_says_so_wherever_its_summary_goes():
    fit = quick_fit(pair_model(), method="hit_and_run")
    for text in repr(fit), fit._repr_html_(), str(fit.summary()), fit.summary().to_csv():
        assert "approximate" in text
    assert "Acceptance rate" in repr(fit)
    assert "approximate" not in repr(quick_fit(pair_model()))


def test_the_notebook_display_keeps_names_as_text():
    rules = adapters.matching(colony(males=["<b>", "m1"]))
    page = quick_fit(pair_model(None, rules, per_item="1"))._repr_html_()
    assert "&lt;b&gt;" in page and "<b>" not in page


def test_unknown_entries_get_the_probability_that_the_rules_imply():
    Y = np.array([[1, np.nan], [0, 1], [np.nan, 0]])
    data = pd.DataFrame(index=["a", "b", "c"])
    rules = cg.Constraints([[1, 1]], [1], items=["left", "right"])
    model = cg.Model(rules, Y, "1", data=data, priors={"Intercept": 1e-3})
    table = quick_fit(model, draws=2000).unknown().set_index(["observation", "item"])
    assert table.index.tolist() == [("a", "right"), ("c", "left")]
    # With both means 0, (1, 0) has chance 3/8 and (0, 0) has 1/4; the error is about 0.008.
    assert table["probability"].tolist() == [0, pytest.approx(0.6, abs=0.035)]
    assert quick_fit(pair_model()).unknown().empty


def test_arviz_summarises_and_plots_the_draws(fit):
    az = pytest.importorskip("arviz")
    import matplotlib.pyplot as plt

    theirs = az.summary(fit.to_arviz(), var_names=["alpha", "beta"], round_to="none")
    columns = ["mean", "sd", "ess_bulk", "r_hat"]
    np.testing.assert_allclose(theirs[columns], fit.summary()[columns][: len(theirs)])
    az.plot_trace(fit.to_arviz(), var_names=["alpha", "beta"])
    assert len(plt.gcf().axes) >= 4
    plt.close("all")
