import numpy as np
import pandas as pd
import pytest

import combgraph as cg
from tests.birds import WEEKS, colony, free, model

YEARS = WEEKS.assign(year=np.arange(2001, 2019))


def prior_covariance_of_means(fitted):
    design = fitted.problem.design
    root = np.linalg.cholesky(design.alpha_prior.precision)
    half = np.linalg.solve(root, design.shared.toarray().T)
    return half.T @ half


def sds(gaussian):
    return np.diag(gaussian.precision) ** -0.5


@pytest.mark.parametrize(
    "formula",
    [
        "male_weight * female_weight",
        "species:male_weight",
        "log(male_weight)",
        "poly(male_weight, 2)",
    ],
)
def test_grams_and_kilograms_imply_the_same_prior_on_utilities(formula):
    grams, tonnes = (model(formula, colony(unit=unit)) for unit in (1, 1e-6))
    np.testing.assert_allclose(*map(prior_covariance_of_means, (grams, tonnes)), atol=1e-5)


@pytest.mark.parametrize(
    "formula",
    ["year", "species * year", "0 + species + year", "species / year", "year * rain * species"],
)
def test_the_calendar_does_not_matter(formula):
    calendar, counted = (
        model(formula, data=YEARS.assign(year=YEARS.year - k)) for k in (0, 2009.5)
    )
    np.testing.assert_allclose(*map(prior_covariance_of_means, (calendar, counted)), atol=1e-5)


def test_default_priors_are_on_the_mean_utility_and_on_one_sd_of_each_variable():
    design = model("year + species + I(rain > 0)", data=YEARS).problem.design
    covariance = np.linalg.inv(design.alpha_prior.precision)
    means = design.shared.toarray().mean(axis=0)
    assert means @ covariance @ means == pytest.approx(2.5**2)
    np.testing.assert_allclose(
        np.diag(covariance)[1:] ** 0.5, [2.5 / YEARS.year.std(ddof=0), 2.5, 2.5]
    )


def test_per_item_priors_are_centred_too():
    design = model(per_item="year", data=YEARS).problem.design
    middle = np.array([1, 2009.5])
    assert middle @ np.linalg.solve(design.beta_prior.precision, middle) == pytest.approx(2.5**2)


def test_a_shared_year_beside_item_intercepts_is_measured_from_its_mean():
    with pytest.warns(cg.CombgraphWarning, match="year = 2009.5"):
        fitted = model("year + rain", per_item="1", data=YEARS)
    later = fitted.scenario(pd.DataFrame({"year": [2020], "rain": [0.5]}))
    assert later.design.shared.toarray()[0].tolist() == [10.5, 0.5]
    own = model("year", per_item="1", data=YEARS, priors={"Intercept": 1000})
    assert own.problem.design.shared.min() == 2001


def test_raw_powers_of_a_year_are_warned_about():
    with pytest.warns(cg.CombgraphWarning, match=r"poly\(\)"):
        model("year + I(year ** 2)", data=YEARS)


def test_a_set_intercept_prior_is_on_the_intercept_itself():
    priors = {"Intercept": cg.Normal(-2, 3), "year": cg.Normal(1, 0.5)}
    prior = model("year", data=YEARS, priors=priors).problem.design.alpha_prior
    np.testing.assert_allclose(prior.mean, [-2, 1])
    np.testing.assert_allclose(prior.precision, np.diag([1 / 9, 4]))
    slope_only = model("year", data=YEARS, priors={"year": priors["year"]}).problem.design
    np.testing.assert_allclose(slope_only.alpha_prior.mean, [-2009.5, 1])


