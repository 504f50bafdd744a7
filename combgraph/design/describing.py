"""A model in words: its blocks, its priors, and what needs care."""

from collections import Counter
from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from combgraph._base.arrays import Bools
from combgraph._base.wording import counted
from combgraph.blocks.common.protocol import Plan
from combgraph.blocks.solver import cost
from combgraph.design.coding import Coding, Part
from combgraph.design.formula import INTERCEPT
from combgraph.design.identification import Identification
from combgraph.design.identification.separation import Separation
from combgraph.design.problem import Design, Problem
from combgraph.errors import first_few

_NEARLY_ONE = 0.999
_MOST_ROWS = 50


def as_text(facts: dict[str, str], prior_table: pd.DataFrame, notes: tuple[str, ...]) -> str:
    """What ``print(model)`` shows."""
    table = prior_table.rename_axis(None)
    rows = table.to_string(max_rows=_MOST_ROWS, float_format="{:.4g}".format).splitlines()
    lines = [f"{name}: {fact}" for name, fact in facts.items()]
    lines += ["priors:", *(f"  {row}" for row in rows), *(f"note: {note}" for note in notes)]
    return "\n  ".join(["Model", *lines])


def size(problem: Problem) -> dict[str, str]:
    """Named facts about how much there is to fit."""
    design = problem.design
    n, d = design.cells.shape
    unknown = int(np.isnan(problem.recorded).sum())
    extras = [f"{len(design.cells):,} of {n * d:,} entries available"] * (len(design.cells) < n * d)
    extras += [f"{unknown:,} unknown"] * bool(unknown)
    coefficients = [f"{len(design.terms):,} shared"] * bool(design.terms)
    coefficients += [f"{len(design.covariates):,} for each item"] * bool(design.covariates)
    coefficients += [f"{len(group.levels):,} levels of {group.name}" for group in design.groups]
    facts = {
        "size": ", ".join([f"{counted(n, 'observation')} of {counted(d, 'item')}", *extras]),
        "coefficients": ", ".join(coefficients),
        "blocks": _blocks(problem.stacked.plan),
    }
    if solvers := cost.calls(problem.stacked.plan, n):
        facts["solver"] = solvers
    if design.unknown is not None:
        counts = Counter(key.trait for key in design.unknown.keys)
        facts["estimated traits"] = ", ".join(f"{k:,} of {trait}" for trait, k in counts.items())
    if isinstance(problem.misreport, tuple):
        facts["misreport"] = "false yes {:g}, false no {:g}".format(*problem.misreport)
    elif problem.misreport:
        facts["misreport"] = "estimated"
    return facts


def _blocks(plan: Plan) -> str:
    kinds: Counter[str] = Counter()
    for block in plan.blocks:
        kinds[block.kind.name] += int(block.component.max(initial=0)) + 1
    parts = [f"{count:,} {kind}" for kind, count in kinds.items()]
    free = int(plan.free.all(axis=0).sum())
    return ", ".join(parts + [counted(free, "free item")] * bool(free)) or "none"


def priors(coding: Coding) -> pd.DataFrame:
    """A row for each column and each random effect: its prior, and where that came from."""
    rows = [*_rows(coding.shared, "{}"), *_rows(coding.per_item, "per_item({})")]
    rows += [(f"sd[{name}]", 0.0, scale, "half-normal") for name, scale in coding.sd_scales.items()]
    return pd.DataFrame(rows, columns=["term", "mean", "sd", "note"]).set_index("term")


def _rows(part: Part, pattern: str) -> list[tuple[str, float, float, str]]:
    prior = part.prior
    centred = abs(prior.centring - np.eye(len(prior.sd))).max(axis=1, initial=0) > 0
    notes = np.where(prior.given, "set", np.where(centred, "default, at the means", "default"))
    names = [pattern.format(column.name) for column in part.columns]
    return list(zip(names, prior.mean, prior.sd, notes.tolist(), strict=True))


def coding_notes(coding: Coding, design: Design) -> list[str]:
    """Sentences about terms that do not mean what they seem to."""
    notes = []
    shared = coding.shared
    if shared.offsets.any():
        moved = zip(shared.columns, shared.offsets, strict=True)
        where = first_few(f"{column.name} = {offset:.6g}" for column, offset in moved if offset)
        notes.append(
            f"Each item's intercept is its mean utility at {where}, because zero is far from the "
            "data. Slopes are not affected. Use center() in the formula to say so yourself."
        )
    for part, matrix in ((shared, design.shared), (coding.per_item, design.X)):
        notes += [
            f"{label} has only the level {state['levels'][0]!r}, so there is nothing to compare."
            for label, state in part.states.items()
            if len(state.get("levels", ())) == 1
        ]
        plain = [
            (k, set(part.formula.factors[column.factors[0]].variables))
            for k, column in enumerate(part.columns)
            if len(column.factors) == 1 and column.scale != 1 and not part.prior.given[k]
        ]
        for (first, names), (second, others) in combinations(plain, 2):
            if names & others and abs(_correlation(matrix[:, [first, second]])) > _NEARLY_ONE:
                notes.append(
                    f"{part.columns[first].name} and {part.columns[second].name} are nearly the "
                    "same column, so their default priors allow almost no curvature. Use poly(), "
                    "or center() the variable first."
                )
    return notes


