"""A form as the rules ``A y <= b`` on its items, with facts that move each respondent's `b`."""

from collections import Counter
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from math import prod
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from adapters.reading.survey import gates, logic
from adapters.reading.survey.evaluation import Columns, Value, holds, holds_for_each
from adapters.reading.survey.forms import NO, YES, Field, Form
from adapters.reading.survey.gates import CONSTANT, OPEN, SHUT, Gate, Literal, Sum
from adapters.reading.survey.logic import Node

Floats = NDArray[np.float64]
_MOST_CASES = 4096


class _NoRule(Exception):
    """A comparison is not settled by which items are on."""


class Question(NamedTuple):
    """A fitted question."""

    field: Field
    columns: list[int]
    gate: Gate
    parents: dict[int, bool]  # the items of its own condition, and whether a yes to each opens it
    facts: list[Node]  # the parts of its own condition that are worked out for each respondent
    waiver: int | None  # the column of the fact that lifts its rules


class System:
    """The columns of a gate are the items and then the facts.

    `only` names some questions that share no rule with the rest, which are then left out.
    """

    def __init__(self, form: Form, only: Collection[str] | None = None) -> None:
        self.form = form
        self.items = [item for f in form for item in f.items.values()]
        self.facts: dict[Node, int] = {}
        self.questions: dict[str, Question] = {}
        self._place = {item: j for j, item in enumerate(self.items)}
        self._algebra = gates.Algebra()
        rows: dict[str, list[Sum]] = {}
        for f in (f for f in form.in_order if f.items and (only is None or f.name in only)):
            try:
                rows[f.name] = self._add(f)
            except gates.TooInvolved:
                rows[f.name] = self._add(replace(f, no_rule="it would take too many rules"))
        listed = [(f.name, row) for f in form for row in rows.get(f.name, ())]
        self.question_of_rule = [name for name, _ in listed]
        entries = [
            (i, j, -w)
            for i, (_, row) in enumerate(listed)
            for j, w in row.items()
            if w and j != CONSTANT
        ]
        row, column, weights = np.array(entries, np.int64).reshape(-1, 3).T
        d = len(self.items)
        whole = sp.csr_array((weights, (row, column)), shape=(len(listed), d + len(self.facts)))
        self.A, self._E = whole[:, :d], whole[:, d:]
        self._constants = np.array([row[CONSTANT] for _, row in listed], float)

    def _add(self, f: Field) -> list[Sum]:
        """Record a question's gate, and return sums that must not be negative."""
        algebra, columns = self._algebra, [self._place[item] for item in f.items.values()]
        question = Question(f, columns, OPEN, {}, [], None)
        parts = logic.conjuncts(f.condition)
        linked = [part for part in parts if not f.no_rule and self.reads_items(part)]
        among_items = algebra.all_of([self._gate(part, True, question) for part in linked])
        if f.waived and linked:
            waiver = self._fact(logic.unread(f"waiver of {f.name}"))
            question = question._replace(waiver=waiver.group)
            among_items = algebra.any_of([among_items, waiver])
        facts = [self._own_fact(part, question) for part in parts if part not in linked]
        gate = algebra.all_of([*facts, among_items])
        # Where a needed fact fails the question is unavailable, so no row has to close it.
        needed = [
            p
            for p in gates.parts_of(gate)
            if any(x.group < len(self.items) for x in gates.literals(p))
        ]
        limits = algebra.sums(gates.Joined(True, tuple(needed)))
        if f.kind == "one":
            capped = any(isinstance(part, Literal) for part in needed)
            limits += [] if capped else [Counter({CONSTANT: 1})]
            rows = [_shifted(limit, dict.fromkeys(columns, -1)) for limit in limits]
            chosen = dict.fromkeys(columns, 1) | {CONSTANT: -1}
            rows += [_shifted(shut, chosen) for shut in algebra.sums(gates.opposite(gate))]
        else:
            rows = [_shifted(limit, {j: -1}) for j in columns for limit in limits]
        self.questions[f.name] = question._replace(gate=gate)
        algebra.opens(gate, columns)
        distinct = {frozenset((j, w) for j, w in row.items() if w): row for row in rows}
        return [row for row in distinct.values() if _least(row) < 0]

    def reads_items(self, node: Node) -> bool:
        """Whether a condition reads a fitted question."""
        return any(self.form.fields[name].items for name in logic.names_in(node))

    def _fact(self, node: Node) -> Literal:
        column = len(self.items) + self.facts.setdefault(node, len(self.facts))
        return Literal(column, frozenset({column}), True)

    def _own_fact(self, node: Node, question: Question) -> Literal:
        question.facts.append(node)
        return self._fact(node)

    def _gate(self, node: Node, wanted: bool, question: Question) -> Gate:
        """The gate that holds where the truth of `node` is as `wanted`."""
        if node.op == "not":
            return self._gate(node.args[0], not wanted, question)
        if self.reads_items(node):
            joined = node.op in ("and", "or")
            if not (joined and logic.references(node)[1:]):
                with suppress(_NoRule):
                    return self._among_items(node, wanted, question)
            if joined:
                every = (node.op == "and") == wanted
                parts = [self._gate(part, wanted, question) for part in node.args]
                return self._algebra.all_of(parts) if every else self._algebra.any_of(parts)
        return self._own_fact(node if wanted else Node("not", (node,)), question)

    def _among_items(self, node: Node, wanted: bool, question: Question) -> Gate:
        cases = [(read, self._cases(read)) for read in logic.references(node)]
        if prod(len(listed) for _, listed in cases) > _MOST_CASES:
            raise _NoRule
        parents: dict[int, bool] = {}
        gate = self._expanded(node, wanted, cases, {}, parents)
        if gate == SHUT:  # It can hold only after a "don't know" or a blank.
            raise _NoRule
        question.parents.update(parents)
        return gate

    def _cases(self, read: Node) -> list[tuple[Value, int | None]]:
        """The values that a field or box can have, and the item that is then on, if one is."""
        f = self.form.fields[read.args[0]]
        if read.op == "box" and read.args[1] in f.items:
            return [(1.0, self._place[f.items[read.args[1]]]), (0.0, None)]
        if read.op == "box" or not f.items or f.kind == "many":
            raise _NoRule
        skipped = [] if self.questions[f.name].gate == OPEN else [("", None)]
        if f.kind == "one":
            return [*((code, self._place[item]) for code, item in f.items.items()), *skipped]
        own = {YES: self._place[f.items[""]], NO: None}
        return [*((c.code, own[c.meaning]) for c in f.choices if c.meaning in own), *skipped]

    def _expanded(
        self,
        node: Node,
        wanted: bool,
        left: list[tuple[Node, list[tuple[Value, int | None]]]],
        given: Mapping[Node, Value],
        parents: dict[int, bool],
    ) -> Gate:
        """Try each value of the first field that is `left`, and join those that end alike."""
        if not left:
            if (truth := holds(node, given)) is None:
                raise _NoRule
            return OPEN if truth == wanted else SHUT
        (read, cases), algebra = left[0], self._algebra
        outcomes: dict[int | str | None, Gate] = {}
        for value, item in cases:
            outcome = self._expanded(node, wanted, left[1:], {**given, read: value}, parents)
            if outcomes.setdefault("" if value == "" else item, outcome) != outcome:
                raise _NoRule  # It tells two kinds of yes apart.
        distinct = list(dict.fromkeys(outcomes.values()))
        if len(distinct) == 1:
            return distinct[0]
        ways = []
        for outcome in (outcome for outcome in distinct if outcome != SHUT):
            states = {state for state in outcomes if outcomes[state] == outcome}
            # Where some states open it outright, the others need not be told from them.
            states |= {state for state in outcomes if outcomes[state] == OPEN}
            ways.append(
                algebra.all_of([self._among(read, states, set(outcomes), parents), outcome])
            )
        return algebra.any_of(ways)

    def _among(
        self,
        read: Node,
        states: set[int | str | None],
        every: set[int | str | None],
        parents: dict[int, bool],
    ) -> Gate:
        """That a field is in one of these states: an item on, None for a no, or "" for skipped."""
        if states == every:
            return OPEN
        if "" in states or (None in states and "" not in every):
            named: dict[int, bool] = {}
            gate = gates.opposite(self._among(read, every - states, every, named))
            parents.update({j: not on for j, on in named.items()})
            return gate
        parent = self.questions[read.args[0]]
        on = frozenset(state for state in states if isinstance(state, int))
        if None not in states:
            parents.update(dict.fromkeys(sorted(on), True))
            return Literal(parent.columns[0] if read.op == "field" else min(on), on, True)
        (j,) = parent.columns
        parents[j] = bool(on)
        no = [] if on else [Literal(j, frozenset({j}), False)]
        return self._algebra.all_of([parent.gate, *no])

    def needed_fields(self) -> list[Field]:
        """The fields from which the facts are worked out, in order."""
        return self.form.behind(name for fact in self.facts for name in logic.names_in(fact))

    def truths(self, seen: Columns, n: int) -> Floats:
        """(n, facts) of 1, 0 and NaN, with no rule waived."""
        truths = np.array([holds_for_each(fact, seen, n) for fact in self.facts])
        truths = truths.reshape(len(self.facts), n).T
        truths[:, self._waivers()] = 0
        return truths

    def _waivers(self) -> list[int]:
        return [q.waiver - len(self.items) for q in self.questions.values() if q.waiver is not None]

    def available(self, truths: Floats) -> NDArray[np.bool_]:
        """(n, items). A question exists unless the facts close it, whatever the answers."""
        table = np.hstack([np.full((len(truths), len(self.items)), np.nan), assumed(truths)])
        for question in self.questions.values():
            table[np.ix_(gates.truth(question.gate, table) == 0, question.columns)] = 0
        return np.isnan(table[:, : len(self.items)])

    def right_sides(self, truths: Floats) -> Floats | None:
        """(n, rules), or None if no rule depends on a fact."""
        return self._constants - (self._E @ assumed(truths).T).T if self._E.nnz else None

    def loosest(self, *, waived: bool = False) -> Floats:
        """The right side that allows every response that some respondent could give."""
        possible = np.ones(len(self.facts))
        possible[self._waivers()] = waived
        return self._constants - self._E.minimum(0) @ possible


def assumed(truths: Floats) -> Floats:
    """Where a fact is unknown its question is kept, so that the answer can be unknown too."""
    return np.nan_to_num(truths, nan=1.0)


def _shifted(total: Sum, weights: Mapping[int, int]) -> Sum:
    shifted = total.copy()
    shifted.update(weights)
    return shifted


def _least(row: Sum) -> int:
    return row[CONSTANT] + sum(min(weight, 0) for j, weight in row.items() if j != CONSTANT)
