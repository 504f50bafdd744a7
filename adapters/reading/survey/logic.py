"""Parse the conditions of XLSForm and REDCap into trees. Their text is matched, and never run."""

import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

DEEPEST, LONGEST = 30, 20_000
_TALLEST = 100


class Node(NamedTuple):
    """An operator or a function with its operands, or one of the `LEAVES` with its plain values.

    A "field" holds a name, and a "box" the name and one option's code. In REDCap either may end
    with an event. What is "unread" holds the reason.
    """

    op: str
    args: tuple[Any, ...] = ()


LEAVES = ("text", "number", "field", "box", "unread")
ALWAYS = Node("and")
ORDERINGS = ("<", "<=", ">", ">=")
_SPELLINGS = {"==": "=", "<>": "!=", "&&": "and", "||": "or"}
# From the loosest binding to the tightest, below `or` and `and`.
_LEVELS = (("=", "!="), ORDERINGS, ("+", "-"), ("*", "/", "div", "mod"))
_SHARED = (
    r"""(?P<text>'[^']*'|"[^"]*")|(?P<number>[0-9]+\.?[0-9]*|\.[0-9]+)|"""
    r"\$\{\s*(?P<named>[^{}\s]+)\s*\}|(?P<bracketed>(?:\[[^\[\]]+\])+)|"
)
_WORDS = r"(?P<word>(?i:and|or|div|mod)\b|[A-Za-z_][\w:-]*|[=!<>]=|<>|&&|\|\||[-+*/^=<>(),])"
_XLSFORM = re.compile(rf"{_SHARED}(?P<path>(?:\.\.|/[\w.-]+)(?:/[\w.-]+)+)|{_WORDS}")
_REDCAP = re.compile(_SHARED + _WORDS)
_STRAIGHT = str.maketrans("\u2018\u2019\u201c\u201d", "''\"\"")


class _Unreadable(Exception):
    pass


def unread(reason: str) -> Node:
    """A part of a condition whose value is unknown for everyone."""
    return Node("unread", (reason,))


def nodes(tree: Node) -> Iterator[Node]:
    """A tree and all that is under it."""
    yield tree
    if tree.op not in LEAVES:
        for operand in tree.args:
            yield from nodes(operand)


def references(tree: Node) -> list[Node]:
    """The fields and boxes that a tree reads."""
    return list(dict.fromkeys(node for node in nodes(tree) if node.op in ("field", "box")))


def names_in(tree: Node) -> list[str]:
    """The names of the fields that a tree reads."""
    return list(dict.fromkeys(node.args[0] for node in references(tree)))


def conjuncts(tree: Node) -> list[Node]:
    """The parts that must all hold."""
    return [c for part in tree.args for c in conjuncts(part)] if tree.op == "and" else [tree]


def rewritten(tree: Node, change: Callable[[Node], Node]) -> Node:
    """The tree with `change` applied to each node, from the leaves up."""
    if tree.op not in LEAVES:
        tree = Node(tree.op, tuple(rewritten(operand, change) for operand in tree.args))
    return change(tree)


def from_lists(stored: list[Any]) -> Node:
    """The tree that JSON made into lists."""
    op, args = stored
    return Node(op, tuple(args if op in LEAVES else map(from_lists, args)))


def parse(text: str, *, redcap: bool = False) -> Node:
    """The tree of a condition. An empty text always holds, and a faulty one is "unread"."""
    try:
        if len(text) > LONGEST:
            raise _Unreadable(f"it is longer than {LONGEST:,} characters")
        parser = _Parser(list(_tokens(text.translate(_STRAIGHT), _REDCAP if redcap else _XLSFORM)))
        tree = parser.joined("or", 0) if parser.left else ALWAYS
        if parser.left:
            raise _Unreadable("an `and` or `or` is missing, or a bracket is spare")
        level = [tree]
        for _ in range(_TALLEST):
            level = [part for node in level if node.op not in LEAVES for part in node.args]
        if level:
            raise _Unreadable(f"it chains more than {_TALLEST} operations")
    except _Unreadable as reason:
        return unread(str(reason))
    return tree


