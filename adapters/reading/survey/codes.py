"""Which codes mean yes, no and unknown: by the form's word, and by the user's."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

import combgraph as cg
from adapters.reading.survey.columns import spelling
from adapters.reading.survey.forms import NO, UNKNOWN, YES, Choice, Field, Form
from adapters.reading.tables import values
from adapters.reading.tables.grids import cell_text
from adapters.reading.wording import some

# Codes for every question, or by question with "*" for the rest.
Codes = Iterable[object] | Mapping[str, Iterable[object]] | None
Book = dict[str, int]
_MEANINGS = {"yes": YES, "no": NO, "unknown": UNKNOWN}
_WORDS = {meaning: word for word, meaning in _MEANINGS.items()}
_NO_ANSWER = values.NO_ANSWER | {
    *("na", "n/a", "not applicable", "no response", "dnk", "don t know", "does not know"),
    *("i don't know", "prefer not answer", "refused to answer", "decline to answer"),
    *("ne sait pas", "nsp", "refus", "no sabe", "não sabe", "weiß nicht", "keine angabe"),
}
_USUAL = (
    dict.fromkeys(_NO_ANSWER - values.BLANKS, UNKNOWN)
    | dict.fromkeys(values.YES, YES)
    | dict.fromkeys(values.NO, NO)
)


def _said_by_label(label: str) -> int | None:
    """The meaning of "Yes", "1. Yes", "Yes (go to 5)" or "No / Hapana"."""
    whole = values.code(re.sub(r"^\d+ ?[.):=-] ?(?=\D)", "", label))
    first = re.split(r" ?[,/(:;] ?| - ", whole)[0]
    return (
        None
        if whole.isdigit()
        else _USUAL.get(whole, UNKNOWN if whole in _NO_ANSWER else _USUAL.get(first))
    )


def _said_by_code(choice: Choice) -> int | None:
    """A word says what it means. A digit, or t and f, does so only if no label says more."""
    spelled = values.code(choice.code)
    unlabelled = all(values.code(label) in (spelled, "") for label in choice.labels)
    if spelled in _NO_ANSWER or is_no_answer(choice):
        return UNKNOWN
    return _USUAL.get(spelled) if unlabelled or spelled not in ("0", "1", "t", "f") else None


def is_no_answer(choice: Choice) -> bool:
    """Whether a choice is a refusal or a "don't know"."""
    return values.code(choice.code) in _NO_ANSWER or UNKNOWN in map(_said_by_label, choice.labels)


def _one_of_each(meanings: list[int | None]) -> bool:
    return meanings.count(YES) == meanings.count(NO) == 1 and None not in meanings


def as_choices(question: Field, choices: list[Choice]) -> Field:
    """A question with its choices: yes/no if they are a yes, a no, and ways not to answer."""
    by_label = [
        next(
            (m for m in map(_said_by_label, c.labels) if m is not None),
            UNKNOWN if is_no_answer(c) else None,
        )
        for c in choices
    ]
    # The labels decide where they can, since a form is free to code No as 1.
    for meanings in (by_label, [_said_by_code(choice) for choice in choices]):
        if question.kind == "one" and _one_of_each(meanings):
            meant = (c._replace(meaning=m) for c, m in zip(choices, meanings, strict=True))
            return replace(question, kind="yes_no", choices=tuple(meant))
    return replace(question, choices=tuple(choices))


def codebook(question: Field) -> Book:
    """What a cell means that is none of the question's choices."""
    stated = {values.code(c.code): c.meaning for c in question.choices} | question.codes
    # Once 2 is said to be the yes, 1 is no longer taken for one.
    numbered = {meaning for code, meaning in stated.items() if code.isdigit()}
    usual = {c: m for c, m in _USUAL.items() if not (c.isdigit() and m in numbered)}
    return usual | question.codes


def find_field(form: Form, name: str) -> Field | None:
    """The field that a user means: by its name, its path, or the item of one of its options."""
    if name in form.fields:
        return form.fields[name]
    wanted = spelling(name)
    found = [
        f for f in form if wanted in (spelling(f.name), spelling("/".join([*f.groups, f.name])))
    ]
    found = found or [
        f
        for f in form
        if f.kind == "many"
        and any(spelling(form.option_name(f, c.code)) == wanted for c in f.choices)
    ]
    return found[0] if len(found) == 1 else None


