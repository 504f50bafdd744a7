"""The samplers against a posterior that needs no Markov chain: that of the smallest survey."""

from functools import partial
from typing import NamedTuple

import numpy as np
from arviz_stats.base import array_stats
from scipy import optimize, special, stats

from benchmarks.paper.session import Session, print_table
from benchmarks.paper.surveys import result_of, workload_of
from benchmarks.paper.two_items import probabilities
from benchmarks.workloads import Floats, Workload

_METHODS = ("exact", "hit_and_run", "pseudo_marginal")
_PRIOR_VARIANCE = 10
_PROPOSALS = 50_000
_FALSE_ALARM = 0.01


class Moments(NamedTuple):
    """The coefficients' means and standard deviations as two rows, and their Monte Carlo errors."""

    values: Floats
    errors: Floats

    @classmethod
    def of_chain(cls, draws: Floats) -> "Moments":
        """From one chain of (draws, coefficients)."""
        errors = [array_stats.mcse(draws.T[:, None], method=name) for name in ("mean", "sd")]
        return cls(np.array([draws.mean(axis=0), draws.std(axis=0)]), np.array(errors))

    def gaps(self, other: "Moments") -> Floats:
        """The differences from an independent estimate, in Monte Carlo errors."""
        return abs(self.values - other.values) / np.hypot(self.errors, other.errors)


def closed_form(workload: Workload, proposals: int) -> Moments:
    """The posterior of "at most one of two", by importance sampling from a t around its mode."""
    X, response = workload.X, (workload.Y @ [1, 2]).astype(int)
    assert X is not None

    def log_posterior(beta: Floats) -> float:
        chances = np.choose(response, probabilities(X @ beta.reshape(-1, 2)))
        return np.log(np.maximum(chances, 1e-300)).sum() - beta @ beta / (2 * _PRIOR_VARIANCE)

    mode = optimize.minimize(lambda beta: -log_posterior(beta), np.zeros(workload.truth.size)).x
    # The optimiser's own estimate of the curvature can be far too narrow in some directions.
    slope = partial(optimize.approx_fprime, f=log_posterior, epsilon=1e-4)
    covariance = np.linalg.inv(-optimize.approx_fprime(mode, slope, 1e-4))
    proposal = stats.multivariate_t(mode, (covariance + covariance.T) / 2, df=10, seed=0)
    draws = proposal.rvs(proposals)
    weights = special.softmax([log_posterior(beta) for beta in draws] - proposal.logpdf(draws))
    assert 1 / (weights @ weights) > proposals / 4, "the proposal does not suit the posterior"
    mean = weights @ draws
    sd = np.sqrt(weights @ (draws - mean) ** 2)
    influences = np.array([draws - mean, ((draws - mean) ** 2 - sd**2) / (2 * sd)])
    return Moments(np.array([mean, sd]), np.sqrt(weights**2 @ influences**2))


def agreement(session: Session) -> None:
    """Three samplers on survey(2, 1), against its closed-form likelihood and each other."""
    results = {method: result_of(session, (2, 1), method) for method in _METHODS}
    moments = {method: Moments.of_chain(result.draws) for method, result in results.items()}
    truth = closed_form(workload_of(session, (2, 1)), 500 if session.quick else _PROPOSALS)
    moments["closed form"] = truth
    pairs = [(method, "closed form") for method in _METHODS]
    pairs += [(first, second) for k, first in enumerate(_METHODS) for second in _METHODS[:k]]
    comparisons = len(pairs) * truth.values.size
    limit = stats.norm.isf(_FALSE_ALARM / (2 * comparisons))

    def row(first: str, second: str) -> list[object]:
        one, other = moments[first], moments[second]
        gaps, ratios = one.gaps(other), one.values[1] / other.values[1]
        return [
            first,
            second,
            f"{abs(one.values - other.values)[0].max():.4f} ({gaps[0].max():.1f})",
            f"{ratios.min():.2f} to {ratios.max():.2f} ({gaps[1].max():.1f})",
            bool(gaps.max() < limit),
        ]

    for method, result in results.items():
        print(f"{method}: {result.steps:,} iterations, least bulk ESS {result.ess.min():,.0f}.")
    print(f"Posterior sds are {truth.values[1].min():.3f} to {truth.values[1].max():.3f}.")
    print(
        f"In brackets, the largest gap in Monte Carlo errors. The limit is {limit:.1f}, which "
        f"right samplers pass {1 - _FALSE_ALARM:.0%} of the time over {comparisons} comparisons.\n"
    )
    header = ["method", "against", "largest gap in a mean", "ratios of sds", "agree"]
    print_table(header, (row(*pair) for pair in pairs))
