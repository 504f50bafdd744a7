"""A family that is known only by a function which finds its best response."""

from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from numbers import Integral
from typing import Any, NoReturn

import networkx as nx
import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Bools, Floats
from combgraph.blocks.common.protocol import Plan
from combgraph.blocks.solver import plan_of_solver
from combgraph.blocks.solver.given import Exchanges, Given, Solve
from combgraph.constraints.core import Constraints
from combgraph.constraints.items import On
from combgraph.errors import CombgraphError, first_few


class FromSolver(Constraints):
    """See `Constraints.from_solver`. In a loaded fit, `solve` may be None."""

    written = False

    def __init__(
        self,
        solve: Solve | None,
        items: Iterable[Hashable] | int | None,
        graph: nx.Graph | None,
        on: On,
        roles: Sequence[str] | None,
        drop_unavailable: bool,
        exchanges: Exchanges | None = None,
    ) -> None:
        if items is None and on is None:
            raise CombgraphError(
                "from_solver needs items=, a label for each of the solver's utilities in their "
                "order, such as list(G.edges); or their number."
            )
        A, labels = None, items
        if isinstance(items, Integral):
            A, labels = sp.csr_array((0, max(int(items), 0))), None
        super().__init__(A, None, items=labels, graph=graph, on=on, roles=roles)  # type: ignore[arg-type]
        self.solver = Given(solve, exchanges, self.item_names, bool(drop_unavailable))

    @property
    def A(self) -> NoReturn:
        """There is none."""
        raise _no_matrix("It has no A")

    @cached_property
    def matches(self) -> bool:
        """Whether no two items of its fullest response share a node, as those of a tree do."""
        return bool((self.incidence()[1] @ self.solve(np.ones(len(self.items)))).max() <= 1)

    def verify(self, *, time_limit: float = 10.0) -> NoReturn:
        """There is nothing to verify."""
        raise _no_matrix(
            "There is no matrix to verify, and a fit needs only that the solver is exact, which "
            "cg.testing.check_adapter tests"
        )

    def right_sides(self, b: Any = None, data: Any = None) -> Floats:
        """A right side of no numbers."""
        if not (b is None or (isinstance(b, np.ndarray) and b.shape[-1:] == (0,))):
            raise _no_matrix("It has no right side for b= to change; available= does work")
        return super().right_sides(b, data)

    def __and__(self, other: Constraints) -> NoReturn:
        raise _no_matrix("It cannot be joined by &; write one solver that keeps all the rules")

    __rand__ = __and__

    def _make_plan(self, sides: Floats, marks: Bools | None) -> Plan:
        return plan_of_solver(self.solver, marks)

    def _unwritten_fault(self, on: Bools, unknown: Bools, exists: Bools) -> str:
        items = np.flatnonzero(exists)
        nearest = self.solver.answer(items, np.where(unknown, 0.0, 2.0 * on - 1)[items])
        wrong = (nearest != (on & exists)) & ~unknown & (exists | (not self.solver.drops))
        changes = [
            f"{first_few(self.item_names[j] for j in np.flatnonzero(some))} {state}"
            for some, state in ((wrong & ~nearest, "off"), (wrong & nearest, "on"))
            if some.any()
        ]
        opening = "the solver never gives this response: the nearest that it gives has "
        return opening + " and ".join(changes) if changes else ""

    def _rule_count(self) -> str:
        return "known by a solver"


def _no_matrix(consequence: str) -> CombgraphError:
    return CombgraphError(
        f"this family is known by its solver, and not by rules A y <= b. {consequence}."
    )
