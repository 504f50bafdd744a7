"""Read a survey's answers together with its rules."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import networkx as nx

import combgraph as cg
from adapters.branching import skip_logic
from adapters.reading.survey import calculations, codes, exports, graphs, respondents, rules
from adapters.reading.survey.assembly import Survey, assemble
from adapters.reading.survey.codes import Codes
from adapters.reading.survey.columns import expected_titles, match_columns, spelling, suggestion
from adapters.reading.survey.forms import Field, Form
from adapters.reading.survey.logic import Node
from adapters.reading.survey.records import SurveyRecords
from adapters.reading.tables import values
from adapters.reading.tables.reader import Reader, Source, Table, variable_name
from adapters.reading.wording import some


def read_survey(
    answers: Source,
    logic: Source | nx.DiGraph,
    *,
    order: bool | None = None,
    questions: Sequence[str] = (),
    selects: bool = False,
    counts: str | None = None,
    yes: Codes = None,
    no: Codes = None,
    unknown: Codes = None,
    id: str | None = None,
    covariates: Source | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> SurveyRecords:
    """Read answers with a row for each respondent, as KoBo, ODK, REDCap or Qualtrics export them.

    `logic` is a graph, or anything that `read_rules` reads. A blank under a closed question is a
    structural zero, and one under an open question is unknown. A condition on something that is not
    fitted, such as an age, makes its question unavailable where it fails. With ``order=True`` (the
    default for a column ``prerequisite``) the rules are a partial order, every question was asked,
    and every blank is unknown.

    The yes/no questions are fitted, and `questions` adds columns to them. With `selects`, so are a
    form's questions of several options, as items named ``question/option``. `counts` names a column
    that says how many respondents each row stands for.

    The usual spellings of yes and no are known, and so are a form's own codes. `yes`, `no` and
    `unknown` add codes, as a list for all questions or a dict by question, where ``"*"`` stands for
    all: ``unknown={"Q1": [7, 9]}``.

    The other columns are covariates. So are those of the table `covariates`, which is joined on
    the column `id`. `encoding` and `decimal` are needed only where an error asks for them.

    >>> import pandas as pd
    >>> form = pd.DataFrame(
    ...     [("integer", "age", ""), ("select_one yes_no", "drives", "${age} >= 18")],
    ...     columns=["type", "name", "relevant"],
    ... )
    >>> survey = read_survey(pd.DataFrame({"age": [12, 30, 44], "drives": ["", "yes", ""]}), form)
    >>> survey.responses.ravel().tolist(), survey.available.ravel().tolist()
    ([0.0, 1.0, nan], [False, True, True])
    """
    reader = Reader(encoding, decimal)
    notes: list[str] = []
    warnings: list[str] = []
    stated, G = _rules(logic, reader, notes, warnings)
    order = bool(G is not None and G.graph.get("order")) if order is None else order
    stated, also = _with_questions(
        stated, G, [questions] if isinstance(questions, str) else questions
    )
    if not stated.fields:
        raise rules.no_questions(stated.name)
    table = reader.table(answers, expected_titles(stated), role="the answers")
    table, columns = match_columns(table, stated)
    if (whole := calculations.written_in(stated, columns)) != stated:
        table, columns = match_columns(table, stated := whole)
    _require_columns(stated.fields if G is not None else also, table, columns)
    table, stated = exports.below_headers(table, columns, stated)
    form = codes.with_codes(stated, {"yes": yes, "no": no, "unknown": unknown}, also, warnings)
    if G is not None:
        form = _with_edges(G, stated, form, order)
        notes += ["selects=True has no effect without a form, which lists the options."] * selects
    own = respondents.id_column(table, form, id)
    asked = [c for node, c in columns.items() if rules.is_yes_no(form.fields[node.args[0]], form)]
    counted = table.column(counts, "counts") if counts else None
    table = respondents.without_nobody(table, own, [c for c in columns.values() if c != own])
    if counted and not table.cells.empty:  # A pattern that nobody gave must sway nothing.
        table = replace(table, cells=table.cells[respondents.read_counts(table, counted) > 0])
    if table.cells.empty:
        raise cg.CombgraphError(f"{table.name} has no answers. It needs a row for each respondent.")
    form = exports.with_event_labels(table, columns, form)
    table, copies = exports.with_repeats_filled(table, columns, form, own)
    without = [*asked, *filter(None, [counted])]
    data, faults = respondents.covariates_of(
        _without_refusals(table, columns, form), without, own, covariates, reader
    )
    typed_in = {
        variable_name(c) for n, c in columns.items() if form.fields[n.args[0]].kind != "computed"
    }
    warnings += respondents.counts_or_weights(data, typed_in, bool(counted))
    warnings += [*table.warnings, *exports.doubtful_rows(table)]
    survey = Survey(
        form=form, graph=G, order=order, selects=selects, table=table, columns=columns,
        copies=copies, id=own, counts=respondents.read_counts(table, counted) if counted else None,
        data=data, faults=faults, notes=tuple(notes), warnings=tuple(warnings),
    )  # fmt: skip
    return SurveyRecords(**assemble(survey))


def _rules(
    logic: Source | nx.DiGraph, reader: Reader, notes: list[str], warnings: list[str]
) -> tuple[Form, nx.DiGraph | None]:
    """A form; or a graph of our own, and its questions as a form."""
    if not isinstance(logic, nx.DiGraph):
        read = rules.read_logic(logic, reader, notes, warnings)
    elif not all(isinstance(question, str) for question in logic):
        raise cg.CombgraphError("the nodes of the rules must be the names of columns, as text.")
    elif (read := rules.form_behind(logic)) is None:
        read = nx.DiGraph(logic)
        notes += logic.graph.get("notes", ())
        if left := [name for name in logic.graph.get("unexpressed", ()) if name in logic]:
            warnings.append(
                f"The graph does not hold the whole condition of {some(left, 20)}, so blanks there "
                "count as unknown and the overall chances may be too high. Give the form itself."
            )
    return (read, None) if isinstance(read, Form) else (graphs.fields_of(read), read)


def _with_questions(
    form: Form, G: nx.DiGraph | None, names: Sequence[str]
) -> tuple[Form, list[str]]:
    """The form with a field for each of the user's questions, and their names in it."""
    also = []
    for name in names:
        question = codes.find_field(form, name) or Field(name, "yes_no")
        if question.kind == "many" and form.platform != "redcap":
            raise cg.CombgraphError(
                f"{question.name} has several options, which selects=True fits."
            )
        form = form.having(
            [replace(question, kind="text") if question.kind == "system" else question]
        )
        also.append(question.name)
    if G is not None:
        G.add_nodes_from(also)
    return form, also


