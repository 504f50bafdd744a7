"""What every kind of block offers, and the values that it takes and gives."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
import scipy.sparse as sp

from combgraph import verification
from combgraph._base.arrays import Bools, Floats, Ints
from combgraph.blocks.common.importance import Effort, Estimate
from combgraph.blocks.common.system import System


@dataclass(frozen=True)
class Bounded:
    """``lower <= matrix @ y[items] <= upper`` over the open items, in some observations.

    An item that is not open in an observation is left out there: the bounds already allow for it.
    """

    observations: Ints  # rows of the plan
    items: Ints  # (k,) columns of A
    rows: Ints  # (r,) values of `Plan.row_of_rule`
    matrix: sp.csr_array  # (r, k)
    lower: Floats  # (observations, r), -inf where it cannot bind
    upper: Floats  # (observations, r), inf where it cannot bind
    component: Ints  # (k,), numbered from 0

    def inequalities(self) -> tuple[sp.csr_array, Floats]:
        """The first observation's rules as ``A y <= b``."""
        return System(self.items, self.matrix, self.lower[0], self.upper[0]).inequalities()


@dataclass(frozen=True)
class Block(Bounded):
    """Rules that a kind has recognised, with whatever `detail` it keeps about them."""

    kind: "BlockKind"
    detail: Any = None


@dataclass(frozen=True)
class Candidate(Bounded):
    """Rules that no kind has taken yet."""

    component_of_row: Ints
    rule_names: Callable[[Ints], list[str]]  # of some values of `rows`
    item_names: Callable[[Ints], list[str]]
    declared: str | None  # the user's proof of integrality

    def throughout(self, row_passes: Bools, item_passes: Bools) -> Bools:
        """Whether each component's rows and items all pass."""
        passes = np.ones(self.component_of_row.max() + 1, bool)
        passes[self.component_of_row[~row_passes]] = passes[self.component[~item_passes]] = False
        return passes

    def only(self, chosen: Bools) -> "Candidate":
        """Some components, numbered afresh."""
        if chosen.all():
            return self
        rows, items = chosen[self.component_of_row], chosen[self.component]
        number = np.cumsum(chosen) - 1
        return replace(
            self,
            items=self.items[items],
            rows=self.rows[rows],
            matrix=self.matrix[rows][:, items],
            lower=self.lower[:, rows],
            upper=self.upper[:, rows],
            component=number[self.component[items]],
            component_of_row=number[self.component_of_row[rows]],
        )

    def taken_by(self, kind: "BlockKind", detail: Any = None) -> Block:
        """The same rules as a block."""
        bounds = self.matrix, self.lower, self.upper
        return Block(
            self.observations, self.items, self.rows, *bounds, self.component, kind, detail
        )

    def names_of_inequalities(self) -> list[str]:
        """A name for each row of `inequalities`."""
        binding = (self.rows[np.isfinite(bound[0])] for bound in (self.upper, self.lower))
        return self.rule_names(np.concatenate(list(binding)))

    @cached_property
    def integrality(self) -> verification.Verdict:
        """Whether the first observation's polytope is integral. The search may take seconds."""
        items, rules = self.item_names(self.items), self.names_of_inequalities()
        A, b = self.inequalities()
        return verification.integrality(A, b, declared=self.declared, items=items, rules=rules)


@dataclass(frozen=True)
class Plan:
    """The blocks of a set of rules. A plan with one row holds for any number of observations.

    In each row, an item is forced on, forced off (or unavailable), or open. An open item is
    in at most one block; if it is in none it is `free`, and is on where its utility is positive.
    """

    open: Bools  # (n, d)
    forced_on: Bools  # (n, d)
    free: Bools  # (n, d)
    blocks: tuple[Block, ...]
    row_of_rule: Ints  # (m,); rules that share a left side, as an equality's two do, share a row
    written: bool = True  # False where only a solver knows the rules

    @property
    def n(self) -> int:
        """The number of rows."""
        return len(self.open)

    def require_exact(self) -> None:
        """Raise unless every block can be sampled exactly."""
        for block in self.blocks:
            block.kind.require_exact(block)

    def observations_of(self, block: Block, n: int) -> Ints:
        """The observations, out of n, in which a block holds."""
        return block.observations if self.n == n else np.arange(n)


