"""Closures of any size, by OR-Tools' maximum flow."""

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Bools, Floats, Ints
from combgraph._base.rows import column_ends
from combgraph.blocks.common.or_tools import FINEST, Answer, Backend, failure, whole
from combgraph.blocks.common.protocol import Block
from combgraph.blocks.common.stacks import Stack


def differences(problems: Stack, flipped: Bools, missing: int) -> tuple[Ints, Ints, Floats]:
    """A closure's bounds as ``x[first] - x[second] <= limit``, where x is ``y ^ flipped``.

    `missing` stands for the other item of a row that has only one left; its x is 0.
    """
    signed = problems.matrix @ sp.diags_array(np.where(flipped, -1.0, 1.0))
    plus, minus = column_ends(sp.csc_array(signed.T), missing)
    offset = problems.matrix @ flipped
    limit = np.concatenate([problems.upper - offset, offset - problems.lower])
    return np.concatenate([plus, minus]), np.concatenate([minus, plus]), limit


def _min_cut(block: Block, problems: Stack, utilities: Floats) -> Answer | None:
    """Solve a closure: the items that are on, or off if `flipped`, are the source's side."""
    from ortools.graph.python.max_flow import SimpleMaxFlow

    k, flipped = len(utilities), block.detail[problems.position]
    source, sink = k, k + 1
    first, second, limit = differences(problems, flipped, missing=sink)
    implied, forced = limit == 0, limit < 0
    count = int(forced.sum())

    steps = min(FINEST, 2.0**61 / ((k + 1) * (count + 1)))
    gain = whole(np.where(flipped, -utilities, utilities), steps)
    items = np.arange(k)
    tails = [np.where(gain > 0, source, items), first[implied], first[forced], [source] * count]
    heads = [np.where(gain > 0, items, sink), second[implied], [sink] * count, second[forced]]
    never_cut = np.full(implied.sum() + 2 * count, np.abs(gain).sum() + 1)

    flow = SimpleMaxFlow()
    flow.add_arc_with_capacity(source, sink, 0)  # The solver knows only the nodes that have arcs.
    flow.add_arcs_with_capacity(
        np.concatenate(tails).astype(np.int32),
        np.concatenate(heads).astype(np.int32),
        np.concatenate([np.abs(gain), never_cut]),
    )
    status = flow.solve(source, sink)
    if status != flow.OPTIMAL:
        raise failure("max flow", status)
    side = np.zeros(k + 2, bool)
    side[flow.get_source_side_min_cut()] = True
    on = side[:k] ^ flipped
    return Answer(on, steps) if problems.allows(on) else None


MIN_CUT = Backend(_min_cut, columns_per_call=4000, cost=6)
