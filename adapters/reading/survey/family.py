"""The family of a whole form: questions with several options, and conditions on anything."""

import warnings

import networkx as nx
import numpy as np
import pandas as pd
from numpy.typing import NDArray

import combgraph as cg
from adapters.reading.survey import exports, logic, respondents
from adapters.reading.survey.cells import Cells
from adapters.reading.survey.columns import match_columns, suggestion
from adapters.reading.survey.evaluation import Columns
from adapters.reading.survey.forms import Form
from adapters.reading.survey.system import Floats, System, assumed
from adapters.reading.survey.walk import walk
from adapters.reading.tables.reader import Reader
from adapters.reading.wording import count, some


@cg.family
def form_logic(G: nx.DiGraph, form: str) -> cg.Constraints:
    """The rules of a form that a graph alone cannot state. `read_survey` makes these.

    `form` is JSON that holds the fields and their parsed conditions, so a saved fit can apply them
    to new respondents. `G` has the form's items as nodes, and an edge from each to those it opens.
    """
    try:
        system = System(Form.from_json(form))
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
        raise cg.CombgraphError(f"form is not as read_survey writes it ({error}).") from None
    if list(G) != system.items or set(G.edges) != set(graph_of(system).edges):
        raise cg.CombgraphError(
            "these rules come from a form, and cannot move to a graph with other nodes or edges. "
            "Change the form, and read the survey again."
        )
    return FormLogic(G, system)


def graph_of(system: System) -> nx.DiGraph:
    """The items, with an edge from each one in a question's condition to that question's."""
    G = nx.DiGraph()
    G.add_nodes_from(system.items)
    for question in system.questions.values():
        G.add_edges_from(
            (system.items[parent], system.items[j], {"on": "yes" if on else "no"})
            for parent, on in question.parents.items()
            for j in question.columns
        )
    return G


class FormLogic(cg.Constraints):
    """No item is on unless its question is asked, and one option of a single choice is if it is."""

    def __init__(self, G: nx.DiGraph, system: System) -> None:
        self._system = system
        rules = []
        for f in (system.form.fields[name] for name in system.question_of_rule):
            if f.kind != "one":
                rules.append(f"{f.name} is asked only if {f.wording}")
            else:
                rules.append(
                    f"{f.name} has one answer" + f" if {f.wording}, and else none" * bool(f.wording)
                )
        super().__init__(
            system.A, system.loosest(), items=system.items, graph=G, on="nodes", rules=rules
        )

    def explain(self, rule: int, y: np.ndarray, limit: float) -> str:
        """Name the answer that was given, and what opens its question."""
        question = self._system.questions[self._system.question_of_rule[rule]]
        on = [self.items[j] for j in question.columns if y[j] == 1]
        state = f"{some(on)} {'are' if on[1:] else 'is'} on" if on else "there is no answer"
        return f"{state}, but {self.rules[rule]}"

    def for_observations(
        self, data: pd.DataFrame
    ) -> tuple[NDArray[np.bool_] | None, Floats | None]:
        """Work out the form's conditions for each row of `data`."""
        system = self._system
        truths = system.truths(self._seen(data), len(data))
        doubtful = np.isnan(truths)
        for k, fact in enumerate(system.facts):
            doubtful[:, k] &= not any(node.op == "unread" for node in logic.nodes(fact))
        if doubtful.any():
            facts = [fact for k, fact in enumerate(system.facts) if doubtful[:, k].any()]
            names = dict.fromkeys(name for fact in facts for name in logic.names_in(fact))
            rows = data.index[doubtful.any(axis=1)]
            warnings.warn(
                f"It is not known what is asked of {count(len(rows), 'respondent')} "
                f"({some(rows)}), for lack of {some(names)}. Their chances are those if asked. "
                "Fill in the values.",
                cg.CombgraphWarning,
                stacklevel=2,
            )
        available = system.available(truths)
        return None if available.all() else available, system.right_sides(assumed(truths))

    def _seen(self, data: pd.DataFrame) -> Columns:
        form, needed = self._system.form, self._system.needed_fields()
        if not needed:
            return {}
        table, columns = match_columns(Reader().table(data, role="the data"), form)
        id = respondents.id_column(table, form, None)
        form = exports.with_event_labels(table, columns, form)
        table, _ = exports.with_repeats_filled(table, columns, form, id)
        sources = [name for f in needed if f.source for name in (f.source[1], exports.EVENT)]
        cells = Cells(table, columns, form)
        recorded = cells.read(f for f in form if f.name in {*sources, *(f.name for f in needed)})
        recorded |= exports.from_other_events(table, form, recorded, id)
        read = (node for fact in self._system.facts for node in logic.references(fact))
        if lacking := list(dict.fromkeys(node.args[0] for node in read if node not in recorded)):
            raise cg.CombgraphError(
                f"the form's conditions need {some(lacking, 20)}, which the data lack. Add a "
                f"column for each.{suggestion(lacking[0], table, columns.values())}"
            )
        for warning in cells.warnings:
            warnings.warn(warning, cg.CombgraphWarning, stacklevel=3)
        return walk(needed, recorded, len(data))
