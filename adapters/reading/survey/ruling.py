"""Choose which conditions on items are rules of the model.

Any other is worked out from each respondent's recorded answers. That still gives the right chance
among those asked, but the model no longer ties the question to the ones before it.
"""

from collections.abc import Collection, Iterator
from dataclasses import replace

import networkx as nx
import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

import combgraph as cg
from adapters.reading.survey import gates, logic
from adapters.reading.survey.answers import Answers, Entries, decide
from adapters.reading.survey.forms import Field, Form
from adapters.reading.survey.system import Question, System

UNFIT = "as a rule it would make a block too large to fit exactly"
_SELECTIVE = "who is eligible already gives away the answer that opens it"
_ACROSS_ROWS = "it reads a form that is kept in another row"
# The sampler goes through a listed block's responses for each item of each respondent.
_MOST_LISTED, _MOST_LISTED_ITEMS = 2_000, 60
# Any other block is swept by a simplex method, which mixes the slower the more respondents it has.
_MOST_GENERAL_CELLS = 10_000
# Below this chi-squared, the bias from eligibility is less than about one standard error.
_CLEAR_ASSOCIATION = 30


def _without_rules(form: Form, names: Collection[str], reason: str) -> Form:
    return form.having(replace(form.fields[name], no_rule=reason) for name in names)


def _edges(form: Form, f: Field) -> list[tuple[str, str]]:
    return [(name, f.name) for name in form.dependence.pred[f.name] if form.fields[name].items]


def _linked(form: Form) -> list[Field]:
    """The fitted questions whose conditions are rules on other fitted ones."""
    return [f for f in form.in_order if f.items and not f.no_rule and _edges(form, f)]


def with_rules_settled(form: Form, entries: Entries, copied: Collection[str]) -> Form:
    """Mark the waivers, and the rules that would bias the fit. `copied` fields do not repeat."""
    edges = (edge for f in _linked(form) for edge in _edges(form, f))
    across = {name for parent, name in edges if (parent in copied) != (name in copied)}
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
                rows = np.repeat(np.flatnonzero(rows), answers.counts[rows])
                x, y = eligible[rows], opens[rows]
                varied = len(rows) and x.std() * y.std() > 0
                if varied and len(x) * np.corrcoef(x, y)[0, 1] ** 2 > _CLEAR_ASSOCIATION:
                    yield question, min(literal.columns)
                    break


def _follows_answers(system: System, question: Question) -> bool:
    """Whether a fact above the question is itself a result of answers to fitted questions."""
    above = [system.questions.get(f.name) for f in system.form.behind([question.field.name])]
    read = [name for q in above if q for fact in q.facts for name in logic.names_in(fact)]
    return any(f.items for f in system.form.behind(read))


def with_blocks_that_fit(form: Form, entries: Entries) -> Form:
    """Keep as many rules as the exact sampler can take, those of small questions first."""
    judge = _Judge(int(entries.counts.sum()))
    if not (unfit := judge.unfit(System(form))):
        return form
    candidates = [f for f in _linked(form) if f.name in unfit]
    candidates.sort(key=lambda f: (form.dependence.in_degree(f.name) > 1, len(f.items)))
    form = _without_rules(form, [f.name for f in candidates], UNFIT)
    joined = nx.Graph(edge for f in _linked(form) for edge in _edges(form, f))
    for f in candidates:
        trial = nx.compose(joined, nx.Graph(_edges(form, f)))
        if not judge.unfit(System(form.having([f]), nx.node_connected_component(trial, f.name))):
            form, joined = form.having([f]), trial
    unbiased = _unselective(form, entries)
    return form if unbiased == form else with_blocks_that_fit(unbiased, entries)


class _Judge:
    """Says which blocks the exact sampler cannot take, or would need hours for."""

    def __init__(self, respondents: int) -> None:
        self._respondents = respondents

    def unfit(self, system: System) -> set[str]:
        """The questions of those blocks."""
        order = [j for question in system.questions.values() for j in question.columns]
        A, b = system.A[:, order], system.loosest(waived=True)
        _, block = connected_components(abs(A).T @ abs(A), directed=False)
        unfit: set[str] = set()
        for k in np.flatnonzero(np.bincount(block) > 1):
            part = A[:, block == k]
            rows = np.flatnonzero(np.diff(part.indptr))
            if not self._fits(part[rows], b[rows]):
                unfit.update(system.question_of_rule[i] for i in rows)
        return unfit

    def _fits(self, A: sp.csr_array, b: np.ndarray) -> bool:
        if A.shape[1] <= _MOST_LISTED_ITEMS and _is_short(A, b):
            return True
        # Rules on two items each, and a lone choice, have fast kernels of their own.
        special = (np.diff(A.indptr) <= 2).all() or A.shape[0] <= 2
        quick = special or self._respondents * A.shape[1] <= _MOST_GENERAL_CELLS
        return quick and bool(cg.total_unimodularity(A, time_limit=0).holds)


def _is_short(A: sp.csr_array, b: np.ndarray) -> bool:
    """Whether few responses are feasible. Parents come first, so few partial ones die later."""
    slack = (b - A.minimum(0).sum(axis=1)).astype(np.int32)[None]
    for weights in A.toarray().T.astype(np.int32):
        slack = np.vstack([slack + np.minimum(weights, 0), slack - np.maximum(weights, 0)])
        slack = slack[(slack >= 0).all(axis=1)]
        if len(slack) > _MOST_LISTED:
            return False
    return True
