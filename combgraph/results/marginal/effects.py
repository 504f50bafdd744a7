"""The table of marginal effects, from a bounded number of observations and simulations."""

from collections.abc import Iterator
from functools import reduce
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from combgraph._base.arguments import credible_level
from combgraph._base.arrays import Bools
from combgraph.design.scenario import Scenario
from combgraph.design.specification import Specification
from combgraph.errors import CombgraphError
from combgraph.results.draws import Draws, Fitted
from combgraph.results.marginal.comparisons import Change, Comparison, comparisons, mentions
from combgraph.results.marginal.focal import Focal, Target
from combgraph.results.marginal.sentences import sentence
from combgraph.results.prediction.effort import Size, plan_effort
from combgraph.results.prediction.engine import Options, Run, cases_of, terms_of
from combgraph.results.prediction.estimates import Sampled
from combgraph.results.prediction.means import Coefficients
from combgraph.results.prediction.outcomes import Job
from combgraph.results.prediction.questionnaire import Questionnaire, account_of
from combgraph.results.prediction.settled import settled_nodes
from combgraph.results.prediction.units import Units, is_pairing

MOST_CELLS, _MOST_OBSERVATIONS, _MOST_COMPARISONS = 30_000, 200, 24
_VALUES_FOR_BANDS = 3e6
_COLUMNS = (
    *("variable", "first_value", "second_value", "of", "item", "first", "second"),
    *("difference", "lower", "upper", "ratio", "ratio_lower", "ratio_upper"),
    *("observations", "sentence"),
)
Row = dict[str, Any]


def marginal_effects(fit: Fitted, *, level: float = 0.95, seed: int | None = None) -> pd.DataFrame:
    """Each variable's effect on a probability; `Fit.marginal_effects` describes the table."""
    fitted = fit._draws
    settings = credible_level(level), fitted.seed(seed)
    return fitted.remembered(("marginal", *settings), lambda: _table(fitted, *settings))


def _table(fit: Draws, level: float, seed: int) -> pd.DataFrame:
    wanted = list(islice(comparisons(fit), _MOST_COMPARISONS))
    found = []
    if wanted:
        simulation = _Simulation(fit, level, seed)
        wanted = list(filter(simulation.can_make, wanted))
        found = list(simulation.focal([one for one in wanted if one.scope != "all"]))
        for comparison in (one for one in wanted if one.scope == "all"):
            found += simulation.for_all(comparison)
    found.sort(key=lambda pair: wanted.index(pair[0]))
    rows = [row | {"sentence": sentence(comparison, row, level)} for comparison, row in found]
    return pd.DataFrame(rows, columns=list(_COLUMNS))


