"""What a platform adds: rows that are no respondents, and values that are no answers."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from adapters.reading.survey import logic
from adapters.reading.survey.cells import is_blank
from adapters.reading.survey.columns import spelling
from adapters.reading.survey.evaluation import BLANK, Columns
from adapters.reading.survey.forms import UNKNOWN, Choice, Field, Form, plain_label
from adapters.reading.survey.logic import Node
from adapters.reading.survey.redcap import EVENT, INSTRUMENT, SITE
from adapters.reading.tables import values
from adapters.reading.tables.reader import Table, key
from adapters.reading.wording import count, rows_named, some

Bools = NDArray[np.bool_]
_QUALTRICS = {"responseid", "startdate", "enddate", "recordeddate"}
_NO_INTERVIEW = {
    "status": r"survey (preview|test)|(imported )?spam",
    "distributionchannel": "preview|test",
    "validationstatus": "(validation status )?not approved",
    "reviewstate": "rejected",
}
_EVENT_NAME = 17  # REDCap cuts the unique name of an event at about this length


def below_headers(table: Table, columns: Mapping[Node, str], form: Form) -> tuple[Table, Form]:
    """Drop a row of labels, or the further headers of Qualtrics, which label the questions."""
    top = table.cells.head(2)
    imports = [
        any(re.match(r"""\{["']ImportId["']""", cell) for cell in row) for row in top.to_numpy()
    ]
    headers = imports.index(True) + 1 if any(imports) else 0
    if len(top):
        first = top.iloc[0]
        named = [key(title) == key(first[title]) for title in top if key(title) in _QUALTRICS]
        labelled = [
            spelling(plain_label(first[columns[f.node]])) in map(spelling, f.labels)
            for f in form
            if f.node in columns and f.labels
        ]
        if any(named) or sum(labelled) > max(len(labelled) / 2, 1):
            headers = max(headers, 1)
    if not headers:
        return table, form
    table.notes.append(
        f"Read {rows_named(top.index[:headers])} of {table.name} as part of the header."
    )
    fields = []
    for f in (f for f in form if f.node in columns and not form.platform):
        label = () if imports[0] else (plain_label(first[columns[f.node]]),)
        fields.append(
            replace(f, labels=label, codes={"-99": UNKNOWN} | f.codes)
        )  # seen, unanswered
    return replace(table, cells=table.cells.iloc[headers:]), form.having(fields)


def doubtful_rows(table: Table) -> list[str]:
    """A warning for rows that the platform marks as previews, spam or rejected."""
    for column in (c for c in table.cells if key(c) in _NO_INTERVIEW):
        marks = [
            t
            for t in table.filled(column)
            if re.fullmatch(_NO_INTERVIEW[key(column)], values.code(t))
        ]
        if len(rows := table.cells.index[table.cells[column].isin(marks)]):
            return [
                f"{column} is {some(map(repr, marks))} in {rows_named(rows)} of {table.name}, and "
                "each counts as a respondent. Remove those that are not real interviews."
            ]
    return []


def with_event_labels(table: Table, columns: Mapping[Node, str], form: Form) -> Form:
    """Conditions give an event's or a site's unique name, and a labelled export its label."""
    trees = [node for f in form for node in logic.nodes(f.condition)]
    names = [node.args[0] for node in trees if node.op == "text"] + [
        f.source[0] for f in form if f.source
    ]
    fields = []
    for f in (f for f in form if f.name in (EVENT, SITE) and f.node in columns):
        texts = table.filled(columns[f.node])
        labels = {
            name: tuple(t for t in texts if _is_label_of(t, name))
            for name in names
            if name not in texts
        }
        fields.append(
            replace(f, choices=tuple(Choice(n, found) for n, found in labels.items() if found))
        )
    return form.having(fields)


def _is_label_of(text: str, name: str) -> bool:
    label = re.fullmatch(r"(.*?)(?: \(Arm (\d+)\b.*)?", text)
    unique = re.fullmatch(r"(.*?)(?:_arm_(\d+))?", name)
    if not (label and unique) or (unique[2] and label[2] not in (None, unique[2])):
        return False
    cut = len(unique[1]) >= _EVENT_NAME and key(label[1]).startswith(key(unique[1]))
    return "_arm_" not in text and (cut or key(label[1]) == key(unique[1]))


def _own_columns(f: Field, columns: Mapping[Node, str]) -> list[str]:
    return [columns[n] for n in (f.node, *(f.box(c.code) for c in f.choices)) if n in columns]


def _keys(table: Table, id: str) -> pd.Series:
    return table.cells[id] + "\0" + table.cells.get(EVENT, "")


def _repeats(table: Table) -> Bools:
    marks = table.cells.get(INSTRUMENT, pd.Series("", table.cells.index))
    return ~marks.map(values.is_blank).to_numpy(bool)


def with_repeats_filled(
    table: Table, columns: Mapping[Node, str], form: Form, id: str | None
) -> tuple[Table, dict[str, Bools]]:
    """A repeating instrument's rows get the other instruments' cells from their record's own row.

    Also returns, for each field so filled, the rows in which it is only a copy.
    """
    repeats = _repeats(table)
    if id is None or not repeats.any():
        return table, {}
    cells, keys = table.cells.copy(), _keys(table, id)
    fields = [f for f in form if f.kind != "system" and id not in _own_columns(f, columns)]
    repeating = {
        f.instrument
        for f in fields
        if not cells.loc[repeats, _own_columns(f, columns)].map(values.is_blank).all(axis=None)
    }
    once = [f for f in fields if f.instrument not in repeating]
    titles = [title for f in once for title in _own_columns(f, columns)]
    base = cells.loc[~repeats, titles].set_axis(keys[~repeats])
    cells.loc[repeats, titles] = (
        base[~base.index.duplicated()].reindex(keys[repeats], fill_value="").to_numpy()
    )
    return replace(table, cells=cells), {f.name: repeats for f in once}


def from_other_events(table: Table, form: Form, recorded: Columns, id: str | None) -> Columns:
    """The values that conditions read from a named event of the same record."""
    found: Columns = {}
    for f in (f for f in form if f.source and f.node not in recorded):
        event, name, *option = f.source
        values_, events = (
            recorded.get(Node("box" if option else "field", (name, *option))),
            recorded.get(Node("field", (EVENT,))),
        )
        if values_ is None or (events is not None and id is None):
            continue
        if events is not None:
            names, rows = table.cells[id].to_numpy(), (events == event) & ~_repeats(table)
            by_record = dict(zip(names[rows], values_[rows], strict=True))
            values_ = np.fromiter((by_record.get(record, BLANK) for record in names), object)
        found[f.node] = values_
    return found


def never_reached(form: Form, recorded: Columns, table: Table, warnings: list[str]) -> Columns:
    """REDCap's checkboxes, with BLANK for the zeros that it writes where nobody saw them."""
    found: Columns = {}
    instruments: dict[str, list[Field]] = {}
    for f in list(form)[1:] if next(iter(form)).kind == "text" else form:  # The id is always there.
        if f.node in recorded and f.kind not in ("system", "computed", "note"):
            instruments.setdefault(f.instrument, []).append(f)
    for instrument, fields in instruments.items():
        entered = np.array([~is_blank(recorded[f.node]) for f in fields])
        status = recorded.get(Node("field", (f"{instrument}_complete",)))
        unopened, guessed = np.zeros((2, entered.shape[1]), bool)
        for k, f in enumerate(fields):
            boxes = [f.box(c.code) for c in f.choices if f.box(c.code) in recorded]
            if not boxes or not instrument:
                continue
            zeros = np.any([recorded[box] == 0.0 for box in boxes], axis=0)
            unseen = zeros & ~entered.any(axis=0)
            if status is not None:
                finished = (status == "1") | (status == "2")
                # Where forms get marked complete, one that is not ends at its last entry.
                unseen = zeros & ~finished & ~entered[k if finished.any() else 0 :].any(axis=0)
                guessed |= unseen & (status == "0") & (entered.any(axis=0) | (len(fields) == 1))
            elif all(other.kind == "many" or other.written for other in fields):
                guessed |= unseen & (not f.written)  # No other field would have shown an entry.
                continue
            unopened |= unseen
            found |= {box: np.where(unseen, np.array(BLANK), recorded[box]) for box in boxes}
        if unopened.any():
            table.notes.append(
                f"The form {instrument} was not opened, or not finished, in "
                f"{rows_named(table.cells.index[unopened])}. The zeros of its checkboxes are "
                "unknown."
            )
        if guessed.any():
            warnings.append(_guess(instrument, table.cells.index[guessed], status is None))
    return found


def _guess(instrument: str, rows: pd.Index, no_status: bool) -> str:
    remedy = (
        f"They count as noes, which is wrong if the form was never opened. Export the column "
        f"{instrument}_complete too, or empty those cells."
        if no_status
        else "They count as unknown, which is wrong if they mean none of these. In that case set "
        f"{instrument}_complete to 2 there."
    )
    return (
        f"In {count(len(rows), 'row')}, nothing shows that the empty checkboxes of the form "
        f"{instrument} were seen ({rows_named(rows)}). {remedy}"
    )
