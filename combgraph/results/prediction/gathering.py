"""Keep what a prediction needs from the stream of outcomes: never all the draws."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Bools, Floats, Ints
from combgraph._base.limits import require_memory
from combgraph.design.cells import Cells
from combgraph.design.scenario import Scenario
from combgraph.errors import CombgraphError
from combgraph.results.prediction.engine import Run
from combgraph.results.prediction.estimates import Estimate, Sampled
from combgraph.results.prediction.outcomes import Case, Outcome
from combgraph.results.prediction.settled import settled_nodes
from combgraph.results.prediction.units import Units, partition, summing

# Sums by draw are kept up to this size, so that the usual summaries need no second simulation.
_MOST_KEPT = 2**21
_MOST_STRATA = 64

SET_COLUMNS = (
    *("probability", "lower", "upper", "mc_error", "expected"),
    *("no_competition", "no_competition_lower", "no_competition_upper"),
)


class ByCell:
    """The (4, n, d) estimates of the items, kept only where an item is available."""

    def __init__(self, cells: Cells) -> None:
        self.shape = cells.shape
        self._keys = np.sort(self._key(cells.observation, cells.item))
        self.values = np.zeros((len(Estimate._fields), len(cells)))

    def _key(self, rows: Any, items: Any) -> Ints:
        return np.asarray(np.asarray(rows, np.int64) * self.shape[1] + items)

    def place(self, rows: Any, items: Any) -> Ints:
        """The columns of `values` for some cells."""
        return np.searchsorted(self._keys, self._key(rows, items))

    def row(self, row: int) -> Floats:
        """(4, d) for one observation."""
        span, table = slice(*self.place([row, row + 1], 0)), np.zeros((4, self.shape[1]))
        table[:, self._keys[span] % self.shape[1]] = self.values[:, span]
        return table

    def table(self, k: int) -> Floats:
        """(n, d) of one of the four."""
        n, d = self.shape
        require_memory(
            8 * n * d, f"a table of {n:,} observations by {d:,} items", "Use to_frame()."
        )
        if len(self._keys) == n * d:
            return self.values[k].reshape(n, d)
        table = np.zeros(n * d)
        table[self._keys] = self.values[k]
        return table.reshape(n, d)

    def total(self) -> Floats:
        """Each item's probability, summed over the observations."""
        sums = np.bincount(self._keys % self.shape[1], self.values[0], self.shape[1])
        return sums.astype(float, copy=False)


class Gathered(NamedTuple):
    """The results of a run."""

    items: ByCell
    sets: Floats  # (len(SET_COLUMNS), n, sets)
    impossible: Floats  # (n,)
    settled: Bools  # (n, nodes): the rules decide whether they pair, so their results are NaN
    strata: Ints | None  # a fine grouping of the nodes
    by_stratum: list[tuple[Sampled, ...]]  # for each case, as from `group_sums`
    total: Sampled | None  # of each item, over the observations


def require_room_to_gather(scenario: Scenario, units: Units) -> None:
    """Refuse results that would not fit in memory."""
    n, d = scenario.design.cells.shape
    require_memory(
        40 * len(scenario.design.cells) + 8 * n * len(SET_COLUMNS) * units.sets.shape[0],
        f"predicting {d:,} items in {n:,} observations",
        "Predict fewer observations at a time.",
    )


