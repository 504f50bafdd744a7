"""The things that probabilities are reported for: items, nodes, and edges made of units."""

from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from combgraph._base.arrays import Bools, Floats, Ints
from combgraph.constraints import Constraints
from combgraph.constraints.from_solver import FromSolver
from combgraph.errors import CombgraphError, first_few

RESULTS = (
    *("probability", "lower", "upper", "mc_error", "observed", "expected", "count"),
    *("no_competition", "no_competition_lower", "no_competition_upper"),
)


def is_pairing(constraints: Constraints) -> bool:
    """Whether the items are the edges of an undirected graph, and stand for pairs of partners."""
    if constraints.on != "edges" or constraints.graph.is_directed():
        return False
    return not isinstance(constraints, FromSolver) or bool(constraints.roles) or constraints.matches


def column_of(values: Iterable[Any]) -> pd.Series:
    """Any labels, tuples too, as one column."""
    return pd.Series(np.fromiter(values, dtype=object)).infer_objects()


def equal_to(column: pd.Series, value: Any) -> Bools:
    """Where a column holds a value. A date may be given as text."""
    if pd.api.types.is_scalar(value):
        return (column == value).fillna(False).to_numpy(bool)
    return np.array([type(entry) is type(value) and entry == value for entry in column], bool)


def beside(own: Mapping[str, Any], theirs: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    """Our columns and then the user's, which get a prefix where a name is taken by ours."""
    joined = dict(own)
    for name, values in theirs.items():
        while name in joined or name in RESULTS:
            name = f"{prefix}_{name}"
        joined[name] = values
    return joined


class Units:
    """The sets of items on a graph: one for each node, then one for each edge that has units.

    A node that is marked ``anonymous`` stands for an individual whom nobody identified, and one
    marked ``auxiliary`` only serves the rules. Their sets are empty.
    """

    def __init__(self, constraints: Constraints) -> None:
        self.constraints = constraints
        self.nodes: list[Hashable] = []
        self.split_edges: list[Hashable] = []
        self.sets = sp.csr_array((0, len(constraints.items)))
        if constraints.on is not None:
            self.nodes, self.sets = constraints.incidence()
        if not self.named.all():
            self.sets = sp.csr_array(self.sets.multiply(self.named[:, None]).multiply(self.real))
            self.sets.eliminate_zeros()
        if constraints.has_units:
            width = 2 + constraints.graph.is_multigraph()
            codes, edges = pd.factorize(column_of(item[:width] for item in constraints.items))
            units = sp.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))
            self.split_edges, self.sets = list(edges), sp.vstack([self.sets, units], format="csr")

    @property
    def end_positions(self) -> Ints:
        """(2, d): the places in `nodes` of the ends of each edge item."""
        return self.constraints._items.ends

    @cached_property
    def named(self) -> Bools:
        """The nodes that are known individuals. No table of nodes holds the others."""
        return ~(self._marked("anonymous") | self.auxiliary)

    @cached_property
    def auxiliary(self) -> Bools:
        """The nodes that stand for no individual."""
        return self._marked("auxiliary")

    @cached_property
    def real(self) -> Bools:
        """The items that are part of the response, and not only a device of its rules."""
        return self._ends_among(~self.auxiliary) == 2

    @cached_property
    def reported(self) -> Bools:
        """The items that tables list: the real ones, unless both their ends are anonymous."""
        return np.asarray(self.real & (self._ends_among(self.named) > 0))

    @cached_property
    def drawn(self) -> Bools:
        """The items that pictures and exported graphs hold: those between known individuals."""
        return self._ends_among(self.named) == 2

    def _ends_among(self, nodes: Bools) -> Any:
        if nodes.all():
            return np.full(len(self.constraints.items), 2, np.int8)
        return nodes[self.end_positions].sum(axis=0)

    def _marked(self, mark: str) -> Bools:
        if not is_pairing(self.constraints):
            return np.zeros(len(self.nodes), bool)
        values = (value for _, value in self.constraints.graph.nodes(data=mark))
        # A mark is True or a word, so that a trait of the same name which holds numbers is not one.
        return np.array([v is True or (mark == "auxiliary" and isinstance(v, str)) for v in values])

    @cached_property
    def ends(self) -> dict[str, pd.Series]:
        """The two ends of each edge item, under their roles."""
        if self.constraints.on != "edges":
            return {}
        nodes, roles = column_of(self.nodes), self.constraints.roles or ("u", "v")
        columns = (nodes.take(end).reset_index(drop=True) for end in self.end_positions)
        return {role: column.infer_objects() for role, column in zip(roles, columns, strict=True)}

    @cached_property
    def node_table(self) -> pd.DataFrame:
        """Each node with its attributes, and its role if no node has both."""
        own = {"node": column_of(self.nodes)}
        if self.constraints.roles:
            first, second = (np.unique(end[self.real]) for end in self.end_positions)
            if not np.isin(first, second).any():
                role = np.full(len(self.nodes), None)
                role[first], role[second] = self.constraints.roles
                own["role"] = column_of(role)
        records = [self.constraints.graph.nodes[node] for node in self.nodes]
        names = dict.fromkeys(name for record in records for name in record)
        attributes = {name: column_of(r.get(name, np.nan) for r in records) for name in names}
        if not self.named.all():
            attributes = {k: v for k, v in attributes.items() if v[self.named].notna().any()}
        return pd.DataFrame(beside(own, attributes, "node"))

    @cached_property
    def item_table(self) -> pd.DataFrame:
        """Each item with its variables."""
        return self.constraints.item_table()

    def known_graph(self) -> Any:
        """A copy of the graph, with known individuals only."""
        graph = self.constraints.graph.copy()
        graph.remove_nodes_from(self.nodes[k] for k in np.flatnonzero(~self.named))
        return graph

    def of_nodes(self, of: str | None) -> bool:
        """Whether ``of=`` asks for nodes, as it does by default where there is a graph."""
        if of not in (None, "nodes", "items") or (of == "nodes" and not self.nodes):
            raise CombgraphError(
                f"of is {of!r}; it can be 'items', or 'nodes' where the items are on a graph."
            )
        return of != "items" and bool(self.nodes)

    def table(self, nodes: bool) -> pd.DataFrame:
        """The table of nodes or of items."""
        return self.node_table if nodes else self.item_table

    def present(self, nodes: bool, available: Bools | None, n: int) -> Bools:
        """Which nodes or items count in each observation. A node needs an available item."""
        if available is None:
            everyone = np.ones(len(self.nodes) if nodes else len(self.constraints.items), bool)
            if nodes and self.constraints.on == "nodes":
                everyone = np.diff(self.sets.indptr) > 0
            everyone = everyone & (self.named if nodes else self.reported)
            return np.broadcast_to(everyone, (n, len(everyone)))
        there = self._touched(available)[:, : len(self.nodes)] if nodes else available
        there = there if nodes or self.named.all() else there & self.reported
        return np.broadcast_to(there, (n, there.shape[1]))

    def recorded(self, records: Floats) -> Floats:
        """(n, sets): 1 if an item is on, 0 if all are off, and NaN where that is unknown."""
        on, unknown = self._touched(records == 1), self._touched(np.isnan(records))
        return np.where(unknown & ~on, np.nan, on)

    def _touched(self, marks: Bools) -> Bools:
        """(n, sets): those with a marked item. A long study marks few of its items at a time."""
        return np.asarray((sp.csr_array(marks) @ self.sets.T).toarray() > 0)


def partition(table: pd.DataFrame, by: list[str]) -> tuple[Ints, pd.DataFrame]:
    """Each row's group, and the groups' values. A missing value is a group of its own."""
    absent = [repr(name) for name in by if name not in table]
    if absent:
        raise CombgraphError(
            f"cannot group by {first_few(absent)}. Choose from {first_few(table.columns, 12)}."
        )
    if not by:
        return np.zeros(len(table), int), pd.DataFrame(index=range(1))
    try:
        codes = table.groupby(by, sort=False, dropna=False, observed=True).ngroup().to_numpy()
    except TypeError:
        raise CombgraphError(
            f"cannot group by {first_few(by)}: it holds lists or the like. Use a plain attribute."
        ) from None
    return codes, table[by].iloc[np.unique(codes, return_index=True)[1]].reset_index(drop=True)


def summing(codes: Ints, groups: int, positions: Ints) -> sp.csr_array:
    """The matrix that adds up values at `positions` by group. Those beyond `codes` are left out."""
    kept = np.flatnonzero(positions < len(codes))
    entries = np.ones(len(kept)), (codes[positions[kept]], kept)
    return sp.csr_array(entries, shape=(groups, len(positions)))