def test_priors_by_term_level_column_item_and_group():
    priors = {
        "species[teal]:bs(week, df=3)[2]": 9,
        "bs(week,df=3) : species": {"teal": 2, "scaup": cg.Normal(0, [3, 4, 5])},
        "shared(rain)": 6,
        "per_item(rain)": 7,
        "Intercept": 8,
        "(1 | male)": 0.3,
    }
    formula = "rain + species:bs(week, df=3) + (1 | male) + (1 | female)"
    fitted = model(formula, per_item="rain", priors=priors)
    design = fitted.problem.design
    np.testing.assert_allclose(sds(design.alpha_prior), [6, 3, 4, 5, 2, 9, 2])
    np.testing.assert_allclose(sds(design.beta_prior), [8, 7])
    assert [group.sd_scale for group in design.groups] == [0.3, 1]
    assert fitted.priors.loc["per_item(rain)"].tolist() == [0, 7, "set"]


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"specie": 1}, "Did you mean 'species'"),
        ({"0 + rain + species": 1}, "not a term"),
        ({"rain": 1}, r"per_item\(rain\)"),
        ({"species": 0}, "positive"),
        ({"species": np.nan}, "positive"),
        ({"species": "wide"}, "positive"),
        ({"species": (0, 1)}, r"cg.Normal\(mean, sd\)"),
        ({"species": cg.Normal(0, [1, 2])}, "each of its 1 columns"),
        ({"species": {"duck": 1}}, "'duck'"),
        ({"male": cg.Normal(1, 1)}, "half-normal"),
        (3, "dict"),
    ],
)
def test_a_bad_prior_is_an_error(priors, message):
    with pytest.raises(cg.CombgraphError, match=message):
        model("rain + species + (1 | male)", per_item="rain", priors=priors)


def test_arrays_are_used_as_given():
    rng = np.random.default_rng(0)
    X, W = rng.normal(100, 1, (5, 2)), rng.normal(100, 1, (5, 4, 3))
    fitted = cg.Model.from_arrays(free(4), np.ones((5, 4)), X=X, W=W, W_sd=[1, 2, 3])
    design, alpha, beta = fitted.problem.design, rng.normal(size=3), rng.normal(size=(2, 4))
    np.testing.assert_allclose(
        design.cells.as_table(design.mean(alpha, beta)), W @ alpha + X @ beta
    )
    np.testing.assert_allclose(design.alpha_prior.precision, np.diag([1, 1 / 4, 1 / 9]))
    np.testing.assert_allclose(design.beta_prior.precision, np.eye(2) / 10)
    new = fitted.scenario(X=X[:2] + 1, W=W[3:]).design
    expected = W[3:] @ alpha + (X[:2] + 1) @ beta
    np.testing.assert_allclose(new.cells.as_table(new.mean(alpha, beta)), expected)
    with pytest.raises(cg.CombgraphError, match="Pass W="):
        fitted.scenario(X=X[:2])


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"X": np.ones((4, 1))}, "X has 4 rows and Y has 5"),
        ({"X": np.ones(5)}, "X has shape"),
        ({"X": np.full((5, 1), np.nan)}, r"X\[0, 0\] is nan"),
        ({"X": np.ones((5, 2)), "X_sd": [1, 2, 3]}, "X_sd must be one number, or 2"),
        ({"X": np.ones((5, 2)), "X_sd": -1}, "X_sd"),
        ({"W": np.ones((5, 4))}, "W has shape"),
        ({"W": np.ones((5, 3, 1))}, "5 observations and 4 items"),
        ({"W": np.full((5, 4, 1), np.inf)}, "w0 is missing or infinite"),
    ],
)
def test_bad_arrays_are_errors(arrays, message):
    with pytest.raises(cg.CombgraphError, match=message):
        cg.Model.from_arrays(free(4), np.ones((5, 4)), **arrays)


@pytest.mark.parametrize("part", ["formula", "per_item"])
def test_a_variable_too_far_from_zero_for_floats_is_refused(part):
    free, clock = cg.Constraints(np.zeros((0, 1)), []), pd.DataFrame({"t": 1.7e9 + np.arange(20)})
    seen = np.arange(20)[:, None] % 2
    with pytest.raises(cg.CombgraphError, match=r"t lies over a million .* center\(\)"):
        cg.Model(free, seen, data=clock, **{part: "t"})
    for data, terms in ((clock, "center(t)"), (clock % 1000 + 2_460_000, "t")):
        found = cg.Model(free, seen, data=data, **{part: terms}).identification
        assert not found.alpha_notes and not found.beta_notes
    with pytest.raises(cg.CombgraphError, match=r"a power with \*\*"):
        cg.Model(free, seen, data=clock, **{part: "I(t^2)"})
