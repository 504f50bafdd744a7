"""Who answered: their ids, their covariates, and how many each row stands for."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import combgraph as cg
from adapters.reading.survey import redcap
from adapters.reading.survey.forms import Form
from adapters.reading.tables import ids, values
from adapters.reading.tables.reader import Reader, Source, Table, key, variable_name
from adapters.reading.wording import count, rows_named, some

_PEOPLE = r"(respondent|participant|subject|person|patient|pupil|student|response|case)"
# Columns that name a respondent or a submission, besides the id itself.
_NAMING = re.compile(
    rf"{_PEOPLE}(id|no|code)?|(submission)?uuid|(meta)?instanceid|key|parent(key|index)|seqn"
)
_COUNTS = re.compile(
    r"n|nn|counts?|cnt|freq|freqs|frequency|fweight|number|total|tally|cases|times|anzahl|effectif|"
    rf"frecuencia|(n|no|num|number|count)(of)?({_PEOPLE}s|people|obs|rows|households)|"
    rf"({_PEOPLE}|pattern|cell)s?(count|freq|frequency)"
)
_WEIGHTS = re.compile(
    r"(sampl(e|ing)|survey|design|final|person|household|hh|strat(a|um)|post(strat)?|pop|[pds])?"
    r"(weights?|wt|wgt|wght)(final|s)?|wt(int|mec)\w+|ipw|pond(eration|erador)?|expansionfactor"
)


def id_column(table: Table, form: Form, id: str | None) -> str | None:
    """The column that names the respondent. In REDCap it is the first, whatever it is called."""
    if id:
        return table.column(id, "id")
    first = next(iter(form))
    if (
        form.platform == "redcap"
        and first.kind == "text"
        and not form.dependence.degree(first.name)
    ):
        longitudinal = redcap.EVENT in table.cells or redcap.INSTRUMENT in table.cells
        if table.cells.columns[0] == first.name and (longitudinal or "id" in first.name):
            return first.name
    return table.find("id", "record_id", "ResponseId")


def without_nobody(table: Table, id: str | None, questions: list[str]) -> Table:
    """A row with neither an id nor an answer, such as a row of units, is no respondent."""
    if id is None or table.cells.empty:
        return table
    unnamed = table.cells[table.cells[id].map(values.is_blank).astype(bool)]
    nobody = unnamed.index[unnamed[questions].map(values.is_blank).all(axis=1).astype(bool)]
    if len(nobody):
        table.notes.append(
            f"Set aside {rows_named(nobody)} of {table.name}, with no {id} and no answers."
        )
    return replace(table, cells=table.cells.drop(nobody))


def further_rows(table: Table, id: str | None) -> int:
    """How many rows are not their respondent's first."""
    if id is None:
        return 0
    return int(table.cells[id][table.cells[id].isin(table.filled(id))].duplicated().sum())


def heading(table: Table, id: str | None, counts: NDArray[np.int64] | None) -> str:
    """How many respondents were read, and from how many rows if that is another number."""
    rows = len(table.cells)
    people = rows - further_rows(table, id) if counts is None else int(counts.sum())
    of_rows = f"{count(rows, 'row')} of " * bool(people != rows or counts is not None)
    return f"{count(people, 'respondent')} from {of_rows}{table.name}"


def repeated_respondents(
    table: Table, id: str | None, fields: Collection[str], answered: Mapping[str, np.ndarray]
) -> list[str]:
    """A warning if several rows are one respondent's. `answered` has the rows of each question."""
    naming = [c for c in table.cells if _NAMING.fullmatch(key(c)) and c not in fields]
    for column in filter(None, [id, *naming]):
        named = table.cells[column].isin(table.filled(column)).to_numpy()
        names = table.cells[column][named]
        # A column such as `respondent` may say who in the household spoke.
        if names.duplicated().any() and (
            column == id or "id" in key(column) or names.nunique() > len(names) / 12
        ):
            twice = [q for q, rows in answered.items() if names[rows[named]].duplicated().any()]
            harm = (
                f"Some answered {some(twice, 12)} more than once, so those intervals are too "
                "narrow. Keep one row for each, or allow for it with "
                f'formula="(1 | {variable_name(column)})".'
                if twice
                else "Nobody answered a question twice, but overall chances are shares of rows. "
                "Join each one's rows to make them shares of people."
            )
            return [
                f"The {count(len(names), 'row')} of {table.name} belong to "
                f"{count(names.nunique(), 'respondent')}: {column} repeats in "
                f"{rows_named(names.index[names.duplicated()])}. Each row counts as a respondent "
                f"of its own. {harm}"
            ]
    for column in (redcap.EVENT, redcap.INSTANCE):
        if id is None and column in table.cells and table.cells[column].nunique() > 1:
            return [
                f"By {column}, a respondent may have several rows of {table.name}, and each counts "
                'as a respondent of its own. Name the column of ids, with id="NAME".'
            ]
    return []


