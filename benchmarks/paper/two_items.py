"""Two items of which at most one is on, where every probability has a closed form."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure
from scipy.special import ndtr, owens_t

import combgraph as cg
from benchmarks.paper import published
from benchmarks.paper.session import Session, print_table
from benchmarks.workloads import Floats

_RULE = cg.Constraints([[1, 1]], [1])
_RESPONSES = ("(0, 0)", "(1, 0)", "(0, 1)", "(1, 1)")
_COLOURS = ("#dddddd", "#56B4E9", "#0072B2", "#D55E00")
_MODELS = ("unconstrained", "exact")
# The paper does not print its coefficients. With these, the two items compete around x = -1.
_TRUTH = np.array([[0.5, -0.5], [-0.5, -1.5]])


def _wins(own: Floats, other: Floats) -> Floats:
    """P(an item's utility exceeds both 0 and the other's), by Owen's bivariate normal formula."""
    h, k, rho = own + 1e-12, (own - other) / np.sqrt(2) + 1e-12, np.sqrt(0.5)
    wedges = owens_t(h, (k - rho * h) / (h * rho)) + owens_t(k, (h - rho * k) / (k * rho))
    return (ndtr(h) + ndtr(k)) / 2 - wedges - 0.5 * (h * k < 0)


def probabilities(mean: Floats, method: str = "exact") -> Floats:
    """The chances of the four responses, on the first axis, for means (..., 2)."""
    first, second = mean[..., 0], mean[..., 1]
    neither = ndtr(-first) * ndtr(-second)
    if method != "unconstrained":
        return np.array([neither, _wins(first, second), _wins(second, first), 0 * neither])
    singly = [ndtr(first) * ndtr(-second), ndtr(-first) * ndtr(second)]
    return np.array([neither, *singly, ndtr(first) * ndtr(second)])


def _draws(session: Session, X: Floats, truth: Floats) -> dict[str, Floats]:
    model = cg.Model.from_arrays(_RULE, cg.simulate(_RULE, X @ truth, seed=len(X)), X=X)
    return {name: session.fit(model, name, 1500).posterior["beta"].values[0] for name in _MODELS}


def curves(session: Session) -> None:
    """Section 5.1: the fitted probability of each response, with and without the rule."""
    x, grid = np.random.default_rng(0).standard_normal(1000), np.linspace(-3, 3, 121)
    X, new = (np.column_stack([np.ones(len(values)), values]) for values in (x, grid))
    fitted = {
        name: probabilities(new @ draws, name).mean(axis=1)
        for name, draws in _draws(session, X, _TRUTH).items()
    }
    true = probabilities(new @ _TRUTH)
    print(f"n = 1000, {session.steps(1500):,} iterations, x from -3 to 3.\n")
    papers = {"unconstrained": "biased; (1, 1) has mass", "exact": "recovers the truth"}
    print_table(
        ["model", "largest error in a probability", "largest P(1, 1)", "paper"],
        ([name, abs(p - true).max(), p[3].max(), papers[name]] for name, p in fitted.items()),
    )
    figure = Figure(figsize=(9, 2.9), layout="constrained")
    axes = figure.subplots(1, 3, sharey=True)
    titles = ("Unconstrained fit", "Constrained fit", "Truth")
    for ax, title, p in zip(axes, titles, [*fitted.values(), true], strict=True):
        ax.stackplot(grid, p, labels=_RESPONSES, colors=_COLOURS)
        ax.set(title=title, xlabel="x", xlim=(-3, 3), ylim=(0, 1))
    axes[0].set_ylabel("Probability")
    axes[-1].legend(title="Response", loc="center left", bbox_to_anchor=(1, 0.5), reverse=True)
    session.save(figure, "paper-curves")


def bias(session: Session) -> None:
    """Section 4.1: more data do not cure the unconstrained model."""

    def rows() -> Iterator[list[object]]:
        for n in (100, 1000) if session.quick else (100, 1000, 10_000, 100_000):
            draws = _draws(session, np.ones((n, 1)), np.zeros((1, 2)))
            both = probabilities(draws["unconstrained"], "unconstrained")[3].mean()
            means = [f"{draws[name][..., 0].mean():.3f} ({draws[name][..., 0].std():.3f})"
                     for name in _MODELS]  # fmt: skip
            yield [f"{n:,}", ndtr(draws["unconstrained"]).mean(), both, *means]
        yield ["the paper's limit", published.SHARE_ON, published.BOTH_ON, "not 0", "0"]

    print(f"Both true means are 0; {session.steps(1500):,} iterations.\n")
    unconstrained = ["unconstrained P(on)", "its P(1, 1)", "its first mean (sd)"]
    print_table(["n", *unconstrained, "exact first mean (sd)"], rows())
