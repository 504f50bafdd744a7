"""Exact Bayesian regression when the response is a combinatorial object."""

import lazy_loader as _lazy_loader

__version__ = "0.1.0"

# The public names are listed in __init__.pyi, where editors see them. Each is imported on first
# use, so that ``import combgraph`` does not wait for numba or pandas.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
