"""Time columns as numbers, whether they hold numbers, dates or names."""

import datetime
import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from adapters.reading.pairs.period_names import order_of
from adapters.reading.tables import dates as spelled
from adapters.reading.tables import values
from adapters.reading.tables.reader import Table
from adapters.reading.wording import literal, some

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
# Counts that start again: months, weeks, years of a century, and days. Each has its last values.
_CYCLES = ((12, 12), (50, 53), (97, 99), (350, 366))


@dataclass(frozen=True)
class Scale:
    """Time as numbers, on which neighbouring periods are one apart."""

    step: dict[str, float]
    label: Callable[..., Hashable]
    bound: Callable[[str], float | None]
    unit: str | None = None  # the size of bin, if the times are dates
    note: str | None = None
    doubt: str | None = None  # a warning for a formula that depends on the order of the periods
    warning: str | None = None


def plain(step: float) -> float:
    """The label of a time that is a number."""
    return int(step) if float(step).is_integer() else step


def time_scale(
    columns: Sequence[TimeColumn], bin: str | None, dates: str | None, order: Sequence[str]
) -> Scale:
    """One scale for the time columns of all files. `order` is the user's word on named periods."""
    texts = list(dict.fromkeys(text for table, column in columns for text in table.filled(column)))
    # `dates` may be there for another column, such as that of `order_by`.
    numerals = [text for text in texts if values.is_number(text)]
    counted = dates in spelled.ORIGINS and not _are_years(numerals)
    if bin or counted or 2 * sum(map(spelled.looks_like_date, texts)) > len(texts):
        return _dated(columns, texts, bin, dates)
    if order or _are_months(texts):
        return _named(texts, order)
    numbers = [table.numbers(column) if table.filled(column) else {} for table, column in columns]
    if None not in numbers:
        steps = {text: plain(step) for found in numbers for text, step in (found or {}).items()}
        return Scale(steps, plain, values.number, doubt=_starts_again(steps))
    if any(numbers):
        table, column = columns[numbers.index(None)]
        raise table.refuse(
            column,
            table.filled(column)[0],
            "but the other file's times are numbers. Use one style.",
        )
    if all(_named_bin(text, "week") for text in texts):
        return _dated(columns, texts, "week", None)
    return _named(texts, order)


def _are_years(texts: Sequence[str]) -> bool:
    return all(re.fullmatch(r"(19|20)\d\d", text) for text in texts)


def _are_months(texts: Sequence[str]) -> bool:
    """Whether times such as 3.2019 or 2019.10 would be out of order as decimal numbers."""
    month, year = r"(0?[1-9]|1[0-2])", r"(19|20)\d\d"
    if all(re.fullmatch(rf"{month}\.{year}", text) for text in texts):
        return bool(texts)
    return (
        all(re.fullmatch(rf"{year}\.{month}", t) for t in texts) and len(set(map(len, texts))) > 1
    )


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
) -> Scale:
    size = bin or "day"
    step_of, label = BINS[size]
    steps: dict[str, float] = {}
    days: dict[str, int] = {}
    # Each file settles its own order of day and month: two programs may have saved them.
    for table, column in columns:
        style = None if _are_years(table.filled(column)) else dates
        first, *others = spelled.readings(table.filled(column), style)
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
                    "which could have the day, the month or the year first. "
                    'Say which, with dates="dmy", dates="mdy" or dates="ymd".',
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
    months = {datetime.date.fromordinal(days[t]).month for t in days if not _are_years([t])}
    warning = None
    if bin == "year" and {12, 1} <= months and not months & {5, 6, 7}:
        warning = (
            'The records run from one year into the next, and bin="year" cuts each such season in '
            "two at New Year. Give the files a column that names the season, as their time."
        )
    return Scale(steps, label, bound, size, None if bin or not texts else note, warning=warning)


def _named(texts: list[str], given: Sequence[str]) -> Scale:
    """Periods with names, counted in their order."""
    order = order_of(texts, given)
    spelling = {order.place[text]: text for text in reversed(texts)}
    names = [spelling[step] for step in sorted(spelling)]
    counts = [re.findall(r"\d{1,4}", name) for name in names]
    place = {text.casefold(): step for text, step in order.place.items()}
    doubt = None
    if not order.sure:
        doubt = (
            "The order of the periods cannot be told from their names, and time and previous "
            f"depend on it. It was taken as {some(names, 12)}. Give it, as in "
            f"period_order={literal(names[:12])}; where names have years, list one year's parts."
        )
    elif not given and all(len(found) == 1 for found in counts) and order.how.endswith("numbers"):
        doubt = _starts_again({name: int(n) for name, (n,) in zip(names, counts, strict=True)})
    return Scale(
        dict(order.place),
        spelling.__getitem__,
        lambda text: place.get(text.casefold()),
        note=f"The periods have names, and are counted 1, 2, 3 in the order {order.how}: "
        f"{some(names, 12)}.",
        doubt=doubt,
    )


def _starts_again(steps: dict[str, float]) -> str | None:
    """A warning on times such as weeks 51, 52, 1, 2, or years 98, 99, 00."""
    spelling = {step: text for text, step in steps.items()}
    used = sorted(spelling)
    if len(used) < 3 or not any(low <= used[-1] <= high for low, high in _CYCLES):
        return None
    before, after = max(pairwise(used), key=lambda two: two[1] - two[0])
    if not 0 <= used[0] <= 1 + used[-1] / 25 or after - before < used[-1] / 3:
        return None
    names = [spelling[step] for step in sorted(used, key=lambda step: step < after)]
    return (
        f"The periods are taken in the order of their numbers, with {spelling[used[0]]} first, and "
        "time and previous depend on it. If the count starts again at a new year or century, use "
        f"period_order={literal(names)}."
    )
