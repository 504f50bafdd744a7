"""All the kernels that a data set needs, run as one."""

from collections.abc import Callable
from importlib import import_module
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Floats, Ints, Mapper, Stream, for_each
from combgraph._base.random import new_stream
from combgraph.blocks import probit
from combgraph.blocks.common.latent import Latent, thaw
from combgraph.blocks.common.protocol import Job
from combgraph.blocks.common.system import shard_count
from combgraph.blocks.sorting import Sorted

_CARRIED = ("stream", "certificate", "outflow", "parent", "freedom")


class Certificate(NamedTuple):
    """One job's live certificate, with the part of each entry and the bounds that it sets."""

    values: Floats
    freedom: Ints
    part: Ints
    cell: Ints
    prices: sp.csr_array  # (entries, cells)


def make_jobs(cells: Sorted, singles: Ints) -> list[Job]:
    """Jobs for all the tied cells, and for `singles`."""
    jobs = [job for tied in cells.tied for job in tied.jobs()]
    if len(singles):
        for some in np.array_split(singles, shard_count(len(singles))):
            jobs.append(Job(probit.__name__, probit.prepare(some)))
    return jobs


class _Running:
    """A job, with the state and the random stream that one chain keeps for it."""

    def __init__(self, job: Job, latent: Latent, part_of_cell: Ints, stream: Stream) -> None:
        self.kernel, self.structure = import_module(job.kernel), job.structure
        self.prices, self.sweeps_every, self.adapts = job.prices, job.sweeps_every, job.adapts
        self.latent, self.part_of_cell, self.stream = latent, part_of_cell, stream
        self.state = self.kernel.start(job.structure, latent.on)
        self.part_of_certificate = part_of_cell[job.structure.owner]

    def sweep(self) -> None:
        self.kernel.sweep(self.structure, self.state, self.latent, self.stream)

    def freeze(self) -> None:
        self.kernel.freeze(self.structure, self.state, self.latent)

    def thaw(self, growth: Floats) -> None:
        self._scale(growth)
        thaw(self.structure.cell, self.latent, growth, self.part_of_cell, self.stream)

    def sweeps_in(self, iteration: int) -> bool:
        return self.sweeps_every > 0 and iteration % self.sweeps_every == 0

    def renew(self, iteration: int, sweeping: bool) -> None:
        if self.sweeps_in(iteration):
            if sweeping:
                self.sweep()
            self.freeze()
        else:
            self.kernel.refresh(self.structure, self.state, self.latent, self.stream)

    def settle(self, growth: Floats, iteration: int) -> None:
        if self.sweeps_in(iteration + 1):
            self.thaw(growth)
        else:
            self._scale(growth)

    def _scale(self, growth: Floats) -> None:
        certificate = self.state.certificate
        certificate *= growth if len(growth) == 1 else growth.take(self.part_of_certificate)


class Sweeper:
    """One chain's kernels. Each job owns its cells and its stream, so they can run at once."""

    def __init__(
        self, jobs: list[Job], latent: Latent, part_of_cell: Ints, seed: np.random.SeedSequence
    ) -> None:
        self._running = [
            _Running(job, latent, part_of_cell, new_stream(own))
            for job, own in zip(jobs, seed.spawn(len(jobs)), strict=True)
        ]
        # Only work that was large enough to be split repays a hand-over between threads.
        self._worth_threads = len({job.kernel for job in jobs}) < len(jobs)

    def adapt(self, allowed: bool) -> None:
        """Say whether kernels may tune themselves, which they may in warm-up only."""
        for job in self._running:
            if job.adapts:
                job.state.adapting[0] = allowed

    def sweep(self, mapper: Mapper = map) -> None:
        """Update every utility once."""
        self._each(_Running.sweep, mapper)

    def freeze(self, mapper: Mapper = map) -> None:
        """Name the piece of the cone that the utilities are in."""
        self._each(_Running.freeze, mapper)

    def thaw(self, growth: Floats, mapper: Mapper = map) -> None:
        """Scale each part's piece, and draw the utilities that are free in it."""
        self._each(lambda job: job.thaw(growth), mapper)

    def renew(self, iteration: int, mapper: Mapper = map, *, sweeping: bool = True) -> None:
        """After `settle`, move to a new piece and name it, by each job's quickest way."""
        self._each(lambda job: job.renew(iteration, sweeping), mapper)

    def settle(self, growth: Floats, iteration: int, mapper: Mapper = map) -> None:
        """Scale each part's piece, and draw the utilities that the next iteration will need."""
        self._each(lambda job: job.settle(growth, iteration), mapper)

    def certificates(self) -> list[Certificate]:
        """The certificates that can be moved within their pieces."""
        return [
            Certificate(
                job.state.certificate,
                job.state.freedom,
                job.part_of_certificate,
                job.structure.cell,
                job.prices,
            )
            for job in self._running
            if job.prices is not None
        ]

    def arrays(self) -> dict[str, np.ndarray]:
        """The live arrays that carry over from one sweep to the next, apart from `Latent`."""
        return {
            f"{name}_{k}": array
            for k, job in enumerate(self._running)
            for name, array in (("stream", job.stream), *job.state._asdict().items())
            if name in (*_CARRIED, *getattr(job.kernel, "CARRIED", ())) and array.size
        }

    def _each(self, action: Callable[[_Running], None], mapper: Mapper) -> None:
        for_each(action, self._running, mapper if self._worth_threads else map)
