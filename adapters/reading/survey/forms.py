"""The questions and conditions of an XLSForm or a REDCap data dictionary."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

import networkx as nx

import combgraph as cg
from adapters.reading.survey import logic
from adapters.reading.tables import values
from adapters.reading.tables.reader import Table
from adapters.reading.wording import count, some

REDCAP_NAME = ("Variable / Field Name", "field_name")
REDCAP_LOGIC = ("Branching Logic (Show field only if...)", "branching_logic", "Branching Logic")
_REDCAP_CHOICES = ("Choices, Calculations, OR Slider Labels", "select_choices_or_calculations")
# A question's codes: 1 for yes, 0 for no, None for a refusal or a "don't know".
Codes = dict[str, int | None]


@dataclass(frozen=True)
class Field:
    """A field of a form. It has `codes` if it is a yes/no question."""

    name: str
    conditions: tuple[str, ...]
    codes: Codes | None


def _plain_answer(text: str) -> int | None:
    spelled = values.code(text)
    return 1 if spelled in values.YES else 0 if spelled in values.NO else None


def _yes_no(choices: list[tuple[str, str]]) -> Codes | None:
    """The meaning of (code, label) choices that are a yes, a no, and ways not to answer."""
    # The labels decide where they can, since a form is free to code No as 1.
    for texts in ([label for _, label in choices], [code for code, _ in choices]):
        meanings = [None if text.isdigit() else _plain_answer(text) for text in texts]
        rest = [
            choice for choice, meaning in zip(choices, meanings, strict=True) if meaning is None
        ]
        if meanings.count(1) == meanings.count(0) == 1 and all(
            not values.NO_ANSWER.isdisjoint(map(values.code, choice)) for choice in rest
        ):
            return {
                values.code(text): meaning
                for choice, meaning in zip(choices, meanings, strict=True)
                for text in choice
                if text
            }
    return None


def xlsform_fields(survey: Table, choices: Table | None) -> list[Field]:
    """The fields of an XLSForm, each with the conditions of the groups round it."""
    lists: dict[str, list[tuple[str, str]]] = {}
    if choices is not None:
        names = [
            choices.column("list_name"),
            choices.find("name", "value") or choices.column("name"),
        ]
        labels = [column for column in choices.cells if column.casefold().startswith("label")]
        label = min(labels, key=lambda column: "english" not in column.casefold(), default=names[1])
        picked = choices.cells.loc[:, ~choices.cells.columns.duplicated()][[*names, label]]
        for listed, code, text in picked.to_numpy():
            lists.setdefault(listed.casefold(), []).append((code, text))
    columns = [survey.column("type"), survey.column("name")]
    columns.append(survey.find("relevant", "relevance") or survey.column("relevant"))
    fields, groups = [], []
    for row, kind, name, condition in survey.cells[columns].itertuples():
        kind = kind.casefold()
        if re.fullmatch(r"begin[ _](group|repeat)", kind):
            groups.append(condition)
        elif re.fullmatch(r"end[ _](group|repeat)", kind):
            if not groups:
                raise cg.CombgraphError(
                    f"row {row} of {survey.name} ends a group that has not begun. Remove the row."
                )
            groups.pop()
        elif name:
            codes: Codes | None = None
            if (one := re.fullmatch(r"select[ _]one (\S+)", kind)) and one[1] in lists:
                codes = _yes_no(lists[one[1]])
            elif one and re.fullmatch(r"yes_?no\w*|yn\w{0,4}|y_n", one[1]):
                codes = {}
            fields.append(Field(name, (*groups, condition), codes))
    return fields


def redcap_fields(table: Table) -> list[Field]:
    """The fields of a REDCap data dictionary; each box of a checkbox is a yes/no question."""
    columns = [
        table.find(*names) or table.column(names[0])
        for names in (REDCAP_NAME, ("Field Type",), REDCAP_LOGIC)
    ]
    listed = table.find(*_REDCAP_CHOICES)
    fields = []
    for row, name, kind, condition in table.cells[columns].itertuples():
        parts = [c.partition(",") for c in (table.cells[listed][row] if listed else "").split("|")]
        choices = [(code.strip(), label.strip()) for code, _, label in parts if code.strip()]
        binary: Codes = {"1": 1, "0": 0}
        kind = values.code(kind)
        if kind == "checkbox":
            fields += [Field(f"{name}___{code}", (condition,), binary) for code, _ in choices]
        elif name:
            codes = _yes_no(choices) if kind in ("radio", "dropdown") else None
            fields.append(
                Field(name, (condition,), binary if kind in ("yesno", "truefalse") else codes)
            )
    return fields


def form_graph(fields: list[Field], table: Table, also: Collection[str]) -> nx.DiGraph:
    """The skip logic of a form's yes/no questions, and of those that `also` names.

    A question whose condition cannot be expressed gets no parents, and that is noted by name.
    """
    extra = {name.casefold() for name in also}
    fields = [
        replace(f, codes={}) if f.codes is None and f.name.casefold() in extra else f
        for f in fields
    ]
    questions = {field.name.casefold(): field for field in fields if field.codes is not None}
    if len(questions) < sum(field.codes is not None for field in fields):
        twice = [f.name for f in fields if questions.get(f.name.casefold(), f) is not f]
        raise cg.CombgraphError(f"{table.name} has two fields named {twice[0]}. Rename one.")

    def meaning(name: str, code: str, equal: bool) -> logic.Literal:
        parent = questions.get(name.casefold())
        if parent is None or parent.codes is None:
            raise logic.Inexpressible(f"{name} is not a yes/no question")
        answer = parent.codes.get(values.code(code)) if parent.codes else _plain_answer(code)
        if answer is None:
            raise logic.Inexpressible(f"{code!r} is not the yes or the no of {name}")
        skipped_too = not equal or ("___" in name and not answer)
        if skipped_too and (any(parent.conditions) or None in parent.codes.values()):
            raise logic.Inexpressible(f"it also holds where {name} has no yes or no")
        return parent.name, bool(answer) == equal

    G = nx.DiGraph()
    G.add_nodes_from((field.name, {"codes": field.codes}) for field in questions.values())
    left: dict[str, str] = {}
    conditions = {}
    for field in questions.values():
        try:
            condition = logic.ALWAYS
            for text in field.conditions:
                condition = logic.both(condition, logic.parse(text, meaning))
            conditions[field.name] = condition
        except logic.Inexpressible as reason:
            left[field.name] = str(reason)
    needs = nx.DiGraph(
        (parent, name) for name, c in conditions.items() for terms in c for parent, _ in terms
    )
    if not nx.is_directed_acyclic_graph(needs):
        cycle = [name for name, _ in nx.find_cycle(needs)]
        raise cg.CombgraphError(
            f"in {table.name} these questions open each other in a circle: {some(cycle, 20)}. "
            "Remove one of their conditions."
        )
    implied: dict[str, frozenset[logic.Literal]] = dict.fromkeys(G, frozenset())
    for name in filter(conditions.__contains__, nx.topological_sort(needs)):
        try:
            parents, how = logic.simplify(conditions[name], lambda literal: implied[literal[0]])
        except logic.Inexpressible as reason:
            left[name] = str(reason)
            continue
        if not parents:
            continue
        G.nodes[name]["needs"] = how
        G.add_edges_from((parent, name, {"on": "yes" if on else "no"}) for parent, on in parents)
        routes = [implied[parent] | {(parent, on)} for parent, on in parents]
        implied[name] = (frozenset.union if how == "all" else frozenset.intersection)(*routes)
    G.graph["unexpressed"] = left
    table.notes.extend(
        f"The rule of {name} cannot be expressed: {reason}. The question is kept without a rule, "
        "and its blanks are unknown."
        for name, reason in left.items()
    )
    if others := [field.name for field in fields if field.codes is None]:
        table.notes.append(
            f"Left out {count(len(others), 'field')} of {table.name}, with any rule of theirs, as "
            f"not yes/no questions: {', '.join(others)}."
        )
    return G
