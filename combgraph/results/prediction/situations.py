"""The items, rules and nodes of each distinct observation in a scenario."""

import warnings
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import MatrixRankWarning, spsolve

from combgraph._base.arrays import Bools, Floats, Ints
from combgraph._base.rows import TOLERANCE
from combgraph.blocks.common.protocol import Plan
from combgraph.blocks.responding import Responder
from combgraph.design.scenario import Scenario
from combgraph.results.prediction.tally import Lines

_ROUNDS, _ROUNDING = 30, 1e-13


class Situation(NamedTuple):
    """An observation's available items, which number the columns of everything here.

    A set is the items at a node, or the units of an edge.
    """

    A: sp.csr_array
    b: Floats
    sets: Ints  # those that have an available item
    members: sp.csr_array  # (sets, columns)
    exclusive: Bools  # sets that never have two items on
    independent: Ints  # columns whose probability is a normal tail
    independent_sets: Bools  # sets of such columns alone
    simulated: Ints  # the columns of `responder`, `rules_of` and `items_at`
    responder: Responder
    rules_of: Lines
    items_at: Lines
    planes: Ints  # for each set, as from `Responder.planes`
    keeps_rules: bool

    def within_rules(self, p: Floats) -> Floats | None:
        """The nearest probabilities that keep the rules, as true ones do; None if not found."""
        held = np.zeros(len(self.b), bool)
        for _ in range(_ROUNDS):
            excess = self.A @ p - self.b
            broken = excess > _ROUNDING * (1 + np.abs(self.b))
            if not (self.keeps_rules and broken.any()):
                return p
            held |= broken
            rows = self.A[held]
            moves = rows.multiply(p * (1 - p))
            gram = moves @ rows.T
            ridge = sp.diags_array(1e-10 * gram.diagonal() + 1e-300)
            with warnings.catch_warnings(action="ignore", category=MatrixRankWarning):
                prices = np.atleast_1d(spsolve(sp.csc_array(gram + ridge), excess[held]))
            p = (p - moves.T @ prices).clip(0, 1)
            if np.isnan(p).any():
                break
        return None


def plan_of(scenario: Scenario, keeps_rules: bool) -> Plan:
    """The scenario's plan, or one in which every available item is free."""
    if keeps_rules:
        return scenario.plan
    exists = scenario.available
    if exists is None:
        exists = np.ones((1, len(scenario.constraints.items)), bool)
    return Plan(exists, np.zeros_like(exists), exists, (), np.zeros(0, int))


def situation_key(scenario: Scenario, observation: int, items: Ints) -> Hashable:
    """Equal for two observations only if they have the same feasible responses."""
    return items.tobytes(), scenario.b[observation].tobytes() if len(scenario.b) > 1 else None


class Situations:
    """Makes each distinct situation once."""

    def __init__(self, scenario: Scenario, sets: sp.csr_array, keeps_rules: bool) -> None:
        self._scenario, self._keeps_rules = scenario, keeps_rules
        self._plan = plan_of(scenario, keeps_rules)
        self._A, self._sets = sp.csc_array(scenario.constraints.written_rules), sp.csc_array(sets)
        self._made: dict[Hashable, Situation] = {}

    def of(self, observation: int, items: Ints) -> Situation:
        """The situation of an observation that has these items."""
        key = situation_key(self._scenario, observation, items)
        if key not in self._made:
            self._made[key] = self._make(observation, items)
        return self._made[key]

    def _make(self, observation: int, items: Ints) -> Situation:
        plan, sides = self._plan, self._scenario.b
        A, b = sp.csr_array(self._A[:, items]), sides[observation if len(sides) > 1 else 0]
        in_play = (np.diff(A.indptr) > 0) | (b < -TOLERANCE)
        A, b = A[in_play], b[in_play]
        members = sp.csr_array(self._sets[:, items])
        sets = np.flatnonzero(np.diff(members.indptr))
        members = members[sets]

        independent = plan.free[observation if plan.n > 1 else 0, items]
        if self._scenario.design_after_on is not None:
            independent = np.zeros_like(independent)
        independent_sets = members @ ~independent == 0
        needed = ~independent | (members.T @ ~independent_sets > 0)
        simulated = np.flatnonzero(needed | (not self._keeps_rules))
        exclusive = np.diff(members.indptr) == 1
        if self._keeps_rules:
            exclusive |= _at_most_one(members, A, b)
        responder = Responder.of(plan, observation, items[simulated])
        return Situation(
            A,
            b,
            sets,
            members,
            exclusive,
            np.flatnonzero(independent),
            independent_sets,
            simulated,
            responder,
            Lines.of(sp.csc_array(A[:, simulated])),
            Lines.of(members[:, simulated]),
            responder.planes(members[:, simulated]),
            self._keeps_rules,
        )


def _at_most_one(members: sp.csr_array, A: sp.csr_array, b: Floats) -> Bools:
    """The sets for which one rule has no room for any two of their items."""
    rule = np.repeat(np.arange(len(b)), np.diff(A.indptr))
    packs = np.bincount(rule[A.data < 0], minlength=len(b)) == 0
    bulky = packs[rule] & (2 * A.data > b[rule] + TOLERANCE)
    shared = (members @ sp.csr_array((bulky * 1.0, A.indices, A.indptr), shape=A.shape).T).tocoo()
    covered = shared.row[shared.data == np.diff(members.indptr)[shared.row]]
    return np.bincount(covered, minlength=members.shape[0]) > 0
