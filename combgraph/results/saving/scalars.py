"""The small immutable values that a file can hold, each as the plain parts that rebuild it."""

import datetime as dt
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple
from uuid import UUID
from zoneinfo import ZoneInfo

import pandas as pd


class Form(NamedTuple):
    """How values of one exact type are taken apart, and put together from the parts."""

    kind: type
    parts: Callable[[Any], tuple[Any, ...]]
    build: Callable[..., Any]


def _fields(*names: str) -> Callable[[Any], tuple[Any, ...]]:
    return lambda value: tuple(getattr(value, name) for name in names)


def _text(value: Any) -> tuple[str]:
    return (str(value),)


def storable_zone(zone: Any) -> Any:
    """A time zone, or its name if it is pytz's, which is what pandas 2 makes of a name."""
    return getattr(zone, "zone", None) or zone


def _timestamp(moment: Any, zone: Any) -> pd.Timestamp:
    stamp = pd.Timestamp(moment)
    return stamp if zone is None else stamp.tz_localize("UTC").tz_convert(zone)


_DAY = ("year", "month", "day")
_CLOCK = ("fold", "hour", "minute", "second", "microsecond", "tzinfo")

FORMS = {
    "bytes": Form(bytes, lambda value: (value.hex(),), bytes.fromhex),
    "complex": Form(complex, _fields("real", "imag"), complex),
    "range": Form(range, _fields("start", "stop", "step"), range),
    "decimal": Form(Decimal, _text, Decimal),
    "fraction": Form(Fraction, _fields("numerator", "denominator"), lambda a, b: Fraction(a, b)),
    "uuid": Form(UUID, _text, UUID),
    "path": Form(type(Path()), _text, Path),
    "date": Form(dt.date, _fields(*_DAY), dt.date),
    "time": Form(dt.time, _fields(*_CLOCK), lambda fold, *rest: dt.time(*rest, fold=fold)),
    "datetime": Form(
        dt.datetime,
        _fields(_CLOCK[0], *_DAY, *_CLOCK[1:]),
        lambda fold, *rest: dt.datetime(*rest, fold=fold),
    ),
    "timedelta": Form(dt.timedelta, _fields("days", "seconds", "microseconds"), dt.timedelta),
    "timezone": Form(dt.timezone, lambda zone: zone.__getinitargs__(), dt.timezone),
    "zone": Form(ZoneInfo, _fields("key"), ZoneInfo),
    "pandas.Timestamp": Form(
        pd.Timestamp, lambda stamp: (stamp.asm8, storable_zone(stamp.tzinfo)), _timestamp
    ),
    "pandas.Timedelta": Form(pd.Timedelta, _fields("asm8"), pd.Timedelta),
    "pandas.Period": Form(
        pd.Period,
        _fields("ordinal", "freqstr"),
        lambda ordinal, freq: pd.Period(ordinal=ordinal, freq=freq),
    ),
    "pandas.Interval": Form(pd.Interval, _fields("left", "right", "closed"), pd.Interval),
    "pandas.NA": Form(type(pd.NA), _fields(), lambda: pd.NA),
    "pandas.NaT": Form(type(pd.NaT), _fields(), lambda: pd.NaT),
}
