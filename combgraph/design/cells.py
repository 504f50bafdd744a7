"""The (observation, item) pairs that exist, and tables that hold a value for those alone."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Bools, Ints


@dataclass(frozen=True)
class Cells:
    """The (observation, item) pairs that exist, ordered by item and then by observation."""

    shape: tuple[int, int]
    observation: Ints
    item: Ints

    @classmethod
    def of(cls, shape: tuple[int, int], available: Bools | None = None) -> "Cells":
        """The cells of an (n, d) table, or those of them that are available."""
        exists = np.broadcast_to(True if available is None else available, shape)
        item, observation = np.nonzero(exists.T)
        return cls(shape, observation.astype(np.int32), item.astype(np.int32))

    @classmethod
    def stored(cls, table: Any) -> tuple["Cells", np.ndarray]:
        """The entries of a sparse (n, d) table that are not zero, and their values."""
        columns = sp.csc_array(table, copy=True)
        columns.sum_duplicates()
        columns.eliminate_zeros()
        item = np.repeat(np.arange(table.shape[1], dtype=np.int32), np.diff(columns.indptr))
        return cls(table.shape, columns.indices.astype(np.int32), item), columns.data

    def __len__(self) -> int:
        return len(self.item)

    @property
    def is_full(self) -> bool:
        """Whether every item exists in every observation."""
        return len(self) == self.shape[0] * self.shape[1]

    def take(self, table: Any) -> np.ndarray:
        """One value for each cell, from an array that broadcasts to (n, d) or a sparse one."""
        if sp.issparse(table):
            stored, values = Cells.stored(table)
            return np.append(values, values.dtype.type(0))[stored.find(self.observation, self.item)]
        if self.is_full:
            return np.broadcast_to(table, self.shape).T.flatten()
        return np.broadcast_to(table, self.shape)[self.observation, self.item]

    def as_table(self, values: np.ndarray, fill: float = 0) -> np.ndarray:
        """An (n, d) array of the cells' values, with `fill` where there is no cell."""
        if self.is_full:
            return values.reshape(self.shape[::-1]).T.copy()
        table = np.full(self.shape, fill, dtype=values.dtype)
        table[self.observation, self.item] = values
        return table

    def only(self, chosen: Bools | Ints) -> "Cells":
        """Some of the cells."""
        return Cells(self.shape, self.observation[chosen], self.item[chosen])

    def in_rows(self, rows: Ints) -> tuple["Cells", Ints]:
        """The cells of some observations, numbered afresh, and where each was among these."""
        numbered = np.arange(1, len(self) + 1), (self.observation, self.item)
        cells, number = Cells.stored(sp.csr_array(numbered, self.shape)[rows])
        return cells, number - 1

    def last_before(self, observation: Any, item: Any) -> Ints:
        """The item's last cell before the observation, or -1."""
        if not len(self):
            return np.full(np.broadcast(observation, item).shape, -1)
        keys = self.item.astype(np.int64) * self.shape[0] + self.observation
        at = np.searchsorted(keys, np.int64(self.shape[0]) * item + observation) - 1
        return np.where((at >= 0) & (self.item[at] == item), at, -1)

    def find(self, observation: Any, item: Any) -> Ints:
        """The position of each (observation, item) among the cells, or -1."""
        if observation is self.observation and item is self.item:
            return np.arange(len(self), dtype=np.int32)
        at = self.last_before(observation + 1, item)
        return np.where(np.append(self.observation, -1)[at] == observation, at, -1)

    @cached_property
    def by_observation(self) -> list[Ints]:
        """The positions of each observation's cells."""
        order = np.argsort(self.observation, kind="stable").astype(np.int32)
        return np.split(order, np.searchsorted(self.observation[order], range(1, self.shape[0])))


class Index(Protocol):
    """An (n, d) array of positions, or what stands for one: ``[i, j]`` and ``[rows]`` work."""

    @property
    def shape(self) -> Any:
        """(n, d), where either may be 1 if the values do not vary that way."""

    def __len__(self) -> int: ...

    def __getitem__(self, key: Any) -> Any: ...


@dataclass(frozen=True)
class CellIndex:
    """An `Index` that has `positions` in some cells, and is `elsewhere` in the rest."""

    cells: Cells
    positions: Ints
    elsewhere: int = -1

    @classmethod
    def of(cls, cells: Cells, elsewhere: int = -1) -> "CellIndex":
        """The index of values that are in the order of the cells."""
        return cls(cells, np.arange(len(cells), dtype=np.int32), elsewhere)

    @property
    def shape(self) -> tuple[int, int]:
        """(n, d)."""
        return self.cells.shape

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, tuple):
            return np.append(self.positions, np.int32(self.elsewhere))[self.cells.find(*key)]
        cells, was = self.cells.in_rows(key)
        return CellIndex(cells, self.positions[was], self.elsewhere)


@dataclass(frozen=True)
class KeyedIndex:
    """An `Index` in which items share a column of `table`, as those at one node do."""

    table: Ints  # (n, keys)
    key: Ints  # (d,)

    @property
    def shape(self) -> tuple[int, int]:
        """(n, d)."""
        return len(self.table), len(self.key)

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, tuple):
            return self.table[key[0], self.key[key[1]]]
        return KeyedIndex(self.table[key], self.key)
