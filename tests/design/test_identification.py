import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

import adapters
import combgraph as cg
from combgraph.samplers.exact.layout import Layout
from tests.kernel_cases import CASES, feasible

pytestmark = pytest.mark.filterwarnings("ignore::combgraph.errors.CombgraphWarning")


@pytest.mark.parametrize("name", CASES)
def test_flat_directions_are_those_that_no_difference_of_responses_reveals(name):
    constraints = CASES[name][1]
    responses, rng = feasible(constraints), np.random.default_rng(0)
    Y = responses[rng.integers(len(responses), size=6)]
    d = Y.shape[1]
    X, W = rng.normal(size=(6, 2)), np.stack([np.ones((6, d)), rng.normal(size=(6, d))], axis=2)
    found = cg.Model.from_arrays(constraints, Y, X=X, W=W).identification
    steps = responses - responses[0]
    revealed = np.vstack([steps @ np.hstack([np.kron(np.eye(d), X[i]), W[i]]) for i in range(6)])
    flat, directions = linalg.null_space(revealed), found.directions.toarray()
    np.testing.assert_allclose(directions @ directions.T / 10, flat @ flat.T, atol=1e-8)
    marked = {2 * j + k for k, j in found.beta_notes} | {2 * d + k for k in found.alpha_notes}
    assert marked == set(np.flatnonzero(np.linalg.norm(flat, axis=1) > 1e-8))


@pytest.fixture
def everyone_pairs():
    rng, graph = np.random.default_rng(0), nx.complete_bipartite_graph(4, 4)
    for bird, facts in graph.nodes(data=True):
        facts.update(sex="MF"[bird // 4], weight=rng.normal(900, 50))
    for *_, facts in graph.edges(data=True):
        facts["distance"] = rng.normal()
        facts["miles"] = facts["distance"] / 1.609
    pairs = adapters.matching(graph, sides="sex", perfect=True)
    return pairs, cg.simulate(pairs, np.zeros((12, 16)), seed=0)


def test_summary_marks_what_a_perfect_matching_hides_and_gives_its_prior(everyone_pairs):
    formula, priors = "male_weight + distance + (1 | male)", {"male_weight": 0.01, "1 | male": 2}
    model = cg.Model(*everyone_pairs, formula, priors=priors)
    with pytest.warns(cg.CombgraphWarning, match="male_weight"):
        summary = model.fit(draws=1000, warmup=100, chains=2, seed=0, progress=False).summary()
    marked = summary["note"].str.startswith("unidentified")
    assert list(summary.index[~marked]) == ["distance"]
    assert summary["ess_bulk"][marked].min() > 1000
    assert summary.loc["male_weight", "sd"] == pytest.approx(0.01, rel=4.5 / np.sqrt(4000))
    assert summary["mean"].iloc[-1] == pytest.approx(2 * np.sqrt(2 / np.pi), abs=4.5 * 1.2 / 44)


def test_collinear_columns_name_each_other(everyone_pairs):
    notes = cg.Model(*everyone_pairs, "0 + distance + miles").identification.alpha_notes
    assert notes[0].startswith("collinear with miles")
    assert notes[1].startswith("collinear with distance")


def test_a_calendar_year_and_its_square_are_not_mistaken_for_collinear():
    constraints, years = CASES["matching"][1], pd.DataFrame({"year": np.arange(2006, 2017)})
    Y = cg.simulate(constraints, np.zeros((11, 6)), seed=0)
    assert not cg.Model(
        constraints, Y, "year + I(year ** 2)", data=years
    ).identification.alpha_notes


@pytest.mark.parametrize("term", ["x", "(1 | group)"])
def test_an_unknown_entry_carries_the_prior_of_a_term_that_no_record_informs(term):
    one_of_two = cg.Constraints(None, None, A_eq=[[1, 1]], b_eq=[1])
    Y = np.array([[1, 0], [0, 1], [np.nan, np.nan]])
    only_at_the_end = np.array([[0, 0], [0, 0], [1, 0]])
    item_data = {"first": np.tile([1.0, 0], (3, 1)), "x": 1.0 * only_at_the_end}
    item_data["group"] = only_at_the_end
    priors = {"first": cg.Normal(2, 1e-3), term.strip("()"): 3}
    model = cg.Model(one_of_two, Y, f"0 + first + {term}", item_data=item_data, priors=priors)
    fit = model.fit(draws=8000, chains=1, seed=0, progress=False)
    z = stats.halfnorm.ppf((np.arange(2000) + 0.5) / 2000)
    variance = 9 if term == "x" else 2 * (3 * z) ** 2
    exact = np.mean(stats.norm.cdf(2 / np.sqrt(2 + variance)))
    # The entry decorrelates within 20 sweeps. Without the term its chance would be 0.92.
    assert fit.unknown()["probability"].iloc[0] == pytest.approx(exact, abs=4.5 * 0.45 / 20)


def test_a_blank_record_does_not_keep_a_choices_level_in_the_chain():
    # The level of the first three is hidden by their equality, and the last by never being known.
    rules = cg.Constraints(None, None, A_eq=[[1, 1, 1, 0]], b_eq=[1])
    Y = np.vstack([np.eye(4)[[0, 1, 2, 0]], np.full(4, np.nan)])
    Y[:, 3] = np.nan
    problem = cg.Model(rules, Y, per_item="1").problem
    (kept,) = Layout(problem).null.toarray().T
    np.testing.assert_allclose(kept / kept[0], [1, 1, 1, 0], atol=1e-9)
