"""Steps from the records to other feasible responses, as linear conditions on the coefficients."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Bools, Floats, Ints
from combgraph._base.rows import TOLERANCE, graph_components
from combgraph.blocks.solver import cost
from combgraph.blocks.solving import solve
from combgraph.design.problem import Problem
from combgraph.design.regression import Regression

# With a column's typical size as 1: a smaller gain is a tie, and a smaller entry is rounding.
TIE, _ROUNDING = 1e-6, 1e-10
_ROWS_FOR_EACH_SIGN, _MOST_FOR_EACH_SIGN = 30, 600
_CELLS_TRIED_FIRST = 20_000
_BLURS = 0.2, 0.1, 0.05, 0.03


class Exchanges:
    """An exchange is a set of cells that can be switched together within the rules.

    Its row, times the coefficients, is the mean utility that the record would lose by it. The
    coefficients are those of `Regression` without random effects, each scaled to its column.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, design = problem, problem.design
        self._regression, self._cells = Regression(replace(design, groups=())), design.cells
        self._unknown = np.isnan(problem.records)
        shared = np.split(design.shared.data, design.shared.indptr[1:-1])[: len(design.terms)]
        own = np.tile([_typical(column) for column in design.X.T], self._cells.shape[1])
        self._scale = 1 / np.array([*own, *map(_typical, shared)])
        self._alone = np.flatnonzero(self._cells.take(_can_switch_alone(problem)))
        self._random = np.random.default_rng(0)

    def single(self) -> sp.csr_array:
        """Rows for a sample of the cells that can be switched alone. They need no solver."""
        return self._rows(self._alone, np.arange(len(self._alone)), self._problem.start)

    def assorted(self) -> sp.csr_array:
        """Rows for the steps to a random response in each observation."""
        utilities = self._random.standard_normal(self._cells.shape)
        recorded, other = self._responses(utilities, slice(None))
        switched = np.flatnonzero(self._cells.take(other != recorded))
        return self._rows(switched, self._exchange_of(switched), recorded)

    def improving(self, coefficients: Floats) -> sp.csr_array:
        """Rows for some exchanges that gain utility. There are none if every record is the best."""
        plan, cells = self._problem.plan, self._cells
        mean, recorded = self._regression.mean(self._scale * coefficients), self._problem.start
        gain = np.where(cells.take(recorded), -mean, mean)[self._alone]
        if len(gaining := self._alone[gain > TIE]):
            return self._rows(gaining, np.arange(len(gaining)), recorded)
        # A few observations refute most directions, if the rules let them be solved on their own.
        stride = len(cells) // _CELLS_TRIED_FIRST if plan.n == 1 else 0
        utilities, recorded, best = cells.as_table(mean), recorded.copy(), recorded.copy()
        tries = [(slice(None, None, stride), 0.0)] * (1 < stride < len(best))
        # A solver can take for ever where utilities follow a knapsack's costs exactly. Blurred ones
        # are easy, and any response that gains is as good a refutation as the best.
        tries += [(slice(None), blur) for blur in _BLURS if cost.calls(plan, len(best))]
        for some, blur in [*tries, (slice(None), 0.0)]:
            blurred = utilities[some]
            if blur:
                blurred = blurred * self._random.normal(1, blur, blurred.shape)
            recorded[some], best[some] = self._responses(blurred, some)
            switched = np.flatnonzero(cells.take(best != recorded))
            rows = self._rows(switched, self._exchange_of(switched), recorded)
            if (gains := rows @ coefficients < (-TIE if blur else 0)).any():
                break
        return rows[gains]

    def _responses(self, utilities: Floats, some: slice) -> tuple[Bools, Bools]:
        """The best responses that agree with some records, and the best of all."""

        problem, unknown = self._problem, self._unknown[some]
        recorded = problem.start[some]
        if unknown.any():
            binding = np.where(unknown, 0.0, 2.0 * recorded - 1)
            if problem.tight is not None:
                binding += problem.tight[some] @ problem.A
            weight = 1 + 2 * problem.total_by_observation(abs(utilities))
            recorded = solve(problem.plan, utilities + weight * binding)
        return recorded, solve(problem.plan, utilities + np.where(recorded, TIE, -TIE))

    def _exchange_of(self, switched: Ints) -> Ints:
        """Switched cells that share no rule, even through others, are separate exchanges."""
        A, cells = self._problem.A, self._cells
        if not self._problem.plan.written:
            return np.unique(cells.observation[switched], return_inverse=True)[1]
        links = sp.coo_array(sp.csc_array(A)[:, cells.item[switched]])
        rule = cells.observation[switched][links.col].astype(np.int64) * A.shape[0] + links.row
        rules, rule = np.unique(rule, return_inverse=True)
        pieces = graph_components(len(switched) + len(rules), links.col, len(switched) + rule)
        return np.unique(pieces[: len(switched)], return_inverse=True)[1]

    def _rows(self, switched: Ints, exchange: Ints, recorded: Bools) -> sp.csr_array:
        count = exchange.max(initial=-1) + 1
        signs = np.where(self._cells.take(recorded)[switched], 1.0, -1.0)
        places = self._random.permutation(count)[exchange], switched
        sets = sp.csr_array((signs, places), shape=(count, len(self._cells)))
        rows = self._regression.times(sets)
        rows.data *= self._scale[rows.indices]
        rows.data[abs(rows.data) < _ROUNDING] = 0
        rows.eliminate_zeros()
        return rows[_first_of_each_sign(rows)]


def _typical(column: Floats) -> float:
    sizes = abs(column[column != 0])
    return float(np.median(sizes[:: 1 + len(sizes) // 1000])) if len(sizes) else 1.0


def _can_switch_alone(problem: Problem) -> Bools:
    """(n, d): the known entries that can be switched within the rules, whatever the unknown are."""
    A, on, unknown = sp.csr_array(problem.A), problem.start, np.isnan(problem.records)
    slack = problem.b - (A @ (on & ~unknown).T + A.maximum(0) @ unknown.T).T
    blocked = np.full(on.shape, not problem.plan.written)
    for change, now in ((A.maximum(0), False), ((-A).maximum(0), True)):
        if change.nnz:
            # A rule is held to its largest entry, which at worst leaves a switch to the solver.
            full = slack < change.max(axis=1).toarray().ravel() - TOLERANCE
            blocked |= (full @ change > 0) & (on == now)
    return problem.plan.open & ~blocked & ~unknown


def _first_of_each_sign(rows: sp.csr_array) -> Ints:
    """Enough rows to show each coefficient from both sides, however rare one side is."""
    widest = np.diff(rows.indptr).max(initial=0)
    enough = min(_ROWS_FOR_EACH_SIGN + 3 * widest, _MOST_FOR_EACH_SIGN)
    kept = np.zeros(rows.shape[0], bool)
    for side in (sp.csc_array(rows > 0), sp.csc_array(rows < 0)):
        rank = np.arange(side.nnz) - np.repeat(side.indptr[:-1], np.diff(side.indptr))
        kept[side.indices[rank < enough]] = True
    return np.flatnonzero(kept)
