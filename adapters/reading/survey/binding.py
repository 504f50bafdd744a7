"""Tie a condition's names to fields and its constants to choices, so that it can be worked out."""

import operator
from collections.abc import Collection
from dataclasses import replace
from functools import partial

import networkx as nx

from adapters.reading.survey import evaluation, logic
from adapters.reading.survey.codes import codebook
from adapters.reading.survey.forms import NO, YES, Field, Form
from adapters.reading.survey.logic import Node
from adapters.reading.tables import values
from adapters.reading.tables.grids import cell_text

_ONE, _ZERO = Node("number", (1.0,)), Node("number", (0.0,))
_COMPARISONS = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_ARITHMETIC = (*logic.ORDERINGS, "+", "negative", "*", "/", "div", "mod", "pow")


def with_all_names(form: Form) -> Form:
    """The form with a field for each name that its conditions read, spelled one way."""
    fields = {f.name.casefold(): f.name for f in form} | {f.name: f.name for f in form}

    def respelled(node: Node) -> Node:
        if node.op not in ("field", "box"):
            return node
        name = fields.get(node.args[0]) or fields.get(node.args[0].casefold(), node.args[0])
        return Node(node.op, (name, *node.args[1:]))

    form = form.having(replace(f, condition=logic.rewritten(f.condition, respelled)) for f in form)
    read = dict.fromkeys(name for f in form for name in logic.names_in(f.condition))
    return _without_circles(form.having(Field(n, "system") for n in read if n not in form.fields))


def _without_circles(form: Form) -> Form:
    """A field may stay open once it is filled in. A circle of yes/no questions is a mistake."""
    place, fields = {name: k for k, name in enumerate(form.fields)}, []
    for circle in nx.strongly_connected_components(form.dependence):
        if len(circle) > 1 and all(form.fields[name].kind == "yes_no" for name in circle):
            continue
        for f in (form.fields[name] for name in circle):
            later = {name for name in circle if place[name] >= place[f.name]}
            fields.append(replace(f, condition=logic.rewritten(f.condition, partial(_cut, later))))
    return form.having(fields)


def _cut(names: Collection[str], node: Node) -> Node:
    circular = node.op in ("field", "box") and node.args[0] in names
    return logic.unread("it depends on its own answer") if circular else node


def bound(form: Form, exported: Collection[Node] | None, warnings: list[str]) -> Form:
    """The form with conditions that `evaluation` can work out, and "unread" where it cannot.

    `exported` holds the fields and boxes that have values, or is None if all do.
    """

    def present(node: Node) -> Node:
        if exported is None or node.op not in ("field", "box") or node in exported:
            return node
        name = (
            form.option_name(form.fields[node.args[0]], node.args[1])
            if node.args[1:]
            else node.args[0]
        )
        return logic.unread(f"{name} is not in the answers")

    fields, numeric = [], set()
    for f in form:
        binder = _Binder(form)
        condition = logic.rewritten(logic.rewritten(f.condition, binder), present)
        fields.append(replace(f, condition=condition))
        numeric |= binder.numeric
        if binder.strangers and f.items:
            name, code = binder.strangers[0]
            warnings.append(
                f"The condition of {f.name} compares {name} with {code!r}, which is none of its "
                f"choices, and so never matches. If it did in the survey, correct {form.name}."
            )
    return form.having(
        replace(f, kind="number") if f.name in numeric and f.kind == "text" else f for f in fields
    )


