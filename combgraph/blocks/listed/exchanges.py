"""Exchange sets from a list: the differences from other responses that do not split in two."""

from functools import reduce

import numpy as np

from combgraph._base.arrays import Ints
from combgraph.blocks.common.protocol import Cases, Placement, Template
from combgraph.blocks.quantiles.circuit import (
    MOST_ITEMS,
    MOST_TEMPLATES,
    Chance,
    Circuit,
    TooComplex,
    as_bits,
    members,
    template,
)

MOST_RESPONSES = 5000
_MOST_SETS_PER_ITEM = 12


def listed_template(responses: np.ndarray | None, truths: np.ndarray) -> Template | None:
    """The circuit of one component with these feasible responses."""
    if responses is None or len(responses) > MOST_RESPONSES:
        return None
    bits, items = as_bits(responses), responses.shape[1]

    def build(circuit: Circuit, truth: int) -> int:
        sets, chance, taken = _exchange_sets(bits ^ truth, items), Chance(circuit, truth), 0
        # The smallest sets come first, and in them the items that are on, which bound their rivals.
        ordered = (j for s in sets for part in (s & truth, s & ~truth) for j in members(part))
        for j in dict.fromkeys(ordered):
            taken |= 1 << j
            totals = [chance.total(s ^ 1 << j) for s in sets if s >> j & 1 and not s & ~taken]
            chance.take(j, reduce(circuit.least, totals) if totals else None)
        return chance.result

    return template(truths, build)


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
            if (made := listed_template(responses, truths)) is not None:
                found.append(Cases(made, cells[pattern.ravel() == k]))
                left[pattern.ravel() == k] = False
    return found, cells[left]


def _exchange_sets(differences: Ints, items: int) -> list[int]:
    every = np.sort(differences)
    sets: list[int] = []
    left = every[np.argsort(np.bitwise_count(every), kind="stable")][1:]
    while len(left):
        if len(sets) > _MOST_SETS_PER_ITEM * items:
            raise TooComplex
        sets.append(int(left[0]))
        rest = left ^ left[0]
        listed = every[np.minimum(np.searchsorted(every, rest), len(every) - 1)] == rest
        left = left[~(listed & (rest & left[0] == 0))]
    return sets
