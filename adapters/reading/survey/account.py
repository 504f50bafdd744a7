"""What became of each field and each condition, as a table, notes and warnings."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping

import numpy as np
import pandas as pd

from adapters.reading.survey import logic
from adapters.reading.survey.answers import EMPTY, Answers
from adapters.reading.survey.codes import is_no_answer
from adapters.reading.survey.columns import suggestion
from adapters.reading.survey.forms import NO, UNKNOWN, YES, Field, Form
from adapters.reading.survey.logic import Node
from adapters.reading.survey.ruling import UNFIT
from adapters.reading.survey.system import Question, System
from adapters.reading.tables import values
from adapters.reading.tables.reader import Table
from adapters.reading.wording import count, rows_named, some

_RULE, _FACT = "a rule", "worked out for each respondent"
_RECORDED, _UNREAD = "worked out from the recorded answers", "not used in full"
_TYPES = {
    "yes_no": "yes/no",
    "one": "one of several",
    "many": "any of several",
    "computed": "calculation",
}
# These only raise a suspicion, since a word that is no in one language is yes in another.
_YES_ELSEWHERE = re.compile(
    r"ndi[yv]?o|naam|da|tak|ano|áno|igen|evet|kyllä|jah|taip|jā|ya|iya|oo|opo|có|haa|haan|yebo|ewe|"
    r"eny|yego|inde|ehe|eeh?|bale|wi|sì|hai|po|ha|awo|iyo"
)
_A_WORD = re.compile(r"(?!(fe)?male|(wo)?man|boy|girl|urban|rural)[^\W\d_]+", re.IGNORECASE)


def _unread(question: Question) -> list[str]:
    reasons = (
        node.args[0] for node in logic.nodes(question.field.condition) if node.op == "unread"
    )
    return list(dict.fromkeys(reasons))


def _use(question: Question, system: System) -> tuple[str, str]:
    """How a fitted question's condition is used, and the reason if that is not the usual way."""
    if reasons := _unread(question):
        return _UNREAD, some(reasons)
    if question.field.no_rule:
        return _RECORDED, question.field.no_rule
    if any(map(system.reads_items, question.facts)):
        return _RECORDED, "it asks more than which answers are yes"
    if question.parents and question.facts:
        return f"{_RULE}, and in part {_FACT}", ""
    return _FACT if question.facts else _RULE, ""


def fields_table(system: System, exported: Collection[Node]) -> pd.DataFrame:
    """A row for each field of the form."""
    needed, rows = {f.name for f in system.needed_fields()}, []
    for f in (f for f in system.form if f.kind != "system"):
        use, reason = "", ""
        if f.items:
            outcome = (
                "fitted" if f.kind == "yes_no" else f"fitted as {count(len(f.items), 'option')}"
            )
            if f.written:
                use, reason = _use(system.questions[f.name], system)
        elif f.kind == "note":
            outcome = "only shows text"
        elif f.node not in exported:
            outcome = "not in the answers"
        else:
            outcome = "read by conditions" if f.name in needed else "not fitted"
        if f.written and not f.items:
            use = "tells a skip from a blank" if f.name in needed else "not needed"
        kind = _TYPES.get(f.kind, f.kind)
        rows.append((f.name, (*f.labels, "")[0], kind, outcome, f.wording, use, reason))
    columns = ["question", "label", "type", "outcome", "condition", "use", "reason"]
    return pd.DataFrame(rows, columns=columns).set_index("question")


def rule_count(form: Form, fitted: Collection[str]) -> int:
    """The pairs of fitted questions of which one is in the other's condition."""
    return sum(first in fitted and second in fitted for first, second in form.dependence.edges)


def rules_used(system: System) -> int:
    """Those pairs that are rules of the model."""
    fitted, edges = system.questions, system.form.dependence.edges
    return sum(p in fitted and q in fitted and not fitted[q].field.no_rule for p, q in edges)


def questions_and_items(system: System) -> str:
    """Such as "3 questions (7 items)"."""
    questions, items = len(system.questions), len(system.items)
    return count(questions, "question") + f" ({count(items, 'item')})" * (items > questions)


def answered(system: System, answers: Answers) -> dict[str, np.ndarray]:
    """For each question, the rows that hold an answer to it."""
    there = (answers.given >= 0) & ~answers.closed
    return {name: there[:, q.columns].sum(axis=1) > 0 for name, q in system.questions.items()}


