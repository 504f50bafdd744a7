"""A questionnaire's branching, as an outline beside the share who are asked each question."""

from textwrap import wrap

import networkx as nx
from matplotlib.axes import Axes

from combgraph._base.arguments import whole_number
from combgraph._base.wording import survey_percent
from combgraph.errors import CombgraphError
from combgraph.plots import style
from combgraph.plots.style import Canvas
from combgraph.results.prediction.core import Prediction
from combgraph.results.prediction.questionnaire import Questionnaire

# Across the panel, in letters.
_INDENT, _TEXT, _BAR, _DEEPEST = 4, 100, 16, 10
_GAP = 0.8  # between questions, in lines


def branching(prediction: Prediction, *, max_questions: int = 60, ax: Canvas = None) -> Axes:
    """Which answers open which questions, with the share of respondents who are asked each.

    A question hangs from the last one that opens it, and the line above it gives its condition.
    Questions that everyone is asked, and that open nothing, are left out.
    """
    form = Questionnaire(prediction.constraints)
    asked = prediction.questions().groupby("question")["asked"].max()
    every = outline(form)
    if not every:
        raise CombgraphError("no question has a condition, so there is no branching to draw.")
    rows = every[: whole_number("max_questions", max_questions, 1)]
    texts = [_lines(form, question, depth) for question, _, depth in rows]
    height = sum(len(condition) + len(label) + _GAP for condition, label in texts)
    panel = style.one_panel(ax, (8.5, 0.6 + 0.155 * height))
    place, y = {}, 0.0
    for (question, parent, depth), (condition, label) in zip(rows, texts, strict=True):
        x = _INDENT * min(depth, _DEEPEST)
        for k, line in enumerate([*condition, *label]):
            size, colour = (7.5, style.colour(1)) if k < len(condition) else (9, style.INK)
            panel.text(x + 1.5, y + k, line, va="center", size=size, color=colour)
        y += len(condition)
        place[question] = x, y
        if parent is not None:
            left, top = place[parent]
            panel.plot([left, left, x], [top, y, y], color=style.GREY, linewidth=0.9, zorder=1)
        panel.plot(x, y, "o", color=style.colour(0), markersize=5)
        share = asked[form.names[question]]
        panel.barh([y, y], [_BAR, _BAR * share], 0.9, _TEXT, color=[style.FAINT, style.colour(0)])
        panel.text(_TEXT + _BAR + 1, y, survey_percent(share), va="center", size=8)
        y += len(label) + _GAP
    panel.text(_TEXT, -1.5, "Share who are asked", va="center", size=9, weight="bold")
    panel.set(xlim=(-1, _TEXT + _BAR + 8), ylim=(height - 0.5, -2.2))
    panel.set_axis_off()
    if len(rows) < len(every):
        style.remark(panel, f"the first {len(rows)} of {len(every):,} questions")
    return panel


def outline(form: Questionnaire) -> list[tuple[int, int | None, int]]:
    """The questions of the branching from the top down, each with its parent and its depth."""
    graph, rows = form.branching, []
    rank = {q: k for k, q in enumerate(nx.lexicographical_topological_sort(graph))}
    parent = {q: max(graph.pred[q], key=rank.__getitem__, default=None) for q in graph}
    involved = (q for q in graph if graph.degree(q) or form.field(form.names[q], "condition"))
    waiting = [(q, 0) for q in sorted(involved, reverse=True) if parent[q] is None]
    while waiting:
        question, depth = waiting.pop()
        rows.append((question, parent[question], depth))
        children = sorted(graph.succ[question], reverse=True)
        waiting += [(q, depth + 1) for q in children if parent[q] == question]
    return rows


def _lines(form: Questionnaire, question: int, depth: int) -> tuple[list[str], list[str]]:
    """A question's condition and its label, each in a few lines."""

    def wrapped(words: str, width: int, most: int) -> list[str]:
        room = width - _INDENT * min(depth, _DEEPEST)
        return [
            style.text(line, room) for line in wrap(words, room, max_lines=most, placeholder="…")
        ]

    condition, label = _condition(form, question), form.labels[question] or form.names[question]
    return wrapped(condition and f"if {condition}", _TEXT + 5, 3), wrapped(label, _TEXT - 10, 2)


def _condition(form: Questionnaire, question: int) -> str:
    """The answers that open a question, where they say all; otherwise the form's own words."""
    name, parents = form.names[question], form.branching.pred[question]
    written, use = form.field(name, "condition"), form.field(name, "use")
    if len(parents) == 1 and use in ("", "a rule"):
        (answers,) = (edge["answers"] for edge in parents.values())
        (item, opens), *others = answers.items()
        if not form.options[item]:
            return "yes" if opens else "no"
        if opens and not others:
            return form.options[item]
    if written or not parents:
        return written
    return f"{', '.join(form.names[parent] for parent in parents)} allow it"
