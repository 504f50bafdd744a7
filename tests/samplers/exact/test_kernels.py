import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import linear_sum_assignment

import combgraph as cg
from combgraph._base.random import new_stream
from combgraph.blocks.common.latent import HELD, new_latent
from combgraph.blocks.network import nearby
from combgraph.blocks.network import sweep as network
from combgraph.blocks.sorting import sort_cells
from combgraph.blocks.sweeping import Sweeper, make_jobs
from tests.kernel_cases import CASES, arcs, best, bipartite, feasible

FALSE_ALARM = 1e-4


def against_rejection(constraints, chains=1500):
    """The corrected p-value of sampled against rejection-sampled utilities, for three responses."""
    rng, responses = np.random.default_rng(0), feasible(constraints)
    mean = rng.normal(scale=0.6, size=responses.shape[1])
    proposals = mean + rng.standard_normal((100_000, len(mean)))
    winner = best(responses, proposals)
    by_count = np.argsort(np.bincount(winner, minlength=len(responses)))
    p_values = []
    for k in {0, by_count[len(by_count) // 2], by_count[-1]}:
        Y = np.tile(responses[k], (chains, 1))
        draws = cg.sample_utilities(constraints, Y, mean, 1, seed=1, warmup=60)[0]
        assert (best(responses, draws) == k).all()
        views = np.column_stack([np.eye(len(mean)), 2 * responses[k] - 1])
        p_values.extend(stats.ks_2samp(draws @ views, proposals[winner == k] @ views).pvalue)
    return min(p_values) * len(p_values)


@pytest.mark.parametrize("name", CASES)
def test_kernels_agree_with_rejection_sampling(name):
    kind, constraints = CASES[name]
    assert [block.kind.name for block in constraints.plan().blocks] == ([kind] if kind else [])
    assert against_rejection(constraints) > FALSE_ALARM


def test_that_comparison_catches_a_kernel_with_slightly_wrong_means(monkeypatch):
    sweep = network.sweep

    def broken(structure, state, latent, stream):
        sweep(structure, state, latent._replace(mean=latent.mean + 0.2), stream)

    monkeypatch.setattr(network, "sweep", broken)
    assert against_rejection(CASES["matching"][1]) < FALSE_ALARM


def test_resampling_leaves_the_averages_of_k77_where_they_were():
    before = np.random.default_rng(0).standard_normal((4000, 49))
    Y = np.zeros(before.shape, bool)
    for y, gain in zip(Y, np.maximum(before, 0).reshape(-1, 7, 7), strict=True):
        males, females = linear_sum_assignment(gain, maximize=True)
        y[7 * males + females] = gain[males, females] > 0
    constraints = cg.Constraints(bipartite(7, 7), np.ones(14))
    after = cg.sample_utilities(constraints, Y, 0, 1, seed=0, warmup=60)[0]
    for chosen in (Y, ~Y):
        change = ((after - before) * chosen).sum(axis=1)
        assert abs(change.mean()) < 4 * stats.sem(change)
    assert before[Y].mean() == pytest.approx(1.29, abs=0.005 + 4 * stats.sem(before[Y]))
    assert after[Y].mean() == pytest.approx(1.29, abs=0.005 + 4 * stats.sem(after[Y]))


@st.composite
def random_rules(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    pairs = [rng.choice(5, 2, replace=False) for _ in range(8)]
    ends = np.sort(rng.integers(0, 8, (2, 6)), axis=0)
    A = draw(
        st.sampled_from(
            [
                arcs(5, pairs),
                arcs(5, pairs).T * rng.choice([-1, 1], 5),
                (np.arange(8) >= ends[0, :, None]) & (np.arange(8) <= ends[1, :, None]),
                rng.integers(-1, 3, (3, 6)),
            ]
        )
    ).astype(float)
    A = np.vstack([A, -A[rng.random(len(A)) < 0.5]])
    return cg.Constraints(A, A @ rng.integers(0, 2, A.shape[1]) + (rng.random(len(A)) < 0.3)), rng


@given(random_rules(), st.sampled_from(["known", "unknown", "misreported"]))
def test_pieces_lie_in_the_cone_and_every_point_of_one_names_it(case, records):
    constraints, rng = case
    responses, n = feasible(constraints), 30
    on = responses[rng.integers(len(responses), size=n)].astype(bool).ravel()
    seed = np.random.SeedSequence(0)
    latent = new_latent(on, records == "misreported", new_stream(seed))
    latent.mean[:] = rng.normal(size=len(on))
    if records != "known":
        doubted = rng.random(len(on)) < 0.7
        latent.evidence[doubted] = 0 if records == "unknown" else latent.side[doubted]
    certain = np.isinf(latent.evidence)
    cells = sort_cells(constraints.plan(), np.arange(len(on)).reshape(n, -1), on, certain)
    assume(cells.tied)
    sweeper = Sweeper(
        make_jobs(cells, cells.single[:0]), latent, np.zeros(len(on), np.uint32), seed
    )
    tied = np.setdiff1d(np.arange(len(on)), [*cells.single, *cells.fixed])

    def assert_in_cone():
        winners = responses[best(responses, latent.utility.reshape(n, -1))]
        assert (winners.ravel() == latent.on).all()
        assert (latent.on == on)[certain].all()

    def freeze():
        sweeper.freeze()
        return latent.side[tied], latent.bound[tied]

    for _ in range(8):
        sweeper.sweep()
        assert_in_cone()
        side, bound = freeze()
        sweeper.thaw(np.array([2.0]))
        assert_in_cone()
        side_after, bound_after = freeze()
        assert (side_after == side).all()
        np.testing.assert_allclose(bound_after, 2 * bound, atol=1e-9)
        assert (latent.utility[tied] == bound_after)[side == HELD].all()
        sweeper.thaw(np.array([0.5]))


@pytest.mark.parametrize("perfect", [False, True])
@pytest.mark.parametrize("misreported", [False, True])
def test_searching_only_nearby_arcs_gives_the_same_draws(monkeypatch, perfect, misreported):
    A, rng = bipartite(30, 30), np.random.default_rng(0)
    rules = cg.Constraints(A, np.ones(60), A_eq=A[: 30 * perfect], b_eq=np.ones(30 * perfect))
    mean = rng.normal(-1.5, 1, size=(2, 900))
    on = cg.simulate(rules, mean, seed=0).astype(bool).ravel()
    cells = sort_cells(rules.plan(), np.arange(1800).reshape(2, -1), on, np.zeros(1800, bool))

    def swept():
        seed = np.random.SeedSequence(0)
        latent = new_latent(on, misreported, new_stream(seed))
        latent.mean[:] = mean.ravel()
        if misreported:
            latent.evidence[:] = latent.side
        sweeper = Sweeper(make_jobs(cells, cells.single), latent, np.zeros(1800, np.uint32), seed)
        for _ in range(10):
            sweeper.sweep()
        assert (rules.solve(latent.utility.reshape(2, -1)).ravel() == latent.on).all()
        return latent.utility

    pruned = swept()
    monkeypatch.setattr(nearby, "_FEW_ARCS", 30)
    np.testing.assert_allclose(pruned, swept(), atol=1e-9)


def test_an_unavailable_item_has_no_utility_and_no_say():
    constraints = CASES["matching"][1]
    available = np.array([[True] * 6, [False] + [True] * 5])
    Y = np.array([[1, 0, 0, 0, 1, 0], [0, 0, 0, 0, 1, 0]])
    draws = cg.sample_utilities(constraints, Y, 0, 50, seed=0, available=available)
    assert (np.isnan(draws) == ~available).all()
    responses = feasible(constraints)
    assert (responses[best(responses, np.nan_to_num(draws, nan=-99))] == Y).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"Y": np.ones((1, 6))}, "No utilities lead to"),
        ({"Y": np.full((1, 6), np.nan)}, "is unknown in observation 0"),
        ({"mean": np.zeros(4)}, r"mean has shape \(4,\)"),
        ({"sweeps": 0}, "sweeps must be"),
        ({"seed": -1}, "seed must be"),
        ({"method": "nuts"}, 'choose "exact" or "hit_and_run"'),
        ({"steps": 3}, "no option steps"),
    ],
)
def test_bad_arguments_are_named(changes, message):
    arguments = {"Y": np.zeros((1, 6)), "mean": 0, "sweeps": 1} | changes
    with pytest.raises(cg.CombgraphError, match=message):
        cg.sample_utilities(CASES["matching"][1], **arguments)
