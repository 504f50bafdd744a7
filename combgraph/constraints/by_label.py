"""Arguments with an entry for each item, whose labels are obeyed where pandas gives them some."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from combgraph._base.arguments import finite_numbers
from combgraph._base.arrays import Bools, Floats
from combgraph._base.observations import as_index, is_counting
from combgraph.errors import CombgraphError, first_few

if TYPE_CHECKING:
    from combgraph.constraints.core import Constraints


def in_item_order(values: Any, name: str, constraints: "Constraints") -> Any:
    """A Series, or the columns of a DataFrame, in the order of the items; anything else as is."""
    if not isinstance(values, pd.Series | pd.DataFrame):
        return values
    labels, lone = values.axes[-1], isinstance(values, pd.Series)
    part = "entry" if lone else "column"
    if not labels.is_unique:
        parts = "entries with one label" if lone else "columns with one heading"
        raise CombgraphError(f"{name} has two {parts}. Keep one for each item.")
    spellings = (as_index(constraints.items), as_index(constraints.item_names))
    headings = labels.to_flat_index()
    found = max((headings.get_indexer(s) for s in spellings), key=lambda k: (k >= 0).sum())
    if (found < 0).any():
        if is_counting(labels):
            return values
        absent = (constraints.item_names[j] for j in np.flatnonzero(found < 0))
        raise CombgraphError(
            f"{name} has no {part} for {first_few(absent)}. Add one for each, or give an array in "
            "the order of constraints.items."
        )
    if lone and is_counting(labels) and (found != np.arange(len(found))).any():
        raise CombgraphError(
            f"{name} is numbered from 0, and so are the items, in another order. Give "
            '.to_numpy() if those are positions, or .rename_axis("item") if they are labels.'
        )
    return values.take(found, axis=values.ndim - 1)


def item_numbers(values: Any, name: str, constraints: "Constraints") -> Floats:
    """Finite numbers whose last axis, if it has labels, is put in the order of the items."""
    return finite_numbers(in_item_order(values, name, constraints), name)


def read_available(available: Any, constraints: "Constraints") -> Bools | None:
    """`available` as booleans of shape (1, d) or (n, d)."""
    if available is None:
        return None
    available, d = (
        available.toarray() if sp.issparse(available) else available,
        len(constraints.items),
    )
    if isinstance(available, np.ndarray) and available.dtype == bool and not np.ma.isMA(available):
        marks = np.atleast_2d(available)  # A copy as numbers would be eight times as large.
    else:
        marks = np.atleast_2d(item_numbers(available, "available", constraints))
    if marks.ndim != 2 or marks.shape[1] != d or not ((marks == 0) | (marks == 1)).all():
        raise CombgraphError(
            f"available must be True or False for each observation and each of the {d} items; "
            f"it has shape {marks.shape} and values from {marks.min(initial=0):g} "
            f"to {marks.max(initial=0):g}."
        )
    return marks == 1
