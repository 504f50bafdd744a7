"""Writing a fit, with its model and graph, to one file."""

import os
import reprlib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from combgraph._base.files import replacing
from combgraph.design.problem import Design
from combgraph.errors import CombgraphError
from combgraph.results.draws import Draws
from combgraph.results.saving import netcdf
from combgraph.results.saving.findings import findings_record
from combgraph.results.saving.rules import constraints_record, restored_constraints
from combgraph.results.saving.values import Unstorable, Writer


def save(
    fit: Draws,
    path: str | os.PathLike[str],
    notes: Mapping[str, Any],
    omit: Collection[str],
) -> Path:
    """See `Fit.save`."""
    if not isinstance(path, str | os.PathLike):
        raise CombgraphError(f"save() needs the path of a file, such as 'fit.nc'; got {path!r}.")
    if not isinstance(notes, Mapping):
        raise CombgraphError(f"notes must be a dict; got {reprlib.repr(notes)}.")
    model, settings = fit.model, fit.settings
    groups = {"posterior": fit.posterior, "sample_stats": fit.sample_stats}
    omit = [omit] if isinstance(omit, str) else list(omit)
    content: dict[str, Any] = {
        "constraints": constraints_record(model.constraints, omit),
        "model": model.to_record(),
        "names": coefficient_names(model.problem.design),
        "settings": dict(settings),
        "notes": dict(notes),
        "on_probability": fit.on_probability,
        "variables": {name: list(group.data_vars) for name, group in groups.items()},
    }
    if not model.constraints.written:
        content["findings"] = findings_record(model.problem)
    if omit:
        try:
            model.from_record(restored_constraints(content["constraints"]), content["model"])
        except CombgraphError as error:
            raise CombgraphError(f"omit={omit} leaves out what the model needs: {error}") from error
    writer = Writer()
    try:
        document = writer.encode(content)
    except Unstorable as error:
        raise _refusal(error) from None
    except RecursionError:
        raise CombgraphError(
            "the fit cannot be saved, because an attribute or note contains itself. "
            "Leave the attribute out with omit=."
        ) from None
    attributes = {name: str(settings[name]) for name in ("method", "seed")}
    attributes["combgraph_version"] = settings["versions"]["combgraph"]
    # A file has the oldest format that can hold it, so that more programs can read it.
    version = 2 if model.outgrows_format_1 or not model.constraints.written else 1
    with replacing(path) as scratch:
        netcdf.write(scratch, groups, attributes, document, writer, version)
    return Path(path)


def coefficient_names(design: Design) -> list[Any]:
    """What the draws are of. A loaded model must agree, or they would be put to the wrong use."""
    groups = [[group.name, *map(str, group.levels)] for group in design.groups]
    traits = [] if design.unknown is None else [list(map(str, design.unknown.keys))]
    return [list(design.terms), list(design.covariates), groups, *traits]


def _refusal(error: Unstorable) -> CombgraphError:
    keys = [key for key in error.keys if key not in ("constraints", "both")]
    place = " > ".join(map(str, keys))
    remedy = "Use strings, numbers, dates, or tuples of these in its place."
    if keys[0] in ("graph", "variables") and len(keys) > 1:
        place = f"the graph's attribute {keys[1]!r}"
        remedy = f"Leave it out with fit.save(path, omit=[{keys[1]!r}])."
    elif keys[0] in ("graph", "items"):
        place = "a label"
    return CombgraphError(
        f"the fit cannot be saved: {place} holds {reprlib.repr(error.value)}, and a value of type "
        f"{type(error.value).__name__} would not come back from the file as it is. {remedy} "
        "Nothing was written."
    )
