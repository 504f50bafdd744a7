"""The paper's baseline: an independent probit for each item, as if there were no rules."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from combgraph.blocks import make_plan
from combgraph.problem import Problem
from combgraph.samplers import exact
from combgraph.samplers.protocol import Sampler

APPROXIMATE = (
    "it ignores the rules, so its coefficients are biased however many observations there are, "
    "and it gives probability to impossible responses"
)


def prepare(problem: Problem) -> Sampler:
    """The exact sampler of the same records and design, with the rules taken away."""
    cells = problem.design.cells
    A, b = sp.csr_array((0, cells.shape[1])), np.zeros((1, 0))
    available = cells.spread(np.ones(len(cells), bool), False)
    plan = make_plan(A, b, None if available.all() else available)
    start = np.where(np.isnan(problem.records), problem.start, problem.records == 1)
    return exact.prepare(replace(problem, A=A, b=b, plan=plan, start=start, tight=None))
