"""Which two values of each variable to compare, and for whom."""

import re
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from pandas.api import types

from combgraph.design.specification import Specification
from combgraph.design.variables import PREVIOUS
from combgraph.results.draws import Draws
from combgraph.results.prediction.units import is_pairing
from combgraph.results.summary import undetermined

Change = dict[str, Any]
_MOST_LEVELS, _FEW_VALUES = 5, 12
_FULL_SIBLINGS = 0.25


class Comparison(NamedTuple):
    """Two sides, each the mean over some changes.

    They are made for everyone at once, or for one node or item at a time while its rivals stay.
    """

    variable: str
    first: Any
    second: Any
    scope: Literal["all", "node", "item"]
    sides: tuple[list[Change], list[Change]]
    role: int = 0  # of the nodes
    after_on: bool = False  # only for items whose `previous` is 1
    likeness: bool = False


def mentions(term: str, name: str) -> bool:
    """Whether a term of a formula uses a variable."""
    return re.search(rf"(?<!\w){re.escape(name)}(?!\w)", term) is not None


def auxiliary_names(model: Specification) -> list[str]:
    """The variables that mark auxiliary items."""
    return [] if model.conditions.graph is None else list(model.conditions.graph.auxiliary())


def comparisons(fit: Draws) -> Iterator[Comparison]:
    """Those of every variable whose effect the records determine."""
    model, summary = fit.model, fit.summary()
    design, doubtful = model.problem.design, set(summary.index[undetermined(summary)])
    columns = dict(zip(design.terms, model.column_terms, strict=True))
    # Labels, the names of auxiliary items, and the marks of values that were filled in.
    devices = {"item", *(model.constraints.roles or ()), *auxiliary_names(model)}
    devices |= {f"{name}_unknown" for name in model.variables}
    for name in model.variables:
        own = [column for column, term in columns.items() if mentions(term, name)]
        by_item = [column for column in design.covariates if mentions(column, name)]
        if not (own or by_item) or name in devices:
            continue
        after_on = PREVIOUS in model.variables and name.partition("_")[0] == PREVIOUS
        values = _values(model, name, after_on)
        if name == PREVIOUS and doubtful.isdisjoint(own):
            apart = {other: 0 for other in model.variables if other.partition("_")[0] == PREVIOUS}
            yield Comparison(name, 1, 0, "item", ([{}], [apart]), after_on=True)
        elif name != PREVIOUS:
            for first, second in _two_values(name, values, own + by_item):
                if doubtful.isdisjoint(_concerned(own, first, second)):
                    scope, role = _scope(model, name)
                    sides = [{name: first}], [{name: second}]
                    yield Comparison(name, first, second, scope, sides, role, after_on)
    yield from _likenesses(model, [t for column, t in columns.items() if column not in doubtful])


def _concerned(columns: list[str], *levels: Any) -> list[str]:
    """The columns, less those of other levels of a category."""
    marks = [f"{start}{level}]" for level in levels for start in ("[T.", "[")]
    if any(mark in column for column in columns for mark in marks):
        return [c for c in columns if "[" not in c or any(mark in c for mark in marks)]
    return columns


def _values(model: Specification, name: str, after_on: bool) -> pd.Series:
    if not after_on or model.states is None:
        return model.variable(name).dropna()
    variables = model.conditions.variables(model.states[:-1])
    return variables.by_cell(name)[variables.by_cell(PREVIOUS).to_numpy() == 1].dropna()


def _scope(model: Specification, name: str) -> tuple[Any, int]:
    constraints, data = model.constraints, model.conditions.data
    if name in data or name == data.index.name:
        return "all", 0
    if is_pairing(constraints):
        for k, role in enumerate(constraints.roles or ()):
            if name.startswith(f"{role}_"):
                return "node", k
        if name in model.conditions.traits:
            return "all", 0  # Partners share it, as they do a species, and so do their rivals.
    return "item", 0


def _two_values(name: str, values: pd.Series, columns: list[str]) -> list[tuple[Any, Any]]:
    """A number's quartiles, or each common category with the reference."""
    if values.nunique() < 2:
        return []
    if types.is_bool_dtype(values):
        return [(True, False)]
    if types.is_numeric_dtype(values) or types.is_datetime64_any_dtype(values):
        return [(_FULL_SIBLINGS, 0) if name == "kinship" else _quartiles(values)]
    levels = [level for level, count in values.value_counts().items() if count]
    coded = [level for level in levels if any(f"[T.{level}]" in column for column in columns)]
    reference = next((level for level in levels if level not in coded), levels[0])
    return [(level, reference) for level in levels if level != reference][:_MOST_LEVELS]


def _quartiles(values: pd.Series) -> tuple[Any, Any]:
    """The upper and the lower. Where they are one value, the median of the rest is the other."""
    low, high = values.quantile([0.25, 0.75], interpolation="nearest").tolist()
    if low == high:
        low, high = sorted([low, values[values != low].quantile(0.5, interpolation="nearest")])
    if values.dtype.kind == "f" and values.nunique() > _FEW_VALUES:
        digits = 1 - int(np.floor(np.log10(high - low)))
        low, high = np.clip(np.round([low, high], digits), values.min(), values.max()).tolist()
    return high, low


def _likenesses(model: Specification, terms: list[str]) -> Iterator[Comparison]:
    """For a product of both partners' values. Each one's own effect cancels between the sides."""
    if not (roles := model.constraints.roles):
        return
    for his in (name for name in model.variables if name.startswith(f"{roles[0]}_")):
        trait = his.removeprefix(f"{roles[0]}_")
        hers = f"{roles[1]}_{trait}"
        if not any(mentions(term, his) and mentions(term, hers) for term in terms):
            continue
        both = [model.variable(name).dropna() for name in (his, hers)]
        if all(values.dtype.kind in "iuf" and values.nunique() > 1 for values in both):
            (a, b), (c, d) = map(_quartiles, both)
            sides = [{his: a, hers: c}, {his: b, hers: d}], [{his: a, hers: d}, {his: b, hers: c}]
            yield Comparison(f"{his}:{hers}", "alike", "unlike", "item", sides, likeness=True)
