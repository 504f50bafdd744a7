"""Names for the types used throughout, and their helpers."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Stream = NDArray[np.uint64]
Mapper = Callable[..., Iterable[Any]]  # works as `map` does, and may use threads


def for_each(action: Callable[[Any], None], tasks: Sequence[Any], mapper: Mapper) -> None:
    """Do every task, and wait for them all. A lone one is not worth a hand-over to a thread."""
    for _ in (mapper if len(tasks) > 1 else map)(action, tasks):
        pass


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """A read-only view, for arrays held by immutable objects."""
    view = array.view()
    view.flags.writeable = False
    return view