def read_counts(table: Table, column: str) -> NDArray[np.int64]:
    """How many respondents each row stands for."""
    numbers = table.numbers(column) or {}
    for text in table.cells[column].unique():
        if not (0 <= numbers.get(text, -1) < 2**53 and numbers[text].is_integer()):
            raise table.refuse(
                column,
                text,
                "which is not a number of respondents. Give a whole number, 0 or more; sampling "
                "weights are not used.",
            )
    counts = table.cells[column].map(numbers).to_numpy(float)
    if not counts.any():
        raise cg.CombgraphError(f"every {column} in {table.name} is 0, so there are no answers.")
    cg.require_memory(
        counts.sum() * 50 * table.cells.shape[1],
        f"writing out {counts.sum():,.0f} respondents",
        f"Check that {column} counts respondents, and is no sampling weight.",
    )
    return counts.astype(np.int64)


def written_out(data: pd.DataFrame, counts: NDArray[np.int64]) -> pd.DataFrame:
    """Each row as often as its count. The respondents of the row 7 are "7 (1)", "7 (2)", ..."""
    labels = [
        f"{row} ({k + 1})" for row, n in zip(data.index, counts, strict=True) for k in range(n)
    ]
    rows = np.repeat(np.arange(len(data)), counts)
    return data.iloc[rows].set_axis(pd.Index(labels, name=data.index.name))


def counts_or_weights(data: pd.DataFrame, asked: Collection[str], counted: bool) -> list[str]:
    """Warnings on columns that look like counts or sampling weights, and were not `asked`."""
    warnings = []
    for name in (str(name) for name in data.select_dtypes("number") if name not in asked):
        numbers = data[name].dropna()
        if (numbers < 0).any() or (numbers == 1).all():
            continue
        whole = (numbers % 1 == 0).all()
        as_count = f'If it is the number of respondents that a row stands for, add counts="{name}".'
        if _WEIGHTS.fullmatch(key(name)):
            warnings.append(
                f"The column {name} looks like a sampling weight. Sampling weights are not used, "
                "so the results describe the sample, not the population. "
                + (as_count if whole and not counted else "If it is something else, rename it.")
            )
        elif _COUNTS.fullmatch(key(name)) and whole and not counted:
            warnings.append(
                f"The column {name} looks like a count, but each of the {len(data):,} rows counts "
                f"as one respondent, not as {numbers.sum():,.0f} in all. {as_count}"
            )
    return warnings


def covariates_of(
    table: Table, without: Collection[str], id: str | None, more: Source | None, reader: Reader
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The covariates, indexed by id or else by row number, and the columns that have a fault."""
    data, faults = table.variables([*without, id])
    data = data.rename_axis("row")
    if id is None:
        if more is not None:
            raise cg.CombgraphError('name the column that joins the covariates, with id="NAME".')
        return data, faults
    names = table.cells[id]
    if more is not None:
        joined, more_faults = _joined(names, reader.table(more, [id], role="the covariates"), table)
        taken = {name.casefold() for name in (*data, *faults)}
        if twice := [name for name in (*joined, *more_faults) if name.casefold() in taken]:
            table.notes.append(f"Both files have {some(twice)}; the one in {table.name} is used.")
        data = data.join(joined.drop(columns=twice, errors="ignore"))
        faults |= {name: fault for name, fault in more_faults.items() if name not in twice}
    blank = names.map(values.is_blank).astype(bool)
    if len(unnamed := names.index[names.duplicated() | blank]):
        table.notes.append(
            f"The {id} is blank or repeated in {rows_named(unnamed)} of {table.name}, so "
            "respondents are labelled by their row numbers."
        )
        return data.assign(**{variable_name(id): names.mask(blank)}), faults
    return data.set_axis(pd.Index(names, name="respondent")), faults


def _joined(names: pd.Series, other: Table, table: Table) -> tuple[pd.DataFrame, dict[str, str]]:
    column = other.column(str(names.name), "id")
    theirs = other.cells[column][~other.cells[column].map(values.is_blank).astype(bool)]
    if theirs.duplicated().any():
        twice = theirs[theirs.duplicated()].iloc[0]
        raise cg.CombgraphError(
            f"{other.name} has {column} {twice} more than once "
            f"({rows_named(theirs.index[theirs == twice])}). Keep one row for each respondent."
        )
    more, faults = other.variables([column])
    respelled = ids.respell(names, theirs, table.notes)
    wanted = names.map(lambda name: respelled.get(name, name))
    lacking, spare = wanted[~wanted.isin(theirs)], len(other.cells) - theirs.isin(wanted).sum()
    table.notes.extend(other.notes)
    table.warnings.extend(other.warnings)
    table.notes.append(
        f"Joined {other.name} on {column}; {count(spare, 'row')} of it belong to no respondent."
    )
    if len(lacking):
        table.notes.append(
            f"{other.name} lacks {count(len(lacking), 'respondent')} ({some(lacking)}), whose "
            f"covariates are missing.{ids.hint(lacking.iloc[0], theirs)}"
        )
    return more.loc[theirs.index].set_axis(theirs).reindex(wanted).set_axis(names.index), faults
