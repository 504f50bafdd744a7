"""One factor of a formula as numbers or as categories, coded the same way for any data."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from combgraph._base.arrays import Floats, Ints
from combgraph._base.wording import label_text
from combgraph.design.expressions import Expression, as_numbers
from combgraph.design.formula import Term
from combgraph.design.transforms import SPLINES, held_in_range
from combgraph.design.variables import PREVIOUS, Variables
from combgraph.errors import CombgraphError, first_few

# What a factor learned from the fitted data: "levels" for categories; for numbers "fields" (the
# suffix of each column's name), "mean" and "scale"; and "transforms" for the calls inside it.
State = dict[str, Any]

_NUMBER = r"\s*[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?\s*"


class Coded(NamedTuple):
    """A factor's small table, and each cell's row in it."""

    table: Floats | Ints  # (fields, rows) of numbers, or (rows,) of positions among the levels
    rows: Ints | slice


def code(expression: Expression, variables: Variables, state: State) -> Coded:
    """Evaluate a factor. An empty `state` is filled from these data; a filled one is obeyed."""
    learning = not state
    sample = variables.sample(expression.variables)
    transforms = state.setdefault("transforms", {})
    result = _evaluate(expression, sample.values, transforms)
    if _is_categorical(expression, result, variables) if learning else "levels" in state:
        codes, labels = _factorize(result)
        if learning:
            state["levels"] = _levels(expression, labels)
        table = pd.Index(state["levels"]).get_indexer(labels)[codes]
        if (table < 0).any():
            unseen = codes == codes[np.argmin(table)]
            raise CombgraphError(
                f"{expression.label} is {labels[codes[np.argmin(table)]]!r} for "
                f"{variables.place(expression.variables, unseen[sample.rows])}, a category that "
                f"has no coefficient. The model's categories are {first_few(state['levels'], 10)}. "
                "Use one of those, or fit a random effect, (1 | variable), which takes new levels."
            )
        return Coded(table, sample.rows)

    columns = result if isinstance(result, dict) else {None: as_numbers(result, expression.label)}
    numbers = np.array([np.asarray(column, float) for column in columns.values()])
    undefined = ~np.isfinite(numbers).all(axis=0)
    if undefined.any():
        row = np.argmax(undefined)
        given = ", ".join(f"{name} is {values[row]}" for name, values in sample.values.items())
        raise CombgraphError(
            f"{expression.label} is not a finite number for "
            f"{variables.place(expression.variables, undefined[sample.rows])}, where {given}. "
            "Correct the value, or change the term."
        )
    if learning:
        state["fields"] = ["" if key is None else f"[{key}]" for key in columns]
        state.update(_location_and_scale(expression, result, numbers))
    return Coded(numbers, sample.rows)


def recode(expression: Expression, values: dict[str, pd.Series], state: State) -> Floats | Ints:
    """A learned factor's table for sampled values. Where it has none, it is NaN or level -1."""
    result = expression.evaluate(values, state["transforms"], held_in_range)
    if "levels" in state:
        codes, labels = _factorize(result)
        position = {level: k for k, level in enumerate(state["levels"])}
        return np.array([position.get(label, -1) for label in labels])[codes]
    columns = (
        result.values() if isinstance(result, dict) else [as_numbers(result, expression.label)]
    )
    return np.array([np.asarray(column, float) for column in columns])


