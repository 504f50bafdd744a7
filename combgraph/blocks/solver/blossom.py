"""Limits on the degrees of any graph, by Edmonds' blossom algorithm in rustworkx."""

import math
from itertools import count

import numpy as np

from combgraph._base.arrays import Bools, Floats
from combgraph.blocks.common.or_tools import no_response
from combgraph.blocks.common.protocol import Block
from combgraph.blocks.solver.oracle import Oracle

_BITS = 90  # rustworkx adds up whole numbers of 128 bits.
_NO_ITEM = -1


class Blossom(Oracle):
    """Rows are nodes and items are edges, rewritten as a matching in which some places must fill.

    A node has a place for each partner that it may have. An edge that could join two pairs of
    places at once, or that repeats another, becomes a path of three links (Tutte's gadget). Its two
    inner places must be filled, so either both outer links are on, or neither.
    """

    method = "a blossom algorithm"

    def __init__(self, block: Block) -> None:
        degree, number = np.diff(block.matrix.indptr), count()
        most = np.minimum(block.upper[0], degree).astype(int)
        places = [[next(number) for _ in range(size)] for size in most]
        least = block.lower[0].clip(0).astype(int)
        needed = [place for own, size in zip(places, least, strict=True) for place in own[:size]]
        columns, links, joined = block.matrix.tocsc(), [], set()
        for item in range(len(block.items)):
            ends = sorted(columns.indices[columns.indptr[item] : columns.indptr[item + 1]].tolist())
            first, second = places[ends[0]], places[ends[1]] if ends[1:] else [next(number)]
            if min(len(first), len(second)) == 1 and (first[0], second[0]) not in joined:
                joined.add((first[0], second[0]))
                links += [(a, b, item) for a in first for b in second]
            else:
                inner = next(number), next(number)
                needed += inner
                links += [(a, inner[0], item) for a in first] + [(*inner, _NO_ITEM)]
                links += [(inner[1], b, _NO_ITEM) for b in second]
        self._places, self._links = next(number), np.array(links)
        self._bonus = np.isin(self._links[:, :2], needed).sum(axis=1)
        self._needed, self._block, self.cost = set(needed), block, 60.0 * len(links)
        self._item_of = {ends: item for a, b, item in links for ends in ((a, b), (b, a))}

    @staticmethod
    def suits(block: Block) -> bool:
        """Whether each item counts once towards one or two rows."""
        entries = np.bincount(block.matrix.indices)
        return bool((block.matrix.data == 1).all() and entries.max() <= 2)

    def best(self, utilities: Floats, known: Bools | None = None) -> Bools:
        """See `Oracle.best`."""
        import rustworkx

        scaled = np.ldexp(utilities, _BITS - math.frexp(np.abs(utilities).max())[1])
        weights = np.append(scaled, 0.0)[self._links[:, 2]]
        useful = np.flatnonzero((weights > 0) | (self._bonus > 0))
        reward = 2 * self._places << _BITS  # for a needed place: more than all the utilities
        first, second = self._links[useful, :2].T.tolist()
        whole = map(int, weights[useful].tolist())
        if self._needed:
            bonuses = self._bonus[useful].tolist()
            whole = map(lambda weight, bonus: weight + reward * bonus, whole, bonuses)
        graph: rustworkx.PyGraph = rustworkx.PyGraph()
        graph.add_nodes_from(range(self._places))
        graph.add_edges_from(list(zip(first, second, whole, strict=True)))
        pairs = rustworkx.max_weight_matching(graph, weight_fn=int)
        if self._needed and self._needed.difference(*pairs):
            raise no_response(int(self._block.observations[0]), self._block.items)
        on = np.zeros(len(utilities) + 1, bool)
        on[[self._item_of[pair] for pair in pairs]] = True
        return on[:_NO_ITEM]
