"""The arithmetic inside a formula: an allow-list, and an interpreter for what it allows.

No text is ever compiled or passed to ``eval``, so a formula from a saved file is harmless.
"""

import ast
import copy
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from combgraph.design.transforms import BASES, OPTIONS, transform
from combgraph.errors import CombgraphError

FUNCTIONS: dict[str, Any] = {
    name: getattr(np, name)
    for name in (
        *("log", "log2", "log10", "log1p", "exp", "sqrt", "abs"),
        *("sin", "cos", "floor", "minimum", "maximum"),
    )
}
_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_LOGIC: dict[type, Callable[..., Any]] = {
    ast.BitAnd: np.logical_and,
    ast.And: np.logical_and,
    ast.BitOr: np.logical_or,
    ast.Or: np.logical_or,
    ast.Invert: np.logical_not,
    ast.Not: np.logical_not,
}
_COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_OUTERMOST = (*BASES, "C")


@dataclass(frozen=True)
class Expression:
    """One factor of a term, such as ``log(weight)``. Every node of `tree` is on the allow-list."""

    label: str
    tree: ast.expr
    variables: tuple[str, ...]

    @classmethod
    def variable(cls, name: str) -> "Expression":
        """The expression that is just a variable, whatever its name."""
        return cls(name, ast.Name(name), (name,))

    @classmethod
    def parse(cls, text: str, quoted: Mapping[str, str]) -> "Expression":
        """Check `text`, in which the keys of `quoted` stand for names that were in backticks."""
        tree = _Names(quoted).visit(ast.parse(text.strip(), mode="eval").body)
        if isinstance(tree, ast.Name):
            return cls.variable(tree.id)
        return cls(_spell(tree), tree, tuple(dict.fromkeys(_allow(tree, outermost=True))))

    @property
    def function(self) -> str | None:
        """The outermost function, if the expression is a call."""
        return _callee(self.tree) if isinstance(self.tree, ast.Call) else None

    @property
    def options(self) -> dict[str, Any]:
        """The named arguments of the outermost function."""
        return _options(self.tree) if isinstance(self.tree, ast.Call) else {}

    def inside(self, *functions: str) -> set[str]:
        """The variables within the arguments of some functions."""
        calls = (node for node in ast.walk(self.tree) if isinstance(node, ast.Call))
        within = (node for call in calls if _callee(call) in functions for node in ast.walk(call))
        return {node.id for node in within if isinstance(node, ast.Name)} & set(self.variables)

    @property
    def matched(self) -> set[str]:
        """The variables that are tested for equality."""
        return {
            side.id
            for node in ast.walk(self.tree)
            if isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.Eq | ast.NotEq)
            for side in (node.left, *node.comparators)
            if isinstance(side, ast.Name)
        }

    def evaluate(
        self,
        values: Mapping[str, pd.Series],
        state: dict[str, Any],
        apply: Callable[..., Any] = transform,
    ) -> Any:
        """A Series, or for a basis a dict of its columns. Transforms learn `state` if it is new."""
        with np.errstate(all="ignore"):
            return _evaluate(self.tree, values, state, apply)


def as_numbers(values: Any, name: str) -> Any:
    """`values` as floats. A date counts as days since 1970, and a duration as days."""
    if not isinstance(values, pd.Series):
        if isinstance(values, str):
            raise CombgraphError(f"the formula uses the text {values!r} as a number.")
        return np.float64(values)
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.start_time
    if values.dtype.kind == "M":
        values = values.dt.tz_localize(None) - pd.Timestamp(0)
    if values.dtype.kind == "m":
        return values / pd.Timedelta(days=1)
    if values.dtype.kind not in "biuf":
        raise CombgraphError(
            f"the formula uses {name} as a number, but it holds text or categories, such as "
            f"{values.iloc[0]!r}. Convert it with pandas.to_numeric, or use it as a category."
        )
    return values.astype(float)


class _Names(ast.NodeTransformer):
    """Restore quoted names, and read ``bill.length`` as one name and ``np.log`` as ``log``."""

    def __init__(self, quoted: Mapping[str, str]) -> None:
        self.quoted = quoted

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return ast.Name(self.quoted.get(node.id, node.id))

    def visit_Attribute(self, node: ast.Attribute) -> ast.expr:
        name = ast.unparse(node)
        return ast.Name(name) if _is_plain(name) else node


def _is_plain(name: str) -> bool:
    return all(part.isidentifier() for part in name.split("."))


def _spell(tree: ast.AST) -> str:
    tree = copy.deepcopy(tree)
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and not _is_plain(node.id):
            node.id = f"`{node.id}`"
    return ast.unparse(tree)


def _callee(call: ast.Call) -> str:
    return _spell(call.func).removeprefix("np.").removeprefix("numpy.")


