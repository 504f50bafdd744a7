"""Readings that select on who paired with whom. The manual gives the size of each bias."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from adapters.reading.pairs.census import Census, State
from adapters.reading.pairs.individuals import Individuals, Traits
from adapters.reading.pairs.marks import Mark
from adapters.reading.pairs.mates import second_mates
from adapters.reading.pairs.options import Options
from adapters.reading.pairs.outcomes import LEFT_OUT, PAIRS, Outcome, marked
from adapters.reading.wording import count, rows_named, some

_AMONG_THE_PAIRED = (
    "The estimate describes who pairs with whom among those who paired. It says nothing of the "
    "chance of pairing, and can be half as large again as the preference in the whole population."
)
WITHOUT_SINGLES = (
    f"The files do not say who stayed single. {_AMONG_THE_PAIRED} To learn those, give a file of "
    "individuals that lists the unpaired birds too."
)
WITHOUT_EXTRA_MATE = (
    "The formula has no extra_mate, so a second mate is worth as much as the first. Unless that is "
    "so, the fit predicts too many birds with several mates. Add extra_mate to it."
)
WITHOUT_PREVIOUS = (
    "The formula has previous_{} and no previous, so that term also stands for having been a pair "
    "at all. Add previous to tell the two apart."
)
DISTANCE_UNKNOWN = (
    "Where a bird has no location yet, its pairs get the mean distance, and are taken to form as "
    "seldom as pairs that far apart. That biases distance. Add distance_unknown to the formula."
)
MANY_UNRINGED = (
    "In {:.0%} of the pairs one bird is unringed, and such birds are taken to be like the others "
    "on average. They need not be, so the intervals of the intercept and of the chance of pairing "
    "are too narrow (in simulations, 95% intervals held the truth 4 times in 5). Those of the "
    "traits' effects hold. Quote those, and give the intercept as rough."
)
UNRINGED_AND_PREVIOUS = (
    "Nobody knows whether an unringed partner is the one from before, so previous is 0 for it, and "
    "such a reunion counts as a new pair. That raises the intercept and lowers previous. Compare "
    "with a fit of the periods in which most birds were ringed."
)


def of_gaps(traits: Traits, census: Census) -> Iterator[tuple[str, str]]:
    """The traits in which the sexes differ too much for a gap to measure likeness, and why."""
    if census.same_sex:
        return
    changing = traits.changing.select_dtypes("number").groupby(level=0).mean()
    by_bird = pd.concat([traits.fixed.select_dtypes("number"), changing], axis=1)
    for name, values in by_bird.reindex(census.birds).items():
        males, females = values[~census.second], values[census.second]
        spread = np.sqrt((males.var() + females.var()) / 2)
        apart = abs(males.mean() - females.mean())
        if apart > spread and apart > 4 * np.hypot(males.sem(), females.sem()):
            yield (
                str(name),
                f"Males and females differ in {name} ({males.mean():.4g} and {females.mean():.4g} "
                f"on average, with an sd of {spread:.2g}), so gap_{name} mostly says how far the "
                "larger sex exceeds the smaller, and can miss assortative mating. To ask about "
                f"that, use scale(male_{name}):scale(female_{name}).",
            )


def of_rows(rows: pd.DataFrame, name: str, singles: bool, options: Options) -> Iterator[str]:
    """What comes of the rows of the file `name` that are not plain pairs."""

    def those(outcome: Outcome, where: pd.Series | bool = True) -> pd.DataFrame:
        return rows[(rows.outcome == outcome.value) & where]

    def told(some_rows: pd.DataFrame) -> str:
        return f"{count(len(some_rows), 'row')} of {name} ({rows_named(some_rows.index)})"

    if options.repeats == "all" and (cases := second_mates(rows[rows.outcome.isin(PAIRS)])):
        yield (
            f"In {count(len(cases), 'case')} a bird has several mates in one period. "
            'repeats="all" takes its number of mates as given, which biases the effects of a '
            "bird's own traits towards zero (a true 0.5 came out as 0.4 in simulations). To fit "
            "that number, use mates= in its place. If mates follow one another, use shorter "
            'periods, or repeats="first".'
        )
    if len(lost := pd.concat([those(Outcome.SELF), those(Outcome.BOTH_SEXES)]).sort_index()):
        columns = (set(rows[role]) - {""} for role in ("male", "female"))
        named = sorted(set.intersection(*columns) & {*lost.male, *lost.female})
        yield (
            f"Set aside {told(lost)} because {some(named or lost.male + ' or ' + lost.female)} "
            "cannot be both male and female. Those pairings are lost. Correct the ids or the "
            "sexes; if an id stands for any partner without a ring, list it in unringed=. "
            "If birds of one sex can pair, use same_sex=True."
        )
    if len(untimed := those(Outcome.UNTIMED)):
        yield (
            f"Set aside {told(untimed)} for having no time. Those pairings are lost"
            f"{', and the birds count as single' * singles}. Give every row its time, also where "
            "cells were merged or the time is that of the row above."
        )
    if not singles:
        return
    if len(later := those(Outcome.LATER_MATE)):
        yield (
            f"Set aside {told(later)} as later mates, who count as unpaired. That is right where "
            "one mate follows another. Where a bird has several at once, it lowers the chance of "
            "pairing: fit their number with mates=."
        )
    waiting = those(Outcome.UNIDENTIFIED)
    both = set(waiting.period[waiting.male == ""]) & set(waiting.period[waiting.female == ""])
    if both:
        yield (
            f"In {told(waiting[waiting.period.isin(both)])} males and females of one period have "
            "unidentified partners, and the fit allows that they are each other's. If each row is "
            "a different nest, the chance of pairing is a little too low. Compare with a fit of "
            "the periods in which most partners were identified."
        )
    again = those(Outcome.ANONYMOUS)
    if len(again := again[again.duplicated(["period", "male", "female"])]):
        yield (
            f"In {told(again)} a bird has a second unringed partner in one period, which counts "
            "as another mate. If it is the same one seen again, delete the row."
        )
    left_out = marked(rows, LEFT_OUT)
    removed = (
        "The bird is left out of that period while singles stay in, which biases the estimates "
        "(with 40% of partners outside, a true 0.5 came out as 0.6 in simulations)."
    )
    for cause, where, remedy in (
        ("does not meet the condition", left_out, "Widen where= so that it keeps all who paired."),
        (
            "was not identified, and there are too few free birds for it to be a listed one",
            ~left_out,
            "Say how many birds of each sex are not listed in a period, with anonymous=. If a "
            "blank means no partner, write single there.",
        ),
    ):
        if len(outsiders := those(Outcome.OUTSIDER, where)):
            yield f"In {told(outsiders)} the partner {cause}. {removed} {remedy}"
    unknown = [rows[f"{role}_mark"] == Mark.UNIDENTIFIED.value for role in ("male", "female")]
    nests = those(Outcome.NOBODY, unknown[0] & unknown[1] & (rows.period >= 0))
    nests = nests[nests.period.isin(rows.period[rows.outcome.isin(PAIRS)])]
    if len(nests) and options.unlisted == "single":
        yield (
            f"In {told(nests)} neither bird is named. If those are pairs of listed birds, both "
            "count as single, which lowers the chance of pairing. Say who was seen, in a column "
            "seen of the individuals. If the rows are not pairs, delete them."
        )


def of_census(rows: pd.DataFrame, census: Census, listed: Individuals) -> Iterator[str]:
    """What comes of not knowing who was single."""
    if unsexed := list(listed.sex.index.difference(census.birds)):
        yield (
            f"Set aside {count(len(unsexed), 'bird')} of unknown sex ({some(unsexed)}). A bird "
            "that pairs shows its sex, so those set aside are the singles, and the chance of "
            f"pairing is too high. Give each one sex in {listed.name}."
        )
    if census.pairs.empty:
        return
    state, second = census.state, census.second
    unseen = state == State.UNSEEN
    if not np.isin(state, (State.NO_ROW, State.SINGLE)).any():
        yield (
            f"No bird of {listed.name} is ever known to be single, so the intercept has no finite "
            f"estimate. {_AMONG_THE_PAIRED} List the unpaired birds too, and write single as the "
            "partner of those seen alone."
        )
    elif (
        unseen.sum(axis=1) > 1
        if census.same_sex
        else unseen[:, second].any(axis=1) & unseen[:, ~second].any(axis=1)
    ).any():
        # A row that names a bird as unseen shows that partners are missed one by one.
        missed = listed.rows[listed.rows.seen == 0]
        used = rows[rows.outcome.isin(PAIRS)].melt("period", ["male", "female"], value_name="bird")
        if missed.merge(used, on=["bird", "period"]).empty:
            yield (
                f"In {count(unseen.sum(), 'case')} a bird was not seen. The fit assumes that each "
                "bird is missed by itself, paired or not, and that seeing either partner reveals "
                "a pair. If a pair is missed as easily as one single bird, the chance of pairing "
                "is too low. Compare with a fit of the periods in which nearly all were seen."
            )