def code_group(term: Term, variables: Variables, known: list[str]) -> tuple[list[str], Ints]:
    """A random effect's levels, which start with the `known` ones, and each cell's level."""
    codes, labels = np.zeros(len(variables.cells), np.int64), [""]
    for position, factor in enumerate(term.factors):
        if factor.function not in (None, "C") or PREVIOUS in factor.variables:
            raise CombgraphError(f"the levels of (1 | {term.label}) must come from plain columns.")
        sample = variables.sample(factor.variables)
        own, names = _factorize(_evaluate(factor, sample.values, {}))
        codes, pairs = pd.factorize(codes * len(names) + own[sample.rows], sort=True)
        if len(term.factors) > 1:  # Otherwise ("a:b", "c") and ("a", "b:c") would be one level.
            names = [repr(name) if ":" in name else name for name in names]
        joint = ":" if position else ""
        labels = [labels[p // len(names)] + joint + names[p % len(names)] for p in pairs]
    levels = list(dict.fromkeys([*known, *labels]))
    return levels, pd.Index(levels).get_indexer(labels).astype(np.int32)[codes]


def _evaluate(expression: Expression, values: dict[str, pd.Series], transforms: State) -> Any:
    try:
        return expression.evaluate(values, transforms)
    except CombgraphError:
        raise
    except (ValueError, TypeError, ArithmeticError, LookupError, AttributeError) as error:
        raise CombgraphError(f"cannot work out {expression.label}: {error}") from None


def _is_categorical(expression: Expression, result: Any, variables: Variables) -> bool:
    if isinstance(result, dict):
        return False
    if expression.function == "C" or variables.is_label(expression.label):
        return True
    if isinstance(result.dtype, pd.CategoricalDtype):
        return True
    if result.dtype.kind in "biufmM" or isinstance(result.dtype, pd.PeriodDtype):
        return False
    text = pd.Series(_factorize(result)[1])
    numeric = text.str.fullmatch(_NUMBER)
    if 2 * numeric.sum() > len(text):
        culprit = text[~numeric if not numeric.all() else numeric].iloc[0]
        raise CombgraphError(
            f"{expression.label} looks like numbers but holds text, such as {culprit!r}, so it "
            f"would become {len(text):,} categories. Convert it with pandas.to_numeric, or write "
            f"C({expression.label}) if categories are meant."
        )
    return True


def _factorize(values: pd.Series) -> tuple[Ints, list[str]]:
    """Each value's position among the distinct ones, and their names, in their natural order."""
    try:
        codes, distinct = pd.factorize(values, sort=True, use_na_sentinel=False)
    except TypeError:
        try:
            codes, distinct = pd.factorize(values, use_na_sentinel=False)
        except TypeError:
            raise CombgraphError(
                f"{values.name} holds lists or other containers. Give it one value in each row."
            ) from None
    labels = [level_name(value) for value in distinct]
    if len(set(labels)) < len(labels):
        twice = pd.Index(labels)[pd.Index(labels).duplicated()][0]
        raise CombgraphError(
            f"{values.name} holds {twice} both as text and as a number. Make them all text."
        )
    if any(isinstance(value, frozenset) for value in distinct):  # Sets sort by chance.
        order = np.argsort(labels)
        return np.argsort(order)[codes], [labels[k] for k in order]
    return codes, labels


def level_name(value: Any) -> str:
    """A category as text, so that 2010 and 2010.0 are one level and a saved file can hold it."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    if isinstance(value, pd.Timestamp):
        return str(value).removesuffix(" 00:00:00")
    return label_text(value)


def _levels(expression: Expression, seen: list[str]) -> list[str]:
    """The levels of a new factor, with its reference first."""
    options = expression.options
    order = options.get("levels", seen)
    if not isinstance(order, list | tuple):
        raise CombgraphError(f"in {expression.label}, levels must be a list.")
    levels = list(dict.fromkeys(map(level_name, order)))
    if "reference" not in options:
        return levels
    reference = level_name(options["reference"])
    if reference not in levels:
        raise CombgraphError(
            f"the reference of {expression.label} is not among {first_few(levels, 10)}."
        )
    return [reference, *(level for level in levels if level != reference)]


def _location_and_scale(expression: Expression, result: Any, numbers: Floats) -> State:
    """Whether a factor has units follows from what it is, not from the values that it takes."""
    unitless = expression.function in SPLINES or expression.label == PREVIOUS
    if unitless or (not isinstance(result, dict) and result.dtype.kind == "b"):
        return {"mean": [0.0] * len(numbers), "scale": [1.0] * len(numbers)}
    with np.errstate(over="ignore"):
        mean, sd = numbers.mean(axis=1), numbers.std(axis=1)
    varies = sd > 1e-12 * abs(mean)
    scale = np.where(varies, sd, np.where(mean == 0, 1.0, abs(mean)))
    if not np.all((scale > 1e-50) & (scale < 1e50)):
        raise CombgraphError(f"{expression.label} is too large or too small. Change its units.")
    return {"mean": mean.tolist(), "scale": scale.tolist()}
