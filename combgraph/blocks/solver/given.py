"""A user's own solver, whose every answer is checked as far as it can be."""

import operator
import reprlib
import threading
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Bools, Floats, Ints
from combgraph.blocks.solver.oracle import Oracle
from combgraph.errors import CombgraphError, InfeasibleResponse, first_few

Solve = Callable[[Floats], Any]
Exchanges = Callable[[Bools], Iterable[Iterable[int]]]

_REMEMBERED, _CHECKED = 32, 8
# A solver may round: for each item in which two responses differ, by this share of the largest
# utility, or of 1 if that is more.
_ROUNDING = 1e-5
# Chains run on threads, and a solver may well write its weights into a graph that they share.
_ONE_AT_A_TIME = threading.RLock()


class Given:
    """A function from all the items' utilities to the best response; None in a loaded fit."""

    def __init__(
        self, solve: Solve | None, exchanges: Exchanges | None, names: tuple[str, ...], drops: bool
    ) -> None:
        self.solve, self.exchanges, self.names, self.drops = solve, exchanges, names, drops
        self._earlier, self._calls = np.zeros((_REMEMBERED, len(names))), 0

    def require_present(self) -> Solve:
        """The function, or an error that says how to supply it."""
        if self.solve is None:
            raise CombgraphError(
                "this needs the family's solver, and a saved fit holds no code. Give the same "
                "function again: cg.load(path, solver=solve)."
            )
        return self.solve

    def answer(self, items: Ints, utilities: Floats, known: Bools | None = None) -> Bools:
        """The best response with as few as can be of the other items, which are not available."""
        solve, sizes = self.require_present(), np.abs(utilities)
        everything = np.full(len(self.names), -1 - 2 * sizes.sum())
        everything[items] = utilities
        with _ONE_AT_A_TIME:
            try:
                returned = solve(everything.copy())
            except Exception as error:
                raise CombgraphError(
                    f"the solver raised {type(error).__name__}: {error}. It must take any array of "
                    f"{len(everything):,} finite utilities, in the order of the items, with "
                    f"negative ones, zeros and ties. It was given {_shown(everything)}."
                ) from error
            on = self._read(returned)
            rivals = self._earlier[: self._calls]
            self._require_best(on, rivals, everything, sizes.max(initial=1))
            self._earlier[self._calls % _REMEMBERED] = on
            self._calls += 1
        if known is not None and (on[items] != known).any():
            rival = on.astype(float)
            rival[items] = known
            self._require_best(on, rival[None], everything, sizes.max(initial=1))
        return on

    def exchange_sets(self, on: Bools) -> sp.csr_array:
        """What `exchanges` gives for a response, as the rows of a matrix."""
        assert self.exchanges is not None
        try:
            with _ONE_AT_A_TIME:
                sets = [set(map(operator.index, some)) for some in self.exchanges(on.copy())]
            items, first = [j for some in sets for j in some], np.cumsum([0, *map(len, sets)])
            matrix = sp.csr_array((np.ones(len(items)), items, first), (len(sets), len(on)))
            matrix.check_format()
        except Exception as error:
            raise CombgraphError(
                f"exchanges= failed with {type(error).__name__}: {error}. It must take a response "
                f"of {len(on):,} booleans, and give sets of positions in it."
            ) from error
        return matrix

    def _read(self, returned: Any) -> Bools:
        d = len(self.names)
        try:
            values = np.asarray(returned)
        except ValueError:
            values = np.asarray(None)
        if values.shape != (d,) or values.dtype.kind not in "biuf":
            shape = f", of shape {values.shape}" if values.ndim else ""
            raise CombgraphError(
                f"the solver returned {_shown(returned)}{shape}. It must return {d:,} zeros and "
                "ones in the order of the items, as [item in chosen for item in items] does."
            )
        if values.dtype.kind == "b":
            return values.copy()
        on = values > 0.5
        if not (whole := np.abs(values - on) < 1e-6).all():
            j = whole.argmin()
            raise CombgraphError(
                f"the solver returned {values[j]:g} for {self.names[j]}. It must return 0 or 1 for "
                "each item: a fractional or relaxed solution is not a response."
            )
        return on

    def _require_best(self, on: Bools, rivals: Floats, utilities: Floats, size: float) -> None:
        if not len(rivals):
            return
        totals = rivals @ utilities
        if totals[k := totals.argmax()] <= on @ utilities:
            return
        steps = rivals[k] - on
        if (gain := steps @ utilities) > _ROUNDING * size * np.abs(steps).sum():
            changed = first_few(self.names[j] for j in np.flatnonzero(steps))
            raise CombgraphError(
                f"the solver is not exact: it returned a response that is worse, by {gain:.3g}, "
                f"than one that it gave before (they differ in {changed}). An inexact solver gives "
                "a wrong posterior. It must maximise the total utility over the same responses "
                "each time: use no heuristic, time limit or optimality gap, and if it takes whole "
                "numbers, multiply the utilities by 1e9 before rounding."
            )


def _shown(values: Any) -> str:
    if isinstance(values, np.ndarray):
        return np.array2string(values, precision=3, threshold=8, max_line_width=200)
    return reprlib.repr(values)


class Among(Oracle):
    """A given solver, among the items that are available in an observation and those like it."""

    method, written = "the family's own solver", False

    def __init__(self, given: Given, items: Ints, observation: int) -> None:
        self.given, self.items, self.observation = given, items, observation
        self.cost = 5000 + 100.0 * len(given.names)  # that of an algorithm written in Python

    def exchanges(self, y: Bools) -> sp.csr_array | None:
        """The family's own, less those with an item that is not available. A few are checked."""
        if self.given.exchanges is None:
            return None
        on, absent = np.zeros(len(self.given.names), bool), np.ones(len(self.given.names))
        on[self.items], absent[self.items] = y, 0
        sets = self.given.exchange_sets(on)
        sets = sets[sets @ absent == 0][:, self.items]
        for row in range(0, sets.shape[0], 1 + sets.shape[0] // _CHECKED):
            switched = sets[row : row + 1].indices
            other = y ^ np.isin(np.arange(len(y)), switched)
            if (self.best(2.0 * other - 1) != other).any():
                names = first_few(self.given.names[j] for j in self.items[switched])
                raise CombgraphError(
                    f"exchanges= gave the set {names}, but the solver does not allow the response "
                    "in which those are switched. That would give a wrong posterior: correct it, "
                    "or leave out exchanges=."
                )
        return sets

    def best(self, utilities: Floats, known: Bools | None = None) -> Bools:
        """See `Oracle.best`."""
        on = self.given.answer(self.items, utilities, known)
        if len(on) == len(self.items):
            return on
        if not self.given.drops and on.sum() > on[self.items].sum():
            on[self.items] = False
            raise InfeasibleResponse(
                f"in observation {self.observation} (counting from 0), the solver has no response "
                "without items that are not available, such as "
                f"{first_few(self.given.names[j] for j in np.flatnonzero(on))}. Make enough "
                "items available, or pass drop_unavailable=True to from_solver."
            )
        return on[self.items]
