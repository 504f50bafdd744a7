"""The coefficients that separate the data, so that only their prior keeps them finite.

They lie along a direction in which every record stays the best response, and some exchange loses
more and more. A linear program proposes such a direction from the exchanges seen so far. The solver
then confirms it, or returns exchanges that refute it. Nothing is reported unconfirmed.
"""

from collections.abc import Callable
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog
from scipy.sparse.linalg import splu
from scipy.special import expit

from combgraph._base.arrays import Bools, Floats
from combgraph.design.identification.exchanges import TIE, Exchanges
from combgraph.design.problem import Problem

_MOST_ROUNDS, _NEWTON_STEPS = 100, 10
_RIDGE = 1e-9
_CLEAR = 100 * TIE  # a smaller loss, or a smaller step, could be rounding
_LARGE = 0.3  # as a share of a direction's largest coefficient


class Separation(NamedTuple):
    """Marks by coefficient: beta item by item, and then alpha."""

    leading: Bools  # those that do the separating
    unbounded: Bools  # those, and any that can grow along with them


_FOUND: WeakKeyDictionary[Problem, Separation] = WeakKeyDictionary()


def separation(problem: Problem) -> Separation:
    """Find what separates the data. A random effect cannot, since its sd is learned."""
    problem = problem.stacked
    if problem not in _FOUND:
        _FOUND[problem] = _separation(problem)
    return _FOUND[problem]


def _separation(problem: Problem) -> Separation:
    design = problem.design
    nothing = np.zeros(len(design.covariates) * design.cells.shape[1] + len(design.terms), bool)
    if not len(nothing):
        return Separation(nothing, nothing)
    exchanges = Exchanges(problem)
    rows = _spanning(exchanges)
    suspects, found = _unsettled(rows), np.zeros(len(nothing))
    for _ in range(_MOST_ROUNDS):
        direction = _proposal(rows, rows @ found < _CLEAR, suspects)
        if not direction.any():
            break
        refuting = exchanges.improving(direction)
        if refuting.shape[0]:
            rows = sp.vstack([rows, refuting], format="csr")
            suspects &= _unsettled(rows)
        else:
            found += direction
    found = _plainest(rows, found)
    unbounded = abs(found) > TIE
    return Separation(_leading(rows, found, unbounded), unbounded)


def _solver(
    rows: sp.csr_array, weights: Floats | float = 1.0
) -> tuple[Callable[[Floats], Floats], Floats]:
    """Solves with the weighted Gram matrix plus a faint ridge, and that ridge."""
    gram = rows.T @ rows.multiply(np.reshape(weights, (-1, 1)))
    ridge = _RIDGE + 1e-13 * gram.diagonal()
    return splu(sp.csc_array(gram + sp.diags_array(ridge))).solve, ridge


def _spanning(exchanges: Exchanges) -> sp.csr_array:
    """Exchanges enough that a direction which moves none of them is merely unidentified."""
    rows, random = exchanges.single(), np.random.default_rng(0)
    for done in range(_MOST_ROUNDS):
        solve, ridge = _solver(rows)
        unseen = solve(ridge * solve(ridge * random.standard_normal(rows.shape[1])))
        if abs(unseen).max() < _CLEAR:
            break
        more = [exchanges.improving(sign * unseen) for sign in (1, -1)]
        if not any(part.shape[0] for part in more):
            break
        # Observations that are alike all take the same step, which finds a rare option slowly.
        more += [exchanges.assorted()] if done else []
        rows = sp.vstack([rows, *more], format="csr")
    return rows


def _unsettled(rows: sp.csr_array) -> Bools:
    """The coefficients on which Newton's method for a logistic fit of the rows does not settle.

    Along a separating direction its steps never shrink, so the others can be left out.
    """
    coefficients = np.zeros(rows.shape[1])
    for _ in range(_NEWTON_STEPS):
        pull = expit(-(rows @ coefficients))
        step = _solver(rows, pull * (1 - pull))[0](pull @ rows)
        if abs(step).max() < TIE:
            break
        coefficients += step
    return abs(step) >= TIE


def _proposal(rows: sp.csr_array, wanted: Bools, suspects: Bools) -> Floats:
    """A direction in which no exchange gains and a wanted one loses, or zeros if there is none."""
    direction, part = np.zeros(len(suspects)), rows[:, suspects]
    loss, part = wanted @ part, part[np.diff(part.indptr) > 0]
    if not loss.any():
        return direction
    # The rises and the falls each have a small cost, which keeps idle coefficients at zero.
    result = linprog(
        np.append(-loss, loss) + _CLEAR,
        A_ub=sp.hstack([-part, part]),
        b_ub=np.zeros(part.shape[0]),
        bounds=(0, 1),
    )
    if result.success:
        direction[suspects] = np.subtract(*result.x.reshape(2, -1))
    losses = rows @ direction
    size = min(losses[wanted].max(), 1)
    return direction / size if size > _CLEAR and losses.min() > -TIE * size else 0 * direction


def _plainest(rows: sp.csr_array, direction: Floats) -> Floats:
    """The same direction less its unidentified part, so as to blame the fewest coefficients.

    To raise all the options of a choice but one is to lower that one.
    """
    used = np.flatnonzero(abs(direction) > TIE)
    if len(used) < 2:
        return direction
    part = rows[:, used]
    part = part[np.diff(part.indptr) > 0]
    cost = np.where(_one_sided(part), _CLEAR, 1)
    result = linprog(np.tile(cost, 2), A_eq=sp.hstack([part, -part]), b_eq=part @ direction[used])
    plain = direction.copy()
    if result.success:
        plain[used] = np.subtract(*result.x.reshape(2, -1))
    return plain


def _one_sided(rows: sp.csr_array) -> Bools:
    return ((rows > 0).sum(axis=0) == 0) != ((rows < 0).sum(axis=0) == 0)


def _leading(rows: sp.csr_array, direction: Floats, unbounded: Bools) -> Bools:
    """Those that separate alone, and the large ones too if these do not explain it all."""
    alone = unbounded & _one_sided(rows)
    unexplained = (rows @ direction > _CLEAR) & (abs(rows) @ alone == 0)
    return alone | (unexplained.any() & (abs(direction) > _LARGE * min(abs(direction).max(), 1)))
