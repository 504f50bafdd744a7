import networkx as nx
import numpy as np
import pytest

import combgraph as cg
from combgraph.verification import feasible_responses
from tests.verification.oracles import equalities, responses


def test_random_systems_agree_with_trying_every_vector():
    rng, counts = np.random.default_rng(0), []
    for _ in range(300):
        m, d = rng.integers(0, 6), rng.integers(1, 9)
        A = rng.choice([0, 0, 1, -1, 2, 0.1, -0.3], (m, d))
        b = A @ rng.integers(2, size=d) + rng.choice([0, 0, 1, 0.5, -1], m)
        A, b = equalities(A, b) if rng.random() < 0.2 else (A, b)
        found = feasible_responses(A, b)
        assert found.dtype == np.uint8
        np.testing.assert_array_equal(found, responses(A, b))
        counts.append(len(found))
    assert min(counts) == 0 and max(counts) > 100


def test_the_limit_is_inclusive():
    A = nx.incidence_matrix(nx.complete_graph(6))
    assert feasible_responses(A, 1, 76).shape == (76, 15)
    assert feasible_responses(A, 1, 75) is None


@pytest.mark.parametrize(("n", "count"), [(12, 11 * 9 * 7 * 5 * 3), (11, 0)])
def test_perfect_matchings_of_a_complete_graph(n, count):
    A = nx.incidence_matrix(nx.complete_graph(n))
    found = feasible_responses(*equalities(A, 1))
    assert len(np.unique(found, axis=0)) == len(found) == count
    assert (A @ found.T == 1).all()


def test_the_order_of_the_columns_does_not_hide_dead_ends():
    A = nx.incidence_matrix(nx.grid_2d_graph(6, 6))
    A = A[:, np.random.default_rng(1).permutation(A.shape[1])]
    assert len(feasible_responses(*equalities(A, 1))) == 6728  # Domino tilings of a 6 by 6 board.


@pytest.mark.parametrize("n", [30, 200])
def test_too_many_are_never_stored(n, monkeypatch):
    monkeypatch.setenv("COMBGRAPH_MAX_GIB", "0.0001")
    A = nx.incidence_matrix(nx.complete_graph(n))
    assert feasible_responses(A, 1) is None
    assert feasible_responses(*equalities(A, 1)) is None


def test_a_list_beyond_the_memory_limit_is_refused(monkeypatch):
    monkeypatch.setenv("COMBGRAPH_MAX_GIB", "0.0001")
    with pytest.raises(cg.TooLarge, match="1,001 feasible responses"):
        feasible_responses(np.ones((1, 1000)), 1)


def test_the_size_of_a_row_does_not_matter():
    for scale in (1e-12, 0.1, 1e12):
        assert len(feasible_responses(scale * np.array([[1, 2, 3]]), 3 * scale)) == 5


def test_no_items():
    assert feasible_responses(np.zeros((1, 0)), [0]).shape == (1, 0)
    assert feasible_responses(np.zeros((1, 0)), [-1]).shape == (0, 0)
