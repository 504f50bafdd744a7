"""The chance that one response is the best in one block: a product over independent pieces."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.special import log_ndtr

from combgraph.arrays import Bools, Floats, Ints, Stream
from combgraph.errors import TooLarge
from combgraph.likelihood.quadrature import one_rule
from combgraph.likelihood.sequential import Particles, along_arcs, by_simplex, from_list
from combgraph.limits import require_memory
from combgraph.presolve import TOLERANCE
from combgraph.rows import components

KFOLD = "Use fit.kfold(), which scores the items one by one and needs no likelihood."
MOST_ITEMS = 20_000
_VALUES_AT_ONCE = 2**21
_PILOT_ROUNDS = 10
_MOST_TILTED = 256


class Rules(NamedTuple):
    """``lower <= matrix @ y <= upper`` over some open items of one observation."""

    kind: str
    items: Ints
    matrix: sp.csr_array
    lower: Floats
    upper: Floats
    responses: np.ndarray | None


class Estimate(NamedTuple):
    """For each draw, the log of an unbiased estimate, and that estimate's relative variance."""

    log: Floats
    variance: Floats

    def times(self, other: "Estimate") -> "Estimate":
        """The product of two independent estimates."""
        return Estimate(self.log + other.log, self.variance + other.variance)


class Effort(NamedTuple):
    """What one observation's estimates share."""

    means: Callable[[Ints], Floats]  # (draws, items) mean utilities
    draws: int
    particles: int
    stream: Stream
    abandoned: threading.Event

    def exactly(self, log: Floats | float) -> Estimate:
        """An estimate without error."""
        return Estimate(np.zeros(self.draws) + log, np.zeros(self.draws))

    def slices(self, count: int) -> Iterator[slice]:
        """Runs of items that are short enough to be held for all draws."""
        width = max(1, _VALUES_AT_ONCE // self.draws)
        return (slice(start, start + width) for start in range(0, count, width))


def chance_of(y: Bools, rules: Rules, effort: Effort) -> Estimate:
    """The probability that `y` maximises the utility under `rules`."""
    # Items that are on are drawn first: they set the floors of their many rivals.
    order = np.argsort(~y, kind="stable")
    side = np.where(y, 1.0, -1.0)

    def margins(chosen: Ints) -> Floats:
        return np.ascontiguousarray(effort.means(rules.items[chosen]) * side[chosen])

    if rules.responses is not None:
        flips = _flip_sets(rules.responses[:, order] != y[order])
        return _sampled(from_list, flips, margins(order), y.sum(), effort)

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

    for rows, columns, piece in pieces(change[:, order].tocsr()):
        chosen, top, bottom = order[columns], at_upper[rows], at_lower[rows]
        if len(chosen) > MOST_ITEMS:
            raise TooLarge(
                f"the likelihood cannot be estimated where {len(chosen):,} items compete in one "
                f"observation; the limit is {MOST_ITEMS:,}. {KFOLD}"
            )
        size = 16 * (len(rows) + 1) * (len(rows) if rules.kind == "network" else 2 * len(chosen))
        require_memory(size + 24 * effort.draws * len(chosen), "the likelihood", KFOLD)
        means = margins(chosen)
        if len(rows) == 1 and (abs(piece.data) == 1).all():
            blocked = piece.toarray()[0] == (1 if top[0] else -1)
            log = one_rule(means[:, ~blocked], means[:, blocked], bool(top[0] and bottom[0]))
            part = effort.exactly(log)
        elif rules.kind == "network":
            part = _sampled(along_arcs, _arcs(piece, top, bottom), means, y[chosen].sum(), effort)
        else:
            dense = piece.toarray()
            usage = np.ascontiguousarray(np.vstack([dense[top], -dense[bottom]]).T)
            part = _sampled(by_simplex, (usage,), means, y[chosen].sum(), effort)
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


def _sampled(
    sampler: Callable[..., None], shape: tuple[Any, ...], means: Floats, on: int, effort: Effort
) -> Estimate:
    items, particles = means.shape[1], effort.particles
    tilted = min(on, _MOST_TILTED)
    tilt = _tilt(sampler, shape, means.mean(axis=0, keepdims=True), tilted, effort.stream)
    estimate = effort.exactly(0.0)
    draws_at_once = max(1, _VALUES_AT_ONCE // (particles * items))
    for start in range(0, len(means), draws_at_once):
        if effort.abandoned.is_set():
            raise CancelledError
        run = slice(start, start + draws_at_once)
        logs = np.zeros((len(means[run]), particles))
        sampler(Particles(means[run], tilt, effort.stream, logs, np.zeros((1, items))), *shape)
        largest = logs.max(axis=1)
        weights = np.exp(logs - largest[:, None])
        mean = weights.mean(axis=1)
        estimate.log[run] = largest + np.log(mean)
        estimate.variance[run] = weights.var(axis=1, ddof=1) / (particles * mean**2)
    return estimate


def _tilt(
    sampler: Callable[..., None], shape: tuple[Any, ...], mean: Floats, tilted: int, stream: Stream
) -> Floats:
    """Shifts for the first margins that leave the log weights uncorrelated with them.

    A winner tends to have a wide margin, since it beat its rivals, and an unshifted proposal
    rarely tries one. The pilot particles are thrown away, so the estimate stays unbiased.
    """
    tilt = np.zeros(mean.shape[1])
    count = 100 + 10 * tilted
    best, slopes, step = -np.inf, np.zeros_like(tilt), 0.7
    for _ in range(_PILOT_ROUNDS if tilted else 0):
        trial, logs = tilt + step * slopes / max(1, abs(slopes).max()), np.zeros((1, count))
        margins = np.zeros((count, len(tilt)))
        sampler(Particles(mean, trial, stream, logs, margins), *shape)
        # The mean log weight rises as the proposal nears its target; a fall means an overshoot.
        if not logs.mean() > best:
            step /= 2
            continue
        tilt, best = trial, logs.mean()
        centred = margins[:, :tilted] - margins[:, :tilted].mean(axis=0)
        slopes[:tilted] = np.linalg.solve(centred.T @ centred, centred.T @ (logs[0] - best))
    return tilt
