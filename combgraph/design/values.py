"""A variable's values, and what can be done to them: reading them by cell, and changing them."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from combgraph._base.arrays import Bools, Ints
from combgraph.design.cells import CellIndex, Cells, Index
from combgraph.errors import CombgraphError


class Variable(NamedTuple):
    """Cell (i, j) has the value ``values[index[i, j]]``, or none where the index is -1."""

    values: pd.Series
    index: Index  # type: ignore[assignment]  # (n, 1), (1, d) or (n, d)
    source: str

    @classmethod
    def of(cls, table: np.ndarray, source: str) -> "Variable":
        """The variable whose values are an array that broadcasts to (n, d)."""
        index = np.arange(table.size, dtype=np.min_scalar_type(-table.size - 1))
        return cls(pd.Series(table.ravel(), copy=True), index.reshape(table.shape), source)

    @classmethod
    def by_cell(cls, cells: Cells, values: Any, source: str) -> "Variable":
        """The variable that has a value for each of some cells."""
        return cls(pd.Series(values), CellIndex.of(cells), source)

    def positions(self, observation: Any, item: Any) -> Ints:
        """The index of some cells."""
        height, width = self.index.shape
        found = self.index[observation if height > 1 else 0, item if width > 1 else 0]
        return np.broadcast_to(found, np.broadcast(observation, item).shape)

    def at(self, observation: Any, item: Any) -> pd.Series:
        """The values of some cells, missing where they have none."""
        return taken(self.values, self.positions(observation, item))


def taken(values: pd.Series, positions: Ints) -> pd.Series:
    """The values at some positions, missing at -1."""
    plain = isinstance(values.dtype, np.dtype)
    array: Any = values.to_numpy() if plain else values.array
    return pd.Series(pd.api.extensions.take(array, positions, allow_fill=True), name=values.name)


def lacking(values: pd.Series) -> Bools:
    """The values that are missing or infinite."""
    if values.dtype.kind == "f":
        return ~np.isfinite(values.to_numpy(float, na_value=np.nan))
    return values.isna().to_numpy()


def changed(name: str, values: pd.Series, change: Any) -> pd.Series:
    """The values after a `change`: a function of them, one new value, or one for each."""
    new = change(values.copy()) if callable(change) else change
    if isinstance(new, str) and values.dtype.kind == "M":
        try:
            new = pd.Timestamp.fromisoformat(new)
        except ValueError:
            raise CombgraphError(f"{name} holds dates; write {new!r} as year-month-day.") from None
    if isinstance(new, tuple) or np.ndim(new) == 0:
        return pd.Series([new], name=name).repeat(len(values)).reset_index(drop=True)
    if np.shape(new) != values.shape:
        raise CombgraphError(
            f"the change to {name} must give one value, or one for each of its {len(values):,} "
            f"values; it gave shape {np.shape(new)}."
        )
    return pd.Series(new, name=name).reset_index(drop=True).infer_objects()