class Scope(Enum):
    """How much one block of a kind holds."""

    MANY_COMPONENTS = auto()
    ONE_COMPONENT = auto()
    # One component, with all its items open and the same bounds in all its observations.
    ONE_SITUATION = auto()


class Placement(NamedTuple):
    """Where a data set's cells are, and what is known of them."""

    plan: Plan
    cell_of: Ints  # (n, d), negative where there is no cell
    on: Bools  # by cell: a feasible response
    certain: Bools  # by cell: whether that entry can never change


class Job(NamedTuple):
    """A sweep's module, by name, and its structure for some cells. `latent` says what it offers."""

    kernel: str
    structure: Any
    prices: sp.csr_array | None = None
    sweeps_every: int = 1  # A fit calls ``refresh`` in the other iterations, or in all for 0.
    adapts: bool = False  # whether it learns while ``state.adapting[0]`` is set


class Template(NamedTuple):
    """The likelihood of some like components given their quantiles; see `blocks.quantiles`."""

    operations: Ints  # (count, 5): kind, two inputs, side and depth
    truths: Ints  # the possible true responses, as bits
    results: Ints  # for each, the operation that gives its log chance


class Cases(NamedTuple):
    """Components that share a template."""

    template: Template
    cells: Ints  # (components, items)


class Tied(Protocol):
    """The cells of a data set that the blocks of one kind tie together."""

    @property
    def cell(self) -> Ints:
        """The cells that it sweeps. Its blocks' other cells are free, unless they are `fixed`."""

    @property
    def fixed(self) -> Ints:
        """The cells that are the same in every feasible response."""

    def jobs(self) -> list[Job]:
        """The sweeps of its utilities, split so that threads can share them."""

    def by_quantiles(self, per_item: bool) -> "tuple[list[Cases], Tied]":
        """The components whose quantiles a fit had better hold, and the rest.

        `per_item` says whether items have coefficients of their own, which may be weakly informed.
        """

    def equalities(self) -> Iterator[tuple[sp.csr_array, Ints]]:
        """Independent rows whose value no feasible response changes, each set with its cells."""


class Piece(Protocol):
    """Some items of one observation, ready to be solved for many utilities."""

    @property
    def columns(self) -> Ints:
        """Where each item's utility is."""

    @property
    def planes(self) -> int:
        """How many thresholds it gives each item; with none, outcomes have to be counted."""

    def respond(self, utilities: Floats, on: Bools, thresholds: Floats) -> bool:
        """Fill in the items' responses, and thresholds if there are rows for them, if feasible."""

    def single_places(self, k: int) -> list[sp.csr_array]:
        """For each plane after the first, the (sets, k columns) whose thresholds it holds."""

    def cost(self) -> float:
        """The rough time for one response, in units of that for an edge of a small matching."""


class Rules(NamedTuple):
    """``lower <= matrix @ y <= upper`` over some open items of one observation of a block."""

    block: Block
    items: Ints
    matrix: sp.csr_array
    lower: Floats
    upper: Floats


class BlockKind(Protocol):
    """All that depends on the structure of a block. A kind that lacks an ability raises."""

    name: str
    scope: Scope
    calls_solver: bool  # in every sweep, which is far slower than a kernel of its own

    def recognise(self, candidate: Candidate) -> Block | None:
        """Take a candidate of this kind's scope, or some of its components, or nothing."""

    def require_exact(self, block: Block) -> None:
        """Raise if the block's utilities cannot be sampled exactly."""

    def is_integral(self, block: Block) -> bool:
        """Whether dual variables certify every best response, as the paper's methods need."""

    def solve(self, block: Block, plan: Plan, observations: Ints, utilities: Floats) -> Bools:
        """The best responses to (observations, the block's items) utilities; off where not open."""

    def tie(self, blocks: Sequence[Block], placement: Placement) -> Tied:
        """Lay all of a data set's blocks of this kind over its cells, to sweep their utilities."""

    def pieces(self, block: Block, plan: Plan, observation: int, columns: Ints) -> Iterator[Piece]:
        """Solvers for a prediction in one observation. `columns` places the block's items."""

    def chance_of(self, y: Bools, rules: Rules, effort: Effort) -> Estimate:
        """The probability of the cone of utilities for which `y` is best."""
