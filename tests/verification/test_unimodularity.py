import csv

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp

import combgraph as cg
from benchmarks.verification import incidence, network_matrix, scrambled
from combgraph.verification.elimination import (
    determinant,
    has_full_column_rank,
    independent_columns,
)
from combgraph.verification.inputs import Clock
from combgraph.verification.networks import SignedGraph, obstacle
from combgraph.verification.reduction import Submatrix
from combgraph.verification.search import _exhaust
from tests.verification.oracles import assert_bad_submatrix, is_unimodular

R10 = np.array([np.roll([1, -1, 0, 0, -1], k) for k in range(5)])
FANO = np.array([[1, 1, 0, 1], [1, 0, 1, 1], [0, 1, 1, 1]])


def two_sum(A, B):
    return np.block(
        [[A[:, :-1], np.outer(A[:, -1], B[0])], [np.zeros((len(B) - 1, A.shape[1] - 1)), B[1:]]]
    )


def pivoted(A, rng, times):
    """Pivots keep a matrix unimodular or not, and hide how it was built."""
    A = A.astype(int)
    for _ in range(times):
        i, j = rng.choice(np.argwhere(A))
        new = A - A[i, j] * np.outer(A[:, j], A[i])
        new[i], new[:, j], new[i, j] = A[i, j] * A[i], A[i, j] * A[:, j], -A[i, j]
        A = new if abs(new).max() == 1 else A
    return A


def whole(A):
    return Submatrix.whole(sp.csr_array(A, dtype=float))


def well_signed(A):
    """Negate entries until no odd cycle shows, so that only the pattern can be at fault."""
    A = A.copy()
    for _ in range(50):
        graph = SignedGraph(whole(A))
        found = obstacle(graph, graph.nodes)
        if found is None or not found.is_bad:
            break
        hole = graph.submatrix(found.nodes)
        A[hole.rows[-1], hole.columns[hole.matrix[[-1]].indices[-1]]] *= -1
    return A


def check(A, expected, **options):
    verdict = cg.total_unimodularity(A, **options)
    assert verdict.holds is expected, (A, verdict)
    if not expected:
        assert_bad_submatrix(A, verdict)


def test_the_published_matrices_in_any_order_and_signs(public_data):
    folder, rng = public_data / "unimodularity", np.random.default_rng(0)
    cases = list(csv.DictReader((folder / "verdicts.csv").read_text().splitlines()))
    assert len(cases) == 49
    for case in cases:
        A = np.loadtxt(folder / case["file"], skiprows=1, ndmin=2)
        for variant in (A, -A.T, scrambled(A, rng), sp.coo_matrix(scrambled(A, rng))):
            check(variant, case["is_tu"] == "True")


def test_random_matrices_agree_with_all_their_determinants():
    rng, answers = np.random.default_rng(1), []
    for trial in range(300):
        shape = rng.integers(3, 8, 2)
        A = rng.choice([-1, 1], shape) * (rng.random(shape) < rng.uniform(0.3, 0.7))
        A = well_signed(A) if trial % 4 else A
        answers.append(is_unimodular(A))
        check(A, answers[-1])
        assert cg.total_unimodularity(A, time_limit=0).holds in (answers[-1], None)
    assert 60 < sum(answers) < 240


def test_the_exhaustive_search_agrees_with_recognition_beyond_one_table_of_signs():
    rng, answers = np.random.default_rng(2), []
    for _ in range(40):
        A = scrambled(network_matrix(10, 14, rng, reach=4), rng)
        assert _exhaust(whole(A), Clock(60)) is None
        A[rng.integers(10), rng.integers(14)] = 1
        bad = _exhaust(whole(A), Clock(60))
        answers.append(bad is None)
        check(A, bad is None)
        assert bad is None or abs(np.linalg.det(A[np.ix_(bad.rows, bad.columns)])) > 1.5
    assert 0 < sum(answers) < 40


@pytest.mark.parametrize("reach", [2, 5, 20, None])
def test_network_matrices_and_their_transposes_need_no_search(reach):
    rng = np.random.default_rng(3)
    for m, d in [(200, 500), *rng.integers(4, 40, (15, 2))]:
        A = scrambled(network_matrix(m, d, rng, reach), rng)
        check(A, True, time_limit=0)
        check(A.T, True, time_limit=0)


