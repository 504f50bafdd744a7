import numpy as np
import pytest
import scipy.sparse as sp
from scipy.special import ndtr

from combgraph.blocks.responding import Responder
from combgraph.blocks.solving import solve
from combgraph.blocks.splitting import make_plan
from combgraph.errors import InfeasibleResponse
from combgraph.results.prediction.tally import add_chances
from tests.small_systems import SYSTEMS, every_response, system


def true_thresholds(responses, utilities):
    others = (utilities @ responses.T)[:, :, None] - utilities[:, None] * responses
    off, on = (np.where(responses == state, others, -np.inf).max(axis=1) for state in (0, 1))
    return off - on


@pytest.mark.parametrize("name", SYSTEMS)
def test_responses_and_thresholds_equal_enumeration(name, monkeypatch):
    monkeypatch.setattr("combgraph.blocks.closure._WORTH_LISTING", (0, 0))
    rng = np.random.default_rng(0)
    for _ in range(8):
        A, b = system(name, rng)
        d = A.shape[1]
        available = np.vstack([np.ones(d, bool), rng.random((4, d)) < 0.8])
        available = available[[len(every_response(A, b, row)) > 0 for row in available]]
        plan = make_plan(A, b, available)
        for i, row in enumerate(available):
            items = np.flatnonzero(row)
            responses = every_response(A, b, row)[:, items]
            utilities = rng.normal(rng.normal(), 1, (40, len(items)))
            on, thresholds = Responder.of(plan, i, items).respond(utilities, thresholds=True)
            np.testing.assert_array_equal(on, responses[(utilities @ responses.T).argmax(axis=1)])
            expected = true_thresholds(responses, utilities)
            np.testing.assert_allclose(thresholds[:, : len(items)], expected, atol=1e-5)


def test_a_nodes_thresholds_are_those_of_the_network_without_it():
    rng = np.random.default_rng(2)
    A, _ = system("matching", rng)
    b, items = np.array([1, 1, 2, 1, 2, 1.0]), np.arange(9)
    responder, responses = Responder.of(make_plan(A, b), 0, items), every_response(A, b)
    utilities, planes = rng.normal(size=(200, 9)), responder.planes(A)
    thresholds = responder.respond(utilities, thresholds=True)[1].reshape(200, 3, 9)
    np.testing.assert_array_equal(planes > 0, b == 1)
    for own, plane in zip(A.toarray()[b == 1] > 0, planes[b == 1], strict=True):
        hopeless = np.where(own, -100, utilities)
        expected = true_thresholds(responses, hopeless)[:, own]
        np.testing.assert_allclose(thresholds[:, plane, own], expected, atol=1e-5)


def large_system(name, rng):
    tail, head = rng.integers(0, 40, 200), rng.integers(0, 40, 200)
    tail, head = tail[tail != head], head[tail != head]
    eye = np.eye(40)
    if name == "matching":
        return np.vstack([eye[:, tail], eye[:, head]]), rng.integers(1, 3, 80)
    A = eye[:, tail] - eye[:, head]
    if name == "closure":
        return (A * np.sign(tail - head)).T[:70], np.zeros(70)
    net = A @ (rng.random(len(tail)) < 0.2)
    return np.vstack([A, -A]), np.concatenate([net, -net])


@pytest.mark.parametrize("name", ["matching", "flow", "closure"])
def test_compiled_solvers_equal_or_tools_on_several_large_components(name, monkeypatch):
    rng = np.random.default_rng(1)
    parts = [large_system(name, rng), system("flow", rng), large_system(name, rng)]
    A = sp.csr_array(sp.block_diag([sp.csr_array(A) for A, _ in parts]))
    A = A[:, rng.permutation(A.shape[1])]
    plan, items = make_plan(A, np.concatenate([b for _, b in parts])), np.arange(A.shape[1])
    utilities = rng.normal(size=(60, len(items))) + rng.normal(size=(60, 1))
    expected = solve(plan, utilities)
    compiled = Responder.of(plan, 0, items)
    on, thresholds = compiled.respond(utilities, thresholds=True)
    assert not len(compiled.counted())
    np.testing.assert_array_equal(on, expected)

    rows, moved = np.arange(60), rng.choice(np.flatnonzero(np.isfinite(thresholds[0, items])), 60)
    for side in (-1, 1):
        nudged = utilities.copy()
        nudged[rows, moved] = thresholds[rows, moved] + side * 1e-4
        assert (solve(plan, nudged)[rows, moved] == (side > 0)).all()

    monkeypatch.setattr("combgraph.blocks.network.respond.MOST_NODES", 10)
    monkeypatch.setattr("combgraph.blocks.closure.respond.MOST_ITEMS", 10)
    mixed = Responder.of(plan, 0, items)
    on, thresholds = mixed.respond(utilities, thresholds=True)
    np.testing.assert_array_equal(on, expected)
    assert 0 < len(mixed.counted()) == np.isnan(thresholds[0, items]).sum() < len(items)


def test_an_infeasible_network_is_an_error():
    males, females = np.kron(np.eye(3), np.ones(2)), np.kron(np.ones(3), np.eye(2))
    plan = make_plan(sp.csr_array(np.vstack([-males, females])), np.array([-1, -1, -1, 1, 1.0]))
    with pytest.raises(InfeasibleResponse, match="conflict"):
        Responder.of(plan, 0, np.arange(6)).respond(np.ones((1, 6)), thresholds=False)


def test_the_normal_table_keeps_its_stated_accuracy():
    x = np.append(np.linspace(-30, 12, 9999), [-np.inf, np.inf])[None]
    total = np.zeros_like(x)
    add_chances(x, np.zeros_like(x), np.zeros(x.shape, bool), np.zeros(1, int), total)
    np.testing.assert_allclose(total, ndtr(x), rtol=1e-3)
    np.testing.assert_allclose(total, ndtr(x), rtol=0, atol=2e-6)
