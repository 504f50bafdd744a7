"""The collapsed likelihood and its gradient, in one pass over short runs of cells.

Within a piece of the cone, scaled by ``g = exp(h)``, a held cell contributes the normal density of
its utility and a factor g, and a free cell the normal probability of its side of its bound.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Floats, Ints
from combgraph._base.compiling import inlined, kernel, spliced, vectorised
from combgraph._base.normal import log_cdf_and_slope
from combgraph.blocks.common.latent import HELD, Latent
from combgraph.blocks.common.system import indices, shard_count, starts
from combgraph.design.regression import Regression

LONGEST = 1024  # A segment's means and residuals stay in the first-level cache.
_SHORTEST = 128
_DENSE_FROM = 0.2


class Segments(NamedTuple):
    """Runs of cells in one part. A shared column is stored densely where it fills its run."""

    first_cell: Ints
    part: Ints
    first_beta: Ints  # where the run's item has its coefficients
    observation: Ints  # by cell, counted from the first in these segments
    covariates: Floats  # (p, n)
    first_dense: Ints
    dense_column: Ints
    dense_offset: Ints
    dense: Floats
    first_sparse: Ints  # by cell
    sparse_column: Ints
    sparse: Floats


def make_segments(regression: Regression, order: Ints, part: Ints, run: Ints) -> list[Segments]:
    """Shards of segments for the cells in `order`, which keeps each `part` and `run` together.

    With per-item terms a run is an item. Otherwise it only hints at where the columns change.
    """
    cuts = np.concatenate([[0], np.flatnonzero(np.diff(run)) + 1, [len(run)]])
    if not regression.per_item:
        long = np.diff(cuts) >= _SHORTEST
        cuts = cuts[np.concatenate([[True], long[:-1] | long[1:], [True]])]
    lengths = np.diff(cuts)
    pieces = -(-lengths // LONGEST)
    whole = np.repeat(np.arange(len(lengths)), pieces)
    k = np.arange(len(whole)) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    cuts = np.append(cuts[whole] + k * lengths[whole] // pieces[whole], len(run))
    ends = np.unique(np.searchsorted(cuts, np.linspace(0, len(run), shard_count(len(run)) + 1)))
    covariates = np.ascontiguousarray(regression.design.X.T)
    rows = regression.shared.tocsr()
    return [
        _shard(regression, rows, covariates, order, part, cuts[first : last + 1])
        for first, last in pairwise(ends)
    ]


def _shard(
    regression: Regression,
    rows: sp.csr_array,
    covariates: Floats,
    order: Ints,
    part: Ints,
    cuts: Ints,
) -> Segments:
    cells, lengths = regression.design.cells, np.diff(cuts)
    members = order[cuts[0] : cuts[-1]]
    entries = rows[members].tocoo()  # The sparse ones are read by cell.
    row, column = entries.row, entries.col.astype(np.int64) + regression.per_item
    segment = np.repeat(np.arange(len(lengths)), lengths)[row]
    pairs, pair, filled = np.unique(
        segment * regression.size + column, return_inverse=True, return_counts=True
    )
    pair_segment, pair_column = np.divmod(pairs, regression.size)
    is_dense = filled >= _DENSE_FROM * lengths[pair_segment]
    room = lengths[pair_segment] * is_dense
    offset, inside = np.cumsum(room) - room, is_dense[pair]
    dense = np.zeros(room.sum())
    dense[(offset[pair] + row + cuts[0] - cuts[segment])[inside]] = entries.data[inside]
    return Segments(
        first_cell=cuts.astype(np.int64),
        part=indices(part[cuts[:-1]]),
        first_beta=cells.item[order[cuts[:-1]]].astype(np.int64) * len(covariates),
        observation=indices(cells.observation[members if regression.per_item else members[:0]]),
        covariates=covariates,
        first_dense=starts(pair_segment[is_dense], len(lengths)),
        dense_column=indices(pair_column[is_dense]),
        dense_offset=offset[is_dense].astype(np.int64),
        dense=dense,
        first_sparse=starts(row[~inside], len(members)),
        sparse_column=indices(column[~inside]),
        sparse=entries.data[~inside],
    )


@vectorised
def _add_multiple(total: Floats, factor: float, column: Floats) -> None:
    for i in range(len(total)):
        total[i] += factor * column[i]


@vectorised
def _dot(one: Floats, other: Floats) -> float:
    total = 0.0
    for i in range(len(one)):
        total += one[i] * other[i]
    return total


@spliced
def _covariate(segments: Segments, k: int, first: int, length: int, room: Floats) -> Floats:
    """Covariate k for some cells of one item: a view, unless the item misses observations."""
    observation = segments.observation[first : first + length]
    if observation[length - 1] - observation[0] == length - 1:
        return segments.covariates[k][observation[0] : observation[0] + length]
    for i in range(length):
        room[i] = segments.covariates[k, observation[i]]
    return room[:length]


@inlined
def _link(
    side: Ints, bound: Floats, h: float, mean: Floats, residual: Floats
) -> tuple[float, float]:
    """The log-likelihood and its slope in h; its slope in each mean goes to `residual`."""
    growth, value, slope_in_h = math.exp(h), 0.0, 0.0
    for i in range(len(mean)):
        scaled = growth * bound[i]
        if side[i] == HELD:
            slope = scaled - mean[i]
            value += h - 0.5 * slope * slope
            slope_in_h += 1.0
        else:
            sign = float(side[i])
            log_chance, slope = log_cdf_and_slope(sign * (mean[i] - scaled))
            value += log_chance
            slope *= sign
        residual[i] = slope
        slope_in_h -= slope * scaled
    return value, slope_in_h


@kernel
def evaluate(
    segments: Segments,
    latent: Latent,
    position: Floats,
    wanted: Ints,
    means: Floats,
    residuals: Floats,
    given: Floats,
    out: Floats,
    room: Floats,
) -> None:
    """For the parts that are `wanted`, write the cells' `means`, and this shard's share to `out`.

    `position` holds the coefficients, then each part's h. `out` holds the gradient in the same
    order, then each part's log-likelihood. The slope in each mean goes to `residuals`, unless that
    is empty. Slopes that are `given`, if any, are added to it. With no `out`, only the means are
    written.
    """
    parts = len(wanted)
    for k in range(len(out)):
        out[k] = 0.0
    for s in range(len(segments.part)):
        if wanted[segments.part[s]] == 0:
            continue
        start, stop = segments.first_cell[s], segments.first_cell[s + 1]
        first, length, beta = start - segments.first_cell[0], stop - start, segments.first_beta[s]
        mean, residual = means[start:stop], room[LONGEST : LONGEST + length]
        if len(residuals):
            residual = residuals[start:stop]
        rows = segments.first_sparse[first : first + length + 1]
        sparse_rows = length if rows[length] > rows[0] else 0

        for i in range(length):
            mean[i] = 0.0
        for k in range(len(segments.covariates)):
            _add_multiple(mean, position[beta + k], _covariate(segments, k, first, length, room))
        for c in range(segments.first_dense[s], segments.first_dense[s + 1]):
            column = segments.dense[segments.dense_offset[c] :]
            _add_multiple(mean, position[segments.dense_column[c]], column)
        for i in range(sparse_rows):
            for e in range(rows[i], rows[i + 1]):
                mean[i] += segments.sparse[e] * position[segments.sparse_column[e]]

        if not len(out):
            continue

        h = len(position) - parts + segments.part[s]
        value, slope = _link(
            latent.side[start:stop], latent.bound[start:stop], position[h], mean, residual
        )
        out[h] += slope
        out[h + parts] += value
        if len(given):
            _add_multiple(residual, 1.0, given[start:stop])

        for k in range(len(segments.covariates)):
            out[beta + k] += _dot(residual, _covariate(segments, k, first, length, room))
        for c in range(segments.first_dense[s], segments.first_dense[s + 1]):
            column = segments.dense[segments.dense_offset[c] :]
            out[segments.dense_column[c]] += _dot(residual, column)
        for i in range(sparse_rows):
            for e in range(rows[i], rows[i + 1]):
                out[segments.sparse_column[e]] += segments.sparse[e] * residual[i]


@inlined
def curvature(latent: Latent, cell: int) -> float:
    """Minus the second derivative of a cell's term in its mean."""
    if latent.side[cell] == HELD:
        return 1.0
    margin = latent.side[cell] * (latent.mean[cell] - latent.bound[cell])
    _, slope = log_cdf_and_slope(margin)
    return min(max(slope * (margin + slope), 0.0), 1.0)


@kernel
def add_curvature(
    latent: Latent, part_of_cell: Ints, in_mean: Floats, mixed: Floats, in_h: Floats
) -> None:
    """Add minus the second derivatives in a cell's mean and its part's h, as at the best h."""
    for cell in range(len(in_mean)):
        bound, weight = latent.bound[cell], curvature(latent, cell)
        in_mean[cell] += weight
        mixed[cell] -= weight * bound
        in_h[part_of_cell[cell]] += weight * bound * bound + (latent.side[cell] == HELD)
