import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog

import combgraph as cg
from benchmarks.verification import incidence, network_matrix
from combgraph.verification import cliques, integrality, verify
from combgraph.verification.inputs import Clock, as_system
from combgraph.verification.polytope import Polytope
from combgraph.verification.vertices import fractional_vertices
from tests.verification.oracles import assert_fractional_vertex, dense, equalities, vertices


def clique_matrix(G):
    return np.array([[node in clique for node in G] for clique in nx.find_cliques(G)], float)


def is_empty(A, b):
    return linprog(np.zeros(A.shape[1]), A, b, bounds=(0, 1)).status == 2


def assert_minimal_conflict(A, b, verdict):
    assert verdict.holds is False and verdict.witness is None and "empty" in verdict.reason
    A, rows = dense(A), list(verdict.conflict)
    assert is_empty(A[rows], b[rows])
    for row in rows if len(rows) > 1 else []:
        others = [other for other in rows if other != row]
        assert not is_empty(A[others], b[others])


def random_system(rng):
    m, d = rng.integers(1, 6), rng.integers(2, 6)
    entries = [[0, 1], [0, 0, 1, -1], [0, 1, -1, 2, 3], [0, 0.5, 0.1, -0.3]][rng.integers(4)]
    A = rng.choice(entries, (m, d)).astype(float)
    b = A @ rng.choice([0, 1, 0, 1, 0.5], d) + rng.choice([0, 0, 0, 1, 1, 0.5, -1], m)
    both_ways = rng.random(m) < 0.2
    return np.vstack([A, -A[both_ways]]), np.concatenate([b, -b[both_ways]])


@pytest.mark.parametrize("time_limit", [0, 60])
def test_random_systems_agree_with_all_their_vertices(time_limit):
    rng, seen = np.random.default_rng(time_limit), []
    for _ in range(150):
        A, b = random_system(rng)
        corners, verdict = vertices(A, b), integrality(A, b, time_limit=time_limit)
        if not len(corners):
            assert_minimal_conflict(A, b, verdict)
            seen.append("empty")
        elif (corners == corners.round()).all():
            assert verdict.holds or (verdict.holds is None and not time_limit), (A, b, verdict)
            seen.append("integral")
        elif time_limit or verdict.holds is not None:
            assert_fractional_vertex(A, b, verdict)
            seen.append("fractional")
    assert min(map(seen.count, ["empty", "integral", "fractional"])) >= 10


def test_double_description_lists_exactly_the_fractional_vertices():
    rng = np.random.default_rng(1)
    for _ in range(150):
        A, b = random_system(rng)
        b = b.round(6)
        expected = vertices(A, b)
        expected = expected[(expected != expected.round()).any(axis=1)]
        found = fractional_vertices(Polytope.of(*as_system(A, b)), Clock(60))
        assert len(found) == len(expected)
        np.testing.assert_allclose(np.unique(found.round(9), axis=0), expected, atol=1e-8)


def test_signed_graphs_with_bounds_on_both_sides_agree_with_linear_programs():
    rng, seen = np.random.default_rng(2), []
    for _ in range(80):
        A = dense(nx.incidence_matrix(nx.gnm_random_graph(7, 11, seed=rng)))
        A *= rng.choice([1, -1, 0], A.shape, p=[0.75, 0.2, 0.05])
        lower = (A @ (rng.random(11) < 0.5)) + (rng.random(7) < 0.2)
        A, b = np.vstack([A, -A]), np.concatenate([lower + rng.integers(2, size=7), -lower])
        verdict = integrality(A, b, time_limit=60)
        seen.append("empty" if verdict.conflict else verdict.holds)
        if is_empty(A, b):
            assert_minimal_conflict(A, b, verdict)
        elif len(fractional_vertices(Polytope.of(*as_system(A, b)), Clock(60))):
            assert_fractional_vertex(A, b, verdict)
        else:
            assert verdict.holds
    assert set(seen) == {"empty", True, False}


def test_a_triangle_is_named_as_an_odd_cycle():
    G = nx.Graph([("ann", "bo"), ("bo", "cy"), ("cy", "ann"), ("cy", "di"), ("di", "ed")])
    A = nx.incidence_matrix(G)
    report = verify(A, np.ones(5), items=list(G.edges), rules=list(G))
    assert_fractional_vertex(A, 1, report.integral)
    for verdict in (report.unimodular, report.integral):
        assert "odd cycle" in verdict.reason and "di" not in verdict.reason
        assert all(str(edge) in verdict.reason for edge in G.subgraph(["ann", "bo", "cy"]).edges)


