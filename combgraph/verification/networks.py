"""Recognise network matrices and their transposes, under any order and signs.

A matrix is a network matrix exactly when its pattern of nonzeros is graphic (Tutte's test by
bridges) and its signs are the ones that Camion's theorem forces on that pattern.
"""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from combgraph.verification.bitsets import members, row_sets, union
from combgraph.verification.reduction import Submatrix


class SignedGraph:
    """A matrix as a bipartite graph: the rows are nodes 0 to m - 1, and the columns follow.

    A submatrix is a bitset of nodes. Rows should be the smaller side.
    """

    def __init__(self, part: Submatrix) -> None:
        self.part, self.m = part, part.matrix.shape[0]
        A = part.matrix
        self.neighbours = [row << self.m for row in row_sets(A)] + row_sets(A.T.tocsr())
        self.negative = [row << self.m for row in row_sets(sp.csr_array(A < 0))]
        self.row_nodes = (1 << self.m) - 1
        self.nodes = (1 << len(self.neighbours)) - 1

    def sides(self, nodes: int) -> tuple[list[int], list[int]]:
        """The row nodes and the column nodes of a submatrix."""
        return members(nodes & self.row_nodes), members(nodes & ~self.row_nodes)

    def submatrix(self, nodes: int) -> Submatrix:
        """The entries at these nodes."""
        rows, columns = self.sides(nodes)
        return self.part.take(np.array(rows, int), np.array(columns, int) - self.m)

    def components(self, nodes: int) -> Iterator[int]:
        """The connected parts of a submatrix that hold a row."""
        while rows := nodes & self.row_nodes:
            part = frontier = rows & -rows
            while frontier:
                frontier = union(self.neighbours[v] for v in members(frontier)) & nodes & ~part
                part |= frontier
            nodes ^= part
            yield part


class Obstacle(NamedTuple):
    """Nodes that stand in the way of a proof. If `is_bad`, their determinant is -2 or 2."""

    nodes: int
    is_bad: bool


def obstacle(graph: SignedGraph, nodes: int) -> Obstacle | None:
    """None if each component is a network matrix or the transpose of one, and else what is not."""
    for part in graph.components(nodes):
        if hole := _badly_signed_hole(graph, part):
            return Obstacle(hole, True)
        rows, columns = graph.sides(part)
        if not any(
            _is_graphic([graph.neighbours[v] & part for v in side]) for side in (rows, columns)
        ):
            return Obstacle(part, False)
    return None


def _badly_signed_hole(graph: SignedGraph, part: int) -> int:
    """A chordless cycle whose entries add up to 2 modulo 4, or 0 if Camion's test passes.

    Rows are added in an order that keeps them connected. The signs so far then fix those of the
    new row, up to negating it.
    """
    support = {row: graph.neighbours[row] & part for row in members(part & graph.row_nodes)}
    meets = {
        row: union(graph.neighbours[column] for column in members(columns)) & part
        for row, columns in support.items()
    }
    order = [next(iter(support))]
    queued, earlier, covered = 1 << order[0], 0, 0
    for row in order:
        shared = support[row] & covered
        if shared.bit_count() > 1 and (
            hole := _hole_through(graph, row, shared, earlier, support, meets)
        ):
            return hole
        order += members(meets[row] & ~queued)
        queued |= meets[row]
        earlier |= 1 << row
        covered |= support[row]
    return 0


def _hole_through(
    graph: SignedGraph,
    new: int,
    shared: int,
    earlier: int,
    support: dict[int, int],
    meets: dict[int, int],
) -> int:
    """Join the `shared` columns of the `new` row by shortest paths through the `earlier` rows.

    A shortest path has no chord, so each stretch between two shared columns closes a hole with the
    new row. A hole is well signed when its rows and its negative entries add up to an even number.
    """
    negative = graph.negative
    first = shared.bit_length() - 1
    # For each row reached: the row before it, the column between them, and the parity so far.
    reached: dict[int, tuple[int, int, int]] = {}
    queue: deque[int] = deque()

    def reach(row: int, before: int, column: int) -> None:
        if shared >> column & 1:
            parity = negative[new] >> column
        else:
            parity = reached[before][2] ^ 1 ^ (negative[before] >> column)
        reached[row] = before, column, (parity ^ (negative[row] >> column)) & 1
        queue.append(row)

    for row in members(graph.neighbours[first] & earlier):
        reach(row, new, first)
    waiting, unreached = shared ^ (1 << first), earlier & ~graph.neighbours[first]
    while waiting:
        row = queue.popleft()
        if met := support[row] & waiting:
            differ = (negative[row] ^ negative[new]) & met
            if wrong := (met ^ differ if reached[row][2] else differ):
                hole, column = 1 << new | 1 << (wrong.bit_length() - 1), -1
                while column < 0 or not shared >> column & 1:
                    hole |= 1 << row
                    row, column, _ = reached[row]
                    hole |= 1 << column
                return hole
            waiting ^= met
        if onward := meets[row] & unreached:
            unreached ^= onward
            for other in members(onward):
                reach(other, row, (support[row] & support[other]).bit_length() - 1)
    return 0


def _is_graphic(rows: list[int]) -> bool:
    """Whether the rows can be the edges of a tree in which every column is a path.

    Of three edges on one path, the middle one cuts the other rows into several bridges. The matrix
    is graphic when the bridges fit on the two sides of that edge, and each is graphic with it.
    """
    pending = [rows]
    while pending:
        rows = pending.pop()
        once = twice = thrice = 0
        for row in rows:
            thrice |= twice & row
            twice |= once & row
            once |= row
        if not thrice:
            continue  # The tree is a star.
        column = thrice & -thrice
        path = [i for i, row in enumerate(rows) if row & column]
        for i in path[len(path) // 2 - 1 :][:3]:
            bridges = _bridges(rows[:i] + rows[i + 1 :], rows[i])
            if len(bridges) > 1:
                break
        else:
            return False
        if not _fit_on_two_sides(bridges, rows[i]):
            return False
        pending += [[*bridge, rows[i]] for bridge in bridges if len(bridge) > 1]
    return True


def _bridges(rows: list[int], cut: int) -> list[list[int]]:
    """Group the rows that are linked by columns outside the `cut`."""
    groups: list[tuple[int, list[int]]] = []
    outside, seen = ~cut, 0
    for row in rows:
        columns, group = row & outside, [row]
        linked = columns & seen
        seen |= columns
        place = len(groups)
        while linked:
            place -= 1
            if groups[place][0] & linked:
                its_columns, its_rows = groups.pop(place)
                linked &= ~its_columns
                columns |= its_columns
                its_rows += group
                group = its_rows
        groups.append((columns, group))
    return [group for _, group in groups]


def _fit_on_two_sides(bridges: list[list[int]], cut: int) -> bool:
    """Two bridges need opposite sides if each has a row that splits the other's part of the cut."""
    crossings = [{row & cut for row in bridge} - {0} for bridge in bridges]
    spans = [union(crossing) for crossing in crossings]

    def splits(one: int, other: int) -> bool:
        return any(row & spans[other] not in (0, spans[other]) for row in crossings[one])

    side: dict[int, bool] = {}
    for start in range(len(bridges)):
        stack = [] if start in side else [start]
        side.setdefault(start, False)
        while stack:
            one = stack.pop()
            for other, span in enumerate(spans):
                if other != one and span & spans[one] and splits(one, other) and splits(other, one):
                    if other not in side:
                        side[other] = not side[one]
                        stack.append(other)
                    elif side[other] == side[one]:
                        return False
    return True
