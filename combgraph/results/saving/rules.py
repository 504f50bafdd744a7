"""Constraints as plain data, and back: through their family where it gives the same rules."""

from collections.abc import Collection
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from combgraph.constraints import Constraints
from combgraph.constraints.core import Both
from combgraph.constraints.families import Recipe, rebuild
from combgraph.errors import warn

_FIELDS = ("A", "b", "items", "graph", "on", "rules", "roles", "declared_integral")


class Stored(Constraints):
    """Constraints read from a file, with the variables that their family added or changed."""

    def __init__(self, variables: dict[str, pd.Series], **fields: Any) -> None:
        super().__init__(**fields)
        self._variables = variables

    def item_table(self) -> pd.DataFrame:
        """A row for each item, and a column for each variable that a formula may use."""
        return pd.DataFrame(dict(super().item_table().items()) | self._variables)


def constraints_record(constraints: Constraints, omit: Collection[str] = ()) -> dict[str, Any]:
    """All that `restored_constraints` needs, less the graph attributes named in `omit`."""
    if type(constraints) is Both and constraints.recipe is None:
        return {"both": [constraints_record(part, omit) for part in constraints._parts]}
    record = {name: getattr(constraints, name) for name in _FIELDS}
    if constraints.graph is not None:
        record["graph"] = _plain_graph(constraints.graph, omit)
    if not constraints._items.labelled:
        record["items"] = None
    if constraints.recipe is not None:
        record["family"], record["options"] = constraints.recipe
    if constraints.adds_variables():
        record["variables"] = {
            k: v for k, v in constraints._family_variables.items() if k not in omit
        }
    return record


def _plain_graph(graph: Any, omit: Collection[str]) -> nx.Graph:
    kinds = (nx.MultiGraph, nx.MultiDiGraph) if graph.is_multigraph() else (nx.Graph, nx.DiGraph)
    kind = kinds[graph.is_directed()]
    if type(graph) is kind and not omit:
        return graph
    copy = kind(graph)
    holders = (*copy.nodes(data=True), *copy.edges(data=True))
    for attributes in (copy.graph, *(holder[-1] for holder in holders)):
        for name in omit:
            attributes.pop(name, None)
    return copy


def restored_constraints(record: dict[str, Any]) -> Constraints:
    """The constraints of a record. A family is found by its name among those registered."""
    if "both" in record:
        first, second = map(restored_constraints, record["both"])
        return first & second
    fields = {name: record[name] for name in _FIELDS}
    if "family" in record:
        recipe = Recipe(record["family"], record["options"])
        try:
            rebuilt = rebuild(*recipe, record["graph"])
            if _same_rules(rebuilt, record):
                return rebuilt
            reason = "it now gives other rules"
        except Exception as error:  # A family is anyone's code, and the stored rules suffice.
            reason = str(error).rstrip(".")
        warn(
            f"The family {recipe.name} could not be rebuilt ({reason}). The saved rules are used "
            "as they are, so the fit predicts as before, but it cannot move to a new graph or "
            "read the family's own forms of response."
        )
    return Stored(record["variables"], **fields) if "variables" in record else Constraints(**fields)


def _same_rules(constraints: Constraints, record: dict[str, Any]) -> bool:
    return (
        constraints.A.shape == record["A"].shape
        and not (record["A"] != constraints.A).nnz
        and np.array_equal(constraints.b, record["b"])
        and all(getattr(constraints, name) == record[name] for name in ("items", "roles", "on"))
    )
