"""Orders and skip logic: a flow on the active rules, moved along augmenting paths.

A cell's strength is its utility, signed to be positive when it favours the cell's response. In an
active rule, one cell (the taker) cannot flip unless the other (the giver) does, so the giver can
pass strength to the taker. Invariant: no cell has given away more than its strength, net of what
it took, and only active rules carry flow.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Bools, Floats, Ints, Stream
from combgraph._base.compiling import inlined, kernel
from combgraph._base.random import normal
from combgraph._base.rows import opposing_signs
from combgraph.blocks.common.latent import (
    Latent,
    draw_at_threshold,
    evidence_for_flip,
    set_piece,
    side_of,
)
from combgraph.blocks.common.system import Adjacency, System, adjacency, indices

_ROUNDING = 1e-12


class Order(NamedTuple):
    """Rules ``up[tail] <= up[head]``, where ``up`` is the response or, if flipped, its opposite."""

    cell: Ints
    owner: Ints
    flipped: Bools
    rules: Adjacency
    toll: Floats  # by rule: arbitrary and all different, so that one flow is the cheapest


class State(NamedTuple):
    """The flow on each rule, and room for a search."""

    certificate: Floats
    freedom: Ints
    given: Floats  # by cell, net of what it took
    queue: Ints
    parent: Ints  # the cell that a search came from
    entry: Ints  # and the entry of `Order.rules` that it came by
    seen: Bools
    cost: Floats  # infinite between searches
    met: Ints


def implications(system: System) -> tuple[Ints, Ints, Bools]:
    """Each rule's lesser and greater column, once the flipped columns are complemented."""
    signs, _ = opposing_signs(system.matrix.T)
    A, _ = system.inequalities()
    lesser = A.data * signs[A.indices] > 0
    return A.indices[lesser], A.indices[~lesser], signs < 0


def prepare(system: System) -> Order:
    """The structure of a system whose every row can bind."""
    lesser, greater, flipped = implications(system)
    cell = indices(system.cell)
    rules = adjacency(len(cell), lesser, greater)
    toll = np.random.default_rng(0).uniform(1, 2, len(lesser))
    return Order(cell, cell[lesser], flipped, rules, toll)


def start(order: Order, on: Bools) -> State:
    """One chain's state."""
    cells, rules = len(order.cell), len(order.toll)
    queue, parent, entry, met = np.zeros((4, cells), np.uint32)
    flow, freedom, given = np.zeros(rules), np.zeros(rules, np.int8), np.zeros(cells)
    seen, cost = np.zeros(cells, bool), np.full(cells, np.inf)
    return State(flow, freedom, given, queue, parent, entry, seen, cost, met)


def prices(order: Order) -> sp.csr_array:
    """The rules as rows of ``A``: the bounds are ``A'u``."""
    rules, cells = order.rules, len(order.cell)
    end = np.repeat(np.arange(cells), np.diff(rules.start))
    signs = np.where(rules.is_tail != order.flipped[end], 1.0, -1.0)
    return sp.csr_array((signs, (rules.link, end)), (len(order.toll), cells))


@inlined
def _strength(order: Order, latent: Latent, j: int) -> float:
    return side_of(latent, order.cell[j]) * latent.utility[order.cell[j]]


@inlined
def _is_up(order: Order, latent: Latent, j: int) -> bool:
    return latent.on[order.cell[j]] != order.flipped[j]


@inlined
def _nearest_surplus(order: Order, state: State, latent: Latent, origin: int) -> tuple[int, int]:
    """The nearest cell that can pass strength to `origin`, or -1, and how many cells were met."""
    given, flow = state.given, state.certificate
    rules, up = order.rules, _is_up(order, latent, origin)
    state.queue[0], state.seen[origin] = origin, True
    done, count, found = 0, 1, -1
    while done < count and found < 0:
        j = state.queue[done]
        done += 1
        for entry in range(rules.start[j], rules.start[j + 1]):
            k, takes = rules.neighbour[entry], rules.is_tail[entry] != up
            if state.seen[k] or _is_up(order, latent, k) != up:
                continue
            if takes or flow[rules.link[entry]] > 0.0:
                state.queue[count], state.seen[k] = k, True
                state.parent[k], state.entry[k] = j, entry
                count += 1
                if _strength(order, latent, k) > given[k]:
                    found = k
                    break
    for j in state.queue[:count]:
        state.seen[j] = False
    return found, count


