"""From a form and its export to constraints, responses and an account of them."""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from numpy.typing import NDArray

import combgraph as cg
from adapters.branching import skip_logic
from adapters.orders import partial_order
from adapters.reading.survey import account, binding, exports, graphs, logic, respondents, ruling
from adapters.reading.survey.answers import Answers, Bools, Entries, decide
from adapters.reading.survey.cells import Cells, exported, is_blank
from adapters.reading.survey.evaluation import Columns
from adapters.reading.survey.family import form_logic, graph_of
from adapters.reading.survey.forms import NO, YES, Field, Form
from adapters.reading.survey.logic import Node
from adapters.reading.survey.records import Background
from adapters.reading.survey.rules import is_yes_no, with_items
from adapters.reading.survey.system import System
from adapters.reading.tables.reader import Table, variable_name
from adapters.reading.wording import count, some


@dataclass(frozen=True, kw_only=True)
class Survey:
    """A form with its codes, and an export in which its columns have been found."""

    form: Form
    graph: nx.DiGraph | None  # the rules, if they came as a graph
    order: bool
    selects: bool
    table: Table
    columns: Mapping[Node, str]
    copies: Mapping[str, Bools]
    id: str | None
    counts: NDArray[np.int64] | None
    data: pd.DataFrame
    faults: dict[str, str]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def assemble(survey: Survey, covariates: Collection[str] = ()) -> dict[str, Any]:
    """The arguments of `SurveyRecords`. The questions in `covariates` are not fitted."""
    table, warnings = replace(survey.table, notes=list(survey.table.notes)), list(survey.warnings)
    form, there = _fitted(survey, covariates, warnings)
    recorded = _recorded(survey, form, table, warnings)
    counts = np.ones(len(table.cells), np.int64) if survey.counts is None else survey.counts
    entries = Entries(form, recorded, survey.copies, counts)
    if survey.order:
        constraints, system = _order(survey, form, warnings)
    else:
        constraints, system = _skip_logic(survey, form, entries)
    answers = decide(system, entries)
    fields = account.fields_table(system, there)
    rules = constraints.graph.size() if survey.order else account.rules_used(system)
    notes = [
        f"Read {respondents.heading(table, survey.id, survey.counts)}, with "
        f"{account.questions_and_items(system)} and {count(rules, 'rule')} of "
        f"{'a partial order' if survey.order else 'skip logic'}.",
        *account.tally(answers, table.cells.index, not respondents.further_rows(table, survey.id)),
        *account.form_notes(system, there, survey.selects),
        *survey.notes,
        *table.notes,
        *(f"A column cannot be used as it is: {fault}" for fault in survey.faults.values()),
    ]
    warnings += [*account.form_warnings(system), *account.answer_warnings(system, answers, table)]
    fields_own = [c for c in survey.columns.values() if c != survey.id]
    answered = account.answered(system, answers)
    warnings[:0] = respondents.repeated_respondents(table, survey.id, fields_own, answered)
    if not covariates:
        warnings += account.perhaps_yes_no(form, there)
    data, columns = _data(survey, system, recorded)
    rows = np.repeat(np.arange(len(counts)), counts)
    b, closed = system.right_sides(answers.truths), answers.closed & answers.available
    noes = counts @ (closed & (answers.given == NO)).sum(axis=1)
    background = Background(
        fields=fields,
        skipped=(closed & (answers.given < 0))[rows],
        filled_in=bool(noes > counts @ (closed & (answers.given < 0)).sum(axis=1))
        and not (closed & (answers.given == YES)).any(),
        aliases=_aliases(survey, data),
        refusals={c: f.refusals for f in form if f.refusals for c in columns[f.name]},
        answers={column: f.name for f in form if f.items for column in columns[f.name]},
        for_conditions=tuple(c for f in system.needed_fields() for c in columns[f.name]),
        confounded=_confounded(system, answers, columns),
        without=partial(assemble, survey),
    )
    return {
        "constraints": constraints,
        "responses": answers.responses[rows],
        "available": None if answers.available.all() else answers.available[rows],
        "b": None if b is None else b[rows],
        "notes": tuple(dict.fromkeys(notes)),
        "warnings": tuple(dict.fromkeys(warnings)),
        "_data": data if survey.counts is None else respondents.written_out(data, counts),
        "_faults": survey.faults,
        "_background": background,
    }


def _fitted(
    survey: Survey, covariates: Collection[str], warnings: list[str]
) -> tuple[Form, set[Node]]:
    """The form with its items and bound conditions, and the fields and boxes that have values."""
    form, table = survey.form, survey.table
    there = exported(form, survey.columns)
    there |= {
        f.node
        for f in form
        if f.source and Node("box" if f.source[2:] else "field", f.source[1:]) in there
    }
    wanted = [
        f
        for f in form
        if (is_yes_no(f, form) or (survey.selects and f.kind in ("one", "many")))
        and f.name not in covariates
    ]
    cells = Cells(table, survey.columns, form)
    wanted = [cells.with_unlisted(f) if f.kind == "one" and f.node in there else f for f in wanted]
    form = with_items(form, wanted, there)
    absent = list(account.absent_columns(form, wanted, there, table, survey.columns.values()))
    if not any(f.items for f in form):
        selectable = not survey.selects and any(
            f.kind in ("one", "many") and f.node in there for f in form
        )
        raise cg.CombgraphError(
            " ".join(
                [
                    f"there is no yes/no question to fit in {table.name}, whose columns are "
                    f"{some(table.cells.columns, 20)}.",
                    *absent,
                    *account.perhaps_yes_no(form, there),
                    *["Questions with several options are fitted with selects=True."] * selectable,
                ]
            )
        )
    warnings += absent + cells.warnings
    return binding.bound(form, there, warnings), there


