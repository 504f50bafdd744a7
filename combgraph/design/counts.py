"""Rows that each stand for several observations, as in a table of response patterns."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from combgraph._base.arrays import Ints
from combgraph._base.limits import require_memory
from combgraph._base.observations import order_of, place
from combgraph.design.conditions import Conditions
from combgraph.errors import CombgraphError, first_few

_BYTES_PER_VALUE = 48


def split_off(responses: Any, counts: Any) -> tuple[Any, Any]:
    """The responses and the counts, where `counts` may name a column of the responses."""
    if isinstance(counts, str) and isinstance(responses, pd.DataFrame) and counts in responses:
        return responses.drop(columns=counts), responses[counts]
    return responses, counts


def read_counts(counts: Any, conditions: Conditions) -> Ints:
    """How many observations each row stands for."""
    data = conditions.data
    if isinstance(counts, str):
        if counts not in data:
            raise CombgraphError(
                f"counts names the column {counts!r}, which data does not have (it has "
                f"{first_few(data.columns) or 'none'}). Add it, or give counts as an array."
            )
        counts = data[counts]
    try:
        numbers = np.array(counts, float)
    except (TypeError, ValueError):
        raise CombgraphError("counts must be whole numbers, or the name of a column.") from None
    if numbers.shape != (len(data),):
        raise CombgraphError(
            f"counts has shape {numbers.shape}; give one number for each of the {len(data)} rows."
        )
    if isinstance(counts, pd.Series):
        numbers = numbers[order_of(counts.index, len(data), data.index, strict=False)]
    if len(odd := np.flatnonzero(~np.isfinite(numbers) | (numbers != np.abs(numbers).round()))):
        raise CombgraphError(
            f"counts is {numbers[odd[0]]:g} in {place(data.index, odd[0])}. Give a whole number of "
            "observations, 0 or more; sampling weights are not used."
        )
    if not numbers.any():
        raise CombgraphError("every count is 0, so there are no observations.")
    require_memory(
        _BYTES_PER_VALUE * numbers.sum() * (len(conditions.constraints.items) + data.shape[1]),
        f"writing out {numbers.sum():,.0f} observations",
        "Check that counts holds numbers of observations, and no sampling weights.",
    )
    return numbers.astype(np.int64)


def written_out(conditions: Conditions, counts: Ints) -> Conditions:
    """Each row as often as its count. The copies of the row "a" are "a (1)", "a (2)", ..."""
    repeated = conditions.subset(np.repeat(np.arange(len(counts)), counts))
    data, labels = repeated.data, conditions.data.index
    if labels.name is not None and labels.name not in data:
        data = data.reset_index()  # A formula may use the labels.
    if labels.name is None and labels.dtype.kind in "iu":
        return replace(repeated, data=data.reset_index(drop=True))
    copies = [f"{row} ({k + 1})" for row, n in zip(labels, counts, strict=True) for k in range(n)]
    return replace(repeated, data=data.set_axis(copies))
