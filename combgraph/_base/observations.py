"""The labels of observations: naming one in a message, and lining responses up with data."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from combgraph.errors import CombgraphError, first_few


def place(labels: pd.Index | None, i: int) -> str:
    """Observation `i` as a message names it, such as "week 3"."""
    return f"observation {i}" if labels is None else f"{labels.name or 'observation'} {labels[i]}"


def as_index(labels: Iterable[Any]) -> pd.Index:
    """Observation labels as an Index, in which a tuple is one label."""
    if isinstance(labels, pd.Index | pd.Series):
        return pd.Index(labels)
    return pd.Index(list(labels), tupleize_cols=False)


def order_of(labels: pd.Index | None, n: int, wanted: pd.Index, strict: bool) -> Any:
    """Which response belongs to each wanted observation."""
    if labels is not None and not labels.equals(wanted):
        if n == len(wanted) and labels.is_unique and wanted.is_unique:
            order = labels.get_indexer(wanted)
            if (order >= 0).all():
                return order
        counting = pd.RangeIndex(n)
        # Row numbers on one side mean "in order", unless the other's could be the same rows.
        numbered = labels.equals(counting) or wanted.equals(counting)
        other = wanted if labels.equals(counting) else labels
        shuffled = other.dtype.kind in "iu" and not other.is_monotonic_increasing
        if strict or not numbered or (shuffled and other.isin(counting).any()):
            odd = [*labels[~labels.isin(wanted)], *wanted[~wanted.isin(labels)]]
            raise CombgraphError(
                "the responses and the data label their observations differently "
                f"({first_few(odd) or 'some labels repeat'}); give both the same labels, once each."
            )
    if n != len(wanted):
        raise CombgraphError(
            f"there are {n} responses but {len(wanted)} observations; give one response for each."
        )
    return np.arange(n)


def is_counting(index: pd.Index) -> bool:
    """Whether an index only numbers its rows from 0, as pandas does when given no labels."""
    return index.name is None and index.equals(pd.RangeIndex(len(index)))
