"""Checks on the kinds of argument that many public functions share."""

from numbers import Integral, Real
from typing import Any

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Floats
from combgraph.errors import CombgraphError


def whole_number(name: str, value: Any, least: int) -> int:
    """`value` as an int, or an error that names the argument."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise CombgraphError(f"{name} must be a whole number, {least} or more; got {value!r}.")
    return int(value)


def credible_level(level: Any) -> float:
    """The probability of a credible interval, strictly between 0 and 1."""
    if not isinstance(level, Real) or not 0 < float(level) < 1:
        raise CombgraphError(f"level must lie between 0 and 1, such as 0.95; got {level!r}.")
    return float(level)


def seeded_generator(seed: Any) -> np.random.Generator:
    """A generator from any seed that NumPy takes."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise CombgraphError(
            f"seed must be a whole number, 0 or more, a Generator or None; got {seed!r}."
        ) from None


def finite_numbers(values: Any, name: str) -> Floats:
    """A float copy of `values`, or an error that names the first entry that is not finite."""
    try:
        if np.iscomplexobj(values):
            raise TypeError
        array = np.array(values.toarray() if sp.issparse(values) else values, dtype=float)
    except (TypeError, ValueError):
        raise CombgraphError(f"{name} must be real numbers, in rows of equal length.") from None
    if not np.isfinite(array).all():
        place = tuple(np.argwhere(~np.isfinite(array))[0].tolist())
        raise CombgraphError(f"{name}{list(place) or ''} is {array[place]}; give a finite number.")
    return array


def finite_matrix(values: Any, name: str) -> sp.csr_array:
    """A sparse copy of a real matrix: finite floats, sorted, with no stored zero or repeat."""
    matrix = sp.csr_array(values.astype(float, copy=True))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if not np.isfinite(matrix.data).all():
        entries = matrix.tocoo()
        k = np.argmin(np.isfinite(entries.data))
        i, j = entries.row[k], entries.col[k]
        raise CombgraphError(
            f"{name}[{i}, {j}] is {entries.data[k]}; put a finite number in row {i}, column {j}."
        )
    return matrix


def require_rows(n: int, **arrays: np.ndarray | None) -> None:
    """Raise unless each array has one row, or one for each of `n` observations."""
    for name, array in arrays.items():
        if array is not None and len(array) not in (1, n):
            raise CombgraphError(
                f"{name} has {len(array)} rows, but there are {n} observations; "
                "give one row for each, or one for all."
            )


def read_by(by: Any) -> list[str]:
    """The names in a ``by=`` argument, which is None, one name or several."""
    return [] if by is None else list(by) if isinstance(by, list | tuple) else [by]
