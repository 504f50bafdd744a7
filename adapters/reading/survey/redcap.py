"""The fields of a REDCap data dictionary."""

from dataclasses import replace

import combgraph as cg
from adapters.reading.survey import logic
from adapters.reading.survey.codes import as_choices
from adapters.reading.survey.forms import UNKNOWN, Choice, Field, Form, Kind, plain_label
from adapters.reading.survey.logic import Node
from adapters.reading.tables import values
from adapters.reading.tables.reader import Table

NAME = ("Variable / Field Name", "field_name")
EVENT, INSTRUMENT = "redcap_event_name", "redcap_repeat_instrument"
INSTANCE, SITE = "redcap_repeat_instance", "redcap_data_access_group"
_COLUMNS = {
    "logic": ("Branching Logic (Show field only if...)", "branching_logic"),
    "type": ("Field Type",),
    "choices": ("Choices, Calculations, OR Slider Labels", "select_choices_or_calculations"),
    "form": ("Form Name",),
    "label": ("Field Label",),
    "format": ("Text Validation Type OR Show Slider Number",),
}
_SYSTEM = {
    EVENT: "Event Name",
    INSTRUMENT: "Repeat Instrument",
    INSTANCE: "Repeat Instance",
    SITE: "Data Access Group",
}
_SMART = {"event-name": EVENT, "current-instance": INSTANCE, "record-dag-name": SITE}
_STATUS = (Choice("0", ("Incomplete",)), Choice("1", ("Unverified",)), Choice("2", ("Complete",)))
_FIXED = {"yesno": "1, Yes | 0, No", "truefalse": "1, True | 0, False"}
_KINDS: dict[str, Kind] = {"calc": "computed", "slider": "number", "descriptive": "note"}
# The usual missing data codes, which a project may allow in any field.
_MISSING = dict.fromkeys(("ni", "inv", "unk", "nask", "asku", "nav", "msk", "navu", "np"), UNKNOWN)
_RENAMED = {name: f"{name}-of-filled" for name in ("sum", "min", "max", "mean")} | {
    "length": "string-length",
    "isblankormissingcode": "is-empty",
}
_SEARCHES = ("contains", "not_contain", "starts_with", "ends_with")


def _as_xpath(node: Node) -> Node:
    """REDCap's functions in the terms of XPath's. Its searches of text ignore case."""
    if node.op == "field" and node.args[0] in _SMART:
        return Node("field", (_SMART[node.args[0]], *node.args[1:]))
    if node.op not in _SEARCHES:
        return Node(_RENAMED.get(node.op, node.op), node.args)
    lowered = tuple(Node("lower", (operand,)) for operand in node.args)
    if node.op == "not_contain":
        return Node("not", (Node("contains", lowered),))
    return Node(node.op.replace("_", "-"), lowered)


def _parsed(text: str) -> Node:
    return logic.rewritten(logic.parse(text, redcap=True), _as_xpath)


def _typed(name: str, row: dict[str, str], source: str) -> Field:
    kind, layout = values.code(row["type"]), row["format"].casefold()
    if kind == "calc" and row["choices"]:
        return Field(name, "computed", calculation=_parsed(row["choices"]))
    if kind not in ("checkbox", "radio", "dropdown", *_FIXED):
        number = layout.startswith(("integer", "number"))
        by_layout: Kind = "number" if number else "date" if layout.startswith("date_") else "text"
        return Field(name, _KINDS.get(kind, by_layout))
    parts = [part.partition(",") for part in _FIXED.get(kind, row["choices"]).split("|")]
    choices = {
        c.strip(): Choice(c.strip(), (plain_label(text),)) for c, _, text in parts if c.strip()
    }
    if not choices:
        raise cg.CombgraphError(
            f"{source} gives no choices for {name}. Use the data dictionary as REDCap exports it."
        )
    return as_choices(Field(name, "many" if kind == "checkbox" else "one"), list(choices.values()))


def read_dictionary(table: Table) -> Form:
    """The first field is the record's id. The columns that an export adds come after the last."""
    name_at = table.find(*NAME) or table.column(NAME[0])
    at = {part: table.find(*names) for part, names in _COLUMNS.items()}
    for part in ("logic", "type"):
        at[part] = at[part] or table.column(_COLUMNS[part][0])
    fields: dict[str, Field] = {}
    for cells in table.cells.to_numpy():
        entry = dict(zip(table.cells.columns, cells, strict=True))
        row = {part: entry[column] if column else "" for part, column in at.items()}
        row = {part: "" if text == "NA" else text for part, text in row.items()}  # as R writes
        if (name := entry[name_at]) in fields:
            raise cg.CombgraphError(f"{table.name} has two fields named {name}. Rename one.")
        if name:
            fields[name] = replace(
                _typed(name, row, table.name),
                labels=tuple(filter(None, [plain_label(row["label"])])),
                instrument=row["form"],
                codes=_MISSING,
                written=tuple(filter(None, [row["logic"]])),
                condition=_parsed(row["logic"]),
            )
    added = [Field(name, "system", (label,)) for name, label in _SYSTEM.items()]
    for instrument in dict.fromkeys(f.instrument for f in fields.values() if f.instrument):
        added.append(Field(f"{instrument}_complete", "system", ("Complete?",), _STATUS))
    fields |= {f.name: f for f in added if f.name not in fields}
    return _with_other_events(Form("redcap", fields, table.name))


def _with_other_events(form: Form) -> Form:
    """A field that a condition reads from a named event becomes a field of its own."""
    copies = []

    def change(node: Node) -> Node:
        if len(node.args) != {"field": 2, "box": 3}.get(node.op):
            return node
        name, *option, event = node.args
        choices = form.fields[name].choices if name in form.fields and not option else ()
        label = f"[{event}][{name}{''.join(f'({code})' for code in option)}]"
        copies.append(Field(label, "system", choices=choices, source=(event, name, *option)))
        return copies[-1].node

    fields = [replace(f, condition=logic.rewritten(f.condition, change)) for f in form]
    return form.having([*fields, *copies])
