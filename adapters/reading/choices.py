"""Read choices in long form: a row for each alternative that was offered."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import combgraph as cg
from adapters.choices import choice
from adapters.reading import formulas
from adapters.reading.records import Records
from adapters.reading.survey import respondents
from adapters.reading.tables import values
from adapters.reading.tables.reader import Reader, Source, Table, key, variable_name
from adapters.reading.wording import count, rows_named, some

_OFFERED = re.compile(r"(is)?(av|avail|available|availability|offered)")
_CHOOSER = re.compile(r"(respondent|resp|person|individual|subject|panel)?(id)?")
_MARKS = dict.fromkeys((*values.YES, "x", "chosen"), 1.0) | dict.fromkeys(values.NO, 0.0)


@dataclass(frozen=True, eq=False, repr=False)
class ChoiceRecords(Records):
    """Choices as read by `read_choices`. Printing them gives the account in `notes`.

    `responses` and `available` are (observations, alternatives). `data` has the columns that never
    differ within an observation, and `item_data` an array of that shape for each of the others.
    """

    available: NDArray[np.bool_] = field(kw_only=True)
    item_data: Mapping[str, np.ndarray] = field(kw_only=True)

    def model(
        self,
        formula: str | None = None,
        *,
        per_item: str | None = None,
        priors: Mapping[str, Any] | None = None,
        misreport: Any = None,
    ) -> "cg.Model":
        """The model of these choices; by default each alternative has a constant.

        `formula` has the terms that all alternatives share, such as ``"0 + cost"``. Those of
        `per_item`, such as an income, get a coefficient for each alternative.
        """
        known = [*self._data, *self.item_data, *self.constraints.item_table()]
        formula, used = formulas.respell(formula, known, self._faults)
        per_item, _ = formulas.respell(per_item or (None if formula else "1"), known, self._faults)
        return cg.Model(
            self.constraints,
            self.responses,
            formula,
            per_item=per_item,
            data=self._data,
            item_data={name: table for name, table in self.item_data.items() if name in used},
            priors=priors,
            available=self.available,
            misreport=misreport,
            cautions=self.warnings,
        )


def read_choices(
    table: Source,
    *,
    observation: str | Sequence[str] = "observation",
    alternative: str = "alternative",
    chosen: str = "chosen",
    encoding: str | None = None,
    decimal: str | None = None,
) -> ChoiceRecords:
    """Read a table with a row for each alternative of each choice. One with no row was not offered.

    `observation` names the column that tells one choice from another, or several, such as a
    respondent and a task. `chosen` marks one row of each with a yes or a 1, or holds the name of
    the chosen alternative. Where it is blank throughout, the choice is unknown.

    >>> trips = pd.DataFrame(
    ...     [(1, "bus", 2, 0), (1, "car", 5, 1), (2, "bus", 2, 1), (2, "rail", 4, 0)],
    ...     columns=["trip", "mode", "cost", "chosen"],
    ... )
    >>> records = read_choices(trips, observation="trip", alternative="mode", chosen="chosen")
    >>> records.available.tolist()
    [[True, True, False], [True, False, True]]
    >>> records.model("0 + cost")
    <Model formula='0 + cost': 2 observations of 3 items, 4 of 6 entries available>
    """
    wanted = [observation] if isinstance(observation, str) else list(observation)
    read = Reader(encoding, decimal).table(
        table, [*wanted, alternative, chosen], role="the choices"
    )
    keys = [read.column(name, "observation") for name in wanted]
    alternative, chosen = read.column(alternative, "alternative"), read.column(chosen, "chosen")
    if read.cells.empty or not keys:
        raise cg.CombgraphError(f"{read.name} has no choices. It needs a row for each alternative.")
    for column in (*keys, alternative):
        for text in (text for text in read.cells[column].unique() if text in ("", "NA")):
            raise read.refuse(column, text, "so it belongs nowhere. Fill it in, or remove the row.")
    i, labels = pd.factorize(read.cells[keys].agg("/".join, axis=1))
    respelled = values.one_spelling(read.cells[alternative].tolist())
    read.notes.extend(
        f"Under {alternative}, read {old!r} as {new!r}." for old, new in sorted(respelled.items())
    )
    j, names = pd.factorize(read.cells[alternative].replace(respelled))
    cg.require_memory(
        16.0 * len(labels) * len(names) * read.cells.shape[1],
        f"{len(labels):,} choices among {len(names):,} alternatives",
        f"Check that {alternative} names the alternatives, and is no row number.",
    )
    if (twice := pd.Series(i * len(names) + j).duplicated().to_numpy()).any():
        k = int(twice.argmax())
        raise cg.CombgraphError(
            f"row {read.cells.index[k]} of {read.name} repeats {names[j[k]]} for {labels[i[k]]}. "
            "Remove it, or give observation= all the columns that tell two choices apart."
        )

    def by_alternative(column: Any, fill: Any) -> np.ndarray:
        grid = np.full((len(labels), len(names)), fill, np.asarray(column).dtype)
        grid[i, j] = column
        return grid

    responses = by_alternative(_marks(read, chosen, alternative, i), 0.0)
    ones, unknown = (responses == 1).sum(axis=1), np.isnan(responses).any(axis=1)
    if len(wrong := np.flatnonzero((ones > 1) | ((ones == 0) & ~unknown))):
        raise cg.CombgraphError(
            f"{read.name} marks {ones[wrong[0]]} alternatives as chosen for {labels[wrong[0]]} "
            f"({rows_named(read.cells.index[i == wrong[0]])}), and {count(len(wrong), 'choice')} "
            "in all lack exactly one. Correct them, or add a row for choosing none."
        )
    responses[ones == 1] = responses[ones == 1] == 1
    columns, faults = read.variables([alternative, chosen])
    own = [name for name in columns if (columns[name].groupby(i).nunique(dropna=False) == 1).all()]
    data = columns[own].groupby(i).first().set_axis(pd.Index(labels, name="observation"))
    data = data.drop(columns="observation", errors="ignore")
    notes = [
        f"Read {count(len(labels), 'choice')} among {count(len(names), 'alternative')} from "
        f"{read.name}: {some(names, 12)}. The choice is unknown in {(ones == 0).sum():,}.",
        *read.notes,
        *(f"A column cannot be used as it is: {fault}" for fault in faults.values()),
    ]
    return ChoiceRecords(
        choice({name: {variable_name(alternative): name} for name in names}),
        responses,
        tuple(notes),
        data,
        available=by_alternative(np.ones(len(i), bool), False),
        item_data={
            name: by_alternative(columns[name], np.nan) for name in columns if name not in own
        },
        _faults=faults,
        warnings=tuple(_doubts(read, data, keys)),
    )


def _marks(table: Table, chosen: str, alternative: str, observation: np.ndarray) -> np.ndarray:
    """1, 0 or NaN for each row."""
    codes, names = (table.cells[column].map(values.code) for column in (chosen, alternative))
    filled = codes.mask(table.cells[chosen].map(values.is_blank) & ~codes.isin(set(names) - {""}))
    by_choice = filled.groupby(observation)
    is_mark = filled.dropna().isin(_MARKS).all()
    # Alternatives may be numbered 0 and 1. A name is the same on all the rows of its choice.
    repeated = (by_choice.nunique() <= 1).all() and (by_choice.count() > 1).any()
    if filled.dropna().isin(set(names)).all() and (repeated or not is_mark):
        return np.where(filled.isna(), np.nan, filled == names)
    for text in table.cells[chosen][filled.notna() & ~filled.isin(_MARKS)]:
        raise table.refuse(chosen, text, "which is not 1, 0, yes or no. Mark the chosen rows so.")
    return filled.map(_MARKS).to_numpy(float)


def _doubts(table: Table, data: pd.DataFrame, keys: list[str]) -> Iterator[str]:
    yield from table.warnings
    for column in (c for c in table.cells if _OFFERED.fullmatch(key(c))):
        if len(rows := table.cells.index[table.cells[column].map(values.code).isin(values.NO)]):
            yield (
                f"{column} says no in {rows_named(rows)} of {table.name}, but every row counts as "
                "offered. Remove the rows of alternatives that were not."
            )
    for name in (name for name in data if _CHOOSER.fullmatch(key(name))):
        if data[name].duplicated().any():
            yield (
                f"The {count(len(data), 'choice')} come from {data[name].nunique():,} values of "
                f"{name}, and count as independent, so the intervals may be too narrow. A term "
                f"such as (1 | {name}:item) allows for each one's own tastes."
            )
    yield from respondents.counts_or_weights(data, list(map(variable_name, keys)), counted=True)
