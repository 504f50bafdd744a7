"""The best feasible response for given utilities."""

import numpy as np

from combgraph._base.arrays import Bools, Floats
from combgraph.blocks.common.protocol import Plan
from combgraph.errors import CombgraphError

_CELLS_AT_ONCE = 2**18


def solve(plan: Plan, utilities: Floats) -> Bools:
    """The feasible response of the largest total utility, for each row of `utilities` (n, d).

    The plan has one row or n. Raises `InfeasibleResponse` if an observation has no response.
    """
    n, d = utilities.shape
    if plan.n not in (1, n) or plan.open.shape[1] != d:
        raise CombgraphError(
            f"the utilities have shape {utilities.shape}, but the rules, b= and available= are for "
            f"{plan.open.shape}. Give a column for each item and a row for each observation."
        )
    unusable = ~np.isfinite(utilities) & plan.open
    if unusable.any():
        i, j = np.argwhere(unusable)[0]
        raise CombgraphError(
            f"the utility of item {j} in observation {i} (counting from 0) is {utilities[i, j]}. "
            "Utilities must be finite; to rule an item out, use available=."
        )
    on = plan.forced_on | (plan.free & (utilities > 0))
    for block in plan.blocks:
        observations = plan.observations_of(block, n)
        step = max(1, _CELLS_AT_ONCE // max(block.matrix.shape))
        for start in range(0, len(observations), step):
            some = observations[start : start + step]
            cells = np.ix_(some, block.items)
            on[cells] |= block.kind.solve(block, plan, some, utilities[cells])
    return on
