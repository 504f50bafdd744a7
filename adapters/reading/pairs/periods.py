"""From time columns to an ordered list of periods."""

import math
import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import pandas as pd

import combgraph as cg
from adapters.reading.pairs.time_scales import BINS, Scale, TimeColumn, plain, time_scale
from adapters.reading.tables import dates as spelled
from adapters.reading.tables.grids import cell_text
from adapters.reading.tables.reader import Table
from adapters.reading.wording import count, some

_MOST_PERIODS = 100_000
_DAY_NUMBERS = (18_264, 73_051)  # 1950 to 2100, as a spreadsheet counts days
_YEAR_AND_MONTH = r"(19|20)\d\d[0-5]\d"
NO_TIME, OUTSIDE = -1, -2


class Gap(NamedTuple):
    """Periods that no file mentions."""

    text: str
    beside: tuple[int, ...]  # the positions of their neighbours


@dataclass(frozen=True)
class Periods:
    """The observations of a study, in order."""

    labels: tuple[Hashable, ...]
    time: tuple[float, ...]  # the value of `time` in a formula
    position: dict[str, int]  # by a cell's text: a place in `labels`, or OUTSIDE
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    doubt: str | None = None  # a warning for a formula that depends on their order
    gaps: tuple[Gap, ...] = ()
    dated: str | None = None  # where the times are dates, their bin or else "unbinned"
    given: bool = False  # whether the user gave their range

    def of(self, table: Table, column: str | None) -> pd.Series:
        """The position of each row's period; NO_TIME or OUTSIDE where it has none."""
        if column is None:
            return pd.Series(0, index=table.cells.index)
        return table.cells[column].map(self.position).fillna(NO_TIME).astype(int)


def find_periods(
    columns: Sequence[TimeColumn],
    *,
    span: Sequence[object] | None,
    bin: str | None,
    dates: str | None,
    order: Sequence[str] = (),
    also: Sequence[TimeColumn] = (),
) -> Periods:
    """The periods that `columns` mention, or all in `span`. Those in `also` are only placed."""
    for option, given, known in (("bin", bin, BINS), ("dates", dates, spelled.STYLES)):
        if given is not None and given not in known:
            raise cg.CombgraphError(f"{option} is {given!r}; choose from {', '.join(known)}.")
    if not columns:
        return Periods((1,), (1,), {})
    scale = time_scale([*columns, *also], bin, dates, order)
    steps = sorted({scale.step[text] for table, column in columns for text in table.filled(column)})
    notes, warnings = [scale.note] if scale.note else [], [scale.warning] if scale.warning else []
    whole = all(float(step).is_integer() for step in steps)
    unbinned = scale.unit == "day" and bin is None
    if order and scale.unit:
        raise cg.CombgraphError(
            "the times are dates, which have their order. Leave out period_order=."
        )
    if span is not None:
        every = _span(span, scale, whole)
        steps = _survey_days(every, steps, notes) if unbinned else every
    elif not steps:
        table, column = columns[0]
        raise cg.CombgraphError(f"{table.name} has no record with a value under {column}.")
    elif scale.label is plain and _DAY_NUMBERS[0] < steps[0] <= steps[-1] < _DAY_NUMBERS[1]:
        warnings.append(
            f"The times, such as {steps[0]}, are read as plain numbers, each a period of its own. "
            'If they are a spreadsheet\'s day numbers, use dates="excel".'
        )
    doubt = scale.doubt
    if scale.label is plain and all(re.fullmatch(_YEAR_AND_MONTH, str(step)) for step in steps):
        doubt = (
            f"The times, such as {steps[0]}, are read as plain numbers, so time leaps at each new "
            "year. If they are months or weeks, write them like 2024-03 or 2024-W09."
        )
    place = {step: k for k, step in enumerate(steps)}
    origin = 0 if scale.unit in (None, "year") else steps[0] - 1
    if origin:
        notes.append(f"In a formula, time counts {scale.unit}s, from 1 in {scale.label(steps[0])}.")
    return Periods(
        tuple(scale.label(step) for step in steps),
        tuple(step - origin for step in steps),
        {text: place.get(step, OUTSIDE) for text, step in scale.step.items()},
        tuple(notes),
        tuple(warnings),
        doubt,
        _gaps(steps, scale) if span is None and whole and not scale.note else (),
        "unbinned" if unbinned else scale.unit,
        span is not None,
    )


def _gaps(steps: list[float], scale: Scale) -> tuple[Gap, ...]:
    found = []
    wide = [k for k, (a, b) in enumerate(pairwise(steps)) if b - a > 1]
    if wide:
        absent = int(steps[-1] - steps[0]) + 1 - len(steps)
        gaps = [
            f"{scale.label(a + 1)}" + (f" to {scale.label(b - 1)}" if b - a > 2 else "")
            for a, b in (steps[k : k + 2] for k in wide)
        ]
        text = (
            f"There is a gap in the periods: no record for {some(gaps)} "
            f"({count(absent, 'period')}). A gap is left out, as a time when nobody looked. If "
            f"nobody was paired then, use periods=({scale.label(steps[0])!r}, "
            f"{scale.label(steps[-1])!r})."
        )
        found.append(Gap(text, tuple(k + side for k in wide for side in (0, 1))))
    if scale.label is plain and 1 < steps[0] <= 60 and len(steps) > 1:
        text = (
            f"The records begin in period {steps[0]}, which leaves a gap before it. If nobody was "
            f"paired from period 1 until then, use periods=(1, {steps[-1]})."
        )
        found.append(Gap(text, (0,)))
    return tuple(found)


def _span(span: Sequence[object], scale: Scale, whole: bool) -> list[float]:
    given = list(span) if isinstance(span, list | tuple) else []
    ends = [scale.bound(cell_text(end)) for end in given]
    first, last = ends if len(ends) == 2 else (None, None)
    if first is None or last is None or first > last:
        raise cg.CombgraphError(
            f"the periods are given as {span!r}. Give the first and the last, in that order, as "
            "numbers, or as dates like 2024-03-31 if the records have dates."
        )
    if not whole or first % 1 or last % 1:
        raise cg.CombgraphError("a range of periods needs whole numbers or dates as its times.")
    if last - first >= _MOST_PERIODS:
        raise cg.TooLarge(
            f"the range holds {last - first + 1:,.0f} periods, and the limit is {_MOST_PERIODS:,}. "
            "Check its ends, or use longer periods."
        )
    return list(range(int(first), int(last) + 1))


def _survey_days(every: list[float], recorded: list[float], notes: list[str]) -> list[float]:
    """The days of a range on which to observe, so that weekly visits do not become daily ones."""
    gaps = [int(b - a) for a, b in pairwise(recorded)]
    if not gaps or min(gaps) == 1:
        return every
    apart = math.gcd(*gaps)
    days = [day for day in every if (day - recorded[0]) % apart == 0]
    if apart == 1 or not days:
        raise cg.CombgraphError(
            f"the recorded dates are {min(gaps)} or more days apart, and it is not clear on which "
            'days of the range anyone looked. Fit with bin="week" or bin="day" to say what a '
            "period is, or give no range."
        )
    notes.append(
        f"The dates are {apart} days apart, so the range has one period every {apart} days. For "
        'one every day, use bin="day".'
    )
    return days
