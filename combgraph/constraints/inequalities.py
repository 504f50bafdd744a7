"""The numbers of ``A y <= b``: reading them, and finding the rows that a response breaks."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.sparse as sp

from combgraph._base.arguments import finite_matrix, finite_numbers
from combgraph._base.arrays import Bools, Floats
from combgraph._base.rows import tolerances
from combgraph.errors import CombgraphError


def _matrix(values: Any, name: str) -> sp.csr_array:
    if not sp.issparse(values) or values.ndim != 2 or np.iscomplexobj(values):
        values = np.atleast_2d(finite_numbers(values, name))
        if values.ndim != 2:
            raise CombgraphError(f"{name} has shape {values.shape}; it must be (rules, items).")
    return finite_matrix(values, name)


def read_rows(A: Any, b: Any, suffix: str = "") -> tuple[sp.csr_array | None, Floats]:
    """A matrix and its right side, checked and copied. The matrix is None if none was given."""
    left, right = f"A{suffix}", f"b{suffix}"
    limits = np.zeros(0) if b is None else finite_numbers(b, right)
    if A is None or (isinstance(A, list | tuple) and not A):
        if limits.size:
            raise CombgraphError(f"{right} was given without {left}; give both or neither.")
        return None, np.zeros(0)
    matrix = _matrix(A, left)
    m = matrix.shape[0]
    if limits.ndim == 0:
        limits = np.full(m, limits)
    if limits.shape not in ((m,), (m, 1)):
        raise CombgraphError(
            f"{left} has shape {matrix.shape} and {right} has shape {limits.shape}; "
            f"give {right} one number for each row of {left}."
        )
    return matrix, limits.reshape(m)


def rule_names(rules: Iterable[str] | None, upper: int, equal: int) -> tuple[str, ...]:
    """A name for each row, where there are `upper` inequalities and `equal` equalities."""
    if rules is None:
        names = [f"row {i} of A" for i in range(upper)] + [f"row {i} of A_eq" for i in range(equal)]
    else:
        names = [rules] if isinstance(rules, str) else list(map(str, rules))
    if len(names) == upper + equal:
        names += names[upper:]
    if len(names) != upper + 2 * equal:
        raise CombgraphError(
            f"rules has {len(names)} names; give one for each of {upper + equal} rows."
        )
    return tuple(names)


def broken_rules(A: sp.csr_array, b: Floats, on: Bools, free: Bools | None = None) -> Bools:
    """(n, m): the rules that are broken whatever values the `free` entries take."""
    least = (A @ on.T).T
    if free is not None and free.any():
        least = least + (A.minimum(0) @ free.T).T
    return least - b > tolerances(A)


def completable(A: sp.csr_array, b: Floats, on: Bools, free: Bools) -> Bools:
    """(n,): whether some values of the `free` entries keep every rule. `b` is (n, m)."""
    from scipy.optimize import LinearConstraint, milp

    possible = np.logical_not(broken_rules(A, b, on, free).any(axis=1))
    answers: dict[bytes, bool] = {}
    for i in np.flatnonzero(possible & broken_rules(A, b, on).any(axis=1)):
        room = b[i] - A @ on[i]
        key = free[i].tobytes() + room.tobytes()
        if key not in answers:
            rules = LinearConstraint(A[:, np.flatnonzero(free[i])], ub=room)
            ones = np.ones(free[i].sum())
            answers[key] = milp(
                0 * ones, constraints=rules, integrality=ones, bounds=(0, 1)
            ).success
        possible[i] = answers[key]
    return possible
