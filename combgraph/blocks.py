"""Split the rules into independent blocks, and name the structure of each.

Solvers and kernels are chosen from a block's `kind`, never from the adapter that made it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
import scipy.sparse as sp

from combgraph import verification
from combgraph.arrays import Bools, Floats, Ints
from combgraph.errors import InfeasibleResponse, NotIntegral, first_few
from combgraph.presolve import Presolved, presolve
from combgraph.rows import components, opposing_signs

MOST_LISTED = 100_000

Kind = Literal["closure", "network", "integral", "listed", "unproven"]


@dataclass(frozen=True)
class Block:
    """``lower <= matrix @ y[items] <= upper`` over the open items, in some observations.

    An item that is not open in an observation is left out there: the bounds already allow for it.

    - ``closure``: each row holds two entries of size 1, opposite once the `flipped` columns are
      negated. Where one of its bounds is finite, both items are open.
    - ``network``: each column holds at most one 1 and at most one -1.
    - ``integral``: any other block that is proved or declared to be integral.
    - ``listed``: `responses` holds all that are feasible.
    - ``unproven``: none of these; `verdict` says why.

    A closure or network block gathers many components; the others are one each. Listed and
    unproven blocks have all their items open, and the same bounds, in all their observations.
    """

    kind: Kind
    observations: Ints  # rows of the plan
    items: Ints  # (k,) columns of A
    rows: Ints  # (r,) values of `Plan.row_of_rule`
    matrix: sp.csr_array  # (r, k)
    lower: Floats  # (observations, r), -inf where it cannot bind
    upper: Floats  # (observations, r), inf where it cannot bind
    component: Ints  # (k,), numbered from 0
    flipped: Bools | None = None  # (k,)
    responses: np.ndarray | None = None  # (count, k) of uint8
    verdict: "verification.Verdict | None" = None

    def inequalities(self) -> tuple[sp.csr_array, Floats, Ints]:
        """The first observation's rules as ``A y <= b``, and the block's row behind each."""
        top = np.flatnonzero(np.isfinite(self.upper[0]))
        bottom = np.flatnonzero(np.isfinite(self.lower[0]))
        A = sp.vstack([self.matrix[top], -self.matrix[bottom]], format="csr")
        b = np.concatenate([self.upper[0, top], -self.lower[0, bottom]])
        return A, b, np.concatenate([top, bottom])


@dataclass(frozen=True)
class Plan:
    """The blocks of a set of rules. A plan with one row holds for any number of observations.

    In each row, an item is forced on, forced off (or unavailable), or open. An open item is
    in at most one block; if it is in none it is `free`, and is on where its utility is positive.
    """

    open: Bools  # (n, d)
    forced_on: Bools  # (n, d)
    free: Bools  # (n, d)
    blocks: tuple[Block, ...]
    row_of_rule: Ints  # (m,); rules that share a left side, as an equality's two do, share a row

    @property
    def n(self) -> int:
        """The number of rows."""
        return len(self.open)

    def require_exact(self) -> None:
        """Raise `NotIntegral` unless every block can be sampled exactly."""
        for block in self.blocks:
            if block.verdict is not None and block.kind == "unproven":
                raise NotIntegral(
                    f"a block of {len(block.items):,} items has too many responses to list (over "
                    f"{MOST_LISTED:,}, or too hard to find) and is not known to be integral: "
                    f"{block.verdict.reason.rstrip('.')}. "
                    "Split it into smaller groups, remove the items that cause this (such as "
                    "same-sex pairs), add the rules that cut off its fractional vertices, or, if "
                    "you have a proof, pass declared_integral=."
                )


class _Names(NamedTuple):
    declared: str | None
    items: Sequence[object] | None
    rules: Sequence[object] | None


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
    (n, d), r = system.open.shape, system.matrix.shape[0]
    names = _Names(declared, items, rules)
    blocks = tuple(_split(system, np.arange(n), np.arange(r), np.arange(d), names))
    free = system.open.copy()
    for block in blocks:
        free[np.ix_(block.observations, block.items)] = False
    return Plan(system.open, system.forced_on, free, blocks, system.row_of_rule)


def _block(system: Presolved, observations: Ints, rows: Ints, items: Ints) -> Block:
    matrix = system.matrix[rows][:, items]
    bounds = np.ix_(observations, rows)
    lower, upper, one_piece = system.lower[bounds], system.upper[bounds], np.zeros_like(items)
    return Block("integral", observations, items, rows, matrix, lower, upper, one_piece)


def _split(
    system: Presolved, observations: Ints, rows: Ints, items: Ints, names: _Names
) -> Iterator[Block]:
    bounds = np.ix_(observations, rows)
    rows = rows[(np.isfinite(system.lower[bounds]) | np.isfinite(system.upper[bounds])).any(axis=0)]
    if not len(rows):
        return
    in_a_row = np.bincount(system.matrix[rows].indices, minlength=system.matrix.shape[1]) > 0
    items = items[in_a_row[items] & system.open[np.ix_(observations, items)].any(axis=0)]
    matrix = system.matrix[rows][:, items]
    of_row, of_item = components(matrix)

    def everywhere(row_passes: Bools, item_passes: Bools) -> Bools:
        passes = np.ones(of_row.max() + 1, bool)
        passes[of_row[~row_passes]] = passes[of_item[~item_passes]] = False
        return passes

    per_item = np.bincount(matrix.indices, minlength=len(items))
    unit = np.bincount(matrix.indices[np.abs(matrix.data) != 1], minlength=len(items)) == 0
    item_signs, items_oppose = opposing_signs(matrix.T)
    row_signs, rows_oppose = opposing_signs(matrix)
    closure = everywhere(np.diff(matrix.indptr) == 2, unit & items_oppose)
    network = everywhere(rows_oppose, unit & (per_item <= 2)) & ~closure

    def gather(chosen: Bools) -> Block:
        block = _block(system, observations, rows[chosen[of_row]], items[chosen[of_item]])
        return replace(block, component=np.cumsum(chosen)[of_item[chosen[of_item]]] - 1)

    if closure.any():
        yield replace(gather(closure), kind="closure", flipped=item_signs[closure[of_item]] < 0)
    if network.any():
        yield _as_network(gather(network), row_signs[network[of_row]])
    for piece in np.flatnonzero(~closure & ~network):
        block = _block(system, observations, rows[of_row == piece], items[of_item == piece])
        yield from _general(system, block, names)


def _as_network(block: Block, signs: Ints) -> Block:
    return replace(
        block,
        kind="network",
        matrix=sp.csr_array(sp.diags_array(signs.astype(float)) @ block.matrix),
        lower=np.where(signs > 0, block.lower, -block.upper),
        upper=np.where(signs > 0, block.upper, -block.lower),
    )


def _general(system: Presolved, block: Block, names: _Names) -> Iterator[Block]:
    """Blocks for one component that is neither a closure nor a network."""
    # No time limit is involved until the last resort, so a seed always meets the same kernel.
    if verification.total_unimodularity(block.matrix, time_limit=0).holds:
        yield block
        return
    is_open = system.open[np.ix_(block.observations, block.items)]
    situations = np.hstack([is_open, block.lower, block.upper])
    if (situations != situations[0]).any():
        _, pattern = np.unique(situations, axis=0, return_inverse=True)
        for k in range(pattern.max() + 1):
            alike = block.observations[pattern.ravel() == k]
            yield from _split(system, alike, block.rows, block.items, names)
        return

    A, b, rows = block.inequalities()
    a_rule_of_row = np.unique(system.row_of_rule, return_index=True)[1]
    rules = _named(names.rules, a_rule_of_row[block.rows[rows]], "row")
    responses = verification.feasible_responses(A, b, MOST_LISTED)
    if responses is None:
        items = _named(names.items, block.items, "item")
        verdict = verification.integrality(A, b, declared=names.declared, items=items, rules=rules)
        yield replace(block, kind="integral" if verdict.holds else "unproven", verdict=verdict)
    elif len(responses):
        yield replace(block, kind="listed", responses=responses)
    else:
        raise InfeasibleResponse(
            f"no response can keep all of these rules: {first_few(dict.fromkeys(rules))}. "
            "Check the rules, b= and available=."
        )


def _named(names: Sequence[object] | None, positions: Ints, noun: str) -> list[str]:
    return [f"{noun} {i}" if names is None else str(names[i]) for i in positions]
