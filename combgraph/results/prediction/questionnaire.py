"""The questions behind items that are nodes, and who is asked each by the rules."""

import json
from textwrap import shorten
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import scipy.sparse as sp

from combgraph._base.arrays import Bools, Floats, Ints
from combgraph._base.rows import TOLERANCE
from combgraph.constraints import Constraints
from combgraph.errors import CombgraphError


def account_of(constraints: Constraints) -> dict[str, Any] | None:
    """What a reader wrote about the form, as JSON in the graph's attribute ``questionnaire``.

    It has `fields`, a row for each field of the form; and `items`, each with the name of its
    question and the label of its option.
    """
    try:
        account = json.loads(constraints.graph.graph["questionnaire"])
        fields = pd.DataFrame(account["fields"]).set_index("question").fillna("").astype(str)
        items = {name: (str(pair[0]), str(pair[1])) for name, pair in account["items"].items()}
    except (AttributeError, LookupError, TypeError, ValueError):
        return None
    usable = constraints.on == "nodes" and fields.index.is_unique
    return {"fields": fields, "items": items} if usable else None


class Questionnaire:
    """Items grouped into questions, where an edge runs from an item to one that it opens.

    A rule belongs to the last of its questions. A question is asked where its own rules leave
    room for an answer to it, given the answers before it.
    """

    def __init__(self, constraints: Constraints) -> None:
        graph = constraints.graph
        if constraints.on != "nodes" or not graph.is_directed():
            raise CombgraphError(
                "questions are the nodes of a directed graph, and these items are not. Use "
                "average() for the chance of each item."
            )
        account = account_of(constraints) or {"fields": pd.DataFrame(), "items": {}}
        self.fields: pd.DataFrame = account["fields"]
        pairs = [account["items"].get(name, (name, "")) for name in constraints.item_names]
        self.of_item, names = pd.factorize(np.array([question for question, _ in pairs], object))
        self.names: list[str] = list(names)
        self.labels = [self.field(name, "label") for name in self.names]
        single = np.bincount(self.of_item)[self.of_item] == 1
        self.options = [option for _, option in pairs]
        for j in np.flatnonzero(single):
            own = graph.nodes[constraints.items[j]].get("label")
            if isinstance(own, str) and not self.labels[self.of_item[j]]:
                self.labels[self.of_item[j]] = own

        place = {item: j for j, item in enumerate(constraints.items)}
        self.branching = nx.DiGraph()
        self.branching.add_nodes_from(range(len(self.names)))
        for u, v, on in graph.edges(data="on"):
            if u in place and v in place and self.of_item[place[u]] != self.of_item[place[v]]:
                ends = int(self.of_item[place[u]]), int(self.of_item[place[v]])
                self.branching.add_edge(*ends)
                opens = str(on).strip().lower() not in ("no", "false", "0")
                self.branching.edges[ends].setdefault("answers", {})[place[u]] = opens
        if not nx.is_directed_acyclic_graph(self.branching):
            raise CombgraphError(
                "these items open each other in a cycle, so none is asked before the others. Use "
                "average() for the chance of each item."
            )
        self._sort_rules(sp.coo_array(constraints.written_rules))

    @property
    def titles(self) -> list[str]:
        """Each item as an answer to its question, in the words of the form."""
        answers = (f"“{option}”" if option else "a yes" for option in self.options)
        questions = (
            shorten(self.labels[q], 120, placeholder="…") or self.names[q] for q in self.of_item
        )
        return [
            f"{answer} to “{question}”" for answer, question in zip(answers, questions, strict=True)
        ]

    def field(self, question: str, column: str) -> str:
        """An entry of the account of the form, or nothing."""
        there = question in self.fields.index and column in self.fields
        return str(self.fields.at[question, column]) if there else ""

    def _sort_rules(self, A: sp.coo_array) -> None:
        order = np.array(list(nx.topological_sort(self.branching)))
        last = np.zeros(A.shape[0], int)
        np.maximum.at(last, A.row, np.argsort(order)[self.of_item[A.col]])
        owner = order[last]
        own = self.of_item[A.col] == owner[A.row]
        first_item = np.unique(self.of_item, return_index=True)[1]
        answer = np.bincount(A.row, A.data * (A.col == first_item[owner[A.row]]), A.shape[0])
        self._rules = np.unique(A.row[~own])
        earlier = sp.csr_array((A.data[~own], (A.row[~own], A.col[~own])), A.shape)
        self._earlier, self._answer = sp.csc_array(earlier[self._rules]), answer[self._rules]
        self._owners = sp.eye_array(len(self.names), format="csr")[owner[self._rules]]
        self.gated = np.isin(self.of_item, owner[self._rules])

    def asked(self, on: Bools, columns: Ints, b: Floats) -> Bools:
        """(responses, columns), for responses to the available `columns` under one right side."""
        return self._open(on @ self._earlier[:, columns].T, b)[:, self.of_item[columns]]

    def surely_asked(self, records: Floats, b: Floats) -> Bools:
        """(n, d): the items whose question was open, whatever the unknown answers were."""
        most = (records == 1) @ self._earlier.T + np.isnan(records) @ self._earlier.maximum(0).T
        return self._open(most, b)[:, self.of_item]

    def _open(self, used: Floats, b: Floats) -> Bools:
        broken = used + self._answer > b[..., self._rules] + TOLERANCE
        return np.asarray(broken @ self._owners == 0)
