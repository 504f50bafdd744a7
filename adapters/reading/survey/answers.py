"""From the values of a form's fields to who was asked what, and what they answered."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from adapters.reading.survey import gates, logic
from adapters.reading.survey.cells import is_blank
from adapters.reading.survey.evaluation import Columns, holds_for_each
from adapters.reading.survey.forms import NO, UNKNOWN, YES, Field, Form
from adapters.reading.survey.system import Floats, Question, System, assumed
from adapters.reading.survey.walk import on_platform, walk

Bools = NDArray[np.bool_]
Counts = NDArray[np.int64]  # how many respondents each row stands for
EMPTY = -1


class Entries:
    """What an export holds, before any rule is applied."""

    def __init__(
        self, form: Form, recorded: Columns, copies: Mapping[str, Bools], counts: Counts
    ) -> None:
        self.counts, n = counts, len(counts)
        fitted = [f for f in form if f.items]
        # (n, items) of YES, NO, EMPTY and UNKNOWN
        self.given = np.hstack(
            [
                np.where(copies.get(f.name, np.zeros(n, bool))[:, None], EMPTY, _given(f, recorded))
                for f in fitted
            ]
        )
        read = form.behind(name for f in fitted for name in logic.names_in(f.condition))
        self.seen = walk(read, recorded, n)
        self._as_shown = on_platform(self.seen)

    def was_shown(self, f: Field) -> Bools:
        """Where the platform showed a question."""
        return holds_for_each(f.condition, self._as_shown, len(self.given)) == 1


def _given(f: Field, recorded: Columns) -> NDArray[np.int8]:
    value = recorded[f.node]
    otherwise = np.where(is_blank(value), EMPTY, UNKNOWN)
    if f.kind == "many":
        boxes = np.array([recorded[f.box(code)] for code in f.items]).T
        given = np.select([boxes == 1.0, boxes == 0.0, is_blank(boxes)], [YES, NO, EMPTY], UNKNOWN)
        for box in (f.box(c.code) for c in f.choices if c.meaning == UNKNOWN):
            given[recorded.get(box) == 1.0] = UNKNOWN
    elif f.kind == "one":
        chosen = np.array([value == code for code in f.items]).T
        given = np.where(chosen.any(axis=1, keepdims=True), chosen, otherwise[:, None])
    else:
        meanings = {c.code: c.meaning for c in f.choices if c.meaning in (YES, NO)}
        given = np.array(
            [[meanings.get(v, rest)] for v, rest in zip(value, otherwise, strict=True)]
        )
    return given.astype(np.int8)


class Answers(NamedTuple):
    """Arrays of (respondents, items), and the (respondents, facts) that they rest on."""

    given: NDArray[np.int8]  # as in `Entries`, with EMPTY for the zeros that a platform filled in
    responses: Floats
    closed: Bools  # it is known that the question was not to be asked
    available: Bools
    truths: Floats
    counts: Counts


def decide(system: System, entries: Entries) -> Answers:
    """Go through the questions in order. A yes is kept even where other answers had closed it."""
    given = entries.given.copy()
    n, d = given.shape
    truths = system.truths(entries.seen, n)
    known, possible = (np.hstack([np.full((n, d), np.nan), t]) for t in (truths, assumed(truths)))
    closed = np.zeros((n, d), bool)
    for question in system.questions.values():
        own, many = given[:, question.columns], question.field.kind == "many"
        answered = (own == YES if many else own >= 0).any(axis=1)
        if question.waiver is not None:
            lifted = answered & _past_a_gap(system, question, known, entries)
            known[:, question.waiver] = possible[:, question.waiver] = lifted
        absent = gates.truth(question.gate, possible) == 0
        asked = np.where(absent, 0, gates.truth(question.gate, known))
        if many:
            own[(~answered & (asked != 1))[:, None] & (own == NO)] = EMPTY
        shut = (asked == 0)[:, None]
        responses = np.where(own >= 0, own, np.where(shut, 0, np.nan))
        responses[absent] = 0
        known[:, question.columns], closed[:, question.columns] = responses, shut
        given[:, question.columns] = own
        possible[np.ix_(absent, question.columns)] = 0
    available = np.isnan(possible[:, :d])
    return Answers(given, known[:, :d].copy(), closed, available, known[:, d:], entries.counts)


def _past_a_gap(system: System, question: Question, known: Floats, entries: Entries) -> Bools:
    """Where a "don't know" or a blank opened a question, as it does under ``!= 'yes'``.

    The answer then says nothing about the one that is unknown, so its rules are lifted.
    """
    parents = [system.questions.get(name) for name in logic.names_in(question.field.condition)]
    columns = [j for parent in parents if parent for j in parent.columns]
    gap = np.isnan(known[:, columns]).any(axis=1) & (gates.truth(question.gate, known) != 1)
    return gap & entries.was_shown(question.field) if gap.any() else gap
