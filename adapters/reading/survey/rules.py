"""A survey's rules, from an edge list, an XLSForm or a REDCap dictionary."""

import os
import re
import warnings
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import networkx as nx
import pandas as pd

import combgraph as cg
from adapters.reading.survey import binding, codes, graphs, redcap, xlsform
from adapters.reading.survey.forms import UNKNOWN, Field, Form
from adapters.reading.survey.logic import Node
from adapters.reading.tables import values
from adapters.reading.tables.reader import Reader, Source, Table, key
from adapters.reading.wording import count, rows_named, some

_PARENT = ("parent", "prerequisite", "from", "source", "requires", "depends_on", "gate")
_CHILD = ("child", "to", "target", "opens", "follow_up")
_EITHER = ("question", "item", "skill")
_HEADERS = (*_PARENT, *_CHILD, *_EITHER, "type", "name", "relevant", *redcap.NAME)
_CONDITION = re.compile(
    r"if|condition|value|code|equals|response|trigger|logic|operator|(parent|opens?)(value|answer|on|if)"
)


def read_rules(source: Source, *, encoding: str | None = None) -> nx.DiGraph:
    """Read which answers open which questions, as a graph for `skip_logic` or `partial_order`.

    `source` is one of:

    - an edge list with the columns ``parent`` and ``child``, and optionally ``on`` (yes or no) and
      ``needs`` (all or any). With ``prerequisite`` for ``parent`` it is a partial order;
    - an XLSForm, of which the yes/no questions and their ``relevant`` conditions are read;
    - a REDCap data dictionary, likewise with its branching logic.

    Conditions are parsed and never run. A graph can state ``and`` or ``or`` over yes/no answers;
    ``G.graph["unexpressed"]`` gives the reason for each question whose condition says more, which
    only `read_survey` can apply. ``G.graph["order"]`` is true for a partial order, and
    ``G.graph["notes"]`` says what was left out. A form's questions carry their answer ``codes``.

    >>> rules = pd.DataFrame({"parent": ["drinks"], "child": ["ever_drank"], "on": ["no"]})
    >>> list(read_rules(rules).edges(data="on"))
    [('drinks', 'ever_drank', 'no')]
    """
    notes: list[str] = []
    doubts: list[str] = []
    rules = read_logic(source, Reader(encoding), notes, doubts)
    G = _graph_of(rules) if isinstance(rules, Form) else rules
    if isinstance(rules, Form):
        notes += [
            f"The rule of {name} cannot be expressed: {reason}."
            for name, reason in G.graph["unexpressed"].items()
        ]
        if others := [f.name for f in rules if not is_yes_no(f, rules) and f.kind != "system"]:
            notes.append(
                f"Left out {count(len(others), 'field')} of {rules.name}, with any rule of theirs, "
                f"as not yes/no questions: {', '.join(others)}."
            )
    for parent, child, code in G.edges(data="code"):
        if code not in (None, "0", "1"):
            raise unsettled_code(parent, child, code)
    if not len(G):
        raise no_questions("the rules" if isinstance(source, pd.DataFrame) else Path(source).name)
    for doubt in doubts:
        warnings.warn(doubt, cg.CombgraphWarning, stacklevel=2)
    G.graph = {"order": False, "unexpressed": {}, **G.graph, "notes": tuple(notes)}
    return G


def no_questions(name: str) -> cg.CombgraphError:
    """The error for rules that leave nothing to fit."""
    return cg.CombgraphError(
        f"{name} names no yes/no question. Give a row for each rule, under the columns parent and "
        "child, or a form with yes/no questions."
    )


def unsettled_code(parent: str, child: str, code: str) -> cg.CombgraphError:
    """The error for an edge that opens on a code of unknown meaning."""
    return cg.CombgraphError(
        f"{child} is opened by the answer {code!r} to {parent}, which is not yes or no. Write yes "
        f"or no in the rules, or say what it means, as in no={{{parent!r}: [{code!r}]}}."
    )


def is_yes_no(f: Field, form: Form) -> bool:
    """Whether a field is fitted without being asked for. Each box of a checkbox is a question."""
    return f.kind == "yes_no" or (f.kind == "many" and form.platform == "redcap")


def with_items(form: Form, fields: Collection[Field], exported: Collection[Node] | None) -> Form:
    """The form with these fields as its fitted questions, as far as they are `exported`."""

    def items(f: Field) -> dict[str, str]:
        if exported is not None and f.node not in exported:
            return {}
        if f.kind == "yes_no":
            return {"": f.name}
        there = (
            c for c in f.choices if exported is None or f.kind == "one" or f.box(c.code) in exported
        )
        return {c.code: form.option_name(f, c.code) for c in there if c.meaning != UNKNOWN}

    return form.having(replace(f, items=items(f)) for f in fields)


def _graph_of(form: Form) -> nx.DiGraph:
    whole = form.having(codes.with_both_answers(f, form) for f in form)
    whole = with_items(whole, [f for f in whole if is_yes_no(f, form)], None)
    G, left = graphs.as_graph(binding.bound(whole, None, []))
    for f in whole:
        stated = {
            values.code(text): None if c.meaning == UNKNOWN else c.meaning
            for c in form.fields[f.name].choices
            for text in (c.code, *c.labels)
        }
        for item in f.items.values():
            G.nodes[item]["codes"] = {"1": 1, "0": 0} if f.kind == "many" else stated
    G.graph = {"unexpressed": left, "form": form.to_json()}
    return G


