"""The rules that every response keeps, with the labels that tie them to a user's graph."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import networkx as nx
import numpy as np
import pandas as pd
import scipy.sparse as sp

from combgraph._base.arguments import finite_numbers
from combgraph._base.arrays import Bools, Floats, frozen
from combgraph._base.display import card
from combgraph._base.observations import as_index
from combgraph._base.wording import counted
from combgraph.constraints import decoding, inequalities, item_variables
from combgraph.constraints.by_label import item_numbers, read_available
from combgraph.constraints.encoding import Encoder
from combgraph.constraints.families import Recipe, rebuild
from combgraph.constraints.feasibility import Responses, require_enough_items
from combgraph.constraints.items import Items, On, Roles
from combgraph.constraints.right_sides import read_right_sides
from combgraph.errors import CombgraphError, first_few

if TYPE_CHECKING:
    from combgraph.blocks.common.protocol import Plan
    from combgraph.verification import VerificationReport


class Constraints:
    """The rules ``A y <= b`` on a response `y` of zeros and ones.

    `A` is dense or sparse, with a column for each item. ``A_eq y == b_eq`` adds the rows `A_eq`
    and then ``-A_eq``. `items` labels the columns, and `rules` names the rows of `A` and then
    of `A_eq`. If the items are the nodes or edges of `graph`, its attributes become variables
    for formulas; `on` says which, where that is not plain. `roles` names the first and second
    end of every edge. `declared_integral` cites a proof that the polytope is integral.

    The result holds ``.A`` (sparse, with each equality as two rows), ``.b``, ``.items``,
    ``.rules``, ``.roles`` and ``.graph``, a frozen copy. ``first & second`` has both sets of rules.

    A family can subclass this, and override `read_response`, `right_side`, `explain` and
    `for_observations`.
    """

    written = True  # whether `written_rules` are all the rules
    recipe: Recipe | None = None
    ready: Any = None  # the family's `item_variables.Ready`, if it works variables out on demand

    def __init__(
        self,
        A: Any,
        b: Any,
        *,
        A_eq: Any = None,
        b_eq: Any = None,
        items: Iterable[Hashable] | None = None,
        graph: nx.Graph | None = None,
        on: On = None,
        rules: Iterable[str] | None = None,
        roles: Sequence[str] | None = None,
        declared_integral: str | None = None,
    ) -> None:
        if items is None and isinstance(A, pd.DataFrame):
            items = A.columns
        upper, limits = inequalities.read_rows(A, b)
        equal, totals = inequalities.read_rows(A_eq, b_eq, "_eq")
        widths = [part.shape[1] for part in (upper, equal) if part is not None]
        if len(set(widths)) > 1:
            raise CombgraphError(
                f"A has {widths[0]} columns and A_eq has {widths[1]}; give both one for each item."
            )
        self._items = Items(items, widths[0] if widths else None, graph, on)
        none = sp.csr_array((0, len(self._items)))
        parts = [none if upper is None else upper, *(() if equal is None else (equal, -equal))]
        matrix = sp.vstack(parts, format="csr") if len(parts) > 1 else parts[0]
        matrix.data.flags.writeable = False
        self.written_rules: sp.csr_array = matrix  # `A`, which has no rows if it is not `written`
        self.b: Floats = frozen(np.concatenate([limits, totals, 0 - totals]))
        self.items: tuple[Any, ...] = self._items.labels
        self.graph: Any = self._items.graph
        self.on: On = self._items.on
        self.rules: tuple[str, ...] = inequalities.rule_names(rules, len(limits), len(totals))
        self.roles: Roles = self._items.checked_roles(roles)
        if not (
            declared_integral is None or (isinstance(declared_integral, str) and declared_integral)
        ):
            raise CombgraphError("declared_integral must be a sentence that cites the proof.")
        self.declared_integral = declared_integral

    @staticmethod
    def from_solver(
        solve: Callable[[Floats], Any],
        items: Iterable[Hashable] | int | None = None,
        graph: nx.Graph | None = None,
        *,
        on: On = None,
        roles: Sequence[str] | None = None,
        drop_unavailable: bool = False,
        exchanges: Callable[[Bools], Iterable[Iterable[int]]] | None = None,
    ) -> "Constraints":
        """The family of all the responses that `solve` can return.

        It has no ``A``, so it takes no ``b=`` or ``&``, and its fits have no ``log_likelihood``.
        A saved fit holds no code: give the solver again, to ``cg.load(path, solver=solve)``.

        Parameters
        ----------
        solve
            Takes ``(d,)`` utilities of any sign, and returns the 0/1 vector of greatest total
            utility among the family's responses. It must be exact. It is called by one thread at
            a time.
        items
            A label for each utility, in their order, or the number of them.
        graph, on, roles
            As for `Constraints`.
        drop_unavailable
            An item that is not available gets a utility so low that the solver avoids it if it
            can. Where it cannot, that is an error; with this, the item is left out of the answer.
        exchanges
            Only for speed. Takes a response, and gives the smallest sets of positions that can be
            switched together to reach another response. Without it, warm-up learns such sets.

        Examples
        --------
        >>> import combgraph as cg
        >>> two = cg.Constraints.from_solver(lambda u: u.argsort().argsort() >= 2, list("abcd"))
        >>> two.is_feasible([{"a", "d"}, {"a"}])
        array([ True, False])
        """
        from combgraph.constraints.from_solver import FromSolver

        if not callable(solve):
            raise CombgraphError(
                f"solve is a {type(solve).__name__}; give a function from utilities to a response."
            )
        return FromSolver(solve, items, graph, on, roles, drop_unavailable, exchanges)

    @property
    def A(self) -> sp.csr_array:
        """The left side of the rules: (rules, items), with each equality as two rows."""
        return self.written_rules

    def __setattr__(self, name: str, value: Any) -> None:
        if name in vars(self) or name == "A":
            raise AttributeError(f"Constraints cannot be changed; build new ones to alter {name}.")
        super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, Any]:
        cached = "_default_plan", "_graph_variables", "_family_variables"
        return {name: value for name, value in vars(self).items() if name not in cached}

    def read_response(self, response: Any) -> Any:
        """Hook: rewrite one response in a family's own form, such as a route's list of nodes.

        Return the labels that are on, a dict from label to value, or a graph. Return a response
        that already has one of those forms unchanged.
        """
        return response

    def right_side(self, value: Any) -> Floats:
        """Hook: the (m,) right side that one entry of a ``b=`` column stands for."""
        side = np.atleast_1d(finite_numbers(value, "b"))
        if side.shape != self.b.shape:
            raise CombgraphError(
                f"b has {side.size} numbers; give one for each of {len(self.b)} rules."
            )
        return side

    def for_observations(self, data: pd.DataFrame) -> tuple[Bools | None, Floats | None]:
        """Hook: the (n, d) `available` and the (n, m) `b` that follow from each row of `data`.

        Either is None where the family has nothing to say. A model asks when it is given no
        ``available=``, and a prediction whenever the data are new or changed.
        """
        return None, None

    @property
    def _reads_data(self) -> bool:
        return type(self).for_observations is not Constraints.for_observations

    def explain(self, rule: int, y: Floats, limit: float) -> str:
        """Hook: say how response `y` (NaN where unknown) breaks row `rule`, whose b is `limit`."""
        row = self.A[[rule]]
        facts = (
            f"{self.item_names[j]} is {'on' if y[j] else 'off'}"
            for j, weight in zip(row.indices, row.data, strict=True)
            if y[j] == (weight > 0)
        )
        return f'"{self.rules[rule]}" is broken: {first_few(facts) or f"its limit is {limit:g}"}'

    def _unwritten_fault(self, on: Bools, unknown: Bools, exists: Bools) -> str:
        """What is wrong with one response beyond the written rules, or nothing."""
        return ""

    @property
    def item_names(self) -> tuple[str, ...]:
        """A different string for each item, for coordinates, tables and files."""
        return self._items.names

    @property
    def has_units(self) -> bool:
        """Whether an edge is split into interchangeable items, which must share one mean."""
        return bool(self._items.units)

    def item_table(self) -> pd.DataFrame:
        """A row for each item, and a column for each variable that a formula may use."""
        return self._graph_variables.table()

    def adds_variables(self) -> bool:
        """Hook: whether `item_table` may differ from what the graph gives. If not, it is spared."""
        return type(self).item_table is not Constraints.item_table

    @cached_property
    def _graph_variables(self) -> item_variables.GraphVariables:
        return item_variables.GraphVariables(self._items, self.roles)

    @cached_property
    def _family_variables(self) -> dict[str, pd.Series]:
        """The columns that a family added to `item_table`, or changed."""
        if not self.adds_variables():
            return {}
        own, usual = self.item_table(), Constraints.item_table(self)
        return {k: own[k] for k in own if k not in usual or not own[k].equals(usual[k])}

    def incidence(self) -> tuple[list[Hashable], sp.csr_array]:
        """The nodes, and a (nodes, items) matrix with 1 where an item is or touches the node."""
        d = len(self.items)
        if self.on is None:
            return list(self.items), sp.eye_array(d, format="csr")
        ends = self._items.ends
        places = ends.ravel(), np.tile(np.arange(d), len(ends))
        touches = sp.csr_array((np.ones(ends.size), places), shape=(len(self.graph), d))
        return list(self.graph), touches.minimum(1)

    @property
    def _encoder(self) -> Encoder:
        return Encoder(self._items, self.roles, self.read_response)

    def encode(self, responses: Any, *, observations: Iterable[Any] | None = None) -> Floats:
        """The responses as an (n, d) array of 0, 1, and NaN for unknown.

        Give an array, a DataFrame with a column for each item, a table of (time, u, v) with a row
        for each edge that is on, or a list, dict or Series of single responses. Each of those is a
        graph, the labels that are on, a dict from label to value, a form of the family's own, or
        None if all of it is unknown. Labelled responses are put in the order of `observations`.
        """
        return self._encoder.encode(responses, observations)

    def observation_labels(self, responses: Any) -> pd.Index | None:
        """The labels of the observations, if the responses are a table or dict that has them."""
        return self._encoder.labels(responses)

    def decode(
        self, Y: Any, *, form: Literal["labels", "graph", "dict", "frame"] = "labels"
    ) -> Any:
        """Each row of `Y` as its edge list or node set, a graph or a dict; or all as a DataFrame.

        One response of shape (d,) gives one result in place of a list.
        """
        decoded = decoding.decode(self._items, self.encode(Y), form)
        single = form != "frame" and len(decoded) == 1 and np.shape(Y) == (len(self.items),)
        return decoded[0] if single else decoded

    def right_sides(self, b: Any = None, data: pd.DataFrame | None = None) -> Floats:
        """The right side as a (1, m) or (n, m) array.

        `b` is None for the default, an array, the name of a column of `data` (or a tuple of names),
        or a list of such a column's entries. `right_side` reads each entry.
        """
        if b is None:
            return self.b[None]
        return read_right_sides(b, data, self.rules, self.right_side)

    def is_feasible(self, Y: Any, *, b: Any = None, available: Any = None) -> Bools:
        """One bool for each response: whether it keeps the rules, or can if it has unknowns."""
        return Responses.of(self, self.encode(Y), b, available).feasible()

    def violations(
        self,
        Y: Any,
        *,
        b: Any = None,
        available: Any = None,
        observations: Iterable[Any] | None = None,
    ) -> list[str]:
        """A sentence for each broken rule, which names the observation unless it is a lone one."""
        labels = self.observation_labels(Y) if observations is None else as_index(observations)
        return Responses.of(self, self.encode(Y, observations=labels), b, available).sentences(
            labels
        )

    def plan(self, b: Any = None, available: Any = None) -> "Plan":
        """The rules split into blocks by structure, as the solvers and samplers use them."""
        if b is None and available is None:
            return self._default_plan
        sides, marks = self.right_sides(b), read_available(available, self)
        if marks is not None:
            require_enough_items(self, sides, marks)
        return self._make_plan(sides, marks)

    @cached_property
    def _default_plan(self) -> "Plan":
        return self._make_plan(self.right_sides(), None)

    def _make_plan(self, sides: Floats, marks: Bools | None) -> "Plan":
        from combgraph.blocks.splitting import make_plan

        # A proof of integrality is for one right side. Unavailable items only select a face.
        proof = self.declared_integral if (sides == self.b).all() else None
        return make_plan(self.A, sides, marks, declared=proof, items=self.items, rules=self.rules)

    def solve(self, utilities: Any, *, b: Any = None, available: Any = None) -> Any:
        """The feasible response of greatest total utility, as 0/1 in the shape (d,) or (n, d).

        A Series, or a DataFrame's columns, is matched to the items by label.
        """
        from combgraph.blocks.solving import solve

        values, d = item_numbers(utilities, "utilities", self), len(self.items)
        if values.ndim not in (1, 2) or values.shape[-1] != d:
            raise CombgraphError(f"utilities has shape {values.shape}; give ({d},) or (n, {d}).")
        batch, plan = np.atleast_2d(values), self.plan(b, available)
        if plan.n not in (1, len(batch)):
            raise CombgraphError(
                f"b or available has {plan.n} rows and utilities {len(batch)}; make them equal."
            )
        return solve(plan, batch).astype(np.int64).reshape(values.shape)

    def verify(self, *, time_limit: float = 10.0) -> "VerificationReport":
        """Whether `A` is totally unimodular and the polytope integral, and why."""
        from combgraph.verification import verify

        return verify(
            self.A,
            self.b,
            items=self.items,
            rules=self.rules,
            declared=self.declared_integral,
            time_limit=time_limit,
        )

    def on_graph(self, graph: nx.Graph) -> "Constraints":
        """The same family, with the same options, on another graph."""
        if self.recipe is None:
            raise CombgraphError(
                "these constraints were not made by one adapter, so they cannot move to a new "
                "graph. Build them in a function of the graph, decorated with @cg.family."
            )
        return rebuild(*self.recipe, graph)

    def __and__(self, other: "Constraints") -> "Constraints":
        """Both sets of rules. Items are matched by label, or by position if one side has none."""
        return Both(self, other) if isinstance(other, Constraints) else NotImplemented

    def __repr__(self) -> str:
        name = f"{self.recipe.name}: " if self.recipe else ""
        items = counted(len(self.items), self.on[:-1] if self.on and not self.has_units else "item")
        roles = f", roles {' and '.join(self.roles)}" if self.roles else ""
        return f"<Constraints {name}{items}, {self._rule_count()}{roles}>"

    def _rule_count(self) -> str:
        return counted(len(self.b), "rule")

    def _repr_html_(self) -> str:
        def some(things: Sequence[Any], count: int) -> str:
            return f"{count:,}: {'; '.join(things)}{'; ...' if count > len(things) else ''}"

        facts = {
            "items": some([self._items.spell(label) for label in self.items[:5]], len(self.items)),
            "rules": some(self.rules[:3], len(self.rules)) if self.written else self._rule_count(),
            "roles": self.roles and ", ".join(self.roles),
            "declared integral": self.declared_integral,
        }
        title = f"Constraints: {self.recipe.name}" if self.recipe else "Constraints"
        return card(title, {name: fact for name, fact in facts.items() if fact})


class Both(Constraints):
    """The rows of `first`, then those of `second`. Each keeps its forms, variables and words."""

    def __init__(self, first: Constraints, second: Constraints) -> None:
        # The part with the graph, or else with labels, says what the items are called.
        lead = max(
            first,
            second,
            key=lambda part: (part.on == "edges", bool(part.on), part._items.labelled),
        )
        in_lead = [part._items.columns_in(lead._items) for part in (first, second)]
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

    @property
    def _reads_data(self) -> bool:
        return any(part._reads_data for part in self._parts)

    def for_observations(self, data: pd.DataFrame) -> tuple[Bools | None, Floats | None]:
        """What both parts leave available, and the right side of each."""
        n, available, sides = len(data), None, []
        for part, columns in zip(self._parts, self._columns, strict=True):
            marks, own = part.for_observations(data)
            sides.append(own)
            if marks is not None:
                available = marks[:, np.argsort(columns)] & (available is None or available)
        if all(own is None for own in sides):
            return available, None
        return available, np.hstack(
            [
                np.tile(part.right_sides(), (n, 1)) if own is None else own
                for part, own in zip(self._parts, sides, strict=True)
            ]
        )

    def explain(self, rule: int, y: Floats, limit: float) -> str:
        """The words of the part that the rule came from."""
        k = int(rule >= len(self._parts[0].b))
        part = self._parts[k]
        if type(part).explain is Constraints.explain:
            return super().explain(rule, y, limit)
        return part.explain(rule - k * len(self._parts[0].b), y[self._columns[k]], limit)

    def item_table(self) -> pd.DataFrame:
        """The variables of both parts; the one with the graph wins where both have one."""
        tables = [
            part.item_table().set_axis(columns).sort_index()
            for part, columns in zip(self._parts, self._columns, strict=True)
        ]
        table = pd.concat([super().item_table(), *tables], axis=1)
        return table.loc[:, ~table.columns.duplicated()].reset_index(drop=True)
