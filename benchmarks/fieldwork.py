"""What happens between a simulated colony and its files: each function spoils a study's records."""

import numpy as np
import pandas as pd

from benchmarks.studies import Study

ROLES = ["male", "female"]


def _without_partner(pairs: pd.DataFrame, role: str, where: np.ndarray) -> pd.DataFrame:
    return pairs.assign(**{role: pairs[role].mask(where, "")})


def _is_among(birds: pd.DataFrame, times: pd.Series, names: pd.Series) -> np.ndarray:
    wanted = pd.MultiIndex.from_arrays([times, names])
    return wanted.isin(pd.MultiIndex.from_frame(birds[["time", "id"]]))


def _mates(study: Study) -> pd.DataFrame:
    """The time and id of each paired bird."""
    return study.pairs.melt("time", ROLES, value_name="id")


def as_it_was(study: Study, rng: np.random.Generator) -> Study:
    """Nothing is missed."""
    return study


def calendar_years(study: Study, rng: np.random.Generator) -> Study:
    """The years are 2001 onwards, and the rows are in no order."""
    tables = (study.pairs, study.individuals)
    return Study(*(t.assign(time=t.time + 2000).sample(frac=1, random_state=rng) for t in tables))


def named_seasons(study: Study, rng: np.random.Generator) -> Study:
    """The periods are springs and autumns, and the rows are sorted by those names."""

    def named(table: pd.DataFrame) -> pd.DataFrame:
        names = [f"{('autumn', 'spring')[t % 2]} {2000 + (t + 1) // 2}" for t in table.time]
        return table.assign(time=names).sort_values("time")

    return Study(named(study.pairs), named(study.individuals))


def males_unread(study: Study, rng: np.random.Generator) -> Study:
    """At 30% of nests the male's ring is not read."""
    unread = rng.random(len(study.pairs)) < 0.3
    return Study(_without_partner(study.pairs, "male", unread), study.individuals)


def either_unread(study: Study, rng: np.random.Generator) -> Study:
    """At 25% of nests the male's ring is not read, and at another 25% the female's."""
    luck = rng.random(len(study.pairs))
    pairs = _without_partner(study.pairs, "male", luck < 0.25)
    return Study(_without_partner(pairs, "female", luck > 0.75), study.individuals)


def birds_unseen(study: Study, rng: np.random.Generator) -> Study:
    """Each bird is missed with probability 0.3. One that is seen leads to its partner."""
    birds, pairs = study.individuals, study.pairs
    seen = rng.random(len(birds)) > 0.3
    found = [_is_among(birds[seen], pairs.time, pairs[role]) for role in ROLES]
    return Study(pairs[found[0] | found[1]], birds.assign(seen=np.where(seen, "yes", "no")))


def partners_unseen(study: Study, rng: np.random.Generator) -> Study:
    """Each bird is missed with probability 0.3. One that is seen shows only that it has a mate."""
    found = birds_unseen(study, rng)
    pairs, seen = found.pairs, found.individuals[found.individuals.seen == "yes"]
    for role in ROLES:
        pairs = _without_partner(pairs, role, ~_is_among(seen, pairs.time, pairs[role]))
    return Study(pairs, found.individuals)


def pairs_unseen(study: Study, rng: np.random.Generator) -> Study:
    """Each pair, as one, and each single bird is missed with probability 0.3."""
    birds = study.individuals
    pairs = study.pairs[rng.random(len(study.pairs)) > 0.3]
    single = ~_is_among(_mates(study), birds.time, birds.id)
    seen = _is_among(_mates(Study(pairs, birds)), birds.time, birds.id)
    seen |= single & (rng.random(len(birds)) > 0.3)
    return Study(pairs, birds.assign(seen=np.where(seen, "yes", "no")))


def singles_unlisted(study: Study, rng: np.random.Generator) -> Study:
    """A single bird is listed only if it is caught that year, as 60% are."""
    birds = study.individuals
    paired = _is_among(_mates(study), birds.time, birds.id)
    return Study(study.pairs, birds[paired | (rng.random(len(birds)) < 0.6)])


def nests_unfound(study: Study, rng: np.random.Generator) -> Study:
    """Of the nests 20% are never found, and the files have no trace of them."""
    return Study(study.pairs[rng.random(len(study.pairs)) > 0.2], study.individuals)


def nests_unread(study: Study, rng: np.random.Generator) -> Study:
    """At 20% of nests neither ring is read."""
    unread = rng.random(len(study.pairs)) < 0.2
    pairs = _without_partner(_without_partner(study.pairs, "male", unread), "female", unread)
    return Study(pairs, study.individuals)


def year_lost(study: Study, rng: np.random.Generator) -> Study:
    """The sheet of the sixth year's nests is left out."""
    return Study(study.pairs[study.pairs.time != 6], study.individuals)


def chicks_listed(study: Study, rng: np.random.Generator) -> Study:
    """Each year's list has 20 chicks too, which are small."""
    years = np.repeat(study.individuals.time.unique(), 20)
    chicks = pd.DataFrame({"time": years, "id": [f"J{k}" for k in range(len(years))]})
    chicks["sex"] = rng.choice(["M", "F"], len(years))
    chicks["size"] = rng.normal(-1, 1, len(years)).round(3)
    birds = [study.individuals.assign(age="adult"), chicks.assign(age="chick")]
    return Study(study.pairs, pd.concat(birds))


def one_list(study: Study, rng: np.random.Generator) -> Study:
    """Each bird is listed once, without the years in which it lived."""
    return Study(study.pairs, study.individuals.drop(columns="time").drop_duplicates("id"))


def pairs_alone(study: Study, rng: np.random.Generator) -> Study:
    """There is no list of birds, and the pair file has the partners' sizes."""
    size = study.individuals.groupby("id")["size"].first()
    sizes = {f"{role}_size": study.pairs[role].map(size) for role in ROLES}
    return Study(study.pairs.assign(**sizes), pd.DataFrame())


def sizes_unknown(study: Study, rng: np.random.Generator) -> Study:
    """A third of the birds were never measured."""
    birds = study.individuals
    unmeasured = birds.id.isin([bird for bird in birds.id.unique() if rng.random() < 1 / 3])
    return Study(study.pairs, birds.assign(size=birds["size"].mask(unmeasured)))


def capture_log(study: Study, rng: np.random.Generator) -> Study:
    """Each bird is caught in 70% of its years, whether or not it pairs."""
    birds = study.individuals
    log = birds[rng.random(len(birds)) < 0.7]
    first_nest = birds[_is_among(_mates(study).drop_duplicates("id"), birds.time, birds.id)]
    return Study(study.pairs, pd.concat([log, first_nest[~first_nest.id.isin(log.id)]]))
