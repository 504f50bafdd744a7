"""Read a field study's pair records and individuals."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import networkx as nx
import numpy as np
import pandas as pd
from numpy.typing import NDArray

import combgraph as cg
from adapters.reading import formulas
from adapters.reading.pairs import default_formula
from adapters.reading.pairs.census import (
    Candidates,
    Census,
    State,
    candidates,
    take_census,
    withdraw_unmatchable,
)
from adapters.reading.pairs.graph import Changing, pair_graph, pair_rules
from adapters.reading.pairs.individuals import ROLES, Individuals, Traits, read_individuals
from adapters.reading.pairs.periods import Periods, find_periods
from adapters.reading.pairs.rows import Outcome, account, classify
from adapters.reading.pairs.variables import group_members, period_data, traits_in_pair_file
from adapters.reading.records import Records
from adapters.reading.tables.reader import Reader, Source, variable_name
from adapters.reading.wording import count, some

_NO_INDIVIDUALS = (
    "Without a file of individuals nobody knows who stayed single, so a period's candidates are "
    "the birds paired in it, and each must pair. That leaves unidentified the chance of being "
    "paired at all, the intercept, and every term that belongs to the period or to one partner "
    "alone. Only terms of the pair, such as previous, can be estimated."
)


@dataclass(frozen=True, eq=False, repr=False)
class PairRecords(Records):
    """Pair records as read by `read_pairs`. Printing them gives the account in `notes`.

    `responses` and `available` are (periods, pairs); NaN is a pair that may have existed. `b` and
    `tight` are (periods, rules), or None where `constraints` needs none. `formula` is the default.
    """

    available: NDArray[np.bool_]
    b: NDArray[np.float64] | None
    tight: NDArray[np.bool_] | None
    formula: str
    _rows: pd.DataFrame
    _changing: Changing
    _variables: frozenset[str]

    @property
    def graph(self) -> nx.Graph:
        """The birds, with their sex and fixed traits, and every pair that could ever form."""
        return nx.Graph(self.constraints.graph)

    @property
    def rows(self) -> pd.DataFrame:
        """Every row of the pair file, by its number: time, male, female and what was done."""
        return self._rows.copy()

    def item_data(self, formula: str | None) -> dict[str, NDArray[Any]]:
        """The variables of `formula` that change by period, each as a (periods, pairs) array."""
        _, used = formulas.respell(formula, self._variables, self._faults)
        changing = self._changing
        return {name: changing.by_pair(name) for name in changing.variables if name in used}

    def model(self, formula: str | None = None, **options: Any) -> "cg.Model":
        """The model of these records, with `formula` or else the default one.

        `options`, such as `priors` and `misreport`, go to `combgraph.Model`.
        """
        formula = self.formula if formula is None else formula
        formula, _ = formulas.respell(formula, self._variables, self._faults)
        given = {
            "data": self.data,
            "item_data": self.item_data(formula) or None,
            "available": None if self.available.all() else self.available,
            "b": self.b,
            "tight": self.tight,
            "cautions": self.warnings,
        }
        return cg.Model(self.constraints, self.responses, formula, **given | options)


def read_pairs(
    pairs: Source,
    individuals: Source | None = None,
    *,
    male: str = "male",
    female: str = "female",
    time: str | None = "time",
    id: str = "id",
    sex: str = "sex",
    periods: Sequence[object] | None = None,
    bin: Literal["day", "week", "month", "year"] | None = None,
    within: str | None = None,
    repeats: Literal["error", "first", "all"] = "error",
    unlisted: Literal["single", "unseen"] = "single",
    covariates: Source | None = None,
    dates: Literal["dmy", "mdy", "ymd", "excel", "days"] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> PairRecords:
    """Read who was paired with whom and when, from CSV, TSV or Excel files or DataFrames.

    `pairs` has a row for each pair in each period, under the columns `male`, `female` and `time`
    (None for a study of one period). A blank partner was not identified; ``single`` in its place
    says that there was none. `individuals` has `id`, `sex` and any traits. If it has the time
    column too, it says who was present when, its traits may change, and a column ``seen`` says who
    was observed. Without it, a period's candidates are the birds paired in it, and each must pair.

    - `periods`, a (first, last), makes every period between them an observation.
    - `bin` joins dates into periods; `dates` says how to read those that are ambiguous.
    - `within` names a column, such as species, inside whose groups all pairs form.
    - `repeats` decides on a bird with several mates in a period: stop, keep the first, or keep
      all and take its number of mates as given.
    - `unlisted` is what a bird that is present and has no row was: single, or not seen.
    - `covariates` has the time column and variables of the period, such as rainfall.
    - `encoding` and `decimal` are needed only where an error asks for them.

    No row is dropped in silence: the result's `notes` and `rows` account for each.
    """
    for option, given, known in (
        ("repeats", repeats, ("error", "first", "all")),
        ("unlisted", unlisted, ("single", "unseen")),
    ):
        if given not in known:
            raise cg.CombgraphError(f"{option} is {given!r}; choose from {', '.join(known)}.")
    reader, timed = Reader(encoding, decimal), [time] if time else []
    table = reader.table(pairs, [male, female, *timed], role="the pairs")
    columns = {"male": table.column(male, "male"), "female": table.column(female, "female")}
    when = table.column(time, "time") if time else None
    if len({*columns.values(), when}) < 3:
        raise cg.CombgraphError("male, female and time must be three different columns.")
    listing = (
        None
        if individuals is None
        else reader.table(individuals, [id, sex], role="the individuals")
    )
    listed_when = listing.find(time) if listing and time else None
    by_period = (
        None if covariates is None else reader.table(covariates, timed, role="the covariates")
    )
    times = [
        (source, name)
        for source, name in ((table, when), (listing, listed_when))
        if source and name
    ]
    also = [(by_period, by_period.column(time or "time", "time"))] if by_period else []
    span = find_periods(times, span=periods, bin=bin, dates=dates, also=also)
    listed = read_individuals(listing, span, id=id, sex=sex, time=listed_when) if listing else None

    rows, sexes = classify(table, span, listed, columns=columns, time=when, repeats=repeats)
    census = take_census(rows, sexes, span, listed, unlisted, table.name)
    traits = listed.traits if listed else traits_in_pair_file(table, rows)
    group = within and variable_name(within).lower()
    members, traits = group_members(census, traits, group, table, listed, span)
    withdrawn = withdraw_unmatchable(census, members)
    _note_withdrawn(rows, census, withdrawn)
    possible = candidates(census, members)
    if not len(possible.male):
        raise cg.CombgraphError(
            f"there is no male and female who could pair. {' '.join(account(rows, table.name))} "
            "Check the columns, the periods and the groups."
        )
    G = pair_graph(census, possible, traits.fixed)
    constraints, b, tight = pair_rules(G, census, listed is None)
    data, faults = period_data(span, by_period, time)
    ends = {"male": possible.male, "female": possible.female}
    changing = Changing(traits.changing, census.birds, ends, len(data), group)
    formula, remarks = _default_formula(census, possible, traits, members, group, listed)

    prefixes = ("", "male_", "female_")
    faults |= {p + name: fault for name, fault in traits.faults.items() for p in prefixes}
    fixed = {prefix + name for name in traits.fixed for prefix in prefixes}
    notes = [
        *account(rows, table.name),
        *(note for source in (table, listing, by_period) if source for note in source.notes),
        *span.notes,
        *_describe(census, possible, span, listed, withdrawn),
        *(f"A column cannot be used as it is: {fault}" for fault in dict.fromkeys(faults.values())),
        *remarks,
    ]
    ledger = rows.assign(time=[span.labels[k] if k >= 0 else None for k in rows.period])
    return PairRecords(
        constraints,
        possible.responses,
        tuple(dict.fromkeys(notes)),
        data,
        possible.available,
        b,
        tight,
        formula,
        ledger[["time", *ROLES, "outcome"]].rename_axis("row"),
        changing,
        frozenset({*fixed, *changing.variables, *data}),
        _faults=faults,
    )


def _note_withdrawn(rows: pd.DataFrame, census: Census, withdrawn: NDArray[np.bool_]) -> None:
    waiting = rows[rows.outcome == Outcome.UNIDENTIFIED.value]
    birds = census.birds.get_indexer(waiting.male + waiting.female)
    rows.loc[waiting.index[withdrawn[waiting.period, birds]], "outcome"] = Outcome.OUTSIDER.value


def _describe(
    census: Census,
    possible: Candidates,
    span: Periods,
    listed: Individuals | None,
    withdrawn: NDArray[np.bool_],
) -> list[str]:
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
    if unsexed := list(listed.sex.index.difference(census.birds)):
        lines.append(f"Set aside {count(len(unsexed), 'bird')} of unknown sex: {some(unsexed)}.")
    return lines


def _default_formula(
    census: Census,
    possible: Candidates,
    traits: Traits,
    members: pd.DataFrame,
    group: str | None,
    listed: Individuals | None,
) -> tuple[str, list[str]]:
    """The default formula, and notes on what it leaves out."""
    by_role = {}
    for role, ends in zip(ROLES, (possible.male, possible.female), strict=True):
        period, bird = np.nonzero(
            (census.state != State.ABSENT) & np.isin(range(len(census.birds)), ends)
        )
        names = census.birds[bird]
        fixed = traits.fixed.reindex(names).reset_index(drop=True)
        changing = traits.changing.reindex(pd.MultiIndex.from_arrays([names, period]))
        by_role[role] = fixed.join(changing.reset_index(drop=True)).drop(
            columns=[group], errors="ignore"
        )
    usable, incomplete = default_formula.usable_traits(by_role)
    stayed, parted = default_formula.transitions(possible.responses, possible.available)
    formula = default_formula.default_pair_formula(
        usable,
        singles=listed is not None,
        periods=int(possible.available.any(axis=1).sum()),
        group=group,
        groups=members.group.nunique(),
        stayed=stayed,
        parted=parted,
    )
    notes = []
    if incomplete:
        notes.append(f"The default formula leaves out {some(incomplete)}, for missing values.")
    if listed and stayed and not parted:
        notes.append(
            "No pair ever parts, so the default formula leaves out previous, which would have no "
            "finite estimate. Without it the periods count as independent, and the intervals are "
            "too narrow."
        )
    return formula, notes
