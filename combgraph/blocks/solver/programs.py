"""Any rules, as integer programs."""

import numpy as np

from combgraph._base.arrays import Bools, Floats
from combgraph.blocks.common.or_tools import Answer, Backend, program
from combgraph.blocks.common.protocol import Block
from combgraph.blocks.common.stacks import Stack
from combgraph.blocks.solver.oracle import Oracle, only_limits

_SAT_STEPS = 2.0**40
_SAT_SETTINGS = "num_workers: 1 absolute_gap_limit: 0 catch_sigint_signal: false"


def _branch_and_bound(block: Block, problems: Stack, utilities: Floats) -> Answer | None:
    values = program("sat", _SAT_SETTINGS, problems, np.rint(utilities * _SAT_STEPS))
    return None if values is None else Answer(values > 0.5, _SAT_STEPS)


_CP_SAT = Backend(_branch_and_bound, columns_per_call=1, cost=5000)


class IntegerProgram(Oracle):
    """A block's rules in its first observation, solved by CP-SAT."""

    method = "OR-Tools' CP-SAT"

    def __init__(self, block: Block) -> None:
        k = len(block.items)
        labels = np.zeros(k, int), np.full(k, block.observations[0]), np.arange(k)
        self._problem = Stack(block.matrix.tocsc(), block.lower[0], block.upper[0], *labels)
        self._block, self._only_limits, self.cost = block, only_limits(block), k * _CP_SAT.cost

    def best(self, utilities: Floats, known: Bools | None = None) -> Bools:
        """See `Oracle.best`."""
        if not self._only_limits:
            return _CP_SAT.solve_stack(self._block, self._problem, utilities)
        on = utilities > 0
        if not self._problem.allows(on):
            wanted = np.flatnonzero(on)
            problem = self._problem.columns(wanted)
            on[wanted] = _CP_SAT.solve_stack(self._block, problem, utilities[wanted])
        return on
