"""Small random rules of each kind of block, and their best responses by exact enumeration."""

import itertools
from fractions import Fraction

import numpy as np
import scipy.sparse as sp


def _matching(rng):
    A = np.vstack([np.kron(np.eye(3), np.ones(3)), np.kron(np.ones(3), np.eye(3))])
    return A, rng.integers(1, 3, 6)


def _perfect_matching(rng):
    A, _ = _matching(rng)
    return np.vstack([A, -A]), np.repeat([1, -1], 6)


def _flow(rng):
    A = np.zeros((5, 9))
    for column in A.T:
        column[rng.choice(5, 2, replace=False)] = 1, -1
    net = A @ rng.integers(0, 2, 9)
    return np.vstack([A, -A]), np.concatenate([net, -net + rng.integers(0, 2, 5)])


def _closure(rng):
    A = np.zeros((9, 8))
    for row in A:
        row[rng.choice(8, 2, replace=False)] = 1, -1
    flipped = rng.random(8) < 0.3
    return A * np.where(flipped, -1, 1), -A @ flipped


def _intervals(rng):
    A = np.array([np.roll([1.0] * 4 + [0] * 5, k) for k in range(6)])
    return A, rng.integers(1, 3, 6)


def _odd_cycles(rng):
    A = np.zeros((5, 10))
    for column, ends in zip(A.T, itertools.combinations(range(5), 2), strict=True):
        column[list(ends)] = 1
    return A, np.ones(5)


def _knapsack(rng):
    return rng.uniform(0.5, 2, (2, 8)), np.array([3.0, 4.0])


SYSTEMS = {
    make.__name__[1:]: make
    for make in (_matching, _perfect_matching, _flow, _closure, _intervals, _odd_cycles, _knapsack)
}


def system(name, rng):
    A, b = SYSTEMS[name](rng)
    return sp.csr_array(A), np.asarray(b, float)


def every_response(A, b, available=True):
    cube = np.array(list(itertools.product([False, True], repeat=A.shape[1])))
    return cube[(cube @ A.T - b <= 1e-9).all(axis=1) & (cube <= available).all(axis=1)]


def exact_best(responses, utilities):
    exact = np.array([Fraction(u) for u in utilities])
    whole = exact * max(u.denominator for u in exact)
    return responses[
        np.argmax(responses.astype(object) @ np.array([int(u) for u in whole], object))
    ]
