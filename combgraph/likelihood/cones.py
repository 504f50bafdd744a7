"""The chance that one response is the best in one block: a product over independent pieces."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.special import log_ndtr

from combgraph.arrays import Bools, Floats, Ints
from combgraph.errors import TooLarge
from combgraph.likelihood.importance import Effort, Estimate, sampled
from combgraph.likelihood.quadrature import one_rule
from combgraph.likelihood.sequential import along_arcs, by_simplex, from_list
from combgraph.limits import require_memory
from combgraph.rows import TOLERANCE, components

KFOLD = "Use fit.kfold(), which scores the items one by one and needs no likelihood."
MOST_ITEMS = 20_000


class Rules(NamedTuple):
    """``lower <= matrix @ y <= upper`` over some open items of one observation."""

    kind: str
    items: Ints
    matrix: sp.csr_array
    lower: Floats
    upper: Floats
    responses: np.ndarray | None


def chance_of(y: Bools, rules: Rules, effort: Effort) -> Estimate:
    """The probability that `y` maximises the utility under `rules`."""
    # Items that are on are drawn first: they set the floors of their many rivals.
    order = np.argsort(~y, kind="stable")
    side = np.where(y, 1.0, -1.0)

    def margins(chosen: Ints) -> Floats:
        return np.ascontiguousarray(effort.means(rules.items[chosen]) * side[chosen])

    if rules.responses is not None:
        flips = _flip_sets(rules.responses[:, order] != y[order])
        return sampled(from_list, flips, margins(order), y.sum(), 1, effort)

    # The polytope has whole vertices, so only the rules that y meets exactly can matter.
    totals = rules.matrix @ y
    at_upper, at_lower = totals > rules.upper - TOLERANCE, totals < rules.lower + TOLERANCE
    active = at_upper | at_lower
    at_upper, at_lower = at_upper[active], at_lower[active]
    change = rules.matrix[active].tocsc()
    change.data = change.data * np.repeat(-side, np.diff(change.indptr))
    tied = np.diff(change.indptr) > 0
    alone, order = np.flatnonzero(~tied), order[tied[order]]
    estimate = effort.exactly(0.0)
    for run in effort.slices(len(alone)):
        estimate = estimate.times(effort.exactly(log_ndtr(margins(alone[run])).sum(axis=1)))

    found = list(pieces(change[:, order].tocsr()))
    factors = sum(len(rows) > 1 for rows, _, _ in found) or 1
    for rows, columns, piece in found:
        chosen, top, bottom = order[columns], at_upper[rows], at_lower[rows]
        if len(chosen) > MOST_ITEMS:
            raise TooLarge(
                f"the likelihood cannot be estimated where {len(chosen):,} items compete in one "
                f"observation; the limit is {MOST_ITEMS:,}. {KFOLD}"
            )
        size = 16 * (len(rows) + 1) * (len(rows) if rules.kind == "network" else 2 * len(chosen))
        require_memory(size + 24 * effort.draws * len(chosen), "the likelihood", KFOLD)
        means, on = margins(chosen), y[chosen].sum()
        if len(rows) == 1 and (abs(piece.data) == 1).all():
            blocked = piece.toarray()[0] == (1 if top[0] else -1)
            log = one_rule(means[:, ~blocked], means[:, blocked], bool(top[0] and bottom[0]))
            part = effort.exactly(log)
        elif rules.kind == "network":
            part = sampled(along_arcs, _arcs(piece, top, bottom), means, on, factors, effort)
        else:
            dense = piece.toarray()
            usage = np.ascontiguousarray(np.vstack([dense[top], -dense[bottom]]).T)
            part = sampled(by_simplex, (usage,), means, on, factors, effort)
        estimate = estimate.times(part)
    return estimate


def pieces(matrix: sp.csr_array) -> Iterator[tuple[Ints, Ints, sp.csr_array]]:
    """The rows, the columns and the entries of each connected component that has any."""
    if not matrix.nnz:
        return
    of_row, of_column = components(matrix)
    for label in np.intersect1d(of_row, of_column):
        rows, columns = np.flatnonzero(of_row == label), np.flatnonzero(of_column == label)
        whole = (len(rows), len(columns)) == matrix.shape
        yield rows, columns, matrix if whole else matrix[rows][:, columns]


def _arcs(change: sp.csr_array, at_upper: Bools, at_lower: Bools) -> tuple[Ints, Ints, Floats]:
    """Each flip's tail and head, and the distances by slack alone; the last node is the ground."""
    ground, entries = change.shape[0], change.tocoo()
    tails, heads = np.full((2, change.shape[1]), ground, np.int64)
    tails[entries.col[entries.data < 0]] = entries.row[entries.data < 0]
    heads[entries.col[entries.data > 0]] = entries.row[entries.data > 0]
    may_rise, may_fall = np.append(~at_upper, True), np.append(~at_lower, True)
    slack = np.where(may_rise[:, None] & may_fall, 0.0, np.inf)
    np.fill_diagonal(slack, 0.0)
    return tails, heads, slack


def _flip_sets(differs: Bools) -> tuple[Ints, Ints, Ints]:
    differs = differs[differs.any(axis=1)]
    items = differs.shape[1]
    last = items - 1 - differs[:, ::-1].argmax(axis=1)
    sets = sp.csr_array(differs[np.argsort(last, kind="stable")])
    closed_by = np.searchsorted(np.sort(last), np.arange(items + 1))
    return sets.indptr.astype(np.int64), sets.indices.astype(np.int64), closed_by
