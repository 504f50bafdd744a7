"""Whole sets of responses, simulated from the posterior one set at a time."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import pandas as pd

from combgraph._base.arrays import Floats, Ints
from combgraph._base.wording import counted
from combgraph.blocks.responding import Responder
from combgraph.design.scenario import Scenario
from combgraph.errors import CombgraphError
from combgraph.results.draws import Draws
from combgraph.results.prediction.means import REPLICATES, Coefficients, flat_draws, generator
from combgraph.results.prediction.situations import plan_of, situation_key
from combgraph.results.prediction.units import Units


class _Step(NamedTuple):
    """Observations that are solved together."""

    responder: Responder
    cells: Ints  # (observations, items)


class Replicates(Sequence[Any]):
    """Each entry is the (n, d) responses under one posterior draw. Made by `Fit.replicate`.

    An entry is simulated whenever it is asked for, and is always the same.
    """

    def __init__(self, fit: Draws, scenario: Scenario, draws: int, seed: int, recorded: bool):
        self._scenario, self._seed = scenario, seed
        used = np.arange(draws) * fit.n_draws // draws
        self._coefficients = Coefficients.of(fit, scenario.simulated.design, used, seed)
        self._steps = _steps(scenario.simulated, fit.keeps_rules)
        self._units = Units(scenario.constraints) if scenario.constraints.has_units else None

        cells, misreport = scenario.simulated.design.cells, fit.model.problem.misreport
        self._rates: Floats | None = None
        if misreport == "estimate":
            self._rates = flat_draws(fit, "misreport", used)
        elif misreport is not None:
            self._rates = np.tile(misreport, (draws, 1))
        self._recorded = recorded
        self._unknown = np.zeros(len(cells), bool)
        if scenario.records is not None:
            self._unknown = np.isnan(cells.take(scenario.records))

    @property
    def data(self) -> pd.DataFrame:
        """A row for each observation."""
        return self._scenario.data.copy()

    def __len__(self) -> int:
        return len(self._coefficients.alpha)

    def __getitem__(self, k: Any) -> Any:
        chosen = range(len(self))[k]
        return (
            [*map(self._simulate, chosen)] if isinstance(chosen, range) else self._simulate(chosen)
        )

    def graphs(self, k: int) -> list[nx.Graph]:
        """Entry `k` as a graph for each observation, holding the items that are known to be on."""
        return as_graphs(self._scenario, self[k])

    def __repr__(self) -> str:
        observations = counted(len(self._scenario.observations), "observation")
        return f"<Replicates: {counted(len(self), 'set')} of {observations}>"

    def _simulate(self, k: int) -> Floats:
        forecast = self._scenario.forecast
        Y = self._scenario.simulated.design.cells.as_table(self._in_cells(k))
        if forecast is not None:
            Y = Y[np.argsort(forecast.row)[-len(self._scenario.observations) :]]
        return self._first_units_on(Y)

    def _in_cells(self, k: int) -> Floats:
        scenario, forecast = self._scenario.simulated, self._scenario.forecast
        cells, restarts = scenario.design.cells, {} if forecast is None else forecast.restarts
        random, draw = generator(self._seed, REPLICATES, k), self._coefficients.draw(k)
        noise = random.standard_normal(len(cells))
        utilities = scenario.design.mean(*draw) + noise
        truth, record = np.zeros((2, len(cells)), bool)
        false_yes = false_no = np.zeros(len(cells), bool)
        if self._rates is not None:
            false_yes, false_no = random.random(len(cells)) < self._rates[k][:, None]
        forward = scenario.design_after_on
        if forward is not None:
            after_on = forward.mean(*draw) + noise
        for step, (responder, at) in enumerate(self._steps):
            if step in restarts:
                was_on = restarts[step].copy()
            here = utilities[at]
            if forward is not None:
                here = np.where(was_on[responder.items], after_on[at], here)
            truth[at] = on = responder.respond(np.ascontiguousarray(here), thresholds=False)[0]
            record[at] = np.where(on, ~false_no[at], false_yes[at])
            if forward is not None:  # As in the fit, `previous` is the last known record.
                known = ~self._unknown[at[0]]
                was_on[responder.items[known]] = record[at[0]][known]
        return np.where(self._unknown, np.nan, record) if self._recorded else truth * 1.0

    def _first_units_on(self, Y: Floats) -> Floats:
        """Write a flow of f as records do: as the first f of the edge's units that exist."""
        if self._units is None:
            return Y
        edges, available = self._units.sets[len(self._units.nodes) :], self._scenario.available
        order, sizes = edges.indices, np.diff(edges.indptr)
        usable = (~np.isnan(Y) & (True if available is None else available))[:, order]
        rank = usable.astype(int).cumsum(axis=1)
        rank -= np.repeat((rank - usable)[:, edges.indptr[:-1]], sizes, axis=1)
        flow = np.repeat((edges @ (Y == 1).T).T, sizes, axis=1)
        Y[:, order] = np.where(usable, rank <= flow, Y[:, order])
        return Y


def as_graphs(scenario: Scenario, Y: Floats) -> list[nx.Graph]:
    """Each observation's items that are known to be on, with its label and its unknown items."""
    constraints = scenario.constraints
    if constraints.on is None:
        raise CombgraphError("these items are not on a graph. Use the replicates as arrays.")
    graphs = constraints.decode(np.nan_to_num(Y), form="graph")
    units = Units(constraints)
    for graph, label, row in zip(graphs, scenario.observations, Y, strict=True):
        graph.remove_nodes_from(units.nodes[k] for k in np.flatnonzero(units.auxiliary))
        unknown = [constraints.items[j] for j in np.flatnonzero(np.isnan(row) & units.real)]
        graph.graph = graph.graph | {"observation": label, "unknown": unknown}
    return graphs


def _steps(scenario: Scenario, with_rules: bool) -> list[_Step]:
    """A step for each distinct situation or, in a forecast, for each observation in turn."""
    cells, plan = scenario.design.cells, plan_of(scenario, with_rules)
    order = np.argsort(cells.observation, kind="stable")
    rows = np.split(order, np.searchsorted(cells.observation[order], range(1, cells.shape[0])))
    responders: dict[Hashable, Responder] = {}
    steps = defaultdict(list)
    for i, row in enumerate(rows):
        key = situation_key(scenario, i, cells.item[row])
        if key not in responders:
            responders[key] = Responder.of(plan, i, cells.item[row])
        steps[key, None if scenario.design_after_on is None else i].append(row)
    return [_Step(responders[key], np.array(some)) for (key, _), some in steps.items()]
