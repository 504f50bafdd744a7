"""The registry of adapters, through which a family is rebuilt on another graph by its name."""

import copy
import functools
import inspect
from collections.abc import Callable, Mapping
from importlib.metadata import entry_points
from typing import TYPE_CHECKING, Any, NamedTuple, ParamSpec, TypeVar

from combgraph.errors import CombgraphError

if TYPE_CHECKING:
    from combgraph.constraints import Constraints

P = ParamSpec("P")
C = TypeVar("C", bound="Constraints")

_REGISTRY: dict[str, Callable[..., "Constraints"]] = {}


class Recipe(NamedTuple):
    """The name of an adapter, and its arguments other than the graph."""

    name: str
    options: dict[str, Any]


def family(adapter: Callable[P, C]) -> Callable[P, C]:
    """Register an adapter under its name, and record on each result how it was made.

    The adapter takes a graph first, and its other arguments can be given by keyword. Its
    constraints can then be rebuilt on a new graph by ``fit.predict(graph=...)``, and by ``cg.load``
    in any process that has defined the adapter.
    """
    name, signature = adapter.__name__, inspect.signature(adapter)

    @functools.wraps(adapter)
    def recording(*args: P.args, **kwargs: P.kwargs) -> C:
        constraints = copy.copy(adapter(*args, **kwargs))
        options: dict[str, Any] = {}
        for key, value in list(signature.bind(*args, **kwargs).arguments.items())[1:]:
            unpacked = signature.parameters[key].kind is inspect.Parameter.VAR_KEYWORD
            options |= value if unpacked else {key: value}
        vars(constraints)["recipe"] = Recipe(name, copy.deepcopy(options, _labels(constraints)))
        return constraints

    package = adapter.__module__.partition(".")[0]
    earlier = _find(name, skipping=package)
    if earlier is not None and earlier.__module__ != adapter.__module__:
        raise CombgraphError(
            f"{earlier.__module__} already has a family named {name}; give yours another name."
        )
    _REGISTRY[name] = recording
    return recording


def _labels(constraints: "Constraints") -> dict[int, Any]:
    """A memo that keeps `deepcopy` from copying nodes, which may be equal only to themselves."""
    return {id(node): node for node in constraints.graph or ()}


def _find(name: str, skipping: str | None = None) -> Callable[..., "Constraints"] | None:
    if name not in _REGISTRY and not name.startswith("_"):
        for entry in entry_points(group="combgraph.families"):
            if entry.module.partition(".")[0] != skipping:
                # A package may import its adapters on first use, which is when they register.
                getattr(entry.load(), name, None)
    return _REGISTRY.get(name)


def rebuild(name: str, options: Mapping[str, Any], graph: Any) -> "Constraints":
    """Call the registered adapter `name` on `graph`. Nothing but an adapter can be named."""
    adapter = _find(name)
    if adapter is None:
        raise CombgraphError(
            f"no family is named {name!r}. Import or define its adapter, with @cg.family, first."
        )
    try:
        inspect.signature(adapter).bind(graph, **options)
    except TypeError as error:
        raise CombgraphError(f"the family {name} cannot take these options: {error}.") from None
    return adapter(graph, **options)