def _tokens(text: str, pattern: re.Pattern[str]) -> Iterator[Node | str]:
    at = 0
    while at < len(text):
        if text[at].isspace():
            at += 1
            continue
        if (found := pattern.match(text, at)) is None:
            raise _Unreadable(f"{text[at : at + 40]!r} cannot be read")
        kind, at = found.lastgroup or "", found.end()
        part = found[kind]
        if kind == "word":
            yield _SPELLINGS.get(part, part.lower())
        elif kind == "bracketed":
            yield _bracketed(part)
        elif kind in ("named", "path"):
            yield Node("field", (part.rpartition("/")[2],))
        else:
            yield Node(kind, (part[1:-1] if kind == "text" else float(part),))


def _bracketed(text: str) -> Node:
    """REDCap's [field], [checkbox(code)] and [event][field]."""
    parts = [part.strip() for part in text[1:-1].split("][")]
    if len(parts) > 1:  # This event and this instance are the row's own.
        parts = [part for part in parts if part not in ("event-name", "current-instance")] or parts
    *event, name = parts
    found = re.fullmatch(r"([\w.-]+)(?:\(([\w.-]+)\))?(?::value)?", name)
    if found is None or len(event) > 1 or name.isdigit() or "-" in "".join(event):
        return unread(f"{text[:60]} is not a field of one row or of a named event")
    return Node("box" if found[2] else "field", (*filter(None, found.groups()), *event))


class _Parser:
    """Recursive descent, with the precedence of XPath 1.0."""

    def __init__(self, tokens: list[Node | str]) -> None:
        self.left = tokens[::-1]

    def take(self, *words: str) -> str | None:
        return str(self.left.pop()) if self.left and self.left[-1] in words else None

    def joined(self, word: str, depth: int) -> Node:
        parts: list[Node] = []
        while not parts or self.take(word):
            parts.append(self.joined("and", depth) if word == "or" else self.negated(depth))
        return parts[0] if len(parts) == 1 else Node(word, tuple(parts))

    def negated(self, depth: int) -> Node:
        if self.left[-2:-1] != ["("] and depth <= DEEPEST and self.take("not"):
            return Node("not", (self.negated(depth + 1),))
        return self.operation(0, depth)

    def operation(self, level: int, depth: int) -> Node:
        if level == len(_LEVELS):
            return self.signed(depth)
        tree = self.operation(level + 1, depth)
        while op := self.take(*_LEVELS[level]):
            right = self.operation(level + 1, depth)
            if op == "-":
                op, right = "+", Node("negative", (right,))
            # A long sum is one node, so that it is not deep.
            tree = Node(op, (*tree.args, right) if op == tree.op == "+" else (tree, right))
        return tree

    def signed(self, depth: int) -> Node:
        if depth > DEEPEST:
            raise _Unreadable(f"it is nested more than {DEEPEST} deep")
        if self.take("-"):
            tree = self.signed(depth + 1)
            return (
                Node("number", (-tree.args[0],))
                if tree.op == "number"
                else Node("negative", (tree,))
            )
        tree = self.term(depth)
        return Node("pow", (tree, self.signed(depth + 1))) if self.take("^") else tree

    def term(self, depth: int) -> Node:
        token = self.left.pop() if self.left else ""
        if isinstance(token, Node):
            return token
        if token == "(":
            tree = self.joined("or", depth + 1)
        elif (
            token[:1].isalpha()
            and token not in (*LEAVES[2:], "text", "and", "or")
            and self.take("(")
        ):
            operands: list[Node] = []
            while self.left[-1:] != [")"] and (not operands or self.take(",")):
                operands.append(self.joined("or", depth + 1))
            tree = Node("as-number" if token == "number" else token, tuple(operands))
        elif token in ("true", "false"):
            return Node(token)
        else:
            raise _Unreadable(f"{token[:40]!r} is not a value" if token else "it ends too soon")
        if not self.take(")"):
            raise _Unreadable("a bracket is not closed")
        return tree
