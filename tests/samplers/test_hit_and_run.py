import numpy as np
import pytest
import scipy.sparse as sp
from scipy import stats

import combgraph as cg
from combgraph._base.random import new_stream
from combgraph._base.sparse_rows import SparseRows
from combgraph.samplers.hit_and_run import polyhedron, sample_utilities
from tests.small_systems import every_response

SEED = np.random.SeedSequence(0)
KERNELS = ["exponential", "half_gaussian"]


@pytest.mark.parametrize(
    ("low", "high"), [(-0.5, 0.3), (-3, 0.2), (-0.1, np.inf), (1, 1.3), (2, 3), (-40.02, -40)]
)
def test_the_two_sided_normal(low, high):
    stream = new_stream(SEED)
    draws = [polyhedron.normal_between(stream, float(low), float(high)) for _ in range(4000)]
    assert stats.kstest(draws, stats.truncnorm(low, high).cdf).pvalue > 1e-4


@pytest.mark.parametrize(
    ("rate", "low", "high"), [(2, -1, 0.5), (-0.3, -np.inf, 1), (900, 2, 4), (1e-15, -1, 3)]
)
def test_the_truncated_exponential(rate, low, high):
    stream, ends = new_stream(SEED), (float(rate), float(low), float(high))
    draws = np.array([polyhedron.exponential_between(stream, *ends) for _ in range(4000)])
    depths = abs(rate) * (draws - low if rate > 0 else high - draws)
    assert stats.kstest(depths, stats.truncexpon(abs(rate) * (high - low)).cdf).pvalue > 1e-4


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("rejection_up_to", [0, 3])
def test_duals_follow_the_kernel_on_the_polyhedron(kernel, rejection_up_to):
    matrix = sp.csr_array([[2.0, 0, 0], [0, -1, 0], [1, -1, 0], [-1, 1, 1]])
    ceiling = np.array([3.0, -0.2, 0.1, 1.0])
    rng = np.random.default_rng(0)
    free = rng.exponential(size=(60_000, 3))
    free = free if kernel == "exponential" else abs(rng.standard_normal(free.shape))
    expected = free[(free @ matrix.T <= ceiling).all(axis=1)]

    indices = matrix.indptr.astype(np.uint64), matrix.indices.astype(np.uint32)
    arguments = (
        new_stream(SEED),
        SparseRows(*indices, matrix.data),
        polyhedron.Rows(0, 0, 2, 4),
        polyhedron.Settings(150, kernel == "half_gaussian", rejection_up_to),
        polyhedron.Scratch(ceiling, *np.zeros((5, 8))),
    )
    draws = np.tile(expected[0], (3000, 1))
    for u in draws:
        polyhedron.draw_duals(*arguments, u)
    assert (draws @ matrix.T <= ceiling + 1e-9).all()
    for ours, theirs in zip(draws.T, expected.T, strict=True):
        assert stats.ks_2samp(ours, theirs).pvalue > 1e-4


SYSTEMS = {
    "a path of pairs": ([[1, 1, 0], [0, 1, 1]], [1, 1]),
    "an equality": ([[1, 1, 1], [-1, -1, -1]], [1, -1]),
    "an order with an idle rule": ([[-1, 1, 0], [0, -1, 1], [1, 0, -1]], [0, 0, 1]),
    "bounds that need rounding": ([[2, 2, 0], [0, -1, -1]], [3, -0.5]),
    "an item that can never flip": ([[1, 1, 0], [-1, 0, 0], [1, 1, 1]], [1, -1, 2]),
    "no rule": (np.zeros((0, 3)), []),
}


def best(A, b, zeta, available):
    responses = every_response(A, b, available)
    return responses[(np.nan_to_num(zeta) @ responses.T).argmax(axis=-1)]


def assert_forward_simulation_is_kept(A, right_sides, available, **options):
    """Given y = T(zeta), fresh utilities for y are distributed as zeta was."""
    situations = list(zip(right_sides, available, strict=True))
    mean = np.broadcast_to([0.4, -0.3, 0.1], (len(situations), 2000 // len(situations), 3))
    zeta = mean + np.random.default_rng(1).standard_normal(mean.shape)
    Y = np.array([best(A, b, z, a) for (b, a), z in zip(situations, zeta, strict=True)])
    b, exists = (np.repeat(x, mean.shape[1], axis=0) for x in (right_sides, available))
    flat = Y.reshape(-1, 3), mean.reshape(-1, 3)
    fresh = sample_utilities(A, b, *flat, 80, SEED, available=exists, **options)[-1]
    assert (np.isnan(fresh) == ~exists).all()
    for (b, a), y, old, new in zip(situations, Y, zeta, fresh.reshape(Y.shape), strict=True):
        assert (best(A, b, new, a) == y).all()
        for power in 1, 2:
            change = (new**power - old**power)[:, a]
            for gap in np.hstack([change, change * (2 * y[:, a] - 1)]).T:
                assert abs(gap.mean()) < 4.2 * stats.sem(gap)


@pytest.mark.parametrize("name", SYSTEMS)
def test_utilities_are_exact_with_rejection(name):
    A, b = SYSTEMS[name]
    assert_forward_simulation_is_kept(
        sp.csr_array(np.array(A, float)), np.array([b], float), np.ones((1, 3), bool), block=2
    )


@pytest.mark.parametrize("kernel", KERNELS)
def test_utilities_by_a_walk_with_each_observations_own_rules(kernel):
    A = sp.csr_array([[1.0, 1, 0], [1, 1, 1]])
    available = np.array([[True, True, True], [True, False, True]])
    options = {"kernel": kernel, "rejection_up_to": 0, "steps": 30}
    assert_forward_simulation_is_kept(A, np.array([[1.0, 2], [1, 1]]), available, **options)


def test_a_sweep_moves_one_block_of_items():
    Y = np.zeros((1, 150), bool)
    A, b = sp.csr_array(np.ones((1, 150))), np.ones((1, 1))
    draws = sample_utilities(A, b, Y, np.zeros(Y.shape), 30, SEED)
    moved = np.diff(draws[:, 0], axis=0) != 0
    assert (moved.sum(axis=1) == 100).all() and moved.any(axis=0).all()


@pytest.mark.parametrize(
    "option", [{"steps": 0}, {"block": 2.5}, {"kernel": "gamma"}, {"stepz": 3}]
)
def test_a_bad_option_is_named(option):
    A, b, Y = sp.csr_array([[1.0, 1]]), np.ones((1, 1)), np.zeros((1, 2), bool)
    with pytest.raises(cg.CombgraphError, match=next(iter(option))):
        sample_utilities(A, b, Y, np.zeros((1, 2)), 1, SEED, **option)
