"""Unringed birds, as nodes without names that each last one period.

To leave out a bird whose partner is unringed, while the singles stay in, selects on the outcome.
So each such partner is a bird of its own, and unseen ones make up the rest of the unringed.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

import combgraph as cg
from adapters.reading.pairs.census import SMALLER, Census, State, markets
from adapters.reading.pairs.individuals import ROLES, Traits
from adapters.reading.pairs.options import Options
from adapters.reading.pairs.outcomes import Outcome
from adapters.reading.pairs.periods import Periods
from adapters.reading.tables.reader import Table
from adapters.reading.wording import count

_FEW_PAIRS = 10


def add_anonymous(
    census: Census,
    members: pd.DataFrame,
    rows: pd.DataFrame,
    periods: Periods,
    options: Options,
    table: Table,
) -> tuple[Census, pd.DataFrame]:
    """The census and the groups' members, with the anonymous birds."""
    rows = rows[rows.outcome == Outcome.ANONYMOUS.value]
    if rows.empty and not options.anonymous:
        return census, members
    mate = census.birds.get_indexer(rows.male + rows.female)
    # The sex of each unringed partner, which is not known where any two may pair.
    sexes = ("bird",) if census.same_sex else ROLES
    side = np.where(census.second[mate] | census.same_sex, 0, 1)
    ringed_partners = len(census.pairs) * (2 if census.same_sex else 1)
    odds = np.bincount(side, minlength=2) / ringed_partners if ringed_partners else np.zeros(2)
    given = options.anonymous
    if census.same_sex and given:
        given = {"bird": sum(given.values())}

    added: list[tuple[int, object, str, int]] = []  # period, group, sex, and a row or -1
    present, when = census.state != State.ABSENT, rows.period.to_numpy()
    for period, group, *ringed in markets(census, members):
        here = (when == period) & np.isin(mate, np.concatenate(ringed))
        for k, sex in enumerate(sexes):
            partners = np.flatnonzero(here & (side == k))
            number = odds[k] * len(ringed[k])
            if sex in given:
                number = given[sex] * len(np.union1d(*ringed)) / present[period].sum()
            unseen = max(round(number) - len(partners), 0)
            cg.require_memory(1e3 * (len(added) + unseen), "the unringed birds", SMALLER)
            added += [(period, group, sex, at) for at in (*partners, *[-1] * unseen)]
    new = pd.DataFrame(added, columns=["period", "group", "sex", "at"]).astype(
        {"period": int, "at": int}
    )
    new["bird"] = len(census.birds) + np.arange(len(new))
    numbers = new.groupby(["period", "sex"]).cumcount() + 1
    names = [
        f"unringed {sex} {k} of {periods.labels[period]}"
        for sex, k, period in zip(new.sex, numbers, new.period, strict=True)
    ]
    state = np.pad(census.state, ((0, 0), (0, len(new))))
    state[new.period, new.bird] = np.where(new["at"] < 0, State.UNSEEN, State.PAIRED)
    paired = new[new["at"] >= 0]
    at = paired["at"].to_numpy()
    is_male = (paired.sex == "male").to_numpy(bool)
    pairs = pd.DataFrame(
        {
            "period": paired.period.to_numpy(),
            "male": np.where(is_male, paired.bird, mate[at]),
            "female": np.where(is_male, mate[at], paired.bird),
        },
        rows.index[at],
    )
    _account(table, new, sexes, odds, given, ringed_partners, len(periods.labels))
    whole = replace(
        census,
        birds=census.birds.append(pd.Index(names, dtype=object)),
        sex=np.append(census.sex, new.sex.where(new.sex != "bird").to_numpy(object)),
        state=state,
        pairs=pd.concat([census.pairs, pairs]),
    )
    return whole, pd.concat([members, new[["period", "bird", "group"]]], ignore_index=True)


def _account(
    table: Table,
    new: pd.DataFrame,
    sexes: tuple[str, ...],
    odds: np.ndarray,
    given: dict[str, int],
    ringed_partners: int,
    periods: int,
) -> None:
    for sex, own in new.groupby("sex", sort=False):
        partners, ratio = int((own["at"] >= 0).sum()), odds[sexes.index(sex)]
        why = (
            "as given"
            if sex in given
            else f"since {ratio / (1 + ratio):.0%} of the ringed birds' partners were unringed, "
            "which assumes that a ring makes no difference to pairing"
        )
        table.notes.append(
            f"Added {count(partners, f'unringed {sex}')} as anonymous partners, each for one "
            f"period, and {len(own) - partners:,} that nobody saw. That makes "
            f"{len(own) / periods:,.1f} in a period, {why}."
        )
        if sex not in given and ringed_partners < min(_FEW_PAIRS, partners):
            table.warnings.append(
                f"{table.name} has only {count(ringed_partners, 'ringed partner')}, too few to "
                f"tell how many {sex}s are unringed, and the intercept depends on that. Give "
                'their number in a period, as in anonymous={"male": 20, "female": 20}.'
            )


def with_usual_traits(
    traits: Traits, census: Census, members: pd.DataFrame, group: str | None, guess: bool
) -> Traits:
    """Traits for the anonymous birds too: their group and, to `guess`, all the others.

    A guess is the mean, or the commonest category, of the same sex and group, and of the same
    period for a trait that changes.
    """
    if census.ringed == len(census.birds):
        return traits
    birds = members.assign(side=census.second[members.bird], name=census.birds[members.bird])
    anonymous = (birds.bird >= census.ringed).to_numpy()
    entries = pd.MultiIndex.from_arrays([birds.name.to_numpy(), birds.period.to_numpy()])

    def extended(own: pd.DataFrame, labels: pd.Index, keys: list[str]) -> pd.DataFrame:
        known, usual = own.reindex(labels).set_axis(birds.index), {}
        for name in own.columns if guess else own.columns.intersection([group]):
            values = known[name]
            how = "mean" if pd.api.types.is_numeric_dtype(values) else _commonest
            for last in range(len(keys), -1, -1):
                by = [birds[key] for key in keys[:last]] or np.zeros(len(birds))
                if values[anonymous].hasnans:
                    values = values.fillna(known[name].groupby(by).transform(how))
            usual[name] = values[anonymous].astype(own[name].dtype).to_numpy()
        return pd.concat(
            [own, pd.DataFrame(usual, labels[anonymous], own.columns).astype(own.dtypes)]
        )

    fixed = extended(traits.fixed, entries.get_level_values(0), ["group", "side"])
    changing = extended(traits.changing, entries, ["group", "side", "period"])
    return replace(traits, fixed=fixed, changing=changing)


def _commonest(values: pd.Series) -> object:
    return values.mode().iloc[0] if values.notna().any() else np.nan
