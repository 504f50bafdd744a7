"""The chance that one response is the best in one block: a product over independent pieces."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.special import log_ndtr

from combgraph._base.arrays import Bools, Floats, Ints
from combgraph._base.limits import require_memory
from combgraph._base.rows import TOLERANCE, components
from combgraph.blocks.common.importance import Effort, Estimate, sampled
from combgraph.blocks.common.protocol import Rules
from combgraph.blocks.common.quadrature import one_rule
from combgraph.errors import TooLarge

KFOLD = "Use fit.kfold(), which scores the items one by one and needs no likelihood."
MOST_ITEMS = 20_000


# From the change that each flip makes to each active rule, and whether that rule is at its upper
# and its lower bound: a sequential sampler and its arguments.
Sequential = Callable[[sp.csr_array, Bools, Bools], tuple[Callable[..., None], tuple[Any, ...]]]


def chance_by_active_rules(y: Bools, rules: Rules, effort: Effort, method: Sequential) -> Estimate:
    """The probability that `y` maximises the utility under integral `rules`."""
    # Items that are on are drawn first: they set the floors of their many rivals.
    order = np.argsort(~y, kind="stable")
    side = np.where(y, 1.0, -1.0)

    def margins(chosen: Ints) -> Floats:
        return np.ascontiguousarray(effort.means(rules.items[chosen]) * side[chosen])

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
        require_memory(24 * effort.draws * len(chosen), "the likelihood", KFOLD)
        means, on = margins(chosen), y[chosen].sum()
        if len(rows) == 1 and (abs(piece.data) == 1).all():
            blocked = piece.toarray()[0] == (1 if top[0] else -1)
            log = one_rule(means[:, ~blocked], means[:, blocked], bool(top[0] and bottom[0]))
            part = effort.exactly(log)
        else:
            part = sampled(*method(piece, top, bottom), means, on, factors, effort)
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