def test_a_block_planted_in_a_network_matrix_is_found():
    rng = np.random.default_rng(4)
    for reach in (3, 20, None):
        A = network_matrix(200, 500, rng, reach)
        A[50:53, 70:73] = FANO[:, :3]
        check(scrambled(A, rng), False)


def test_a_bad_pattern_whose_signs_look_right_is_found_in_a_large_matrix():
    rng = np.random.default_rng(5)
    searched = 0
    for _ in range(6):
        A = two_sum(network_matrix(60, 150, rng, 8), FANO)
        A = scrambled(pivoted(well_signed(A), rng, 40), rng)
        searched += cg.total_unimodularity(A, time_limit=0).holds is None
        check(A, False)
    assert searched


def test_sums_of_small_pieces_are_proved():
    rng = np.random.default_rng(6)
    A = R10
    for k in range(30):
        network = network_matrix(7, 25, rng, 3)
        A = pivoted(two_sum(A, [R10, network, network.T][k % 3]), rng, 3)
    A = scrambled(sp.block_diag([A, R10, A.T]).toarray(), rng)
    assert cg.total_unimodularity(A, time_limit=0).holds is None
    check(A, True, time_limit=120)


def test_a_long_odd_cycle_is_its_own_witness():
    A = nx.incidence_matrix(nx.cycle_graph(301))
    check(A, False, time_limit=0)
    assert cg.total_unimodularity(A.T).witness == (list(range(301)), list(range(301)))


def test_a_large_bipartite_graph_with_equalities_and_bounds():
    males, females = np.divmod(np.arange(40_000), 200)
    A = incidence(males, females + 200)
    check(sp.vstack([A, -A, sp.eye_array(40_000)]), True, time_limit=0)


@pytest.mark.parametrize("A", [np.diag([2, 1]), [[1, 0], [0, -3]], [[1, 1], [1, -1]]])
def test_small_failures(A):
    check(np.array(A), False)


def test_a_fraction_is_a_bad_determinant():
    verdict = cg.total_unimodularity([[1, 0], [0, 0.5]])
    assert verdict.holds is False and verdict.witness == ([1], [1]) and "0.5" in verdict.reason


@pytest.mark.parametrize("shape", [(0, 0), (0, 3), (3, 0), (2, 2)])
def test_matrices_without_entries(shape):
    check(np.zeros(shape), True)


def test_repeated_sparse_entries_are_added_and_the_input_is_left_alone():
    A = sp.csr_array(([1.0, 1.0, 0.0], [0, 0, 1], [0, 3]), shape=(1, 2))
    assert cg.total_unimodularity(A).holds is False
    assert A.data.tolist() == [1, 1, 0]
    narrow = sp.coo_array((np.ones(256, np.int8), (np.zeros(256, int), np.zeros(256, int))))
    assert cg.total_unimodularity(narrow).holds is False


@pytest.mark.parametrize(
    ("A", "options", "message"),
    [
        ([1, 0], {}, "shape"),
        ([[1, np.nan]], {}, "row 0, column 1"),
        ([[1, 0], [1]], {}, "rectangular"),
        ([["a"]], {}, "real numbers"),
        ([[1j]], {}, "complex"),
        ([[1]], {"time_limit": -1}, "time_limit"),
        ([[1]], {"time_limit": None}, "time_limit"),
    ],
)
def test_bad_input(A, options, message):
    with pytest.raises(cg.CombgraphError, match=message):
        cg.total_unimodularity(A, **options)


def test_integer_elimination_agrees_with_numpy():
    rng = np.random.default_rng(7)
    for _ in range(100):
        n = rng.integers(1, 7)
        A = rng.integers(-3, 4, (n, n)) * (rng.random((n, n)) < 0.6)
        assert determinant(whole(A).matrix) == round(np.linalg.det(A))
        assert len(independent_columns(whole(A / 10).matrix)) == np.linalg.matrix_rank(A)
    for rank in (29, 30):
        A = rng.integers(-3, 4, (40, rank)) @ rng.integers(-3, 4, (rank, 30))
        assert has_full_column_rank(whole(A / 10).matrix) == (rank == 30)
    assert determinant(whole(3 * np.eye(50)).matrix) == 3**50
