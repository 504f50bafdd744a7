"""A prediction as tidy tables."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp

from combgraph._base.arrays import Bools, Floats, Ints
from combgraph._base.limits import require_memory
from combgraph.errors import CombgraphError
from combgraph.results.prediction.engine import Run
from combgraph.results.prediction.estimates import Estimate
from combgraph.results.prediction.gathering import SET_COLUMNS, Gathered, group_sums, item_means
from combgraph.results.prediction.settled import explanation
from combgraph.results.prediction.units import Units, beside, column_of, partition, summing


class Tables(NamedTuple):
    """The results of a run, with what is needed to label them."""

    run: Run
    units: Units
    gathered: Gathered

    @property
    def label(self) -> str:
        """The name of the column of observation labels."""
        name = self.run.scenario.observations.name
        return "observation" if name is None else str(name)

    def present(self, nodes: bool) -> Bools:
        """Which nodes or items count in each observation."""
        scenario = self.run.scenario
        return self.units.present(nodes, scenario.available, len(scenario.observations))

    def records(self, nodes: bool) -> Floats:
        """The records of the sets or items, all NaN for observations that were not fitted."""
        records = self.run.scenario.records
        if records is None:
            shape = self.gathered.sets.shape[1:] if nodes else self.gathered.items.shape
            return np.broadcast_to(np.nan, shape)
        return self.units.recorded(records) if nodes else records

    @property
    def all_settled(self) -> bool:
        """Whether the rules decide for every node whether it pairs."""
        settled = self.gathered.settled
        return bool(settled.any() and (settled == self.present(True)).all())

    @property
    def assumption(self) -> str:
        """A sentence on the nodes whose pairing the rules decide, or nothing."""
        settled = self.gathered.settled
        return explanation(settled, self.present(True)) if settled.any() else ""

    def _frame(self, rows: Ints, labels: dict[str, Any], results: dict[str, Any]) -> pd.DataFrame:
        observations = self.run.scenario.observations.to_flat_index()[rows]
        first = beside({}, {self.label: pd.Series(observations)}, "observation")
        return pd.DataFrame(beside(first, labels, "node") | results)

    def _item_labels(self, items: Ints) -> dict[str, Any]:
        columns = self.units.ends | {"item": column_of(self.units.constraints.item_names)}
        return {name: values.take(items).reset_index(drop=True) for name, values in columns.items()}

    def items(self) -> pd.DataFrame:
        """A row for each available item in each observation."""
        exists = self.present(False)
        require_room_for_table(exists.sum())
        cells = rows, items = np.nonzero(exists)
        values = self.gathered.items.values[:, self.gathered.items.place(rows, items)]
        results = dict(zip(Estimate._fields, values, strict=True))
        results["observed"] = self.records(False)[cells]
        return self._frame(rows, self._item_labels(items), results)

    def nodes(self) -> pd.DataFrame:
        """A row for each node that is present in each observation."""
        if not self.units.nodes:
            raise CombgraphError(
                "these items are not on a graph, so have no nodes. Use to_frame()."
            )
        cells = rows, nodes = np.nonzero(self.present(True))
        values = list(zip(SET_COLUMNS, self.gathered.sets[:, rows, nodes], strict=True))
        values.insert(4, ("observed", self.records(True)[cells]))
        labels = self.units.node_table.take(nodes).reset_index(drop=True)
        return self._frame(rows, dict(labels.items()), dict(values))

    def groups(self, by: list[str], nodes: bool) -> pd.DataFrame:
        """A row for each group that has a member in each observation."""
        codes, labels = partition(self.units.table(nodes), by)
        adding = summing(codes, len(labels), np.arange(len(codes)))
        present, records = self.present(nodes), self.records(nodes)[:, : len(codes)]
        open_ = present & ~self.gathered.settled if nodes else present
        there, count, known, on = (
            (adding @ marks.T).T
            for marks in (present, open_, open_ & ~np.isnan(records), open_ & (records == 1))
        )
        table = np.zeros((2, 4, *count.shape))
        for case, sums in group_sums(self.run, self.gathered, codes, nodes=nodes):
            shares = sp.diags_array(1 / np.maximum(count[case.observations[0]], 1))
            for into, total in zip(table, sums, strict=False):
                estimate = total.combined(shares).estimate(self.run.options.level, "ratio")
                into[:, case.observations] = np.array(estimate)[:, None]

        table[:, :, count == 0] = np.nan
        cells = rows, groups = np.nonzero(there)
        results = {"count": count[cells].astype(int)}
        results |= dict(zip(Estimate._fields, table[0][:, rows, groups], strict=True))
        results["observed"] = _share(on[cells], known[cells])
        if nodes:
            results |= dict(zip(SET_COLUMNS[-3:], table[1][:3, rows, groups], strict=True))
        return self._frame(rows, dict(labels.take(groups).reset_index(drop=True).items()), results)

    def average(self) -> pd.DataFrame:
        """A row for each item that is ever available."""
        exists, records = self.present(False), self.records(False)
        count = exists.sum(axis=0)
        items = np.flatnonzero(count)
        if len(exists) == 1:
            values = self.gathered.items.row(0)
        else:
            means = item_means(self.run, self.gathered, count)
            values = np.array(means.estimate(self.run.options.level, "odds"))
        on, known = ((exists & marks).sum(axis=0) for marks in (records == 1, ~np.isnan(records)))
        results = {"count": count[items]} | dict(
            zip(Estimate._fields, values[:, items], strict=True)
        )
        results["observed"] = _share(on, known)[items]
        return pd.DataFrame(beside({}, self._item_labels(items), "node") | results)


def require_room_for_table(cells: int) -> None:
    """Refuse a table of items that would not fit in memory."""
    require_memory(100 * cells, "the table of items", "Predict fewer observations.")


def _share(on: np.ndarray, known: np.ndarray) -> Floats:
    return np.where(known > 0, on / np.maximum(known, 1), np.nan)
