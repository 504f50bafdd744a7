"""Exact Bayesian regression when the response is a combinatorial object."""

from importlib import import_module as _import_module

import lazy_loader as _lazy_loader

from combgraph._moved import HOMES as _HOMES

__version__ = "0.1.0"

# The public names are listed in __init__.pyi, where editors see them. Each is imported on first
# use, so that ``import combgraph`` does not wait for numba or pandas.
_listed, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    return _import_module(f"{__name__}.{name}") if name in _HOMES else _listed(name)
