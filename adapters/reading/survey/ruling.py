"""Choose which conditions on items are rules of the model.

Any other is worked out from each respondent's recorded answers. That still gives the right chance
among those asked, but the model no longer ties the question to the ones before it.
"""

from collections.abc import Collection, Iterator
from dataclasses import replace

import networkx as nx
import numpy as np
import scipy.sparse as sp

import combgraph as cg
from adapters.reading.survey import gates, logic
from adapters.reading.survey.answers import Answers, Entries, decide
from adapters.reading.survey.forms import Field, Form
from adapters.reading.survey.system import Question, System

TANGLED = "as a rule it would make a block that cannot be fitted exactly"
_SELECTIVE = "who is eligible already gives away the answer that opens it"
_ACROSS_ROWS = "it reads a form that is kept in another row"
# The sampler goes through a listed block's responses for each item of each respondent.
_MOST_LISTED = 2_000
# Below this chi-squared, the bias from eligibility is less than about one standard error.
_CLEAR_ASSOCIATION = 30


def _without_rules(form: Form, names: Collection[str], reason: str) -> Form:
    return form.having(replace(form.fields[name], no_rule=reason) for name in names)


def _linked(form: Form) -> list[Field]:
    """The fitted questions whose conditions are rules on other fitted ones."""
    return [
        f
        for f in form.in_order
        if f.items
        and not f.no_rule
        and any(form.fields[p].items for p in form.dependence.pred[f.name])
    ]


def with_rules_settled(form: Form, entries: Entries, copied: Collection[str]) -> Form:
    """Mark the waivers, and the rules that would bias the fit. `copied` fields do not repeat."""
    across = [
        f.name
        for f in _linked(form)
        if any(
            form.fields[p].items and (p in copied) != (f.name in copied)
            for p in form.dependence.pred[f.name]
        )
    ]
    form = _without_rules(form, across, _ACROSS_ROWS)
    if form.platform:
        system = System(form.having(replace(f, waived=True) for f in _linked(form)))
        truths, d = decide(system, entries).truths, len(system.items)
        used = (q for q in system.questions.values() if q.waiver and truths[:, q.waiver - d].any())
        form = form.having(q.field for q in used)
    return _unselective(form, entries)


def _unselective(form: Form, entries: Entries) -> Form:
    """Under ``has_children = 'yes' and children > 0``, everyone who is eligible has said yes.

    A rule would put that down to the later question's own pull, and overstate its chance.
    """
    while True:
        system = System(form)
        pairs = associated(system, decide(system, entries))
        names = {q.field.name for q, _ in pairs if _follows_answers(system, q)}
        if not names:
            return form
        form = _without_rules(form, names, _SELECTIVE)


def associated(system: System, answers: Answers) -> Iterator[tuple[Question, int]]:
    """The questions whose availability goes with the answer to an item that opens them."""
    d = len(system.items)
    for question in system.questions.values():
        eligible = answers.available[:, question.columns[0]]
        for literal in gates.literals(question.gate) if not eligible.all() else ():
            if literal.group < d:
                opens = gates.truth(literal, answers.responses)
                rows = answers.available[:, literal.group] & ~np.isnan(opens)
                x, y = eligible[rows], opens[rows]
                varied = rows.any() and x.std() * y.std() > 0
                if varied and len(x) * np.corrcoef(x, y)[0, 1] ** 2 > _CLEAR_ASSOCIATION:
                    yield question, min(literal.columns)
                    break


def _follows_answers(system: System, question: Question) -> bool:
    """Whether a fact above the question is itself a result of answers to fitted questions."""
    above = [system.questions.get(f.name) for f in system.form.behind([question.field.name])]
    read = [name for q in above if q for fact in q.facts for name in logic.names_in(fact)]
    return any(f.items for f in system.form.behind(read))


def with_blocks_that_fit(form: Form, entries: Entries) -> Form:
    """Keep as many rules as the exact sampler can take, those with one parent first."""
    verdicts: dict[bytes, bool] = {}
    tangled = _tangled(System(form), verdicts)
    if not tangled:
        return form
    candidates = [f for f in _linked(form) if f.name in tangled]
    candidates.sort(key=lambda f: form.dependence.in_degree(f.name) > 1)
    form = _without_rules(form, [f.name for f in candidates], TANGLED)
    batches = [candidates]
    while batches:
        batch = batches.pop()
        if not _tangled(System(trial := form.having(batch)), verdicts):
            form = trial
        elif len(batch) > 1:
            batches += [batch[len(batch) // 2 :], batch[: len(batch) // 2]]
    unbiased = _unselective(form, entries)
    return form if unbiased == form else with_blocks_that_fit(unbiased, entries)


def _tangled(system: System, verdicts: dict[bytes, bool]) -> set[str]:
    """The questions of each block that is neither recognised as unimodular nor short to list."""
    questions, owner = system.questions, {}
    for name, question in questions.items():
        owner.update(dict.fromkeys(question.columns, name))
    links = nx.Graph()
    rows, columns = system.A.nonzero()
    links.add_edges_from(
        (system.question_of_rule[i], owner[j]) for i, j in zip(rows, columns, strict=True)
    )
    b = system.loosest(waived=True)
    tangled: set[str] = set()
    for names in nx.connected_components(links):
        own = [i for i, name in enumerate(system.question_of_rule) if name in names]
        A = system.A[own][:, [j for j in owner if owner[j] in names]]
        key = b"/".join(part.tobytes() for part in (A.indptr, A.indices, A.data, b[own]))
        if key not in verdicts:
            verdicts[key] = bool(cg.total_unimodularity(A, time_limit=0).holds) or _is_short(
                A, b[own]
            )
        tangled |= set() if verdicts[key] else names
    return tangled


def _is_short(A: sp.csr_array, b: np.ndarray) -> bool:
    """Whether few responses are feasible. Parents come first, so few partial ones die later."""
    slack = (b - A.minimum(0).sum(axis=1)).astype(np.int32)[None]
    for column in sp.csc_array(A).T:
        weights = column.toarray().ravel().astype(np.int32)
        slack = np.vstack([slack + np.minimum(weights, 0), slack - np.maximum(weights, 0)])
        slack = slack[(slack >= 0).all(axis=1)]
        if len(slack) > _MOST_LISTED:
            return False
    return True
