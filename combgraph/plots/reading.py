"""What several plots read off a prediction: its time axis, its edges' ends, one observation."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api import types

from combgraph._base.arrays import Floats, Ints
from combgraph.constraints import Constraints
from combgraph.design.clock import TIME_WORDS
from combgraph.errors import CombgraphError, first_few
from combgraph.plots.style import plain
from combgraph.results.prediction.core import Prediction
from combgraph.results.prediction.units import is_pairing as is_pairing


def is_ordered(values: pd.Series) -> bool:
    """Whether values are numbers or dates, and so can be spaced along an axis."""
    numbers = types.is_numeric_dtype(values) and not types.is_bool_dtype(values)
    return numbers or types.is_datetime64_any_dtype(values)


def timeline(data: pd.DataFrame, x: str | None = None) -> pd.Series:
    """The column `x` of the data or, by default, what best tells the observations apart.

    That is their labels. Where those are only row numbers, it is a column that counts time.
    """
    index, data = data.index, data.reset_index(drop=True)
    labels = pd.Series(index.to_flat_index(), name=index.name or "observation")
    if x is not None:
        if x in data:
            return data[x]
        if x == labels.name:
            return labels
        raise CombgraphError(
            f"x={x!r} is not a column of the data. Choose from "
            f"{first_few([labels.name, *data.columns], 10)}."
        )
    if labels.name == "observation" and labels.tolist() == list(range(len(labels))):
        distinct = [name for name in data if is_ordered(data[name]) and data[name].is_unique]
        timely = [name for name in distinct if str(name).lower() in TIME_WORDS]
        rising = [name for name in distinct if data[name].is_monotonic_increasing]
        if timely or rising:
            return data[(timely or rising)[0]]
    return labels


def captions(prediction: Prediction) -> list[str]:
    """A few words for each observation, such as "week 9"."""
    line = timeline(prediction.data)
    return [f"{line.name} {plain(value)}" for value in line]


class Snapshot(NamedTuple):
    """The items in one observation, or on average."""

    caption: str
    probability: Floats  # (d,)
    exists: np.ndarray  # (d,) of bool
    recorded: np.ndarray  # (d,) of bool; all False on average, and where there are no records


def existing(prediction: Prediction, rows: int | slice = slice(None)) -> np.ndarray:
    """Which items there are to draw in each observation, (n, d), or in one."""
    items, drawn = prediction._tables.gathered.items, prediction._tables.units.drawn
    available = prediction.available
    exists = np.broadcast_to(True if available is None else available, items.shape)[rows]
    return exists if drawn.all() else exists & drawn


def snapshot_at(prediction: Prediction, row: int, caption: str) -> Snapshot:
    """The items in the observation at a position."""
    tables = prediction._tables
    exists, recorded = existing(prediction, row), tables.records(False)[row] == 1
    return Snapshot(caption, tables.gathered.items.row(row)[0] * exists, exists, recorded & exists)


def snapshot(prediction: Prediction, observation: Hashable | None, **columns: Any) -> Snapshot:
    """The items in the observation with a label or those values; by default, their means."""
    n, d = prediction._tables.gathered.items.shape
    if observation is not None or columns or n == 1:
        row = prediction.position(observation, **columns)
        return snapshot_at(prediction, row, captions(prediction)[row])
    mean = prediction._tables.gathered.items.total() / n
    exists = np.asarray(existing(prediction).any(axis=0))
    return Snapshot(f"mean of {n:,} observations", mean * exists, exists, np.zeros(d, bool))


class Links(NamedTuple):
    """The distinct ends of the edge items; parallel edges, and units of one arc, share a link."""

    nodes: list[Hashable]
    first: Ints  # (links,), positions in `nodes`
    second: Ints
    of_item: Ints  # (d,)

    @classmethod
    def of(cls, constraints: Constraints) -> "Links":
        """The links of constraints whose items are edges."""
        nodes = list(constraints.graph)
        ends = constraints._items.ends.astype(np.int64)
        codes = ends[0] * len(nodes) + ends[1]
        distinct, of_item = np.unique(codes, return_inverse=True)
        first, second = np.divmod(distinct, len(nodes))
        return cls(nodes, first, second, of_item)

    def total(self, values: np.ndarray) -> np.ndarray:
        """The sum over each link's items."""
        return np.bincount(self.of_item, values, len(self.first))

    @property
    def quantity(self) -> str:
        """What a total of probabilities is."""
        return "Probability" if len(self.first) == len(self.of_item) else "Expected number"


def strongest(values: Floats, most: int) -> Ints:
    """The positions of the largest values, in their own order."""
    return np.sort(np.argsort(-values, kind="stable")[:most])
