"""What a model and its fits say needs care: doubtful records, separation and identification."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from combgraph.design import describing, previous
from combgraph.design.auxiliary import sides
from combgraph.design.identification import Identification, identify
from combgraph.design.identification.separation import Separation, separation
from combgraph.design.problem import Problem
from combgraph.design.specification import Specification
from combgraph.design.variables import PREVIOUS

# A model, its fit, its report and a command all ask for these, and they take a pass over the cells.
_ON_RECORDS: WeakKeyDictionary[Specification, list[str]] = WeakKeyDictionary()


def when_made(model: Specification) -> tuple[str, ...]:
    """What a model warns of when it is made."""
    return tuple(filter(None, (*_on_records(model), on_separation(model, "exact"))))


def all_notes(model: Specification, method: str) -> tuple[str, ...]:
    """All that holds for a fit by `method`, whatever its draws are."""
    notes = *model.cautions, *when_made(model), on_identification(model, method)
    return tuple(filter(None, notes))


def on_separation(model: Specification, method: str) -> str:
    """Sentences on the terms that separate the data, beyond what is said of the records."""
    found = _separation(model, _problem(model, method))
    if not found.leading.any() or describing.record_notes(model.problem):
        return ""
    said = any(note.startswith(f"{PREVIOUS} separates") for note in _on_records(model))
    items = model.constraints.item_names
    return describing.separation_note(found, model.coding, items, PREVIOUS if said else "")


def on_identification(model: Specification, method: str) -> str:
    """Sentences on the terms that are unidentified or collinear."""
    found = identify(_problem(model, method))
    items = model.constraints.item_names if found.beta_notes else ()
    return describing.identification_note(found, model.problem, items)


def marks(model: Specification, method: str) -> Identification:
    """The notes of a summary. That a term is unidentified says more than that it separates."""
    problem = _problem(model, method)
    found = identify(problem)
    alpha, beta = describing.separation_marks(_separation(model, problem), problem.design)
    return replace(found, alpha_notes=alpha | found.alpha_notes, beta_notes=beta | found.beta_notes)


def _separation(model: Specification, problem: Problem) -> Separation:
    """An auxiliary item is recorded only where it is on, so a lack of zeros says nothing of it."""
    found = separation(problem)
    if not found.leading.any():
        return found
    _, *auxiliary = sides(model.coding.shared.formula, model.conditions.variables(None))
    kept = np.ones(len(found.leading), bool)
    for side in auxiliary:
        recorded = problem.recorded[side.cells]
        if 0 < (recorded == 1).sum() < len(recorded):
            kept[-len(model.column_terms) :] = [t not in side.terms for t in model.column_terms]
    return Separation(found.leading & kept, found.unbounded & kept)


def _on_records(model: Specification) -> list[str]:
    if model not in _ON_RECORDS:
        _ON_RECORDS[model] = _examine_records(model)
    return _ON_RECORDS[model]


def _examine_records(model: Specification) -> list[str]:
    problem = model.problem
    notes = describing.coding_notes(model.coding, problem.design)
    notes += describing.record_notes(problem)
    if problem.design.unknown is not None:
        notes += filter(None, (each.doubt for each, _ in problem.design.unknown.groups))
    if model.states is not None and PREVIOUS in model.variables:
        variables = model.conditions.variables(model.states[:-1])
        own = next(sides(model.coding.shared.formula, variables))
        recorded = problem.recorded[slice(None) if own.cells is None else own.cells]
        was_on, cells = own.variables.by_cell(PREVIOUS).to_numpy(bool), own.variables.cells
        notes += previous.cautions(was_on, recorded, cells, problem.misreport is not None)
    return notes


def _problem(model: Specification, method: str) -> Problem:
    return model.problem.without_rules if method == "unconstrained" else model.problem
