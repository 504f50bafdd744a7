"""What is known of each bird in each period, and so which pairs could have formed."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import combgraph as cg
from adapters.reading.pairs.individuals import ROLES, Individuals
from adapters.reading.pairs.periods import Periods
from adapters.reading.pairs.rows import PAIRS, Outcome
from adapters.reading.wording import count

Positions = NDArray[np.int64]
Market = tuple[int, object, Positions, Positions]
SMALLER = (
    'Allow pairs only inside groups, such as sites, with within="NAME", say who was present when '
    "in a file of individuals with a time column, or use fewer periods."
)
# A networkx edge with its copy and labels, and the arrays that a model keeps for a cell.
_EDGE_BYTES, _CELL_BYTES = 900, 40


class State(IntEnum):
    """A bird in a period."""

    ABSENT = 0
    NO_ROW = 1  # taken to be single, unless it is somebody's unidentified partner
    SINGLE = 2
    UNSEEN = 3
    UNIDENTIFIED = 4  # paired, with nobody knows whom
    PAIRED = 5


@dataclass(frozen=True)
class Census:
    """Birds by periods. Males come first, and a bird is its position in `birds`."""

    birds: pd.Index
    males: int
    state: NDArray[np.int8]  # (periods, birds)
    pairs: pd.DataFrame  # by row: period, male, female


def take_census(
    rows: pd.DataFrame,
    sex: pd.Series,
    periods: Periods,
    individuals: Individuals | None,
    unlisted: str,
    name: str,
) -> Census:
    """Combine the pair rows of the file `name` with the list of who was present."""
    birds = pd.Index(
        [bird for role in ROLES for bird in sorted(sex.index[sex == role])], dtype=object
    )
    shape = len(periods.labels), len(birds)
    cg.require_memory(
        100.0 * shape[0] * shape[1], f"{shape[1]:,} birds in {count(shape[0], 'period')}", SMALLER
    )
    state = np.zeros(shape, np.int8)
    silent = State.NO_ROW if unlisted == "single" else State.UNSEEN
    if individuals is not None:
        entries = individuals.entries[individuals.entries.bird.isin(birds)]
        when = entries.period.to_numpy() if individuals.by_period else slice(None)
        known = entries.seen.map({1.0: State.SINGLE, 0.0: State.UNSEEN}).fillna(silent)
        state[when, birds.get_indexer(entries.bird)] = known.to_numpy(np.int8)
    present = state != State.ABSENT

    # Later lines overrule earlier ones. A row that cannot be used leaves its birds in doubt.
    for outcomes, new in (
        ((Outcome.SELF, Outcome.BOTH_SEXES), State.UNSEEN),
        ((Outcome.SINGLE,), State.SINGLE),
        ((Outcome.UNIDENTIFIED,), State.UNIDENTIFIED),
        ((Outcome.OUTSIDER,), State.ABSENT),
        (PAIRS, State.PAIRED),
    ):
        those = rows[rows.outcome.isin(outcomes)]
        for role in ROLES:
            named = those[those[role].isin(birds)]
            period, bird = named.period.to_numpy(), birds.get_indexer(named[role])
            here = present[period, bird]
            if new is State.UNSEEN:
                period, bird = period[here], bird[here]
            elif individuals is not None and new is not State.ABSENT and not here.all():
                at = here.argmin()
                raise cg.CombgraphError(
                    f"row {named.index[at]} of {name} has {birds[bird[at]]} in period "
                    f"{periods.labels[period[at]]}, but {individuals.name} does not list that bird "
                    f"then ({count((~here).sum(), 'such row')}). Add it for that period, or remove "
                    "the individuals' time column if every bird was present throughout."
                )
            state[period, bird] = new
    used = rows[rows.outcome.isin(PAIRS)]
    pairs = used[["period"]].assign(**{role: birds.get_indexer(used[role]) for role in ROLES})
    return Census(birds, int((sex == "male").sum()), state, pairs)


def markets(census: Census, members: pd.DataFrame) -> Iterator[Market]:
    """The period, name, males and females of each group; `members` has period, bird and group."""
    birds = members.bird.to_numpy(np.int64)
    for (period, group), at in members.groupby(["period", "group"]).indices.items():
        here = np.unique(birds[at])
        here = here[census.state[period, here] != State.ABSENT]
        yield period, group, here[here < census.males], here[here >= census.males]


def withdraw_unmatchable(census: Census, members: pd.DataFrame) -> NDArray[np.bool_]:
    """Mark absent the birds whose unidentified partners cannot all be listed birds.

    Such a partner is an outsider, so the bird was not on the market, and to call it single or to
    force it on a listed bird would invent a record. Nobody knows which of several it is, so all
    go, and with them the few birds that could have been their partners. Returns who went.
    """
    gone = np.zeros(census.state.shape, bool)
    if not (census.state == State.UNIDENTIFIED).any():
        return gone
    for period, _, males, females in markets(census, members):
        state = census.state[period]
        for own, other in ((males, females), (females, males)):
            seeking = own[state[own] == State.UNIDENTIFIED]
            free = other[np.isin(state[other], (State.UNIDENTIFIED, State.UNSEEN, State.NO_ROW))]
            if len(seeking) > len(free):
                gone[period, seeking] = gone[period, free] = True
    census.state[gone] = State.ABSENT
    return gone


@dataclass(frozen=True)
class Candidates:
    """The pairs that could form in some period, in order of male and then female."""

    male: Positions
    female: Positions
    available: NDArray[np.bool_]  # (periods, pairs)
    responses: NDArray[np.float64]  # (periods, pairs); NaN where nobody knows


def candidates(census: Census, members: pd.DataFrame) -> Candidates:
    """Every male with every female of its group, once the memory for that is known to be there."""
    n, size = census.state.shape
    groups = list(markets(census, members))
    distinct = {(m.tobytes(), f.tobytes()): (m, f) for _, _, m, f in groups}.values()
    most = min(sum(len(m) * len(f) for m, f in distinct), census.males * (size - census.males))
    cg.require_memory(
        float(most) * (_EDGE_BYTES + n * _CELL_BYTES),
        f"{most:,} possible pairs among {size:,} birds in {count(n, 'period')}",
        SMALLER,
    )
    codes = np.empty(0, np.int64)
    waiting: list[Positions] = []
    for males, females in distinct:
        waiting.append(np.add.outer(males * size, females).ravel())
        if len(waiting) > 1000 or len(waiting[-1]) * len(waiting) > most:
            codes, waiting = np.unique(np.concatenate([codes, *waiting])), []
    codes = np.unique(np.concatenate([codes, *waiting]))
    available, responses = np.zeros((n, len(codes)), bool), np.zeros((n, len(codes)))
    for period, _, males, females in groups:
        at = np.searchsorted(codes, np.add.outer(males * size, females).ravel())
        available[period, at] = True
        state = census.state[period]
        responses[period, at[_IN_DOUBT[np.ix_(state[males], state[females])].ravel()]] = np.nan
    pairs = census.pairs
    responses[pairs.period, np.searchsorted(codes, pairs.male * size + pairs.female)] = 1
    return Candidates(*np.divmod(codes, size), available, responses)


def _in_doubt() -> NDArray[np.bool_]:
    """For the states of two birds, whether they may be a pair that nobody recorded."""
    table = np.zeros((len(State), len(State)), bool)
    table[State.UNSEEN, State.UNSEEN] = True
    table[State.UNIDENTIFIED, [State.UNIDENTIFIED, State.UNSEEN, State.NO_ROW]] = True
    return table | table.T


_IN_DOUBT = _in_doubt()
