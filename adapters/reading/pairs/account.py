"""The notes that describe a pair study as it was read."""

import numpy as np

from adapters.reading.pairs.census import State
from adapters.reading.pairs.individuals import ROLES
from adapters.reading.pairs.study import Study
from adapters.reading.wording import count, some

_NO_SINGLES = (
    "nobody knows who stayed single, so a period's candidates are "
    "the birds paired in it, and each must pair. That leaves unidentified the chance of being "
    "paired at all, the intercept, and every term that belongs to the period or to one partner "
    "alone. Only terms of the pair, such as previous, can be estimated, and they describe who "
    "pairs with whom among those who paired."
)


def describe(study: Study) -> list[str]:
    """Who is in the study, and what is known of each."""
    census, possible, span, listed = study.census, study.possible, study.periods, study.listed
    ever = census.state.max(axis=0) > 0
    birds = ", ".join(count((ever & (census.sex == sex)).sum(), sex) for sex in ROLES)
    if census.same_sex:
        birds = f"{count(ever.sum(), 'bird')}, of which any two may pair,"
    lines = [
        f"The study has {birds} and "
        f"{count(len(possible.male), 'possible pair')}, in {count(len(span.labels), 'period')} "
        f"from {span.labels[0]} to {span.labels[-1]}."
    ]
    idle = [
        label
        for label, here in zip(span.labels, possible.available.sum(axis=1), strict=True)
        if not here
    ]
    if idle:
        lines.append(f"No pair could form in {some(idle)}, so nothing is learned from then.")
    if listed is None or not study.singles:
        why = "Every bird has a nest, and" if listed else "Without a file of individuals"
        return [*lines, f"{why} {_NO_SINGLES}"]
    states = np.bincount(census.state[census.state > 0], minlength=len(State))
    states[State.PAIRED] += states[State.HAS_ROOM]
    kinds = {
        State.PAIRED: "paired",
        State.UNIDENTIFIED: "paired with an unidentified partner",
        State.SINGLE: "seen single",
        State.NO_ROW: "with no row, taken as single"
        + (" unless they are such a partner" if states[State.UNIDENTIFIED] else ""),
        State.UNSEEN: "not seen, or named only in a row that was set aside",
    }
    tally = "; ".join(f"{states[state]:,} {kind}" for state, kind in kinds.items() if states[state])
    lines.append(f"Birds, counted once in each period: {tally}.")
    if not listed.by_period and len(span.labels) > 1:
        lines.append(f"{listed.name} has no time column, so every bird was present throughout.")
    if study.withdrawn.any():
        lines.append(
            f"In {count(study.withdrawn.sum(), 'case')} a bird is left out of a period, because "
            "more birds had an unidentified partner than the listed birds could supply."
        )
    return lines
