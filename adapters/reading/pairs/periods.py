"""From time columns to an ordered list of periods."""

import datetime
import math
import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import pandas as pd

import combgraph as cg
from adapters.reading.tables import dates as spelled
from adapters.reading.tables import values
from adapters.reading.tables.grids import cell_text
from adapters.reading.tables.reader import Table
from adapters.reading.wording import count, some

TimeColumn = tuple[Table, str]
# For each size of bin: a date's step on a scale of whole numbers, and the label of a step.
BINS: dict[str, tuple[Callable[[datetime.date], int], Callable[[int], Hashable]]] = {
    "day": (datetime.date.toordinal, lambda step: datetime.date.fromordinal(step).isoformat()),
    "week": (
        lambda day: (day.toordinal() - 1) // 7,
        lambda step: "{}-W{:02}".format(*datetime.date.fromordinal(7 * step + 1).isocalendar()),
    ),
    "month": (
        lambda day: 12 * day.year + day.month - 1,
        lambda step: f"{step // 12}-{step % 12 + 1:02}",
    ),
    "year": (lambda day: day.year, int),
}
_MOST_PERIODS = 100_000
_DAY_NUMBERS = (18_264, 73_051)  # 1950 to 2100, as a spreadsheet counts days
NO_TIME, OUTSIDE = -1, -2


@dataclass(frozen=True)
class Periods:
    """The observations of a study, in order."""

    labels: tuple[Hashable, ...]
    time: tuple[float, ...]  # the value of `time` in a formula
    position: dict[str, int]  # by a cell's text: a place in `labels`, or OUTSIDE
    notes: tuple[str, ...] = ()
    day: dict[str, int] = field(default_factory=dict)  # orders the dates inside a period

    def of(self, table: Table, column: str | None) -> pd.Series:
        """The position of each row's period; NO_TIME or OUTSIDE where it has none."""
        if column is None:
            return pd.Series(0, index=table.cells.index)
        return table.cells[column].map(self.position).fillna(NO_TIME).astype(int)


@dataclass(frozen=True)
class _Scale:
    """Time as numbers, on which neighbouring periods are one apart."""

    step: dict[str, float]
    label: Callable[..., Hashable]
    bound: Callable[[str], float | None]
    unit: str | None = None  # the size of bin, if the times are dates
    note: str | None = None
    day: dict[str, int] = field(default_factory=dict)


def find_periods(
    columns: Sequence[TimeColumn],
    *,
    span: Sequence[object] | None,
    bin: str | None,
    dates: str | None,
    also: Sequence[TimeColumn] = (),
) -> Periods:
    """The periods that `columns` mention, or all in `span`. Those in `also` are only placed."""
    for option, given, known in (("bin", bin, BINS), ("dates", dates, spelled.STYLES)):
        if given is not None and given not in known:
            raise cg.CombgraphError(f"{option} is {given!r}; choose from {', '.join(known)}.")
    if not columns:
        return Periods((1,), (1,), {})
    scale = _scale([*columns, *also], bin, dates)
    steps = sorted({scale.step[text] for table, column in columns for text in table.filled(column)})
    notes = [scale.note] if scale.note else []
    whole = all(float(step).is_integer() for step in steps)
    if span is not None:
        every, unbinned = _span(span, scale, whole), scale.unit == "day" and bin is None
        steps = _survey_days(every, steps, notes) if unbinned else every
    elif not steps:
        table, column = columns[0]
        raise cg.CombgraphError(f"{table.name} has no record with a value under {column}.")
    elif scale.label is _plain and _DAY_NUMBERS[0] < steps[0] <= steps[-1] < _DAY_NUMBERS[1]:
        notes.append(
            f"The times, such as {steps[0]}, are read as plain numbers. If they are a "
            'spreadsheet\'s day numbers, use dates="excel".'
        )
    absent = int(steps[-1] - steps[0]) + 1 - len(steps)
    if span is None and whole and not scale.note and absent:
        gaps = [
            f"{scale.label(a + 1)}" + (f" to {scale.label(b - 1)}" if b - a > 2 else "")
            for a, b in pairwise(steps)
            if b - a > 1
        ]
        notes.append(
            f"There is a gap in the periods: no record for {some(gaps)} "
            f"({count(absent, 'period')}). A gap is left out, as a time when nobody looked. If "
            f"nobody was paired then, use periods=({scale.label(steps[0])!r}, "
            f"{scale.label(steps[-1])!r})."
        )
    if span is None and whole and scale.label is _plain and 1 < steps[0] <= 60 and len(steps) > 1:
        notes.append(
            f"The records begin in period {steps[0]}, which leaves a gap before it. If nobody was "
            f"paired from period 1 until then, use periods=(1, {steps[-1]})."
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
        scale.day,
    )


