"""Dates in their many spellings, read without guessing between day and month."""

import datetime
import re
from collections.abc import Iterable

from adapters.reading.tables import calendar

_CLOCK = re.compile(
    r"[T ,]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(Z|UTC|GMT|[+-]\d\d(:?\d\d)?)?$",
    re.IGNORECASE,
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]* ", re.IGNORECASE)
ORIGINS = {"excel": datetime.date(1899, 12, 30), "days": datetime.date(1970, 1, 1)}
ORDERS = ("dmy", "mdy", "ymd")
STYLES = (*ORDERS, *ORIGINS)


def _parts(text: str) -> list[str]:
    bare = calendar.plain(_WEEKDAY.sub("", _CLOCK.sub("", text[:60])))
    if re.fullmatch(r"[12]\d{7}", bare):
        return [bare[:4], bare[4:6], bare[6:]]
    return re.findall(
        r"[0-9]+|[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th|er)\b| (de|of) ", " ", bare)
    )


def looks_like_date(text: str) -> bool:
    """Whether a cell has the three parts of a date, valid or not."""
    parts = _parts(text)
    return (
        len(parts) == 3
        and sum(part.isdigit() for part in parts) >= 2
        and all(part.isdigit() or calendar.month(part) for part in parts)
    )


def parse(text: str, style: str) -> datetime.date | None:
    """The calendar date as written, in one of `STYLES`; None if the cell is no such date.

    A leading four-digit year or a month's name settles the order whatever the style.
    """
    try:
        if style in ORIGINS and re.fullmatch(r"-?\d+([.,]\d*)?", text):
            return ORIGINS[style] + datetime.timedelta(float(text.replace(",", ".")) // 1)
        if not looks_like_date(text):
            return None
        parts = _parts(text)
        if len(parts[0]) == 4 and parts[0].isdigit():
            style = "ymd"
        elif not parts[0].isdigit():
            style = "mdy"
        elif not parts[1].isdigit() and (style != "ymd" or len(parts[2]) == 4):
            style = "dmy"
        if style not in ORDERS:
            return None
        year, month, day = (parts[style.index(part)] for part in "ymd")
        if len(year) not in (2, 4):
            return None
        century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
        return datetime.date(century + int(year), calendar.month(month) or int(month), int(day))
    except (ValueError, OverflowError):
        return None


def readings(texts: Iterable[str], style: str | None) -> list[dict[str, datetime.date | None]]:
    """The different ways to read these cells that leave the fewest of them unread."""
    texts = list(texts)
    tried = [{t: parse(t, order) for t in texts} for order in ([style] if style else ORDERS[:2])]
    unread = [sum(day is None for day in reading.values()) for reading in tried]
    best = [reading for reading, left in zip(tried, unread, strict=True) if left == min(unread)]
    best = best[:1] if best[0] == best[-1] else best
    if style is None and all(re.match(r"\d\d([-/.])\d\d\1\d\d\b", text) for text in texts):
        # Read with the day first, the 19-04-02 to 19-04-30 of one April spread over 28 years.
        year_first = {text: parse(text, "ymd") for text in texts}
        if None not in year_first.values() and _extent(year_first) < _extent(best[0]):
            best.append(year_first)
    return best


def _extent(reading: dict[str, datetime.date | None]) -> int:
    days = [day.toordinal() for day in reading.values() if day]
    return max(days, default=0) - min(days, default=0)
