from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linear_sum_assignment

from benchmarks.solvers import by_solver
from combgraph.blocks.kinds import KINDS
from combgraph.blocks.solver.blossom import Blossom
from combgraph.blocks.solver.programs import IntegerProgram
from combgraph.blocks.solving import solve
from combgraph.blocks.splitting import make_plan
from combgraph.errors import CombgraphError, InfeasibleResponse, NotIntegral
from tests.small_systems import SYSTEMS, every_response, exact_best, system


def as_kind(plan, name, solver=IntegerProgram):
    kind = next(kind for kind in KINDS if kind.name == name)
    blocks = [replace(block, kind=kind) for block in plan.blocks]
    if name == "solver":
        blocks = [replace(block, detail=solver(block)) for block in blocks]
    return replace(plan, blocks=tuple(blocks))


def every_scale(rng, n, d):
    yield rng.normal(size=(n, d))
    yield rng.normal(size=(n, d)) * rng.choice([1e-300, 1e-9, 1, 1e9, 1e300], (n, 1))
    yield rng.normal(size=(n, d)) * rng.choice([1e-9, 1e9], (n, d))
    yield rng.normal(size=(n, d)) * 10 ** rng.uniform(-12, 12, (n, d))


def assert_best(plan, responses, utilities):
    expected = [exact_best(responses, row) for row in utilities]
    np.testing.assert_array_equal(solve(plan, utilities), expected)


def test_the_systems_cover_every_kind_of_block():
    plans = [make_plan(*system(name, np.random.default_rng(0))) for name in SYSTEMS]
    kinds = {block.kind.name for plan in plans for block in plan.blocks}
    assert kinds == {"network", "closure", "integral", "listed"}


@pytest.mark.parametrize("name", SYSTEMS)
def test_solve_equals_enumeration_at_any_mix_of_scales(name):
    rng = np.random.default_rng(1)
    for _ in range(4):
        A, b = system(name, rng)
        plan, responses = make_plan(A, b), every_response(A, b)
        for utilities in every_scale(rng, 25, A.shape[1]):
            assert_best(plan, responses, utilities)


@pytest.mark.parametrize(
    ("name", "solver"),
    [
        ("odd_cycles", IntegerProgram),
        ("odd_cycles", Blossom),
        ("knapsack", IntegerProgram),
    ],
)
def test_solvers_equal_enumeration(name, solver):
    rng = np.random.default_rng(2)
    A, b = system(name, rng)
    for utilities in every_scale(rng, 6, A.shape[1]):
        assert_best(as_kind(make_plan(A, b), "solver", solver), every_response(A, b), utilities)


@pytest.mark.parametrize("name", SYSTEMS)
def test_each_observation_has_its_own_right_side_and_items(name):
    rng = np.random.default_rng(3)
    A, b = system(name, rng)
    B = b + (rng.random((40, len(b))) < 0.2)
    available = rng.random((40, A.shape[1])) < 0.8
    lists = [every_response(A, *situation) for situation in zip(B, available, strict=True)]
    possible = np.flatnonzero([len(responses) for responses in lists])
    utilities = rng.normal(size=available.shape)
    expected = [exact_best(lists[i], utilities[i]) for i in possible]
    utilities[~available] = np.nan
    found = solve(make_plan(A, B[possible], available[possible]), utilities[possible])
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("name", ["perfect_matching", "intervals"])
def test_small_differences_between_large_utilities_decide(name):
    rng = np.random.default_rng(4)
    A, b = system(name, rng)
    assert_best(make_plan(A, b), every_response(A, b), 1e6 + rng.normal(size=(50, A.shape[1])))


@pytest.mark.parametrize("name", SYSTEMS)
def test_ties_still_give_a_feasible_optimum(name):
    rng = np.random.default_rng(5)
    A, b = system(name, rng)
    utilities = np.vstack([np.zeros(A.shape[1]), rng.integers(-1, 2, (30, A.shape[1]))])
    found = solve(make_plan(A, b), utilities)
    assert (found @ A.T - b).max() <= 0
    best = (utilities @ every_response(A, b).T).max(axis=1)
    np.testing.assert_array_equal((found * utilities).sum(axis=1), best)


def test_large_matchings_at_different_scales_in_one_row_equal_scipy():
    k, eye, ones = 60, sp.eye_array(60), np.ones((1, 60))
    one = sp.vstack([sp.kron(eye, ones), sp.kron(ones, eye)])
    A = sp.csr_array(sp.block_diag([one, one]))
    gains = np.random.default_rng(6).normal(-1, 1, (3, 2, k, k)) * [[[1e-9]], [[1e9]]]
    found = solve(make_plan(A, np.ones(4 * k)), gains.reshape(3, -1))
    for gain, on in zip(gains.reshape(6, k, k), found.reshape(6, k, k), strict=True):
        expected = np.zeros((k, k), bool)
        expected[linear_sum_assignment(gain.clip(0), maximize=True)] = True
        np.testing.assert_array_equal(on, expected & (gain > 0))


@pytest.mark.parametrize("kind", ["network", "integral"])
def test_a_conflict_that_no_single_rule_shows_names_its_observation(kind):
    males, females = np.kron(np.eye(3), np.ones(2)), np.kron(np.ones(3), np.eye(2))
    A = sp.csr_array(np.vstack([-males, females]))
    B = np.array([[-1, -1, 0, 1, 1], [-1, -1, -1, 1, 1]], float)
    with pytest.raises(InfeasibleResponse, match="observation 1"):
        solve(as_kind(make_plan(A, B), kind), np.ones((2, 6)))


def test_a_solver_names_the_observation_that_has_no_response():
    triangle = sp.csr_array(1 - np.eye(3))
    B = np.array([[1, 1, 1, 0, 0, 0], [1, 1, 1, -1, -1, -1]], float)
    with by_solver(), pytest.raises(InfeasibleResponse, match="observation 1"):
        solve(make_plan(sp.vstack([triangle, -triangle], format="csr"), B), np.ones((2, 3)))


def test_a_false_declaration_is_never_rounded_in_silence():
    plan = as_kind(make_plan(*system("odd_cycles", None)), "integral")
    with pytest.raises(NotIntegral, match="fractional"):
        solve(plan, np.ones((1, 10)))


def test_bad_utilities_are_named():
    plan = make_plan(sp.csr_array(np.ones((1, 3))), np.ones(1))
    with pytest.raises(CombgraphError, match="item 2 in observation 1"):
        solve(plan, np.array([[0, 0, 0], [0, 0, np.nan]]))
    with pytest.raises(CombgraphError, match="shape"):
        solve(plan, np.zeros((2, 4)))
    assert solve(plan, np.zeros((0, 3))).shape == (0, 3)
