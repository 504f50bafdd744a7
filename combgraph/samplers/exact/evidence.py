"""What the records say about each true response, and the rates at which they are wrong."""

import numpy as np
from scipy import special

from combgraph._base.arrays import Bools, Floats, Ints, Stream
from combgraph._base.random import fill_uniform
from combgraph.design.problem import MISREPORT_PRIOR, Problem

_NO, _YES, _UNKNOWN = 0, 1, 2
# A rule known to be met exactly is a reward for its left side, so large that no move gives it up.
_TIGHT_REWARD = 2.0**30


class Records:
    """The record of each cell, with the cells in the given order."""

    def __init__(self, problem: Problem, order: Ints) -> None:
        cells = problem.design.cells
        self._code = np.nan_to_num(cells.take(problem.records)[order], nan=_UNKNOWN).astype(np.int8)
        self._reward: Floats | float = 0.0
        if problem.tight is not None:
            self._reward = _TIGHT_REWARD * cells.take(problem.tight @ problem.A)[order]
        self.estimated = problem.misreport == "estimate"
        given = problem.misreport if isinstance(problem.misreport, tuple) else (0.0, 0.0)
        # Estimated rates are drawn before they are used; here they only need to be above zero.
        self.rates = np.array((0.1, 0.1) if self.estimated else given, float)
        self.misreported = bool(self.rates.any())
        self.certain = np.isinf(self.evidence(self.rates))

    def evidence(self, rates: Floats) -> Floats:
        """Each record's log odds for on against off, given the rates of false yes and false no."""
        false_yes, false_no = rates
        with np.errstate(divide="ignore"):
            odds = np.log([false_no, 1 - false_no, 1]) - np.log([1 - false_yes, false_yes, 1])
        return odds[self._code] + self._reward

    def draw_rates(self, on: Bools, stream: Stream) -> Floats:
        """Both rates given the true responses: Beta distributions, cut off at one half."""
        counts = np.bincount(2 * self._code + on, minlength=6).reshape(3, 2)
        wrong = MISREPORT_PRIOR[0] + counts[[_YES, _NO], [0, 1]]
        right = MISREPORT_PRIOR[1] + counts[[_NO, _YES], [0, 1]]
        chances = np.empty(2)
        fill_uniform(stream, chances)
        below_half = special.betainc(wrong, right, 0.5)
        rates = special.betaincinv(wrong, right, chances * below_half)
        return np.where(below_half > 0, rates, 0.5)
