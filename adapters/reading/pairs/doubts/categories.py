"""The columns of the individuals as categories, and conditions that leave some of those out."""

from collections.abc import Sequence

import pandas as pd

from adapters.reading.pairs.individuals import Individuals
from adapters.reading.tables import values
from adapters.reading.tables.reader import variable_name


def categories(listed: Individuals) -> dict[str, pd.Series]:
    """Each column of traits by row, as text in one spelling, with "" for a blank."""
    found = {}
    for column in listed.trait_columns:
        cells = listed.table.cells.loc[listed.rows.index, column]
        spelling = values.one_spelling(cells.tolist())
        spelling |= {text: "" for text in cells.unique() if values.is_blank(text)}
        found[column] = cells.map(lambda text, usual=spelling: usual.get(text, text))
    return found


def is_not(column: str, levels: Sequence[object]) -> str:
    """The condition that a column has none of these values."""
    name = variable_name(column)
    if not name.isidentifier() or name.lower() in ("and", "or", "not", "in", "true", "false"):
        name = f"`{name}`"
    quoted = list(map(repr, levels))
    return f"{name} != {quoted[0]}" if len(quoted) == 1 else f"{name} not in ({', '.join(quoted)})"
