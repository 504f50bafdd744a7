"""Exact simplifications of ``A y <= b`` over 0/1 vectors, for every observation at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Bools, Floats, Ints
from combgraph._base.rows import TOLERANCE, distinct_rows
from combgraph.errors import InfeasibleResponse, first_few


class Presolved(NamedTuple):
    """``lower <= matrix @ y <= upper`` over the open items; a bound that cannot bind is infinite.

    The bounds are net of the items that are forced on, and whole numbers where the row is.
    """

    matrix: sp.csr_array  # (r, d)
    lower: Floats  # (n, r)
    upper: Floats  # (n, r)
    row_of_rule: Ints  # (m,)
    open: Bools  # (n, d)
    forced_on: Bools  # (n, d)


def presolve(
    A: sp.csr_array, b: Floats, available: Bools | None, rules: Sequence[object] | None
) -> Presolved:
    """Merge repeated rules, settle the items that one rule forces, and drop idle bounds."""
    matrix, row_of_rule, scale = distinct_rows(A)
    n = len(b) if available is None or len(available) == 1 else len(available)
    lower, upper = _ranges(matrix, row_of_rule, scale, np.broadcast_to(b, (n, len(scale))))
    is_open = np.ones((n, A.shape[1]), bool)
    if available is not None:
        is_open &= available
    forced_on = np.zeros_like(is_open)
    positive, negative = matrix.maximum(0), (-matrix).maximum(0)
    smallest = _smallest_entries(matrix)
    while True:
        settled = (matrix @ forced_on.T).T
        most, least = settled + (positive @ is_open.T).T, settled - (negative @ is_open.T).T
        broken = (least > upper + TOLERANCE) | (most < lower - TOLERANCE)
        broken |= lower > upper + TOLERANCE
        if broken.any():
            raise _impossible(broken, row_of_rule, rules)
        at_top = (upper - least < smallest - TOLERANCE) & (most > least)
        at_bottom = (most - lower < smallest - TOLERANCE) & (most > least)
        if not (at_top.any() or at_bottom.any()):
            break
        # An item forced both ways is switched on, and the next round finds the broken rule.
        goes_on = is_open & (at_top @ negative + at_bottom @ positive > 0)
        goes_off = at_top @ positive + at_bottom @ negative > 0
        forced_on |= goes_on
        is_open &= ~(goes_on | goes_off)
    lower = np.where(least < lower - TOLERANCE, lower - settled, -np.inf)
    upper = np.where(most > upper + TOLERANCE, upper - settled, np.inf)
    return Presolved(matrix, lower, upper, row_of_rule, is_open, forced_on)


def _ranges(matrix: sp.csr_array, row: Ints, scale: Floats, b: Floats) -> tuple[Floats, Floats]:
    bounds = (b / scale).T
    upper = np.full((matrix.shape[0], len(b)), np.inf)
    lower = -upper
    np.minimum.at(upper, row[scale > 0], bounds[scale > 0])
    np.maximum.at(lower, row[scale < 0], bounds[scale < 0])
    entries = matrix.tocoo()
    whole = np.ones(matrix.shape[0], bool)
    whole[entries.row[entries.data != np.round(entries.data)]] = False
    upper[whole] = np.floor(upper[whole] + TOLERANCE)
    lower[whole] = np.ceil(lower[whole] - TOLERANCE)
    return lower.T, upper.T


def _smallest_entries(matrix: sp.csr_array) -> Floats:
    filled = np.diff(matrix.indptr) > 0
    smallest = np.zeros(matrix.shape[0])
    smallest[filled] = np.minimum.reduceat(np.abs(matrix.data), matrix.indptr[:-1][filled])
    return smallest


def _impossible(
    broken: Bools, row_of_rule: Ints, rules: Sequence[object] | None
) -> InfeasibleResponse:
    observation = int(broken.any(axis=1).argmax())
    culprits = np.flatnonzero(broken[observation, row_of_rule]).tolist()
    names = dict.fromkeys(f"row {i}" if rules is None else rules[i] for i in culprits)
    place = f" in observation {observation} (counting from 0)" if len(broken) > 1 else ""
    return InfeasibleResponse(
        f"no response can keep every rule{place}: given the other rules and the items that are "
        f"available, these cannot be met: {first_few(names)}. Check the rules, b= and available=."
    )
