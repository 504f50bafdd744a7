"""What is known of each bird in each period, and so which pairs could have formed."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import combgraph as cg
from adapters.reading.pairs.individuals import ROLES, Individuals
from adapters.reading.pairs.options import Options, capacity
from adapters.reading.pairs.outcomes import PAIRS, Outcome
from adapters.reading.pairs.periods import Periods
from adapters.reading.wording import count

Positions = NDArray[np.int64]
Market = tuple[int, object, Positions, Positions]
SMALLER = (
    'Allow pairs only inside groups, such as sites, with within="NAME", say who was present when '
    "in a file of individuals with a time column, or use fewer periods."
)


class State(IntEnum):
    """A bird in a period."""

    ABSENT = 0
    NO_ROW = 1  # taken to be single, unless it is somebody's unidentified partner
    SINGLE = 2
    UNSEEN = 3
    UNIDENTIFIED = 4  # paired, with nobody knows whom
    PAIRED = 5
    HAS_ROOM = 6  # paired, and may be somebody's unidentified partner too


@dataclass(frozen=True)
class Census:
    """Birds by periods. A bird is its position in `birds`, where the anonymous ones come last."""

    birds: pd.Index
    sex: NDArray[np.object_]
    ringed: int  # how many are not anonymous
    state: NDArray[np.int8]  # (periods, birds)
    pairs: pd.DataFrame  # by row: period, male, female
    same_sex: bool  # whether any two birds may pair

    @property
    def second(self) -> NDArray[np.bool_]:
        """The birds that come second in every pair: the females, unless any two may pair."""
        return (self.sex == "female") & (not self.same_sex)

    @property
    def room(self) -> int:
        """The most pairs that all the birds could form at once."""
        females = int(self.second.sum())
        return len(self.birds) // 2 if self.same_sex else min(females, len(self.birds) - females)

    def mates(self) -> NDArray[np.int16]:
        """Each bird's number of known mates in each period."""
        mates = np.zeros(self.state.shape, np.int16)
        for role in ROLES:
            np.add.at(mates, (self.pairs.period, self.pairs[role]), 1)
        return mates

    def capacities(self, mates: Mapping[str, int]) -> NDArray[np.int64]:
        """The most mates that each bird can have."""
        return np.array([capacity(mates, sex) for sex in self.sex], np.int64)

    def of_ringed(self) -> "Census":
        """The birds that have names, and the pairs among them."""
        k = self.ringed
        pairs = self.pairs[(self.pairs[list(ROLES)] < k).all(axis=1)]
        return Census(self.birds[:k], self.sex[:k], k, self.state[:, :k], pairs, self.same_sex)


def take_census(
    rows: pd.DataFrame,
    sex: pd.Series,
    periods: Periods,
    individuals: Individuals | None,
    options: Options,
    name: str,
) -> Census:
    """Combine the pair rows of the file `name` with the list of who was present."""
    sides = [sex.index] if options.same_sex else [sex.index[sex == role] for role in ROLES]
    birds = pd.Index([bird for side in sides for bird in sorted(side)], dtype=object)
    shape = len(periods.labels), len(birds)
    cg.require_memory(
        20.0 * shape[0] * shape[1], f"{shape[1]:,} birds in {count(shape[0], 'period')}", SMALLER
    )
    state = np.zeros(shape, np.int8)
    silent = State.NO_ROW if options.unlisted == "single" else State.UNSEEN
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
        ((*PAIRS, Outcome.ANONYMOUS), State.PAIRED),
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
                    f"then ({count((~here).sum(), 'such row')}). Add it for that period. If "
                    'the file lists captures, use presence="span"; if every bird was present '
                    "throughout, remove its time column."
                )
            state[period, bird] = new
    used = rows[rows.outcome.isin(PAIRS)]
    pairs = used[["period"]].assign(**{role: birds.get_indexer(used[role]) for role in ROLES})
    return Census(birds, sex[birds].to_numpy(object), len(birds), state, pairs, options.same_sex)


def markets(census: Census, members: pd.DataFrame) -> Iterator[Market]:
    """The period, name, males and females of each group; `members` has period, bird and group.

    Where any two may pair, both sides are the whole group.
    """
    birds, second = members.bird.to_numpy(np.int64), census.second
    for (period, group), at in members.groupby(["period", "group"]).indices.items():
        here = np.unique(birds[at])
        here = here[census.state[period, here] != State.ABSENT]
        yield period, group, here[~second[here]], here if census.same_sex else here[second[here]]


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
            supply = len(free) + (state[other] == State.HAS_ROOM).sum()
            odd_one = census.same_sex and len(seeking) == supply and supply % 2
            if len(seeking) > supply or odd_one:
                gone[period, seeking] = gone[period, free] = True
    census.state[gone] = State.ABSENT
    return gone