def _require_columns(names: Iterable[str], table: Table, columns: Mapping[Node, str]) -> None:
    found = {node.args[0] for node in columns}
    for name in (name for name in names if name not in found):
        if twins := [other for other in found if spelling(other) == spelling(name)]:
            raise cg.CombgraphError(
                f"the rules spell one question as {twins[0]}, {name}. Spell it one way."
            )
        raise cg.CombgraphError(
            f"{table.name} has no column for the question {name!r}; its columns are "
            f"{some(table.cells.columns, 20)}. Correct the name, or remove it from the rules."
            f"{suggestion(name, table, columns.values())}"
        )


def _with_edges(G: nx.DiGraph, stated: Form, form: Form, order: bool) -> Form:
    """Settle what each edge opens on, and leave the graph with only what the user put there."""
    for unsettled in graphs.follow_codes(G, stated, form):
        raise rules.unsettled_code(*unsettled)
    G.graph.clear()
    for _, attributes in G.nodes(data=True):
        attributes.pop("codes", None)
    if order:
        return form
    if not nx.is_directed_acyclic_graph(G):
        skip_logic(G)  # names the cycle
    return graphs.with_conditions(form, G)


def _without_refusals(table: Table, columns: Mapping[Node, str], form: Form) -> Table:
    """A number that stands for no answer, such as 999, is missing as a covariate too."""
    cells = table.cells.copy(deep=False)
    for f in (f for f in form if f.node in columns and f.refusals):
        column = columns[f.node]
        refusals = [text for text in table.filled(column) if values.code(text) in f.refusals]
        cells[column] = cells[column].mask(cells[column].isin(refusals), "")
    return replace(table, cells=cells)
