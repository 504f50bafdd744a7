"""A closure's exchange sets: the sets that hold all that must flip with any of their items."""

from functools import cache, reduce
from operator import or_

import numpy as np

from combgraph.blocks.closure.sweep import implications
from combgraph.blocks.common.protocol import Template
from combgraph.blocks.common.system import System
from combgraph.blocks.quantiles.circuit import ZERO, Chance, Circuit, as_bits, members, template


def closure_template(system: System, truths: np.ndarray, copies: int) -> Template | None:
    """The circuit of one component."""
    lesser, greater, flipped = implications(system)
    rules, flips = list(zip(lesser.tolist(), greater.tolist(), strict=True)), int(as_bits(flipped))

    def chance(circuit: Circuit, truth: int) -> int:
        needs = _must_flip(rules, truth ^ flips, len(flipped))
        pieces = _pieces((1 << len(needs)) - 1, needs)
        return reduce(
            circuit.add, (_piece_chance(Chance(circuit, truth), p, needs) for p in pieces)
        )

    return template(truths, chance)


def _must_flip(rules: list[tuple[int, int]], up: int, items: int) -> list[int]:
    """For each item, the set that cannot stay if it flips, itself included."""
    needs = [1 << j for j in range(items)]
    for lesser, greater in rules:
        if up >> lesser & 1:
            needs[greater] |= 1 << lesser
        elif not up >> greater & 1:
            needs[lesser] |= 1 << greater
    for via in range(items):
        needs = [need | needs[via] if need >> via & 1 else need for need in needs]
    return needs


def _pieces(items: int, needs: list[int]) -> list[int]:
    """The connected parts of a set."""
    pieces: list[int] = []
    for j in members(items):
        reach = needs[j] & items
        apart = [piece for piece in pieces if not piece & reach]
        pieces = [*apart, reduce(or_, (piece for piece in pieces if piece & reach), reach)]
    return sorted(pieces)


def _piece_chance(chance: Chance, piece: int, needs: list[int]) -> int:
    circuit = chance.circuit

    @cache
    def weakest(optional: int) -> int:
        """The least total strength of a set that may join in. Sets are too many to list."""
        parts = _pieces(optional, needs)
        if len(parts) != 1:
            return reduce(circuit.add, map(weakest, parts), ZERO)
        if not any(needs[j] & ~optional for j in members(optional)):
            return ZERO  # These could flip by themselves, so no set of them is negative.
        pivot = min(members(optional), key=lambda j: (needs[j] & optional).bit_count())
        joined = needs[pivot] & optional
        without = sum(1 << j for j in members(optional) if not needs[j] >> pivot & 1)
        with_pivot = circuit.add(chance.total(joined), weakest(optional & ~joined))
        return circuit.least(with_pivot, weakest(without))

    taken = 0
    for j in sorted(members(piece), key=lambda j: (needs[j].bit_count(), needs[j])):
        others = needs[j] & ~(1 << j)
        if others & ~taken:  # On a cycle of rules, only the last item is bounded.
            chance.take(j, None)
        else:
            chance.take(j, circuit.add(chance.total(others), weakest(taken & ~others)))
        taken |= 1 << j
    return chance.result
