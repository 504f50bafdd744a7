"""Integral blocks, as linear programs."""

import numpy as np

from combgraph._base.arrays import Floats
from combgraph.blocks.common.or_tools import Answer, Backend, program
from combgraph.blocks.common.protocol import Block
from combgraph.blocks.common.stacks import Stack
from combgraph.errors import NotIntegral

_GLOP_STEPS = 1e11
_GLOP_SETTINGS = "use_preprocessing: false dual_feasibility_tolerance: 1e-12"


def _simplex(block: Block, problems: Stack, utilities: Floats) -> Answer | None:
    """Solve an integral block as a linear program, by GLOP."""
    values = program("glop", _GLOP_SETTINGS, problems, utilities)
    if values is None:
        return None
    if np.abs(values - np.rint(values)).max() > 1e-6:
        raise NotIntegral(
            "the rules were declared to be integral, but the best point for some utilities is "
            "fractional. Remove declared_integral=, or correct the rules."
        )
    return Answer(values > 0.5, _GLOP_STEPS)


SIMPLEX = Backend(_simplex, columns_per_call=200, cost=200)
