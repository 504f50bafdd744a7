"""The traits of nodes, and the variables that they give to an edge: each end's, same, gap, sum."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from combgraph._base.arrays import Floats, Ints
from combgraph.design.cells import Cells, KeyedIndex
from combgraph.design.expressions import as_numbers
from combgraph.design.values import Variable, lacking, taken
from combgraph.errors import CombgraphError

# How a variable comes from a trait: it is one end's, or the one that both ends have, or these.
OWN, SHARED = "own", "shared"
OF_BOTH = ("same", "gap", "sum")


class Trait(NamedTuple):
    """Node k has the value ``values[index[i, k]]`` in observation i, or none where that is -1."""

    values: pd.Series
    index: Ints  # type: ignore[assignment]  # (1, nodes) or (n, nodes)
    source: str
    observations: pd.Index | None = None  # the label of each row, if the trait varies by row

    def in_rows(self, rows: Ints) -> "Trait":
        """The trait in some of the observations."""
        if self.observations is None:
            return self
        return self._replace(index=self.index[rows], observations=self.observations[rows])

    def at_end(self, node: Ints) -> Variable:
        """The variable of the items whose end is at each `node`, with those nodes' values only."""
        key, nodes = pd.factorize(node)
        table = self.index[:, nodes]
        used = np.unique(table[table >= 0])
        table = np.where(table >= 0, np.searchsorted(used, table), -1).astype(np.int32)
        index: Any = table[:, key] if len(table) == 1 else KeyedIndex(table, key)
        values = self.values.take(used).reset_index(drop=True).infer_objects()
        return Variable(values, index, self.source)


class Origin(NamedTuple):
    """What a variable is made of."""

    kind: str
    trait: str
    ends: tuple[int, ...]


def readings(name: str, on: str | None, roles: tuple[str, str] | None) -> Iterator[Origin]:
    """What a name would mean, if the nodes had such a trait."""
    if on == "nodes":
        yield Origin(OWN, name, (0,))
    elif on == "edges":
        for end, role in enumerate(roles or ()):
            if name.startswith(f"{role}_"):
                yield Origin(OWN, name.removeprefix(f"{role}_"), (end,))
        yield Origin(SHARED, name, (0, 1))
        kind, _, trait = name.partition("_")
        if kind in OF_BOTH and trait:
            yield Origin(kind, trait, (0, 1))


def of_both(kind: str, first: Any, second: Any) -> Floats:
    """One of `OF_BOTH`, from numbers or from codes of categories."""
    if kind == "same":
        return np.where(np.isnan(first + second), np.nan, first == second)
    return first + second if kind == "sum" else np.abs(first - second)


def joined(origin: Origin, first: Variable, second: Variable, cells: Cells) -> Variable:
    """The variable that `origin` describes, from those of the two ends."""
    if origin.kind == "same":
        tables = _codes(first.values, second.values)
    else:
        tables = [_numbers(origin, end.values) for end in (first, second)]
    place = _place(first, second, cells)
    ends = zip(tables, (first, second), strict=True)
    values = of_both(origin.kind, *(np.append(t, np.nan)[end.positions(*place)] for t, end in ends))
    if np.ndim(place[0]):
        return Variable.by_cell(cells, values, first.source)
    return Variable.of(values[None], first.source)


def shared(first: Variable, second: Variable, cells: Cells) -> Variable | None:
    """The value of both ends, if they never differ."""
    place = _place(first, second, cells)
    at = [end.positions(*place) for end in (first, second)]
    one, other = (
        np.append(codes, np.nan)[where]
        for codes, where in zip(_codes(first.values, second.values), at, strict=True)
    )
    known = ~np.isnan(one + other)
    if not known.any() or (one != other)[known].any():
        return None
    index = np.where(known, at[0], -1)
    if np.ndim(place[0]):
        return Variable.by_cell(cells, taken(first.values, index), first.source)
    return Variable(first.values, index[None], first.source)


def _place(first: Variable, second: Variable, cells: Cells) -> tuple[Any, Ints]:
    """Every item or, if either end varies by observation, every cell."""
    if len(first.index) == len(second.index) == 1:
        return 0, np.arange(cells.shape[1])
    return cells.observation, cells.item


def _codes(first: pd.Series, second: pd.Series) -> list[Floats]:
    """Numbers that are equal where the values are, and NaN where there is none."""
    codes = pd.factorize(np.concatenate([end.to_numpy(object) for end in (first, second)]))[0]
    unknown = np.concatenate([lacking(first), lacking(second)])
    return np.split(np.where(unknown, np.nan, codes), [len(first)])


def _numbers(origin: Origin, values: pd.Series) -> Floats:
    known = values.dropna().infer_objects()
    try:
        numbers = as_numbers(known, origin.trait) if len(known) else known.astype(float)
    except CombgraphError:
        raise CombgraphError(
            f"{origin.kind}_{origin.trait} needs numbers, but {origin.trait} holds text or "
            f"categories, such as {known.iloc[0]!r}. Write same_{origin.trait} for whether both "
            "ends have the same, or convert it with pandas.to_numeric."
        ) from None
    return numbers.reindex(values.index).to_numpy()
