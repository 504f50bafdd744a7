"""The circuits of many components, laid out so that compiled loops can run through them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from combgraph._base.arrays import Floats, Ints
from combgraph._base.normal import quantile_table
from combgraph.blocks.common.protocol import Cases
from combgraph.blocks.common.system import indices, starts
from combgraph.blocks.quantiles.circuit import MASS

_OPERATIONS_PER_CHUNK = 1024  # so that a chunk's values stay in the first-level cache


class Program(NamedTuple):
    """Components come in chunks of one part. A chunk's operations are sorted into runs of one
    kind that do not depend on each other, and are numbered from its first."""

    part: Ints  # by chunk, as are the next two
    first_run: Ints
    first_component: Ints
    kind: Ints  # by run
    first_operation: Ints  # by run
    first: Ints  # by operation, as are the next two
    second: Ints
    side: Ints
    first_truth: Ints  # by component
    first_cell: Ints  # by component
    truth: Ints  # by possible true response
    result: Ints  # by possible true response
    cell: Ints
    quantiles: Floats


def lay_out(cases: Sequence[Cases], part_of_cell: Ints) -> Program:
    """One program for all these components."""
    templates = [each.template for each in cases]
    which = np.repeat(np.arange(len(cases)), [len(each.cells) for each in cases])
    part = np.concatenate([part_of_cell[each.cells[:, 0]] for each in cases])
    widths = np.array([each.cells.shape[1] for each in cases])[which]
    order = np.argsort(part, kind="stable")
    cell = np.concatenate([each.cells.ravel() for each in cases])[_runs(widths, order)[0]]
    which, part, first_cell = which[order], part[order], np.append(0, np.cumsum(widths[order]))

    lengths = np.array([len(each.operations) for each in templates])
    source, owner = _runs(lengths, which)
    kind, first, second, side, depth = np.vstack([each.operations for each in templates])[source].T
    base = np.cumsum(lengths[which]) - lengths[which]
    opens = (np.diff(base // _OPERATIONS_PER_CHUNK, prepend=-1) > 0) | (
        np.diff(part, prepend=-1) != 0
    )
    chunk = np.cumsum(opens) - 1
    key = (chunk[owner] * (depth.max() + 1) + depth) * (kind.max() + 1) + kind
    by_run = np.argsort(key, kind="stable")
    place = np.argsort(by_run) - base[opens][chunk[owner]]
    of_item = kind >= MASS
    second = np.where(
        of_item, cell[first_cell[owner] + second * of_item], place[base[owner] + second * ~of_item]
    )
    first_operation = np.flatnonzero(np.diff(key[by_run], prepend=-1))

    counts = np.array([len(each.truths) for each in templates])
    source, of_truth = _runs(counts, which)
    results = np.concatenate([each.results for each in templates])[source]
    return Program(
        part=indices(part[opens]),
        first_run=starts(chunk[owner[by_run[first_operation]]], 0),
        first_component=starts(chunk, 0),
        kind=kind[by_run[first_operation]].astype(np.int8),
        first_operation=indices(np.append(first_operation, len(key))),
        first=indices(place[base[owner] + first][by_run]),
        second=indices(second[by_run]),
        side=side[by_run].astype(np.int8),
        first_truth=starts(of_truth, 0),
        first_cell=indices(first_cell),
        truth=np.concatenate([each.truths for each in templates])[source],
        result=indices(place[base[of_truth] + results]),
        cell=indices(cell),
        quantiles=quantile_table(),
    )


def _runs(lengths: Ints, chosen: Ints) -> tuple[Ints, Ints]:
    """Of runs laid end to end, the places of the `chosen` ones, and which choice each is in."""
    sizes = lengths[chosen]
    owner = np.repeat(np.arange(len(chosen)), sizes)
    offset = (np.cumsum(lengths) - lengths)[chosen] - (np.cumsum(sizes) - sizes)
    return np.arange(len(owner)) + offset[owner], owner
