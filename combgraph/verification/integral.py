"""Decide whether every vertex of the polytope of the rules is a 0/1 vector."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from combgraph._base.arrays import Floats
from combgraph.verification.examining import UNIMODULAR, examine, unproved_part
from combgraph.verification.feasibility import Empty, find_point, smallest_conflict
from combgraph.verification.inputs import Clock, Names, OutOfTime, as_system
from combgraph.verification.polytope import Polytope, is_fractional
from combgraph.verification.reduction import odd_cycle
from combgraph.verification.unimodular import unimodularity
from combgraph.verification.verdict import Verdict, VerificationReport


def integrality(
    A: Any,
    b: Any,
    *,
    declared: str | None = None,
    time_limit: float = 10.0,
    items: Sequence[Any] | None = None,
    rules: Sequence[Any] | None = None,
) -> Verdict:
    """Whether every vertex of ``{0 <= z <= 1, A z <= b}`` is a 0/1 vector.

    A "yes" is a proof, unless it rests on `declared`, the caller's own proof in a few words. Then
    the reason says "declared", and seeded random objectives have failed to refute it. A "no"
    carries a fractional vertex, or for an empty polytope the rows that conflict. Searches stop
    after `time_limit` seconds. `items` and `rules` name the columns and rows in the reason.
    """
    A, b = as_system(A, b)
    clock = Clock(time_limit)
    names = Names(items, A.shape[1], "item"), Names(rules, A.shape[0], "row")
    try:
        return _decide(Polytope.of(A, b).tidy(), declared, clock, *names)
    except OutOfTime:
        return Verdict(None, "the linear program for a point of the polytope could not be solved.")


def verify(
    A: Any,
    b: Any,
    *,
    items: Sequence[Any] | None = None,
    rules: Sequence[Any] | None = None,
    declared: str | None = None,
    time_limit: float = 10.0,
) -> VerificationReport:
    """The verdicts of `total_unimodularity` and `integrality`, each with its own `time_limit`."""
    A, b = as_system(A, b)
    integral = integrality(A, b, declared=declared, time_limit=time_limit, items=items, rules=rules)
    return VerificationReport(unimodularity(A, Clock(time_limit), items, rules), integral)


def _decide(
    whole: Polytope, declared: str | None, clock: Clock, items: Names, rules: Names
) -> Verdict:
    if isinstance(point := find_point(whole), Empty):
        return _empty(point, rules)
    open_part = whole.without_fixed_items()
    unproved = unproved_part(open_part)
    proofs = [UNIMODULAR] if len(unproved.b) < len(open_part.b) or not len(unproved.b) else []
    undecided = []
    for block in {block.key(): block for block in unproved.blocks()}.values():
        finding = examine(block, clock, spot_check_only=bool(declared))
        if isinstance(finding, str):
            proofs.append(finding)
        elif finding is None:
            undecided.append(block)
        else:
            point[block.columns] = finding
            outside = np.isin(whole.columns, block.columns, invert=True)
            point[outside] = whole.fix(~outside, point).vertex_beside(point[outside])
            refuted = f"the declared proof ({declared}) is refuted: " if declared else ""
            return Verdict(False, refuted + _describe(block, finding, items, rules), point)

    proof = "; in other blocks, ".join(dict.fromkeys(proofs))
    if declared:
        checked = "random objectives found no fractional vertex" if undecided else f"also, {proof}"
        return Verdict(True, f"declared ({declared}); {checked}.")
    if undecided:
        block = undecided[0]
        return Verdict(
            None,
            f"neither a proof nor a fractional vertex was found with time_limit={clock.seconds:g} "
            f"for the block of {len(block.columns):,} items under {rules(block.rows, 5)}.",
        )
    return Verdict(True, f"{proof}.")


def _empty(empty: Empty, rules: Names) -> Verdict:
    rows, is_minimal = smallest_conflict(empty)
    if len(rows) == 1:
        cause = f"{rules(rows)} cannot be kept"
    else:
        spare = "none can be left out of the conflict" if is_minimal else "fewer may conflict too"
        cause = f"these {len(rows):,} rules cannot all be kept ({spare}): {rules(rows)}"
    return Verdict(False, f"the polytope is empty, because {cause}.", None, tuple(rows.tolist()))


def _describe(block: Polytope, z: Floats, items: Names, rules: Names) -> str:
    tight = block.tight_part(z)
    tight = tight.take(np.diff(tight.matrix.indptr) > 0, slice(None)).without_repeated_rows()
    values = z[is_fractional(z)]
    halves = (values == 0.5).all() and (np.abs(tight.matrix.data) == 1).all()
    if halves and (cycle := odd_cycle(tight)) is not None:
        return (
            f"there is an odd cycle through {rules(cycle.rows)}, and a fractional vertex puts 1/2 "
            f"on {items(cycle.columns)}."
        )
    shown = [
        f"{_number(v)} on {items([j])}" for j, v in zip(tight.columns[:8], values, strict=False)
    ]
    more = f" and fractions on {len(values) - 8:,} more" if len(values) > 8 else ""
    return f"a fractional vertex puts {', '.join(shown)}{more}; it is tight on {rules(tight.rows)}."


def _number(value: float) -> str:
    simple = Fraction(value).limit_denominator(100)
    return str(simple) if abs(simple - Fraction(value)) < 1e-12 else f"{value:.12g}"
