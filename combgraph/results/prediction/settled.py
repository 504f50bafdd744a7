"""The individuals for whom the rules, and not the fit, decide whether they pair.

Their chance of being paired is an assumption, so no result gives it. On a directed graph nothing is
hidden: that a route passes its source is a fact about routes.
"""

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Bools, Floats
from combgraph._base.rows import TOLERANCE
from combgraph.blocks.common.protocol import Plan
from combgraph.blocks.solving import solve
from combgraph.design.scenario import Scenario
from combgraph.results.prediction.statistics import are_pairs
from combgraph.results.prediction.units import Units


def settled_nodes(scenario: Scenario, units: Units, keeps_rules: bool = True) -> Bools:
    """(n, nodes): those that are present and must pair, or that are left with nobody by that."""
    n, plan = len(scenario.observations), scenario.plan
    demanding = (scenario.b < -TOLERANCE).any(axis=1, keepdims=True)
    if not (keeps_rules and are_pairs(scenario) and demanding.any()):
        return np.zeros((n, len(units.nodes)), bool)
    members = units.sets[: len(units.nodes)]
    present = units.present(True, scenario.available, n)[: plan.n] & demanding
    A = sp.csr_array(scenario.constraints.written_rules)
    must = present & (_demanded(A, scenario.b, members) | (plan.forced_on @ members.T > 0))
    barred = present & ~must & (plan.open @ members.T == 0)
    implied = _never_single(
        plan, members, present & ~must & ~barred, _monogamous(A, scenario.b, members)
    )
    return np.broadcast_to(must | barred | implied, (n, len(units.nodes)))


def explanation(settled: Bools, present: Bools) -> str:
    """What the settled nodes mean for the results, or nothing if there are none."""
    if not settled.any():
        return ""
    if (settled == present).all():
        return (
            "Every candidate is assumed to pair, so the estimate describes who pairs with whom "
            "among those who paired. That can differ from the preference in the whole population, "
            "and no chance of being paired is given."
        )
    return (
        f"In {settled.sum():,} of {present.sum():,} cases it is taken as given whether an "
        "individual pairs. There the estimate describes who pairs with whom among those who "
        "paired: no chance of being paired is given, and the averages of groups leave them out."
    )


def _demanded(A: sp.csr_array, b: Floats, members: sp.csr_array) -> Bools:
    """The nodes for which one rule cannot be kept without an item of theirs."""
    helping = (A < 0).astype(float)
    shared = sp.coo_array(helping @ members.T)
    own = shared.data == helping.sum(axis=1)[shared.row]
    return _by_node(b[:, shared.row[own]] < -TOLERANCE, shared.col[own], members.shape[0])


def _monogamous(A: sp.csr_array, b: Floats, members: sp.csr_array) -> Bools:
    """The nodes for which one rule has no room for two items."""
    shared = sp.coo_array((A >= 1).astype(float) @ members.T)
    own = (shared.data == members.sum(axis=1)[shared.col]) & ((A < 0).sum(axis=1) == 0)[shared.row]
    return _by_node(b[:, shared.row[own]] < 2 - TOLERANCE, shared.col[own], members.shape[0])


def _by_node(holds: Bools, node: np.ndarray, nodes: int) -> Bools:
    return holds @ sp.eye_array(nodes, format="csr")[node] > 0


def _never_single(plan: Plan, members: sp.csr_array, suspects: Bools, monogamous: Bools) -> Bools:
    """The suspects that the rules pair between them, as when every male must pair."""

    def single(shunned: Bools) -> Bools:
        return solve(plan, -(shunned @ members).astype(float)) @ members.T == 0

    while suspects.any() and (cleared := suspects & single(suspects)).any():
        suspects = suspects & ~cleared
    # The fewest items that they can have is now one each, which proves it if none can have two.
    unproved = suspects & (suspects & ~monogamous).any(axis=1, keepdims=True)
    while unproved.any():
        tried = unproved & (unproved.cumsum(axis=1) == 1)
        suspects = suspects & ~single(tried)
        unproved &= suspects & ~tried
    return suspects
