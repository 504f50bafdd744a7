"""What the chains share for moving unknown traits: rounds of values that share no cell."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Floats, Ints
from combgraph.blocks.common.protocol import Job
from combgraph.design.unknown.columns import VaryingColumns
from combgraph.design.unknown.traits import UnknownTraits
from combgraph.samplers.exact.segments import Segments
from combgraph.samplers.exact.traits_kernels import Touched


class Followers(NamedTuple):
    """The entries of one job's certificate that follow some unknown values."""

    certificate: int
    entry: Ints
    place: slice  # among those of the round


class Round(NamedTuple):
    """Unknown values of one population that can all be moved at once."""

    population: int
    values: Ints
    columns: VaryingColumns
    touched: Touched
    followers: list[Followers]
    leader: Ints  # by follower, its member
    weight: Floats  # by follower, the sum of its squared prices


def with_columns(shared: sp.csc_array, positions: Ints, values: Floats) -> sp.csc_array:
    """A matrix with some columns replaced. Their zeros are stored, so every cell has a place."""
    size, new = shared.shape[0], dict(zip(positions.tolist(), values, strict=True))
    everywhere = np.arange(size, dtype=np.int32), np.array([0, size], np.int32)
    columns = [
        sp.csc_array((new[k], *everywhere), shape=(size, 1)) if k in new else shared[:, [k]]
        for k in range(shared.shape[1])
    ]
    return sp.hstack(columns, format="csc")


class TraitsLayout:
    """Where the segments store the varying columns, and the rounds that update them."""

    def __init__(
        self,
        unknown: UnknownTraits,
        first_term: int,
        order: Ints,
        segments: Sequence[Segments],
        jobs: Sequence[Job],
    ) -> None:
        self.unknown, self.coefficients = unknown, first_term + unknown.columns.positions
        self.origin, self.segment = _origins(segments, self.coefficients)
        priced = [(job.prices, job.structure.cell) for job in jobs if job.prices is not None]
        self.rounds = [
            self._round(g, values, order, priced)
            for g in range(len(unknown.groups))
            for values in self._colours(g)
        ]

    def places(self, column: int) -> Ints:
        """Where one of the varying columns is stored for each cell."""
        return self.origin[self.segment, column] + np.arange(len(self.segment))

    def _members(self, group: int, values: Ints) -> list[Ints]:
        """For each end that a population has, each cell's place among `values`, or -1."""
        population = self.unknown.groups[group][0]
        slots = self.unknown.columns.traits[population.trait]
        member = np.full(len(slots.table), -1, np.int32)
        member[slots.unknown[values - slots.values.start]] = np.arange(len(values))
        return [member[slots.of_cell[end]] for end in population.ends]

    def _colours(self, group: int) -> Iterator[Ints]:
        values = np.r_[self.unknown.groups[group][1]]
        ends = np.array(self._members(group, values))
        conflicts = nx.empty_graph(len(values))
        if len(ends) == 2:
            conflicts.add_edges_from(
                ends[:, (ends.min(axis=0) >= 0) & (ends[0] != ends[1])].T.tolist()
            )
        colours = nx.greedy_color(conflicts)
        colour = np.array([colours[k] for k in range(len(values))])
        yield from (values[colour == k] for k in range(colour.max() + 1))

    def _round(
        self, group: int, values: Ints, order: Ints, priced: list[tuple[sp.csr_array, Ints]]
    ) -> Round:
        population, everything = self.unknown.groups[group][0], self.unknown.columns
        member = np.max(self._members(group, values), axis=0)[order]
        cell = np.flatnonzero(member >= 0).astype(np.int32)
        columns = everything.using(population.trait, population.ends).in_cells(order[cell])
        entry, price = np.full(len(order), -1, np.int32), np.zeros(len(order))
        followers, leaders, count = [], [np.zeros(0, np.int32)], 0
        for k, (prices, cells) in enumerate(priced):
            if len(rows := _within_one_member(prices, member[cells])):
                own = sp.coo_array(prices[rows])
                entry[cells[own.col]], price[cells[own.col]] = count + own.row, own.data
                followers.append(Followers(k, rows, slice(count, count + len(rows))))
                leaders.append(member[cells[prices.indices[prices.indptr[rows]]]])
                count += len(rows)
        entry[entry < 0] = count
        origin = self.origin[:, np.searchsorted(everything.positions, columns.positions)].copy()
        touched = Touched(cell, member[cell], self.segment[cell], origin, entry[cell], price[cell])
        weight = np.bincount(entry, price**2, count + 1)[:-1].astype(float)
        return Round(group, values, columns, touched, followers, np.concatenate(leaders), weight)


def _origins(shards: Sequence[Segments], columns: Ints) -> tuple[Ints, Ints]:
    """`Touched.origin` for the shards' dense values laid end to end, and each cell's segment."""
    origins, lengths, before = [], [], 0
    for shard in shards:
        segment = np.repeat(np.arange(len(shard.part)), np.diff(shard.first_dense).astype(int))
        wanted = np.isin(shard.dense_column, columns)
        starts = before + shard.dense_offset[wanted] - shard.first_cell[segment[wanted]]
        origins.append(starts.reshape(len(shard.part), len(columns)))  # All of them are dense.
        lengths.append(np.diff(shard.first_cell))
        before += len(shard.dense)
    sizes = np.concatenate(lengths)
    return np.vstack(origins), np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)


def _within_one_member(prices: sp.csr_array, member: Ints) -> Ints:
    """Rows whose cells all have the same member, as those of a bird do, and share no cell."""
    rows = np.flatnonzero(np.diff(prices.indptr))
    if not len(rows):
        return rows
    members, starts = member[prices.indices], prices.indptr[rows]
    lowest, highest = np.minimum.reduceat(members, starts), np.maximum.reduceat(members, starts)
    rows = rows[(lowest >= 0) & (lowest == highest)]
    own = prices[rows]
    crowded = np.bincount(own.indices, minlength=len(member)) > 1
    return rows[abs(own) @ crowded == 0]
