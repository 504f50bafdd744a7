"""Simulate one observation."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.special import log_ndtr, ndtr, ndtri

from combgraph._base.arrays import Bools, Floats, Ints, Mapper
from combgraph.results.prediction.effort import Effort
from combgraph.results.prediction.estimates import (
    BATCHES,
    Estimate,
    Sampled,
    Scale,
    without_competition,
)
from combgraph.results.prediction.means import NOISE, Coefficients, Terms, generator
from combgraph.results.prediction.situations import Situation
from combgraph.results.prediction.tally import add_chances, add_smooth_states, add_states

_VALUES_AT_ONCE = 2**16


class Job(NamedTuple):
    """What all the observations of a prediction share."""

    coefficients: Coefficients
    effort: Effort
    seed: int
    level: float | None  # None if no observation needs bands of its own


class Case(NamedTuple):
    """Observations that have the same rules and the same means."""

    observations: list[int]
    situation: Situation
    terms: Terms
    stream: int  # of its noise
    after_on: Terms | None = None  # in a forecast, the terms of an item that was on
    restart: Bools | None = None  # in a forecast, the recorded state that it starts from
    way: tuple["Case", ...] = ()  # in a forecast, the periods to step through first


class Outcome(NamedTuple):
    """The probabilities of a case's items and sets."""

    items: Sampled
    busy: Sampled  # that a set has an item on
    unrivalled: Sampled  # the same, without competition
    impossible: float
    estimates: tuple[Estimate, ...]  # of those three, if the job has a level


def simulate_case(job: Job, case: Case, was_on: Bools | None, mapper: Mapper = map) -> Outcome:
    """Simulate a case. In a forecast, `was_on` (responses, items) is moved on by one step."""
    situation, counts = case.situation, job.effort.counts()
    w = len(situation.sets)
    items, states = Totals(counts, len(case.terms.items)), Totals(counts, 2 * w + 1)
    frequency = np.zeros(len(case.terms.items))
    if len(situation.simulated) or not situation.keeps_rules:
        frequency[situation.simulated] = _simulate(job, case, was_on, mapper, items, states)
    if len(situation.independent):
        _closed_form(job, case, items, states)

    tallied = states.averages()
    seen, idle = (tallied.columns(slice(k * w, (k + 1) * w)) for k in (0, 1))
    on = items.averages()
    if (sharper := np.flatnonzero(situation.exclusive & (situation.planes > 0))).size:
        on = on.calibrated(situation.members[sharper], seen.columns(sharper))
    feasible = situation.within_rules(on.mean)
    if feasible is None:  # The counts are noisier, but are an average of feasible responses.
        feasible = on.mean.copy()
        feasible[situation.simulated] = frequency[situation.simulated]
    on = on._replace(mean=feasible)
    busy = unrivalled = _busy(situation, on, seen) if w else seen
    if situation.keeps_rules and w:
        unrivalled = without_competition(busy, seen, idle)

    estimates: tuple[Estimate, ...] = ()
    if job.level is not None:
        of_items = on.estimate(job.level, "odds")
        counted = situation.simulated[situation.responder.counted()]
        of_items.mc_error[counted] = of_items.mc_error[counted].clip(1 / job.effort.fresh)
        # A sum of items' estimates can pass 1, so it has no odds.
        summed = situation.exclusive & (situation.planes == 0)
        scale: Scale = "ratio" if (np.diff(situation.members.indptr)[summed] > 1).any() else "odds"
        estimates = of_items, busy.estimate(job.level, scale), unrivalled.estimate(job.level, scale)
    impossible = 0.0 if situation.keeps_rules else tallied.mean[-1]
    return Outcome(on, busy, unrivalled, impossible, estimates)


class Totals:
    """Averages by slot. Only the means need double precision."""

    def __init__(self, counts: Floats, width: int) -> None:
        self._counts = counts
        self._values = np.zeros((len(counts), width), np.float32)
        self._fresh, self._common = np.zeros((2, width))

    def clear(self, columns: Ints) -> None:
        """Forget some columns."""
        self._values[:, columns] = self._fresh[columns] = self._common[columns] = 0

    def add(self, first_slot: int, columns: Ints | slice, sums: Floats) -> None:
        """Add the sums of some responses, with a row for each slot from the first on."""
        slots = slice(first_slot, first_slot + len(sums))
        self._values[slots, columns] += sums / self._counts[slots, None]
        fresh = max(BATCHES - first_slot, 0)
        self._fresh[columns] += sums[:fresh].sum(axis=0)
        self._common[columns] += sums[fresh:].sum(axis=0)

    def averages(self) -> Sampled:
        """The result."""
        fresh, common = self._counts[:BATCHES].sum(), self._counts[BATCHES:].sum()
        return Sampled((self._fresh / fresh).clip(0, 1), self._common / common, self._values)


