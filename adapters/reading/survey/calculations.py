"""A calculated field that an export lacks is worked out in the conditions that read it."""

from collections.abc import Collection
from dataclasses import replace

from adapters.reading.survey import logic
from adapters.reading.survey.binding import with_all_names
from adapters.reading.survey.forms import Form
from adapters.reading.survey.logic import Node

_MOST_NODES = 200  # which also keeps a chain of calculations from nesting without end


def written_in(form: Form, exported: Collection[Node]) -> Form:
    """The form with each such field's calculation in place of its name.

    Going down the form, a calculation takes in only those above it, so none can hold itself.
    """
    formulas: dict[Node, Node] = {}

    def expanded(tree: Node) -> Node:
        return logic.rewritten(tree, lambda node: formulas.get(node, node))

    for f in form:
        if f.calculation is None or f.node in exported:
            continue
        tree = f.calculation
        if f.written:
            tree = Node("if", (f.condition, tree, Node("text", ("",))))
        tree = expanded(tree)
        short = len(list(logic.nodes(tree))) <= _MOST_NODES
        local = all(len(node.args) == 1 + (node.op == "box") for node in logic.references(tree))
        if short and local and f.name not in logic.names_in(tree):
            formulas[f.node] = tree
    if not formulas:
        return form
    return with_all_names(form.having(replace(f, condition=expanded(f.condition)) for f in form))
