"""Which responses keep the rules, and what to say about those that do not."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from combgraph._base.arguments import require_rows
from combgraph._base.arrays import Bools, Floats
from combgraph._base.observations import place
from combgraph.constraints.by_label import read_available
from combgraph.constraints.inequalities import broken_rules, completable
from combgraph.errors import InfeasibleResponse

if TYPE_CHECKING:
    from combgraph.constraints.core import Constraints

_TOO_FEW = "too few of its items are available; give this observation its own right side with b="


@dataclass(frozen=True)
class Responses:
    """Responses beside the rules that hold for each of them."""

    constraints: "Constraints"
    sides: Floats  # (n, m)
    on: Bools  # (n, d)
    unknown: Bools  # (n, d); an item that is not available is known to be off
    exists: Bools  # (n, d)

    @classmethod
    def of(cls, constraints: "Constraints", Y: Floats, b: Any, available: Any) -> "Responses":
        """Check `b` and `available` against the encoded responses `Y`."""
        sides, marks = constraints.right_sides(b), read_available(available, constraints)
        require_rows(len(Y), b=sides, available=marks)
        exists = np.broadcast_to(True if marks is None else marks, Y.shape)
        sides = np.broadcast_to(sides, (len(Y), sides.shape[1]))
        return cls(constraints, sides, Y == 1, np.isnan(Y) & exists, exists)

    def feasible(self) -> Bools:
        """For each response, whether some values of its unknown entries keep every rule."""
        possible = completable(self.constraints.written_rules, self.sides, self.on, self.unknown)
        if not self.constraints.written:
            possible &= [not self._unwritten_fault(i) for i in range(len(possible))]
        return possible & ~(self.on & ~self.exists).any(axis=1)

    def _unwritten_fault(self, i: int) -> str:
        return self.constraints._unwritten_fault(self.on[i], self.unknown[i], self.exists[i])

    def sentences(self, labels: pd.Index | None) -> list[str]:
        """What is wrong with each response that is not feasible."""
        A, lone = self.constraints.written_rules, labels is None and len(self.on) == 1
        broken = broken_rules(A, self.sides, self.on, self.unknown)
        hopeless = broken_rules(A, self.sides, np.zeros_like(self.on), self.exists)
        hopeless &= ~self.exists.all(axis=1, keepdims=True)
        return [
            sentence if lone else f"in {place(labels, i)}, {sentence}"
            for i in np.flatnonzero(~self.feasible()).tolist()
            for sentence in self._faults(i, broken[i], hopeless[i])
        ]

    def _faults(self, i: int, broken: Bools, hopeless: Bools) -> list[str]:
        faults = [
            f"{self.constraints.item_names[j]} is on, but is not available"
            for j in np.flatnonzero(self.on[i] & ~self.exists[i])
        ]
        y = np.where(self.unknown[i], np.nan, self.on[i])
        for rule in np.flatnonzero(broken).tolist():
            sentence = self.constraints.explain(rule, y, self.sides[i, rule])
            faults.append(f"{sentence} ({_TOO_FEW})" if hopeless[rule] else sentence)
        faults += filter(None, [self._unwritten_fault(i)])
        return list(dict.fromkeys(faults)) or ["no values of the unknown entries keep the rules"]


def require_enough_items(constraints: "Constraints", sides: Floats, available: Bools) -> None:
    """Raise if a rule asks for items that are not available, as a perfect matching can."""
    if len(available) > 1:
        require_rows(len(available), b=sides)
    hopeless = broken_rules(constraints.written_rules, sides, np.zeros_like(available), available)
    hopeless &= ~available.all(axis=1, keepdims=True)
    if hopeless.any():
        i, rule = np.argwhere(hopeless)[0]
        raise InfeasibleResponse(
            f'in observation {i}, the rule "{constraints.rules[rule]}" cannot be kept: {_TOO_FEW}.'
        )
