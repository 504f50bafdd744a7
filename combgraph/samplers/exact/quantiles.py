"""One chain's held quantiles: their share of the collapsed likelihood, and of its curvature."""

from collections.abc import Iterator, Sequence

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Floats, Ints
from combgraph._base.random import new_stream
from combgraph.blocks.common.latent import Latent
from combgraph.blocks.common.protocol import Cases
from combgraph.blocks.quantiles import kernel
from combgraph.blocks.quantiles.program import Program, lay_out
from combgraph.samplers.protocol import Arrays

_OPERATIONS_PER_PROGRAM = 200_000
# Some proposals are wholly new. The others are for unlikely responses, which would refuse those.
_SHARES_KEPT = (0.0, 0.7)


def programs(cases: Sequence[Cases], part_of_cell: Ints) -> Iterator[Program]:
    """Programs for threads to share. Components in doubt are kept apart from the others."""
    for in_doubt in (False, True):
        batch, size = [], 0
        for each in cases:
            if (len(each.template.truths) > 1) != in_doubt:
                continue
            step = max(_OPERATIONS_PER_PROGRAM // len(each.template.operations), 1)
            for cells in np.split(each.cells, range(step, len(each.cells), step)):
                batch.append(each._replace(cells=cells))
                size += len(cells) * len(each.template.operations)
                if size >= _OPERATIONS_PER_PROGRAM:
                    yield lay_out(batch, part_of_cell)
                    batch, size = [], 0
        if batch:
            yield lay_out(batch, part_of_cell)


class Quantiles:
    """One program, with the state and the random stream that one chain keeps for it."""

    def __init__(
        self, program: Program, latent: Latent, log_quantile: Floats, seed: np.random.SeedSequence
    ) -> None:
        self._program, self._latent, self._stream = program, latent, new_stream(seed)
        self._state = kernel.start(program, log_quantile, self._stream)
        self._in_doubt = len(program.truth) > len(self._state.before)
        ones = np.ones(len(program.cell)), np.arange(len(program.cell)), program.first_cell
        member = sp.csr_array(ones)
        self._pairs = sp.csr_array(member.T @ member)
        self._pairs.data[:] = 0.0

    def refresh(self, iteration: int) -> None:
        """Move the quantiles, and draw the true responses."""
        kept = _SHARES_KEPT[iteration % len(_SHARES_KEPT)]
        kernel.refresh(self._program, self._state, self._latent, self._stream, kept)

    def weigh_records(self) -> None:
        """Take up the cells' present evidence."""
        if self._in_doubt:
            kernel.weigh_records(self._program, self._state, self._latent)

    def evaluate(self, mean: Floats, wanted: Ints, residuals: Floats, out: Floats) -> None:
        """The wanted parts' log-likelihoods, and their slopes in these cells' means."""
        kernel.evaluate(self._program, self._state, mean, wanted, residuals, out, self._stream[:0])

    def observe_curvature(self, parts: int, scratch: Floats) -> None:
        """Add the curvature in the present means: that of Gauss and Newton, or, for a sum over
        true responses, whose own need not be positive, the outer product of its gradient."""
        noise = self._stream[:0] if self._in_doubt else self._stream
        arguments = self._latent.mean, np.ones(parts, np.int64), scratch, np.zeros(parts), noise
        kernel.evaluate(self._program, self._state, *arguments)
        slopes, pairs = scratch[self._program.cell], self._pairs
        pairs.data += np.repeat(slopes, np.diff(pairs.indptr)) * slopes[pairs.indices]

    def curvature(self) -> tuple[Ints, sp.csr_array]:
        """These cells, and the total curvature among them since the last call."""
        total = self._pairs.copy()
        self._pairs.data[:] = 0.0
        return self._program.cell, total

    def arrays(self) -> Arrays:
        """The live arrays that carry over from one iteration to the next."""
        own = {name: getattr(self._state, name) for name in ("score", "evidence")}
        return {**own, "stream": self._stream, "pairs": self._pairs.data}
