"""The order of periods that have names, such as "spring 2019", "Mar-19" or "week 10"."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import combgraph as cg
from adapters.reading.tables import calendar
from adapters.reading.wording import some

# The middle of each season, in months, north of the equator.
_SEASONS = {"winter": 1.1, "spring": 4.1, "summer": 7.1, "autumn": 10.1}
_PARTS = {"early": -0.3, "mid": 0.0, "middle": 0.0, "late": 0.3}
_FILLERS = {"de", "del", "of", "in", "season", "saison", "term"}
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4, "v": 5, "vi": 6, "vii": 7, "viii": 8, "ix": 9}
_ROMAN |= {"x": 10, "xi": 11, "xii": 12}
_YEAR_WORDS = {"year", "yr", "y", "season", "jahr", "annee", "ano"}
_TWO_YEARS = re.compile(r"(?<!\d)(\d{4}|\d\d) ?[-/_\u2013] ?(\d{4}|\d\d)(?!\d)")
_APPEARANCE = "in which they first appear"

Keys = dict[str, Any]  # by name, something to sort by; names with equal keys are one period


@dataclass(frozen=True)
class Order:
    """The place of each name, from 1, and how it was found. If not `sure`, it is a guess."""

    place: dict[str, int]
    how: str
    sure: bool


class _Name(NamedTuple):
    year: int | None
    straddles: bool  # as 2019/20 does
    words: tuple[str, ...]
    numbers: tuple[int, ...]  # apart from the year


def order_of(names: Sequence[str], given: Sequence[str] | None = None) -> Order:
    """Order names, which come as the files have them. `given` is the user's word on it."""
    parts = {name: _split(name) for name in names}
    keys, how, sure = (
        _as_given(parts, given)
        if given
        else _by_numbers(parts) or _by_calendar(parts) or _by_appearance(parts)
    )
    place = {key: k for k, key in enumerate(sorted(set(keys.values())), 1)}
    return Order({name: place[key] for name, key in keys.items()}, how, sure or len(place) < 2)


def _full_year(year: int) -> int:
    return year if year > 99 else year + (1900 if year >= 50 else 2000)


def _split(name: str) -> _Name:
    text, year, straddles = calendar.plain(name[:200]), None, False
    if (two := _TWO_YEARS.search(text)) and (int(two[1]) + 1 - int(two[2])) % 100 == 0:
        # 2010-11 may be a month, and 03/04 a day: `_by_numbers` looks at the other names.
        year, straddles = _full_year(int(two[1])), True
        text = f"{text[: two.start()]} {text[two.end() :]}"
    text = re.sub(r"['\u2019](\d\d)(?!\d)", lambda short: f" {_full_year(int(short[1]))}", text)
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    numbers = [int(digits) for digits in re.findall(r"[0-9]{1,18}", text)]
    numbers += [_ROMAN[word] for word in words if word in _ROMAN]
    years = [number for number in numbers if 1800 <= number < 2200]
    if year is None and len(years) == 1:
        year = numbers.pop(numbers.index(years[0]))
    return _Name(year, straddles, tuple(w for w in words if w not in _ROMAN), tuple(numbers))


def _by_numbers(parts: dict[str, _Name]) -> tuple[Keys, str, bool] | None:
    """Names that differ in nothing but their numbers."""
    if len({part.words for part in parts.values()}) > 1:
        return None
    if not all(part.straddles for part in parts.values()):
        parts = {name: _split(re.sub(r"[-/_\u2013]", " ", name)) for name in parts}
    if len({(part.year is None, len(part.numbers)) for part in parts.values()}) > 1:
        return None
    keys = {name: (part.year or 0, part.numbers) for name, part in parts.items()}
    backwards = sorted(keys, key=lambda name: (keys[name][0], keys[name][1][::-1]))
    words = next(iter(parts.values())).words
    year_first = bool(words) and words[0] in _YEAR_WORDS
    if len(words) > 1 and words[-1] in _YEAR_WORDS and not year_first:
        return {name: k for k, name in enumerate(backwards)}, "of their numbers", True
    return keys, "of their numbers", year_first or backwards == sorted(keys, key=keys.__getitem__)


def _in_year(part: _Name) -> tuple[float, str | None] | None:
    """When in the year a name falls, in months, and its season if it names one."""
    words = [word for word in part.words if word not in _FILLERS]
    shift = sum(_PARTS.get(word, 0) for word in words)
    named = [word for word in words if word not in _PARTS]
    if not named:
        return (6.5 + shift, None) if words else None
    if len(named) == 1 and (season := calendar.season(named[0])):
        return _SEASONS[season] + shift, season
    months = [calendar.month(word) for word in named]  # two in "Apr-May"
    return (months[0] + shift, None) if months[0] and None not in months else None


