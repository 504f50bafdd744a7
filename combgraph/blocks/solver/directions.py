"""Directions in which a cone is long, though it is thin along every item.

Adding a multiple of the costs to the utilities seldom changes a knapsack, since good baskets all
cost about the same. Updates of single items crawl that way, and hold the coefficient of cost back.
"""

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Floats
from combgraph.blocks.common.protocol import Block
from combgraph.blocks.solver.pool import Pools

_MOST_ROWS, _MOST_ITEMS = 4, 400


def first_directions(block: Block) -> Floats:
    """The rows, of length 1, if they are few. Zeros leave room for a direction to be learned."""
    rows, k = block.matrix.shape
    if not block.detail.written:
        return np.zeros((int(k <= _MOST_ITEMS), k))
    matrix = block.matrix[: rows * (rows <= _MOST_ROWS)].toarray()
    return matrix / np.linalg.norm(matrix, axis=1, keepdims=True)


def flattest_direction(pools: Pools, k: int) -> Floats:
    """The unit vector of utilities that the exchanges in some pools change least."""
    gram = np.zeros((k, k))
    for size, first, entry, _ in zip(*pools, strict=True):
        entry = entry[: first[size]]
        steps = sp.csr_array((2.0 * (entry & 1) - 1, entry >> 1, first[: size + 1]), (size, k))
        gram += (steps.T @ steps).toarray()
    direction, seen = np.zeros(k), np.flatnonzero(gram.diagonal())
    scale = gram.diagonal()[seen] ** -0.5
    vectors = np.linalg.eigh(gram[np.ix_(seen, seen)] * np.outer(scale, scale))[1]
    direction[seen] = scale * vectors[:, 0]
    return direction / np.linalg.norm(direction)
