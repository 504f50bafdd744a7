"""A survey's rules as a graph, from an edge list, an XLSForm or a REDCap dictionary."""

import os
from collections.abc import Collection
from pathlib import Path

import networkx as nx
import pandas as pd

import combgraph as cg
from adapters.reading.survey import forms
from adapters.reading.tables import values
from adapters.reading.tables.reader import Reader, Source, Table, key
from adapters.reading.wording import count, rows_named, some

_PARENT = ("parent", "prerequisite", "from", "source", "requires", "depends_on", "gate")
_CHILD = ("child", "to", "target", "opens", "follow_up")
_EITHER = ("question", "item", "skill")
_HEADERS = (*_PARENT, *_CHILD, *_EITHER, "type", "name", "relevant", *forms.REDCAP_NAME)


def read_rules(source: Source, *, encoding: str | None = None) -> nx.DiGraph:
    """Read which answers open which questions, as a graph for `skip_logic` or `partial_order`.

    `source` is one of:

    - an edge list with the columns ``parent`` and ``child``, and optionally ``on`` (yes or no) and
      ``needs`` (all or any). With ``prerequisite`` for ``parent`` it is a partial order;
    - an XLSForm, of which the yes/no questions and their ``relevant`` conditions are read;
    - a REDCap data dictionary, likewise with its branching logic.

    Conditions are parsed and never run. ``G.graph["unexpressed"]`` gives the reason for each
    question whose condition is not ``and`` or ``or`` over yes/no answers; such a question has no
    parents. ``G.graph["order"]`` is true for a partial order, and ``G.graph["notes"]`` says what
    was left out. A form's questions carry their answer ``codes``.
    """
    return rules_graph(source, Reader(encoding), ())


def rules_graph(source: Source, reader: Reader, also: Collection[str]) -> nx.DiGraph:
    """`read_rules`, counting a form's fields in `also` as yes/no questions whatever their type."""
    sheets = {}
    if not isinstance(source, pd.DataFrame):
        titles = reader.sheets(source)[1]
        sheets = {key(title): f"{os.fspath(source)}#{title}" for title in titles if len(titles) > 1}
    table = reader.table(sheets.get("survey", source), _HEADERS, role="the rules")
    if table.find(*forms.REDCAP_NAME):
        G = forms.form_graph(forms.redcap_fields(table), table, also)
    elif table.find("type") and table.find("name"):
        choices = sheets.get("choices") or _choices_beside(source)
        listed = reader.table(choices, ("list_name", "name")) if choices else None
        G = forms.form_graph(forms.xlsform_fields(table, listed), table, also)
    else:
        G = _edge_list(table)
    if not len(G) and not also:
        raise cg.CombgraphError(
            f"{table.name} names no yes/no question. Give a row for each rule, under the columns "
            "parent and child, or a form with yes/no questions."
        )
    G.graph = {"order": False, "unexpressed": {}, **G.graph, "notes": tuple(table.notes)}
    return G


def _choices_beside(source: Source) -> Path | None:
    """The choices of an XLSForm that is kept as survey.csv and choices.csv."""
    if isinstance(source, pd.DataFrame) or Path(source).stem != "survey":
        return None
    beside = Path(source).with_stem("choices")
    return beside if beside.is_file() else None


def _edge_list(table: Table) -> nx.DiGraph:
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
        if on not in values.YES | values.NO | values.BLANKS:
            raise table.refuse(str(options["on"]), entry[options["on"]], "which is not yes or no.")
        if needs not in {"all", "any"} | values.BLANKS:
            raise table.refuse(str(options["needs"]), entry[options["needs"]], "not all or any.")
        on = "no" if on in values.NO else "yes"
        if G.has_edge(*ends):
            repeated.append(row)
        if G.get_edge_data(*ends, {"on": on})["on"] != on or (
            needs in ("all", "any") and G.nodes[ends[1]].setdefault("needs", needs) != needs
        ):
            raise cg.CombgraphError(
                f"row {row} of {table.name} contradicts an earlier rule for {ends[1]}. Keep one."
            )
        G.add_edge(*ends, on=on)
    if repeated:
        table.notes.append(
            f"Counted once {count(len(repeated), 'rule')} that {table.name} repeats "
            f"({rows_named(repeated)})."
        )
    return G