def _by_calendar(parts: dict[str, _Name]) -> tuple[Keys, str, bool] | None:
    """Months and seasons, with or without years."""
    found = {name: when for name, part in parts.items() if (when := _in_year(part))}
    shapes = {(part.year is None, len(part.numbers)) for part in parts.values()}
    alike = len(shapes) == 1 or shapes == {(True, 1), (False, 0)}  # "Mar 19" beside "Mar 2019"
    if len(found) < len(parts) or not alike or max(size for _, size in shapes) > 1:
        return None
    month = {name: when for name, (when, _) in found.items()}
    season = {name: season for name, (_, season) in found.items()}
    short = {name: part.numbers[0] for name, part in parts.items() if part.numbers}
    yearless = [name for name, part in parts.items() if part.year is None]
    years = {name: part.year or _full_year(short.get(name, 0)) for name, part in parts.items()}
    days = {name: 0 if name in yearless else short.get(name, 0) for name in parts}
    sure = True
    if len(yearless) == len(parts):
        cycle, sure = _round_the_year(month)
        by_day = {name: (cycle[name], short.get(name, 0)) for name in parts}
        if not short:
            return by_day, "of the calendar", sure
        # "Mar 19" is a month of 2019 or a day of March. Years come in a run; days are scattered.
        run = max(years.values()) - min(years.values()) <= len(set(years.values()))
        if not run and max(short.values()) <= 31 and not any(season.values()):
            return by_day, "of the calendar", sure
        sure = True
    straddling = {season[name] for name, part in parts.items() if part.straddles}
    at_new_year = "summer" if straddling == {"summer"} else "winter"
    if at_new_year == "summer":
        month = {name: (when + 6) % 12 if season[name] else when for name, when in month.items()}
    if straddling - {at_new_year}:
        # In "autumn 2019/20" and "spring 2019/20", the study's year starts in the middle.
        late = {name for name in parts if parts[name].straddles and month[name] < 6.5}
        sure = sure and "summer" not in straddling
    else:
        late = {name for name in parts if parts[name].straddles}
        bare = {name for name in parts if season[name] == at_new_year} - late
        # "Winter 2019" is the start of that year or its end: whichever leaves fewer holes.
        early, after = (_holes(years, month, moved) for moved in (late, late | bare))
        beside = {years[name] for name in bare} & {years[name] for name in parts.keys() - bare}
        late |= bare if after < early else set()
        sure = sure and (early != after or not beside)
    keys = {name: (years[name] + (name in late), month[name], days[name]) for name in parts}
    side = "south" if at_new_year == "summer" else "north"
    return keys, "of the calendar" + f", {side} of the equator" * any(season.values()), sure


def _holes(years: dict[str, int], month: dict[str, float], late: set[str]) -> int:
    """How many of the seasons in use are skipped, if those in `late` fall in the next year."""
    used = sorted(set(month.values()))
    steps = {(years[name] + (name in late)) * len(used) + used.index(month[name]) for name in month}
    return max(steps) - min(steps) + 1 - len(steps)


def _round_the_year(month: dict[str, float]) -> tuple[dict[str, float], bool]:
    """Months or seasons without a year: the study starts after the longest break among them."""
    seen = list(dict.fromkeys(month.values()))
    used = sorted(seen)
    breaks = {now: round((now - used[k - 1]) % 12, 2) for k, now in enumerate(used)}
    starts = [now for now in used if breaks[now] == max(breaks.values())]
    start = seen[0] if seen[0] in starts else starts[0]
    # A file that was sorted by these names says nothing about their order.
    as_filed = list(month) != sorted(month, key=str.casefold) or len(starts) == 1
    agreed = as_filed and seen == sorted(seen, key=lambda now: (now - start) % 12)
    start = start if agreed else starts[0]
    cycle = {name: (now - start) % 12 for name, now in month.items()}
    return cycle, agreed or starts == used[:1]


def _spelling(name: str, part: _Name) -> tuple[object, ...]:
    """What is left of a name without its year, letter case, punctuation and language."""
    words = tuple(calendar.season(word) or calendar.month(word) or word for word in part.words)
    return words, part.numbers, re.sub(r"[\w\s.,'/-]", "", name)


def _by_appearance(parts: dict[str, _Name]) -> tuple[Keys, str, bool]:
    """Unknown words. Years, where all have one, still settle what they can."""
    first: dict[object, int] = {}
    years = {name: part.year for name, part in parts.items()}
    if None in years.values():
        return {n: first.setdefault(n.casefold(), len(first)) for n in parts}, _APPEARANCE, False
    keys = {
        name: (part.year, first.setdefault(_spelling(name, part), len(first)))
        for name, part in parts.items()
    }
    sure = len(set(keys.values())) == len(set(years.values()))
    return keys, "of their years" + ("" if sure else f", and then {_APPEARANCE}"), sure


def _as_given(parts: dict[str, _Name], given: Sequence[str]) -> tuple[Keys, str, bool]:
    """The user lists the periods, or the parts of each year. Any that are not listed go last."""
    whole = {text.casefold(): k for k, text in enumerate(given)}
    listed = {text: _split(text) for text in given}
    yearly = {_spelling(t, p): k for k, (t, p) in enumerate(listed.items()) if p.year is None}
    keys: Keys = {}
    for name, part in parts.items():
        if len(part.numbers) == 1 and _spelling(name, part) not in yearly and part.year is None:
            part = part._replace(year=_full_year(part.numbers[0]), numbers=())
        if name.casefold() in whole:
            keys[name] = (0, 0, whole[name.casefold()])
        elif _spelling(name, part) in yearly:
            keys[name] = (0, part.year or 0, yearly[_spelling(name, part)])
    if not keys:
        raise cg.CombgraphError(
            f"the order of the periods is given as {some(given)}, but the files have "
            f"{some(parts)}. List those names from first to last, or the parts of one year."
        )
    rest = [name for name in parts if name not in keys]
    if rest:
        keys |= {name: (1, 0, place) for name, place in order_of(rest).place.items()}
        return keys, f"that you gave, with {some(rest)} at the end", False
    return keys, "that you gave", True
