"""Sparse Cholesky factors that compiled code can solve with."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from combgraph._base.arrays import Floats, Ints
from combgraph._base.compiling import kernel
from combgraph.errors import CombgraphError


class Factor(NamedTuple):
    """A lower triangle L by columns, each of which starts with its diagonal entry."""

    start: Ints
    row: Ints
    value: Floats

    def transposed_times(self, vector: Floats) -> Floats:
        """``L' @ vector``."""
        return np.add.reduceat(self.value * vector[self.row], self.start[:-1])


def factorise(matrix: sp.sparray) -> Factor:
    """The L with ``L @ L' == matrix``. Nothing is reordered, so put dense rows last."""
    try:
        lu = splu(
            sp.csc_array(matrix),
            permc_spec="NATURAL",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True, "Equil": False},
        )
        pivots, order = lu.U.diagonal(), np.arange(matrix.shape[0])
        definite = (pivots > 0).all() and (lu.perm_r == order).all() and (lu.perm_c == order).all()
    except RuntimeError:
        definite = False
    if not definite:
        raise CombgraphError(
            "the design is too nearly collinear for its priors to be computed with. Centre and "
            "scale large variables, remove redundant terms, or give them narrower priors."
        )
    lower = sp.csc_array(lu.L @ sp.diags_array(np.sqrt(pivots)))
    lower.sort_indices()
    return Factor(lower.indptr.astype(np.uint32), lower.indices.astype(np.uint32), lower.data)


@kernel
def solve_lower(factor: Factor, vector: Floats) -> None:
    """Replace `vector` by ``L^-1 @ vector``."""
    for j in range(len(factor.start) - 1):
        solved = vector[j] / factor.value[factor.start[j]]
        vector[j] = solved
        for k in range(factor.start[j] + 1, factor.start[j + 1]):
            vector[factor.row[k]] -= factor.value[k] * solved


@kernel
def solve_upper(factor: Factor, vector: Floats) -> None:
    """Replace `vector` by ``L'^-1 @ vector``."""
    for j in range(len(factor.start) - 2, -1, -1):
        rest = vector[j]
        for k in range(factor.start[j] + 1, factor.start[j + 1]):
            rest -= factor.value[k] * vector[factor.row[k]]
        vector[j] = rest / factor.value[factor.start[j]]
