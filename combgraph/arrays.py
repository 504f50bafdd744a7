"""Names for the types used throughout."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Stream = NDArray[np.uint64]
Spread = Callable[..., Iterable[Any]]  # works as `map` does, and may use threads


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """A read-only view, for arrays held by immutable objects."""
    view = array.view()
    view.flags.writeable = False
    return view
