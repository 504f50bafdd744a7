"""How coefficients change when every numeric variable is measured from its mean.

Default priors are placed on the centred coefficients. Placed on the raw ones, they would describe
the year 0 or a bird of no weight, and would hold the slopes near zero.
"""

from collections.abc import Mapping, Sequence
from itertools import product
from math import prod

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Floats
from combgraph.design.columns import Column, Piece
from combgraph.design.factors import State


def centring(
    columns: Sequence[Column], states: Mapping[str, State], means: Floats
) -> tuple[Floats, Floats]:
    """The matrix that takes raw coefficients to centred ones, and each column's constant part.

    `means` holds the columns' means: the centred intercept is the mean utility of all cells.
    """
    k = len(columns)
    monomials: dict[frozenset[Piece], int] = {frozenset(): 0}
    entries = [_expand(columns, states, monomials, shifted) for shifted in (True, False)]
    raw, centred = (sp.csr_array(part, shape=(len(monomials), k)) for part in entries)
    shift = raw - centred
    change = np.eye(k)
    if shift.count_nonzero():
        change += np.linalg.solve((centred.T @ centred).toarray(), (centred.T @ shift).toarray())
    if k and not columns[0].factors:
        change[0] = means
    return change, shift[[0]].toarray()[0]


def _expand(
    columns: Sequence[Column],
    states: Mapping[str, State],
    monomials: dict[frozenset[Piece], int],
    shifted: bool,
) -> tuple[Floats, tuple[np.ndarray, np.ndarray]]:
    """Each column as a polynomial in centred numbers and in indicators of non-reference levels."""
    weights, rows, positions = [], [], []
    for position, column in enumerate(columns):
        sums: list[list[tuple[Piece | None, float]]] = []
        for label, level in column.categories:
            others = range(1, len(states[label]["levels"]))
            if level:
                sums.append([((label, level), 1.0)])
            else:
                sums.append([(None, 1.0), *(((label, other), -1.0) for other in others)])
        for label, field in column.numbers:
            mean = states[label]["mean"][field] * shifted
            sums.append([((label, field), 1.0), (None, mean)] if mean else [((label, field), 1.0)])
        for choice in product(*sums):
            monomial = frozenset(piece for piece, _ in choice if piece is not None)
            rows.append(monomials.setdefault(monomial, len(monomials)))
            weights.append(prod(weight for _, weight in choice))
            positions.append(position)
    return np.array(weights, float), (np.array(rows, int), np.array(positions, int))
