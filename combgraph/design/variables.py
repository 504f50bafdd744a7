"""Where a formula's variables come from, and their values in the cells that exist."""

import difflib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from combgraph._base.arrays import Bools, Ints
from combgraph.constraints import Constraints
from combgraph.design.problem import Cells
from combgraph.errors import CombgraphError, first_few

PREVIOUS = "previous"


class Variable(NamedTuple):
    """Cell (i, j) has the value ``values[index[i, j]]``, or none where the index is -1."""

    values: pd.Series
    index: Ints  # type: ignore[assignment]  # (n, 1), (1, d) or (n, d)
    source: str

    @classmethod
    def of(cls, table: np.ndarray, source: str) -> "Variable":
        """The variable whose values are an array that broadcasts to (n, d)."""
        index = np.arange(table.size, dtype=np.min_scalar_type(-table.size - 1))
        return cls(pd.Series(table.ravel(), copy=True), index.reshape(table.shape), source)


class Sample(NamedTuple):
    """Variables on the smallest table that holds them: by observation, by item or by cell."""

    values: dict[str, pd.Series]
    rows: Ints | slice  # the row of each cell


@dataclass(frozen=True)
class Variables:
    """Looks names up in `data`, on the graph, in `item_data` and among the ready variables."""

    constraints: Constraints
    data: pd.DataFrame
    item_data: Mapping[str, Variable]
    cells: Cells
    read_item_table: Callable[[], pd.DataFrame] | None  # costly on a large graph, so put off
    previous: Bools | None = None
    change: Mapping[str, Any] = field(default_factory=dict)
    per_item: bool = False  # only `data` may be used, and a cell is an observation

    @property
    def item_table(self) -> pd.DataFrame | None:
        """The graph's variables, unless the design comes from arrays."""
        return None if self.read_item_table is None else self.read_item_table()

    def lookup(self, name: str) -> Variable:
        """The one variable of this name, after any change."""
        found = self._candidates(name)
        if not found:
            raise self._unknown(name)
        if len(found) > 1:
            raise CombgraphError(
                f"the variable {name!r} is ambiguous: it is in {found[0].source} and in "
                f"{found[1].source}. Rename or drop one of them."
            )
        variable = found[0]
        values = variable.values.reset_index(drop=True).infer_objects().rename(name)
        if name in self.change:
            values = _changed(name, values, self.change[name])
        return variable._replace(values=values)

    def is_label(self, name: str) -> bool:
        """Whether `name` identifies an item or one of its ends, and so is never a quantity."""
        labels = ("item", *(self.constraints.roles or ()))
        return name in labels and name not in self.data and name not in self.item_data

    def sample(self, names: Sequence[str]) -> Sample:
        """The variables where they are needed. None may be missing there."""
        variables = {name: self.lookup(name) for name in names}
        shape = np.broadcast_shapes(*(variable.index.shape for variable in variables.values()))
        rows: Ints | slice = slice(None)
        i, j = self.cells.observation, self.cells.item
        if 1 in shape:
            position = i if shape[1] == 1 else j
            used = np.zeros(max(shape), bool)
            used[position if len(used) > 1 else slice(None)] = True
            rows = (np.cumsum(used, dtype=np.int32) - 1).take(position, mode="clip")
            i = j = np.flatnonzero(used)
        values = {}
        for name, variable in variables.items():
            height, width = variable.index.shape
            index = variable.index[i if height > 1 else 0, j if width > 1 else 0]
            index = np.broadcast_to(index, i.shape)
            lacking = np.append(_lacking(variable.values), True)[index]
            if lacking.any():
                raise self._missing(name, variable, lacking[rows])
            values[name] = variable.values.take(index).reset_index(drop=True)
        return Sample(values, rows)

    def place(self, names: Sequence[str], where: Bools) -> str:
        """The first of the cells `where`, named as the rows, birds or items that hold `names`."""
        by_observation, by_item = (
            any(self.lookup(name).index.shape[axis] > 1 for name in names) for axis in (0, 1)
        )
        by_item |= any(self.lookup(name).source != "data" for name in names) and not by_observation
        cells = np.flatnonzero(where)
        i, j = self.cells.observation[cells], self.cells.item[cells]
        row = f"row {self.data.index[i[0]]}"
        if not by_item:
            return f"{row} of data{_others(len(np.unique(i)), 'row')}"
        suffix = f" in {row} of data" if by_observation else ""
        for role in self.constraints.roles or ():
            table = self.item_table
            if table is not None and all(name.startswith(f"{role}_") for name in names):
                ends = table[role].take(j)
                return f"{role} {ends.iloc[0]}{suffix}{_others(ends.nunique(), role)}"
        item = self.constraints.item_names[j[0]]
        return f"item {item}{suffix}{_others(len(np.unique(j)), 'item')}"

    def _candidates(self, name: str) -> list[Variable]:
        n, found = len(self.data), []
        for k in np.flatnonzero([column == name for column in self.data.columns]):
            found.append(Variable(self.data.iloc[:, k], np.arange(n)[:, None], "data"))
        if not found and name == self.data.index.name:
            found.append(Variable(self.data.index.to_series(), np.arange(n)[:, None], "data"))
        if self.per_item:
            return found
        if self.item_table is not None and name in self.item_table:
            column = self.item_table[name]
            found.append(Variable(column, np.arange(len(column))[None], "the graph"))
        if name in self.item_data:
            found.append(self.item_data[name])
        if name == PREVIOUS and self.previous is not None:
            states = self.previous.view(np.int8)
            found.append(Variable(pd.Series([0, 1]), states, "the ready variables"))
        return found

    def _unknown(self, name: str) -> CombgraphError:
        of_items = [*self.item_data, *(() if self.item_table is None else self.item_table)]
        of_data = [*self.data.columns, *filter(None, [self.data.index.name])]
        if self.per_item and name in (*of_items, PREVIOUS):
            return CombgraphError(
                f"per_item takes only columns of data, and {name!r} differs between items. "
                "Put it in the formula instead."
            )
        known = [str(k) for k in (of_data if self.per_item else (*of_data, *of_items, PREVIOUS))]
        return CombgraphError(
            f"there is no variable {name!r}{' in data' * self.per_item}. {self._hint(name, known)}"
            + (f"The variables are {first_few(known, 15)}." if known else "Pass it in data=.")
        )

    def _hint(self, name: str, known: list[str]) -> str:
        graph, roles = self.constraints.graph, self.constraints.roles
        if graph is not None and self.constraints.on == "edges" and not self.per_item:
            attributes = {str(key) for _, values in graph.nodes(data=True) for key in values}
            of_an_end = name in ("male", "female") or any(
                name == key or name.endswith(f"_{key}") for key in attributes
            )
            if roles is None and of_an_end:
                return (
                    "An edge's two ends have no roles here, and roles are never guessed: give "
                    "every node a side, such as sex, and name that attribute in sides=. "
                )
            if roles is not None and name in attributes:
                ends = " or ".join(end for role in roles if (end := f"{role}_{name}") in known)
                return f"It is not the same at both ends of every edge, so write {ends}. "
        lower = {candidate.lower(): candidate for candidate in known}
        near = [repr(lower[k]) for k in difflib.get_close_matches(name.lower(), lower, 2)]
        return f"Did you mean {' or '.join(near)}? " if near else ""

    def _missing(self, name: str, variable: Variable, where: Bools) -> CombgraphError:
        return CombgraphError(
            f"{name} is missing or infinite for {self.place([name], where)}. Nothing is dropped in "
            f"silence: fill it in (in {variable.source}), leave those out with available=, or "
            f"take {name} out of the formula."
        )


def _lacking(values: pd.Series) -> Bools:
    if values.dtype.kind == "f":
        return ~np.isfinite(values.to_numpy(float, na_value=np.nan))
    return values.isna().to_numpy()


def _others(count: int, noun: str) -> str:
    return f" (and {count - 1:,} other {noun}{'s' * (count > 2)})" if count > 1 else ""


def _changed(name: str, values: pd.Series, change: Any) -> pd.Series:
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
