"""Choices: one of several alternatives, or a basket of them within limits."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

import combgraph as cg
from adapters.graph_input import as_nodes, listed, whole_number


@cg.family
def choice(
    alternatives: Iterable[Hashable] | Mapping[Hashable, Mapping[str, Any]] | pd.DataFrame,
    at_least: int = 1,
    at_most: int | None = 1,
) -> cg.Constraints:
    """Choose from `at_least` to `at_most` of the alternatives; None sets no upper limit.

    `alternatives` is a list of labels. To give them attributes for a formula, pass a dict from
    label to attributes, a DataFrame indexed by label, or a graph whose nodes they are. A response
    may also be the one label chosen. An entry of a ``b=`` column is the exact number chosen.

    >>> modes = choice(["bus", "car", "train"])
    >>> modes.is_feasible([{"car"}, {"bus", "car"}]).tolist()
    [True, False]
    """
    G = as_nodes(alternatives, "alternatives")
    least = whole_number(at_least, "at_least")
    most = len(G) if at_most is None else whole_number(at_most, "at_most")
    if G and least > min(most, len(G)):
        raise cg.InfeasibleResponse(
            f"at_least is {least}, but at_most is {most} and there are {len(G)} alternatives. "
            "Lower at_least, or allow more."
        )
    ones = np.ones(len(G))
    return Choice(
        [ones, -ones],
        [most, -least],
        items=list(G),
        graph=G,
        on="nodes",
        rules=["the most that may be chosen", "the fewest that may be chosen"],
    )


class Choice(cg.Constraints):
    """Two rows: an upper and a lower limit on the number chosen."""

    def read_response(self, response: Any) -> Any:
        """Read a single label as a basket of one."""
        single = response in self.graph or pd.api.types.is_scalar(response)
        return {response} if single else response

    def right_side(self, value: Any) -> np.ndarray:
        """The right side for choosing exactly `value` alternatives."""
        size = whole_number(value, "the number chosen")
        if size > len(self.items):
            raise cg.InfeasibleResponse(
                f"b asks for {size} of {len(self.items)} alternatives; give a smaller number."
            )
        return np.array([size, -size], dtype=float)

    def explain(self, rule: int, y: np.ndarray, limit: float) -> str:
        """Name what was chosen."""
        chosen = [self.items[j] for j in np.flatnonzero(y == 1)]
        state = f"{listed(chosen) or 'nothing'} {'are' if len(chosen) > 1 else 'is'} chosen"
        bound = f"at most {limit:g} may be" if rule == 0 else f"at least {0 - limit:g} must be"
        return f"{state}, but {bound}"
