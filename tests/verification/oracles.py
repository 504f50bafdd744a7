"""Slow, obvious versions, and the checks that every witness must pass."""

from itertools import combinations, product

import numpy as np
import scipy.sparse as sp


def dense(A):
    return A.toarray() if sp.issparse(A) else np.asarray(A, float)


def is_unimodular(A):
    m, d = A.shape
    for k in range(1, min(m, d) + 1):
        rows, columns = (np.array(list(combinations(range(n), k))) for n in (m, d))
        squares = A[rows[:, None, :, None], columns[None, :, None, :]]
        if np.abs(np.linalg.det(squares)).max() > 1.5:
            return False
    return True


def responses(A, b):
    every = np.array(list(product((0, 1), repeat=A.shape[1])), np.uint8)
    return every[(every @ dense(A).T <= b + 1e-9).all(axis=1)]


def vertices(A, b):
    """Solve for every choice of d tight inequalities, and keep the feasible solutions."""
    d = A.shape[1]
    G, h = np.vstack([A, np.eye(d), -np.eye(d)]), np.concatenate([b, np.ones(d), np.zeros(d)])
    chosen = np.array(list(combinations(range(len(G)), d)))
    chosen = chosen[np.abs(np.linalg.det(G[chosen])) > 1e-9]
    points = np.linalg.solve(G[chosen], h[chosen][..., None])[..., 0]
    return np.unique(points[(points @ G.T <= h + 1e-9).all(axis=1)].round(9) + 0.0, axis=0)


def assert_bad_submatrix(A, verdict):
    assert verdict.holds is False, verdict
    rows, columns = verdict.witness
    assert len(set(rows)) == len(rows) == len(columns) == len(set(columns))
    determinant = round(np.linalg.det(sp.csr_array(A, dtype=float)[rows][:, columns].toarray()))
    assert abs(determinant) > 1
    assert f"determinant {determinant}." in verdict.reason or len(rows) == 1


def assert_fractional_vertex(A, b, verdict):
    assert verdict.holds is False, verdict
    A, z = sp.csr_array(A, dtype=float), verdict.witness
    slack = b - A @ z
    assert slack.min() >= -1e-9 and z.min() >= 0 and z.max() <= 1
    between = (z > 1e-9) & (z < 1 - 1e-9)
    assert between.any()
    tight = A[slack < 1e-9][:, between]
    assert np.linalg.matrix_rank(tight[np.diff(tight.indptr) > 0].toarray()) == between.sum()


def equalities(A, b):
    A = sp.csr_array(A, dtype=float)
    b = np.broadcast_to(b, A.shape[:1])
    return sp.vstack([A, -A], format="csr"), np.concatenate([b, -b])
