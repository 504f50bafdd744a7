"""Reading the forms of ``b=`` that give each observation its own right side."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd

from combgraph.arguments import finite_numbers, require_rows
from combgraph.arrays import Floats
from combgraph.errors import CombgraphError, first_few
from combgraph.limits import require_memory
from combgraph.observations import place


def read_right_sides(
    b: Any, data: pd.DataFrame | None, m: int, read: Callable[[Any], Floats]
) -> Floats:
    """A (1, m) or (n, m) array; `read` turns one observation's entry into its right side."""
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