def _span(span: Sequence[object], scale: _Scale, whole: bool) -> list[float]:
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


def _plain(step: float) -> float:
    return int(step) if float(step).is_integer() else step


def _scale(columns: Sequence[TimeColumn], bin: str | None, dates: str | None) -> _Scale:
    texts = list(dict.fromkeys(text for table, column in columns for text in table.filled(column)))
    if bin or dates or 2 * sum(map(spelled.looks_like_date, texts)) > len(texts):
        return _dated(columns, texts, bin, dates)
    numbers = [table.numbers(column) if table.filled(column) else {} for table, column in columns]
    if None not in numbers:
        steps = {text: _plain(step) for found in numbers for text, step in (found or {}).items()}
        return _Scale(steps, _plain, values.number)
    if any(numbers):
        table, column = columns[numbers.index(None)]
        raise table.refuse(
            column,
            table.filled(column)[0],
            "but the other file's times are numbers. Use one style.",
        )
    if all(_named_bin(text, "week") for text in texts):
        return _dated(columns, texts, "week", None)
    return _named(texts)


def _named_bin(text: str, bin: str) -> datetime.date | None:
    """A day in the period that a label such as 2024-W09, 2024-03 or 2024 names."""
    try:
        if bin == "week" and (week := re.fullmatch(r"(\d{4})-?W(\d\d)", text, re.IGNORECASE)):
            return datetime.date.fromisocalendar(int(week[1]), int(week[2]), 1)
        if bin == "month" and (month := re.fullmatch(r"(\d{4})-(\d\d)", text)):
            return datetime.date(int(month[1]), int(month[2]), 1)
        if bin == "year" and re.fullmatch(r"[12]\d{3}", text):
            return datetime.date(int(text), 1, 1)
    except ValueError:
        pass
    return None


def _dated(
    columns: Sequence[TimeColumn], texts: list[str], bin: str | None, dates: str | None
) -> _Scale:
    size = bin or "day"
    step_of, label = BINS[size]
    steps: dict[str, float] = {}
    days: dict[str, int] = {}
    # Each file settles its own order of day and month: two programs may have saved them.
    for table, column in columns:
        first, *others = spelled.readings(table.filled(column), dates)
        for text, day in first.items():
            day = day or _named_bin(text, size)
            if day is None:
                raise table.refuse(
                    column,
                    text,
                    "which is not a date like the others. Write it like 2024-03-31. For day "
                    'numbers, use dates="excel" (a spreadsheet\'s) or dates="days" (since 1970).',
                )
            days[text] = day.toordinal()
            rivals = [other[text] or day for other in others]
            step = steps.setdefault(text, step_of(day))
            if any(step_of(rival) != step for rival in (day, *rivals)):
                raise table.refuse(
                    column,
                    text,
                    "which could have the day or the month first. "
                    'Say which, with dates="dmy" or dates="mdy".',
                )

    def reads_records(style: str) -> bool:
        return all(spelled.parse(text, style) or _named_bin(text, size) for text in days)

    def bound(text: str) -> float | None:
        if day := _named_bin(text, size):
            return step_of(day)
        # The ends of a range may be spelled as the records are, which then settle their order.
        orders = spelled.ORDERS[:2]
        styles = [dates] if dates else list(filter(reads_records, orders)) or orders
        found = {step_of(day) for style in styles if (day := spelled.parse(text, style))}
        return found.pop() if len(found) == 1 else None

    note = 'Each date is a period of its own. To join dates, use bin="week" or bin="month".'
    return _Scale(steps, label, bound, size, None if bin or not texts else note, days)


def _named(texts: list[str]) -> _Scale:
    """Periods with names: by their numbers if they differ in nothing else, or as they come."""
    spelling = {text.casefold(): text for text in reversed(texts)}
    order = list(dict.fromkeys(text.casefold() for text in texts))
    by_number = len({re.sub(r"\d+", "0", text) for text in order}) == 1
    if by_number:
        digits = {text: [int(part) for part in re.findall(r"\d{1,18}", text)] for text in order}
        years_last = all(len(parts) == 2 and parts[0] < 100 < parts[1] for parts in digits.values())
        order.sort(key=lambda text: digits[text][:: -1 if years_last else 1])
    how = "of their numbers" if by_number else "in which they first appear"
    place = {text: k for k, text in enumerate(order, 1)}
    return _Scale(
        {text: place[text.casefold()] for text in texts},
        lambda step: spelling[order[step - 1]],
        lambda text: place.get(text.casefold()),
        note=f"The periods have names, and are counted 1, 2, 3 in the order {how}: "
        f"{some((spelling[text] for text in order), 12)}.",
    )
