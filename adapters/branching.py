"""Skip logic: a question can be answered yes only if the answers before it open it."""

from collections import Counter
from collections.abc import Hashable
from itertools import product
from math import prod
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import scipy.sparse as sp

import combgraph as cg
from adapters.graph_input import is_missing, listed, require_graph

_MOST_RULES_FOR_A_QUESTION = 10_000
_ANSWERS = {"yes": True, "no": False, True: True, False: False}


class _Sum(NamedTuple):
    """A linear function of the answers, which is a whole number >= 0 in any feasible response.

    A condition is a list of these, and holds when all of them are positive.
    """

    constant: int
    terms: tuple[tuple[int, int], ...]  # (question, weight)
    binary: bool  # it is never above 1


_ALWAYS = _Sum(1, (), True)


@cg.family
def skip_logic(G: nx.DiGraph) -> cg.Constraints:
    """Yes/no questions, the nodes of `G`, where a question that is not asked counts as no.

    An edge runs from a question to one that it opens: on a yes, or on a no where the edge has
    ``on="no"``. A no opens nothing unless its own question was asked. A question needs all of
    its parents, or one of them where the node has ``needs="any"``.

    >>> form = skip_logic(nx.DiGraph([("smokes", "daily"), ("smokes", "ever", {"on": "no"})]))
    >>> form.is_feasible([{"smokes", "daily"}, {"ever"}, {"smokes", "ever"}]).tolist()
    [True, True, False]
    """
    require_graph(G, "skip_logic", directed=True)
    if not nx.is_directed_acyclic_graph(G):
        cycle = [str(edge[0]) for edge in nx.find_cycle(G)]
        raise cg.CombgraphError(
            f"the questions open each other in a cycle, {' -> '.join([*cycle, cycle[0]])}, "
            "so none can be asked first. Remove one of these edges."
        )
    return SkipLogic(G)


class SkipLogic(cg.Constraints):
    """For each question and each sum in its condition, the row ``answer <= sum``."""

    def __init__(self, G: nx.DiGraph) -> None:
        place = {question: j for j, question in enumerate(G)}
        asked: dict[Hashable, list[_Sum]] = {}
        wording = {}
        for question in nx.topological_sort(G):
            parents = [
                (parent, _opens_on_yes(parent, question, answer))
                for parent, _, answer in G.in_edges(question, data="on")
            ]
            parents = sorted(set(parents), key=lambda edge: (place[edge[0]], edge[1]))
            ways = [_opening(place[parent], yes, asked[parent]) for parent, yes in parents]
            any_of = _needs_any(G, question) and len(ways) > 1
            sums = _either(ways, question) if any_of else [part for way in ways for part in way]
            asked[question] = [part for part in dict.fromkeys(sums) if not _always_positive(part)]
            answers = (f"{'yes' if yes else 'no'} to {parent}" for parent, yes in parents)
            wording[question] = (
                f"{question} is asked only after {listed(answers, 'or' if any_of else 'and')}"
            )
        rows = [(question, part) for question in G for part in asked[question]]
        entries = [
            (i, j, -weight)
            for i, (question, part) in enumerate(rows)
            for j, weight in ((place[question], -1), *part.terms)
        ]
        row, column, weights = np.array(entries, dtype=np.int64).reshape(-1, 3).T
        self._question_of_rule = [question for question, _ in rows]
        super().__init__(
            sp.csr_array((weights, (row, column)), shape=(len(rows), len(G))),
            [part.constant for _, part in rows],
            items=list(G),
            graph=G,
            on="nodes",
            rules=[wording[question] for question, _ in rows],
        )

    def explain(self, rule: int, y: np.ndarray, limit: float) -> str:
        """Name the question that was not asked, and what opens it."""
        row, question = self.A[[rule]], self._question_of_rule[rule]
        if not any(self.items[j] == question and y[j] == 1 for j in row.indices):
            return super().explain(rule, y, limit)
        text = f"{question} is answered yes, but {self.rules[rule]}"
        on_no = [
            parent
            for parent, _, answer in self.graph.in_edges(question, data="on")
            if not _opens_on_yes(parent, question, answer) and self.graph.in_degree(parent)
        ]
        return text + (f" (a skipped {listed(on_no, 'or')} is not a no)" if on_no else "")


def _opens_on_yes(parent: Hashable, question: Hashable, answer: Any) -> bool:
    if is_missing(answer):
        return True
    key = answer.strip().lower() if isinstance(answer, str) else answer
    if not isinstance(key, Hashable) or key not in _ANSWERS:
        raise cg.CombgraphError(
            f'the edge from {parent} to {question} has on={answer!r}; use "yes" or "no".'
        )
    return _ANSWERS[key]


def _needs_any(G: nx.DiGraph, question: Hashable) -> bool:
    needs = G.nodes[question].get("needs")
    word = "all" if is_missing(needs) else str(needs).strip().lower()
    if word not in ("all", "any"):
        raise cg.CombgraphError(f'question {question} has needs={needs!r}; use "all" or "any".')
    return word == "any"


def _opening(parent: int, yes: bool, asked: list[_Sum]) -> list[_Sum]:
    """The condition that `parent`, which is asked under `asked`, got the answer that opens."""
    if yes:
        return [_Sum(0, ((parent, 1),), True)]
    # Where a sum is 0 or 1, "sum - answer" says both that the parent was asked and that it got a
    # no. That keeps the polytope of a tree integral, which two separate rows would not.
    less_answer = _Sum(0, ((parent, -1),), True)
    exact = [part for part in asked if part.binary] or [_ALWAYS]
    return [_add((part, less_answer), binary=True) for part in exact] + [
        part for part in asked if not part.binary
    ]


def _either(ways: list[list[_Sum]], question: Hashable) -> list[_Sum]:
    """One of several conditions holds when every sum of one part from each is positive."""
    if prod(map(len, ways)) > _MOST_RULES_FOR_A_QUESTION:
        raise cg.TooLarge(
            f"the ways to reach question {question} need more than "
            f"{_MOST_RULES_FOR_A_QUESTION:,} rules. Give it fewer parents that open it on a no."
        )
    return [_add(parts, binary=False) for parts in product(*ways)]


def _add(parts: tuple[_Sum, ...], binary: bool) -> _Sum:
    weights: Counter[int] = Counter()
    for part in parts:
        weights.update(dict(part.terms))
    terms = tuple(sorted((j, weight) for j, weight in weights.items() if weight))
    constant = sum(part.constant for part in parts)
    return _Sum(constant, terms, binary or constant + sum(max(w, 0) for _, w in terms) <= 1)


def _always_positive(part: _Sum) -> bool:
    return part.constant + sum(min(weight, 0) for _, weight in part.terms) >= 1
