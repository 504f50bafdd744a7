"""The labels of the items, and what they stand for on a graph."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from numbers import Real
from operator import itemgetter
from typing import Any, Literal, NoReturn

import networkx as nx
import numpy as np

from combgraph._base.arrays import Ints
from combgraph._base.wording import label_text, unique_names
from combgraph.errors import CombgraphError, first_few

On = Literal["edges", "nodes"] | None
Roles = tuple[str, str] | None


_MANY_EDGES = 20_000


class _NoAttributes(dict[Any, Any]):
    """Stands for the attributes of all the edges of a large graph, where none has any."""

    def _refuse(self, *arguments: Any, **options: Any) -> NoReturn:
        raise nx.NetworkXError("Frozen graph can't be modified")

    __setitem__ = __ior__ = update = setdefault = _refuse


def has_edge_attributes(graph: nx.Graph) -> bool:
    """Whether any edge has an attribute. Those of a multigraph are taken to."""
    return graph.is_multigraph() or any(any(edges.values()) for edges in graph._adj.values())


def private_copy(graph: Any) -> nx.Graph | None:
    """A frozen copy of `graph`. A copy that was made here is shared, since nobody may change it."""
    if graph is None or getattr(graph, "_combgraph_copy", False):
        return graph
    if not isinstance(graph, nx.Graph):
        raise CombgraphError(f"graph must be a networkx graph, not a {type(graph).__name__}.")
    copy = nx.create_empty_copy(graph)
    large = not graph.is_directed() and graph.number_of_edges() >= _MANY_EDGES
    if large and not has_edge_attributes(graph):
        # A dict for each edge would be most of the graph's memory.
        none = _NoAttributes()
        copy._adj.update({node: dict.fromkeys(graph._adj[node], none) for node in graph})
    else:
        # ``graph.copy()`` adds each undirected edge twice, which doubles the time.
        keys = {"keys": True} if graph.is_multigraph() else {}
        copy.add_edges_from(graph.edges(data=True, **keys))
    nx.freeze(copy)
    copy._combgraph_copy = True
    return copy


def _has_two_ends(label: Any) -> bool:
    if isinstance(label, np.ndarray):
        label = label.tolist()
    return isinstance(label, tuple | list | frozenset | set) and len(label) >= 2


class Items:
    """A label for each column, with the graph whose nodes or edges they are."""

    def __init__(self, labels: Iterable[Any] | None, d: int | None, graph: Any, on: On) -> None:
        self.graph: Any = private_copy(graph)
        self.labelled = labels is not None or graph is not None
        if on not in ("edges", "nodes", None) or (on and graph is None):
            raise CombgraphError(f'on is {on!r}; it can be "edges" or "nodes", and needs graph=.')
        if labels is None:
            labels, on = self._default_labels(d, on)
        if isinstance(labels, str | set | frozenset) or not isinstance(labels, Iterable):
            raise CombgraphError("items must be a list with one label for each column of A.")
        self.labels: tuple[Any, ...] = tuple(
            labels.tolist() if isinstance(labels, np.ndarray) else labels
        )
        self._check_labels(d)
        self.on: On = None if graph is None else self._place(on)

    def __len__(self) -> int:
        return len(self.labels)

    def __getstate__(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in ("graph", "labelled", "labels", "on")}

    def _default_labels(self, d: int | None, on: On) -> tuple[Iterable[Any], On]:
        if self.graph is None:
            return range(d or 0), None
        edges, nodes = self.graph.number_of_edges(), len(self.graph)
        if on is None and (d == edges) == (d == nodes):
            raise CombgraphError(
                f"the graph has {nodes} nodes and {edges} edges, so it is not clear what the "
                f'{d} columns of A are. Give items=, or on="edges" or on="nodes".'
            )
        on = on or ("edges" if d == edges else "nodes")
        return (self.graph.edges if on == "edges" else self.graph), on

    def _check_labels(self, d: int | None) -> None:
        if not self.labels:
            raise CombgraphError("there are no items; a response needs at least one.")
        if d is not None and d != len(self):
            raise CombgraphError(
                f"A has {d} columns but there are {len(self)} items; give one label for each."
            )
        try:
            distinct = len(set(self.labels))
        except TypeError:
            raise CombgraphError("items must be hashable; write an edge as a tuple.") from None
        if distinct < len(self):
            twice = (repr(label) for label, count in Counter(self.labels).items() if count > 1)
            raise CombgraphError(f"items repeats {first_few(twice)}; give each its own label.")

    def _place(self, on: On) -> On:
        tests = {"nodes": self.graph.has_node, "edges": self._is_edge}
        if on is not None:
            strays = [repr(label) for label in self.labels if not tests[on](label)]
            if strays:
                raise CombgraphError(
                    f"the items {first_few(strays)} are not {on} of the graph; add them to it."
                )
            return on
        nodes, edges = (all(map(test, self.labels)) for test in tests.values())
        if nodes and edges:
            raise CombgraphError('the items are both nodes and edges; say which with on="nodes".')
        return "nodes" if nodes else "edges" if edges else None

    @cached_property
    def edge_width(self) -> int:
        """How many entries of a label name its edge. One more entry numbers a unit of it."""
        return 3 if self.graph.is_multigraph() else 2

    def _is_edge(self, label: Any) -> bool:
        width = self.edge_width
        return (
            isinstance(label, tuple)
            and width <= len(label) <= width + 1
            and self.graph.has_edge(*label[:width])
        )

    @cached_property
    def position(self) -> dict[Hashable, int]:
        """The column of each label."""
        return {label: j for j, label in enumerate(self.labels)}

    @cached_property
    def units(self) -> dict[Hashable, list[int]]:
        """The columns of each edge that is split into units."""
        units: dict[Hashable, list[int]] = {}
        if self.on == "edges" and max(map(len, self.labels)) > self.edge_width:
            for j, label in enumerate(self.labels):
                if len(label) > self.edge_width:
                    units.setdefault(label[:-1], []).append(j)
        return units

    def find(self, label: Any) -> list[int]:
        """The column of an item, the columns of an edge's units, or nothing for a stranger."""
        spellings = [label]
        if self.on == "edges":
            if not _has_two_ends(label):
                return []
            if isinstance(label, frozenset | set) and self.graph.is_directed():
                return []
            u, v, *rest = label
            if rest and isinstance(rest[-1], dict):
                rest.pop()  # the attributes that ``G.edges(data=True)`` adds
            if not rest and self.edge_width == 3 and u in self.graph and v in self.graph:
                keys = list(self.graph.get_edge_data(u, v, default=()))
                if len(keys) > 1:
                    raise CombgraphError(
                        f"{len(keys)} parallel edges join {u} and {v}; say which, "
                        f"as in {(u, v, keys[0])!r}."
                    )
                rest = keys
            spellings = [(u, v, *rest)] + ([] if self.graph.is_directed() else [(v, u, *rest)])
        for spelling in spellings:
            try:
                if spelling in self.position:
                    return [self.position[spelling]]
                if spelling in self.units:
                    return self.units[spelling]
            except TypeError:
                break
        return []

    def stranger(self, label: Any) -> CombgraphError:
        """The error for a label that `find` does not know."""
        if self.on != "edges":
            return CombgraphError(
                f"{label!r} is not one of the items ({first_few(map(repr, self.labels))}). "
                "Correct it, or add it to them."
            )
        if not _has_two_ends(label) or (
            isinstance(label, set | frozenset) and self.graph.is_directed()
        ):
            return CombgraphError(f"{label!r} is not an edge; write an edge as (u, v).")
        label = tuple(label)
        kind = "arc" if self.graph.is_directed() else "pair"
        absent = [repr(node) for node in label[:2] if node not in self.graph]
        why = f", which has no node {' or '.join(absent)}" if absent else ""
        if not absent and self.graph.has_edge(*label[:2]):
            why = " with that key or capacity"
        return CombgraphError(
            f"the {kind} ({', '.join(map(str, label))}) is not in the graph{why}. "
            "Correct the record, or add the edge to the graph."
        )

    def spell(self, label: Any) -> str:
        """A label as text: ``a--b`` for an edge, ``a->b`` for an arc, ``#k`` for a key or unit."""
        if self.on != "edges":
            return label_text(label)
        link = "->" if self.graph.is_directed() else "--"
        name = label_text(label[0]) + link + label_text(label[1])
        return name if len(label) == 2 else "#".join([name, *map(label_text, label[2:])])

    @cached_property
    def names(self) -> tuple[str, ...]:
        """A different string for each item."""
        return unique_names([self.spell(label) for label in self.labels], self.labels)

    @cached_property
    def ends(self) -> Ints:
        """Places in the graph's nodes: (2, d) for the ends of edges, (1, d) for nodes."""
        place = {node: k for k, node in enumerate(self.graph)}
        if self.on == "nodes":
            return np.array([[place[label] for label in self.labels]])
        ends = (map(place.__getitem__, map(itemgetter(end), self.labels)) for end in (0, 1))
        return np.array([np.fromiter(end, np.int64, len(self)) for end in ends])

    @cached_property
    def numeric(self) -> bool:
        """Whether a number can be a label that the user gave, of an item or of a node."""
        labels = self.graph if self.on == "edges" else self.labels
        return self.labelled and any(isinstance(label, Real) for label in labels)

    def checked_roles(self, roles: Sequence[str] | None) -> Roles:
        """The names of an edge's two ends. Those of an arc have a default."""
        if roles is None:
            return ("source", "target") if self.on == "edges" and self.graph.is_directed() else None
        if self.on != "edges" or isinstance(roles, str) or len(roles) != 2 or roles[0] == roles[1]:
            raise CombgraphError("roles must be two different names, for items that are edges.")
        return str(roles[0]), str(roles[1])

    def columns_in(self, other: "Items") -> Ints:
        """The column in `other` of each item: by label, or by position if these have none."""
        d = len(other)
        if self is other or (not self.labelled and len(self) == d):
            return np.arange(d)
        if not self.labelled:
            raise CombgraphError(
                f"one set of rules has {d} items and the other {len(self)}; & needs the same."
            )
        found = [other.find(label) for label in self.labels]
        columns = [places[0] for places in found if len(places) == 1]
        if len(set(columns)) != d or len(found) != d:
            odd = [label for label, at in zip(self.labels, found, strict=True) if len(at) != 1]
            odd += [other.labels[j] for j in np.setdiff1d(np.arange(d), columns)]
            raise CombgraphError(
                f"& needs the same items on both sides, but only one has "
                f"{first_few(map(repr, odd))}. Build the second with items=first.items."
            )
        return np.array(columns)
