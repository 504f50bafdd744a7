import numpy as np
import pandas as pd
import pytest

import adapters
import combgraph as cg
from tests.birds import WEEKS, colony, model

QUICK = {"draws": 500, "warmup": 200, "chains": 2, "seed": 1, "progress": False, "workers": 1}
pytestmark = pytest.mark.filterwarnings("ignore::combgraph.errors.ConvergenceWarning")


def assert_same_posterior(first, second, factor):
    error = np.hypot(*(row.sd / row.ess_bulk**0.5 * k for row, k in ((first, factor), (second, 1))))
    assert abs(first["mean"] * factor - second["mean"]) < 4 * error
    assert first.sd * factor == pytest.approx(
        second.sd, rel=4 / min(first.ess_tail, second.ess_tail) ** 0.5
    )


def test_units_and_the_calendar_do_not_change_the_posterior():
    formula = "male_weight + species * year"
    raw, neat = (
        model(formula, colony(unit=unit), WEEKS.assign(year=WEEKS.week + start))
        .fit(**QUICK)
        .summary()
        for unit, start in ((1, 2000), (1e-3, -9.5))
    )
    assert not raw.note.any()
    for term, factor in (("male_weight", 1000), ("year", 1), ("species[T.teal]:year", 1)):
        assert_same_posterior(raw.loc[term], neat.loc[term], factor)


def test_fidelity_and_a_spread_between_males_are_recovered():
    rng = np.random.default_rng(0)
    pairs = adapters.matching(colony(3, [f"kind{k}" for k in range(12)]))
    males = pd.factorize(pairs.item_table()["male"])[0]
    effects = rng.normal(0, 0.6, 36)
    seasons = [np.zeros(len(males))]
    for _ in range(30):
        mean = -1.2 + effects[males] + 1.0 * seasons[-1]
        seasons.append(pairs.solve(mean + rng.normal(size=len(males))))
    summary = cg.Model(pairs, np.array(seasons[1:]), "previous + (1 | male)").fit(**QUICK).summary()
    spread = summary[summary.index.str.startswith("sd")].iloc[0]
    for row, truth in ((summary.loc["previous"], 1.0), (spread, effects.std())):
        assert abs(row["mean"] - truth) < 3.5 * row.sd < 0.45


def test_unidentified_terms_are_named_once_before_sampling():
    pairs = adapters.matching(colony(), perfect=True)
    Y = pairs.solve(np.random.default_rng(0).normal(size=(10, 18)))
    fitted = cg.Model(pairs, Y, "male_weight + I(abs(male_weight - 1.25 * female_weight))")
    with pytest.warns(cg.CombgraphWarning) as caught:
        summary = fitted.fit(**QUICK).summary()
    named = [
        str(w.message) for w in caught if "unidentified: Intercept, male_weight." in str(w.message)
    ]
    assert named == list(fitted.notes) != []
    assert summary.note.astype(bool).tolist() == [True, True, False]