def form_notes(system: System, exported: Collection[Node], selects: bool) -> Iterator[str]:
    """How the conditions are used, and what was left out."""
    form, fitted = system.form, system.questions
    uses = {name: _use(q, system) for name, q in fitted.items() if q.field.written}
    if uses and form.platform:
        totals = "; ".join(
            f"{n:,} {use}" for use, n in Counter(u for u, _ in uses.values()).items()
        )
        yield f"Conditions of the fitted questions, {len(uses):,} in all: {totals}."
    for reason in dict.fromkeys(
        why for use, why in uses.values() if use == _RECORDED and why != UNFIT
    ):
        names = [name for name in uses if uses[name] == (_RECORDED, reason)]
        yield f"The condition of {some(names, 20)} is {_RECORDED}, and is no rule: {reason}."
    there = [
        f for f in form if not f.items and f.node in exported and f.kind not in ("note", "system")
    ]
    if there:
        yield (
            f"Did not fit {count(len(there), 'field')} of {form.name}, which formulas and "
            f"conditions can use: {some((f.name for f in there), 12)}."
        )
    if not selects and (more := [f for f in there if f.kind in ("one", "many")]):
        rules = rule_count(form, {*fitted, *(f.name for f in more)}) - rule_count(form, fitted)
        yield (
            f"With selects=True, {count(len(more), 'more question')} would be fitted, as "
            f"{count(sum(len(f.choices) for f in more), 'option')}, with up to "
            f"{count(rules, 'more rule')}."
        )


def form_warnings(system: System) -> Iterator[str]:
    """The conditions that do not do all that they did in the survey."""
    questions = system.questions.values()
    for reasons in dict.fromkeys(tuple(_unread(q)) for q in questions):
        names = [q.field.name for q in questions if tuple(_unread(q)) == reasons]
        if reasons:
            yield (
                f"The rule of {some(names, 20)} cannot be expressed: {some(reasons)}. Blanks there "
                "may be skips, and count as unknown, so the overall chance may be too high. Add "
                "what is lacking to the answers, or a column that the condition can test."
            )
    if names := [q.field.name for q in questions if q.field.no_rule == UNFIT]:
        yield (
            "These questions are fitted given the recorded answers that open them: "
            f"{some(names, 60)}. As rules, their conditions would make a block that cannot be "
            "fitted exactly. Their chances among those asked hold, but their overall intervals "
            "leave out the doubt about who is asked, and new respondents need those answers as "
            "columns."
        )
    if names := [q.field.name for q in questions if q.field.filtered]:
        yield (
            f"The choice_filter of {some(names, 20)} is not applied, so an option that was not "
            "offered counts as not chosen. Read its chance as a share of all who were asked."
        )


def absent_columns(
    form: Form,
    wanted: Collection[Field],
    exported: Collection[Node],
    table: Table,
    taken: Collection[str],
) -> Iterator[str]:
    """Warnings on the questions and options that would be fitted if the answers had them."""
    absent = [f for f in wanted if f.node not in exported]
    if names := [f.name for f in absent if not f.in_repeat]:
        hints = "".join(suggestion(name, table, taken) for name in names[:3])
        yield (
            f"{table.name} has no column for {count(len(names), 'question')} of {form.name}, "
            f"which cannot be fitted: {some(names, 30)}. If that is not meant, export again with "
            f"all fields.{hints}"
        )
    if names := [f.name for f in absent if f.in_repeat]:
        yield (
            f"These questions are in a repeat, and not in {table.name}, so they are not fitted: "
            f"{some(names, 30)}. To fit them, give the repeat's own sheet or file as the answers."
        )
    present = (f for f in wanted if f.kind == "many" and f.node in exported)
    if names := [
        form.option_name(f, c.code)
        for f in present
        for c in f.choices
        if f.box(c.code) not in exported
    ]:
        yield (
            f"{table.name} has no column for the options {some(names, 30)}, so they are not "
            "fitted. If that is not meant, export again with all fields."
        )


