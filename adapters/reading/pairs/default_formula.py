"""Choose a formula for pair records where none is given."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

_MOST_TRAITS, _MOST_GROUPS = 3, 12


def usable_traits(by_role: Mapping[str, pd.DataFrame]) -> tuple[dict[str, list[str]], list[str]]:
    """For each role the first few numeric traits that are complete and vary, and the incomplete."""
    usable, incomplete = {}, []
    for role, traits in by_role.items():
        numeric = traits.select_dtypes("number")
        varying = [name for name in numeric if numeric[name].nunique() > 1 and name.isidentifier()]
        incomplete += [f"{role}_{name}" for name in varying if numeric[name].isna().any()]
        usable[role] = [name for name in varying if numeric[name].notna().all()][:_MOST_TRAITS]
    return usable, incomplete


def transitions(responses: NDArray[np.float64], available: NDArray[np.bool_]) -> tuple[int, int]:
    """How often a pair that could meet again stayed together, and how often it parted."""
    last = np.zeros(responses.shape[1], bool)
    stayed = parted = 0
    for now, here in zip(responses, available, strict=True):
        stayed += int((last & here & (now == 1)).sum())
        parted += int((last & here & (now == 0)).sum())
        last = np.where(here, now == 1, last)
    return stayed, parted


def default_pair_formula(
    traits: Mapping[str, list[str]],
    *,
    singles: bool,
    periods: int,
    group: str | None,
    groups: int,
    stayed: int,
    parted: int,
) -> str:
    """A formula of terms that these records can identify; `singles` says if any can be single."""
    if not singles:
        # Where every bird must pair, only what belongs to the pair itself can matter.
        terms = [
            f"scale(male_{t}):scale(female_{t})" for t in traits["male"] if t in traits["female"]
        ]
        terms += ["previous"] * (stayed + parted > 0)
        return " + ".join(["0", *terms]) if terms else "1"
    terms = [f"{role}_{trait}" for role, names in traits.items() for trait in names]
    grouped = [group] if group and group.isidentifier() and 1 < groups <= _MOST_GROUPS else []
    terms += grouped
    # Where no pair ever parts the season can only rise, and nothing bounds a curve's late values.
    if periods >= 8 and parted:
        terms.append(":".join([*grouped, "bs(time, df=4)"]))
    elif periods >= 3:
        terms.append("time")
    # If pairs always stay, or never do, `previous` has no finite estimate.
    terms += ["previous"] * (stayed > 0 and parted > 0)
    return " + ".join(terms) or "1"
