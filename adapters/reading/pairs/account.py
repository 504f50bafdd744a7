"""The notes that describe a pair study as it was read."""

import numpy as np
from numpy.typing import NDArray

from adapters.reading.pairs.census import Candidates, Census, State
from adapters.reading.pairs.individuals import Individuals
from adapters.reading.pairs.periods import Periods
from adapters.reading.wording import count, some

_NO_INDIVIDUALS = (
    "Without a file of individuals nobody knows who stayed single, so a period's candidates are "
    "the birds paired in it, and each must pair. That leaves unidentified the chance of being "
    "paired at all, the intercept, and every term that belongs to the period or to one partner "
    "alone. Only terms of the pair, such as previous, can be estimated, and they describe who "
    "pairs with whom among those who paired."
)


def describe(
    census: Census,
    possible: Candidates,
    span: Periods,
    listed: Individuals | None,
    withdrawn: NDArray[np.bool_],
) -> list[str]:
    """Who is in the study, and what is known of each."""
    ever = census.state.max(axis=0) > 0
    lines = [
        f"The study has {count(ever[: census.males].sum(), 'male')}, "
        f"{count(ever[census.males :].sum(), 'female')} and "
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
    if listed is None:
        return [*lines, _NO_INDIVIDUALS]
    states = np.bincount(census.state.ravel(), minlength=len(State))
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
    if withdrawn.any():
        lines.append(
            f"In {count(withdrawn.sum(), 'case')} a bird is left out of a period, because more "
            "birds had an unidentified partner than the listed birds could supply."
        )
    return lines
