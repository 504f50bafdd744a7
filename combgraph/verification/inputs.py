"""The arguments of a verification, checked: the system, the time limit and the names."""

import time
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from combgraph._base.arguments import finite_matrix
from combgraph._base.arrays import Floats
from combgraph.errors import CombgraphError, first_few


def as_matrix(A: Any) -> sp.csr_array:
    """A private copy of `A`: finite floats, sorted, with no stored zero or repeated entry."""
    if not sp.issparse(A):
        A = _as_numbers(A, "A")
    if A.ndim != 2:
        raise CombgraphError(
            f"A has shape {A.shape}; give a matrix, with a row for each rule and a column for "
            "each item."
        )
    if A.dtype.kind == "c":
        raise CombgraphError("A holds complex numbers; give real ones.")
    return finite_matrix(A, "A")


def as_system(A: Any, b: Any) -> tuple[sp.csr_array, Floats]:
    """`A` as by `as_matrix`, and a right side with one number for each of its rows."""
    A, b = as_matrix(A), _as_numbers(b, "b").astype(float)
    if b.shape not in ((), (A.shape[0],)):
        raise CombgraphError(
            f"b has shape {b.shape} and A has {A.shape[0]} rows; give one number for each row."
        )
    b = np.broadcast_to(b, A.shape[:1]).copy()
    if np.isnan(b).any():
        raise CombgraphError(f"b is NaN in row {np.argmax(np.isnan(b))}; give it a number.")
    return A, b


def _as_numbers(values: Any, name: str) -> np.ndarray:
    try:
        array = np.asarray(values)
        if array.dtype.kind == "c":
            raise TypeError("some are complex")
        return array if array.dtype.kind in "biuf" else array.astype(float)
    except (TypeError, ValueError) as error:
        raise CombgraphError(
            f"{name} must be a rectangular array of real numbers ({error})."
        ) from None


class OutOfTime(Exception):
    """A search met its time limit. It becomes an undecided verdict and never reaches a user."""


class Clock:
    """The time left for searches. With a limit of 0 none starts, so the result is repeatable."""

    def __init__(self, seconds: float) -> None:
        if not isinstance(seconds, int | float | np.number) or not seconds >= 0:
            raise CombgraphError(f"time_limit is {seconds!r}; give a number of seconds, 0 or more.")
        self.seconds = float(seconds)
        self._end = time.monotonic() + self.seconds

    def left(self) -> float:
        """The seconds that remain."""
        return max(self._end - time.monotonic(), 0.0)

    def check(self) -> None:
        """Raise `OutOfTime` once the limit has passed."""
        if not self.left():
            raise OutOfTime


class Names:
    """What to call rows or columns in a reason. Labels are looked up only when they are shown."""

    def __init__(self, labels: Sequence[Any] | None, count: int, word: str) -> None:
        if labels is not None and len(labels) != count:
            raise CombgraphError(
                f"{len(labels)} names were given for {count} {word}s; give one for each."
            )
        self._labels, self._word = labels, word

    def __call__(self, positions: Iterable[int], shown: int = 25) -> str:
        """The names at these positions, joined."""
        positions = list(positions)
        names = [
            f"{self._word} {k}" if self._labels is None else self._labels[int(k)]
            for k in positions[:shown]
        ]
        return first_few(names + [""] * (len(positions) - shown), shown)
