"""Reading the forms of ``b=`` that give each observation its own right side."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from combgraph._base.arguments import finite_numbers, require_rows
from combgraph._base.arrays import Floats
from combgraph._base.limits import require_memory
from combgraph._base.observations import is_counting, place
from combgraph.errors import CombgraphError, first_few


def read_right_sides(
    b: Any, data: pd.DataFrame | None, rules: Sequence[str], read: Callable[[Any], Floats]
) -> Floats:
    """A (1, m) or (n, m) array; `read` turns one observation's entry into its right side."""
    m, b = len(rules), _by_label(b, data, rules)
    columns = [] if data is None else list(data.columns)
    named = (
        isinstance(b, tuple | list) and b and all(isinstance(c, str) and c in columns for c in b)
    )
    if isinstance(b, str) and b not in columns:
        raise CombgraphError(
            f"b names the column {b!r}, which data does not have "
            f"(it has {first_few(columns) or 'none'}). Add it, or give b as an array."
        )
    if data is not None and isinstance(b, str):
        sides = _read_each(data[b].tolist(), data.index, m, read)
    elif data is not None and named:
        sides = _read_each(
            list(zip(*(data[c].tolist() for c in b), strict=True)), data.index, m, read
        )
    elif isinstance(b, pd.Series):
        sides = _read_each(b.tolist(), b.index, m, read)
    elif _is_array(b, m):
        sides = np.atleast_2d(finite_numbers(b, "b"))
    elif isinstance(b, list) and b and all(map(pd.api.types.is_list_like, b)):
        sides = _read_each(b, None, m, read)
    elif isinstance(b, list | np.ndarray | pd.DataFrame):
        raise CombgraphError(
            f"b has shape {finite_numbers(b, 'b').shape}, but there are {m} rules (an equality is "
            f"two). Give ({m},) or (observations, {m}), in the order of constraints.rules."
        )
    else:
        sides = _read_each([b], None, m, read)
    if data is not None:
        require_rows(len(data), b=sides)
    return sides


def _by_label(b: Any, data: pd.DataFrame | None, rules: Sequence[str]) -> Any:
    """Rows that bear the labels of `data`, and columns named for the rules, in their order."""
    if isinstance(b, pd.Series | pd.DataFrame) and data is not None:
        b = _reordered(b, data.index, 0)
    if isinstance(b, pd.DataFrame):
        b = _reordered(b, pd.Index(list(rules)), 1)
    return b


def _reordered(table: Any, labels: pd.Index, axis: int) -> Any:
    own = table.axes[axis]
    # pandas' own numbering, as of a table made from an array, says only where a row stands.
    if is_counting(own) or not own.is_unique or len(own) != len(labels) or set(own) != set(labels):
        return table
    return table.take(own.get_indexer(labels), axis=axis)


def _is_array(b: Any, m: int) -> bool:
    try:
        array = np.asarray(b)
    except ValueError:
        return False
    return array.dtype.kind in "biuf" and array.ndim in (1, 2) and array.shape[-1] == m


def _read_each(
    entries: list[Any], labels: pd.Index | None, m: int, read: Callable[[Any], Floats]
) -> Floats:
    n = len(entries)
    require_memory(8 * n * m, f"{n:,} right sides of {m:,} rules", "Use fewer observations.")
    sides = np.empty((n, m))
    first_seen: dict[Hashable, int] = {}
    for i, entry in enumerate(entries):
        try:
            earlier = first_seen.setdefault(entry, i)
        except TypeError:
            earlier = i
        try:
            sides[i] = read(entry) if earlier == i else sides[earlier]
        except CombgraphError as error:
            raise type(error)(f"in {place(labels, i)}, {error}") from None
    return sides