class _Binder:
    """Rewrites one node, whose operands have been rewritten."""

    def __init__(self, form: Form) -> None:
        self.form = form
        self.numeric: set[str] = set()
        self.strangers: list[tuple[str, str]] = []

    def __call__(self, node: Node) -> Node:
        if node.op == "box":
            question = self.form.fields[node.args[0]]
            if question.kind != "many":
                return logic.unread(f"{question.name} is not a checkbox")
            return self._box(question, Node("text", node.args[1:]))
        if node.op in logic.LEAVES:
            return node
        if not evaluation.is_known(node):
            return logic.unread(f"the function {node.op[:40]}() cannot be worked out")
        if node.op == "datediff" and Node("text", ("today",)) in node.args:
            return logic.unread("it depends on the day on which the form was open")
        if node.op in _ARITHMETIC:
            self.numeric.update(part.args[0] for part in node.args if part.op == "field")
        if node.op == "count-selected" and (many := self._many(node.args[0])):
            return Node("+", (_ZERO, *(many.box(choice.code) for choice in many.choices)))
        if node.op == "selected" and node.args[1].op in ("text", "number"):
            return self._selected(*node.args)
        return self._compared(node) if node.op in _COMPARISONS else node

    def _field(self, node: Node) -> Field | None:
        return self.form.fields[node.args[0]] if node.op == "field" else None

    def _many(self, node: Node) -> Field | None:
        question = self._field(node)
        return question if question and question.kind == "many" else None

    def _codes(self, question: Field, constant: Node) -> list[str]:
        """The choices that a constant names: by code, or else by label or by meaning."""
        text = cell_text(constant.args[0])
        spelled, choices = values.code(text), question.choices
        meaning = codebook(question).get(spelled) if question.kind == "yes_no" else None
        codes = (
            [c.code for c in choices if c.code == text]
            or [c.code for c in choices if values.code(c.code) == spelled]
            or [c.code for c in choices if spelled in map(values.code, c.labels)]
            or [c.code for c in choices if meaning in (YES, NO) and c.meaning == meaning]
        )
        if not codes and question.kind != "system":
            self.strangers.append((question.name, text))
        return codes or [text]

    def _box(self, question: Field, constant: Node) -> Node:
        code = self._codes(question, constant)[0]
        return question.box(code) if any(c.code == code for c in question.choices) else _ZERO

    def _selected(self, chosen: Node, constant: Node) -> Node:
        question = self._field(chosen)
        if question is None or not question.choices or constant.args == ("",):
            return Node("selected", (chosen, constant))
        if question.kind == "many":
            return Node("=", (self._box(question, constant), _ONE))
        return self._compared(Node("=", (chosen, constant)))

    def _compared(self, node: Node) -> Node:
        flipped = node.args[0].op in ("text", "number")
        subject, constant = node.args[::-1] if flipped else node.args
        if constant.op not in ("text", "number"):
            return node
        number = values.number(cell_text(constant.args[0]))
        if subject.op == "+" and number is not None and _counts_boxes(subject):
            counts = range(len(subject.args))
            pairs = ((number, k) if flipped else (k, number) for k in counts)
            none, *some = (_COMPARISONS[node.op](*pair) for pair in pairs)
            if set(some) == {not none}:  # It asks only whether anything is ticked.
                return _ticked(subject.args[1:], not none)
        if subject.op == "box" and number is not None and node.op not in logic.ORDERINGS:
            test = Node("=", (subject, Node("number", (number,))))
            return test if node.op == "=" else Node("not", (test,))
        question = self._field(subject)
        if question is None or node.op in logic.ORDERINGS:
            return node
        if question.kind == "many":
            boxes = [question.box(choice.code) for choice in question.choices]
            test = _ticked(boxes, False)
            if constant.args != ("",):
                codes = cell_text(constant.args[0]).split()
                on = [self._box(question, Node("text", (code,))) for code in codes]
                others = _ticked([box for box in boxes if box not in on], False)
                test = Node("and", (*(Node("=", (box, _ONE)) for box in on), others))
        elif question.choices and constant.args != ("",):
            tests = [
                Node("=", (subject, Node("text", (c,)))) for c in self._codes(question, constant)
            ]
            test = tests[0] if len(tests) == 1 else Node("or", tuple(tests))
        elif number is not None and (self.form.platform == "redcap" or constant.op == "number"):
            test = Node("=", (subject, Node("number", (number,))))  # REDCap's '1.0' equals its '1'
        else:
            return node
        return test if node.op == "=" else Node("not", (test,))


def _counts_boxes(total: Node) -> bool:
    return total.args[0] == _ZERO and all(part.op == "box" for part in total.args[1:])


def _ticked(boxes: Collection[Node], any_is: bool) -> Node:
    some = Node("or", tuple(Node("=", (box, _ONE)) for box in boxes))
    return some if any_is else Node("not", (some,))
