"""The stopping rule: whether the draws so far reach a target ESS, with chains that agree."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Floats, Ints
from combgraph.design.identification import identify
from combgraph.design.problem import Problem
from combgraph.samplers.protocol import Arrays
from combgraph.samplers.running.convergence import by_coefficient, convergence

SMALLEST_ESS, TARGET_R_HAT = 400, 1.01
_JUDGED = ("beta", "alpha", "sd", "misreport", "population")  # the rows of a summary
_SUSPECTS, _CHUNK = 32, 1024
_ROUNDING = 1e-9


class Look(NamedTuple):
    """The diagnostics of some coefficients, with the furthest from the target first."""

    which: Ints  # as `Rule.place` takes them
    ess: Floats  # the lesser of bulk and tail
    r_hat: Floats
    factor: Floats  # about how many times longer the run must be; at most 1 where it is enough

    @property
    def met(self) -> bool:
        """Whether all of them reach the target."""
        return bool((self.factor <= 1).all())


class Rule:
    """Judges what the records identify of each coefficient.

    Where the rules or collinear columns leave a direction to the prior, that part of the draws is
    taken out first. Its noise would otherwise hide a difference that mixes slowly.
    """

    def __init__(self, problem: Problem, ess: int, workers: int) -> None:
        design, found = problem.design, identify(problem)
        p, d = len(design.covariates), design.cells.shape[1]
        self._target, self._workers = ess, workers
        self._suspects = np.zeros(0, np.int64)
        # The order of `Identification.directions` is item by item, and a draw's is by covariate.
        by_covariate = np.arange(p * d).reshape(d, p).T.ravel()
        order = np.append(by_covariate, p * d + np.arange(len(design.terms)))
        sizes = [
            p * d,
            len(design.terms),
            len(design.groups),
            2 * (problem.misreport == "estimate"),
            len(design.unknown.parameters) if design.unknown else 0,
        ]
        self._starts = np.cumsum([0, *sizes])
        per_item = sp.kron(sp.eye_array(d), sp.csr_array(design.beta_prior.precision))
        precision = sp.block_diag([per_item, sp.csr_array(design.alpha_prior.precision)], "csr")
        rest = sp.csr_array((sum(sizes[2:]), found.directions.shape[1]))
        self._directions = sp.vstack([found.directions[order], rest], "csr")
        self._shares = sp.vstack([(precision @ found.directions).tocsr()[order], rest], "csr")
        self._judged = np.setdiff1d(
            np.arange(sum(sizes)), self._starts[2] + np.array(list(found.sd_notes), np.int64)
        )

    def place(self, which: int) -> tuple[str, int]:
        """The variable that a coefficient belongs to, and its flat position there."""
        variable = int(np.searchsorted(self._starts, which, "right")) - 1
        return _JUDGED[variable], int(which - self._starts[variable])

    def look(self, arrays: Arrays, slots: Ints, *, whole: bool = False) -> Look:
        """Judge the draws in some slots.

        The worst coefficients of the last whole look are tried first. If one still falls short,
        the others cannot change the verdict, and they are passed over unless `whole` is set.
        """
        if not whole and len(self._suspects):
            look = self._diagnose(arrays, slots, self._suspects)
            if not look.met:
                return look
        look = self._diagnose(arrays, slots, self._judged)
        if len(look.which) > _SUSPECTS:
            self._suspects = np.sort(look.which[:_SUSPECTS])
        return look

    def _diagnose(self, arrays: Arrays, slots: Ints, which: Ints) -> Look:
        informed, found = [which[:0]], [np.zeros((0, 3))]
        for start in range(0, len(which), _CHUNK):
            chunk = which[start : start + _CHUNK]
            values = self._values(arrays, slots, chunk)
            if (directions := self._directions[chunk]).nnz:
                projection = directions @ self._shares.T
                involved = np.unique(projection.indices)
                rows = self._values(arrays, slots, involved).reshape(-1, len(involved))
                before = values.std(axis=(0, 1))
                values -= (projection[:, involved] @ rows.T).T.reshape(values.shape)
                only_prior = values.std(axis=(0, 1)) < _ROUNDING * before
                chunk, values = chunk[~only_prior], values[:, :, ~only_prior]
            informed.append(chunk)
            found.append(by_coefficient(convergence, values, self._workers))
        bulk, tail, r_hat = np.concatenate(found).T
        ess = np.minimum(bulk, tail)
        # R-hat's excess over 1 shrinks as one over the length, as ESS grows with it.
        factor = np.maximum(self._target / ess, (r_hat - 1) / (TARGET_R_HAT - 1))
        factor[np.isnan(factor)] = np.inf
        worst = np.argsort(-factor, kind="stable")
        return Look(np.concatenate(informed)[worst], ess[worst], r_hat[worst], factor[worst])

    def _values(self, arrays: Arrays, slots: Ints, which: Ints) -> Floats:
        """A (chain, draw, coefficient) copy of some coefficients, given in rising order."""
        parts = []
        for name, start, end in zip(_JUDGED, self._starts, self._starts[1:], strict=False):
            if len(own := which[(start <= which) & (which < end)] - start):
                flat = arrays[name].reshape(*arrays[name].shape[:2], -1)
                parts.append(flat[:, slots[:, None], own])
        return np.concatenate(parts, axis=2)
