"""The section of a report on a questionnaire."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from combgraph import plots
from combgraph._base.wording import counted, survey_percent
from combgraph.plots.branching import outline
from combgraph.plots.report import markup
from combgraph.results.prediction.core import Prediction
from combgraph.results.prediction.questionnaire import Questionnaire

_MOST_DRAWN, _MOST_OPEN = 200, 40
_COLUMNS = ("Question and answer", "Among those asked", "Among all respondents", "Recorded")
_HEADINGS = {"type": "kind", "outcome": "what became of it", "use": "what became of its condition"}


def section(prediction: Prediction) -> str:
    """Each answer's chances, the branching, and what became of every question and condition."""
    form, table = Questionnaire(prediction.constraints), prediction.questions()
    parts = [
        markup.paragraph(
            f"Each chance has its {100 * prediction.level:g}% credible interval. Among all "
            "respondents, one who was not asked counts as a no. The last column gives the plain "
            "count among those who were asked and answered.",
            "aside",
        ),
        markup.folded(
            f"The answers to {counted(len(form.names), 'question')}",
            markup.grouped_table(_COLUMNS, _groups(table)),
            shut=False,
        ),
    ]
    if count := len(outline(form)):
        plot = partial(plots.branching, prediction, max_questions=_MOST_DRAWN)
        caption = "A question hangs from the one that opens it, under its condition."
        picture = markup.picture(plot, caption)
        title = f"Drawn for {counted(count, 'question')}"
        parts += [
            markup.heading("The branching"),
            markup.folded(title, picture, shut=count > _MOST_OPEN),
        ]
    fields = form.fields.reset_index()
    fields = fields.loc[:, (fields != "").any()].rename(columns=_HEADINGS)
    parts += [
        markup.heading("What became of every question and condition"),
        markup.bullets(_totals(form.fields)),
        markup.folded(
            f"All {counted(len(fields), 'field')}",
            markup.table(fields, "wraps"),
            shut=len(fields) > _MOST_OPEN,
        ),
    ]
    return "\n".join(parts)


def _groups(table: pd.DataFrame) -> Iterator[tuple[str, str, list[list[Any]]]]:
    for question, part in table.groupby("question", sort=False):
        rows = [
            [
                row.option or "yes",
                _chance(row, "if_asked") or "nobody answered",
                _chance(row, "overall"),
                f"{round(row.if_asked_observed * row.answered):,} of {row.answered:,}"
                if row.answered
                else "",
            ]
            for row in part.itertuples()
        ]
        label = part["label"].iloc[0]
        yield label or question, question * bool(label), rows


def _chance(row: Any, name: str) -> markup.Share | None:
    mean, lower, upper = (getattr(row, name + end) for end in ("", "_lower", "_upper"))
    if np.isnan(mean):
        return None
    return markup.Share(
        mean, f"{survey_percent(mean)} ({survey_percent(lower)} to {survey_percent(upper)})"
    )


def _totals(fields: pd.DataFrame) -> Iterator[str]:
    for column, noun in (("outcome", "field"), ("use", "condition")):
        if column in fields and len(values := fields[column][fields[column] != ""]):
            counts = values.str.replace(r"^fitted as .*", "fitted", regex=True).value_counts()
            listed = "; ".join(f"{what} ({count:,})" for what, count in counts.items())
            yield f"{counted(len(values), noun)}: {listed}."
