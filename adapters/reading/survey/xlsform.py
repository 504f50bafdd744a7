"""The fields of an XLSForm, as KoBo, ODK and SurveyCTO use it."""

import re
from collections import Counter
from dataclasses import replace

import combgraph as cg
from adapters.reading.survey import logic
from adapters.reading.survey.codes import as_choices
from adapters.reading.survey.forms import Choice, Field, Form, Kind, plain_label
from adapters.reading.tables import values
from adapters.reading.tables.reader import Table

_GROUP = re.compile(r"(begin|end)[ _]?(group|repeat|lgroup|looped group)")
_SELECT = re.compile(
    r"select[ _]?(one|1|multiple|all that apply)(?:[ _]from[ _]file|_external| from)? (\S+)"
    r"( or[ _](?:specify )?other)?"
)
_KINDS: dict[str, Kind] = {
    **dict.fromkeys(("integer", "int", "decimal", "range"), "number"),
    **dict.fromkeys(("date", "today"), "date"),
    **dict.fromkeys(("calculate", "hidden"), "computed"),
    "note": "note",
}


def _records(table: Table) -> list[tuple[int, dict[str, str], tuple[str, ...]]]:
    """Each row's number, its cells, and its labels with the English one first."""
    titles = [c for c in table.cells if re.match(r"(label|caption)($|\W)", c.casefold())]
    titles.sort(key=lambda title: "english" not in title.casefold() and "(en)" not in title)
    rows = [dict(zip(table.cells.columns, row, strict=True)) for row in table.cells.to_numpy()]
    return [
        (number, row, tuple(dict.fromkeys(plain_label(row[t]) for t in titles if row[t])))
        for number, row in zip(table.cells.index, rows, strict=True)
    ]


def _lists(choices: Table) -> dict[str, dict[str, Choice]]:
    listed, name = (
        choices.column("list_name"),
        choices.find("name", "value") or choices.column("name"),
    )
    lists: dict[str, dict[str, Choice]] = {}
    for _, row, labels in _records(choices):
        if code := row[name]:
            lists.setdefault(row[listed].casefold(), {}).setdefault(code, Choice(code, labels))
    return lists


def _typed(name: str, kind: str, lists: dict[str, dict[str, Choice]]) -> Field:
    select = _SELECT.fullmatch(kind)
    if select is None:
        return Field(name, _KINDS.get(kind, "text"))
    one = select[1] in ("one", "1")
    if select[2] not in lists:
        named_so = re.fullmatch(r"yes_?no\w*|yn\w{0,4}|y_n", select[2])
        return Field(name, "yes_no" if one and named_so else "text")
    other = {"other": Choice("other", ("Other",))} if select[3] else {}
    return as_choices(
        Field(name, "one" if one else "many"), list((lists[select[2]] | other).values())
    )


def read_xlsform(survey: Table, choices: Table | None) -> Form:
    """Each field has the conditions of the groups round it, and then its own."""
    lists = {} if choices is None else _lists(choices)
    kind_at, name_at = survey.column("type"), survey.column("name")
    relevant, required, disabled, filtered, calculation = (
        survey.find(*names) or ""
        for names in (
            ("relevant", "relevance", "bind::relevant"),
            ("required", "bind::required"),
            ("disabled",),
            ("choice_filter",),
            ("calculation", "calculate", "bind::calculate"),
        )
    )
    if not relevant and any(re.match(r"r\w{2,4}v|cond|skip", c.lower()) for c in survey.cells):
        survey.column("relevant")  # A form may have no conditions, but these are misspelt.
    fields: list[Field] = []
    around: list[Field] = []
    for number, row, labels in _records(survey):
        kind, name = row[kind_at].casefold(), row[name_at]
        if values.code(row.get(disabled, "")) in values.YES:
            continue
        own = tuple(filter(None, [row.get(relevant)]))
        group = _GROUP.fullmatch(kind)
        if group and group[1] == "begin":
            around.append(Field(name, "note", labels, written=own, in_repeat=group[2] != "group"))
        elif group:
            if not around:
                raise cg.CombgraphError(
                    f"row {number} of {survey.name} ends a group that has not begun. Remove the "
                    "row."
                )
            around.pop()
        elif name:
            formula = row.get(calculation)
            written = (*(text for g in around for text in g.written), *own)
            fields.append(
                replace(
                    _typed(name, kind, lists),
                    labels=labels,
                    groups=tuple(g.name for g in around if g.name),
                    group_labels=tuple((*g.labels, g.name)[0] for g in around),
                    required=values.code(row.get(required, "")).removesuffix("()") in values.YES,
                    in_repeat=any(g.in_repeat for g in around),
                    filtered=bool(row.get(filtered)),
                    written=written,
                    condition=logic.Node("and", tuple(map(logic.parse, written))),
                    calculation=logic.parse(formula) if kind == "calculate" and formula else None,
                )
            )
    return Form("xlsform", _by_name(fields, survey.name), survey.name)


def _by_name(fields: list[Field], source: str) -> dict[str, Field]:
    """Groups may each have a field of one name, which then goes by its path."""
    uses = Counter(f.name for f in fields)
    named: dict[str, Field] = {}
    for f in fields:
        if uses[f.name] > 1:
            f = replace(f, name="/".join([*f.groups, f.name]), groups=())
        if f.name in named and "note" not in (f.kind, named[f.name].kind):
            raise cg.CombgraphError(f"{source} has two fields named {f.name}. Rename one.")
        if f.kind != "note" or f.name not in named:
            named[f.name] = f
    return named
