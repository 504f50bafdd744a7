"""Who could pair with whom in each period, and sets of pairs as short lists."""

from typing import NamedTuple

import numpy as np

from combgraph._base.arrays import Bools, Ints
from combgraph.design.scenario import Scenario
from combgraph.results.prediction.units import Units


class Pairs(NamedTuple):
    """Pairs in their periods. An individual is its position among the graph's nodes."""

    period: Ints
    first: Ints
    second: Ints

    def part(self, some: Bools | Ints) -> "Pairs":
        """Some of the pairs."""
        return Pairs(*(column[some] for column in self))


class Market:
    """The possible pairs of a scenario. Its memory follows the cells that exist."""

    def __init__(self, scenario: Scenario) -> None:
        self.units, self.cells = Units(scenario.constraints), scenario.design.cells
        self.size = len(self.units.nodes)
        self._cell = np.flatnonzero(self.units.real[self.cells.item])
        ends = self.units.end_positions[:, self.cells.item[self._cell]]
        possible = Pairs(self.cells.observation[self._cell], *ends)
        keys = self.keys(possible)
        order = np.argsort(keys, kind="stable")
        self._keys, self._cell, self.possible = keys[order], self._cell[order], possible.part(order)
        self.present = np.zeros((self.cells.shape[0], self.size), bool)
        for end in self.possible[1:]:
            self.present[self.possible.period, end] = True

    def keys(self, pairs: Pairs) -> Ints:
        """A number for each pair in its period, whichever way round it is given."""
        low, high = np.minimum(*pairs[1:]), np.maximum(*pairs[1:])
        return (pairs.period.astype(np.int64) * self.size + low) * self.size + high

    def find(self, pairs: Pairs) -> Ints:
        """Each pair's cell, or -1 where the two could not pair then."""
        keys = self.keys(pairs)
        at = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
        return np.where(self._keys[at] == keys, self._cell[at], -1)

    def pairs(self, on: Bools) -> Pairs:
        """The pairs of the cells that are on, in order of period."""
        return self.possible.part(np.flatnonzero(on[self._cell]))

    def identified(self, pairs: Pairs) -> Bools:
        """The pairs of which neither partner is anonymous."""
        return np.asarray(self.units.named[pairs.first] & self.units.named[pairs.second])

    def newly_formed(self, pairs: Pairs) -> Pairs:
        """Each of `pairs`, which are in order of period, only where it is first recorded."""
        timeless = self.keys(pairs._replace(period=np.zeros_like(pairs.period)))
        return pairs.part(np.sort(np.unique(timeless, return_index=True)[1]))