def _some_observations(model: Specification) -> Specification:
    """Evenly spaced observations, as many as the budget of cells allows, and at least one."""
    cells = model.problem.design.cells
    rows = np.flatnonzero(np.bincount(cells.observation))
    count = int(np.clip(MOST_CELLS * len(rows) // len(cells), 1, _MOST_OBSERVATIONS))
    if count >= len(rows):
        return model
    return model.subset(rows[((np.arange(count) + 0.5) * len(rows) / count).astype(int)])


class _Simulation:
    """What the comparisons of one fit share."""

    def __init__(self, fit: Draws, level: float, seed: int) -> None:
        self.fit, self.model = fit, _some_observations(fit.model)
        self.plain, self.units = self.model.scenario(), Units(fit.model.constraints)
        self._scenarios: dict[Any, Scenario] = {}
        self.options = Options(level, None, None, seed, 1, None, False)
        self.pairs, self.n = is_pairing(fit.model.constraints), len(self.plain.observations)
        cells = self.plain.design.cells
        responses = _VALUES_FOR_BANDS / len(cells)
        draws = min(int(np.clip(responses / 2, 80, 400)), fit.n_draws)
        size = Size(len(cells), int(np.bincount(cells.observation).max()), True, False)
        noise = int(np.clip(responses / draws, 2, 20))
        self.effort = plan_effort(size, fit.n_draws, level, draws, noise)
        self.free_nodes = self.units.present(True, self.plain.available, self.n) & ~settled_nodes(
            self.plain, self.units, fit.keeps_rules
        )

    def can_make(self, one: Comparison) -> bool:
        """Whether the formula takes a comparison's values; a logarithm takes no zero, say."""
        try:
            for change in (*one.sides[0], *one.sides[1]):
                self._changed(change)
        except CombgraphError:
            return False
        return True

    def _changed(self, change: Change) -> Scenario:
        if (key := tuple(change.items())) not in self._scenarios:
            self._scenarios[key] = self.model.scenario(change=change)
        return self._scenarios[key]

    def focal(self, wanted: list[Comparison]) -> Iterator[tuple[Comparison, Row]]:
        """The comparisons that change one node or item at a time."""
        if not wanted or self.model.constraints.has_units:
            return
        focal = Focal(self.plain, self.units, self.fit.keeps_rules)
        chosen = [(one, *self._counted(one, focal)) for one in wanted if focal.has_thresholds]
        chosen = [(one, nodes, counted) for one, nodes, counted in chosen if counted.any()]
        targets = [
            Target(terms_of(self._changed(change)), nodes, counted)
            for one, nodes, counted in chosen
            for side in one.sides
            for change in side
        ]
        if not targets:
            return
        seed = self.fit.seed(self.options.seed)
        draws = Coefficients.of(self.fit, self.plain.design, self.effort.posterior_draws, seed)
        means = focal.means(Job(draws, self.effort, seed, None), targets)
        each = (means.columns(slice(k, k + 1)) for k in range(len(targets)))
        for one, nodes, _ in chosen:
            first, second = (_mean(list(islice(each, len(side)))) for side in one.sides)
            roles = self.model.constraints.roles or ()
            of = roles[one.role] if nodes else "pair" if self.pairs else "item"
            yield one, self._rows(one, of, first, second)[0]

    def _counted(self, one: Comparison, focal: Focal) -> tuple[bool, Bools]:
        if one.scope == "node":
            counted = np.zeros(len(self.units.nodes), bool)
            counted[self.units.end_positions[one.role]] = True
            counted = counted & self.free_nodes
            # One that can have several mates has no thresholds, so its pairs are compared instead.
            if (focal.planes[counted] > 0).sum() >= 0.9 * counted.sum():
                return True, counted & (focal.planes > 0)
        counted = self.units.present(False, self.plain.available, self.n) & self.units.drawn
        if one.after_on and self.model.states is not None:
            counted = counted & np.array([self.model.states[i] for i in range(self.n)])
        return False, counted

    def for_all(self, one: Comparison) -> Iterator[tuple[Comparison, Row]]:
        """A change for everyone: its effect on being paired, on each item, or on the mean item."""
        if self.pairs and not self.free_nodes.any():
            return
        (first, here), (second, there) = (self._totals(side[0]) for side in one.sides)
        counts = (self.free_nodes if self.pairs else here | there).sum(axis=0)
        design, account = self.plain.design, account_of(self.model.constraints)
        if account:  # As in `Prediction.questions`, one who is not asked counts as a no.
            counts = np.where(counts > 0, self.n, 0)
        if not self.pairs and any(mentions(term, one.variable) for term in design.covariates):
            weights = sp.diags_array(1 / np.maximum(counts, 1))
            rows = self._rows(one, "item", first.combined(weights), second.combined(weights))
            names, unbounded = self.model.constraints.item_names, self._unbounded(one.variable)
            titles = Questionnaire(self.model.constraints).titles if account else names
            for name, title, count, row in zip(names, titles, counts, rows, strict=True):
                if count and name not in unbounded:
                    yield one, row | {"item": name, "title": title}
            return
        weights = np.full((1, len(counts)), 1 / counts.sum())
        of = "individual" if self.pairs else "item"
        yield one, self._rows(one, of, first.combined(weights), second.combined(weights))[0]

    def _unbounded(self, variable: str) -> set[str]:
        """The items for which only the prior limits a coefficient of this variable."""
        notes, names = self.fit.summary()["note"], self.model.constraints.item_names
        marked = set(notes.index[notes.str.contains("separates")])
        problem = self.fit.model.problem
        known = ~np.isnan(problem.recorded)
        unseen = np.bincount(problem.design.cells.item, known, len(names)) == 0
        columns = [column for column in self.plain.design.covariates if mentions(column, variable)]
        return {
            name
            for name, never in zip(names, unseen, strict=True)
            if never or any(f"{column}[{name}]" in marked for column in columns)
        }

    def _totals(self, change: Change) -> tuple[Sampled, Bools]:
        """Each node's or item's chance, summed over the observations; and which items exist."""
        scenario = self._changed(change)
        sets = self.units.sets[: len(self.units.nodes) * self.pairs]
        cases = cases_of(scenario, sets, terms_of(scenario), self.fit.keeps_rules)
        width = sets.shape[0 if self.pairs else 1]
        total = Sampled(
            np.zeros(width), np.zeros(width), np.zeros((len(self.effort.counts()), width))
        )
        run = Run(self.fit, scenario, cases, self.effort, self.options)
        for case, outcome in run.outcomes(bands=False):
            places, weight = case.terms.items, len(case.observations)
            if self.pairs:
                places = case.situation.sets
                weight = self.free_nodes[case.observations][:, places].sum(axis=0)
            for sums, values in zip(
                total, outcome.busy if self.pairs else outcome.items, strict=True
            ):
                sums[..., places] += weight * values
        return total, self.units.present(False, scenario.available, self.n)

    def _rows(self, one: Comparison, of: str, first: Sampled, second: Sampled) -> list[Row]:
        level = self.options.level
        difference = first.plus(second, -1).estimate(level, "difference")
        logs = (
            Sampled(*(np.log(np.maximum(part, 1e-30)) for part in side)) for side in (first, second)
        )
        ratio = np.exp(next(logs).plus(next(logs), -1).estimate(level, "difference")[:3])
        table = np.array([first.mean, second.mean, *difference[:3], *ratio]).T.tolist()
        labels = {"variable": one.variable, "first_value": one.first, "second_value": one.second}
        labels |= {"of": of, "item": "", "observations": self.n}
        return [labels | dict(zip(_COLUMNS[5:13], numbers, strict=True)) for numbers in table]


def _mean(parts: list[Sampled]) -> Sampled:
    return reduce(Sampled.plus, parts).combined(np.array([[1 / len(parts)]]))
