"""The periods that a forecast through ``previous`` steps through, and what they are given."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from combgraph._base.arrays import Bools, Floats, Ints
from combgraph._base.observations import place
from combgraph._base.wording import counted
from combgraph.design.clock import TIME_WORDS, Clock
from combgraph.errors import TooLarge, first_few

_MOST_STEPS = 10_000
SAME_TIME = 1e-3


class Steps(NamedTuple):
    """A forecast's periods in order: those asked for, and those on the way to each."""

    row: Ints  # the new observation that a step is, or leads up to
    asked: Bools
    time: Floats
    restarts: dict[int, int]  # by step, the number of fitted records that it starts from

    @property
    def are_the_rows(self) -> bool:
        """Whether the steps are just the new observations, as they were given."""
        return np.array_equal(self.row, np.arange(len(self.row)))


def plan_steps(clock: Clock, altered: Bools) -> Steps:
    """Each period starts from the records before it, and is reached from them step by step.

    The exception is an unbroken run from a fitted period that is `altered`. The records no longer
    follow from that, so the run is simulated throughout.
    """
    rows: list[int] = []
    times, restarts = [], {}
    reached, diverged = -np.inf, False
    for row in np.argsort(clock.new):
        time = clock.new[row]
        before = int(np.searchsorted(clock.fitted, time - SAME_TIME))
        recorded = clock.fitted[before - 1] if before else -np.inf
        is_fitted = before < len(clock.fitted) and clock.fitted[before] < time + SAME_TIME
        carries_on = reached > recorded - SAME_TIME and diverged
        carries_on |= reached > recorded + SAME_TIME and not is_fitted
        if not (rows and carries_on):
            restarts[len(rows)], reached, diverged = before, recorded, False
        # The fit itself takes a gap in the records as one step.
        count = 1 if is_fitted or np.isinf(reached) else max(round(time - reached), 1)
        if len(rows) + count > _MOST_STEPS + len(clock.new):
            raise TooLarge(
                f"{place(clock.labels, row)} is {count:,} periods ahead, and a forecast steps "
                f"through at most {_MOST_STEPS:,} on its way. Write the new times as the fitted "
                "ones are written, or pass consecutive=True if they are simply the next periods."
            )
        rows += [row] * count
        times += [*np.linspace(reached, time, count + 1)[1:]] if count > 1 else [time]
        reached, diverged = time, diverged or (is_fitted and altered[row])
    return Steps(np.array(rows), np.diff(rows, append=-1) != 0, np.array(times), restarts)


def fitted_rows(clock: Clock) -> Ints:
    """For each new observation, the fitted one at its time or else the nearest after it."""
    return np.searchsorted(clock.fitted, clock.new - SAME_TIME).clip(max=len(clock.fitted) - 1)


def with_labels(data: pd.DataFrame) -> pd.DataFrame:
    """The data with its labels as a column, as a formula sees it."""
    return data.reset_index(drop=data.index.name is None or data.index.name in data)


def data_on_the_way(
    fitted: pd.DataFrame, new: pd.DataFrame, clock: Clock, steps: Steps, used: Collection[str]
) -> tuple[pd.DataFrame, list[str]]:
    """A row for each step, and the variables that had to be held at a later period's value.

    A variable that counts time goes on counting.
    """
    fitted, new = with_labels(fitted), with_labels(new)
    data, held = new.iloc[steps.row].reset_index(drop=True), []
    times, first = np.unique(np.append(clock.new, clock.fitted), return_index=True)
    for name in (name for name in used if name in new and name in fitted):
        values = pd.concat([new[name], fitted[name]], ignore_index=True).iloc[first]
        if values.nunique() == 1:
            continue
        if not _counts_time(name, values, times):
            held.append(name)
            continue
        origin, unit = values.iloc[0], pd.Timedelta(seconds=1) if values.dtype.kind == "M" else 1
        between = pd.Series(np.interp(steps.time, times, ((values - origin) / unit).astype(float)))
        between = origin + unit * (between if new[name].dtype.kind == "f" else between.round())
        data[name] = data[name].where(steps.asked, between.astype(new[name].dtype))
    return data, held


def _counts_time(name: str, values: pd.Series, times: Floats) -> bool:
    if values.dtype.kind not in "iufM" or values.hasnans:
        return False
    if values.dtype.kind == "M" or name.lower() in TIME_WORDS:
        return values.is_monotonic_increasing and values.is_unique
    slopes = np.diff(values.to_numpy(float)) / np.diff(times)
    return len(slopes) > 1 and np.allclose(slopes, slopes[0], rtol=1e-2, atol=0)


def assumptions(clock: Clock, steps: Steps, held: list[str], last: str) -> Iterator[str]:
    """Sentences on what nobody gave. `last` names the last fitted period."""
    if clock.guessed:
        yield (
            f"The labels {first_few(clock.labels, 3)} do not say how long after the fit they "
            f"come, so the forecast takes them as the periods straight after {last}, in the order "
            "given. Give a row for every period on the way, and pass consecutive=True to confirm."
        )
    if steps.asked.all():
        return
    way = (
        f"The forecast steps through {counted(int((~steps.asked).sum()), 'period')} on the way to "
        f"{first_few(place(clock.labels, row) for row in np.unique(steps.row[~steps.asked]))}"
    )
    if not clock.is_even:
        yield (
            f"{way}. The periods are not evenly spaced, so each is assumed to be as long as the "
            "usual gap between fitted ones. If no period lies between, pass consecutive=True."
        )
    if held:
        yield (
            f"{way}. Nobody gave {first_few(held)} for the way, so it is assumed to be as in the "
            "next period asked for. To set other values, give a row for every period."
        )
