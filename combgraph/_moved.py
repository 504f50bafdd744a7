"""Released module paths, and where each now lives. Importing the old path gives the same module."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

HOMES = {
    "checks": "results.checks",
    "contrasts": "results.contrasts",
    "families": "constraints.families",
    "likelihood": "results.likelihood",
    "limits": "_base.limits",
    "loading": "fit",
    "predicting": "results.prediction",
    "prediction": "results.prediction",
    "report": "plots.report",
    "simulation": "constraints.simulation",
    "utilities": "samplers.utilities",
}


class _Forwarder:
    """Finds and loads a moved module, or one inside a moved package."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        package, part, *inner = [*name.split("."), ""]
        if package != __package__ or part not in HOMES:
            return None
        home = ".".join([package, HOMES[part], *inner[:-1]])
        return ModuleSpec(name, self, loader_state=home)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        # The import system returns whatever this leaves in sys.modules.
        assert module.__spec__ is not None
        sys.modules[module.__name__] = import_module(module.__spec__.loader_state)


# It goes first: the usual finder would load a second copy of a module in a moved package.
sys.meta_path.insert(0, _Forwarder())