@inlined
def _cheapest_surplus(order: Order, state: State, latent: Latent, origin: int) -> int:
    """The cell that can pass strength to `origin` for the least toll, or -1, by Bellman-Ford.

    The flow must be the cheapest so far. Then no cycle has a negative toll, and no path gains by
    passing through a cell that has a surplus.
    """
    rules, up, size = order.rules, _is_up(order, latent, origin), len(state.queue)
    state.queue[0], state.met[0], state.cost[origin] = origin, origin, 0.0
    front, waiting, count, found = 0, 1, 1, -1
    while waiting > 0:
        j = state.queue[front]
        front, waiting, state.seen[j] = front + 1 if front + 1 < size else 0, waiting - 1, False
        for entry in range(rules.start[j], rules.start[j + 1]):
            k, takes, rule = rules.neighbour[entry], rules.is_tail[entry] != up, rules.link[entry]
            if _is_up(order, latent, k) != up or not (takes or state.certificate[rule] > 0.0):
                continue
            cost = state.cost[j] + (order.toll[rule] if takes else -order.toll[rule])
            if cost >= state.cost[k] - _ROUNDING:
                continue
            if state.cost[k] == np.inf:
                state.met[count] = k
                count += 1
            state.cost[k], state.parent[k], state.entry[k] = cost, j, entry
            if _strength(order, latent, k) > state.given[k]:
                if found < 0 or cost < state.cost[found]:
                    found = k
            elif not state.seen[k]:
                back = front + waiting
                state.queue[back if back < size else back - size], state.seen[k] = k, True
                waiting += 1
    for j in state.met[:count]:
        state.cost[j] = np.inf
    return found


@inlined
def _pass(
    order: Order, state: State, latent: Latent, donor: int, origin: int, need: float
) -> float:
    """Send as much of `need` as fits along the path just found, and return the amount."""
    given, flow = state.given, state.certificate
    rules, up = order.rules, _is_up(order, latent, origin)
    strength = _strength(order, latent, donor)
    surplus = strength - given[donor]
    amount, k = min(need, surplus), donor
    while k != origin:
        if rules.is_tail[state.entry[k]] == up:
            amount = min(amount, flow[rules.link[state.entry[k]]])
        k = state.parent[k]
    k = donor
    while k != origin:
        rule = rules.link[state.entry[k]]
        if rules.is_tail[state.entry[k]] == up:
            flow[rule] = flow[rule] - amount if flow[rule] > amount + _ROUNDING else 0.0
        else:
            flow[rule] += amount
        k = state.parent[k]
    given[donor] = strength if amount == surplus else given[donor] + amount
    given[origin] -= amount
    return amount


@inlined
def _gather(order: Order, state: State, latent: Latent, origin: int, need: float) -> int:
    """Pass `need` to a cell and return 0, or else how many queued cells would flip with it."""
    while need > 0.0:
        donor, count = _nearest_surplus(order, state, latent, origin)
        if donor < 0:
            return count
        need -= _pass(order, state, latent, donor, origin, need)
    return 0


@kernel
def sweep(order: Order, state: State, latent: Latent, stream: Stream) -> None:
    """Update each cell's utility once."""
    given, rules = state.given, order.rules
    for j in range(len(order.cell)):
        total = 0.0
        for entry in range(rules.start[j], rules.start[j + 1]):
            total += (2.0 * rules.is_tail[entry] - 1.0) * state.certificate[rules.link[entry]]
        given[j] = (2.0 * _is_up(order, latent, j) - 1.0) * total
    for j in range(len(order.cell)):
        cell = order.cell[j]
        side, x = side_of(latent, cell), latent.mean[cell] + normal(stream)
        need = np.inf if latent.misreported else given[j] - side * x
        count = _gather(order, state, latent, j, need)
        if count == 0:
            latent.utility[cell] = x
            continue
        gain = 0.0
        for k in state.queue[:count]:
            gain += evidence_for_flip(latent, order.cell[k])
        if draw_at_threshold(latent, stream, cell, side * given[j], gain, latent.misreported):
            # Givers and takers change places, so the same flow certifies the new response.
            for k in state.queue[:count]:
                latent.on[order.cell[k]] = not latent.on[order.cell[k]]
                given[k] = -given[k]


@kernel
def freeze(order: Order, state: State, latent: Latent) -> None:
    """Rebuild the cheapest flow, and hold the cells that are left with no surplus."""
    given, flow = state.given, state.certificate
    for j in range(len(given)):
        given[j] = 0.0
    for rule in range(len(flow)):
        flow[rule] = 0.0
    for j in range(len(order.cell)):
        strength = _strength(order, latent, j)
        need = -strength
        while need > 0.0:
            donor = _cheapest_surplus(order, state, latent, j)
            need = 0.0 if donor < 0 else need - _pass(order, state, latent, donor, j, need)
        if strength < 0.0:
            given[j] = strength
    for rule in range(len(flow)):
        state.freedom[rule] = flow[rule] > 0.0
    for j in range(len(order.cell)):
        cell = order.cell[j]
        held = _strength(order, latent, j) <= given[j]
        set_piece(latent, cell, held, side_of(latent, cell) * given[j])
