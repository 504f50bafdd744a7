"""Matchings: who pairs with whom, when each has room for only so many partners."""

import keyword
import re
from collections.abc import Hashable, Mapping
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import scipy.sparse as sp

import combgraph as cg
from adapters.graph_input import (
    SEXES,
    is_missing,
    listed,
    require_graph,
    require_nodes,
    whole_number,
)


@cg.family
def matching(
    G: nx.Graph,
    sides: str | None = None,
    capacity: int | str | Mapping[Hashable, int] = 1,
    perfect: bool = False,
) -> cg.Constraints:
    """Choose edges of `G` so that no node has more partners than its capacity.

    `sides` names the node attribute that gives each end of an edge its role; the default is
    ``bipartite``, then ``sex``. Values that spell male and female give those roles, and other
    values give roles named after them. Roles are never guessed, and `roles` is None if an edge
    does not join one of each. `capacity` is a number, a dict by node or the name of a node
    attribute; a node that has none gets 1. With `perfect`, each node has exactly its capacity.

    A response may also be a dict from each node to its partner. An entry of a ``b=`` column is a
    dict of the capacities that differ in that observation.

    >>> pairs = matching(nx.Graph([("M1", "F1"), ("M1", "F2"), ("M2", "F2")]))
    >>> pairs.is_feasible([{"M1": "F1", "M2": "F2"}, [("M1", "F1"), ("M1", "F2")]]).tolist()
    [True, False]
    """
    require_graph(G, "matching", directed=False)
    if loops := list(nx.nodes_with_selfloops(G)):
        raise cg.CombgraphError(f"{listed(loops)} cannot pair with itself; remove that edge.")
    return Matching(G, _roles(G, sides), _capacities(G, capacity), perfect)


class Matching(cg.Constraints):
    """A row for each node of the graph, in its order; if perfect, the same rows again, negated."""

    def __init__(
        self, G: nx.Graph, role: dict[Hashable, str], capacities: list[int], perfect: bool
    ) -> None:
        self._role, self._nodes, self._perfect = role, list(G), perfect
        names = {role[node] for node in role if G[node]}
        pair = sorted(names, key=lambda name: (name != "male", name)) if len(names) == 2 else None
        self._pair = ["male", "female"] if {"male", "female"} <= names else pair
        first, second = self._pair or (None, None)
        edges = [
            (edge[1], edge[0], *edge[2:])
            if first and role.get(edge[1]) == first != role.get(edge[0])
            else edge
            for edge in G.edges
        ]
        place = {node: k for k, node in enumerate(G)}
        ends = np.array([[place[edge[end]] for edge in edges] for end in (0, 1)], dtype=np.int32)
        role_at = np.array([role.get(node, "") for node in G], dtype=object)
        self._mixed = (role_at == first)[ends[0]] & (role_at == second)[ends[1]]
        columns = np.tile(np.arange(len(edges), dtype=np.int32), 2)
        A = sp.csr_array((np.ones(ends.size), (ends.ravel(), columns)), shape=(len(G), len(edges)))
        super().__init__(
            None if perfect else A,
            None if perfect else capacities,
            A_eq=A if perfect else None,
            b_eq=capacities if perfect else None,
            items=edges,
            graph=G,
            on="edges",
            rules=[f"{role.get(node, 'node')} {node}" for node in G],
            roles=self._pair if self._mixed.all() else None,
        )

    def _who(self, node: Hashable) -> str:
        return f"{self._role[node]} {node}" if node in self._role else str(node)

    def read_response(self, response: Any) -> Any:
        """Read a dict from each node to its partner, its partners, or None."""
        if not isinstance(response, Mapping):
            return response
        if not any(key in self.graph for key in response) and all(
            isinstance(key, tuple) for key in response
        ):
            return response
        pairs = []
        for node, mates in response.items():
            if mates in self.graph or not (is_missing(mates) or pd.api.types.is_list_like(mates)):
                pairs.append((node, mates))
            elif mates is None:
                require_nodes(self.graph, [node], "the response")
            elif is_missing(mates):
                raise cg.CombgraphError(
                    f"the partner of {node} is {mates}. Write None for no partner, or give a dict "
                    "from pair to value with NaN for the pairs that are unknown."
                )
            else:
                pairs += [(node, mate) for mate in mates]
        return pairs

    def right_side(self, value: Any) -> np.ndarray:
        """The right side for a dict of capacities; nodes that it leaves out keep their own."""
        if not isinstance(value, Mapping):
            raise cg.CombgraphError(
                f"b is {value!r}; give a dict from node to its number of partners, "
                f"or an array with {len(self.b)} columns."
            )
        require_nodes(self.graph, value, "b")
        limits = self.b[: len(self._nodes)].copy()
        for k, node in enumerate(self._nodes):
            if node in value:
                limits[k] = whole_number(value[node], f"the capacity of {node}")
        return np.concatenate([limits, 0 - limits]) if self._perfect else limits

    def explain(self, rule: int, y: np.ndarray, limit: float) -> str:
        """Name the node and its partners."""
        node = self._nodes[rule % len(self._nodes)]
        edges = [self.items[j] for j in self.A[[rule]].indices if y[j] == 1]
        mates = [edge[1] if edge[0] == node else edge[0] for edge in edges]
        who = self._who(node)
        state = f"is paired with {listed(mates)}" if mates else "has no partner"
        if rule >= len(self._nodes):
            return f"{who} {state}, but must have {0 - limit:g}"
        if len(mates) == 2 and limit == 1:
            return f"{who} is paired with both {listed(mates)}"
        return f"{who} {state}, but may have at most {limit:g}"

    def adds_variables(self) -> bool:
        """Only where some edges join one of each role, and others do not."""
        return not self.roles and bool(self._mixed.any())

    def item_table(self) -> pd.DataFrame:
        """The variables of each edge. Those of a role are NaN unless it joins one of each role."""
        table = super().item_table()
        if not self.adds_variables():
            return table
        mixed = np.flatnonzero(self._mixed)
        edges = [self.items[j] for j in mixed]
        part = cg.Constraints(
            None, None, items=edges, graph=self.graph, on="edges", roles=self._pair
        )
        by_role = part.item_table().set_axis(mixed)
        return table.join(by_role[by_role.columns.difference(table.columns)])


