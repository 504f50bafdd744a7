"""Read a field study's pair records and individuals."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Literal

import pandas as pd

import combgraph as cg
from adapters.reading.pairs import default_formula, vocabulary
from adapters.reading.pairs.account import describe
from adapters.reading.pairs.doubts import results, times
from adapters.reading.pairs.doubts.records import doubts
from adapters.reading.pairs.graph import lay_out, pair_graph
from adapters.reading.pairs.individuals import ROLES, read_individuals
from adapters.reading.pairs.nests import pairs_at_nests
from adapters.reading.pairs.options import Options, as_cells, by_sex, two_columns
from adapters.reading.pairs.outcomes import account
from adapters.reading.pairs.periods import find_periods
from adapters.reading.pairs.ready.kinship import read_pedigree
from adapters.reading.pairs.ready.pair_data import Sources, open_pair_data
from adapters.reading.pairs.records import PairRecords
from adapters.reading.pairs.study import Study, assemble
from adapters.reading.pairs.terms import DEFAULT_FORMULA, Terms
from adapters.reading.pairs.variables import period_data
from adapters.reading.tables.reader import Reader, Source, Table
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
    nest: str | None = None,
    partners: Sequence[str] | None = None,
    same_sex: bool = False,
    periods: Sequence[object] | None = None,
    bin: Literal["day", "week", "month", "year"] | None = None,
    within: str | None = None,
    repeats: Literal["error", "first", "all"] = "error",
    unlisted: Literal["single", "unseen"] = "single",
    presence: Literal["listed", "span"] = "listed",
    mates: Mapping[str, int] | int | None = None,
    anonymous: Mapping[str, int] | int | None = None,
    missing: Literal["error", "estimate"] = "error",
    covariates: Source | None = None,
    pedigree: Source | None = None,
    location: Sequence[str] | None = None,
    pair_data: Sources | None = None,
    where: str | None = None,
    unringed: Sequence[str] = (),
    order_by: str | None = None,
    period_order: Sequence[str] | None = None,
    dates: Literal["dmy", "mdy", "ymd", "excel", "days"] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> PairRecords:
    """Read who was paired with whom and when, from text or Excel files or DataFrames.

    `pairs` has a row for each pair in each period, under the columns `male`, `female` and `time`
    (None for a study of one period). A blank partner was not identified; ``single`` in its place
    says that there was none. `individuals` has `id`, `sex` and any traits. If it has the time
    column too, it says who was present when, its traits may change, and a column ``seen`` says who
    was observed. Without it, a period's candidates are the birds paired in it, and each must pair.

    - `nest` names a column of a file with a row for each bird, which is the individuals too.
      Birds that share a nest in a period are a pair, and one with a blank nest is single.
    - `same_sex` lets any two birds pair, and needs no sexes. `partners` does too, and names the
      two columns of a pair, which are in either order.
    - `periods`, a (first, last), makes every period between them an observation.
    - `bin` joins dates into periods; `dates` says how to read those that are ambiguous.
    - `within` names a column, such as species, inside whose groups all pairs form.
    - `repeats` decides on a bird with several mates in a period: stop, keep the first, or keep
      all and take its number of mates as given.
    - `unlisted` is what a bird that is present and has no row was: single, or not seen.
    - `presence` is "span" for a log of captures: a bird is present from its first record in
      either file to its last.
    - `mates`, such as ``{"male": 2}``, is the most mates of a bird in a period. It gives the term
      ``extra_mate``.
    - `anonymous` is the number of unringed birds of each sex in a period, if that is known.
    - `missing` is "estimate" to sample unknown traits, and to add breeders that are not listed.
    - `pedigree` has the columns id, dam and sire, and gives ``kinship``.
    - `location` names two columns of the individuals or of the pairs, and gives ``distance``.
    - `pair_data` has variables of possible pairs: a long table, a matrix, or several of those in
      a list, or in a dict that names each matrix.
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
    named = two_columns(partners, "partners", '["a", "b"]')
    several = {role: most for role, most in by_sex(mates, "mates", 1).items() if most > 1}
    options = Options(
        repeats, unlisted, as_cells(unringed), order_by, where, dates, presence, missing,
        bool(same_sex or named), several, by_sex(anonymous, "anonymous", 0),
    )  # fmt: skip
    reader, timed = Reader(encoding, decimal), [time] if time else []
    ends = named or (male, female)
    table = reader.table(pairs, [*([nest, id] if nest else ends), *timed], role="the pairs")
    when = table.column(time, "time") if time else None
    nest = nest and table.column(nest, "nest")
    columns = dict(zip(ROLES, ROLES if nest else _partners(table, ends, named), strict=True))
    if len({*columns.values(), when}) < 3:
        raise cg.CombgraphError("male, female and time must be three different columns.")
    birds = (
        None
        if individuals is None
        else reader.table(individuals, [id, sex], role="the individuals")
    )
    listing, unwanted = _listing(birds or (table if nest else None), id, options)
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
    find = partial(find_periods, own, span=periods, bin=bin, dates=dates, order=order)
    span, listed = find(also=also), None
    if listing and unwanted:
        listing = listing if birds else replace(listing, cells=listing.cells.drop(columns=nest))
        listed = read_individuals(
            listing, unwanted, span, id=id, sex=sex, time=listed_when, options=options
        )
    singles, settled = birds is not None, pd.Series("", table.cells.index, object)
    if nest and listed:
        table, settled = pairs_at_nests(
            table, listed, span, nest=nest, id=table.column(id, "id"), time=when,
            group=table.find(within) if within else None, options=options,
        )  # fmt: skip
        singles |= (table.cells.loc[settled == "", list(ROLES)] == "single").any(axis=None)
    study = assemble(
        table, listed, span, columns=columns, time=when, within=within, options=options,
        singles=bool(singles), settled=settled,
    )  # fmt: skip

    sources = [source for source in (table, listing, by_period) if source]
    ringed, lineage, given = study.census.birds[study.census.state.any(axis=0)], None, []
    if pedigree is not None:
        lineage, source = read_pedigree(reader, pedigree, ringed, id, options.unringed)
        sources.append(source)
    if pair_data is not None:
        given = list(open_pair_data(reader, pair_data, ringed, [*ends, *timed]))
    if dated := [(source, name) for source in given if time and (name := source.find(time))]:
        study = replace(study, periods=find(also=[*also, *dated]))
    data, faults, strays = period_data(span, by_period, time)
    terms, refused = (
        Terms({*data}, dict(faults)),
        results.of_traits(study.traits, study.census, study.group),
    )
    for name, doubt in strays.items():
        terms.doubt([name], doubt)
    vocabulary.add_traits(terms, study, refused)
    place = two_columns(location, "location", '["x", "y"]')
    facts, asked_for = vocabulary.add_ready(terms, study, lineage, place, given)
    default = default_formula.choose(study, refused, asked_for)
    terms.doubt([DEFAULT_FORMULA], default.doubt)

    harmless_gaps, gaps = times.gaps(listed, study.census, span)
    notes = [
        *account(study.rows, table.name),
        *(note for source in (*sources, *given) for note in source.notes),
        *span.notes,
        *harmless_gaps,
        *describe(study),
        *(
            f"A column cannot be used as it is: {why}"
            for why in (study.traits.faults | faults).values()
        ),
        *default.notes,
    ]
    warnings = [text for source in (*sources, *given) for text in source.warnings]
    warnings += [*span.warnings, *gaps, *doubts(study, refused, time)]
    G = pair_graph(study.everyone, study.possible, study.all_traits.fixed)
    G.graph["traits"] = list(vocabulary.comparable(study, refused))
    layout = partial(
        lay_out,
        census=study.everyone,
        pairs=study.possible,
        singles=study.singles,
        mates=several,
        facts=facts,
    )
    laid_out = layout(G, extra_mate=bool(several))
    G.clear()  # The rules have their own copy, and this one would wait for the garbage collector.
    return PairRecords(
        tuple(dict.fromkeys(notes)),
        tuple(dict.fromkeys(warnings)),
        default.formula,
        data,
        _ledger(study),
        _by_period(study, data.index),
        terms,
        missing,
        laid_out,
        partial(layout, extra_mate=False) if several else None,
    )


