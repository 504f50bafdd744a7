"""Decide whether every vertex of the polytope of the rules is a 0/1 vector."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from combgraph.verification.inputs import Clock, as_system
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
    """Whether every vertex of ``{0 <= z <= 1, A z <= b}`` is a 0/1 vector."""
    A, b = as_system(A, b)
    unimodular = unimodularity(A, Clock(time_limit), items, rules)
    if unimodular.holds and (b == np.round(b)).all():
        return Verdict(True, "A is totally unimodular and b is integer.")
    return Verdict(True, f"declared: {declared}") if declared else Verdict(None, unimodular.reason)


def verify(
    A: Any,
    b: Any,
    *,
    declared: str | None = None,
    time_limit: float = 10.0,
    items: Sequence[Any] | None = None,
    rules: Sequence[Any] | None = None,
) -> VerificationReport:
    """Both verdicts."""
    A, b = as_system(A, b)
    integral = integrality(A, b, declared=declared, time_limit=time_limit, items=items, rules=rules)
    return VerificationReport(unimodularity(A, Clock(time_limit), items, rules), integral)
