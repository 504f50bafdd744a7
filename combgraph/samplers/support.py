"""What the paper's samplers cannot fit, refused before any time is spent."""

import numpy as np

from combgraph.design.problem import Problem
from combgraph.errors import CombgraphError


def require_plain(problem: Problem, method: str) -> None:
    """Refuse unknown entries, misreports, unknown traits and random effects: the paper has none."""
    unknown = int(np.isnan(problem.records).sum())
    groups = ", ".join(f"(1 | {group.name})" for group in problem.design.groups)
    features = [
        *([f"unknown entries (there are {unknown:,})"] if unknown else []),
        *(["misreport="] if problem.misreport is not None else []),
        *(['unknown traits (missing="estimate")'] if problem.design.unknown else []),
        *([f"random effects ({groups})"] if groups else []),
    ]
    if features:
        raise CombgraphError(
            f'method="{method}" cannot fit a model with {" or ".join(features)}. '
            'Use method="exact", which can.'
        )