@pytest.mark.parametrize("capacity", [1, 2, 3])
@pytest.mark.parametrize("perfect", [False, True])
def test_large_graphs_with_odd_cycles(capacity, perfect):
    for G in (nx.complete_graph(60), nx.random_regular_graph(5, 600, seed=0)):
        A, b = nx.incidence_matrix(G), capacity
        A, b = equalities(A, b) if perfect else (A, b)
        verdict = integrality(A, b, time_limit=0)
        assert_fractional_vertex(A, b, verdict)
        assert "odd cycle" in verdict.reason


def test_one_same_sex_pair_in_a_large_colony():
    males, females = np.divmod(np.arange(10_000), 100)
    A = incidence(np.append(males, 3), np.append(females + 100, 7))
    assert_fractional_vertex(A, 1, integrality(A, 1, time_limit=0))


@pytest.mark.parametrize(
    "system",
    [
        equalities(nx.incidence_matrix(nx.complete_graph(4)), 1),
        (nx.incidence_matrix(nx.cycle_graph(3)), 2),
        (nx.incidence_matrix(nx.cycle_graph(101)), [0] + [1] * 100),
        ([[2, 2, 0], [0, 0.1, 0.1]], [2, 0.1]),
        ([[2, 1, 1]], [np.inf]),
        ([[1, 1, -2]], [2.5]),
        ([[0.1, 0.1, 0.1, 0.1]], [0.1 + 0.2]),
        (np.zeros((0, 3)), []),
        (np.zeros((2, 0)), [0, 1]),
    ],
)
def test_integral_for_a_reason_other_than_the_matrix_as_given(system):
    assert integrality(*system).holds is True


def test_a_unimodular_matrix_with_a_fractional_right_side():
    A = nx.incidence_matrix(nx.complete_bipartite_graph(8, 8))
    b = np.array([1.5] + [1] * 15)
    report = verify(A, b)
    assert report.unimodular.holds
    assert_fractional_vertex(A, b, report.integral)
    assert integrality(sp.vstack([A, np.ones(64)]), [1] * 16 + [8.5]).holds


def test_tiny_and_huge_rows_keep_their_meaning():
    for scale in (1e-12, 1e12):
        assert integrality(scale * np.ones((1, 3)), [2 * scale]).holds
        verdict = integrality(scale * np.array([[1, 2, 2]]), [2 * scale])
        assert_fractional_vertex([[1, 2, 2]], 2, verdict)


def test_the_witness_is_a_vertex_in_every_block():
    square, b = equalities(nx.incidence_matrix(nx.complete_bipartite_graph(6, 6)), 1)
    A = sp.block_diag([square, [[1, 1]], [[-1]], nx.incidence_matrix(nx.cycle_graph(5))])
    b = np.concatenate([b, [0, -1], np.ones(5)])
    assert_fractional_vertex(A, b, integrality(A, b))


def perfect_graphs():
    rng = np.random.default_rng(3)
    tree = nx.random_labeled_tree(80, seed=0)
    yield nx.power(tree, 3)  # Odd powers of trees are chordal.
    order = rng.permutation(40)
    yield nx.Graph((i, j) for i in range(40) for j in range(i) if order[i] < order[j])
    yield nx.complement(nx.bipartite.random_graph(10, 10, 0.3, seed=0))
    yield nx.complement(nx.line_graph(nx.complete_bipartite_graph(4, 5)))


@pytest.mark.parametrize("G", list(perfect_graphs()))
def test_the_cliques_of_a_perfect_graph(G):
    A = clique_matrix(G)
    verdict = integrality(A, 1, time_limit=60)
    assert verdict.holds
    assert "perfect" in verdict.reason or cg.total_unimodularity(A).holds


def test_integral_without_being_unimodular():
    sun = nx.Graph([(0, 1), (1, 2), (0, 2), (3, 0), (3, 1), (4, 1), (4, 2), (5, 0), (5, 2)])
    A = clique_matrix(sun)
    report = verify(A, 1)
    assert report.unimodular.holds is False and report.integral.holds is True
    without_middle = A[A[:, :3].sum(axis=1) < 3]
    assert_fractional_vertex(without_middle, 1, integrality(without_middle, 1))


