"""A component's likelihood given its quantiles, as a list of simple operations."""

from collections.abc import Callable, Iterator

import numpy as np

from combgraph._base.arrays import Ints
from combgraph.blocks.common.protocol import Template

CONSTANT, ADD, LEAST, MASS, STRENGTH = range(5)
ZERO = 0  # the operation whose value is 0
MOST_ITEMS = 62  # A response is held in the bits of one integer.
MOST_TEMPLATES = 3000  # Each takes a few milliseconds to build.
# Beyond these, evaluating a circuit costs more than its better mixing saves.
MOST_TRUTHS, _MOST_OPERATIONS_PER_ITEM = 300, 250


class TooComplex(Exception):
    """A component is better left to its sweep."""


class Circuit:
    """Builds operations, each once. An operation is named by its place in the list.

    The second input of `MASS` and `STRENGTH` is an item, and every other input an operation.
    """

    def __init__(self, items: int) -> None:
        self.rows = [(CONSTANT, ZERO, ZERO, 0, 0)]
        self._known: dict[tuple[int, int, int, int], int] = {}
        self._most = _MOST_OPERATIONS_PER_ITEM * items

    def _operation(self, kind: int, first: int, second: int, side: int = 0) -> int:
        key = kind, first, second, side
        if key not in self._known:
            if len(self.rows) > self._most:
                raise TooComplex
            self._known[key] = len(self.rows)
            depth = max(self.rows[first][-1], 0 if side else self.rows[second][-1]) + 1
            self.rows.append((*key, depth))
        return self._known[key]

    def add(self, one: int, other: int) -> int:
        """The sum of two values."""
        return self._operation(ADD, one, other) if one and other else one or other

    def least(self, one: int, other: int) -> int:
        """The smaller of two values."""
        return one if one == other else self._operation(LEAST, one, other)


class Chance:
    """The log chance of one true response, built up item by item."""

    def __init__(self, circuit: Circuit, truth: int) -> None:
        self.circuit, self._truth, self.result = circuit, truth, ZERO
        self._mass: dict[int, int] = {}

    def take(self, item: int, slack: int | None) -> None:
        """Take the next item, whose strength must be above minus `slack`, if that is given."""
        self._mass[item] = ZERO if slack is None else self._of(MASS, slack, item)
        self.result = self.circuit.add(self.result, self._mass[item])

    def total(self, items: int) -> int:
        """The total strength of a set of items that have been taken."""
        total = ZERO
        for item, mass in self._mass.items():
            if items >> item & 1:
                total = self.circuit.add(total, self._of(STRENGTH, mass, item))
        return total

    def _of(self, kind: int, first: int, item: int) -> int:
        return self.circuit._operation(kind, first, item, 1 if self._truth >> item & 1 else -1)


def as_bits(responses: np.ndarray) -> Ints:
    """Each row of 0 and 1 as one integer, with item j in bit j."""
    return responses.astype(np.int64) @ (1 << np.arange(responses.shape[-1], dtype=np.int64))


def members(items: int) -> Iterator[int]:
    """The items in a set."""
    return (j for j in range(items.bit_length()) if items >> j & 1)


def template(truths: np.ndarray | None, chance: Callable[[Circuit, int], int]) -> Template | None:
    """The circuit for (count, items) true responses, or None if it would not pay."""
    if truths is None or len(truths) > MOST_TRUTHS:
        return None
    circuit, bits = Circuit(truths.shape[1]), as_bits(truths)
    try:
        results = [chance(circuit, truth) for truth in bits.tolist()]
    except TooComplex:
        return None
    return Template(np.array(circuit.rows), bits, np.array(results))
