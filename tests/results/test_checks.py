import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import adapters
import combgraph as cg
from combgraph.results import checks
from tests.known_posteriors import (
    brute_force,
    colony,
    colony_fit,
    fit_with,
    means_of,
    normal_draws,
    quiet_model,
)


def test_replicates_have_the_posterior_predictive_distribution():
    fit = colony_fit()
    replicates = fit.replicate(1200)
    responses, chances = brute_force(fit.model.constraints, means_of(fit, 0))
    drawn = np.array([Y[0] for Y in fit.replicate(1200, recorded=False)])
    shares, p = (drawn[:, None] == responses).all(axis=2).mean(axis=0), chances.mean(axis=0)
    assert shares.sum() == pytest.approx(1)
    assert (np.abs(shares - p) < 4 * np.sqrt(p * (1 - p) / 1000)).all()
    assert np.isnan(replicates[0]).all() and len(replicates[:2]) == 2


def test_replicates_are_graphs_and_never_change():
    replicates = colony_fit().replicate(5, data=pd.DataFrame({"week": [9]}, index=["late"]))
    (G,) = replicates.graphs(-1)
    assert G.graph["observation"] == "late" and G.number_of_edges() == replicates[4].sum() == 2
    np.testing.assert_array_equal(replicates[3], replicates[3])


def test_replicates_are_misreported_and_predictions_are_not():
    records = np.zeros((3000, 2))
    records[:5, 0] = np.nan
    model = quiet_model(cg.Constraints([[1, 1]], [2]), records, misreport=(0.1, 0.3))
    fit, p = fit_with(model, alpha=[[0.5]]), ndtr(0.5)
    Y = fit.replicate(1)[0]
    np.testing.assert_array_equal(np.isnan(Y), np.isnan(records))
    assert np.nanmean(Y) == pytest.approx(0.7 * p + 0.1 * (1 - p), abs=0.026)
    np.testing.assert_allclose(fit.predict().probability, p)


def faithful_colony(formula, alpha, Y=None):
    pairs = adapters.matching(colony(4, 4))
    Y = np.tile(np.eye(4).ravel() * (np.arange(16) < 11), (12, 1)) if Y is None else Y
    return fit_with(quiet_model(pairs, Y, formula), alpha=normal_draws(alpha, 0.1))


def test_kept_pairs_flag_a_model_without_previous_only():
    forgetful = faithful_colony("1", [-0.6]).check("kept")
    assert forgetful.observed == 33 and forgetful.flagged and "flagged" in repr(forgetful)
    Y = faithful_colony("previous", [-1.8, 4]).replicate(1)[0]
    assert not faithful_colony("previous", [-1.8, 4], Y).check("kept", seed=1).flagged
    assert faithful_colony("1", [-0.6], Y).check("kept").flagged


def test_ready_statistics_equal_their_definitions_on_graphs():
    fit = faithful_colony("1", [-0.6])
    assert checks.ready(fit) == ["count", "frequency", "kept", "correlation:weight"]

    def by_hand(graphs):
        ends = [sorted(edge, reverse=True) for G in graphs for edge in G.edges]
        weights = [[graphs[0].nodes[node]["weight"] for node in pair] for pair in ends]
        kept = sum(len(G.edges & H.edges) for G, H in zip(graphs, graphs[1:], strict=False))  # noqa: RUF007
        return [graphs[3].number_of_edges(), kept, np.corrcoef(np.transpose(weights))[0, 1]]

    count, frequency, kept, alike = checks.check_all(fit, draws=40)
    mine = fit.check(by_hand, 40, graphs=True)
    theirs = np.column_stack([count.replicates[:, 3], kept.replicates, alike.replicates])
    np.testing.assert_allclose(mine.replicates, theirs)
    np.testing.assert_allclose(mine.observed, [3, 33, 1])
    assert frequency.flagged and frequency.to_frame().loc["m0--f0", "observed"] == 12


@pytest.mark.parametrize("labels", [None, pd.RangeIndex(18)])
def test_p_values_are_calibrated_when_the_records_are_a_replicate(labels):
    shape = (200, 100) if labels is None else (200, 100, 18)
    tables = np.random.default_rng(0).gamma(2, size=shape)
    p = np.array([checks.Check("", table[0], table[1:], labels).p_value for table in tables])
    assert abs((p <= 0.2).mean() - 0.2) < 3.5 * np.sqrt(0.16 / 200)


def test_an_undefined_statistic_is_not_flagged():
    result = colony_fit().check("correlation:weight", 40)
    assert np.isnan(result.p_value) and not result.flagged


@pytest.mark.parametrize(
    ("statistic", "words"),
    [
        ("correlation:height", "correlation:weight"),
        (lambda Y: Y, "flat list"),
        (lambda Y: None, "Return a number"),
        (np.flatnonzero, "same entries"),
    ],
)
def test_a_bad_statistic_is_explained(statistic, words):
    with pytest.raises(cg.CombgraphError, match=words):
        faithful_colony("1", [-0.6]).check(statistic)


def test_a_statistic_that_checks_nothing_says_so():
    fit = colony_fit()
    with pytest.warns(cg.CombgraphWarning, match=r"Nothing was checked.*np\.nansum"):
        fit.check(np.sum, 40)
    with pytest.raises(AttributeError, match="graphs=True"):
        fit.check(lambda graphs: graphs[0].number_of_edges(), 40)


def test_a_replicates_graph_lists_its_unknown_items():
    fit = colony_fit()
    assert fit.replicate(1).graphs(0)[0].graph["unknown"] == list(fit.model.constraints.items)
    assert fit.replicate(1, recorded=False).graphs(0)[0].graph["unknown"] == []
    assert "unknown" not in fit.model.constraints.graph.graph
