"""Determinants and ranks in Python's integers, which neither round nor overflow."""

from collections.abc import Iterator
from fractions import Fraction
from math import gcd, lcm

import numpy as np
import scipy.sparse as sp

_PRIME = 2**31 - 1
_MOST_DENSE_ENTRIES = 4_000_000


def as_fraction(number: float) -> Fraction:
    """The simple fraction that a float stands for, such as 1/10 for 0.1, or else its own value."""
    exact = Fraction(number)
    simple = exact.limit_denominator(10**6)
    return simple if abs(simple - exact) <= abs(exact) / 10**14 else exact


def whole_numbers(numbers: list[float]) -> list[int]:
    """The numbers times a common factor that makes all of them integers."""
    if all(number.is_integer() for number in numbers):
        return [int(number) for number in numbers]
    fractions = [as_fraction(number) for number in numbers]
    factor = lcm(*(fraction.denominator for fraction in fractions))
    return [int(fraction * factor) for fraction in fractions]


def _pivots(A: sp.csr_array) -> Iterator[tuple[int, Fraction]]:
    """The column and the value of each pivot of Gaussian elimination, row by row."""
    echelon: dict[int, dict[int, int]] = {}
    for start, stop in zip(A.indptr[:-1], A.indptr[1:], strict=True):
        if len(echelon) == A.shape[1]:
            return
        entries = whole_numbers(A.data[start:stop].tolist())
        row = dict(zip(A.indices[start:stop].tolist(), entries, strict=True))
        scale = Fraction(1)
        while row and (column := min(row)) in echelon:
            pivot_row = echelon[column]
            pivot, entry = pivot_row[column], row[column]
            row = {
                j: value
                for j in row.keys() | pivot_row.keys()
                if (value := pivot * row.get(j, 0) - entry * pivot_row.get(j, 0))
            }
            divisor = gcd(*row.values()) or 1
            row = {j: value // divisor for j, value in row.items()}
            scale *= Fraction(divisor, pivot)
        if row:
            echelon[column] = row
            yield column, scale * row[column]


def independent_columns(A: sp.csr_array) -> list[int]:
    """A largest set of linearly independent columns."""
    return sorted(column for column, _ in _pivots(A))


def has_full_column_rank(A: sp.csr_array) -> bool:
    """Whether all the columns are linearly independent."""
    m, d = A.shape
    # Exact elimination makes huge numbers of a dense matrix; full rank modulo a prime is enough.
    if A.nnz > 2.5 * max(m, d) and m * d <= _MOST_DENSE_ENTRIES and _has_full_rank_modulo_prime(A):
        return True
    return len(independent_columns(A)) == d


def _has_full_rank_modulo_prime(A: sp.csr_array) -> bool:
    rest = np.zeros(A.shape, np.int64)
    for row, start, stop in zip(rest, A.indptr[:-1], A.indptr[1:], strict=True):
        row[A.indices[start:stop]] = [
            n % _PRIME for n in whole_numbers(A.data[start:stop].tolist())
        ]
    while rest.shape[1]:
        rows = np.flatnonzero(rest[:, 0])
        if not len(rows):
            return False
        pivot_row = rest[rows[0]] * pow(int(rest[rows[0], 0]), -1, _PRIME) % _PRIME
        rest[rows] = (rest[rows] - rest[rows, :1] * pivot_row) % _PRIME
        rest = rest[:, 1:]
    return True


def determinant(A: sp.csr_array) -> int:
    """The determinant of a square matrix of integers."""
    columns, product = [], Fraction(1)
    for column, pivot in _pivots(A):
        columns.append(column)
        product *= pivot
    if len(columns) < A.shape[0]:
        return 0
    for place in range(len(columns)):
        while (home := columns[place]) != place:
            columns[place], columns[home] = columns[home], home
            product = -product
    return int(product)
