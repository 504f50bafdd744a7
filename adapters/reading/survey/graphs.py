"""Between a form and a graph of yes/no questions, as far as a graph can state its conditions."""

from collections.abc import Callable
from dataclasses import replace

import networkx as nx

from adapters.graph_input import is_missing, listed
from adapters.reading.survey import logic
from adapters.reading.survey.codes import codebook
from adapters.reading.survey.forms import NO, UNKNOWN, YES, Choice, Field, Form
from adapters.reading.survey.logic import Node
from adapters.reading.tables import values

# A question and the answer that it must have.
Answer = tuple[str, bool]
# Alternatives, each of which is a set of answers that must all be given.
Ways = frozenset[frozenset[Answer]]
_ALWAYS: Ways = frozenset({frozenset()})
_MOST_WAYS = 256


class _Inexpressible(Exception):
    """A condition is not `and` and `or` over yes/no answers. The message says why."""


def _both(first: Ways, second: Ways) -> Ways:
    if len(first) * len(second) > _MOST_WAYS:
        raise _Inexpressible("it has too many alternatives")
    return frozenset(one | other for one in first for other in second)


def _ways(node: Node, wanted: bool, form: Form) -> Ways:
    if node.op == "not":
        return _ways(node.args[0], not wanted, form)
    if node.op not in ("and", "or"):
        return frozenset({frozenset({_answer(node, wanted, form)})})
    parts = [_ways(part, wanted, form) for part in node.args]
    if (node.op == "or") == wanted:
        return frozenset().union(*parts)
    ways = _ALWAYS
    for part in parts:
        ways = _both(ways, part)
    return ways


def _answer(node: Node, equal: bool, form: Form) -> Answer:
    for part in logic.nodes(node):
        if part.op == "unread":
            raise _Inexpressible(part.args[0])
    for parent in (form.fields[name] for name in logic.names_in(node)):
        if not parent.items or parent.kind == "one":
            raise _Inexpressible(f"{parent.name} is not a yes/no question")
    if (
        node.op != "="
        or node.args[0].op not in ("field", "box")
        or node.args[1].op not in ("text", "number")
    ):
        raise _Inexpressible("it is not a test of a yes/no answer")
    (name, *option), (code,) = node.args[0].args, node.args[1].args
    parent = form.fields[name]
    meanings = {1.0: YES, 0.0: NO} if option else {c.code: c.meaning for c in parent.choices}
    item, meaning = parent.items.get("".join(option)), meanings.get(code)
    if item is None or meaning not in (YES, NO) or list(meanings.values()).count(meaning) > 1:
        raise _Inexpressible(f"{code!r} is not the yes or the no of {name}")
    skipped_too = equal != (meaning == YES) if option else not equal
    if skipped_too and (parent.written or UNKNOWN in meanings.values()):
        raise _Inexpressible(f"it also holds where {item} has no yes or no")
    return item, (meaning == YES) == equal


def _simplest(
    ways: Ways, implied: Callable[[Answer], frozenset[Answer]]
) -> tuple[list[Answer], str]:
    """A condition as its parents, and whether it needs "all" or "any" of them.

    `implied` gives the answers that must be given for an answer's question to have been asked.
    """
    full = {terms.union(*map(implied, terms)) for terms in ways}
    full = {terms for terms in full if len({question for question, _ in terms}) == len(terms)}
    if not full:
        raise _Inexpressible("it can never hold")
    needed = [terms for terms in full if not any(other < terms for other in full)]
    least = [terms.difference(*map(implied, terms)) for terms in needed]
    parents = sorted(frozenset().union(*least))
    if len(least) > 1 and any(len(terms) > 1 for terms in least):
        raise _Inexpressible("it mixes `and` with `or`")
    if len({question for question, _ in parents}) < len(parents):
        raise _Inexpressible("it holds on both answers to one question")
    return parents, "all" if len(least) == 1 else "any"


def as_graph(form: Form) -> tuple[nx.DiGraph, dict[str, str]]:
    """The skip logic among a form's items, and for each item whose edges say less, the reason."""
    G = nx.DiGraph()
    G.add_nodes_from(item for f in form for item in f.items.values())
    implied: dict[str, frozenset[Answer]] = dict.fromkeys(G, frozenset())
    left: dict[str, str] = {}
    for f in (f for f in form.in_order if f.items):
        ways, (parents, how) = _ALWAYS, ([], "all")  # type: Ways, tuple[list[Answer], str]
        for part in sorted(logic.conjuncts(f.condition), key=lambda part: part.op == "or"):
            try:
                more = _both(ways, _ways(part, True, form))
                parents, how = _simplest(more, lambda answer: implied[answer[0]])
                ways = more
            except _Inexpressible as reason:
                left = dict.fromkeys(f.items.values(), str(reason)) | left
        routes = [implied[parent] | {(parent, on)} for parent, on in parents]
        for item in f.items.values() if parents else ():
            G.nodes[item]["needs"] = how
            G.add_edges_from(
                (parent, item, {"on": "yes" if on else "no"}) for parent, on in parents
            )
            implied[item] = (frozenset.union if how == "all" else frozenset.intersection)(*routes)
    return G, {item: left[item] for item in G if item in left}


def fields_of(G: nx.DiGraph) -> Form:
    """The nodes of a graph as yes/no questions, as yet without conditions."""
    fields = {}
    for name, codes in G.nodes(data="codes"):
        stated = (
            Choice(code, (), UNKNOWN if m is None else m) for code, m in (codes or {}).items()
        )
        fields[name] = Field(name, "yes_no", choices=tuple(stated))
    return Form("", fields)


def follow_codes(G: nx.DiGraph, before: Form, after: Form) -> list[tuple[str, str, str]]:
    """Make each edge open on the code that it stands for. Returns those with a strange code."""
    unsettled = []
    for parent, child, edge in G.edges(data=True):
        choices = zip(before.fields[parent].choices, after.fields[parent].choices, strict=False)
        if any({old.meaning, new.meaning} == {YES, NO} for old, new in choices):
            edge["on"] = "yes" if opens_on_no(edge) else "no"
        if code := edge.pop("code", None):
            meaning = codebook(after.fields[parent]).get(code)
            if meaning in (YES, NO):
                edge["on"] = "yes" if meaning == YES else "no"
            elif code not in ("0", "1"):
                unsettled.append((parent, child, code))
    return unsettled


def opens_on_no(edge: dict[str, object]) -> bool:
    """Whether an edge opens its question on a no."""
    return not is_missing(edge.get("on")) and values.code(str(edge["on"])) in values.NO


def with_conditions(form: Form, G: nx.DiGraph) -> Form:
    """The questions of `fields_of`, with the conditions that the edges state."""
    fields = []
    for f in form:
        tests, words = [], []
        for name, _, edge in G.in_edges(f.name, data=True):
            parent, meaning = form.fields[name], NO if opens_on_no(edge) else YES
            codes = (Node("text", (c.code,)) for c in parent.choices if c.meaning == meaning)
            tests.append(Node("or", tuple(Node("=", (parent.node, code)) for code in codes)))
            words.append(f"{name} is {'yes' if meaning else 'no'}")
        word = (
            "or" if tests and str(G.nodes[f.name].get("needs")).strip().lower() == "any" else "and"
        )
        written = (listed(words, word),) if words else ()
        fields.append(replace(f, condition=Node(word, tuple(tests)), written=written))
    return form.having(fields)
