"""Utilities in a cone that only a solver knows: see "Blocks known by a solver" in the Method page.

Each move is a proposal that is reversible for a normal, and one call of the solver accepts it or
not. That is exact for any pool and any tuning, and both stay as they are after warm-up. Arrays
here have a row for each case, which is one observation of the block.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Bools, Floats, Ints, Stream
from combgraph._base.random import fill_normal, fill_uniform
from combgraph.blocks.common.latent import HELD, NO_BOUND, Latent
from combgraph.blocks.common.protocol import Block
from combgraph.blocks.common.system import indices
from combgraph.blocks.solver import pool
from combgraph.blocks.solver.directions import first_directions, flattest_direction
from combgraph.blocks.solver.oracle import Oracle, only_limits
from combgraph.blocks.solver.pool import Columns, Pools

CARRIED = (*Pools._fields, "within", "across", "held", "turn", "directions", "sets_seen")
_MOST_PROPOSALS, _MOST_REFINEMENTS = 3, 4
_WANTED_ACCEPTANCE, _WANTED_PIECES, _TUNING_RATE = 0.5, 0.85, 0.15
_SETS_FOR_AN_ITEM, _ENTRIES_FOR_AN_ITEM = 12, 60
_LEAST_USEFUL_TURN = 0.1


class Structure(NamedTuple):
    """One block in all its observations."""

    cell: Ints
    owner: Ints
    cells: Ints  # (cases, items)
    oracle: Oracle
    rules: Columns
    only_limits: bool
    directions: Floats


class State(NamedTuple):
    """The four arrays of `Pools`, and each case's tuning as shares of its items."""

    size: Ints
    first: Ints
    entry: Ints
    origin: Ints
    within: Floats  # moved by a proposal that keeps the response
    across: Floats  # moved by a proposal that may change it
    held: Floats  # at the first rung of `freeze`
    turn: Floats  # as a share of the half-turn that reflects the utilities along a direction
    directions: Floats
    sets_seen: Ints  # (1,): how many sets a learned direction is from
    learned: bool  # whether the pools are learned, or else given by the solver
    adapting: Bools  # (1,)
    certificate: Floats

    @property
    def pools(self) -> Pools:
        """The pools."""
        return Pools(*self[:4])


def prepare(block: Block, cells: Ints) -> Structure:
    """The structure of a block, given its cells in each observation."""
    rows = slice(None if block.detail.written else 0)
    matrix, cell = block.matrix[rows].tocsc(), indices(cells.ravel())
    places = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
    rules = Columns(*places, matrix.data, block.lower[0, rows].copy(), block.upper[0, rows].copy())
    limits = block.detail.written and only_limits(block)
    return Structure(
        cell, cell[:0], cells.astype(np.intp), block.detail, rules, limits, first_directions(block)
    )


