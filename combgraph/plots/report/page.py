"""The sections of the report, put together."""

import os
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from importlib.resources import files
from pathlib import Path
from string import Template

import numpy as np
import pandas as pd

from combgraph import plots
from combgraph._base.arguments import read_by
from combgraph._base.files import replacing
from combgraph._base.wording import counted
from combgraph.plots import reading
from combgraph.plots.report import findings, markup, survey, trust
from combgraph.plots.report.explorer import explorer
from combgraph.results.bonds.findings import findings as pair_findings
from combgraph.results.checks import Check, check_all
from combgraph.results.draws import Draws, Fitted
from combgraph.results.prediction.core import Prediction, predict
from combgraph.results.prediction.questionnaire import account_of
from combgraph.results.prediction.units import Units

_MOST_TABLE_ROWS = 300
_MOST_GROUP_SENTENCES = 24
_MOST_CHECK_PICTURES = 4


def write_report(
    fit: Fitted,
    path: str | os.PathLike[str],
    *,
    prediction: Prediction | None = None,
    notes: str | Iterable[str] = (),
    title: str | None = None,
    by: str | Sequence[str] | None = None,
    checks: Sequence[Check] | None = None,
    reword: Callable[[str], str] = str,
) -> Path:
    """Write a fit as one HTML file that works offline; `Fit.report` describes the arguments."""
    fitted = fit._draws
    # The file is opened first, so that a bad path is found before the time is spent.
    with replacing(path) as scratch:
        prediction = predict(fitted, progress=False) if prediction is None else prediction
        found = _findings(fitted, prediction, read_by(by))
        checks = check_all(fitted) if checks is None else checks
        remarks = [r._replace(sentence=reword(r.sentence)) for r in trust.remarks(fitted, checks)]
        remarks = sorted([*remarks, *trust.on_findings(fitted)], key=lambda r: not r.brief)
        cautions = [reword(caution) for caution in dict.fromkeys(fitted.model.cautions)]
        contents, limits = explorer(prediction)
        page = Template(_asset("page.html")).substitute(
            title=markup.text(title or _title(fitted)),
            **_lead(fitted, prediction),
            css=_asset("report.css"),
            cautions="".join(
                markup.paragraph(f"Warning: {c}", "verdict doubtful") for c in cautions
            ),
            verdict=_verdict(remarks),
            data=_data(fitted, [notes] if isinstance(notes, str) else notes),
            findings=found,
            trust=_trust(fitted, remarks, checks),
            limits="".join(markup.paragraph(limit, "aside") for limit in limits),
            methods=markup.text(trust.methods(fitted)),
            contents=markup.script_data(contents),
            script=_asset("explorer.js"),
        )
        scratch.write_text(page, encoding="utf-8", errors="backslashreplace")
    return Path(path)


def _asset(name: str) -> str:
    return files("combgraph.plots.report").joinpath(name).read_text(encoding="utf-8")


def _title(fit: Draws) -> str:
    if reading.is_pairing(fit.model.constraints):
        return "Who pairs with whom"
    return "The survey's answers" if account_of(fit.model.constraints) else "Fitted responses"


def _lead(fit: Draws, prediction: Prediction) -> dict[str, str]:
    """The first section and the link to it: what a study of pairs or a survey is read for."""
    name, title, html = "", "", ""
    if reading.is_pairing(fit.model.constraints) and (found := pair_findings(fit)).sentences:
        name, title = "bonds", "Pair bonds"
        caption = (
            "Random pairing deals the partners of each period out again among the same "
            "individuals. A pair that lasts is counted in every period, which random pairing does "
            "not allow for, so a claim about mate choice rests on the new pairs."
        )
        plot = partial(plots.findings, found, max_panels=len(found.sentences))
        html = markup.bullets(found.sentences) + markup.picture(plot, caption)
    elif account_of(prediction.constraints) and prediction._scenario.forecast is None:
        name, title, html = "questions", "Questions", survey.section(prediction)
    if not name:
        return {"link": "", "lead": ""}
    return {
        "link": f'<a href="#{name}">{title}</a>',
        "lead": f'<section id="{name}">\n<h2>{title}</h2>\n{html}\n</section>',
    }


def _verdict(remarks: list[trust.Remark]) -> str:
    doubts = list(dict.fromkeys(remark.brief for remark in remarks if remark.brief))
    if doubts:
        return markup.paragraph(f"Read with care: {'; '.join(doubts)}.", "verdict doubtful")
    words = (
        "No problem was found: the chains converged, and the model passes its predictive checks."
    )
    return markup.paragraph(words, "verdict sound")


