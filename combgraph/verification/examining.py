"""Prove one connected block of rules integral, or find a fractional vertex of it."""

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from combgraph._base.arrays import Floats
from combgraph._base.rows import components, graph_components
from combgraph.verification import cliques, fractional
from combgraph.verification.inputs import Clock, OutOfTime
from combgraph.verification.polytope import Polytope
from combgraph.verification.reduction import Submatrix, core, odd_cycle
from combgraph.verification.unimodular import unimodularity
from combgraph.verification.vertices import fractional_vertices

UNIMODULAR = "the rules that can bind are totally unimodular with integer right sides"
PERFECT = "the rules are the cliques of a perfect graph"
ENUMERATED = "every vertex was listed in exact arithmetic"
JOINED = "parts that are integral meet only in single items"

# A proof, a fractional vertex, or nothing.
Finding = str | Floats | None

_SMALL, _CYCLES, _MOST_ENTRIES_TO_SEPARATE = 12, 6, 200_000


def unproved_part(polytope: Polytope) -> Polytope:
    """The blocks that vectorised reductions do not show to be unimodular with integer sides."""
    of_row, of_column = components(polytope.A)
    unproved = np.zeros(sum(polytope.A.shape), bool)
    unproved[of_row[~polytope.plain_rows()]] = True
    plain = Submatrix.whole(polytope.A).take(~unproved[of_row], ~unproved[of_column])
    unproved[of_row[core(plain).rows]] = True
    return polytope.take(unproved[of_row], unproved[of_column])


def examine(block: Polytope, clock: Clock, *, spot_check_only: bool = False) -> Finding:
    """Try each argument on a tidy, non-empty block, the cheap ones first."""
    steps: list[Callable[[Polytope, Clock], Finding]] = [_by_cycles, _by_recognition, _if_small]
    if spot_check_only:
        steps += [fractional.at_random]
    else:
        steps += [_by_cliques, fractional.at_random, _by_search, _by_parts, _by_enumeration]
    for step in steps:
        with suppress(OutOfTime):
            if (finding := step(block, clock)) is not None:
                return finding
    return None


def _by_cycles(block: Polytope, clock: Clock) -> Finding:
    plain = Submatrix.whole(block.A).take(block.plain_rows(), slice(None)).without_repeated_rows()
    for attempt in range(_CYCLES):
        if (cycle := odd_cycle(plain, attempt * 7919)) is None:
            break
        if (z := fractional.on_cycle(block, cycle)) is not None:
            return z
    return None


def _by_recognition(block: Polytope, clock: Clock) -> Finding:
    return UNIMODULAR if block.plain_rows().all() and unimodularity(block.A, Clock(0)) else None


def _if_small(block: Polytope, clock: Clock) -> Finding:
    return _by_enumeration(block, clock) if len(block.columns) <= _SMALL else None


def _by_enumeration(block: Polytope, clock: Clock) -> Finding:
    vertices = fractional_vertices(block, clock)
    if not len(vertices):
        return ENUMERATED
    simplest_first = vertices[np.argsort((vertices != 0).sum(axis=1), kind="stable")]
    return next((z for z in simplest_first if block.is_fractional_vertex(z)), None)


def _by_cliques(block: Polytope, clock: Clock) -> Finding:
    if (rules := cliques.clique_rules(block)) is None:
        return None
    items = cliques.flaw(rules, Clock(clock.left() / 2))
    return PERFECT if items is None else fractional.on_items(block, items)


def _by_search(block: Polytope, clock: Clock) -> Finding:
    """Press on the rows that spoil unimodularity, and drop any that the others imply."""
    clock = Clock(clock.left() / 2)
    while True:
        clock.check()
        suspects = np.flatnonzero(~block.plain_rows())
        if not len(suspects):
            verdict = unimodularity(block.A, clock)
            if verdict.holds is not False:
                return UNIMODULAR if verdict.holds else None
            suspects, columns = map(np.array, verdict.witness)
            bad = Submatrix.whole(block.A).take(suspects, columns)
            if (z := fractional.on_cycle(block, bad)) is not None:
                return z
        before = len(block.b)
        for row in suspects[::-1]:
            clock.check()
            if fractional.is_implied(block, row):
                block = block.take(np.arange(len(block.b)) != row)
            elif (z := fractional.best_vertex(block, block.A[[row]].toarray()[0])) is not None:
                return z
        if len(block.b) == before:
            return None


def _by_parts(block: Polytope, clock: Clock) -> Finding:
    """Integral parts that share one item make an integral whole.

    A point is a mixture of 0/1 points in each part. The mixtures give the shared item the same
    chance of being on, so they can be coupled.
    """
    clock.check()
    if block.A.nnz > _MOST_ENTRIES_TO_SEPARATE:
        return None
    parts = {part.key(): part for part in _parts(block)}.values()
    if any(len(part.b) == len(block.b) for part in parts):
        return None
    for part in parts:
        clock.check()
        if not isinstance(examine(part, clock), str):
            return None
    return JOINED


def _parts(block: Polytope) -> Iterator[Polytope]:
    import networkx as nx

    m, entries = len(block.b), block.A.tocoo()
    graph = nx.Graph(zip(entries.row.tolist(), (entries.col + m).tolist(), strict=True))
    groups = [[node for node in nodes if node < m] for nodes in nx.biconnected_components(graph)]
    leaders = np.repeat([rows[0] for rows in groups], [len(rows) for rows in groups])
    labels = graph_components(m, leaders, np.concatenate(groups))
    order = np.argsort(labels, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
        yield block.take(rows, np.unique(block.A[rows].indices))
