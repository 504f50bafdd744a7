"""The timed search, for matrices that are neither network matrices nor transposes of them."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from combgraph.verification.bitsets import bitset, members
from combgraph.verification.elimination import determinant, independent_columns
from combgraph.verification.inputs import Clock, OutOfTime
from combgraph.verification.networks import SignedGraph, obstacle
from combgraph.verification.reduction import Submatrix

# Sizes of the smaller side: searched in full at once, and searched in full at all.
_SMALL, _LARGEST = 12, 22
_SHRINKS = 4
_ROWS_AT_ONCE = 7


def bad_submatrix(graph: SignedGraph, clock: Clock) -> Submatrix | None:
    """A submatrix with a bad determinant, or None as proof that a connected matrix has none.

    Raises `OutOfTime` if the clock stops first.
    """
    rng = np.random.default_rng(0)
    clock.check()
    if graph.m > _SMALL and (bad := _shrink(graph, graph.nodes, rng, clock)) is not None:
        return bad
    too_large = []
    for piece in sorted(_summands(graph, clock), key=int.bit_count):
        clock.check()
        if (found := obstacle(graph, piece)) is None:
            continue
        if found.is_bad:
            return graph.submatrix(found.nodes)
        size = min(map(len, graph.sides(piece)))
        if size > _LARGEST:
            too_large.append(piece)
            continue
        for _ in range(_SHRINKS if size > _SMALL else 0):
            if (bad := _shrink(graph, piece, rng, clock)) is not None:
                return bad
        if (bad := _exhaust(graph.submatrix(piece), clock)) is not None:
            return bad
    for piece in too_large * 25 * _SHRINKS:
        if (bad := _shrink(graph, piece, rng, clock)) is not None:
            return bad
    if too_large:
        raise OutOfTime
    return None


def _shrink(
    graph: SignedGraph, nodes: int, rng: np.random.Generator, clock: Clock
) -> Submatrix | None:
    """Delete rows and columns in a random order for as long as recognition still fails.

    Every proper part of what remains is totally unimodular, so only its own determinant can be bad.
    """
    order = rng.permutation(members(nodes)).tolist()
    step = len(order)
    while step > 1:
        order = [node for node in order if nodes >> node & 1]
        step = (min(step, len(order)) + 1) // 2
        for start in range(0, len(order), step):
            clock.check()
            fewer = nodes & ~bitset(order[start : start + step])
            if fewer != nodes and (found := obstacle(graph, fewer)) is not None:
                if found.is_bad:
                    return graph.submatrix(found.nodes)
                nodes = found.nodes
    part = graph.submatrix(nodes)
    is_square = len(part.rows) == len(part.columns)
    return part if is_square and abs(determinant(part.matrix)) > 1 else None


def _summands(graph: SignedGraph, clock: Clock) -> Iterator[int]:
    """Take 2-sums apart. The whole is totally unimodular if it is well signed and each piece is."""
    pending = [graph.nodes]
    while pending:
        nodes = pending.pop()
        for x, y in _spanning_tree(graph, nodes) if nodes.bit_count() > 4 else ():
            clock.check()
            if side := _side_of_split(graph.neighbours, nodes, x, y):
                pending += [side | 1 << y, (nodes ^ side) | 1 << x]
                break
        else:
            yield nodes


def _spanning_tree(graph: SignedGraph, nodes: int) -> Iterator[tuple[int, int]]:
    order = [nodes.bit_length() - 1]
    nodes ^= 1 << order[0]
    for node in order:
        for other in members(graph.neighbours[node] & nodes):
            nodes ^= 1 << other
            order.append(other)
            yield node, other


def _side_of_split(neighbours: list[int], nodes: int, x: int, y: int) -> int:
    """The side with `x` of a cut of rank 1 that the edge (x, y) crosses, or 0 if there is none.

    Across such a cut, u and v are joined exactly when u is joined to y and v to x. A pair that
    breaks this cannot have u with x and v with y, so one side is closed under that relation.
    """
    rest = nodes & ~(1 << x | 1 << y)

    def closure(near: int, far: int) -> int:
        stack = [rest.bit_length() - 1]
        outside = rest ^ (1 << stack[0])
        while stack and outside:
            u = stack.pop()
            expected = neighbours[near] if neighbours[far] >> u & 1 else 0
            if joining := (neighbours[u] ^ expected) & outside:
                outside ^= joining
                stack += members(joining)
        return rest ^ outside

    if (with_x := closure(x, y)) != rest:
        return with_x | 1 << x
    if (with_y := closure(y, x)) != rest:
        return (rest ^ with_y) | 1 << x
    return 0


def _exhaust(part: Submatrix, clock: Clock) -> Submatrix | None:
    """Ghouila-Houri's test: every set of rows must have signs that keep each total within 1 of 0.

    Sets are tried after all their subsets, so the first to fail holds the rows of a minimal bad
    submatrix. Its columns have even totals, and any basis of such columns has an even determinant.
    """
    if len(part.rows) > len(part.columns):
        bad = _exhaust(part.transposed(), clock)
        return None if bad is None else bad.transposed()
    A = part.matrix.toarray().astype(np.int8)
    low = min(len(A), _ROWS_AT_ONCE)
    signs = np.array(list(product((0, 1, -1), repeat=low)), np.int8)
    all_sets, all_totals = abs(signs) @ (1 << np.arange(low)), signs @ A[:low]
    for high in range(1 << (len(A) - low)):
        chosen = A[low:][members(high)]
        sets, totals = all_sets, all_totals
        for total in _signed_totals(chosen, 1 + abs(A[:low]).sum(axis=0)):
            clock.check()
            signed = np.zeros(1 << low, bool)
            signed[sets[(abs(totals + total) <= 1).all(axis=1)]] = True
            sets, totals = sets[~signed[sets]], totals[~signed[sets]]
            if not len(sets):
                break
        else:
            rows = np.array(members(high << low | int(sets.min())))
            even = part.take(rows, A[rows].sum(axis=0) % 2 == 0)
            return even.take(slice(None), np.array(independent_columns(even.matrix)))
    return None


def _signed_totals(rows: np.ndarray, bound: np.ndarray) -> np.ndarray:
    """The totals of the rows that lie within `bound` of 0, under all signs with the first fixed."""
    totals = rows[:1].sum(axis=0, dtype=np.int8)[None]
    for k in range(1, len(rows)):
        totals = np.concatenate([totals + rows[k], totals - rows[k]])
        totals = totals[(abs(totals) <= bound + abs(rows[k + 1 :]).sum(axis=0)).all(axis=1)]
    return totals[np.argsort(abs(totals).sum(axis=1), kind="stable")]