def record_notes(problem: Problem) -> list[str]:
    """A sentence if no item is ever on, which leaves the utilities without a lower bound."""
    records = problem.recorded
    # The start has an item on wherever the rules demand one.
    if problem.started.any() or (records == 1).any() or not (records == 0).any():
        return []
    return [
        "No item is on in any record, which separates the data. The records cannot say how low the "
        "utilities are, so the size of every estimate comes from its prior. Check that they were "
        "read as you meant."
    ]


def _correlation(pair: np.ndarray) -> float:
    with np.errstate(all="ignore"):
        return np.corrcoef((pair.toarray() if hasattr(pair, "toarray") else pair).T)[0, 1]


def identification_note(found: Identification, problem: Problem, items: tuple[str, ...]) -> str:
    """A few sentences for all the coefficients that the records cannot determine, or nothing."""
    design = problem.design
    marked = [(design.terms[k], note) for k, note in found.alpha_notes.items()]
    marked += [
        (f"{design.covariates[k]}[{items[j]}]", note) for (k, j), note in found.beta_notes.items()
    ]
    marked += [(f"sd[{design.groups[k].name}]", note) for k, note in found.sd_notes.items()]
    cause = "The rules and the unknown entries" if found.silent.any() else "The rules"
    sentences = [
        f"{opening}: {first_few(names, 3)}."
        for collinear, opening in (
            (False, f"{cause} leave these unidentified"),
            (True, "These columns are collinear"),
        )
        if (names := [name for name, note in marked if note.startswith("collinear") == collinear])
    ]
    ending = " Their estimates lean on the priors, and summary() marks each one."
    return " ".join(sentences) + ending if sentences else ""


def separation_note(found: Separation, coding: Coding, items: Sequence[str], said: str) -> str:
    """A few sentences on the terms that separate the data, unless they are only the one `said`."""
    own = coding.per_item.columns
    parts = [(coding.per_item, f"[{item}]") for item in (items if own else ())]
    leading, others, start = [], [], 0
    for part, suffix in (*parts, (coding.shared, "")):
        span = slice(start, start + len(part.columns))
        if found.unbounded[span].any():
            leading += [name + suffix for name in _names(part, found.leading[span])]
            others += [
                name + suffix for name in _names(part, (found.unbounded & ~found.leading)[span])
            ]
        start = span.stop
    if not (leading := [name for name in leading if name != said]):
        return ""
    others = [name for name in others if name not in leading]
    subject = (
        leading[0] if len(leading) == 1 else f"Alone or together, each of {first_few(leading)}"
    )
    return (
        f"{subject} separates the data: no record goes against it, as when a class is never on or "
        "the cheapest is always chosen. The records cannot say how large the effect is, so its "
        "size comes from the prior. "
        + f"So does that of {first_few(others, 3)}. "
        * bool(others)
        + "Report the direction only, merge or leave out such a class, or set a prior that you can "
        "defend."
    )


def _names(part: Part, marked: Bools) -> list[str]:
    """The marked columns, or their curve. A category with the intercept is its first level."""
    chosen = [column for column, mark in zip(part.columns, marked, strict=True) if mark]
    curves = {label for label, state in part.states.items() if len(state.get("fields", ())) > 1}
    names = list(dict.fromkeys(c.term if curves & {*c.factors} else c.name for c in chosen))
    for label, state in part.states.items():
        columns = [column.name for column in part.columns if column.factors == (label,)]
        levels = state.get("levels", ())
        if 0 < len(columns) == len(levels) - 1 and {INTERCEPT, *columns} <= set(names):
            first = f"{label} being {levels[0]} (the reference level)"
            return [first, *(name for name in names if name not in (INTERCEPT, *columns))]
    return names


def separation_marks(
    found: Separation, design: Design
) -> tuple[dict[int, str], dict[tuple[int, int], str]]:
    """The summary's notes, for the shared coefficients and by (covariate, item)."""
    p = len(design.covariates)
    shared = p * design.cells.shape[1]
    notes = {
        k: "separates the data, so its size comes from the prior"
        if found.leading[k]
        else "another term separates the data, so this size too comes from the prior"
        for k in np.flatnonzero(found.unbounded).tolist()
    }
    return (
        {k - shared: note for k, note in notes.items() if k >= shared},
        {(k % p, k // p): note for k, note in notes.items() if k < shared},
    )
