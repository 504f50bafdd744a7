"""Probabilities with credible bands, for the items and nodes of any observations."""

import os
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import networkx as nx
import numpy as np
import pandas as pd
import xarray as xr

from combgraph._base.arguments import read_by
from combgraph._base.arrays import Bools, Floats, frozen
from combgraph._base.display import card
from combgraph._base.wording import counted
from combgraph.constraints import Constraints
from combgraph.design.specification import Specification
from combgraph.results.draws import Fitted
from combgraph.results.prediction import exchange, graphs
from combgraph.results.prediction.effort import plan_effort
from combgraph.results.prediction.engine import (
    Options,
    Run,
    cases_of,
    choose_effort,
    size_of,
    terms_of,
)
from combgraph.results.prediction.gathering import gather, require_room_to_gather
from combgraph.results.prediction.questions import questions
from combgraph.results.prediction.tables import Tables, require_room_for_table
from combgraph.results.prediction.units import Units


class Prediction:
    """The probability of each item in each observation. Made by `Fit.predict`.

    It is for the true response, whatever was misreported or unknown in the records.
    """

    def __init__(self, tables: Tables) -> None:
        self._tables, self._scenario = tables, tables.run.scenario

    @cached_property
    def _coordinates(self) -> dict[str, Any]:
        return {
            "observation": self.observations.to_flat_index().rename("observation"),
            "item": pd.Index(self.constraints.item_names, dtype=object),
        }

    def _array(self, name: str, values: Floats) -> xr.DataArray:
        return xr.DataArray(frozen(values), self._coordinates, ("observation", "item"), name)

    @property
    def probability(self) -> xr.DataArray:
        """The posterior mean, by (observation, item); 0 for an item that is not available."""
        return self._array("probability", self._tables.gathered.items.table(0))

    @property
    def lower(self) -> xr.DataArray:
        """The lower end of each probability's equal-tailed credible band."""
        return self._array("lower", self._tables.gathered.items.table(1))

    @property
    def upper(self) -> xr.DataArray:
        """The upper end of each probability's equal-tailed credible band."""
        return self._array("upper", self._tables.gathered.items.table(2))

    @property
    def mc_error(self) -> xr.DataArray:
        """The Monte Carlo standard error of `probability`, from the noise and the draws."""
        return self._array("mc_error", self._tables.gathered.items.table(3))

    @property
    def observed(self) -> xr.DataArray | None:
        """The records, NaN where unknown, if these are the fitted observations."""
        records = self._scenario.records
        return None if records is None else self._array("observed", records)

    @property
    def impossible(self) -> xr.DataArray:
        """Each observation's probability of a response that breaks a rule.

        It is 0 unless the fit's method is ``"unconstrained"``.
        """
        labels = {"observation": self._coordinates["observation"]}
        values = frozen(self._tables.gathered.impossible)
        return xr.DataArray(values, labels, "observation", "impossible")

    @property
    def constraints(self) -> Constraints:
        """The rules and the graph that were predicted for."""
        return self._scenario.constraints

    @property
    def data(self) -> pd.DataFrame:
        """A row for each observation."""
        return self._scenario.data.copy()

    @property
    def observations(self) -> pd.Index:
        """The labels of the observations."""
        return self._scenario.observations

    @property
    def label(self) -> str:
        """The name of the tables' first column: that of the data's index, or ``observation``."""
        return self._tables.label

    @property
    def available(self) -> Bools | None:
        """Which items exist in each observation, or None if all do."""
        available, shape = self._scenario.available, self._tables.gathered.items.shape
        return None if available is None else np.broadcast_to(available, shape)

    @property
    def level(self) -> float:
        """The probability within each band."""
        return self._tables.run.options.level

    @property
    def settings(self) -> dict[str, int]:
        """The seed, the band's `draws` and `noise`, and the `responses` behind each mean."""
        run = self._tables.run
        return {
            "seed": run.fit.seed(run.options.seed),
            "draws": run.effort.band_draws,
            "noise": run.effort.band_noise,
            "responses": run.effort.fresh,
        }

    def position(self, observation: Hashable | None = None, **columns: Any) -> int:
        """The row of the observation that has a label, or given values in the data's columns."""
        return graphs.position(self._scenario.data, observation, columns)

    def to_frame(self) -> pd.DataFrame:
        """A row for each available item in each observation.

        The columns are the observation's label, an edge's two ends under their roles (or as `u`
        and `v`), item, probability, lower, upper, mc_error and observed.
        """
        return self._tables.items()

    def nodes(self) -> pd.DataFrame:
        """A row for each node in each observation, unless none of its items is available.

        After the node and its attributes come `probability`, that it has an item on, with its band
        and error; `observed`; the `expected` number on; and `no_competition` with its band: the
        probability given that it has an item on or one could be switched on within the rules.
        These are NaN for an individual whose being paired the rules decide, as when all must pair.
        """
        return self._tables.nodes()

    def groups(
        self, by: str | Sequence[str] | None = None, *, of: Literal["nodes", "items"] | None = None
    ) -> pd.DataFrame:
        """The mean probability of each group in each observation, with the band of that mean.

        The groups are `of` nodes where there is a graph, and `by` names their attributes or
        ``"role"``. For groups of items it names columns of `Constraints.item_table`. An individual
        with no probability in `nodes` is left out of its group's mean and `count`.
        """
        names = list(dict.fromkeys(read_by(by)))
        return self._tables.groups(names, self._tables.units.of_nodes(of))

    def average(self) -> pd.DataFrame:
        """Each item's mean probability over the observations that have it, with its band."""
        return self._tables.average()

    def questions(self) -> pd.DataFrame:
        """A row for each answer of a questionnaire, with its chance overall and if it is asked.

        After item, question, label and option comes `asked`, the share of respondents who are
        asked. `overall` counts the others as a no, and `if_asked` leaves them out. Each has a
        band and the plain share in the records, which for `if_asked` is out of `answered`.
        """
        return self._questions.copy()

    @cached_property
    def _questions(self) -> pd.DataFrame:
        return questions(self._tables)

    def to_graph(self, observation: Hashable | None = None, **columns: Any) -> nx.Graph:
        """A copy of the graph, with one observation's results on its edges and nodes.

        Name the observation by its label in the data's index, or by columns: ``to_graph(week=9)``.
        The graph's attribute ``observation`` holds the label. An edge of several units gets the
        probability that it is used at all, and its `expected` flow.
        """
        return graphs.graph_at(self._tables, self.position(observation, **columns))

    def to_graphml(
        self, path: str | os.PathLike[str], observation: Hashable | None = None, **columns: Any
    ) -> Path:
        """Write the graph of `to_graph` as GraphML."""
        return exchange.write_graphml(self.to_graph(observation, **columns), path)

    def to_gexf(self, path: str | os.PathLike[str]) -> Path:
        """Write all the observations as one dynamic graph, for Gephi's timeline."""
        return exchange.write_gexf(self._tables, path)

    def plot(self, by: str | Sequence[str] | None = None, ax: Any = None, **options: Any) -> Any:
        """Draw probabilities over the observations; see `combgraph.plots.season`."""
        from combgraph import plots

        return plots.season(self, by=by, ax=ax, **options)

    def _facts(self) -> dict[str, str]:
        items, settings = self._tables.gathered.items, self.settings
        n, d = items.shape
        facts = {
            "size": f"{counted(n, 'observation')} of {counted(d, 'item')}",
            "bands": f"{100 * self.level:g}%, from {counted(settings['draws'], 'posterior draw')}",
            "Monte Carlo error": f"at most {items.values[3].max(initial=0):.2g}",
        }
        if not self._tables.run.fit.keeps_rules:
            mass = np.mean(self._tables.gathered.impossible)
            facts["ignores the rules"] = f"{mass:.1%} of the probability is on impossible responses"
        return facts

    def __repr__(self) -> str:
        size, *rest = self._facts().items()
        return f"<Prediction: {'; '.join([size[1], *(' '.join(fact) for fact in rest)])}>"

    def _repr_html_(self) -> str:
        mean = self._tables.gathered.items.total() / max(len(self.observations), 1)
        likeliest = np.argsort(-mean, kind="stable")[:5]
        names = pd.Index(
            [self.constraints.item_names[j] for j in likeliest], name="likeliest items"
        )
        table = pd.DataFrame({"mean probability": mean[likeliest]}, names)
        hint = "See .to_frame(), .nodes(), .groups(), .to_graph() and .plot()."
        return card(
            "Prediction",
            self._facts(),
            table=table,
            notes=[*filter(None, [self._tables.assumption]), hint],
        )


