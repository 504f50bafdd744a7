"""Budgets: any items whose costs stay within a limit."""

import math
from collections.abc import Hashable, Mapping
from numbers import Real
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

import combgraph as cg
from adapters.graph_input import as_nodes, listed


@cg.family
def budget(
    costs: Mapping[Hashable, float] | pd.Series | pd.DataFrame | nx.Graph, limit: float
) -> cg.Constraints:
    """Choose any items whose costs add up to at most `limit`.

    `costs` is a dict or a Series, by label, and ``cost`` is a variable for formulas. For more
    variables, pass a DataFrame indexed by label or a graph of nodes, with ``cost`` among them.
    An entry of a ``b=`` column is that observation's limit.

    >>> basket = budget({"tent": 6, "stove": 3, "map": 2}, limit=8)
    >>> sorted(basket.decode(basket.solve([1.0, 0.8, 0.5])))
    ['map', 'tent']
    """
    if isinstance(costs, Mapping):
        costs = {label: {"cost": cost} for label, cost in costs.items()}
    elif isinstance(costs, pd.Series):
        costs = costs.to_frame("cost")
    elif not isinstance(costs, pd.DataFrame | nx.Graph):
        raise cg.CombgraphError("costs must be a dict or a Series, from each item to its cost.")
    G = as_nodes(costs, "costs")
    row = [_amount(cost, f"the cost of {label}") for label, cost in G.nodes(data="cost")]
    most = _amount(limit, "limit")
    return Budget([row], [most], items=list(G), graph=G, on="nodes", rules=["the budget"])


class Budget(cg.Constraints):
    """One row: the costs."""

    def right_side(self, value: Any) -> np.ndarray:
        """The right side for a limit of `value`."""
        return np.array([_amount(value, "the limit")])

    def explain(self, rule: int, y: np.ndarray, limit: float) -> str:
        """Name what was chosen, and its cost."""
        chosen, total = [self.items[j] for j in np.flatnonzero(y == 1)], (self.A @ (y == 1))[0]
        return f"the cost of {listed(chosen)} is {total:.12g}, but the limit is {limit:.12g}"


def _amount(value: Any, what: str) -> float:
    if isinstance(value, Real) and 0 <= float(value) < math.inf:
        return float(value)
    shown = "missing" if value is None else repr(value) if isinstance(value, str) else value
    raise cg.CombgraphError(f"{what} is {shown}; give a finite number, 0 or more.")
