import itertools

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from scipy import linalg

import adapters
import combgraph as cg
from benchmarks.solvers import LARGEST_Z, SMALL, by_solver, disagreement
from combgraph._base.random import new_stream
from combgraph.blocks.common.latent import HELD, new_latent
from combgraph.blocks.common.protocol import Rules
from combgraph.blocks.solver import knapsack
from combgraph.blocks.solver.hull import constant_rows
from combgraph.blocks.solver.search import Search
from combgraph.blocks.sorting import sort_cells
from combgraph.blocks.sweeping import Sweeper, make_jobs
from combgraph.samplers import exact
from tests.kernel_cases import best, feasible


def solved(rules):
    with by_solver():
        return rules.plan().blocks


def random_degree_rules(rng):
    """Parallel edges, edges with one end, capacities and nodes that must pair."""
    A = np.zeros((5, 10))
    for column in A.T:
        column[rng.choice(5, 2, replace=rng.random() < 0.2)] = 1
    least = rng.choice([0, 0, 1, 2], 5) * (rng.random() < 0.6)
    return cg.Constraints(np.vstack([A, -A]), [*np.maximum(least, rng.integers(1, 4, 5)), *-least])


def test_the_blossom_solver_equals_enumeration():
    rng, methods, refused = np.random.default_rng(0), [], 0
    for _ in range(60):
        rules = random_degree_rules(rng)
        responses, utilities = feasible(rules), rng.normal(size=(15, 10))
        with by_solver():
            if len(responses):
                assert (rules.solve(utilities) == responses[best(responses, utilities)]).all()
                methods += [block.detail.method for block in rules.plan().blocks]
                continue
            with pytest.raises(cg.InfeasibleResponse):
                rules.solve(utilities)
            refused += 1
    assert methods.count("a blossom algorithm") > 30 and refused


def test_the_general_search_equals_enumeration_without_its_fallback():
    rng, searched = np.random.default_rng(2), 0
    for _ in range(40):
        A = rng.integers(-2, 4, (5, 10)) * (rng.random((5, 10)) < 0.6) * rng.choice([1, 0.25], 10)
        total = A @ rng.integers(0, 2, 10)
        rules = cg.Constraints(
            np.vstack([A, -A[:2]]), [*total + rng.integers(0, 3, 5), *-total[:2]]
        )
        for block in solved(rules):
            search, responses = Search(block), feasible(cg.Constraints(*block.inequalities()))
            search._fallback, searched = None, searched + 1
            utilities = rng.normal(size=(20, len(block.items)))
            utilities[:5] = utilities[:5].round()
            for known in (None, responses[rng.integers(len(responses), size=20)] == 1):
                found = search.best_of_each(utilities, known)
                assert (found[:, None] == responses).all(axis=2).any(axis=1).all()
                highest = (utilities @ responses.T).max(axis=1)
                np.testing.assert_allclose((found * utilities).sum(axis=1), highest, atol=1e-12)
    assert searched > 30


@pytest.mark.parametrize("steps", ["enough", "too few"])
def test_the_knapsack_search_equals_enumeration(steps, monkeypatch):
    if steps == "too few":
        search = knapsack._search_each
        monkeypatch.setattr(
            knapsack,
            "_search_each",
            lambda u, *rest: (~search(u, *rest)[0], np.zeros(len(u), bool)),
        )
    rng = np.random.default_rng(1)
    for costs in (rng.random(10), rng.integers(1, 9, 10), [0.1, 0.2, 0.3] * 3 + [9]):
        rules = cg.Constraints([costs], [round(0.3 * sum(costs[:9]), 1)])
        every = np.array(list(itertools.product([0, 1], repeat=10)))
        responses = every[rules.is_feasible(every)]
        utilities = rng.normal(0.5, size=(200 if steps == "enough" else 5, 10))
        (block,) = solved(rules)
        assert isinstance(block.detail, knapsack.Knapsack)
        assert (rules.solve(utilities) == responses[best(responses, utilities)]).all()