def predict(
    fit: Fitted,
    data: Any = None,
    graph: nx.Graph | None = None,
    *,
    level: float = 0.95,
    draws: int | None = None,
    noise: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool = True,
    available: Any = None,
    b: Any = None,
    item_data: Any = None,
    change: Mapping[str, Any] | None = None,
    forward: bool = False,
    consecutive: bool = False,
    X: Any = None,
    W: Any = None,
) -> Prediction:
    """Each item's probability with its band; `Fit.predict` describes the arguments."""
    fitted = fit._draws
    scenario = fitted.model.scenario(
        data, graph, available=available, b=b, item_data=item_data, change=change,
        forward=forward, consecutive=consecutive, X=X, W=W,
    )  # fmt: skip
    options = Options(level, draws, noise, seed, workers, executor, progress)
    units = Units(scenario.constraints)
    cases = cases_of(scenario, units.sets, terms_of(scenario), fitted.keeps_rules)
    run = Run(fitted, scenario, cases, choose_effort(fitted, cases, options), options)
    gathered = gather(run, units)
    # An executor may be shut down, and cannot be pickled, so later summaries do without it.
    return Prediction(
        Tables(run._replace(options=options._replace(executor=None)), units, gathered)
    )


def require_room(model: Specification, n_draws: int, noise: int | None) -> None:
    """Refuse now what would be too large in predicting the records from a fit of `n_draws`."""
    scenario, units = model.scenario(), Units(model.constraints)
    require_room_to_gather(scenario, units)
    require_room_for_table(len(scenario.design.cells))
    if noise is not None:  # The default effort is chosen to fit.
        cases = cases_of(scenario, units.sets, terms_of(scenario), with_rules=True)
        plan_effort(size_of(cases), n_draws, 0.95, None, noise)
