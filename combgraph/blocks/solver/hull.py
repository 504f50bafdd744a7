"""The equalities that every response keeps, found with a solver alone."""

import numpy as np
from scipy import linalg

from combgraph._base.arrays import Bools, Floats
from combgraph._base.limits import require_memory
from combgraph._base.rows import TOLERANCE
from combgraph.blocks.common.protocol import Rules
from combgraph.blocks.solver.oracle import only_limits

_DIRECTIONS_AT_ONCE, _NOISE = 32, 1e-6


def constant_rows(rules: Rules, on: Bools) -> Floats:
    """A basis of the vectors whose product with every response is that with `on`.

    The solver maximises and minimises random directions at right angles to the differences between
    responses found so far. With probability 1 that finds a new difference, if there is one.
    """
    oracle, k = rules.block.detail, len(on)
    if oracle.written and only_limits(rules.block):
        entries = rules.matrix.tocoo()
        too_large = np.unique(entries.col[entries.data > rules.upper[entries.row] + TOLERANCE])
        return (too_large[:, None] == np.arange(k)).astype(float)
    require_memory(16.0 * k * k, f"finding what a solver's {k:,} items identify", "Use fewer.")
    random, span = np.random.default_rng(0), np.zeros((0, k))

    def beyond(vectors: Floats) -> Floats:
        for _ in range(2):  # The second pass removes what rounding left.
            vectors = vectors - vectors @ span.T @ span
        return vectors

    while len(span) < k:
        directions = beyond(random.normal(size=(min(_DIRECTIONS_AT_ONCE, k - len(span)), k)))
        steps = oracle.best_of_each(np.vstack([directions, -directions])) - 1.0 * on
        _, sizes, found = linalg.svd(beyond(steps), full_matrices=False)
        if sizes[0] < _NOISE:
            break
        span = np.vstack([span, beyond(found[sizes > max(_NOISE, 1e-3 * sizes[0])])])
    return np.linalg.qr(beyond(random.normal(size=(k - len(span), k))).T)[0].T
