"""The variables that come from a graph: its labels, its attributes and its nodes' traits."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from combgraph._base.arrays import Bools
from combgraph.constraints import Constraints
from combgraph.design.cells import Cells
from combgraph.design.node_variables import OF_BOTH, SHARED, Origin, Trait, readings, shared
from combgraph.design.values import Variable, changed, lacking
from combgraph.errors import CombgraphError

GRAPH = "the graph"


@dataclass(frozen=True)
class OnGraph:
    """Works out one variable at a time, since a table of them all is large on a large graph."""

    constraints: Constraints
    traits: Mapping[str, Trait]  # from the graph, and from tables of nodes
    twice: frozenset[str]  # the traits that both of those have

    @classmethod
    def of(cls, constraints: Constraints, tables: Mapping[str, Trait]) -> "OnGraph":
        """The graph's variables, with the traits that `item_data` gives to its nodes."""
        graph = constraints._graph_variables
        fixed = {
            name: Trait(values, np.arange(len(values), dtype=np.int32)[None], GRAPH)
            for name, values in graph.traits.items()
            if not (name == "auxiliary" and graph.auxiliary)
        }
        return cls(constraints, fixed | dict(tables), frozenset(fixed.keys() & tables.keys()))

    def auxiliary(self) -> dict[str, Bools]:
        """For each name of auxiliary nodes, the items that touch one."""
        graph = self.constraints._graph_variables
        return {k: nodes[graph.items.ends].max(axis=0) for k, nodes in graph.auxiliary.items()}

    def label(self, name: str) -> Variable:
        """The variable `item`, or that of a role."""
        values, place = self.constraints._graph_variables.label(name)
        return Trait(values, np.arange(len(values))[None], GRAPH).at_end(place)

    def origin(self, name: str) -> Origin | None:
        """How a name would come from a trait, unless the items have a variable of that name."""
        graph, on = self.constraints._graph_variables, self.constraints.on
        taken = (*graph.labels, *self.constraints._family_variables, *graph.auxiliary)
        if name in taken or (on == "edges" and name in graph.own):
            return None
        found = readings(name, on, self.constraints.roles)
        return next((origin for origin in found if origin.trait in self.traits), None)

    def trait(self, name: str, change: Mapping[str, Any]) -> Trait:
        """A trait, after any change to it."""
        if name in self.twice:
            raise CombgraphError(
                f"the trait {name!r} is ambiguous: it is in the graph and in item_data. Rename or "
                "drop one of them."
            )
        trait = self.traits[name]
        if name in change:
            return trait._replace(values=changed(name, trait.values, change[name]))
        return trait

    def at_end(self, trait: str, end: int, change: Mapping[str, Any]) -> Variable:
        """A trait of each item's first or second node."""
        return self.trait(trait, change).at_end(self.constraints._items.ends[end])

    def candidates(self, name: str, cells: Cells, change: Mapping[str, Any]) -> list[Variable]:
        """The variable of this name, if there is one other than same, gap and sum."""
        graph, family = self.constraints._graph_variables, self.constraints._family_variables
        if name in graph.labels and name not in family:
            return [self.label(name)]
        origin = self.origin(name)
        if origin is None:
            column = family.get(name, graph.own.get(name))
            if column is None and name in graph.auxiliary:
                return [Variable.of(self.auxiliary()[name][None], GRAPH)]
            return [] if column is None else [Variable(column, np.arange(len(column))[None], GRAPH)]
        if origin.kind in OF_BOTH:
            return []
        ends = [self.at_end(origin.trait, end, change) for end in origin.ends]
        if origin.kind == SHARED:
            return [*filter(None, [shared(ends[0], ends[1], cells)])]
        return [] if lacking(ends[0].values).all() and self.constraints.roles else ends

    def names(self, cells: Cells) -> list[str]:
        """The variables other than same, gap and sum."""
        graph, roles = self.constraints._graph_variables, self.constraints.roles or ()
        of_nodes = [
            name
            for trait in self.traits
            if trait not in self.twice
            for name in (trait, *(f"{role}_{trait}" for role in roles))
            if self.candidates(name, cells, {})
        ]
        own = *graph.own, *self.constraints._family_variables, *graph.auxiliary
        return [*of_nodes, *own, *graph.labels]

    def names_of_both(self, known: list[str]) -> list[str]:
        """The names with same, gap and sum that follow from those `known`."""
        roles = self.constraints.roles
        traits = list(self.traits) if self.constraints.on == "edges" else []
        if roles:
            first, second = (f"{role}_" for role in roles)
            traits = [name.removeprefix(first) for name in known if name.startswith(first)]
            traits = [trait for trait in traits if second + trait in known]
        return [
            f"{kind}_{trait}"
            for trait in traits
            for kind in (OF_BOTH[:1] if self._is_text(trait) else OF_BOTH)
        ]

    def hint(self, name: str, known: list[str]) -> str:
        """Why a name that is made from a trait is no variable, or nothing."""
        roles = self.constraints.roles
        if self.constraints.on != "edges":
            return ""
        kind, _, rest = name.partition("_")
        if roles is None:
            if name in ("male", "female") or (kind in ("male", "female") and rest in self.traits):
                symmetric = ""
            elif name in self.traits or (kind not in OF_BOTH and rest in self.traits):
                trait = name if name in self.traits else rest
                ends = [end for both in OF_BOTH if (end := f"{both}_{trait}") in known]
                symmetric = f"Without them, write {' or '.join(ends)}. "
            else:
                return ""
            return (
                "An edge's two ends have no roles here, and roles are never guessed: give "
                f"every node a side, such as sex, and name that attribute in sides=. {symmetric}"
            )
        if name in self.traits:
            ends = [end for role in roles if (end := f"{role}_{name}") in known]
            return f"It is not the same at both ends of every edge, so write {' or '.join(ends)}. "
        if kind in (*roles, *OF_BOTH) and rest in self.traits:
            without = [role for role in roles if f"{role}_{rest}" not in known]
            return f"No {without[0]} has a value of {rest}. " if without else ""
        return ""

    def _is_text(self, trait: str) -> bool:
        if trait not in self.traits:
            return False
        return self.traits[trait].values.dropna().infer_objects().dtype.kind not in "biufmM"
