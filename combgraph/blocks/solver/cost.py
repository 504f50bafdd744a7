"""What a fit will spend in solvers, said before it starts."""

from time import perf_counter

import numpy as np
from scipy.special import ndtri

from combgraph._base.arrays import Bools
from combgraph._base.wording import counted
from combgraph.blocks.common.protocol import Block, Plan
from combgraph.blocks.solver.oracle import Oracle

_CALLS_IN_A_STEP = 4  # for each observation; tuning leaves it between 2 and 6
_SECONDS_BESIDE_A_CALL = 1.5e-5
_BLOCKS_TIMED, _CALLS_TIMED = 3, 5


def calls(plan: Plan, n: int) -> str:
    """The solvers that a fit of n observations calls, and how often; or nothing."""
    blocks = _blocks(plan)
    methods = " and ".join(dict.fromkeys(block.detail.method for block in blocks))
    count = _CALLS_IN_A_STEP * sum(len(plan.observations_of(block, n)) for block in blocks)
    return methods and f"{methods}, called about {counted(count, 'time')} in each iteration"


def seconds_for_a_step(plan: Plan, responses: Bools) -> float:
    """A rough time for those calls, from a few on random utilities."""
    blocks, random = _blocks(plan), np.random.default_rng(0)
    timed, seconds = blocks[:: 1 + len(blocks) // (_BLOCKS_TIMED + 1)], 0.0
    for block in timed:
        observations = plan.observations_of(block, len(responses))
        # Somewhat more items are wanted than are on, which is what makes a solver work.
        wanted = np.clip(2 * responses[np.ix_(observations, block.items)].mean(), 0.01, 0.7)
        utilities = random.normal(ndtri(wanted), size=(_CALLS_TIMED, len(block.items)))
        times = [perf_counter()]
        for row in utilities:
            block.detail.best(row)
            times.append(perf_counter())
        # The median passes over a first call that compiles or imports.
        each = float(np.median(np.diff(times))) + _SECONDS_BESIDE_A_CALL
        seconds += _CALLS_IN_A_STEP * len(observations) * each * len(blocks) / len(timed)
    return seconds


def _blocks(plan: Plan) -> list[Block]:
    return [block for block in plan.blocks if isinstance(block.detail, Oracle)]