def gather(run: Run, units: Units) -> Gathered:
    """Simulate, and keep the estimates."""
    require_room_to_gather(run.scenario, units)
    (n, d), w = run.scenario.design.cells.shape, units.sets.shape[0]
    items = ByCell(run.scenario.design.cells)
    sets, impossible = np.zeros((len(SET_COLUMNS), n, w)), np.zeros(n)
    slots = len(run.effort.counts())
    strata = _strata(units, min(_MOST_STRATA, _MOST_KEPT // (2 * slots * len(run.cases) or 1)))
    total = _no_total(run) if slots * d <= _MOST_KEPT and n > 1 else None
    by_stratum, settled = [], settled_nodes(run.scenario, units, run.fit.keeps_rules)
    for case, outcome in run.outcomes(bands=True):
        rows, situation = np.array(case.observations)[:, None], case.situation
        of_items, busy, unrivalled = outcome.estimates
        expected = situation.members @ of_items.probability
        items.values[:, items.place(rows, case.terms.items)] = np.array(of_items)[:, None]
        sets[:, rows, situation.sets] = np.array([*busy, expected, *unrivalled[:3]])[:, None]
        impossible[rows] = outcome.impossible
        if strata is not None:
            by_stratum.append(_sums(case, outcome, strata, settled))
        if total is not None:
            _add(total, case, outcome)
    if units.constraints.on == "nodes":  # A node is then an item, and has the same band.
        place, item = units.sets.nonzero()
        for k in range(len(Estimate._fields)):
            sets[k][:, place] = items.table(k)[:, item]
    sets[:, :, : len(units.nodes)][:, settled] = np.nan
    return Gathered(items, sets, impossible, settled, strata, by_stratum, total)


def _strata(units: Units, most: int) -> Ints | None:
    """The groups made by as many of the nodes' attributes as there is room for."""
    if not units.nodes or most < 1:
        return None
    table, found = units.node_table, []
    for name in table:
        try:
            found.append(partition(table, [name])[0])
        except CombgraphError:
            continue  # Lists, such as positions, make no groups.
    strata = np.zeros(len(table), int)
    for codes in sorted(found, key=np.max):
        finer = np.unique(strata * len(table) + codes, return_inverse=True)[1]
        if finer.max() < most:
            strata = finer
    return strata


def _sums(case: Case, outcome: Outcome, codes: Ints, settled: Bools | None) -> tuple[Sampled, ...]:
    """By group: the total of the nodes that are not `settled`, or without that, of the items."""
    if settled is None:
        return (outcome.items.combined(summing(codes, codes.max() + 1, case.terms.items)),)
    sets = case.situation.sets
    left_out = np.isin(sets, np.flatnonzero(settled[case.observations[0]]))
    weights = summing(codes, codes.max() + 1, np.where(left_out, len(codes), sets))
    return outcome.busy.combined(weights), outcome.unrivalled.combined(weights)


def group_sums(
    run: Run, gathered: Gathered, codes: Ints, *, nodes: bool
) -> Iterator[tuple[Case, tuple[Sampled, ...]]]:
    """For each case, each group's total probability, and for nodes that without competition."""
    strata = gathered.strata
    if nodes and strata is not None:
        of_stratum = codes[np.unique(strata, return_index=True)[1]]
        if (of_stratum[strata] == codes).all():
            weights = summing(of_stratum, codes.max() + 1, np.arange(len(of_stratum)))
            for case, sums in zip(run.cases, gathered.by_stratum, strict=True):
                yield case, tuple(part.combined(weights) for part in sums)
            return
    for case, outcome in run.outcomes(bands=False):
        yield case, _sums(case, outcome, codes, gathered.settled if nodes else None)


def _no_total(run: Run) -> Sampled:
    slots, d = len(run.effort.counts()), run.scenario.design.cells.shape[1]
    require_memory(8 * slots * d, "the bands of an average", "Predict with fewer draws=.")
    return Sampled(np.zeros(d), np.zeros(d), np.zeros((slots, d)))


def _add(total: Sampled, case: Case, outcome: Outcome) -> None:
    for sums, values in zip(total, outcome.items, strict=True):
        sums[..., case.terms.items] += len(case.observations) * values


def item_means(run: Run, gathered: Gathered, counts: Ints) -> Sampled:
    """Each item's mean over the `counts` observations in which it is available."""
    total = gathered.total
    if total is None:
        total = _no_total(run)
        for case, outcome in run.outcomes(bands=False):
            _add(total, case, outcome)
    return total.combined(sp.diags_array(1 / np.maximum(counts, 1)))
