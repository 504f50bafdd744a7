"""The variables of possible pairs that are worked out only when a formula uses them.

Each module reads its part of the `facts`: plain tables, which are saved with a fit and serve its
forecasts and any new graph.
"""

from adapters.reading.pairs.ready.variables import Ready

__all__ = ["Ready"]
