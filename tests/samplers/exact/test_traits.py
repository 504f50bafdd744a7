"""Unknown traits, against quadrature: three males, each of whom chooses between two females."""

import networkx as nx
import numpy as np
import pytest
from scipy import special, stats

import adapters
import combgraph as cg
from combgraph.samplers.exact import traits
from combgraph.samplers.running.convergence import convergence

pytestmark = pytest.mark.filterwarnings("ignore::combgraph.CombgraphWarning")
NAN = np.nan
SIZE = {"M0": NAN, "M1": -0.5, "M2": 1.0, "F0": NAN, "F1": 0.4, "F2": -1.0, "F3": 0.1, "F4": 1.5}
SIZE |= {"F5": -0.3}
MORPH = dict(zip(SIZE, ["a", "a", "b", "b", None, "a", "b", "a", "a"], strict=True))
# How often each male had nobody, his first female and his second.
CHOICES = [(0, 1, 5), (3, 2, 1), (1, 4, 1)]
PRIOR_SD = 0.7


def model_of(formula, roles):
    G = nx.Graph((f"M{k // 2}", f"F{k}") for k in range(6))
    for bird in G:
        G.add_node(bird, size=SIZE[bird], morph=MORPH[bird], **({"sex": bird[0]} if roles else {}))
    years = [np.repeat(range(3), counts) for counts in CHOICES]
    Y = [
        [(f"M{k}", f"F{2 * k + choice - 1}") for k, choice in enumerate(year) if choice]
        for year in zip(*years, strict=True)
    ]
    priors = dict.fromkeys(["Intercept", *formula.split(" + ")], PRIOR_SD)
    return cg.Model(adapters.matching(G), Y, formula, priors=priors, missing="estimate")


def next_size(known, centre, spread, quantile):
    """The predictive distribution of the normal-inverse-gamma population in the manual."""
    known, weight = np.array(known), 0.01 + len(known)
    mean = (0.01 * centre + known.sum(axis=0)) / weight
    squares = 2 * spread**2 + ((known - mean) ** 2).sum(axis=0) + 0.01 * (mean - centre) ** 2
    freedom = 2 + len(known)
    return mean + np.sqrt(squares / freedom * (1 + 1 / weight)) * stats.t.ppf(quantile, freedom)


def by_quadrature(terms, roles):
    """Posterior means of the coefficients, both sizes and F1 being of morph b; and of squares."""
    u = stats.qmc.Sobol(len(terms) + 4, seed=0).random(2**16).T
    known = {s: [v for b, v in SIZE.items() if b[0] == s and not np.isnan(v)] for s in "MF"}
    if roles:
        spread = np.concatenate([v - np.mean(v) for v in known.values()]).std()
        his, hers = (next_size(v, np.mean(v), spread, q) for v, q in zip(known.values(), u))  # noqa: B905
    else:
        both = known["M"] + known["F"]
        his = next_size(both, np.mean(both), np.std(both), u[0])
        more = [*np.outer(both, np.ones(len(his))), his]
        hers = next_size(more, np.mean(both), np.std(both), u[1])
    is_b = u[2] < (3 / 7 if roles else 4 / 10)
    size, morph = SIZE | {"M0": his, "F0": hers}, MORPH | {"F1": np.where(is_b, "b", "a")}
    alpha = PRIOR_SD * special.ndtri(u[3:])
    nodes, weights = np.polynomial.legendre.leggauss(24)
    log = 0.0
    for k, (nobody, *counts) in enumerate(CHOICES):
        means = []
        for female in (f"F{2 * k}", f"F{2 * k + 1}"):
            values = (
                f(size[f"M{k}"], size[female], morph[f"M{k}"] == morph[female]) for f in terms
            )
            means.append(alpha[0] + sum(a * v for a, v in zip(alpha[1:], values, strict=True)))
        log = log + nobody * special.log_ndtr(-np.array(means)).sum(axis=0)
        for count, own, other in zip(counts, means, means[::-1], strict=True):
            low, high = np.maximum(own - 5, 0), np.maximum(own + 5, 3)
            z = low + (high - low) * (nodes[:, None] + 1) / 2
            chance = (
                weights @ (stats.norm.pdf(z - own) * special.ndtr(z - other)) * (high - low) / 2
            )
            log = log + count * np.log(chance + 1e-300)
    weight, values = np.exp(log - log.max()), np.array([*alpha, his, hers, is_b])
    values = np.vstack([values, values[:-1] ** 2])
    weight /= weight.sum()
    mean = values @ weight
    return mean, np.sqrt((values - mean[:, None]) ** 2 @ weight**2)


def worst_error(formula, terms, roles, draws):
    model = model_of(formula, roles)
    posterior = model.fit(draws=draws, warmup=150, chains=1, seed=1, progress=False).posterior
    order = ["size of M0", "size of F0", "morph of F1"]
    alpha = posterior["alpha"].sel(term=["Intercept", *formula.split(" + ")])
    values = np.concatenate([alpha, posterior["trait"].sel(unknown=order)], axis=2)
    values = np.concatenate([values, values[..., :-1] ** 2], axis=2)
    ess = convergence(np.moveaxis(values, 2, 0))[:, 0]
    exact, error = by_quadrature(terms, roles)
    return abs((values.mean((0, 1)) - exact) / np.sqrt(values.var((0, 1)) / ess + error**2)).max()


WITH_ROLES = (
    "male_size + same_morph + male_size:female_size",
    [lambda m, f, same: m, lambda m, f, same: same, lambda m, f, same: m * f],
    True,
)
WITHOUT_ROLES = (
    "sum_size + same_morph + sqrt(gap_size)",
    [lambda m, f, same: m + f, lambda m, f, same: same, lambda m, f, same: abs(m - f) ** 0.5],
    False,
)


@pytest.mark.parametrize("case", [WITH_ROLES, WITHOUT_ROLES], ids=["roles", "none"])
def test_the_posterior_is_that_of_quadrature(case):
    assert worst_error(*case, draws=2000) < 4


def test_a_potential_that_follows_without_its_jacobian_is_caught(monkeypatch):
    follow = traits._follow
    monkeypatch.setattr(traits, "_follow", lambda *given: (follow(*given)[0], 0.0 * given[0]))
    assert worst_error(*WITH_ROLES, draws=1000) > 4


def test_where_everyone_pairs_the_origin_of_a_trait_does_not_matter(monkeypatch):
    """A product far from zero mixes only if its column is balanced. Near zero it needs no help."""
    size = np.random.default_rng(0).normal(size=16)

    def product(origin):
        G = nx.complete_bipartite_graph(8, 8)
        for bird in G:
            G.add_node(bird, sex="MF"[bird // 8], size=size[bird] + origin if bird % 4 else NAN)
        rules = adapters.matching(G, perfect=True)
        Y = cg.simulate(rules, np.tile(np.outer(size[:8], size[8:]).ravel(), (3, 1)), seed=1)
        term = "male_size:female_size"
        model = cg.Model(rules, Y, f"0 + {term}", priors={term: 1}, missing="estimate")
        fit = model.fit(draws=800, warmup=150, chains=1, seed=1, progress=False)
        table = fit.summary(effects=True)
        assert table["ess_bulk"].min() > 20
        return table.loc[term]

    far = product(30)
    monkeypatch.setattr(traits.Balance, "of_jobs", lambda certificates: [])
    near = product(0)
    error = np.hypot(*(each["sd"] / each["ess_bulk"] ** 0.5 for each in (far, near)))
    assert far["ess_bulk"] > near["ess_bulk"] / 3
    assert abs(far["mean"] - near["mean"]) < 4 * error
