"""Choose a formula for pair records where none is given."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from adapters.reading.pairs.census import Census, State
from adapters.reading.pairs.column_names import is_measurement
from adapters.reading.pairs.individuals import ROLES, Traits
from adapters.reading.pairs.study import Study
from adapters.reading.wording import some

_MOST_TRAITS, _MOST_GROUPS = 3, 12
_LABELS = "as a likely id, code, date, place or result of pairing"
_INCOMPLETE = "for missing values"
_TOO_MANY = f"to keep to {_MOST_TRAITS} traits of each sex"


class Default(NamedTuple):
    """A formula, notes on what it leaves out, and a warning for whoever fits it."""

    formula: str
    notes: list[str]
    doubt: str | None


def choose(study: Study, results: Collection[str], asked_for: Sequence[str]) -> Default:
    """The default formula, with no `results` of pairing, and the terms that options `asked_for`."""
    census, possible, traits, group = study.census, study.possible, study.traits, study.group
    singles, options = study.singles, study.options
    usable: dict[str, list[str]] = {}
    left_out: dict[str, list[str]] = {reason: [] for reason in (_LABELS, _INCOMPLETE, _TOO_MANY)}
    labels = [
        name
        for name, values in _by_bird(traits)
        if name in results or not is_measurement(name, values)
    ]
    sides = dict(zip(ROLES, (possible.male, possible.female), strict=True))
    if census.same_sex:
        sides = {"sum" if singles else "gap": np.union1d(*sides.values())}
    least_known = 0.5 if options.missing == "estimate" else 1
    for role, ends in sides.items():
        numeric = _candidates_traits(census, ends, traits).drop(columns=[group], errors="ignore")
        varying = [name for name in numeric if numeric[name].nunique() > 1 and name.isidentifier()]
        measured = [name for name in varying if name not in labels]
        complete = [name for name in measured if numeric[name].notna().mean() >= least_known]
        usable[role] = complete[:_MOST_TRAITS]
        left_out[_LABELS] += [name for name in varying if name in labels]
        left_out[_INCOMPLETE] += [f"{role}_{name}" for name in measured if name not in complete]
        left_out[_TOO_MANY] += [f"{role}_{name}" for name in complete[_MOST_TRAITS:]]
    stayed, parted = possible.transitions()
    formula = default_pair_formula(
        usable,
        singles=singles,
        periods=int((possible.available.sum(axis=1) > 0).sum()),
        group=group,
        groups=study.members.group.nunique(),
        stayed=stayed,
        parted=parted,
        more=asked_for,
    )
    notes = [
        f"The default formula leaves out {some(dict.fromkeys(names), 8)}, {reason}."
        for reason, names in left_out.items()
        if names
    ]
    if not (singles and stayed and not parted):
        return Default(formula, notes, None)
    notes.append("No pair ever parts, so the default formula leaves out previous.")
    doubt = (
        "The default formula has no previous, which would have no finite estimate where no pair "
        "parts. Each period then counts as fresh evidence, and the intervals are too narrow. Add "
        "previous to the formula, and report the other terms."
    )
    return Default(formula, notes, doubt)


def _by_bird(traits: Traits) -> Iterator[tuple[str, pd.Series]]:
    yield from traits.fixed.select_dtypes("number").items()
    yield from traits.changing.select_dtypes("number").items()


def _candidates_traits(census: Census, ends: NDArray[np.int64], traits: Traits) -> pd.DataFrame:
    """The numeric traits of the birds in `ends`, in each period in which they are present."""
    period, bird = np.nonzero(
        (census.state != State.ABSENT) & np.isin(range(len(census.birds)), ends)
    )
    names = census.birds[bird]
    fixed = traits.fixed.reindex(names).reset_index(drop=True)
    changing = traits.changing.reindex(pd.MultiIndex.from_arrays([names, period]))
    return fixed.join(changing.reset_index(drop=True)).select_dtypes("number")


def default_pair_formula(
    traits: Mapping[str, list[str]],
    *,
    singles: bool,
    periods: int,
    group: str | None,
    groups: int,
    stayed: int,
    parted: int,
    more: Sequence[str] = (),
) -> str:
    """A formula of terms that these records can identify; `singles` says if any can be single."""
    if not singles:
        # Where every bird must pair, only what belongs to the pair itself can matter.
        both = [t for t in traits.get("male", ()) if t in traits["female"]]
        terms = [f"scale(male_{t}):scale(female_{t})" for t in both]
        terms += [f"gap_{t}" for t in traits.get("gap", ())]
        terms += [*["previous"] * (stayed + parted > 0), *more]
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
    return " + ".join([*terms, *more]) or "1"