def start(block: Structure, on: Bools) -> State:
    """One chain's state."""
    (n, k), y = block.cells.shape, on[block.cells]
    given = [sets for sets in map(block.oracle.exchanges, y) if sets is not None]
    if given:  # There is room to spare, for the sets of other responses that the records allow.
        room = np.max([(sets.shape[0], sets.nnz) for sets in given], axis=0)
        pools = pool.empty_pools(n, *(room + room // 2 + 1))
    else:
        pools = pool.empty_pools(n, _SETS_FOR_AN_ITEM * k, _ENTRIES_FOR_AN_ITEM * k)
    for case, sets in enumerate(given):
        _replace_pool(pools, case, y[case], sets)
    return State(
        *pools,
        within=np.full(n, 1.0 if given else 0.25),
        across=np.full(n, 0.25),
        held=np.full(n, 0.25),
        turn=np.full(n, 0.25),
        directions=block.directions[: 0 if given else None].copy(),
        sets_seen=np.zeros(1, np.int64),
        learned=not given,
        adapting=np.zeros(1, bool),
        certificate=np.zeros(0),
    )


def _replace_pool(pools: Pools, case: int, y: Bools, sets: sp.csr_array) -> None:
    pools.size[case] = 0
    pool.add(pools, case, y, sets.indptr.astype(np.int64), sets.indices.astype(np.int64))


def sweep(block: Structure, state: State, latent: Latent, stream: Stream) -> None:
    """Give each case about one sweep's worth of proposals."""
    cells, evidence = block.cells, latent.evidence[block.cells]
    y, utility, mean = latent.on[cells], latent.utility[cells], latent.mean[cells]
    recorded, doubted = np.asarray(evidence.any(axis=1)), np.isfinite(evidence)
    for cases in _rounds(np.flatnonzero(recorded), state.within):
        _move_within(block, state, cases, y[cases], utility, mean[cases], stream)
    _turn(block, state, recorded, y, utility, mean, stream)
    state.across[~recorded] = 1.0
    for cases in _rounds(np.flatnonzero(doubted.any(axis=1)), state.across):
        proposal, chance = utility[cases], np.empty(len(cases))
        pool.redraw(proposal, mean[cases], doubted[cases], state.across[cases], stream)
        step = block.oracle.best_of_each(proposal, y[cases]) - 1.0 * y[cases]
        fill_uniform(stream, chance)
        accepted = np.log(chance) < (step * np.where(step, evidence[cases], 0)).sum(axis=1)
        _tune(block, state, state.across, cases, accepted - _WANTED_ACCEPTANCE)
        utility[cases[accepted]] = proposal[accepted]
        y[cases[accepted]] ^= step[accepted] != 0
    if not state.learned:
        for case in np.flatnonzero(recorded & (y != latent.on[cells]).any(axis=1)).tolist():
            _replace_pool(state.pools, case, y[case], block.oracle.exchanges(y[case]))
    latent.utility[cells], latent.on[cells] = utility, y


def _rounds(cases: Ints, shares: Floats) -> Iterator[Ints]:
    """The cases that get a first proposal, a second, and so on."""
    wanted = np.rint(1 / shares[cases])
    return (cases[wanted > k] for k in range(int(min(wanted.max(initial=0), _MOST_PROPOSALS))))


def _tune(block: Structure, state: State, shares: Floats, cases: Ints, error: Floats) -> None:
    if state.adapting[0]:
        least = 1 / block.cells.shape[1]
        shares[cases] = np.clip(shares[cases] * np.exp(_TUNING_RATE * error), least, 1)


def _move_within(
    block: Structure,
    state: State,
    cases: Ints,
    y: Bools,
    utility: Floats,
    mean: Floats,
    stream: Stream,
) -> None:
    """Gibbs updates in the pools' cones, each accepted if the solver still returns y."""
    side = 2.0 * y - 1
    margin = side * utility[cases]
    pool.gibbs(state.pools, block.rules, cases, y, margin, side * mean, state.within[cases], stream)
    switched = block.oracle.best_of_each(side * margin, y) != y
    failed = switched.any(axis=1)
    _tune(block, state, state.within, cases, 1 - _WANTED_ACCEPTANCE - failed)
    utility[cases[~failed]] = (side * margin)[~failed]
    if state.adapting[0] and state.learned and failed.any():
        cases, y, inside = cases[failed], y[failed], (side * utility[cases])[failed]
        crossed = _first_crossed(block.oracle, y, inside, margin[failed], switched[failed])
        for case, own, marks in zip(cases, y, crossed, strict=True):
            items = np.flatnonzero(marks)
            pool.add(state.pools, case, own, np.array([0, len(items)]), items)


def _turn(
    block: Structure,
    state: State,
    recorded: Bools,
    y: Bools,
    utility: Floats,
    mean: Floats,
    stream: Stream,
) -> None:
    """Over-relax the noise along each direction, where the solver still returns y."""
    adapting, sets = state.adapting[0], state.size.sum()
    if adapting and not block.oracle.written and sets > 1.5 * state.sets_seen[0]:
        for direction in state.directions:
            direction[:], state.sets_seen[0] = flattest_direction(state.pools, len(direction)), sets
    cases = np.flatnonzero(recorded & (adapting | (state.turn > _LEAST_USEFUL_TURN)))
    for direction in state.directions[state.directions.any(axis=1)] if len(cases) else ():
        noise, fresh = (utility - mean)[cases] @ direction, np.empty(len(cases))
        fill_normal(stream, fresh)
        angle = np.pi * state.turn[cases]
        step = (np.cos(angle) - 1) * noise + np.sin(angle) * fresh
        proposal = utility[cases] + step[:, None] * direction
        accepted = (block.oracle.best_of_each(proposal, y[cases]) == y[cases]).all(axis=1)
        _tune(block, state, state.turn, cases, accepted - _WANTED_ACCEPTANCE)
        utility[cases[accepted]] = proposal[accepted]


def _first_crossed(oracle: Oracle, y: Bools, inside: Floats, outside: Floats, sets: Bools) -> Bools:
    """The exchange set at which the way between two margins leaves the cone, by Newton's method.

    The solver's first answer may join several exchanges, which together bound little.
    """
    unsure = np.ones(len(y), bool)
    for _ in range(_MOST_REFINEMENTS):
        before, after = (inside * sets).sum(axis=1), (outside * sets).sum(axis=1)
        unsure &= (sets.sum(axis=1) > 2) & (before > 0) & (after < 0)
        if not len(rows := np.flatnonzero(unsure)):
            break
        way = 0.999 * before[rows] / (before - after)[rows]
        outside[rows] = inside[rows] + way[:, None] * (outside - inside)[rows]
        found = oracle.best_of_each((2 * y[rows] - 1) * outside[rows], y[rows]) != y[rows]
        unsure[rows] = found.any(axis=1)
        sets[unsure] = found[unsure[rows]]
    return sets


def freeze(block: Structure, state: State, latent: Latent) -> None:
    """Name each case's piece. A case with no record is integrated out, response and all.

    A wider margin never changes the response. So if y is still the best with the margins of its
    more common state capped at one of them, those above the cap are free. The cap is the first that
    works of the r-th smallest, the 2r-th, and so on. Every point of the piece has the same capped
    margins up to that rung, so it names the same piece.
    """
    cells, k = block.cells, block.cells.shape[1]
    y, recorded = latent.on[cells], latent.evidence[cells].any(axis=1)
    side, mostly_on = 2 * y - 1, 2 * y.sum(axis=1) > k
    margin, common = side * latent.utility[cells], y == mostly_on[:, None]
    # Under limits alone, an item of negative utility has no bearing on the rest. It is free
    # below zero, and no call is spent on a cap that would give less.
    free, floor = ~y & (margin > 0) & block.only_limits, np.zeros(y.shape)
    useless = np.where(~mostly_on & block.only_limits, 0.0, np.inf)
    ladder, rank = np.sort(np.where(common, margin, np.inf)), np.rint(state.held * k).astype(int)
    cases, missed = np.flatnonzero(recorded), np.zeros(len(y), bool)
    while len(cases):
        cap = ladder[cases, np.minimum(rank[cases], k) - 1]
        tried = (cap < useless[cases]) & (rank[cases] < common[cases].sum(axis=1))
        if not tried.any():
            break
        cases, cap = cases[tried], cap[tried, None]
        above = common[cases] & (margin[cases] > cap)
        capped = side[cases] * np.where(above, cap, margin[cases])
        works = (block.oracle.best_of_each(capped, y[cases]) == y[cases]).all(axis=1)
        free[cases[works]] |= above[works]
        floor[cases[works]] = (above * cap)[works]
        cases = cases[~works]
        rank[cases], missed[cases] = 2 * rank[cases], True
    _tune(block, state, state.held, np.arange(len(y)), missed - (1 - _WANTED_PIECES))
    latent.side[cells] = np.where(free, side, HELD)
    latent.bound[cells] = side * np.where(free, floor, margin)
    latent.side[cells[~recorded]], latent.bound[cells[~recorded]] = 1, NO_BOUND
