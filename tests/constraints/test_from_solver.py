import threading
import time

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import adapters
import combgraph as cg

pytestmark = pytest.mark.filterwarnings(
    "ignore::combgraph.ConvergenceWarning", "ignore:The bands of single items"
)
QUICK = {"draws": 30, "warmup": 30, "chains": 2, "seed": 1, "progress": False}


def best_two(utilities):
    return utilities.argsort().argsort() >= len(utilities) - 2


def two_of(solve=best_two, **options):
    return cg.Constraints.from_solver(solve, items=list("abcde"), **options)


def model_of(rules, formula="0 + x", n=20, **options):
    x = np.random.default_rng(0).normal(size=(n, len(rules.items)))
    Y = cg.simulate(rules, x, seed=1, available=options.get("available"))
    data = pd.DataFrame({"site": np.arange(n) % 3})
    return cg.Model(rules, Y, formula, data=data, item_data={"x": x}, **options)


def test_feasibility_is_what_the_solver_can_return():
    rules = two_of()
    Y = [{"a", "b"}, {"a"}, {"a": 1, "b": None}, {"a": 1, "b": 1, "c": 1, "d": None}]
    assert rules.is_feasible(Y).tolist() == [True, False, True, False]
    assert not rules.is_feasible([{"a", "b"}], available=[0, 1, 1, 1, 1])
    assert not rules.is_feasible([{"a"}], available=[1, 0, 0, 0, 0])
    assert two_of(drop_unavailable=True).is_feasible([{"a"}], available=[1, 0, 0, 0, 0])
    with pytest.raises(cg.InfeasibleResponse, match=r"observation 1, the solver never gives.* on"):
        cg.Model(rules, Y[:2])
    with pytest.raises(cg.InfeasibleResponse, match=r"observation 1.*not available"):
        rules.solve(np.zeros((2, 5)), available=[[1, 1, 0, 0, 0], [1, 0, 0, 0, 0]])


@pytest.mark.parametrize(
    "use",
    [
        lambda rules: rules.A,
        lambda rules: rules.verify(),
        lambda rules: rules.solve(np.zeros(5), b=[1]),
        lambda rules: rules & adapters.choice(rules.items),
        lambda rules: adapters.choice(rules.items) & rules,
        lambda rules: model_of(rules).fit(method="pseudo_marginal", **QUICK),
        lambda rules: model_of(rules).fit(**QUICK).log_likelihood(progress=False),
    ],
)
def test_what_needs_the_matrix_says_so(use):
    with pytest.raises(cg.CombgraphError, match="solver"):
        use(two_of())


def greedy(utilities, costs=(5, 4, 3, 3, 1)):
    on, room = np.zeros(5), 7
    for j in np.argsort(-utilities):
        if utilities[j] > 0 and costs[j] <= room:
            on[j], room = 1, room - costs[j]
    return on


@pytest.mark.parametrize(
    ("solve", "message"),
    [
        (lambda u: 1 / 0, "raised ZeroDivisionError"),
        (lambda u: best_two(u)[1:], r"of shape \(4,\).*5 zeros and ones"),
        (lambda u: {"a", "b"}, "5 zeros and ones"),
        (lambda u: None, "returned None"),
        (lambda u: best_two(u) / 2, "returned 0.5 for"),
        (lambda u: u * np.nan, "returned nan for a"),
        (lambda u: best_two(-u), "not exact"),
        (greedy, "not exact"),
    ],
)
def test_a_faulty_solver_gets_a_clear_error(solve, message):
    with pytest.raises(cg.CombgraphError, match=message):
        model_of(two_of(solve)).fit(**QUICK)
    with pytest.raises(AssertionError):
        cg.testing.check_adapter(two_of(solve), lambda chosen: len(chosen) == 2)


@pytest.mark.parametrize(
    ("sets", "message"), [([[0]], "does not allow"), ([["a"]], "positions"), ([[7]], "positions")]
)
def test_wrong_exchange_sets_are_refused(sets, message):
    with pytest.raises(cg.CombgraphError, match=message):
        model_of(two_of(exchanges=lambda y: sets)).fit(**QUICK)


def test_a_solver_may_round_and_overwrite_its_input_and_is_never_called_by_two_threads():
    busy = threading.Lock()

    def solve(utilities):
        assert busy.acquire(blocking=False)
        time.sleep(0)
        on, utilities[:] = best_two(np.rint(1e6 * utilities)), 0
        busy.release()
        return on.tolist()

    fits = [model_of(two_of(f), n=8).fit(**QUICK, workers=2) for f in (solve, best_two)]
    np.testing.assert_array_equal(*(fit.posterior["alpha"] for fit in fits))


def test_check_adapter_takes_a_solver():
    cg.testing.check_adapter(two_of(), lambda chosen: len(chosen) == 2, draws=200, sweeps=15)
    with pytest.raises(AssertionError, match="the definition allows"):
        cg.testing.check_adapter(two_of(), lambda chosen: len(chosen) <= 2)


def test_separation_is_found():
    x = np.random.default_rng(0).normal(size=(20, 5))
    with pytest.warns(cg.CombgraphWarning, match="x separates"):
        cg.Model(two_of(), two_of().solve(x), "0 + x", item_data={"x": x})


def test_a_saved_fit_keeps_its_summary_and_predicts_once_it_has_its_solver(tmp_path, capsys):
    available = np.arange(5) != np.arange(20)[:, None] % 2
    model = model_of(two_of(), "x + (1 | item)", available=available)
    assert "called about 80 times" in str(model)
    with pytest.warns(cg.CombgraphWarning, match="unidentified: Intercept"):
        fit = model.fit(**QUICK | {"progress": True})
    assert "will take roughly" in capsys.readouterr().err
    path, effort = fit.save(tmp_path / "fit.nc"), {"draws": 5, "noise": 4, "progress": False}
    bare, expected = cg.load(path), fit.predict(**effort).to_frame()
    pd.testing.assert_frame_equal(bare.summary(), fit.summary())
    with pytest.raises(cg.CombgraphError, match=r"solver=solve"):
        bare.predict(**effort)
    whole = cg.load(bare.save(path), solver=best_two)
    pd.testing.assert_frame_equal(whole.predict(**effort).to_frame(), expected)
    np.testing.assert_allclose(expected["probability"].sum(), 2 * 20)
    with pytest.raises(cg.CombgraphError, match="not the fit's own"):
        cg.load(path, solver=lambda u: np.arange(5) == u.argmax())


def test_an_adapter_brings_its_solver_back(tmp_path):
    fit = model_of(adapters.spanning_tree(nx.complete_graph(4)), n=6).fit(**QUICK)
    loaded = cg.load(fit.save(tmp_path / "fit.nc"))
    with pytest.raises(cg.CombgraphError):
        loaded.findings()  # A tree has no divorce rate.
    new = {"graph": nx.cycle_graph(5), "item_data": {"x": np.zeros((6, 5))}}
    found = loaded.predict(**new, draws=10, noise=100, progress=False).to_frame()
    np.testing.assert_allclose(found["probability"], 0.8, atol=0.07)
