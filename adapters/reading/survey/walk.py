"""A walk through the form, which tells a field that was skipped from one that was left blank."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from adapters.reading.survey.cells import is_blank
from adapters.reading.survey.evaluation import BLANK, Columns, holds_for_each
from adapters.reading.survey.forms import NO, Field
from adapters.reading.survey.logic import Node


def walk(fields: Iterable[Field], recorded: Columns, n: int) -> Columns:
    """The values as conditions see them. Each of `fields` comes after those that it depends on.

    An entry is taken at its word even where its field was closed, unless it is a no or an empty
    box, which is how skipped questions are often filled.
    """
    seen: Columns = {}
    for f in (f for f in fields if f.node in recorded):
        asked = holds_for_each(f.condition, seen, n)
        value = recorded[f.node].copy()
        nothing = is_blank(value)
        for code in (c.code for c in f.choices if f.kind == "yes_no" and c.meaning == NO):
            nothing |= value == code
        value[nothing & (asked == 0)] = ""
        seen[f.node] = value
        for node in (f.box(c.code) for c in f.choices if f.box(c.code) in recorded):
            seen[node] = box = recorded[node].copy()
            box[nothing & (asked == 0)] = 0.0
            box[nothing & np.isnan(asked)] = BLANK
    return seen


def on_platform(seen: Columns) -> Columns:
    """The same values as the platform had them, to which a blank was simply empty."""

    def filled(node: Node, column: NDArray[np.object_]) -> NDArray[np.object_]:
        column = column.copy()
        column[is_blank(column)] = 0.0 if node.op == "box" else ""
        return column

    return {node: filled(node, column) for node, column in seen.items()}
