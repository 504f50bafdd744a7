"""The draws of the traits that ``missing="estimate"`` sampled."""

from typing import Any

import numpy as np
import pandas as pd

from combgraph._base.arguments import credible_level
from combgraph._base.arrays import Floats, Ints
from combgraph.design.problem import Design
from combgraph.errors import CombgraphError
from combgraph.results.draws import Draws

_COLUMNS = ["node", "observation", "trait", "mean", "lower", "upper", "likeliest", "probability"]


def trait_draws(fit: Draws, design: Design, draws: Ints, random: np.random.Generator) -> Floats:
    """The (draws, values) unknown traits of a design.

    One that the fit estimated keeps its draws. Another comes from each draw's population.
    """
    wanted, fitted = design.unknown, fit.model.problem.design.unknown
    if wanted is None:
        return np.zeros((len(draws), 0))
    sampled, place, members = np.zeros((len(draws), 0)), {}, {}
    if fitted is not None:
        sampled = fit.arrays["trait"][np.divmod(draws, fit.arrays["trait"].shape[1])]
        place = {key: k for k, key in enumerate(fitted.keys)}
        members = {(each.trait, each.role): own for each, own in fitted.groups}
    at = np.array([place.get(key, -1) for key in wanted.keys])
    values = np.empty((len(draws), len(at)))
    values[:, at >= 0] = sampled[:, at[at >= 0]]
    for population, own in wanted.groups:
        if len(new := np.r_[own][at[own] < 0]):
            theirs = sampled[:, members.get((population.trait, population.role), slice(0))]
            for row, others in zip(values, theirs, strict=True):
                parameters = population.draw_parameters(others, random)
                row[new] = population.draw(parameters, len(new), random)
    return values


def estimated(fit: Draws, level: Any) -> pd.DataFrame:
    """See `Fit.traits`."""
    unknown, tail = fit.model.problem.design.unknown, (1 - credible_level(level)) / 2
    rows = []
    for population, own in unknown.groups if unknown else ():
        assert unknown is not None
        for k in range(own.start, own.stop):
            key, draws = unknown.keys[k], fit.arrays["trait"][:, :, k]
            row = {"node": key.node, "observation": key.observation, "trait": key.trait}
            if population.names is None:
                lower, upper = np.quantile(draws, [tail, 1 - tail])
                row |= {"mean": draws.mean(), "lower": lower, "upper": upper}
            if population.classes is not None:
                seen, counts = np.unique(draws, return_counts=True)
                row["likeliest"] = population.value_of(seen[counts.argmax()])
                row["probability"] = counts.max() / draws.size
            rows.append(row)
    return pd.DataFrame(rows, columns=_COLUMNS)


def require_known_traits(fit: Draws, score: str) -> None:
    """Refuse a score that would judge each record by traits that were estimated from it."""
    if (unknown := fit.model.problem.design.unknown) is not None:
        raise CombgraphError(
            f'{score} cannot be computed for a fit with missing="estimate": it would have to '
            f"average over the unknown traits ({len(unknown):,} here), which were estimated from "
            "the same records. Judge the fit by check(), or compare models without those nodes."
        )