def _refuse(node: ast.AST, reason: str | None = None) -> CombgraphError:
    functions = ", ".join(sorted([*FUNCTIONS, *OPTIONS]))
    reason = reason or f"it may hold arithmetic, comparisons and the functions {functions}"
    return CombgraphError(f"{_spell(node)} is not allowed in a formula: {reason}.")


def _options(call: ast.Call) -> dict[str, Any]:
    """Every argument after the first, by name. Each must be a constant."""
    names = OPTIONS.get(_callee(call))
    if names is None:
        return {}
    given = [*zip(names, call.args[1:], strict=False), *((k.arg, k.value) for k in call.keywords)]
    if not call.args or len(call.args) > len(names) + 1 or any(k not in names for k, _ in given):
        raise _refuse(call, f"{_callee(call)}() takes {', '.join(['a variable', *names])}")
    try:
        return {str(name): ast.literal_eval(value) for name, value in given}
    except (ValueError, TypeError):
        raise _refuse(call, "write its options out as numbers, lists or quoted text") from None


def _allow(node: ast.expr, outermost: bool = False) -> list[str]:
    """The variables under `node`, which is refused unless all of it is allowed."""
    children: list[ast.expr]
    match node:
        case ast.Name(id=name):
            return [] if name == "np.pi" else [name]
        case ast.Constant(value=int() | float() | str()):
            return []
        case ast.BinOp() if type(node.op) in _ARITHMETIC or type(node.op) in _LOGIC:
            children = [node.left, node.right]
        case ast.BinOp(op=ast.BitXor()):
            raise _refuse(node, "write a power with **, as in I(x ** 2)")
        case ast.UnaryOp():
            children = [node.operand]
        case ast.BoolOp():
            children = node.values
        case ast.Compare() if all(type(op) in _COMPARISONS for op in node.ops):
            children = [node.left, *node.comparators]
        case ast.Call() if _callee(node) in OPTIONS:
            if _callee(node) in _OUTERMOST and not outermost:
                raise _refuse(node, "it cannot stand inside another function; use : to multiply")
            _options(node)
            children = node.args[:1]
        case ast.Call() if _callee(node) in FUNCTIONS:
            arity = FUNCTIONS[_callee(node)].nin
            if node.keywords or len(node.args) != arity:
                raise _refuse(node, f"{_callee(node)}() takes {arity} unnamed argument(s)")
            children = node.args
        case _:
            raise _refuse(node)
    return [name for child in children for name in _allow(child)]


def _evaluate(
    node: ast.expr,
    values: Mapping[str, pd.Series],
    state: dict[str, Any],
    apply: Callable[..., Any],
) -> Any:
    def numbers(child: ast.expr) -> Any:
        return as_numbers(_evaluate(child, values, state, apply), _spell(child))

    match node:
        case ast.Name(id=name):
            return np.pi if name == "np.pi" else values[name]
        case ast.Constant(value=value):
            return value
        case ast.BinOp():
            return (_ARITHMETIC | _LOGIC)[type(node.op)](numbers(node.left), numbers(node.right))
        case ast.UnaryOp():
            return (_ARITHMETIC | _LOGIC)[type(node.op)](numbers(node.operand))
        case ast.BoolOp():
            return reduce(_LOGIC[type(node.op)], map(numbers, node.values))
        case ast.Compare():
            sides = [
                _evaluate(side, values, state, apply) for side in (node.left, *node.comparators)
            ]
            steps = zip(node.ops, sides, sides[1:], strict=False)
            return reduce(np.logical_and, (_compare(node, *step) for step in steps))
    assert isinstance(node, ast.Call)
    name = _callee(node)
    if name in FUNCTIONS:
        return FUNCTIONS[name](*map(numbers, node.args))
    if name in ("I", "C"):
        return _evaluate(node.args[0], values, state, apply)
    x, label = numbers(node.args[0]), _spell(node)
    return apply(name, label, x, _options(node), state.setdefault(label, {}))


def _compare(node: ast.Compare, op: ast.cmpop, *sides: Any) -> Any:
    left, right = (
        side.astype(side.cat.categories.dtype)
        if isinstance(getattr(side, "dtype", None), pd.CategoricalDtype) and not side.cat.ordered
        else side
        for side in sides
    )
    # pandas would answer False throughout, and the term would be a column of zeros.
    if {"text", "number"} == {_sort_of(left), _sort_of(right)}:
        raise CombgraphError(
            f"{_spell(node)} compares text with a number. Add or remove the quotes, or convert "
            "the variable with pandas.to_numeric."
        )
    return _COMPARISONS[type(op)](left, right)


def _sort_of(side: Any) -> str | None:
    found = pd.api.types.infer_dtype(side if isinstance(side, pd.Series) else [side])
    return {"string": "text", "integer": "number", "floating": "number"}.get(found)
