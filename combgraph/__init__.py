"""Exact Bayesian regression when the response is a combinatorial object."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Names are imported on first use, so that ``import combgraph`` does not wait for numba or pandas.
_HOME = {
    "CombgraphError": "errors",
    "CombgraphWarning": "errors",
    "ConvergenceWarning": "errors",
    "InfeasibleResponse": "errors",
    "NotIntegral": "errors",
    "TooLarge": "errors",
    "Constraints": "constraints",
    "family": "families",
    "Verdict": "verification",
    "VerificationReport": "verification",
    "total_unimodularity": "verification",
    "Model": "model",
    "Normal": "design.priors",
    "Fit": "fit",
    "load": "loading",
    "Prediction": "prediction",
    "simulate": "simulation",
    "sample_utilities": "utilities",
    "require_memory": "limits",
}
__all__ = sorted(_HOME)


def __getattr__(name: str) -> Any:
    if name in ("plots", "testing"):
        return import_module(f"{__name__}.{name}")
    if name not in _HOME:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOME[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "plots", "testing"]