def perhaps_yes_no(form: Form, exported: Collection[Node]) -> Iterator[str]:
    """A warning for each question left out whose two answers may be yes and no in other words."""
    for f in (f for f in form if f.kind == "one" and not f.items and f.node in exported):
        answers = [choice for choice in f.choices if not is_no_answer(choice)]
        texts = [{values.code(text) for text in (c.code, *c.labels)} for c in answers]
        yes = [
            c
            for c, own in zip(answers, texts, strict=True)
            if any(map(_YES_ELSEWHERE.fullmatch, own))
        ]
        foreign = all(c.labels and not re.search("[A-Za-z0-9]", c.labels[0]) for c in answers)
        ruled = any(form.fields[name].items for name in form.dependence.pred[f.name])
        single_words = all(any(map(_A_WORD.fullmatch, c.labels or [c.code])) for c in answers)
        likely = len(answers) == 2 and (foreign or (ruled and single_words))
        if likely or (yes and 2 <= len(answers) <= 4):
            first, second, *rest = sorted(answers, key=lambda choice: choice not in yes)
            codes = [("yes", first), ("no", second), *(("unknown", choice) for choice in rest)]
            flags = " ".join(f"{word}={{{f.name!r}: [{choice.code!r}]}}" for word, choice in codes)
            labels = [(*choice.labels, choice.code)[0] for choice in (first, second)]
            yield (
                f"{f.name} is not fitted{', and its rule is lost' * ruled}: its answers are not "
                f"known as yes and no. If {labels[0]!r} is the yes and {labels[1]!r} the no, add "
                f"questions=[{f.name!r}] {flags}. To fit every option, add selects=True."
            )


def tally(answers: Answers, rows: pd.Index, one_each: bool) -> Iterator[str]:
    """The notes on what the cells held. Without `one_each`, a respondent has several rows."""
    given, closed, there, counts = answers.given, answers.closed, answers.available, answers.counts
    kinds = {
        "yes": there & (given == YES),
        "no": there & (given == NO),
        "not asked, which are structural zeros": there & closed & (given < 0),
        "of a question that does not exist for that respondent": ~there,
        "blank under a question that may have been open, which are unknown": ~closed
        & (given == EMPTY),
        "refused or not known, which are unknown": ~closed & (given == UNKNOWN),
    }
    totals = (f"{counts @ at.sum(axis=1):,} {kind}" for kind, at in kinds.items() if at.any())
    yield f"Answers: {'; '.join(totals)}."
    breach = (there & closed & (given == YES)).any(axis=1)
    for what, at in (
        ("a yes to a question that was closed, which needs a model of misreports", breach),
        (
            "a no to a question that was closed, which counts as not asked",
            (closed & (given == NO)).any(axis=1),
        ),
        (
            "no yes or no at all, which tells the fit nothing",
            (given < 0).all(axis=1) & there.any(axis=1),
        ),
    ):
        if at.any():
            who = count(counts[at].sum(), "respondent" if one_each else "row")
            yield f"{who} gave {what} ({rows_named(rows[at])})."


def answer_warnings(system: System, answers: Answers, table: Table) -> Iterator[str]:
    """Warnings on answers that were set aside, and on blanks that look like noes."""
    rows, blanks = table.cells.index, {}
    aside: dict[str, np.ndarray] = {}
    for name, question in system.questions.items():
        given, f = answers.given[:, question.columns], question.field
        if (at := (~answers.available[:, question.columns] & (given == YES)).any(axis=1)).any():
            aside[name] = at
        blank = ((given == EMPTY) & ~answers.closed[:, question.columns]).all(axis=1)
        ticks_only = not system.form.platform and (given == YES).any() and not (given == NO).any()
        optional = system.form.platform == "xlsform" and f.kind == "many" and not f.required
        silent, ticking = answers.counts @ blank, answers.counts @ (given == YES).any(axis=1)
        if (ticks_only or optional) and silent > max(4, ticking / 10):
            blanks[name] = silent
    if aside:
        places = "; ".join(f"{name} in {rows_named(rows[at])}" for name, at in aside.items())
        yield (
            f"Set aside answers of {table.name} to questions that the form's conditions rule out: "
            f"{places}. Correct the records, or give the version of the form that was used."
        )
    if blanks:
        places = some((f"{name} ({n:,})" for name, n in blanks.items()), 20)
        yield (
            f"Blanks count as unknown in {places}, "
            "where they may be the only way to say no, so the chances may be too high. If they are "
            f"noes, add no={{{next(iter(blanks))!r}: ['blank']}}."
        )


def labels_of(form: Form) -> Mapping[str, tuple[str, str]]:
    """For each item, the name of its question and the label of its option."""
    return {
        item: (f.name, next(((*c.labels, c.code)[0] for c in f.choices if c.code == code), ""))
        for f in form
        for code, item in f.items.items()
    }
