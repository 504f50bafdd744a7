"""The paper's baseline: an independent probit for each item, as if there were no rules."""

from combgraph.design.problem import Problem
from combgraph.samplers import exact
from combgraph.samplers.protocol import Sampler

APPROXIMATE = (
    "it ignores the rules, so its coefficients are biased however many observations there are, "
    "and it gives probability to impossible responses"
)


def prepare(problem: Problem) -> Sampler:
    """The exact sampler of the same records and design, with the rules taken away."""
    return exact.prepare(problem.without_rules)
