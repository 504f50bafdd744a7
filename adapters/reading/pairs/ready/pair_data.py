"""Variables of possible pairs that the user gives, as a long table or as a matrix."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

import combgraph as cg
from adapters.reading.pairs.census import Census
from adapters.reading.pairs.individuals import ROLES
from adapters.reading.pairs.periods import Periods
from adapters.reading.pairs.ready.bonds import as_numbers
from adapters.reading.tables import ids
from adapters.reading.tables.grids import cell_text
from adapters.reading.tables.reader import Reader, Source, Table, key, variable_name
from adapters.reading.wording import count, rows_named, some

Sources: TypeAlias = Source | Sequence[Source] | Mapping[str, Source]
ALWAYS = -1  # the period of a value that holds in all of them
_CORNERS = {"", "id", "x", "bird", "ring", "male", "female", "males", "females", "malefemale"}


def open_pair_data(
    reader: Reader, sources: Sources, birds: pd.Index, columns: Sequence[str]
) -> Iterator[Table]:
    """Each source as a long table. `columns` are the pair file's names for its keys."""
    several = sources if isinstance(sources, list | tuple) else [sources]
    named = sources.items() if isinstance(sources, Mapping) else ((None, one) for one in several)
    for name, source in named:
        yield _matrix(reader, source, birds, name) or reader.table(
            source, [*columns, *ROLES], role="the pair data"
        )


def _matrix(reader: Reader, source: Source, birds: pd.Index, name: str | None) -> Table | None:
    """The table of a source whose header names birds."""
    known = set(map(ids.loose, birds))
    notes: list[str]
    if isinstance(source, pd.DataFrame):
        indexed = source.columns.empty or ids.loose(cell_text(source.columns[0])) in known
        grid = [[*source.columns], *source.itertuples(index=indexed, name=None)]
        rows = [(k, [*map(cell_text, cells)]) for k, cells in enumerate(grid, -1)]
        file, stem, notes, separator = "the pair data", "pair_data", [], ""
    else:
        file, sheets, notes, separator = reader.sheets(source)
        rows = [row for sheet in sheets.values() for row in sheet if any(row[1])]
        stem = Path(file).stem
        if len(sheets) > 1:
            return None
        if all(len(cells) == 1 for _, cells in rows):
            rows = [(k, [cell.strip('"') for cell in cells[0].split()]) for k, cells in rows]
    if len(rows) < 2:
        return None
    # R leaves out the cell above the row names.
    corner, *header = [""] * (len(rows[0][1]) == len(rows[1][1]) - 1) + rows[0][1]
    if not any(ids.loose(title) in known for title in header):
        return None
    for number, cells in rows[1:]:
        if separator and len(cells) != len(header) + 1:
            raise cg.CombgraphError(
                f"row {number} of {file} has {len(cells) - 1} values, and the header names "
                f"{len(header)} birds. Give it one for each, and write NA where there is none."
            )
    name = name or (stem if key(corner) in _CORNERS else corner)
    long = [(k, c[0], bird, v) for k, c in rows[1:] for bird, v in zip(header, c[1:], strict=False)]
    table = pd.DataFrame(long, columns=["row", *ROLES, name], dtype=object).set_index("row")
    notes.append(f"Read {file} as a matrix of the variable {variable_name(name)}.")
    return Table(file, table, notes, reader.decimal, separator == ";")


def read_pair_data(
    table: Table, census: Census, periods: Periods, columns: Sequence[str], time: str | None
) -> tuple[dict[str, pd.DataFrame], dict[str, str]]:
    """By variable, its period, male, female and value; and the faults of the other columns."""
    when = table.find(time) if time else None
    ends = _ends(table, census.birds, columns, when)
    spelling = ids.respell(
        pd.unique(table.cells[ends].to_numpy().ravel()), census.birds, table.notes
    )
    keys = table.cells[ends].map(lambda text: spelling.get(text, text)).set_axis(ROLES, axis=1)
    keys.insert(0, "period", periods.of(table, when).to_numpy() if when else ALWAYS)
    typed, faults = table.variables([*ends, when])
    numbers, unread = as_numbers(typed.drop(columns=list(faults), errors="ignore"), table.name)
    used = ((keys.period >= 0) | (when is None)).to_numpy()
    if not used.all():
        table.notes.append(
            f"Did not use {rows_named(keys.index[~used])} of {table.name}, which are for no period "
            "of the study."
        )
    first, second = (census.birds.get_indexer(keys[role]) for role in ROLES)
    if strangers := list(dict.fromkeys([*keys.male[first < 0], *keys.female[second < 0]])):
        table.notes.append(
            f"{table.name} also has {count(len(strangers), 'bird')} outside the study "
            f"({some(strangers)}), whose values serve only in predictions for them."
        )
    keys = keys.assign(
        low=np.minimum(keys.male, keys.female), high=np.maximum(keys.male, keys.female)
    )
    formed = pd.MultiIndex.from_frame(census.pairs[list(ROLES)])
    orders = [first, second], [second, first]
    paired = np.any([pd.MultiIndex.from_arrays(order).isin(formed) for order in orders], axis=0)
    found = {}
    for name, values in numbers.items():
        given = used & values.notna().to_numpy()
        own = keys.assign(value=values.to_numpy())[given].drop_duplicates(
            ["period", "low", "high", "value"]
        )
        twice = own[own.duplicated(["period", "low", "high"], keep=False) & (own.low != own.high)]
        if len(twice):
            twice = twice[(twice.low == twice.low.iloc[0]) & (twice.high == twice.high.iloc[0])]
            faults[name] = (
                f"{table.name} gives {twice.low.iloc[0]} and {twice.high.iloc[0]} more than one "
                f"{name} ({rows_named(twice.index.unique())}). Keep one, or tell the rows apart "
                f"in a column {time or 'of time'}."
            )
        elif (
            given.any()
            and paired[given].all()
            and len(own) < census.room**2 * len(periods.labels) ** bool(when)
        ):
            faults[name] = (
                f"{table.name} gives {name} only for pairs that formed, so it is a result of the "
                "pairing, and cannot explain it. Give it for every possible pair."
            )
        else:
            own = own.sort_values("period", kind="stable").reset_index(drop=True)
            found[name] = own[["period", *ROLES, "value"]].astype(dict.fromkeys(ROLES, object))
    return found, faults | unread


def _ends(table: Table, birds: pd.Index, columns: Sequence[str], when: str | None) -> list[str]:
    """The two columns that name birds."""
    for names in (columns, ROLES):
        if all(found := [table.find(name) or "" for name in names]):
            return found
    known = set(map(ids.loose, birds))
    found = [
        column
        for column in table.cells.columns.drop_duplicates(keep=False)
        if column != when
        and 2 * len(known & set(map(ids.loose, table.filled(column))))
        > min(len(known) / 2, len(table.filled(column)))
    ]
    if len(found) != 2:
        raise cg.CombgraphError(
            f"{table.name} needs two columns of birds, {columns[0]} and {columns[1]}, or else the "
            f"birds as the names of its rows and columns. Its columns are {some(table.cells, 10)}."
        )
    return found
