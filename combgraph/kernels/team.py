"""All the kernels that a data set needs, run as one."""

from collections.abc import Callable, Iterator
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from combgraph.arrays import Bools, Floats, Ints, Spread, Stream, for_each
from combgraph.kernels import closure, listed, network, probit, simplex
from combgraph.kernels.latent import Latent, thaw
from combgraph.kernels.random import new_stream
from combgraph.kernels.sorting import Sorted
from combgraph.kernels.system import System
from combgraph.rows import components

_KERNELS = {"closure": closure, "network": network, "integral": simplex}
_CELLS_PER_SHARD, _MOST_SHARDS = 50_000, 32


def shard_count(cells: int) -> int:
    """How many ways to split some work. Threads play no part, so they cannot change a draw."""
    return min(max(cells // _CELLS_PER_SHARD, 1), _MOST_SHARDS)


class Job(NamedTuple):
    """A kernel's module, by name, and its structure for some cells."""

    kernel: str
    structure: Any
    prices: sp.csr_array | None = None


class Certificate(NamedTuple):
    """One job's live certificate, with the part of each entry and the bounds that it sets."""

    values: Floats
    freedom: Ints
    part: Ints
    cell: Ints
    prices: sp.csr_array  # (entries, cells)


def make_jobs(cells: Sorted, singles: Ints, on: Bools) -> list[Job]:
    """Jobs for all the tied cells, and for `singles`."""
    jobs = []
    for kind, system in cells.systems.items():
        kernel = _KERNELS[kind]
        for shard in _shards(system):
            structure = kernel.prepare(shard, on)
            prices = kernel.prices(structure) if hasattr(kernel, "prices") else None
            jobs.append(Job(kernel.__name__, structure, prices))
    jobs += [Job(listed.__name__, listed.prepare(share)) for share in _shares(cells.listings)]
    if len(singles):
        for some in np.array_split(singles, shard_count(len(singles))):
            jobs.append(Job(probit.__name__, probit.prepare(some)))
    return jobs


def _shards(system: System) -> Iterator[System]:
    """Split between components, which are observations and the blocks within them."""
    count = shard_count(len(system.cell))
    if count == 1:
        yield system
        return
    of_row, of_cell = components(system.matrix)
    sizes = np.bincount(of_cell)
    shard = (np.cumsum(sizes) - sizes) * count // len(of_cell)
    for k in np.unique(shard):
        yield system.select(shard[of_row] == k, shard[of_cell] == k)


def _shares(listings: list[listed.Listing]) -> Iterator[list[listed.Listing]]:
    """Deal the observations of the listed blocks out in turn."""
    work = sum(listing.cells.size * len(listing.responses) for listing in listings)
    count = min(shard_count(work // 10), 8)  # Each share holds its own copy of a list.
    for k in range(count):
        dealt = [
            listing._replace(cells=listing.cells[(k + i) % count :: count])
            for i, listing in enumerate(listings)
        ]
        if share := [listing for listing in dealt if len(listing.cells)]:
            yield share


class _Member:
    """A job, with the state and the random stream that one chain keeps for it."""

    def __init__(self, job: Job, latent: Latent, part_of_cell: Ints, stream: Stream) -> None:
        self.kernel, self.structure = import_module(job.kernel), job.structure
        self.prices = job.prices
        self.latent, self.part_of_cell, self.stream = latent, part_of_cell, stream
        self.state = self.kernel.start(job.structure, latent.on)
        self.part_of_certificate = part_of_cell[job.structure.owner]

    def sweep(self) -> None:
        self.kernel.sweep(self.structure, self.state, self.latent, self.stream)

    def freeze(self) -> None:
        self.kernel.freeze(self.structure, self.state, self.latent)

    def scale(self, growth: Floats) -> None:
        certificate = self.state.certificate
        certificate *= growth if len(growth) == 1 else growth.take(self.part_of_certificate)

    def thaw(self, growth: Floats) -> None:
        self.scale(growth)
        thaw(self.structure.cell, self.latent, growth, self.part_of_cell, self.stream)


class Team:
    """One chain's kernels. Each job owns its cells and its stream, so they can run at once."""

    def __init__(
        self, jobs: list[Job], latent: Latent, part_of_cell: Ints, seed: np.random.SeedSequence
    ) -> None:
        self._members = [
            _Member(job, latent, part_of_cell, new_stream(own))
            for job, own in zip(jobs, seed.spawn(len(jobs)), strict=True)
        ]
        # Only work that was large enough to be split repays a hand-over between threads.
        self._worth_spreading = len({job.kernel for job in jobs}) < len(jobs)

    def sweep(self, spread: Spread = map) -> None:
        """Update every utility once."""
        self._each(_Member.sweep, spread)

    def freeze(self, spread: Spread = map) -> None:
        """Name the piece of the cone that the utilities are in."""
        self._each(_Member.freeze, spread)

    def thaw(self, growth: Floats, spread: Spread = map) -> None:
        """Scale each part's piece, and draw the utilities that are free in it."""
        self._each(lambda member: member.thaw(growth), spread)

    def scale(self, growth: Floats) -> None:
        """Scale the certificates, after the utilities of each part have been scaled."""
        self._each(lambda member: member.scale(growth), map)

    def certificates(self) -> list[Certificate]:
        """The certificates that can be moved within their pieces."""
        return [
            Certificate(
                member.state.certificate,
                member.state.freedom,
                member.part_of_certificate,
                member.structure.cell,
                member.prices,
            )
            for member in self._members
            if member.prices is not None
        ]

    def arrays(self) -> dict[str, np.ndarray]:
        """The live arrays that carry over from one sweep to the next, apart from `Latent`."""
        return {
            f"{name}_{k}": array
            for k, member in enumerate(self._members)
            for name, array in (("stream", member.stream), *member.state._asdict().items())
            if name in ("stream", "certificate", "outflow") and array.size
        }

    def _each(self, action: Callable[[_Member], None], spread: Spread) -> None:
        for_each(action, self._members, spread if self._worth_spreading else map)
