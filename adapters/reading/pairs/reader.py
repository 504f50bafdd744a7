"""Read a field study's pair records and individuals."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import combgraph as cg
from adapters.reading.pairs import default_formula
from adapters.reading.pairs.account import describe
from adapters.reading.pairs.census import Census, candidates, take_census, withdraw_unmatchable
from adapters.reading.pairs.doubts import biases, singles, times
from adapters.reading.pairs.doubts.traits import averaged
from adapters.reading.pairs.graph import Changing, pair_graph, pair_rules
from adapters.reading.pairs.individuals import ROLES, read_individuals
from adapters.reading.pairs.options import Options, as_cells
from adapters.reading.pairs.periods import find_periods
from adapters.reading.pairs.records import ANY_MODEL, DEFAULT_FORMULA, PairRecords
from adapters.reading.pairs.rows import Outcome, account, classify
from adapters.reading.pairs.variables import group_members, period_data, traits_in_pair_file
from adapters.reading.tables.reader import Reader, Source, Table, variable_name
from adapters.reading.tables.selection import select


def read_pairs(
    pairs: Source,
    individuals: Source | None = None,
    *,
    male: str = "male",
    female: str = "female",
    time: str | None = "time",
    id: str = "id",
    sex: str = "sex",
    periods: Sequence[object] | None = None,
    bin: Literal["day", "week", "month", "year"] | None = None,
    within: str | None = None,
    repeats: Literal["error", "first", "all"] = "error",
    unlisted: Literal["single", "unseen"] = "single",
    covariates: Source | None = None,
    where: str | None = None,
    unringed: Sequence[str] = (),
    order_by: str | None = None,
    period_order: Sequence[str] | None = None,
    dates: Literal["dmy", "mdy", "ymd", "excel", "days"] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> PairRecords:
    """Read who was paired with whom and when, from CSV, TSV or Excel files or DataFrames.

    `pairs` has a row for each pair in each period, under the columns `male`, `female` and `time`
    (None for a study of one period). A blank partner was not identified; ``single`` in its place
    says that there was none. `individuals` has `id`, `sex` and any traits. If it has the time
    column too, it says who was present when, its traits may change, and a column ``seen`` says who
    was observed. Without it, a period's candidates are the birds paired in it, and each must pair.

    - `periods`, a (first, last), makes every period between them an observation.
    - `bin` joins dates into periods; `dates` says how to read those that are ambiguous.
    - `within` names a column, such as species, inside whose groups all pairs form.
    - `repeats` decides on a bird with several mates in a period: stop, keep the first, or keep
      all and take its number of mates as given.
    - `unlisted` is what a bird that is present and has no row was: single, or not seen.
    - `covariates` has the time column and variables of the period, such as rainfall.
    - `where`, such as ``"age != 'chick'"``, keeps the rows of the individuals for which it holds.
    - `unringed` lists more spellings for a partner without a ring; ``"UR*"`` is any that starts so.
    - `order_by` names the column that says which of a period's mates came first.
    - `period_order` lists named periods, or the parts of a year, from first to last.
    - `encoding` and `decimal` are needed only where an error asks for them.

    No row is dropped in silence: the result's `notes` and `rows` account for each. Whatever may
    make a number wrong is raised as a warning, and kept in its `warnings`.

    >>> import pandas as pd
    >>> pairs = pd.DataFrame({"time": [1, 2], "male": ["A", "B"], "female": ["C", "C"]})
    >>> birds = pd.DataFrame({"id": [*"ABCD"], "sex": [*"MMFM"], "age": [2, 3, 1, 0]})
    >>> records = read_pairs(pairs, birds, where="age > 0")  # or the names of two files
    >>> records.responses
    array([[1., 0.],
           [0., 1.]])
    >>> records.model("male_age").formula
    'male_age'
    """
    options = Options(repeats, unlisted, as_cells(unringed), order_by, where, dates)
    reader, timed = Reader(encoding, decimal), [time] if time else []
    table = reader.table(pairs, [male, female, *timed], role="the pairs")
    columns = {"male": table.column(male, "male"), "female": table.column(female, "female")}
    when = table.column(time, "time") if time else None
    if len({*columns.values(), when}) < 3:
        raise cg.CombgraphError("male, female and time must be three different columns.")
    listing, unwanted = _listing(reader, individuals, id, sex, options)
    listed_when = listing.find(time) if listing and time else None
    by_period = (
        None if covariates is None else reader.table(covariates, timed, role="the covariates")
    )
    own = [
        (source, name)
        for source, name in ((table, when), (listing, listed_when))
        if source and name
    ]
    also = [(by_period, by_period.column(time or "time", "time"))] if by_period else []
    also += [(unwanted, listed_when)] if unwanted and listed_when else []
    order = as_cells(period_order)
    span = find_periods(own, span=periods, bin=bin, dates=dates, order=order, also=also)
    listed = None
    if listing and unwanted:
        listed = read_individuals(
            listing, unwanted, span, id=id, sex=sex, time=listed_when, unringed=options.unringed
        )

    rows, sexes = classify(table, span, listed, columns=columns, time=when, options=options)
    census = take_census(rows, sexes, span, listed, unlisted, table.name)
    traits = listed.traits if listed else traits_in_pair_file(table, rows)
    group = within and variable_name(within).lower()
    members, traits = group_members(census, traits, group, table, listed, span)
    withdrawn = withdraw_unmatchable(census, members)
    _note_withdrawn(rows, census, withdrawn)
    possible = candidates(census, members)
    if not len(possible.male):
        raise cg.CombgraphError(
            f"there is no male and female who could pair. {' '.join(account(rows, table.name))} "
            "Check the columns, the periods and the groups."
        )
    G = pair_graph(census, possible, traits.fixed)
    constraints, b, tight = pair_rules(G, census, listed is None)
    data, faults, doubts = period_data(span, by_period, time)
    ends = {"male": possible.male, "female": possible.female}
    changing = Changing(traits.changing, census.birds, ends, len(data), group)
    default = default_formula.choose(census, possible, traits, members, group, listed is not None)

    prefixes = ("", "male_", "female_")
    faults |= {p + name: fault for name, fault in traits.faults.items() for p in prefixes}
    doubts |= {p + name: doubt for name, doubt in traits.doubts.items() for p in prefixes}
    doubts |= dict.fromkeys(("time", "previous"), span.doubt) if span.doubt else {}
    doubts |= {DEFAULT_FORMULA: default.doubt} if default.doubt else {}
    doubts |= {} if listed else {ANY_MODEL: biases.WITHOUT_SINGLES}
    fixed = {prefix + name for name in traits.fixed for prefix in prefixes}
    sources = [source for source in (table, listing, by_period) if source]
    harmless_gaps, gaps = times.gaps(listed, census, span)
    notes = [
        *account(rows, table.name),
        *(note for source in sources for note in source.notes),
        *span.notes,
        *harmless_gaps,
        *describe(census, possible, span, listed, withdrawn),
        *(f"A column cannot be used as it is: {fault}" for fault in dict.fromkeys(faults.values())),
        *default.notes,
    ]
    warnings = [*(text for source in sources for text in source.warnings), *span.warnings, *gaps]
    warnings += times.scattered_dates(census, span) if when else times.pooled(table)
    if listed:
        warnings += singles.never_paired(listed, census, options)
        warnings += averaged(listed, options)
        warnings += times.lost_periods(rows, listed, census, members, span, group, options)
        warnings += singles.presence(listed, census, span, time)
        warnings += singles.separate_groups(listed, census, group)
        warnings += biases.of_census(rows, census, listed)
    warnings += biases.of_rows(rows, table.name, listed is not None, options)
    ledger = rows.assign(time=[span.labels[k] if k >= 0 else None for k in rows.period])
    return PairRecords(
        constraints,
        possible.responses,
        tuple(dict.fromkeys(notes)),
        data,
        possible.available,
        b,
        tight,
        default.formula,
        ledger[["time", *ROLES, "outcome"]].rename_axis("row"),
        changing,
        frozenset({*fixed, *changing.variables, *data}),
        _faults=faults,
        _doubts=doubts,
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _listing(
    reader: Reader, source: Source | None, id: str, sex: str, options: Options
) -> tuple[Table, Table] | tuple[None, None]:
    """The rows of the individuals that `where` keeps, and the others."""
    if source is None:
        if options.where is not None:
            raise cg.CombgraphError(
                "where= chooses among the rows of the individuals, and there is no such file. "
                "Give one, or leave out the condition."
            )
        return None, None
    table = reader.table(source, [id, sex], role="the individuals")
    if options.where is None:
        return table, replace(table, cells=table.cells.iloc[:0])
    return select(table, options.where, exact=[table.column(id, "id")], style=options.dates)


def _note_withdrawn(rows: pd.DataFrame, census: Census, withdrawn: NDArray[np.bool_]) -> None:
    waiting = rows[rows.outcome == Outcome.UNIDENTIFIED.value]
    birds = census.birds.get_indexer(waiting.male + waiting.female)
    rows.loc[waiting.index[withdrawn[waiting.period, birds]], "outcome"] = Outcome.OUTSIDER.value
