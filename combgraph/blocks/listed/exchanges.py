"""Exchange sets from a list: the differences from other responses that do not split in two."""

from functools import cache, reduce
from operator import and_, or_

import numpy as np

from combgraph import verification
from combgraph._base.arrays import Ints
from combgraph.blocks.common.protocol import Cases, Placement, Template
from combgraph.blocks.common.system import System
from combgraph.blocks.quantiles.circuit import (
    MOST_ITEMS,
    MOST_TEMPLATES,
    ZERO,
    Chance,
    Circuit,
    TooComplex,
    as_bits,
    members,
    template,
)

MOST_RESPONSES = 5000
# A pattern that many observations share repays a longer search: a set for each item and copy.
_MOST_SETS_PER_ITEM, _MOST_OPERATIONS_PER_ITEM = 12, 50


def system_template(system: System, truths: np.ndarray, copies: int) -> Template | None:
    """The circuit of one component of any rules, if its responses can be listed."""
    responses = verification.feasible_responses(*system.inequalities(), MOST_RESPONSES)
    return listed_template(responses, truths, copies)


def listed_template(
    responses: np.ndarray | None, truths: np.ndarray, copies: int
) -> Template | None:
    """The circuit that `copies` of one component with these feasible responses would share."""
    if responses is None or len(responses) > MOST_RESPONSES:
        return None
    bits, items = as_bits(responses), responses.shape[1]

    def build(circuit: Circuit, truth: int) -> int:
        sets = _exchange_sets(bits ^ truth, items * max(_MOST_SETS_PER_ITEM, copies))
        before = len(circuit.rows)
        result = _chance(circuit, truth, sets)
        if len(circuit.rows) - before > _MOST_OPERATIONS_PER_ITEM * items:
            raise TooComplex
        return result

    return template(truths, build)


def _chance(circuit: Circuit, truth: int, sets: list[int]) -> int:
    chance, taken = Chance(circuit, truth), 0

    @cache
    def weakest(family: frozenset[int]) -> int:
        """The least total strength of some sets. What they share is added up only once."""
        if common := reduce(and_, family):
            return circuit.add(chance.total(common), weakest(frozenset(s ^ common for s in family)))
        if len(family) == 1:
            return ZERO
        pivot = next(members(reduce(or_, family)))
        holding = frozenset(s for s in family if s >> pivot & 1)
        return circuit.least(weakest(holding), weakest(family - holding))

    # The smallest sets come first, and in them the items that are on, which bound their rivals.
    ordered = (j for s in sets for part in (s & truth, s & ~truth) for j in members(part))
    for j in dict.fromkeys(ordered):
        taken |= 1 << j
        others = frozenset(s ^ 1 << j for s in sets if s >> j & 1 and not s & ~taken)
        chance.take(j, weakest(others) if others else None)
    return chance.result


def listed_cases(
    cells: Ints, responses: np.ndarray, placement: Placement
) -> tuple[list[Cases], Ints]:
    """Of a block's (observations, items) cells, those that get a circuit, and the rest."""
    found, left = [], np.ones(len(cells), bool)
    if cells.shape[1] <= MOST_ITEMS:
        records = np.where(placement.certain[cells], placement.on[cells], -1)
        patterns, pattern = np.unique(records, axis=0, return_inverse=True)
        for k, record in enumerate(patterns[:MOST_TEMPLATES]):
            truths = responses[((responses == record) | (record < 0)).all(axis=1)]
            alike = pattern.ravel() == k
            if (made := listed_template(responses, truths, int(alike.sum()))) is not None:
                found.append(Cases(made, cells[alike]))
                left[alike] = False
    return found, cells[left]


def _exchange_sets(differences: Ints, most: int) -> list[int]:
    every = np.sort(differences)
    sets: list[int] = []
    left = every[np.argsort(np.bitwise_count(every), kind="stable")][1:]
    while len(left):
        if len(sets) > most:
            raise TooComplex
        sets.append(int(left[0]))
        rest = left ^ left[0]
        listed = every[np.minimum(np.searchsorted(every, rest), len(every) - 1)] == rest
        left = left[~(listed & (rest & left[0] == 0))]
    return sets