@pytest.mark.parametrize(
    "rules",
    [
        adapters.matching(nx.complete_graph(6), perfect=True),
        adapters.matching(nx.complete_graph(5)),
        adapters.spanning_tree(nx.barbell_graph(3, 1)),
        cg.Constraints([[2, 3, 9, 1]], [4]),
        cg.Constraints(None, None, A_eq=[[2, 3, 5, 7, 11, 4]], b_eq=[7]),
    ],
)
def test_the_equalities_are_those_of_the_list_of_responses(rules):
    every = np.array(list(itertools.product([0, 1], repeat=len(rules.items))))
    (block,) = solved(rules)
    responses = every[rules.is_feasible(every)][:, block.items]
    whole = Rules(block, block.items, block.matrix, block.lower[0], block.upper[0])
    found = constant_rows(whole, responses[0] == 1)
    steps = responses - responses[0]
    expected = linalg.null_space(steps.T @ steps, rcond=1e-9)
    np.testing.assert_allclose(found.T @ found, expected @ expected.T, atol=1e-9)


@pytest.mark.parametrize("name", [name for name in SMALL if name != "two limits"] + ["mostly on"])
def test_pieces_lie_in_the_cone_and_every_point_of_one_names_it(name):
    roomy = [lambda: cg.Constraints([[1, 2, 3, 4, 2, 3, 2]], [14])] * 2
    rules, written = (make() for make in SMALL.get(name, roomy))
    responses, rng, n = feasible(written), np.random.default_rng(0), 20
    on = responses[rng.integers(len(responses), size=n)].astype(bool).ravel()
    solved(rules)
    seed = np.random.SeedSequence(0)
    latent = new_latent(on, False, new_stream(seed))
    latent.mean[:], latent.evidence[rng.random(len(on)) < 0.6] = rng.normal(size=len(on)), 0.5
    certain = np.isinf(latent.evidence)
    cells = sort_cells(rules.plan(), np.arange(len(on)).reshape(n, -1), on, certain)
    sweeper = Sweeper(make_jobs(cells, cells.single), latent, np.zeros(len(on), np.uint32), seed)
    freed = 0
    for _ in range(12):
        sweeper.adapt(True)
        sweeper.sweep()
        sweeper.adapt(False)
        sweeper.freeze()
        side, bound = latent.side.copy(), latent.bound.copy()
        sweeper.thaw(np.array([1.25]))
        sweeper.freeze()
        assert (latent.side == side).all()
        np.testing.assert_allclose(latent.bound, 1.25 * bound)
        assert (
            responses[best(responses, latent.utility.reshape(n, -1))].ravel() == latent.on
        ).all()
        assert (latent.on == on)[certain].all()
        freed += (side != HELD).mean() / 12
    assert freed > 0.05 and (latent.on != on).any()


@pytest.mark.parametrize(
    ("name", "records"),
    [("matching", "absent and unknown"), ("tree", "misreported"), ("budget", "whole")],
)
def test_the_posterior_is_that_of_the_list_kernel(name, records):
    assert disagreement(name, records, 600) < LARGEST_Z


def test_that_comparison_fails_without_the_solvers_check():
    assert disagreement("budget", "whole", 600, broken=True) > LARGEST_Z


@pytest.mark.parametrize("name", ["own solver", "tree"])
def test_nothing_is_learned_after_warm_up_and_a_chain_resumes_bit_for_bit(name):
    rules, rng = SMALL[name][0](), np.random.default_rng(0)
    W = rng.normal(size=(8, len(rules.items), 1))
    Y = cg.simulate(rules, W[..., 0], seed=1).astype(float)
    Y[:, :3] = np.nan if name == "tree" else Y[:, :3]
    sampler = exact.prepare(cg.Model.from_arrays(rules, Y, W=W).problem)
    first, second = (sampler.chain(np.random.SeedSequence(1), 20) for _ in range(2))
    states = []
    for step in range(40):
        first.step()
        states.append(first.state())
        if step == 10:
            second.restore(states[-1])
        elif step > 10:
            second.step()
    assert (first.draw()["alpha"] == second.draw()["alpha"]).all()
    for key in ["within_0", "across_0", "held_0", "turn_0"] + ["entry_0"] * (name != "tree"):
        assert (states[19][key] == states[39][key]).all()
    assert (states[5]["held_0"] != states[19]["held_0"]).any()


def test_large_rules_get_the_quickest_solver_and_integral_ones_none():
    def methods(rules):
        return [getattr(block.detail, "method", block.kind.name) for block in rules.plan().blocks]

    costs = np.arange(10.0, 50)
    assert methods(adapters.matching(nx.complete_graph(14))) == ["a blossom algorithm"]
    assert methods(adapters.matching(nx.complete_bipartite_graph(14, 14))) == ["network"]
    two = cg.Constraints(sp.csr_array([costs, costs[::-1]]), [400, 400])
    assert methods(two) == [Search.method]
