"""Where new observations lie in time, beside the fitted ones."""

import datetime
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from combgraph._base.arrays import Floats
from combgraph._base.observations import is_counting
from combgraph.errors import CombgraphError

TIME_WORDS = ("time", "period", "date", "day", "week", "month", "season", "year")
_DATE_FORMATS = ("ISO8601", "%b %Y", "%B %Y")
_CLOSE = 1e-3  # of a period; a time such as 2021.0833 is rounded


class Clock(NamedTuple):
    """The times of the fitted observations, which rise, and of new ones. One period is 1."""

    fitted: Floats
    new: Floats
    labels: pd.Index  # of the new ones, as the user would name them
    guessed: bool = False  # whether the times are only the order of labels that say nothing

    @property
    def is_even(self) -> bool:
        """Whether the fitted periods have no gap, and the new ones keep their spacing."""
        offsets = self.new - self.fitted[0]
        return _evenly_spaced(self.fitted) and bool(np.all(abs(offsets - offsets.round()) < 0.1))


def in_order_given(fitted: pd.DataFrame, new: pd.DataFrame) -> Clock:
    """A row with a fitted label is that period. The others follow the fit, one after another."""
    n, labelled = len(fitted), not is_counting(new.index)
    place = fitted.index.get_indexer(new.index) if labelled else np.full(len(new), -1)
    times = np.where(place < 0, n - 1 + np.cumsum(place < 0), place)
    return Clock(np.arange(n, dtype=float), times.astype(float), new.index)


def find_clock(fitted: pd.DataFrame, new: pd.DataFrame) -> Clock:
    """The times by the first labels or column that can tell them."""
    repeated = None
    for known, wanted in _sources(fitted, new):
        n = len(known)
        rising = [t for t in _readings(known, wanted) if n > 1 and (np.diff(t[:n]) > 0).all()]
        if not rising:
            continue
        times = max(rising, key=lambda t: _evenly_spaced(t[:n]))
        if len(np.unique(times[n:])) < len(wanted):
            repeated = wanted if repeated is None else repeated
            continue
        period = np.quantile(np.diff(times[:n]), 0.5, method="lower")
        times = (times - times[0]) / period
        return Clock(times[:n], times[n:], wanted.rename(known.name))
    if repeated is not None:
        raise CombgraphError(
            "with previous in the model, the rows of data are the periods of one forecast, but "
            f"several have {repeated.name} {repeated[repeated.duplicated()][0]}. Predict each "
            "alternative on its own, or pass consecutive=True if each row follows the one above."
        )
    unplaced = not (is_counting(new.index) or new.index.isin(fitted.index).all())
    return in_order_given(fitted, new)._replace(guessed=unplaced)


def _evenly_spaced(times: Floats) -> bool:
    gaps = np.diff(times)
    return not len(gaps) or bool(np.ptp(gaps) <= 10 * _CLOSE * gaps[0])


def _sources(fitted: pd.DataFrame, new: pd.DataFrame) -> Iterator[tuple[pd.Index, pd.Index]]:
    """Labels come first, unless they may be row numbers left over from a larger table."""
    labels = fitted.index, new.index
    trusted = new.index.name is not None or new.index.dtype.kind not in "iu"
    if trusted:
        yield labels
    shared = fitted.columns.drop_duplicates(keep=False).intersection(
        new.columns.drop_duplicates(keep=False)
    )
    timely = [name for name in shared if str(name).lower() in TIME_WORDS]
    yield from ((pd.Index(fitted[name]), pd.Index(new[name])) for name in timely)
    if not trusted and not is_counting(new.index):
        yield labels
    # Under any name, a column that rose by the same amount in every period counts time.
    for name in shared.difference(timely, sort=False):
        known, wanted = pd.Index(fitted[name]), pd.Index(new[name])
        if len(known) > 2 and any(
            _evenly_spaced(t[: len(known)]) for t in _readings(known, wanted)
        ):
            yield known, wanted


def _readings(known: pd.Index, wanted: pd.Index) -> Iterator[Floats]:
    """Each way to put all the labels on one scale."""
    if known.hasnans or wanted.hasnans:
        return
    labels = [*known, *wanted]
    if known.dtype.kind in "iuf" and wanted.dtype.kind in "iuf":
        yield np.array(labels, float)
    elif isinstance(known, pd.PeriodIndex) and known.dtype == wanted.dtype:
        yield np.array([label.ordinal for label in labels], float)
    elif known.dtype.kind == "m" == wanted.dtype.kind:
        yield np.array([label.total_seconds() for label in labels])
    elif all(isinstance(label, str | datetime.date | pd.Period) for label in labels):
        texts = [str(label).strip() for label in labels]
        yield from _as_dates(texts)
        yield from _as_names(texts, len(known))


def _as_dates(texts: list[str]) -> Iterator[Floats]:
    """In months, where the dates share a day of the month, and in days."""
    if all(re.fullmatch(r"\d{4}-W\d\d", text) for text in texts):
        attempts = [([f"{text}-1" for text in texts], "%G-W%V-%u")]
    else:  # The time on the wall, so that summer time does not make the days unequal.
        local = [re.sub(r"(?<=:\d\d)[+-]\d\d:\d\d$", "", text) for text in texts]
        attempts = [(local, form) for form in _DATE_FORMATS]
    for spelled, form in attempts:
        dates: Any = pd.to_datetime(spelled, format=form, errors="coerce", utc=True)
        if not dates.hasnans:
            if dates.day.nunique() == 1 or dates.is_month_end.all():
                yield np.array(12 * dates.year + dates.month, float)
            yield np.array((dates - dates[0]) / pd.Timedelta(days=1))


def _as_names(texts: list[str], fitted: int) -> Iterator[Floats]:
    """By a year and the seasons that the fit has in one, or by the number in a name."""
    found = [re.search(r"\d{4}", text) or re.search(r"\d{1,9}", text) for text in texts]
    matches = [match for match in found if match]
    if len(matches) < len(texts):
        return
    numbers = np.array([int(match[0]) for match in matches], float)
    seasons = [(m.string[: m.start()] + m.string[m.end() :]).casefold() for m in matches]
    years, counts = np.unique(numbers[:fitted], return_counts=True)
    cycle = [seasons[k] for k in np.flatnonzero(numbers[:fitted] == years[counts.argmax()])]
    if len(years) > 1 and set(seasons) == set(cycle):
        yield len(cycle) * numbers + [cycle.index(season) for season in seasons]
    if len({re.sub(r"\d+", "", season) for season in seasons}) == 1:  # such as 2019/20
        yield numbers