def _capacities(G: nx.Graph, capacity: Any) -> list[int]:
    if isinstance(capacity, str):
        capacity = _attribute(G, capacity, "capacity")
    if isinstance(capacity, pd.Series):
        capacity = capacity.to_dict()
    if not isinstance(capacity, Mapping):
        return [whole_number(capacity, "capacity")] * len(G)
    require_nodes(G, capacity, "capacity")
    return [whole_number(capacity.get(node, 1), f"the capacity of {node}") for node in G]


def _attribute(G: nx.Graph, name: str, argument: str | None = None) -> dict[Hashable, Any]:
    """The nodes' values of an attribute. If `argument` asked for it, some node must have one."""
    values = {node: data[name] for node, data in G.nodes.items() if not is_missing(data.get(name))}
    if argument and not values:
        raise cg.CombgraphError(f"{argument} is {name!r}, but no node has that attribute; set it.")
    return values


def _roles(G: nx.Graph, sides: str | None) -> dict[Hashable, str]:
    """The role of each node that states one."""
    if sides is not None:
        if not isinstance(sides, str):
            raise cg.CombgraphError("sides must be the name of a node attribute, such as 'sex'.")
        return _name_roles(sides, _attribute(G, sides, "sides"))
    parts, sexes = (_name_roles(name, _attribute(G, name)) for name in ("bipartite", "sex"))
    # Where sex tells the same two sides apart, it has the better names for them.
    both = {(parts.get(node), sexes.get(node)) for node in G if G[node]}
    agree = len(both) == 2 and {sex for _, sex in both} == {"male", "female"}
    return sexes if agree or not parts else parts


def _name_roles(attribute: str, values: dict[Hashable, Any]) -> dict[Hashable, str]:
    def spell(value: Any) -> str:
        whole = isinstance(value, float | bool | np.bool_) and float(value).is_integer()
        return str(int(value) if whole else value).strip()

    def name(text: str) -> str:
        word = re.sub(r"\W", "_", text)
        usable = word.isidentifier() and not keyword.iskeyword(word) and word != "item"
        return word if usable else re.sub(r"\W", "_", attribute) + word

    texts = {node: spell(value) for node, value in values.items()}
    distinct = set(texts.values())
    sexes = {text: SEXES[text.lower()] for text in distinct if text.lower() in SEXES}
    # A lone "M" or "F" may stand for something else, as in mentor and student.
    if len(set(sexes.values())) == 2 or attribute.lower() == "sex":
        names = {text: sexes.get(text) or name(text) for text in distinct}
    else:
        names = {text: name(text) for text in distinct}
    return {node: names[text] for node, text in texts.items()}
