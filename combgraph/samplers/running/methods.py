"""The table of sampling methods."""

import inspect
from collections.abc import Mapping
from importlib import import_module
from types import ModuleType
from typing import Any

from combgraph.errors import CombgraphError

METHODS = {
    "exact": "combgraph.samplers.exact",
    "hit_and_run": "combgraph.samplers.hit_and_run",
    "nuts": "combgraph.samplers.nuts",
    "pseudo_marginal": "combgraph.samplers.pseudo_marginal",
    "unconstrained": "combgraph.samplers.unconstrained",
}
_SET_BY_THE_RUNNER = {"problem", "draws", "warmup", "chains", "seed", "workers", "progress"}


def find_method(name: str, options: Mapping[str, Any]) -> ModuleType:
    """The module of a method, once it is known to take these options."""
    if not isinstance(name, str) or name not in METHODS:
        raise CombgraphError(f"there is no method {name!r}. Choose one of {', '.join(METHODS)}.")
    method = import_module(METHODS[name])
    parameters = inspect.signature(getattr(method, "prepare", None) or method.run).parameters
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        return method
    known = [option for option in parameters if option not in _SET_BY_THE_RUNNER]
    for option in options:
        if option not in known:
            offered = f"Its options are {', '.join(known)}" if known else "It has no options"
            raise CombgraphError(
                f"fit() with method={name!r} has no argument {option!r}. {offered}; "
                "see help(model.fit) for the arguments that all methods take."
            )
    return method
