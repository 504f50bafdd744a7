"""``first & second``: two sets of rules over the same items."""

from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from combgraph.arrays import Floats, Ints
from combgraph.constraints import Constraints
from combgraph.errors import CombgraphError, first_few


class Both(Constraints):
    """The rows of `first`, then those of `second`. Each keeps its forms, variables and words."""

    def __init__(self, first: Constraints, second: Constraints) -> None:
        # The part with the graph, or else with labels, says what the items are called.
        lead = max(first, second, key=lambda part: (part.on is not None, part._items.labelled))
        in_lead = [_columns(part, lead) for part in (first, second)]
        to_first = np.argsort(in_lead[0])
        self._parts = first, second
        self._columns = [to_first[columns] for columns in in_lead]
        super().__init__(
            sp.vstack([first.A, second.A[:, np.argsort(self._columns[1])]]),
            np.concatenate([first.b, second.b]),
            items=[lead.items[j] for j in in_lead[0]] if lead._items.labelled else None,
            graph=lead.graph,
            on=lead.on,
            rules=first.rules + second.rules,
            roles=lead.roles,
        )

    def read_response(self, response: Any) -> Any:
        """The reading of the first part that has a form of its own for this response."""
        for part in self._parts:
            reading = part.read_response(response)
            if reading is not response:
                return reading
        return response

    def right_side(self, value: Any) -> Floats:
        """The right side in which the one family that understands `value` has read it."""
        sides, errors = [], []
        for k, part in enumerate(self._parts):
            if type(part).right_side is not Constraints.right_side:
                try:
                    own = part.right_side(value)
                except CombgraphError as error:
                    errors.append(error)
                    continue
                sides.append([own, self._parts[1].b] if k == 0 else [self._parts[0].b, own])
        if len(sides) > 1:
            raise CombgraphError(f"both sets of rules can read {value!r}; give b as an array.")
        if not sides and errors:
            raise errors[0]
        return np.concatenate(sides[0]) if sides else super().right_side(value)

    def right_sides(self, b: Any = None, data: pd.DataFrame | None = None) -> Floats:
        """The right side as a (1, m) or (n, m) array; a part may refuse to have a default."""
        if b is None:
            return np.hstack([part.right_sides() for part in self._parts])
        return super().right_sides(b, data)

    def explain(self, rule: int, y: Floats, limit: float) -> str:
        """The words of the part that the rule came from."""
        k = int(rule >= len(self._parts[0].b))
        part = self._parts[k]
        if type(part).explain is Constraints.explain:
            return super().explain(rule, y, limit)
        return part.explain(rule - k * len(self._parts[0].b), y[self._columns[k]], limit)

    def item_table(self) -> pd.DataFrame:
        """The variables of both parts; where both have one, the part with the graph, or the first."""
        tables = [
            part.item_table().set_axis(columns).sort_index()
            for part, columns in zip(self._parts, self._columns, strict=True)
        ]
        table = pd.concat([super().item_table(), *tables], axis=1)
        return table.loc[:, ~table.columns.duplicated()].reset_index(drop=True)


def _columns(part: Constraints, lead: Constraints) -> Ints:
    """The column of `lead` for each item of `part`."""
    d = len(lead.items)
    if part is lead or (not part._items.labelled and len(part.items) == d):
        return np.arange(d)
    if not part._items.labelled:
        raise CombgraphError(
            f"one set of rules has {d} items and the other {len(part.items)}; & needs the same."
        )
    found = [lead._items.find(label) for label in part.items]
    columns = [places[0] for places in found if len(places) == 1]
    if len(set(columns)) != d or len(found) != d:
        odd = [label for label, places in zip(part.items, found, strict=True) if len(places) != 1]
        odd += [lead.items[j] for j in np.setdiff1d(np.arange(d), columns)]
        raise CombgraphError(
            f"& needs the same items on both sides, but only one has {first_few(map(repr, odd))}. "
            "Build the second with items=first.items."
        )
    return np.array(columns)
