"""The best response in a list."""

import numpy as np

from combgraph._base.arrays import Bools, Floats
from combgraph.blocks.common.or_tools import ENOUGH_STEPS


def best_listed(responses: np.ndarray, utilities: Floats) -> Bools:
    """The best of (count, k) responses for each row of utilities."""
    listed = responses.astype(float)
    utilities = np.ldexp(utilities, -np.frexp(np.abs(utilities).max(axis=1, keepdims=True))[1])
    best = (utilities @ listed.T).argmax(axis=1)
    # Rounding hides a faint utility in a total, but not in a difference where the others cancel.
    faint = (np.abs(utilities) < ENOUGH_STEPS * np.finfo(float).eps) & (utilities != 0)
    for i in np.flatnonzero(faint.any(axis=1)):
        for _ in range(listed.shape[1]):
            gains = (listed - listed[best[i]]) @ utilities[i]
            if gains.max() <= 0:
                break
            best[i] = gains.argmax()
    return responses[best] > 0
