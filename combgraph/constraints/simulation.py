"""Responses drawn from the model."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from combgraph._base.arguments import seeded_generator
from combgraph.constraints import Constraints
from combgraph.constraints.by_label import item_numbers
from combgraph.errors import CombgraphError


def simulate(
    constraints: Constraints,
    mean: ArrayLike,
    seed: int | np.random.SeedSequence | np.random.Generator | None = None,
    *,
    available: Any = None,
    b: Any = None,
) -> np.ndarray:
    """Add standard normal noise to `mean`, and return the best feasible responses as 0 and 1.

    `mean` is ``(d,)`` for one response or ``(n, d)`` for n. `available`, ``(n, d)``, and `b`,
    ``(n, m)``, give each observation its own items and right side; with either, a mean of shape
    ``(d,)`` holds for all n, and each gets its own noise.
    """
    d = len(constraints.items)
    means = item_numbers(mean, "mean", constraints)
    if means.ndim not in (1, 2) or means.shape[-1] != d:
        raise CombgraphError(
            f"mean has shape {means.shape}, but there are {d:,} items. Give ({d},) or (n, {d})."
        )
    generator = seeded_generator(seed)
    if means.ndim == 1 and (available is not None or b is not None):
        n = constraints.plan(b, available).n
        means = np.broadcast_to(means, (n, d)) if n > 1 else means
    return constraints.solve(
        means + generator.standard_normal(means.shape), b=b, available=available
    )
