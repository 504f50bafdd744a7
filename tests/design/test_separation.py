"""Terms whose size only the prior limits."""

import itertools
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import adapters
import combgraph as cg
from combgraph.design.identification.separation import separation
from combgraph.plots.report import findings
from tests.birds import free
from tests.pair_models import colony, quick_fit

pytestmark = pytest.mark.filterwarnings("error::combgraph.CombgraphWarning")
MODES = cg.Constraints([[1, 1, 1], [-1, -1, -1]], [1, -1], items=["bus", "car", "train"])


def warned(*arguments, **options):
    """A model, and its one warning of separation."""
    with pytest.warns(cg.CombgraphWarning, match="separates the data") as caught:
        model = cg.Model(*arguments, **options)
    (message,) = (str(warning.message) for warning in caught)
    return model, message


def trips(n=200, unit=1.0, offset=0.0):
    rng = np.random.default_rng(0)
    given = {"cost": offset + unit * rng.random((n, 3)), "comfort": rng.normal(size=(n, 3))}
    return MODES.solve(-given["cost"]).astype(float), given


@pytest.mark.parametrize(("unit", "offset"), [(1, 0), (1e-8, 0), (1e8, 0), (1, 1000)])
def test_always_the_cheapest_mode(unit, offset):
    Y, given = trips(unit=unit, offset=offset)
    _, message = warned(MODES, Y, "0 + cost + comfort", item_data=given)
    assert message.startswith("cost separates")
    Y[:3] = MODES.solve(given["cost"][:3])
    cg.Model(MODES, Y, "0 + cost + comfort", item_data=given)


def test_the_size_of_a_separating_term_is_no_finding():
    Y, given = trips()
    fit = quick_fit(warned(MODES, Y, "0 + cost", item_data=given)[0])
    assert fit.summary().note["cost"].startswith("separates the data")
    (sentence,) = findings.coefficients(fit)
    assert sentence.startswith("No size is given for cost")


def test_a_sum_of_terms_separates_where_neither_does_alone():
    given = trips()[1]
    Y = MODES.solve(given["comfort"] - 3 * given["cost"])
    assert "cost" in warned(MODES, Y, "0 + cost + comfort", item_data=given)[1].split(":")[0]
    cg.Model(MODES, Y, "0 + cost", item_data=given)


def aged(idle):
    G = colony([f"m{k}" for k in range(6)], [f"f{k}" for k in range(5)])
    nx.set_node_attributes(G, {f"m{k}": ["adult", "old", "young"][k % 3] for k in range(6)}, "age")
    rules = adapters.matching(G)
    mean = np.where(rules.item_table()["male_age"] == idle, -99, -1.0)
    return rules, cg.simulate(rules, np.tile(mean, (15, 1)), 0).astype(float)


@pytest.mark.parametrize(
    ("idle", "named", "marked"),
    [
        ("young", "male_age[T.young]", [2]),
        ("adult", "male_age being adult (the reference level)", [0, 1, 2]),
    ],
)
@pytest.mark.parametrize("unknown", [False, True])
def test_a_class_that_never_pairs(idle, named, marked, unknown):
    rules, Y = aged(idle)
    Y[:4, ::2] = np.where(unknown, np.nan, Y[:4, ::2])
    model, message = warned(rules, Y, "male_age + female_weight")
    assert message.startswith(f"{named} separates")
    assert np.flatnonzero(separation(model.problem).unbounded).tolist() == marked
    cg.Model(rules, Y, "female_weight + (1 | male_age)")
    cg.Model(*aged(None), "male_age + female_weight")


@pytest.mark.parametrize("value", [0, 1])
def test_responses_that_are_all_empty_or_all_full(value):
    data = pd.DataFrame({"x": np.linspace(-1, 2, 30)})
    model, _ = warned(free(3), np.full((30, 3), value), "x", data=data)
    assert separation(model.problem).unbounded[0]


def test_a_question_that_is_always_answered_alike_or_by_a_threshold():
    rules = adapters.skip_logic(nx.DiGraph([("drinks", "daily"), ("drinks", "wine")]))
    data = pd.DataFrame({"age": np.linspace(18, 80, 300)})
    Y = cg.simulate(rules, np.zeros((300, 3)), 0).astype(float)
    cg.Model(rules, Y, per_item="age", data=data)
    Y[:, 2] = Y[:, 0]
    Y[:20, 2] = np.nan
    assert "Intercept[wine] separates" in warned(rules, Y, per_item="1")[1]
    retired = np.column_stack([Y[:, 0], data["age"] > 65])
    message = warned(free(2), retired, per_item="age", data=data)[1]
    assert message.startswith("Alone or together, each of Intercept[1], age[1] separates")


def test_rare_kin_who_never_pair_where_everyone_must():
    G = colony(range(12), range(12, 24))
    nx.set_edge_attributes(G, {edge: float(edge == (0, 12)) for edge in G.edges}, "kin")
    rules = adapters.matching(G, perfect=True)
    Y = cg.simulate(rules, np.tile(-99 * rules.item_table()["kin"], (6, 1)), 0)
    model, message = warned(rules, Y, "kin + male_weight + male_weight:female_weight")
    assert message.startswith("kin separates")
    assert separation(model.problem).unbounded.sum() == 1


RULES = [
    adapters.matching(colony("ab", "xyz")),
    adapters.matching(colony("abc", "xyz"), perfect=True),
    adapters.matching(nx.complete_graph(4)),
    adapters.partial_order(nx.DiGraph([(0, 1), (0, 2), (2, 3)])),
    adapters.path(nx.DiGraph([(0, 1), (0, 2), (1, 2), (1, 3), (2, 3)]), 0, 3),
    cg.Constraints([[2, 3, 1, 2]], [4]),
]


@pytest.mark.parametrize("rules", RULES)
def test_it_agrees_with_one_program_over_every_feasible_response(rules):
    d, verdicts = len(rules.items), []
    every = np.array(list(itertools.product([0, 1], repeat=d)))
    feasible = every[rules.is_feasible(every)]
    for seed in range(30):
        rng = np.random.default_rng(seed)
        n = rng.integers(2, 9)
        W = np.stack([np.ones((n, d)), rng.normal(size=(n, d)), rng.random((n, d)) < 0.4], axis=2)
        Y = cg.simulate(rules, W @ rng.normal(size=3), seed).astype(float)
        losses = np.einsum("ikj,ijq->ikq", Y[:, None] - feasible, W).reshape(-1, 3)
        best = linprog(-losses.sum(axis=0), -losses, np.zeros(len(losses)), bounds=(-1, 1))
        with warnings.catch_warnings(action="ignore"):
            found = separation(cg.Model.from_arrays(rules, Y, W=W).problem)
        verdicts.append(best.fun < -1e-6)
        assert found.leading.any() == found.unbounded.any() == verdicts[-1], seed
    assert 0 < sum(verdicts) < len(verdicts)


def test_only_the_option_that_nobody_chose_is_blamed():
    modes = adapters.choice(["bus", "car", "train", "bike", "boat"])
    _, message = warned(modes, np.eye(5)[np.arange(40) % 4], per_item="1")
    assert message.startswith("Intercept[boat] separates") and "bus" not in message
