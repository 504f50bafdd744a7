"""What a fit found, in plain sentences."""

import math
import re
from collections.abc import Container
from typing import Any

import pandas as pd

from combgraph._base.wording import counted
from combgraph.design.clock import TIME_WORDS
from combgraph.design.node_variables import OF_BOTH
from combgraph.errors import first_few
from combgraph.plots import reading
from combgraph.plots.seasons import grouped
from combgraph.results.draws import Draws
from combgraph.results.marginal.comparisons import auxiliary_names, mentions
from combgraph.results.marginal.effects import marginal_effects
from combgraph.results.prediction.core import Prediction
from combgraph.results.summary import row_labels, undetermined

_MOST_SENTENCES = 12
_OF_BOTH = {"same": "having the same {}", "gap": "a larger difference in {}"}


def numbers(row: Any) -> list[str]:
    """A row's mean, lower and upper, to the digits that the width of its interval warrants."""
    width = row.upper - row.lower
    digits = max(0, 1 - math.floor(math.log10(width))) if 0 < width < math.inf else 3
    # An end that rounds to zero would hide which side of zero it is on.
    nearest = min(abs(row.lower), abs(row.upper))
    while nearest and round(nearest, digits) == 0:
        digits += 1
    style = f",.{digits}f" if digits <= 7 else ".3g"
    return [format(value, style) for value in (row.mean, row.lower, row.upper)]


def _estimate(row: Any) -> str:
    return "{} (95% interval {} to {})".format(*numbers(row))


def _is_clear(row: Any) -> bool:
    return row.lower > 0 or row.upper < 0


def _clearest_first(rows: list[Any]) -> list[Any]:
    return sorted(rows, key=lambda row: -abs(row.mean) / (row.sd or math.inf))


def coefficients(fit: Draws) -> list[str]:
    """Sentences on the coefficients. One that the data cannot determine gets none."""
    summary, posterior = fit.summary(), fit.posterior
    rows = {row.Index: row for row in summary[~undetermined(summary)].itertuples()}

    def known(variable: str) -> list[Any]:
        labels = row_labels(posterior[variable]) if variable in posterior else []
        return [rows.get(label) for label in labels]

    sentences = _shared(fit, known("alpha")) + _per_item(fit, known("beta"))
    if len(separating := summary.index[summary["note"].str.contains("separates the data, so its")]):
        sentences.append(
            f"No size is given for {first_few(separating)}: such a term separates the data. The "
            "records follow it without exception, and cannot say how strong it is."
        )
    for group, row in zip(fit.model.problem.design.groups, known("sd"), strict=True):
        if row:
            sentences.append(
                f"Beyond the other terms, utility differs from one {group.name} to another with a "
                f"standard deviation of {_estimate(row)}."
            )
    for (true, said), row in zip((("no", "yes"), ("yes", "no")), known("misreport"), strict=False):
        sentences.append(f"A true {true} is recorded as a {said} with chance {_estimate(row)}.")
    return sentences


def _shared(fit: Draws, rows: list[Any]) -> list[str]:
    model = fit.model
    terms = pd.Series(model.column_terms, dtype=object)
    uses = {
        term: {name for name in model.variables if mentions(term, name)} for term in terms.unique()
    }
    own = " ".join(model.problem.design.covariates)
    thing = "a pair" if reading.is_pairing(model.constraints) else "an item"
    sentences: dict[str, str] = {}
    stated, joint = [], []
    for row, term in zip(rows, terms, strict=True):
        if row is None or not uses[term]:
            continue
        level = re.fullmatch(re.escape(term) + r"\[T\.(.*)\]", row.Index, re.DOTALL)
        alone = ":" not in term and not any(mentions(own, name) for name in uses[term])
        alone &= not any(uses[term] & names for other, names in uses.items() if other != term)
        if alone and (level or row.Index == term):
            sentences[row.Index] = _effect(fit, row, term, level and level[1], thing)
        elif level or (terms == term).sum() == 1:
            sentences[row.Index] = (
                f"The coefficient of {row.Index} is {_estimate(row)}. It involves a variable that "
                "acts through other terms too, or an interaction, so do not read it on its own."
            )
        else:
            joint.append(term)
            continue
        stated.append(row)
    said = [sentences[row.Index] for row in _clearest_first(stated)[:_MOST_SENTENCES]]
    if len(stated) > len(said):
        said.append(f"{counted(len(stated) - len(said), 'less clear effect')}: see the table.")
    if joint:
        said.append(
            f"The coefficients of {first_few(dict.fromkeys(joint))} act together, as curves or as "
            "each group's own values. Read them from the probabilities, or in the table."
        )
    return said