def _books(form: Form, given: Mapping[str, Codes]) -> dict[str, Book]:
    books: dict[str, Book] = {"*": {}}
    for word, codes in given.items():
        for name, listed in (codes if isinstance(codes, Mapping) else {"*": codes}).items():
            question = None if name == "*" else find_field(form, str(name))
            if name != "*" and question is None:
                raise cg.CombgraphError(
                    f"codes are given for {name}, which is not among the questions: "
                    f"{some(form.fields, 20)}."
                )
            book = books.setdefault(question.name if question else "*", {})
            one = isinstance(listed, str) or not isinstance(listed, Iterable)
            for code in () if listed is None else [listed] if one else listed:
                spelled = values.code(cell_text(code))
                if book.setdefault(spelled, _MEANINGS[word]) != _MEANINGS[word]:
                    where = "every question" if name == "*" else name
                    raise cg.CombgraphError(f"the code {spelled} has two meanings for {where}.")
    return books


def _stated(choice: Choice, book: Book) -> int | None:
    texts = map(values.code, (choice.code, *choice.labels))
    return next((book[text] for text in texts if text in book), None)


def _becomes_yes_no(question: Field, general: Book, own: Book) -> bool:
    """Codes of its own make a question yes/no, and so do words for all, but not numbers for all."""
    words = {code: meaning for code, meaning in general.items() if values.number(code) is None}
    covered = [UNKNOWN if is_no_answer(c) else _stated(c, words) for c in question.choices]
    return bool({YES, NO} & set(own.values())) or _one_of_each(covered)


def with_codes(
    form: Form, given: Mapping[str, Codes], also: Collection[str], warnings: list[str]
) -> Form:
    """The form with the user's yes, no and unknown. The fields in `also` are yes/no questions.

    Codes for one question overrule the form, and codes for all give way to it.
    """
    books = _books(form, given)
    general, fields, kept = books["*"], [], []
    for f in form:
        own = books.get(f.name, {})
        if f.kind not in ("many", "system") and (
            f.name in also or _becomes_yes_no(f, general, own)
        ):
            f = replace(f, kind="yes_no")
        if f.kind == "yes_no":
            coded = replace(f, codes=f.codes | general | own)
            choices = [c._replace(meaning=_meaning(c, own, coded)) for c in f.choices]
            if any(
                _stated(c, general) not in (None, c.meaning)
                for c in choices
                if _stated(c, own) is None
            ):
                kept.append(f.name)
            warnings += _contradictions(f, choices, form.name)
        else:
            # A refusal's code for all, such as 77, is also somebody's age.
            unknown = {
                c: m for c, m in general.items() if m == UNKNOWN and (f.choices or not c.isdigit())
            }
            coded = replace(f, codes=f.codes | unknown | own)
            choices = [
                c._replace(meaning=UNKNOWN)
                if _stated(c, unknown | own if is_no_answer(c) else own) == UNKNOWN
                else c
                for c in f.choices
            ]
        fields.append(with_both_answers(replace(coded, choices=tuple(choices)), form))
    if kept:
        warnings.append(
            f"The codes given for all questions contradict {form.name} for {some(kept, 10)}, where "
            "the form's own codes are kept. If the answers were recoded, give the codes by "
            f"question, as in yes={{{kept[0]!r}: ['CODE']}}."
        )
    return form.having(fields)


def _meaning(choice: Choice, own: Book, question: Field) -> int | None:
    by_form = choice.meaning if choice.meaning != UNKNOWN else None
    by_word = UNKNOWN if is_no_answer(choice) else None
    by_label = next((m for m in map(_said_by_label, choice.labels) if m is not None), None)
    usual = codebook(replace(question, choices=())).get(values.code(choice.code))
    said = (
        _stated(choice, own),
        by_form,
        by_word,
        by_label,
        _stated(choice, question.codes),
        usual,
    )
    return next((meaning for meaning in said if meaning is not None), None)


def _contradictions(question: Field, choices: list[Choice], source: str) -> list[str]:
    turned = [
        f"{new.code} as {_WORDS[new.meaning]}"
        for old, new in zip(question.choices, choices, strict=True)
        if new.meaning is not None and {old.meaning, new.meaning} == {YES, NO}
    ]
    text = (
        f"Under {question.name}, read {some(turned)}, though {source} says the opposite. Its "
        "results are turned over, and its rules follow the codes. If that is not meant, leave out "
        "its codes."
    )
    return [text] if turned else []


def with_both_answers(question: Field, form: Form) -> Field:
    """A yes/no question that lists no choices gets its codes for them, which conditions test."""
    if question.kind != "yes_no":
        return question
    book, choices = codebook(question), list(question.choices)
    for meaning in sorted({YES, NO} - {choice.meaning for choice in choices}):
        codes = sorted(c for c, m in book.items() if m == meaning and c not in values.BLANKS)
        codes = [c for c in codes if c not in {values.code(known.code) for known in choices}]
        numbers = [code for code in codes if values.number(code) is not None]
        chosen = (numbers if form.platform else numbers[:1]) or codes[-1:]
        choices += [Choice(code, (), meaning) for code in chosen]
    return replace(question, choices=tuple(choices))