def _partners(table: Table, ends: tuple[str, str], named: tuple[str, str] | None) -> list[str]:
    if named:
        return [table.column(name) for name in named]
    try:
        return [table.column(name, role) for name, role in zip(ends, ROLES, strict=True)]
    except cg.CombgraphError as error:
        raise cg.CombgraphError(
            f'{error} For partners in either order, use partners=["A", "B"]; for a file with a row '
            'for each bird, nest="NAME".'
        ) from None


def _listing(
    table: Table | None, id: str, options: Options
) -> tuple[Table, Table] | tuple[None, None]:
    """The rows of the individuals that `where` keeps, and the others."""
    if table is None:
        if options.where is not None or options.presence == "span":
            option = "where= chooses among" if options.where else 'presence="span" fills in'
            raise cg.CombgraphError(
                f"{option} the rows of the individuals, and there is no such file. "
                "Give one, or leave that out."
            )
        return None, None
    if options.where is None:
        return table, replace(table, cells=table.cells.iloc[:0])
    return select(table, options.where, exact=[table.column(id, "id")], style=options.dates)


def _ledger(study: Study) -> pd.DataFrame:
    labels = study.periods.labels
    rows = study.rows.assign(time=[labels[k] if k >= 0 else None for k in study.rows.period])
    rows = rows[["time", *ROLES, "outcome"]].rename_axis("row")
    either = {"male": "partner_1", "female": "partner_2"}
    return rows.rename(columns=either) if study.options.same_sex else rows


def _by_period(study: Study, labels: pd.Index) -> pd.DataFrame:
    """The changing traits of the birds in the graph."""
    table = study.all_traits.changing.rename_axis(["node", "period"]).reset_index()
    table = table[table.node.isin(study.everyone.birds[study.everyone.state.any(axis=0)])]
    return table.assign(period=labels[table.period.to_numpy(int)]).reset_index(drop=True)