def _recorded(survey: Survey, form: Form, table: Table, warnings: list[str]) -> Columns:
    fields = form.behind(f.name for f in form if f.items)
    names = {f.name for f in fields} | {f.source[1] for f in fields if f.source}
    cells = Cells(table, survey.columns, form)
    recorded = cells.read(f for f in form if f.name in names)
    if form.platform == "redcap":
        # Any entry shows that a form was opened, whatever it holds.
        others = (
            replace(f, kind="text", choices=()) if f.kind not in ("many", "system") else f
            for f in form
        )
        recorded |= Cells(table, survey.columns, form).read(
            f for f in others if f.name not in names
        )
        recorded |= exports.never_reached(form, recorded, table, warnings)
        recorded |= exports.from_other_events(table, form, recorded, survey.id)
    warnings += cells.warnings
    return recorded


def _order(survey: Survey, form: Form, warnings: list[str]) -> tuple[cg.Constraints, System]:
    """Every question of an order was asked, so the system has no conditions."""
    G, left = (survey.graph, {}) if survey.graph is not None else graphs.as_graph(form)
    if any(graphs.opens_on_no(edge) for *_, edge in G.edges(data=True)):
        raise cg.CombgraphError("a partial order has no rules that open on a no. Remove them.")
    if any(f.items and f.kind == "one" for f in form):
        raise cg.CombgraphError("a partial order has only yes/no items. Leave out selects=True.")
    if any(
        str(needs).lower() == "any" and G.in_degree(item) > 1
        for item, needs in G.nodes(data="needs")
    ):
        raise cg.CombgraphError(
            "in a partial order an item needs all of its prerequisites. Remove `any`, or read the "
            "rules as skip logic."
        )
    warnings += [
        f"The rule of {name} cannot be expressed: {why}. Rewrite it." for name, why in left.items()
    ]
    system = System(form.having(replace(f, condition=logic.ALWAYS, written=()) for f in form))
    return partial_order(_described(G, system, survey)), system


def _skip_logic(survey: Survey, form: Form, entries: Entries) -> tuple[cg.Constraints, System]:
    """Plain skip logic where a graph says all and can be fitted, and otherwise the whole form."""
    form = ruling.with_rules_settled(form, entries, survey.copies)
    system = System(form)
    given = (
        survey.graph if survey.graph is not None and list(survey.graph) == system.items else None
    )
    if not system.facts and all(q.field.kind != "one" for q in system.questions.values()):
        G, left = (given, {}) if given is not None else graphs.as_graph(form)
        try:
            if not left:
                constraints = skip_logic(_described(G, system, survey))
                if not any(block.kind.calls_solver for block in constraints.plan().blocks):
                    return constraints, system
        except cg.TooLarge:
            pass
    system = System(ruling.with_blocks_that_fit(form, entries))
    G = graph_of(system)
    G.add_nodes_from(given.nodes(data=True) if given is not None else ())
    return form_logic(_described(G, system, survey), _stored(system).to_json()), system


def _described(G: nx.DiGraph, system: System, survey: Survey) -> nx.DiGraph:
    """A copy of the graph with the account of the form, as text that any file can hold."""
    G = G.copy()
    fields = account.fields_table(system, exported(system.form, survey.columns)).reset_index()
    described = {"fields": fields.to_dict("records"), "items": account.labels_of(system.form)}
    G.graph["questionnaire"] = json.dumps(described)
    return G


def _stored(system: System) -> Form:
    """The form without what new respondents cannot need, such as long lists of places."""
    form = system.form.having(q.field for q in system.questions.values())
    kept = {f.name for f in form.behind(system.questions)} | {f.source[1] for f in form if f.source}
    return form.having(
        Field(f.name, f.kind, f.labels, groups=f.groups, instrument=f.instrument)
        for f in form
        if f.name not in kept
    )


def _data(
    survey: Survey, system: System, recorded: Columns
) -> tuple[pd.DataFrame, dict[str, list[str]]]:
    """The covariates with all that the conditions read, and each field's columns there."""
    form, added = system.form, {}
    needed = {f.name for f in system.needed_fields()}
    columns: dict[str, list[str]] = {name: [] for name in form.fields}
    for f in form:
        boxes = {form.option_name(f, c.code): f.box(c.code) for c in f.choices if f.kind == "many"}
        for name, node in ({f.name: f.node} | boxes).items():
            if node in survey.columns and variable_name(survey.columns[node]) in survey.data:
                columns[f.name].append(variable_name(survey.columns[node]))
            elif f.name in needed and node in recorded and (node.op == "box" or not boxes):
                values = pd.Series(recorded[node], survey.data.index)
                added[name] = values.mask(is_blank(recorded[node])).infer_objects()
                columns[f.name].append(name)
    return pd.concat([survey.data, pd.DataFrame(added, survey.data.index)], axis=1), columns


def _aliases(survey: Survey, data: pd.DataFrame) -> dict[str, str]:
    taken = {str(name).casefold() for name in (*data, *survey.faults)}
    pairs = (
        (variable_name(n.args[0]), variable_name(c))
        for n, c in survey.columns.items()
        if n.op == "field"
    )
    return {
        name: column
        for name, column in pairs
        if name.casefold() not in taken and column in data and column not in survey.faults
    }


def _confounded(
    system: System, answers: Answers, columns: Mapping[str, list[str]]
) -> tuple[tuple[str, str, tuple[str, ...]], ...]:
    found = []
    for question, parent in ruling.associated(system, answers):
        read = (name for fact in question.facts for name in logic.names_in(fact))
        if names := tuple(dict.fromkeys(c for name in read for c in columns[name][:1])):
            found.append((question.field.name, system.items[parent], names))
    return tuple(found)