def _reference(fit: Draws, variable: str, columns: Container[str]) -> str:
    """The level of a category that has no column of its own."""
    if variable in fit.model.variables:
        levels = map(str, fit.model.variable(variable).dropna().unique())
        left_out = [level for level in levels if f"{variable}[T.{level}]" not in columns]
        if len(left_out) == 1:
            return left_out[0]
    return "the reference level"


def _effect(fit: Draws, row: Any, term: str, level: str | None, thing: str) -> str:
    kind, _, trait = term.partition("_")
    if level is not None:
        other = _reference(fit, term, fit.model.problem.design.terms)
        subject, change = f"{term} being {level} rather than {other}", "it"
    elif term == "previous":
        subject, change = "having been on in the observation before", "it"
        if thing == "a pair":
            subject = "having been paired the time before"
    elif term in auxiliary_names(fit.model):
        return f"Each {term.replace('_', ' ')} changes the utility by {_estimate(row)}."
    elif thing == "a pair" and kind in _OF_BOTH and trait in fit.model.conditions.traits:
        subject = _OF_BOTH[kind].format(trait)
        change = "it" if kind == "same" else "each extra unit"
    else:
        more = "later" if term.lower() in TIME_WORDS else "higher"
        subject, change = f"{more} {term}", "each extra unit"
    size = f"{change} changes the utility by {_estimate(row)}."
    if not _is_clear(row):
        return f"There is no clear effect of {subject if change == 'it' else term}: {size}"
    opening = subject if level is not None else subject[0].upper() + subject[1:]
    return f"{opening} {'favours' if row.mean > 0 else 'counts against'} {thing}: {size}"


def _per_item(fit: Draws, rows: list[Any]) -> list[str]:
    items = fit.model.constraints.item_names if rows else ()
    sentences = []
    for k, covariate in enumerate(fit.model.problem.design.covariates):
        own = zip(items, rows[k * len(items) : (k + 1) * len(items)], strict=True)
        item_of = {row: item for item, row in own if row}
        if covariate == "Intercept" or not item_of:
            continue
        if level := re.fullmatch(r"([^:]+)\[T\.([^:]*)\]", covariate):
            other = _reference(fit, level[1], fit.model.problem.design.covariates)
            covariate = f"{level[1]} being {level[2]} rather than {other}"
        clear = _clearest_first([row for row in item_of if _is_clear(row)])
        if not clear:
            sentences.append(f"No item has a clear coefficient on {covariate}.")
            continue
        cases = [f"{item_of[row]}, {_estimate(row)}" for row in clear[:3]]
        sentences.append(
            f"The coefficient on {covariate} is clearly positive for "
            f"{sum(row.mean > 0 for row in clear):,} and clearly negative for "
            f"{sum(row.mean < 0 for row in clear):,} of {counted(len(item_of), 'item')}. "
            f"It is clearest for {'; '.join(cases)}."
        )
    if len(sentences) > _MOST_SENTENCES:
        rest = counted(len(sentences) - _MOST_SENTENCES, "more covariate")
        return [*sentences[:_MOST_SENTENCES], f"{rest}: see the table."]
    return sentences


def chances(fit: Draws) -> tuple[list[str], str]:
    """Sentences on each variable's effect on a probability, and a remark on how to read them."""
    table, sentences = marginal_effects(fit), []
    if table.empty:
        return [], ""
    table["clarity"] = table["difference"].abs() / (table["upper"] - table["lower"])
    for _, part in table.groupby(["variable", table["first_value"].map(str)], sort=False):
        if part["item"].iloc[0]:
            part = part[(part["lower"] > 0) | (part["upper"] < 0)].nlargest(3, "clarity")
        sentences += list(part["sentence"])
    remark = (
        "A number is compared at its upper and lower quartiles, with all else as recorded. What "
        "belongs to one individual, pair or item is changed for it alone, while its rivals stay."
    )
    if any(name.partition("_")[0] in OF_BOTH for name in fit.model.variables):
        remark += " A change in one partner's trait also changes how alike the two are."
    if table["item"].any():
        remark += " Each variable is shown for the three items that it moves most clearly, if any."
    if (used := table["observations"].iloc[0]) < (n := len(fit.model.observations)):
        remark += f" The chances are means over {used:,} of the {n:,} observations."
    return sentences, remark


def pairing(prediction: "Prediction", by: list[str]) -> list[str]:
    """For each group, the chance of being paired at the first time and at the last."""
    line, captions = reading.timeline(prediction.data), reading.captions(prediction)
    sentences = []
    for names, part in grouped(prediction, by).groupby(["panel", "series"]):
        rows = line[part.index].sort_values().index if reading.is_ordered(line) else part.index
        states = [
            "{probability:.0%} ({lower:.0%} to {upper:.0%}) in ".format_map(part.loc[row])
            + captions[row]
            for row in rows[[0, -1]].unique()
        ]
        sentences.append(f"{', '.join(filter(None, names)) or 'All'}: {', and '.join(states)}.")
    return sentences
