"""The paper's dual variables: one for each rule that an observation's response meets exactly."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Bools, Floats, Ints
from combgraph._base.limits import require_memory
from combgraph._base.rows import TOLERANCE
from combgraph.blocks.common.protocol import Plan
from combgraph.blocks.presolve import Presolved, presolve
from combgraph.design.problem import Cells
from combgraph.errors import NotIntegral


class Duals(NamedTuple):
    """Responses are optimal when some ``u >= 0`` has ``prices @ u <= side * zeta`` where `open`.

    A cell that is not open is settled by the rules, whatever its utility, and has no prices.
    """

    side: Floats  # (cells,): 1 where the item is on, -1 where it is off
    open: Bools  # (cells,)
    prices: sp.csr_array  # (cells, duals)
    start: Ints  # (n + 1,): where each observation's duals begin


def require_integral(plan: Plan, method: str) -> None:
    """Raise `NotIntegral` unless every optimal response has dual variables that certify it."""
    plan.require_exact()
    for block in plan.blocks:
        if not block.kind.is_integral(block):
            raise NotIntegral(
                f'method="{method}" needs integral rules, and a block of {len(block.items):,} '
                'items is not known to be integral. Use method="exact", which fits such a block.'
            )


def find_duals(A: sp.csr_array, b: Floats, Y: Bools, cells: Cells) -> Duals:
    """The dual variables of feasible responses `Y` (n, d) under ``A y <= b``."""
    n = len(Y)
    position = cells.as_table(np.arange(len(cells)), -1)
    system = presolve(A, b, position >= 0, None)
    observation, rule = np.nonzero(_active(A, b, Y, system))
    require_memory(
        64.0 * np.diff(A.indptr)[rule].sum(),
        "the dual variables",
        'Use method="exact" or fewer observations.',
    )
    entries = A[rule].tocoo()
    kept = system.open[observation[entries.row], entries.col] & (entries.data != 0)
    used, dual = np.unique(entries.row[kept], return_inverse=True)
    cell = position[observation[entries.row[kept]], entries.col[kept]]
    side = 2.0 * cells.take(Y) - 1.0
    prices = sp.csr_array(
        (side[cell] * entries.data[kept], (cell, dual)), shape=(len(cells), len(used))
    )
    start = np.searchsorted(observation[used], np.arange(n + 1))
    return Duals(side, cells.take(system.open), prices, start)


def _active(A: sp.csr_array, b: Floats, Y: Bools, system: Presolved) -> Bools:
    """(n, m): the rules met exactly, either as given or once their bounds are rounded.

    Integrality is a property of the rounded rules: ``y1 + y2 <= 1.5`` binds at one.
    """
    row = system.row_of_rule
    totals = (system.matrix @ (Y & system.open).T).T
    at_top = (totals >= system.upper - TOLERANCE)[:, row]
    at_bottom = (totals <= system.lower + TOLERANCE)[:, row]
    same_way = A.multiply(system.matrix[row]).sum(axis=1) > 0
    size = np.sqrt(A.multiply(A).sum(axis=1))
    return np.where(same_way, at_top, at_bottom) | (b - TOLERANCE * size <= (A @ Y.T).T)
