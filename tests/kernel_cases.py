"""Small systems for each utility kernel, and the slow, obvious solver that they are tested by."""

import itertools

import numpy as np

import combgraph as cg


def bipartite(males, females):
    return np.vstack([np.kron(np.eye(males), np.ones(females)), np.tile(np.eye(females), males)])


def arcs(nodes, pairs):
    A = np.zeros((nodes, len(pairs)))
    for j, (u, v) in enumerate(pairs):
        A[u, j], A[v, j] = 1, -1
    return A


ROADS = arcs(4, [(0, 1), (0, 2), (1, 2), (2, 1), (1, 3), (2, 3), (3, 0)])
INTERVALS = np.array([[1, 1, 1, 0, 0], [0, 1, 1, 1, 0], [0, 0, 1, 1, 1], [0, 1, 1, 1, 1]])
TRIANGLE = np.array([[1, 1, 0, 0], [0, 1, 1, 0], [1, 0, 1, 1]])

# name: (the kind of block, its rules)
CASES = {
    "free": (None, cg.Constraints([[1, -1, 0]], [1])),
    "matching": ("network", cg.Constraints(bipartite(2, 3), np.ones(5))),
    "perfect": ("network", cg.Constraints(None, None, A_eq=bipartite(3, 3), b_eq=np.ones(6))),
    "capacities": ("network", cg.Constraints(bipartite(2, 3), [2, 1, 1, 1, 1])),
    "repeated rows": (
        "network",
        cg.Constraints(
            np.vstack([bipartite(2, 3), 2 * bipartite(2, 3)]), [1] * 5 + [2, 5] * 2 + [2]
        ),
    ),
    "route": ("network", cg.Constraints(None, None, A_eq=ROADS, b_eq=[1, 0, 0, -1])),
    "never flips": (
        "network",
        cg.Constraints(
            None,
            None,
            A_eq=np.delete(bipartite(4, 4), [2, 3, 6, 7, 9, 12], axis=1),
            b_eq=np.ones(8),
        ),
    ),
    "basket": ("network", cg.Constraints([[1] * 4, [-1] * 4], [2, -1])),
    "diamond": (
        "closure",
        cg.Constraints(arcs(5, [(1, 0), (2, 0), (3, 1), (3, 2), (4, 3)]).T, [0] * 5),
    ),
    "cycle": ("closure", cg.Constraints(arcs(4, [(0, 1), (1, 2), (2, 0), (3, 1)]).T, [0] * 4)),
    "stable sets": ("closure", cg.Constraints(bipartite(2, 3).T, np.ones(6))),
    "intervals": ("integral", cg.Constraints(INTERVALS, [1, 2, 1, 2])),
    "exact intervals": (
        "integral",
        cg.Constraints(INTERVALS[1:], [2, 1, 2], A_eq=INTERVALS[:1], b_eq=[1]),
    ),
    "triangle": ("listed", cg.Constraints(TRIANGLE, np.ones(3))),
    "knapsack": ("listed", cg.Constraints([[2, 3, 4, 1.5]], [5.5])),
}  # fmt: skip


def feasible(constraints):
    every = np.array(list(itertools.product([0, 1], repeat=constraints.A.shape[1])))
    return every[(every @ constraints.A.T <= constraints.b).all(axis=1)]


def best(responses, utilities):
    """The position of the best response to each row of utilities."""
    return (utilities @ responses.T).argmax(axis=-1)
