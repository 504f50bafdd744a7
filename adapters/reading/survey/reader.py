"""Read a survey's answers together with its rules."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

import combgraph as cg
from adapters.branching import skip_logic
from adapters.orders import partial_order
from adapters.reading import formulas
from adapters.reading.records import Records
from adapters.reading.survey.answers import (
    BLANK,
    UNKNOWN,
    Codes,
    answer_column,
    closed_questions,
    codebooks,
    decode_answers,
)
from adapters.reading.survey.rules import rules_graph
from adapters.reading.tables import ids, values
from adapters.reading.tables.reader import Reader, Source, Table, key
from adapters.reading.wording import count, rows_named, some


@dataclass(frozen=True, eq=False, repr=False)
class SurveyRecords(Records):
    """Answers as read by `read_survey`. Printing them gives the account in `notes`.

    `responses` is (respondents, questions): 1 for yes, 0 for no or not asked, NaN for unknown.
    """

    def model(
        self,
        formula: str | None = None,
        *,
        per_item: str | None = None,
        drop_incomplete: bool = False,
        **options: Any,
    ) -> "cg.Model":
        """The model of these answers; by default each question has its own intercept.

        The terms of `per_item` get a coefficient for each question, and those of `formula` one for
        all. A respondent who lacks a covariate of either is an error, or with `drop_incomplete` is
        left out with a warning. Other `options`, such as `misreport`, go to `combgraph.Model`.
        """
        formula, shared = formulas.respell(formula, self._data, self._faults)
        per_item, own = formulas.respell(per_item or "1", self._data, self._faults)
        used = sorted(shared | own) if drop_incomplete else []
        kept = self._data[used].notna().all(axis=1).to_numpy(bool)
        if not kept.all():
            warnings.warn(
                f"Left out {count((~kept).sum(), 'respondent')} of {len(kept):,} for a missing "
                f"{' or '.join(used)} ({some(self._data.index[~kept])}).",
                cg.CombgraphWarning,
                stacklevel=2,
            )
        given = {"data": self._data[kept], "per_item": per_item}
        return cg.Model(self.constraints, self.responses[kept], formula, **given | options)


def read_survey(
    answers: Source,
    logic: Source | nx.DiGraph,
    *,
    order: bool | None = None,
    questions: Sequence[str] = (),
    yes: Codes = None,
    no: Codes = None,
    unknown: Codes = None,
    id: str | None = None,
    covariates: Source | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> SurveyRecords:
    """Read yes/no answers, with a row for each respondent and a column for each question.

    `logic` is a graph, or anything that `read_rules` reads. A blank under a closed question is a
    structural zero, and one under an open question is unknown. With ``order=True`` (the default
    for a column ``prerequisite``) the rules are a partial order, every question was asked, and
    every blank is unknown. `questions` adds columns that no rule names.

    The usual spellings of yes and no are known. `yes`, `no` and `unknown` add codes, as a list for
    all questions or a dict by question, where ``"*"`` stands for all: ``unknown={"Q1": [7, 9]}``.

    The other columns are covariates. So are those of the table `covariates`, which is joined on
    the column `id`. `encoding` and `decimal` are needed only where an error asks for them.
    """
    reader = Reader(encoding, decimal)
    questions = [questions] if isinstance(questions, str) else questions
    if isinstance(logic, nx.DiGraph):
        G = nx.DiGraph(logic)
        if not all(isinstance(question, str) for question in G):
            raise cg.CombgraphError("the nodes of the rules must be the names of columns, as text.")
    else:
        G = rules_graph(logic, reader, questions)
    G.add_nodes_from([name for name in questions if key(name) not in map(key, G)])
    order = G.graph.get("order", False) if order is None else order
    table = reader.table(answers, list(G), role="the answers")
    columns = {question: answer_column(table, question) for question in G}
    if len(set(columns.values())) < len(columns):
        twice = [q for q, column in columns.items() if [*columns.values()].count(column) > 1]
        raise cg.CombgraphError(f"the rules spell one question as {some(twice)}. Spell it one way.")
    own = table.column(id, "id") if id else table.find("id", "record_id")
    table = _without_nobody(table, own, list(columns.values()))
    if table.cells.empty:
        raise cg.CombgraphError(f"{table.name} has no answers. It needs a row for each respondent.")

    books = codebooks(G, {"yes": yes, "no": no, "unknown": unknown})
    notes = list(G.graph.get("notes", ()))
    G.graph.clear()
    for _, attributes in G.nodes(data=True):
        attributes.pop("codes", None)
    if order and any(on in ("no", False) for *_, on in G.edges(data="on")):
        raise cg.CombgraphError("a partial order has no rules that open on a no. Remove them.")
    constraints = partial_order(G) if order else skip_logic(G)
    coded = pd.DataFrame(
        {q: decode_answers(table, columns[q], books[q]) for q in constraints.items}
    )
    closed = np.zeros(coded.shape, bool) if order else closed_questions(G, coded).to_numpy()
    given = coded.to_numpy()
    responses = np.where(given >= 0, given, np.where(closed, 0, np.nan))

    data, faults = _respondents(table, columns, own, covariates, reader)
    notes = [
        f"Read {count(len(data), 'respondent')} from {table.name}, with "
        f"{count(len(G), 'question')} and {count(G.size(), 'rule')} of "
        f"{'a partial order' if order else 'skip logic'}.",
        *_tally(given, closed, table.cells.index),
        *notes,
        *table.notes,
        *(f"A column cannot be used as it is: {fault}" for fault in faults.values()),
    ]
    return SurveyRecords(constraints, responses, tuple(notes), data, _faults=faults)


def _without_nobody(table: Table, id: str | None, questions: list[str]) -> Table:
    """A row with neither an id nor an answer, such as a row of units, is no respondent."""
    if id is None or table.cells.empty:
        return table
    nobody = table.cells[[id, *questions]].map(values.is_blank).all(axis=1)
    if nobody.any():
        where = rows_named(nobody.index[nobody])
        table.notes.append(f"Set aside {where} of {table.name}, with no {id} and no answers.")
    return replace(table, cells=table.cells[~nobody])


def _tally(given: np.ndarray, closed: np.ndarray, rows: pd.Index) -> list[str]:
    kinds = {
        "yes": given == 1,
        "no": given == 0,
        "not asked, which are structural zeros": closed & (given < 0),
        "blank under a question that may have been open, which are unknown": ~closed
        & (given == BLANK),
        "refused or not known, which are unknown": ~closed & (given == UNKNOWN),
    }
    lines = [
        "Answers: "
        + "; ".join(f"{at.sum():,} {kind}" for kind, at in kinds.items() if at.any())
        + "."
    ]
    for what, at in (
        (
            "a yes to a question that was closed, which needs a model of misreports",
            closed & (given == 1),
        ),
        ("a no to a question that was closed, which counts as not asked", closed & (given == 0)),
        (
            "no yes or no at all, which tells the fit nothing",
            (given < 0).all(axis=1, keepdims=True),
        ),
    ):
        if len(those := rows[np.any(at, axis=1)]):
            lines.append(f"{count(len(those), 'respondent')} gave {what} ({rows_named(those)}).")
    return lines


def _respondents(
    table: Table,
    columns: dict[str, str],
    own: str | None,
    covariates: Source | None,
    reader: Reader,
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The covariates, indexed by id or else by row number, and the columns that have a fault."""
    data, faults = table.variables([*columns.values(), own])
    data = data.rename_axis("row")
    if own is None:
        if covariates is not None:
            raise cg.CombgraphError('name the column that joins the covariates, with id="NAME".')
        return data, faults
    names = table.cells[own]
    if covariates is not None:
        more, more_faults = _joined(
            names, reader.table(covariates, [own], role="the covariates"), table
        )
        taken = {name.casefold() for name in (*data, *faults)}
        if twice := [name for name in (*more, *more_faults) if name.casefold() in taken]:
            table.notes.append(f"Both files have {some(twice)}; the one in {table.name} is used.")
        data = data.join(more.drop(columns=twice, errors="ignore"))
        faults |= {name: fault for name, fault in more_faults.items() if name not in twice}
    if len(unnamed := names.index[names.duplicated() | names.map(values.is_blank)]):
        table.notes.append(
            f"The {own} is blank or repeated in {rows_named(unnamed)} of {table.name}. Each row "
            "counts as a respondent of its own, and all are labelled by their row numbers."
        )
        return data, faults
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
    table.notes.append(
        f"Joined {other.name} on {column}; {count(spare, 'row')} of it belong to no respondent."
    )
    if len(lacking):
        table.notes.append(
            f"{other.name} lacks {count(len(lacking), 'respondent')} ({some(lacking)}), whose "
            f"covariates are missing.{ids.hint(lacking.iloc[0], theirs)}"
        )
    return more.loc[theirs.index].set_axis(theirs).reindex(wanted).set_axis(names.index), faults