def test_the_test_of_perfect_graphs_agrees_with_vertex_enumeration():
    rng, answers = np.random.default_rng(4), []
    graphs = [nx.gnp_random_graph(9, rng.uniform(0.3, 0.8), seed=rng) for _ in range(150)]
    for G in [*graphs, nx.complement(nx.cycle_graph(7)), nx.cycle_graph(9)]:
        A = clique_matrix(G)
        polytope = Polytope.of(*as_system(A[rng.random(len(A)) < 0.9], 1)).tidy()
        flaw = cliques.flaw(cliques.clique_rules(polytope), Clock(60))
        answers.append(flaw is None)
        assert answers[-1] == (not len(fractional_vertices(polytope, Clock(60))))
    assert 30 < sum(answers) < 120


def chain_of_gadgets(count):
    """Copies of z = x XOR y, each feeding the next: integral, and not unimodular."""
    A = np.zeros((4 * count, 2 * count + 1))
    for k in range(count):
        A[4 * k : 4 * k + 4, 2 * k : 2 * k + 3] = np.vstack([2 * np.eye(3) - 1, np.ones(3)])
    return A, np.tile([0, 0, 0, 2], count)


def test_integral_parts_joined_at_single_items():
    A, b = chain_of_gadgets(60)
    assert integrality(A, b, time_limit=0).holds is None
    assert "single items" in integrality(A, b, time_limit=60).reason


def test_a_rule_that_the_others_imply_does_not_spoil_a_proof():
    A = dense(nx.incidence_matrix(nx.complete_bipartite_graph(15, 15)))
    verdict = integrality(np.vstack([A, A[0] + 2 * A[15]]), [1] * 30 + [3], time_limit=60)
    assert verdict.holds and "unimodular" in verdict.reason


def test_a_declared_proof_is_reported_and_can_be_refuted():
    verdict = integrality(*chain_of_gadgets(60), declared="by induction")
    assert verdict.holds and "declared (by induction)" in verdict.reason
    assert "declared" in integrality([[1, 1]], 1, declared="plain").reason
    knapsack = np.arange(1.0, 41)[None]
    for A, b in [(knapsack, 100), (clique_matrix(nx.complement(nx.cycle_graph(13))), 1)]:
        verdict = integrality(A, b, declared="wishful")
        assert_fractional_vertex(A, b, verdict)
        assert "refuted" in verdict.reason


def test_an_empty_polytope_names_only_the_rules_in_conflict():
    G = nx.complete_bipartite_graph(30, 30)
    G.add_edges_from([("x", 0), ("y", 0)])
    A, b = equalities(nx.incidence_matrix(G), 1)
    rules = [f"<{node} at most>" for node in G] + [f"<{node} at least>" for node in G]
    verdict = integrality(A, b, rules=rules, declared="no help")
    assert_minimal_conflict(A, b, verdict)
    assert all(rules[row] in verdict.reason for row in verdict.conflict[:25])
    assert integrality([[1, 1], [0, 0]], [1, -1]).conflict == (1,)


def test_a_conflict_that_needs_every_node_is_shown_to_be_minimal():
    verdict = integrality(*equalities(nx.incidence_matrix(nx.complete_bipartite_graph(20, 21)), 1))
    assert len(verdict.conflict) == 41 and "none can be left out" in verdict.reason


def test_a_dense_system_has_a_checked_vertex():
    A = np.random.default_rng(6).random((60, 120)) < 0.3
    assert_fractional_vertex(A, 8, integrality(A, 8, time_limit=0))


def test_many_blocks_and_large_networks():
    A = network_matrix(60, 150, np.random.default_rng(5), 6)
    gadget, b = chain_of_gadgets(1)
    whole = sp.block_diag([A, *[gadget] * 500])
    assert integrality(whole, np.concatenate([np.ones(60), np.tile(b, 500)])).holds


def test_the_report_prints_and_keeps_names_as_text():
    report = verify([[2]], [1], items=["<b>"], rules=["r"])
    assert repr(report).startswith("totally unimodular? no: ")
    assert "1/2 on <b>" in repr(report) and "<b>" not in report._repr_html_()
    assert not report.integral and not cg.Verdict(None, "unknown") and cg.Verdict(True, "known")


@pytest.mark.parametrize(
    ("b", "options", "message"),
    [([1, 1], {}, "1 rows"), ([np.nan], {}, "NaN in row 0"), ([1], {"items": "abc"}, "3 names")],
)
def test_bad_input(b, options, message):
    with pytest.raises(cg.CombgraphError, match=message):
        integrality([[1, 1]], b, **options)
