"""Any rules, as integer programs."""

import numpy as np

from combgraph._base.arrays import Floats
from combgraph.blocks.common.or_tools import Answer, Backend, program
from combgraph.blocks.common.protocol import Block
from combgraph.blocks.common.stacks import Stack

_SAT_STEPS = 2.0**40
_SAT_SETTINGS = "num_workers: 1 absolute_gap_limit: 0 catch_sigint_signal: false"


def _branch_and_bound(block: Block, problems: Stack, utilities: Floats) -> Answer | None:
    """Solve any block as an integer program, by CP-SAT."""
    values = program("sat", _SAT_SETTINGS, problems, np.rint(utilities * _SAT_STEPS))
    return None if values is None else Answer(values > 0.5, _SAT_STEPS)


BRANCH_AND_BOUND = Backend(_branch_and_bound, columns_per_call=1, cost=5000)
