"""Split the rules into independent blocks, each taken by the first kind that recognises it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Bools, Floats, Ints
from combgraph._base.rows import components
from combgraph.blocks.common.protocol import Block, Candidate, Plan, Scope
from combgraph.blocks.kinds import KINDS
from combgraph.blocks.presolve import Presolved, presolve


def make_plan(
    A: sp.csr_array,
    b: Floats,
    available: Bools | None = None,
    *,
    declared: str | None = None,
    items: Sequence[object] | None = None,
    rules: Sequence[object] | None = None,
) -> Plan:
    """Analyse ``A y <= b`` for `b` of shape (m,), (1, m) or (n, m), and `available` (n, d).

    Pass `declared` only with the right side for which integrality was declared. `items` and
    `rules` are names for messages. Raises `InfeasibleResponse` where it sees that no response is
    feasible; it does not see every such case.
    """
    system = presolve(A, np.atleast_2d(b), available, rules)
    n, d = system.open.shape
    a_rule_of_row = np.unique(system.row_of_rule, return_index=True)[1]
    r = len(a_rule_of_row)
    everything = Candidate(
        np.arange(n),
        np.arange(d),
        np.arange(r),
        system.matrix,
        system.lower,
        system.upper,
        component=np.zeros(d, int),
        component_of_row=np.zeros(r, int),
        rule_names=lambda rows: _named(rules, a_rule_of_row[rows], "row"),
        item_names=lambda columns: _named(items, columns, "item"),
        declared=declared,
    )
    blocks = tuple(_split(system, everything, everything.observations))
    free = system.open.copy()
    for block in blocks:
        free[np.ix_(block.observations, block.items)] = False
    return Plan(system.open, system.forced_on, free, blocks, system.row_of_rule)


def _binding(system: Presolved, whole: Candidate, observations: Ints) -> Candidate | None:
    """The rules that can bind in some observations, over the items that are open in them."""
    bounds = np.ix_(observations, whole.rows)
    lower, upper = system.lower[bounds], system.upper[bounds]
    binds = (np.isfinite(lower) | np.isfinite(upper)).any(axis=0)
    if not binds.any():
        return None
    matrix = whole.matrix[binds]
    used = np.bincount(matrix.indices, minlength=len(whole.items)) > 0
    used &= system.open[np.ix_(observations, whole.items)].any(axis=0)
    matrix = matrix[:, used]
    of_row, of_item = components(matrix)
    return replace(
        whole,
        observations=observations,
        items=whole.items[used],
        rows=whole.rows[binds],
        matrix=matrix,
        lower=lower[:, binds],
        upper=upper[:, binds],
        component=of_item,
        component_of_row=of_row,
    )


def _split(system: Presolved, whole: Candidate, observations: Ints) -> Iterator[Block]:
    rest = _binding(system, whole, observations)
    if rest is None:
        return
    for kind in KINDS:
        if kind.scope is Scope.MANY_COMPONENTS and (block := kind.recognise(rest)):
            yield block
            left = rest.throughout(~np.isin(rest.rows, block.rows), np.ones(len(rest.items), bool))
            if not left.any():
                return
            rest = rest.only(left)
    labels = np.arange(rest.component_of_row.max() + 1)
    for label in labels:
        yield from _one_component(system, rest.only(labels == label))


def _one_component(system: Presolved, candidate: Candidate) -> Iterator[Block]:
    is_open = system.open[np.ix_(candidate.observations, candidate.items)]
    situations = np.hstack([is_open, candidate.lower, candidate.upper])
    for kind in KINDS:
        if kind.scope is Scope.ONE_SITUATION and (situations != situations[0]).any():
            pattern = np.unique(situations, axis=0, return_inverse=True)[1].ravel()
            for k in range(pattern.max() + 1):
                yield from _split(system, candidate, candidate.observations[pattern == k])
            return
        if kind.scope is not Scope.MANY_COMPONENTS and (block := kind.recognise(candidate)):
            yield block
            return
    raise AssertionError("the last kind must take any rules")


def _named(names: Sequence[object] | None, positions: Ints, noun: str) -> list[str]:
    return [f"{noun} {i}" if names is None else str(names[i]) for i in positions]
