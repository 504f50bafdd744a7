"""Checks on a sampler's problem and options, made before any time is spent."""

from numbers import Integral
from typing import Any

import numpy as np

from combgraph.errors import CombgraphError
from combgraph.problem import Problem


def require_plain(problem: Problem, method: str) -> None:
    """Refuse unknown entries, misreports and random effects, which the paper does not treat."""
    unknown = int(np.isnan(problem.records).sum())
    groups = ", ".join(f"(1 | {group.name})" for group in problem.design.groups)
    features = [
        *([f"unknown entries (there are {unknown:,})"] if unknown else []),
        *(["misreport="] if problem.misreport is not None else []),
        *([f"random effects ({groups})"] if groups else []),
    ]
    if features:
        raise CombgraphError(
            f'method="{method}" cannot fit a model with {" or ".join(features)}. '
            'Use method="exact", which can.'
        )


def whole_number(name: str, value: Any, least: int) -> int:
    """`value` as an int, or an error that names the argument."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise CombgraphError(f"{name} must be a whole number, {least} or more; got {value!r}.")
    return int(value)