def form_behind(G: nx.DiGraph) -> Form | None:
    """The form from which `read_rules` made a graph, unless the graph has since been changed."""
    if not isinstance(G.graph.get("form"), str) or "unexpressed" not in G.graph:
        return None
    form = Form.from_json(G.graph["form"])
    made = _graph_of(form)
    return form if made.adj == G.adj and list(made.nodes.items()) == list(G.nodes.items()) else None


def read_logic(
    source: Source, reader: Reader, notes: list[str], doubts: list[str]
) -> Form | nx.DiGraph:
    """A form, or the graph of an edge list. What was skipped or assumed is added to the lists."""
    sheets = {}
    if not isinstance(source, pd.DataFrame):
        titles = reader.sheets(source)[1]
        sheets = {key(title): f"{os.fspath(source)}#{title}" for title in titles if len(titles) > 1}
    table = reader.table(sheets.get("survey", source), _HEADERS, role="the rules")
    rules: Form | nx.DiGraph
    if table.find(*redcap.NAME):
        rules = binding.with_all_names(redcap.read_dictionary(table))
    elif table.find("type") and table.find("name"):
        choices = sheets.get("choices") or _choices_beside(source)
        listed = reader.table(choices, ("list_name", "name")) if choices else None
        rules = binding.with_all_names(xlsform.read_xlsform(table, listed))
    else:
        rules = _edge_list(table, doubts)
    notes += [
        note for note in table.notes if not isinstance(rules, Form) or "nothing in it" not in note
    ]
    doubts += table.warnings
    return rules


def _choices_beside(source: Source) -> Path | None:
    """The choices of an XLSForm that is kept as survey.csv and choices.csv, or form-survey.csv."""
    if isinstance(source, pd.DataFrame) or not Path(source).stem.lower().endswith("survey"):
        return None
    stems = (Path(source).stem[: -len("survey")] + word for word in ("choices", "Choices"))
    return next(filter(Path.is_file, map(Path(source).with_stem, stems)), None)


def _edge_list(table: Table, doubts: list[str]) -> nx.DiGraph:
    parent, child, either = (table.find(*names) for names in (_PARENT, _CHILD, _EITHER))
    parent, child = parent or either, child or either
    if parent is None or child is None or parent == child:
        raise cg.CombgraphError(
            f"{table.name} has the columns {some(table.cells.columns, 10)}, which do not say which "
            "question opens which. Head them parent and child (prerequisite and item for an order "
            "of skills), or give an XLSForm or a REDCap data dictionary."
        )
    G = nx.DiGraph(order=key(parent) == "prerequisite")
    options = {"on": table.find("on", "answer", "when"), "needs": table.find("needs")}
    if unused := [c for c in table.cells if c not in (parent, child, *options.values())]:
        table.notes.append(f"Did not use the columns {some(unused)} of {table.name}.")
    for column, cells in table.cells.loc[:, table.cells.columns.isin(unused)].items():
        said = set(map(values.code, cells)) - values.BLANKS
        if said and (
            _CONDITION.fullmatch(key(column))
            or said <= {"yes", "no"}
            or said <= {"all", "any", "and", "or"}
        ):
            doubts.append(
                f"The column {column} of {table.name} looks like part of the rules, and is not "
                "used. Head it on if it holds the answer that opens, or needs if it holds all or "
                "any."
            )
    spelling: dict[str, str] = {}
    repeated = []
    for row, cells in zip(table.cells.index, table.cells.to_numpy(), strict=True):
        entry = dict(zip(table.cells.columns, cells, strict=True))
        names = [entry[column] for column in (parent, child) if not values.is_blank(entry[column])]
        ends = [spelling.setdefault(name.casefold(), name) for name in names]
        G.add_nodes_from(ends)
        if len(ends) < 2:
            continue
        on, needs = (values.code(entry[column]) if column else "" for column in options.values())
        if needs not in {"all", "any"} | values.BLANKS:
            raise table.refuse(str(options["needs"]), entry[options["needs"]], "not all or any.")
        # A number, or a word of the survey's own, means what the parent's codes say.
        coded = on.isdigit() or on not in values.YES | values.NO | values.BLANKS
        edge = {"on": "no" if on in values.NO else "yes"} | ({"code": on} if coded else {})
        if G.has_edge(*ends):
            repeated.append(row)
        if G.get_edge_data(*ends, edge) | edge != edge | G.get_edge_data(*ends, edge) or (
            needs in ("all", "any") and G.nodes[ends[1]].setdefault("needs", needs) != needs
        ):
            raise cg.CombgraphError(
                f"row {row} of {table.name} contradicts an earlier rule for {ends[1]}. Keep one."
            )
        G.add_edge(*ends, **edge)
    if repeated:
        table.notes.append(
            f"Counted once {count(len(repeated), 'rule')} that {table.name} repeats "
            f"({rows_named(repeated)})."
        )
    return G