class Noise:
    """The noise of one observation's `k` items, for each response that the effort lists."""

    def __init__(self, job: Job, stream: int, k: int) -> None:
        self._effort, self._key, self._k = job.effort, (job.seed, NOISE, stream), k
        self._common = _stratified(generator(*self._key, 0), job.effort.band_noise // 2, k)

    def chunks(self) -> list[slice]:
        """The responses, a few at a time. No chunk mixes fresh noise with common noise."""
        fresh, every = self._effort.fresh, len(self._effort.draw)
        step = 1 + _VALUES_AT_ONCE // max(self._k, 1)
        starts = [*range(0, fresh, step), *range(fresh, every, step)]
        return list(map(slice, starts, [*starts[1:], every]))

    def of(self, rows: slice) -> Floats:
        """A new array of the noise of one chunk."""
        if rows.start >= self._effort.fresh:
            return self._common[self._effort.noise[rows]]
        return generator(*self._key, rows.stop).standard_normal((rows.stop - rows.start, self._k))


def _simulate(
    job: Job, case: Case, was_on: Bools | None, mapper: Mapper, items: Totals, states: Totals
) -> Floats:
    """Add every response to the totals, and return how often each item was on with fresh noise."""
    effort, situation = job.effort, case.situation
    columns = situation.simulated
    terms, k = case.terms.part(columns), len(columns)
    noise = Noise(job, case.stream, k)

    def run(rows: slice) -> tuple[int, Floats, Floats, Ints]:
        draws, fresh = effort.draw[rows], rows.start < effort.fresh
        means = terms.means(job.coefficients, draws)
        if was_on is not None and case.after_on is not None:
            np.copyto(means, case.after_on.means(job.coefficients, draws), where=was_on[rows])
        utilities = noise.of(rows)
        utilities += means
        on, thresholds = situation.responder.respond(utilities, thresholds=True)
        if was_on is not None:
            was_on[rows] = on
        first = effort.slot[rows.start]
        slot = effort.slot[rows] - first
        chances, seen = (
            np.zeros((slot[-1] + 1, size)) for size in (k, 2 * len(situation.sets) + 1)
        )
        add_chances(means, thresholds, on, slot, chances)
        nodes = situation.items_at, situation.planes
        if situation.planes.any():
            add_smooth_states(means, thresholds, *nodes, slot, seen)
        if not (situation.planes.all() and situation.keeps_rules):
            add_states(on, situation.rules_of, situation.b, *nodes, slot, seen)
        return first, chances, seen, on[: len(on) * fresh].sum(axis=0)

    frequency = np.zeros(k)
    place = slice(None) if k == len(case.terms.items) else columns
    for first, chances, seen, times_on in mapper(run, noise.chunks()):
        items.add(first, place, chances)
        states.add(first, slice(None), seen)
        frequency += times_on
    return frequency / effort.fresh


def _stratified(random: np.random.Generator, half: int, k: int) -> Floats:
    """Two Latin hypercubes of normal noise: in each, an item has one draw in every stratum."""
    strata = random.permuted(np.broadcast_to(np.arange(half)[:, None], (2, half, k)), axis=1)
    quantiles = (strata + random.random(strata.shape)) / half
    return ndtri(quantiles.clip(1e-16, 1 - 1e-16)).reshape(2 * half, k)


def _closed_form(job: Job, case: Case, items: Totals, states: Totals) -> None:
    """Put in the items that no rule touches, and the sets that hold no others."""
    effort, situation = job.effort, case.situation
    columns, sets = situation.independent, np.flatnonzero(situation.independent_sets)
    busy_and_idle = np.concatenate([sets, sets + len(situation.sets)])
    items.clear(columns)
    states.clear(busy_and_idle)
    draws = np.arange(len(effort.posterior_draws))
    uses = sp.csr_array((np.ones(len(effort.draw)), (effort.slot, effort.draw)))
    step = max(1, 16 * _VALUES_AT_ONCE // max(len(draws), uses.shape[0]))
    for start in range(0, len(columns), step):
        some = columns[start : start + step]
        items.add(0, some, uses @ ndtr(case.terms.part(some).means(job.coefficients, draws)))
    sizes = np.diff(situation.members.indptr)
    several = sets[sizes[sets] > 1]
    if len(several):
        members = situation.members[several]
        inside = np.unique(members.indices)
        terms, members = case.terms.part(inside), members[:, inside]
        parts = np.array_split(draws, min(len(draws), 1 + len(draws) * len(inside) // 2**20))
        logs = [members @ log_ndtr(-terms.means(job.coefficients, part)).T for part in parts]
        log_none = np.hstack(logs).T
        states.add(0, several, uses @ -np.expm1(log_none))
        states.add(0, several + len(situation.sets), uses @ np.exp(log_none))
    single = sets[sizes[sets] == 1] + len(situation.sets)
    states.add(0, single, np.repeat(effort.counts()[:, None], len(single), axis=1))


def _busy(situation: Situation, on: Sampled, seen: Sampled) -> Sampled:
    """The chance that a set has an item on. Where it can have only one, that is their sum."""
    members, exclusive = situation.members, situation.exclusive
    total, summed = on.combined(members), exclusive & (situation.planes == 0)
    values = np.where(summed, total.values, seen.values)
    values[:BATCHES, exclusive] = total.values[:BATCHES, exclusive]
    likeliest = np.maximum.reduceat(on.mean[members.indices], members.indptr[:-1])
    mean = np.where(exclusive, total.mean, seen.mean).clip(likeliest, total.mean.clip(max=1))
    anchor = np.where(summed, total.anchor, seen.anchor)
    # Take the noise out of what the rules make certain, as that all are paired.
    certain = (mean > 1 - 1e-11) & (seen.mean == 1) & (seen.anchor == 1)
    mean[certain] = anchor[certain] = values[:, certain] = 1
    return Sampled(mean, anchor, values)
