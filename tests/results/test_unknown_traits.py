"""What is asked of a fit with ``missing="estimate"``."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import adapters
import combgraph as cg
from combgraph.samplers import exact
from tests.known_posteriors import fit_with

pytestmark = pytest.mark.filterwarnings("ignore::combgraph.CombgraphWarning")
YEARS = pd.DataFrame({"rain": [0.0, 1.0, 3.0]}, pd.Index([1, 2, 3], name="year"))
SIZE = dict(M0=None, M1=2.0, M2=5.0, M3=3.0, F0=3.0, F1=None, F2=4.5, F3=1.0)  # noqa: C408
MORPH = dict(zip(SIZE, ["a", None, "b", "c", "a", "b", "b", "a"], strict=True))


def model_of(formula, size=SIZE, morph=MORPH, apart=False, **options):
    G = nx.Graph((f"M{k}", f"F{j}") for k in range(4) for j in range(4) if j == k or not apart)
    for bird in G:
        G.add_node(bird, sex=bird[0], size=size[bird], morph=morph[bird])
    rules = adapters.matching(G)
    Y = cg.simulate(rules, np.full((3, len(rules.items)), -0.5), seed=1)
    return cg.Model(rules, Y, formula, data=YEARS, missing="estimate", **options)


def fat(years):
    rows = [(y, bird, y + k / 3) for y in years for k, bird in enumerate(SIZE) if (y, k) != (2, 5)]
    return pd.DataFrame(rows, columns=["year", "node", "fat"])


@pytest.mark.parametrize(
    "change",
    [None, {"male_size": lambda s: s * 1.01}, {"morph": "b", "size": lambda s: s + 0.1}],
)
def test_every_kind_of_term_follows_the_unknown_values(change):
    formula = (
        "gap_size + same_morph + male_morph:log(female_size) + rain:sum_size + poly(male_size, 2)"
        " + I(scale(male_size) * rain > female_size - 3)"
        " + bs(female_size, df=4, extrapolation='clip')"
    )
    model = model_of(formula)
    design = model.scenario(change=change).design
    assert list(map(str, design.unknown.keys)) == ["size of M0", "size of F1", "morph of M1"]
    known = model_of("1", SIZE | {"M0": 4.2, "F1": 2.2}, MORPH | {"M1": "c"}).constraints.graph
    slow = model.scenario(graph=known, change=change).design
    alpha, beta = np.random.default_rng(0).normal(size=len(design.terms)), np.zeros((0, 16))
    assert slow.unknown is None
    assert np.allclose(
        design.mean(alpha, beta, (), np.array([4.2, 2.2, 2])), slow.mean(alpha, beta)
    )


def test_predictions_and_contrasts_average_over_the_draws_of_a_trait():
    model, sizes = model_of("0 + gap_size", apart=True), np.linspace(0, 6, 200)
    draws = {"trait": np.c_[sizes, sizes], "population": np.ones((200, 4))}
    fit = fit_with(model, alpha=np.full((200, 1), -0.5), **draws)
    prediction, chances = fit.predict(draws=200, progress=False), ndtr(-0.5 * abs(sizes - 3))
    assert prediction.probability[0, 0] == pytest.approx(chances.mean())
    assert prediction.upper[0, 0] - prediction.lower[0, 0] > 0.3
    options = {"where": {"male": "M0"}, "of": "items", "draws": 200, "progress": False}
    for focal in (False, True):
        table = fit.contrast({"male_size": lambda s: s + 1}, focal=focal, **options)
        assert table.loc["first", "mean"] == pytest.approx(ndtr(-0.5 * abs(sizes - 2)).mean())
    with pytest.raises(cg.CombgraphError, match="would reach the partners too"):
        fit.contrast({"size": 1}, focal=True, **options)
    share = np.mean([Y[:, 0] for Y in fit.replicate(draws=200)])
    assert abs(share - chances.mean()) < 4 * 0.5 / 600**0.5


@pytest.fixture(scope="module")
def fit():
    model = model_of("gap_size + same_morph + female_fat + previous", item_data=fat([1, 2, 3]))
    return model.fit(draws=60, warmup=40, chains=2, seed=1, progress=False, workers=1)


def test_a_saved_fit_keeps_the_traits_and_forecasts_with_new_unknown_ones(fit, tmp_path):
    table = fit.traits().set_index(["trait", "node"])
    assert table.loc[("fat", "F1"), "observation"] == 2
    assert table.loc[("morph", "M1"), "likeliest"] in "abc"
    assert "population[male size: mean]" in fit.summary().index
    loaded = cg.load(fit.save(tmp_path / "fit.nc"))
    assert loaded.traits().equals(fit.traits())
    later = {"data": pd.DataFrame({"year": [4]}), "item_data": fat([4])[:-1], "progress": False}
    with pytest.warns(cg.CombgraphWarning, match="Nobody gave the fat of F3 in 4, and"):
        ahead = [each.predict(draws=20, noise=4, **later).probability for each in (fit, loaded)]
    assert np.array_equal(*ahead)


def test_a_restored_chain_goes_on_alike(fit):
    sampler = exact.prepare(fit.model.problem)
    one, other = (sampler.chain(np.random.SeedSequence(1), 40) for _ in range(2))
    for _ in range(18):
        one.step()
    other.restore(one.state())
    for _ in range(10):
        one.step(), other.step()
    assert all(np.array_equal(values, other.draw()[k]) for k, values in one.draw().items())


def test_what_cannot_take_unknown_traits_says_so(fit):
    for refused in (fit.loo, fit.kfold, lambda: fit.model.fit(method="hit_and_run")):
        with pytest.raises(cg.CombgraphError, match='missing="estimate"'):
            refused()
    with pytest.raises(cg.CombgraphError, match="levels of a random effect must be known"):
        model_of("male_morph + (1 | male_morph)")
    with pytest.raises(cg.CombgraphError, match="every known value is 2"):
        model_of("male_size", SIZE | {"M2": 2.0, "M3": 2.0})
    assert model_of("rain").problem.design.unknown is None


def test_a_slip_that_decides_a_populations_spread_is_named():
    G = nx.star_graph(20)
    nx.set_node_attributes(G, {k: 75 + k / 10 for k in range(1, 21)} | {7: 770}, "wing")
    with pytest.warns(cg.CombgraphWarning, match="values of wing, such as 770"):
        cg.Model(adapters.matching(G), [[(0, 1)], []], "gap_wing", missing="estimate")
