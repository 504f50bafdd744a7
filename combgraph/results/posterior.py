"""The draws of a run as labelled arrays and tables."""

from collections.abc import Hashable, Sequence
from importlib import import_module
from typing import Any

import numpy as np
import xarray as xr

from combgraph._base.arrays import frozen
from combgraph.design.specification import Specification
from combgraph.samplers.protocol import Arrays

ERRORS = ("false yes", "false no")


def as_text(labels: Sequence[Hashable]) -> list[str]:
    """Labels as distinct strings, for coordinates that files and ArviZ can hold."""
    for write in str, repr:
        text = [write(label) for label in labels]
        if len(set(text)) == len(text):
            return text
    return [f"{label} #{position}" for position, label in enumerate(labels)]


def labelled(model: Specification, draws: Arrays) -> tuple[xr.Dataset, xr.Dataset]:
    """The posterior and the sampler's statistics. They share the memory of `draws`."""
    design = model.problem.design
    axes: dict[str, dict[str, Any]] = {}
    if design.terms:
        axes["alpha"] = {"term": list(design.terms)}
    if design.covariates:
        items = list(model.constraints.item_names)
        axes["beta"] = {"covariate": list(design.covariates), "item": items}
    if design.groups:
        axes["sd"] = {"group": [group.name for group in design.groups]}
    for group in design.groups:
        axes[f"effect:{group.name}"] = {f"level_{group.name}": as_text(group.levels)}
    if model.problem.misreport == "estimate":
        axes["misreport"] = {"error": list(ERRORS)}
    if design.unknown is not None:
        axes["population"] = {"parameter": as_text(design.unknown.parameters)}
        axes["trait"] = {"unknown": as_text(design.unknown.keys)}

    chains, length = next(iter(draws.values())).shape[:2]
    samples = {"chain": np.arange(chains), "draw": np.arange(length)}
    posterior = xr.Dataset(
        {
            name.replace("effect:", "effect_", 1): ((*samples, *labels), frozen(draws[name]))
            for name, labels in axes.items()
        },
        samples | {axis: values for labels in axes.values() for axis, values in labels.items()},
    )
    statistics = {
        name.removeprefix("stat:"): (tuple(samples), frozen(values))
        for name, values in draws.items()
        if name.startswith("stat:")
    }
    return posterior, xr.Dataset(statistics, samples)


def for_arviz(groups: dict[str, xr.Dataset], version: str) -> Any:
    """The groups that have variables, in the container that the installed ArviZ takes."""
    source = {"inference_library": "combgraph", "inference_library_version": version}
    groups = {name: group.assign_attrs(source) for name, group in groups.items() if group}
    try:
        arviz = import_module("arviz")
    except ModuleNotFoundError:
        return xr.DataTree.from_dict(groups)
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)
