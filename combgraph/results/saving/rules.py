"""Constraints as plain data, and back: through their family where it gives the same rules."""

from collections.abc import Collection
from contextlib import suppress
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from combgraph.blocks.solver.given import Solve
from combgraph.constraints import Constraints
from combgraph.constraints.core import Both
from combgraph.constraints.families import Recipe, rebuild
from combgraph.constraints.from_solver import FromSolver
from combgraph.errors import CombgraphError, warn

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
    record = {name: getattr(constraints, name) for name in _FIELDS if name != "A"}
    record["A"] = constraints.written_rules
    if isinstance(constraints, FromSolver):
        record["solver"] = {"drops": constraints.solver.drops, "matches": constraints.matches}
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


def restored_constraints(record: dict[str, Any], solve: Solve | None = None) -> Constraints:
    """The constraints of a record. A family is found by its name among those registered."""
    if "solver" in record:
        return _with_solver(record, solve)
    if solve is not None:
        raise CombgraphError("this fit's rules are saved whole, so it takes no solver=.")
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


def _with_solver(record: dict[str, Any], solve: Solve | None) -> Constraints:
    """A family from the solver given, or else from its adapter, or else with no solver."""
    if solve is None and "family" in record:
        with suppress(CombgraphError):  # Whatever needs the solver will then ask for it.
            rebuilt = rebuild(record["family"], record["options"], record["graph"])
            if _same_rules(rebuilt, record):
                return rebuilt
    items = record["A"].shape[1] if record["items"] is None else record["items"]
    places = record["graph"], record["on"], record["roles"]
    family = FromSolver(solve, items, *places, record["solver"]["drops"])
    family.matches = record["solver"]["matches"]
    return family


def _same_rules(constraints: Constraints, record: dict[str, Any]) -> bool:
    return (
        constraints.written == ("solver" not in record)
        and constraints.written_rules.shape == record["A"].shape
        and not (record["A"] != constraints.written_rules).nnz
        and np.array_equal(constraints.b, record["b"])
        and all(getattr(constraints, name) == record[name] for name in ("items", "roles", "on"))
    )