def _data(fit: Draws, notes: Iterable[str]) -> str:
    constraints, problem = fit.model.constraints, fit.model.problem
    units, cells = Units(constraints), problem.design.cells
    recorded = problem.recorded[units.reported[cells.item]]
    n, d = cells.shape[0], int(units.reported.sum())
    size = counted(d, "item")
    if reading.is_pairing(constraints):
        size = f"{counted(d, 'possible pair')} among {counted(units.named.sum(), 'individual')}"
        size += " and their anonymous partners" * bool((units.reported & ~units.drawn).any())
    on, unknown, entries = int((recorded == 1).sum()), int(np.isnan(recorded).sum()), len(recorded)
    facts = [
        f"The model was fitted to {counted(n, 'observation')} of {size}.",
        f"Of its {entries:,} entries, {on:,} are a yes, {entries - on - unknown:,} a no and "
        f"{unknown:,} unknown.",
    ]
    if entries < n * d:
        facts.append(f"Another {n * d - entries:,} were not available in their observation.")
    return markup.bullets([*notes, " ".join(facts)])


def _findings(fit: Draws, prediction: Prediction, by: list[str]) -> str:
    summary = fit.summary()
    said = findings.coefficients(fit) or ["There is no single coefficient to report."]
    chances, remark = findings.chances(fit)
    as_chances = [markup.bullets(chances), markup.paragraph(remark, "aside")]
    parts = [
        *(
            [markup.heading("As chances"), *as_chances, markup.heading("As coefficients")]
            if chances
            else []
        ),
        markup.bullets(said),
        markup.paragraph(
            "Utility is how strongly the model favours an item; chance moves it by about 1. An "
            "effect is called clear when its 95% credible interval leaves out zero, which happens "
            "for about one in twenty effects that are truly absent. These are associations.",
            "aside",
        ),
        *(_pairs if reading.is_pairing(prediction.constraints) else _items)(fit, prediction, by),
    ]
    shown = summary.head(_MOST_TABLE_ROWS)
    table = pd.DataFrame(
        [
            (
                row.Index,
                *findings.numbers(row),
                f"{row.ess_bulk:,.0f}",
                f"{row.r_hat:.3f}",
                row.note,
            )
            for row in shown.itertuples()
        ],
        columns=["term", "mean", "2.5%", "97.5%", "ESS", "R-hat", "note"],
    )
    forest = markup.picture(partial(plots.forest, fit), "Coefficients, each in its own units.")
    some = f"The first {len(shown)} of" if len(shown) < len(summary) else "All"
    parts.append(
        markup.folded(f"{some} {len(summary):,} coefficients", markup.table(table) + forest)
    )
    priors = fit.model.priors.head(_MOST_TABLE_ROWS).reset_index()
    priors[["mean", "sd"]] = priors[["mean", "sd"]].map("{:.4g}".format)
    return "\n".join([*parts, markup.folded("Their priors", markup.table(priors))])


def _pairs(fit: Draws, prediction: Prediction, by: list[str]) -> list[str]:
    assumed = [markup.paragraph(words) for words in [prediction._tables.assumption] if words]
    if prediction._tables.all_settled:
        caption = "Who pairs with whom, among those who paired."
        return [*assumed, markup.picture(partial(plots.graph, prediction), caption)]
    caption = (
        "The chance that an individual is paired, averaged over its group. Without competition "
        "means given that a possible partner is still free."
    )
    sentences = findings.pairing(prediction, by)
    heading = f"The chance of being paired, with its {100 * prediction.level:g}% interval"
    listing = markup.bullets(sentences[:_MOST_GROUP_SENTENCES])
    if len(sentences) > _MOST_GROUP_SENTENCES:
        heading += f" (the first {_MOST_GROUP_SENTENCES} of {len(sentences):,} groups)"
    return [
        *assumed,
        markup.picture(partial(plots.season, prediction, by), caption),
        markup.folded(heading, listing)
        if len(sentences) > 4
        else markup.paragraph(f"{heading}:") + listing,
    ]


def _items(fit: Draws, prediction: Prediction, by: list[str]) -> list[str]:
    parts, caption = [], "How likely each item is, in the observations where it is available."
    if not account_of(prediction.constraints):  # A survey's first section has these chances.
        parts.append(markup.picture(partial(plots.items, prediction), caption))
    data = prediction.data
    used = [name for name in fit.model.variables if name in data and name not in by]
    axes = [name for name in used if reading.is_ordered(data[name]) and data[name].nunique() > 4]
    splits = [name for name in used if 1 < data[name].astype(str).nunique() <= 4]
    if axes or by:
        x = axes[0] if axes else None
        plot = partial(plots.season, prediction, by or splits[:1], x=x)
        parts.append(markup.picture(plot, "How the probabilities vary between observations."))
    return parts


def _trust(fit: Draws, remarks: list[trust.Remark], checks: Sequence[Check]) -> str:
    judged = [check for check in checks if not np.isnan(check.p_value)]
    judged = sorted(judged, key=lambda check: check.p_value)[:_MOST_CHECK_PICTURES]
    pictures = [
        markup.picture(check.plot, f"The records beside data simulated from the fit: {check.name}.")
        for check in judged
    ]
    pictures.append(
        markup.picture(partial(plots.trace, fit), "Each chain's draws, which should overlap.")
    )
    listing = markup.marked((remark.mark, remark.sentence) for remark in remarks)
    return listing + markup.folded("Pictures of these checks", "".join(pictures))
