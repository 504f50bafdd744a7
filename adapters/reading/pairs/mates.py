"""Birds with several mates in one period, and which of those came first."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from types import MappingProxyType

import numpy as np
import pandas as pd

import combgraph as cg
from adapters.graph_input import listed
from adapters.reading.pairs.column_names import tells_order
from adapters.reading.pairs.period_names import order_of
from adapters.reading.tables import dates, values
from adapters.reading.tables.reader import Table
from adapters.reading.wording import count, literal, rows_named

Pair = tuple[str, str, int]  # male, female and period
Room = Mapping[str, int]  # by bird, the most mates in a period, where that is not 1
_ONE: Room = MappingProxyType({})
_PAIR = ["male", "female", "period"]


def second_mates(pairs: pd.DataFrame, room: Room = _ONE) -> dict[tuple[str, int], list[int]]:
    """For each (bird, period) with more mates than it has `room` for, a row for each mate."""
    found: dict[tuple[str, int], list[int]] = {}
    for row, male, female, period in pairs[_PAIR].drop_duplicates().itertuples():
        for bird in (male, female):
            found.setdefault((bird, period), []).append(row)
    cases = [entry for entry, rows in found.items() if len(rows) > room.get(entry[0], 1)]
    return {entry: found[entry] for entry in sorted(cases, key=lambda entry: found[entry][1])}


def refuse_second_mates(
    pairs: pd.DataFrame, room: Room, sex: pd.Series, name: str, when: list[str], odd: dict[str, str]
) -> None:
    """Stop at a bird with too many mates. `when` names each period, and `odd` the doubtful ids."""
    cases = second_mates(pairs, room)
    if not cases:
        return
    (bird, period), rows = next(iter(cases.items()))
    others = [pairs.female[row] if pairs.male[row] == bird else pairs.male[row] for row in rows]
    whom = f"both {listed(others)}" if len(rows) == 2 else listed(others)
    more = f"; {name} has {count(len(cases) - 1, 'more case')}" if len(cases) > 1 else ""
    needed: dict[str, int] = {}
    for (who, _), own in second_mates(pairs).items():
        for role in [sex[who]] if pd.notna(sex.get(who)) else ["male", "female"]:
            needed[role] = max(needed.get(role, 1), len(own))
    suspects = dict.fromkeys(odd[who] for who, _ in cases if who in odd)
    raise cg.InfeasibleResponse(
        f"{when[period]}{sex.fillna('bird').get(bird, 'bird')} {bird} is paired with {whom} (rows "
        f"{listed(rows)} of {name}){more}. If birds can have several mates, fit that with "
        f"mates={literal(needed)}. If one follows another, keep each bird's first with "
        'repeats="first", or split the season into shorter periods. repeats="all" takes each '
        f"bird's number of mates as given. {' '.join(suspects)}".strip()
    )


def first_mates(
    pairs: pd.DataFrame,
    room: Room,
    table: Table,
    order_by: str | None,
    dated: str | None,
    style: str | None,
) -> set[Pair]:
    """The pairs that formed while both birds were free.

    They come in the order of the column `order_by`, or else of `dated`, or else of the rows.
    """
    keep = partial(_kept, pairs, room)
    if not second_mates(pairs, room):
        return keep(pd.Series(0, pairs.index))
    column = order_by or dated
    orders = _orders(table, column, style, strict=bool(order_by)) if column else []
    if order_by and not orders:
        raise cg.CombgraphError(
            f"{table.name} has no dates or numbers under {order_by} that give an order. Write them "
            "like 2024-03-31, or name another column."
        )
    order, *rivals = orders or [pd.Series(0, pairs.index)]
    kept = keep(order)
    if any(keep(rival) != kept for rival in rivals):
        raise cg.CombgraphError(
            f"the dates under {column} in {table.name} can be read in several ways, which give "
            'different first mates. Say which, with dates="dmy", dates="mdy" or dates="ymd".'
        )
    doubtful = kept ^ keep(order, backwards=True)
    for other in () if order_by else table.cells.columns.unique().drop([dated], errors="ignore"):
        for rival in _orders(table, other, style) if _is_date(table, other) else ():
            if differing := kept ^ keep(rival):
                table.warnings.append(
                    f"A bird's first mate is taken from the order of {dated or 'the rows'}, but "
                    f"{other} in {table.name} gives another ({_rows_of(pairs, differing)}). To "
                    f"follow it, use order_by={literal(other)}."
                )
                return kept
            doubtful &= kept ^ keep(rival, backwards=True)
    if doubtful:
        remedy = (
            f"Give those rows different values of {order_by}."
            if order_by
            else 'Name a column of dates or numbers that does, with order_by="NAME".'
        )
        table.warnings.append(
            f"Nothing in {table.name} says which mate came first in {_rows_of(pairs, doubtful)}, "
            f"so the order of the rows decides, and the wrong pair may be kept. {remedy}"
        )
    return kept


def _kept(pairs: pd.DataFrame, room: Room, order: pd.Series, backwards: bool = False) -> set[Pair]:
    """`backwards` settles ties and blanks the other way, to show whether they matter."""
    ranks = order[pairs.index].iloc[:: -1 if backwards else 1]
    ranks = ranks.sort_values(kind="stable", na_position="first" if backwards else "last")
    kept: set[Pair] = set()
    taken: Counter[tuple[str, int]] = Counter()
    for male, female, period in pairs.loc[ranks.index, _PAIR].itertuples(index=False):
        free = all(taken[bird, period] < room.get(bird, 1) for bird in (male, female))
        if free and (male, female, period) not in kept:
            taken.update([(male, period), (female, period)])
            kept.add((male, female, period))
    return kept


def _rows_of(pairs: pd.DataFrame, some: set[Pair]) -> str:
    return rows_named(pairs.index[pd.MultiIndex.from_frame(pairs[_PAIR]).isin(some)])


def _mostly(texts: list[str], test: Callable[[str], bool]) -> bool:
    return 2 * sum(map(test, texts)) > len(texts)


def _is_date(table: Table, column: str) -> bool:
    if list(table.cells).count(column) > 1:
        return False
    return tells_order(column) or _mostly(table.filled(column), dates.looks_like_date)


def _orders(table: Table, column: str, style: str | None, strict: bool = False) -> list[pd.Series]:
    """Each way to read a column as an order. A cell that gives none is NaN, unless `strict`."""
    texts = table.filled(column)
    found: list[dict[str, float]]
    if _mostly(texts, dates.looks_like_date):
        readings = dates.readings(texts, style if style in dates.ORDERS else None)
        found = [{t: day.toordinal() + _hour(t) for t, day in r.items() if day} for r in readings]
    elif _mostly(texts, values.is_number):
        point = table.decimal or max(values.decimal_marks(texts), default=".")
        found = [{t: value for t in texts if (value := values.number(t, point)) is not None}]
    else:
        named = order_of(texts) if texts else None
        return [table.cells[column].map(named.place)] if named and named.sure else []
    if strict and (unread := [text for text in texts if text not in found[0]]):
        raise table.refuse(
            column,
            unread[0],
            f"which has no place in the order of the others ({count(len(unread), 'such value')}). "
            "Correct or empty it.",
        )
    return [table.cells[column].map(reading).astype(np.float64) for reading in found]


def _hour(text: str) -> float:
    """The time of day in a cell, as a share of the day."""
    clock = re.search(r"(\d{1,2}):(\d\d)[:\d.,]* ?([ap]m)?", text.lower())
    if not clock:
        return 0.0
    hour = int(clock[1]) % 12 + 12 * (clock[3] == "pm") if clock[3] else int(clock[1])
    return (hour + int(clock[2]) / 60) / 24
