"""Decide whether every square submatrix has determinant -1, 0 or 1."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from combgraph.verification.elimination import determinant
from combgraph.verification.inputs import Clock, Names, OutOfTime, as_matrix
from combgraph.verification.networks import SignedGraph, obstacle
from combgraph.verification.reduction import Submatrix, core, odd_cycle
from combgraph.verification.search import bad_submatrix
from combgraph.verification.verdict import Verdict

# Recognition holds a bit for each entry of a block, and takes its smaller side times that in steps.
_MOST_BITS, _MOST_STEPS = 10**9, 5 * 10**11

_PROOFS = (
    "apart from zero, unit and repeated rows and columns, each block is the incidence matrix of a "
    "directed or bipartite graph, an interval matrix, or the transpose of one",
    "each block is a network matrix or the transpose of one, up to the signs of rows and columns",
    "each block is a 2-sum of pieces that are network matrices or their transposes, or that pass "
    "an exhaustive Ghouila-Houri test",
)


def total_unimodularity(A: Any, *, time_limit: float = 10.0) -> Verdict:
    """Whether every square submatrix of `A`, dense or sparse, has determinant -1, 0 or 1.

    Network matrices and their transposes are recognised in polynomial time, under any order and
    signs of rows and columns. Anything else gets an exact search for up to `time_limit` seconds,
    and is undecided if that does not finish; a limit of 0 skips the search. The witness of a "no"
    is ``(rows, columns)``, two lists of positions in `A`, so that ``A[np.ix_(rows, columns)]``
    has another determinant.
    """
    return unimodularity(as_matrix(A), Clock(time_limit))


def unimodularity(
    A: sp.csr_array,
    clock: Clock,
    items: Sequence[Any] | None = None,
    rules: Sequence[Any] | None = None,
) -> Verdict:
    """`total_unimodularity` of a matrix from `as_matrix`, with names for its columns and rows."""
    row_names = Names(rules, A.shape[0], "row")
    column_names = Names(items, A.shape[1], "column")

    def refuted(part: Submatrix, shape: str = "a submatrix") -> Verdict:
        rows, columns = sorted(part.rows.tolist()), sorted(part.columns.tolist())
        reason = (
            f"{row_names(part.rows)} with {column_names(part.columns)} form {shape} with "
            f"determinant {determinant(A[rows][:, columns])}."
        )
        return Verdict(False, reason, (rows, columns))

    if (wrong := np.abs(A.data) != 1).any():
        k = int(np.argmax(wrong))
        row, column = int(np.searchsorted(A.indptr, k, "right")) - 1, int(A.indices[k])
        entry = str(A.data[k]).removesuffix(".0")
        reason = (
            f"the entry of {row_names([row])} for {column_names([column])} is {entry}, "
            "and as a 1 by 1 determinant it must be -1, 0 or 1."
        )
        return Verdict(False, reason, ([row], [column]))

    rest = core(Submatrix.whole(A))
    if not rest.matrix.nnz:
        return Verdict(True, _PROOFS[0] + ".")
    if (cycle := odd_cycle(rest)) is not None:
        return refuted(cycle, "an odd cycle")

    undecided = None
    unrecognised = []
    for piece in {piece.key(): piece for piece in rest.pieces()}.values():
        short, long = sorted(piece.matrix.shape)
        if short * long > _MOST_BITS or short**2 * long > _MOST_STEPS:
            undecided = f"a block of {_size(piece)} is too large to examine."
            continue
        is_tall = len(piece.rows) > short
        graph = SignedGraph(piece.transposed() if is_tall else piece)
        if (found := obstacle(graph, graph.nodes)) is None:
            continue
        if found.is_bad:
            hole = graph.submatrix(found.nodes)
            return refuted(hole.transposed() if is_tall else hole, "an odd cycle")
        unrecognised.append((piece, graph, is_tall))
    for piece, graph, is_tall in unrecognised:
        try:
            if (bad := bad_submatrix(graph, clock)) is not None:
                return refuted(bad.transposed() if is_tall else bad)
        except OutOfTime:
            undecided = (
                f"a block of {_size(piece)} is neither a network matrix nor the transpose of one, "
                f"and a search with time_limit={clock.seconds:g} found no proof either way."
            )
    if undecided:
        return Verdict(None, undecided)
    return Verdict(True, _PROOFS[2 if unrecognised else 1] + ".")


def _size(part: Submatrix) -> str:
    return f"{len(part.rows):,} by {len(part.columns):,}"
