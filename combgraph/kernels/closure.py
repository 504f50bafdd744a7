"""Orders and skip logic: a flow on the active rules, moved along augmenting paths.

A cell's strength is its utility, signed to be positive when it favours the cell's response. In an
active rule, one cell (the taker) cannot flip unless the other (the giver) does, so the giver can
pass strength to the taker. Invariant: no cell has given away more than its strength, net of what
it took, and only active rules carry flow.
"""

from typing import NamedTuple

import numpy as np

from combgraph.arrays import Bools, Floats, Ints, Stream
from combgraph.compiling import inlined, kernel
from combgraph.kernels.latent import (
    Latent,
    draw_at_threshold,
    evidence_for_flip,
    set_piece,
    side_of,
)
from combgraph.kernels.random import normal
from combgraph.kernels.system import Adjacency, System, adjacency, indices
from combgraph.rows import opposing_signs


class Order(NamedTuple):
    """Rules ``up[tail] <= up[head]``, where ``up`` is the response or, if flipped, its opposite."""

    cell: Ints
    owner: Ints
    flipped: Bools
    rules: Adjacency


class State(NamedTuple):
    """The certificate is what each cell has given, then the flow on each rule."""

    certificate: Floats
    queue: Ints
    parent: Ints  # the cell that a search came from
    entry: Ints  # and the entry of `Order.rules` that it came by
    seen: Bools


def implications(system: System) -> tuple[Ints, Ints, Bools]:
    """Each rule's lesser and greater column, once the flipped columns are complemented."""
    signs, _ = opposing_signs(system.matrix.T)
    A, _ = system.inequalities()
    lesser = A.data * signs[A.indices] > 0
    return A.indices[lesser], A.indices[~lesser], signs < 0


def prepare(system: System, on: Bools) -> Order:
    """The structure of a system whose every row can bind."""
    lesser, greater, flipped = implications(system)
    cell = indices(system.cell)
    rules = adjacency(len(cell), lesser, greater)
    return Order(cell, np.concatenate([cell, cell[lesser]]), flipped, rules)


def start(order: Order, on: Bools) -> State:
    """One chain's state."""
    queue, parent, entry = (np.zeros(len(order.cell), np.uint32) for _ in range(3))
    return State(np.zeros(len(order.owner)), queue, parent, entry, np.zeros(len(queue), bool))


@inlined
def _strength(order: Order, latent: Latent, j: int) -> float:
    return side_of(latent, order.cell[j]) * latent.utility[order.cell[j]]


@inlined
def _is_up(order: Order, latent: Latent, j: int) -> bool:
    return latent.on[order.cell[j]] != order.flipped[j]


@inlined
def _nearest_surplus(order: Order, state: State, latent: Latent, origin: int) -> tuple[int, int]:
    """The nearest cell that can pass strength to `origin`, or -1, and how many cells were met."""
    given, flow = state.certificate, state.certificate[len(order.cell) :]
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


@kernel
def _gather(order: Order, state: State, latent: Latent, origin: int, need: float) -> int:
    """Pass `need` to a cell and return 0, or else how many queued cells would flip with it."""
    given, flow = state.certificate, state.certificate[len(order.cell) :]
    rules, up = order.rules, _is_up(order, latent, origin)
    while need > 0.0:
        donor, count = _nearest_surplus(order, state, latent, origin)
        if donor < 0:
            return count
        strength = _strength(order, latent, donor)
        surplus = strength - given[donor]
        amount, k = min(need, surplus), donor
        while k != origin:
            if rules.is_tail[state.entry[k]] == up:
                amount = min(amount, flow[rules.link[state.entry[k]]])
            k = state.parent[k]
        k = donor
        while k != origin:
            returned = rules.is_tail[state.entry[k]] == up
            flow[rules.link[state.entry[k]]] += -amount if returned else amount
            k = state.parent[k]
        given[donor] = strength if amount == surplus else given[donor] + amount
        given[origin] -= amount
        need -= amount
    return 0


@kernel
def sweep(order: Order, state: State, latent: Latent, stream: Stream) -> None:
    """Update each cell's utility once."""
    given = state.certificate
    for j in range(len(order.cell)):
        cell = order.cell[j]
        side, x = side_of(latent, cell), latent.mean[cell] + normal(stream)
        need = np.inf if latent.misreported else given[j] - side * x
        count = _gather(order, state, latent, j, need) if need > 0.0 else 0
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
    """Rebuild the flow from nothing, and hold the cells that took or that gave all they had.

    The others keep a surplus throughout, so no step of the rebuilding depends on how large it is.
    """
    given = state.certificate
    for k in range(len(given)):
        given[k] = 0.0
    for j in range(len(order.cell)):
        strength = _strength(order, latent, j)
        if strength < 0.0:
            _gather(order, state, latent, j, -strength)
            given[j] = strength
    for j in range(len(order.cell)):
        cell = order.cell[j]
        held = _strength(order, latent, j) <= given[j]
        set_piece(latent, cell, held, side_of(latent, cell) * given[j])
