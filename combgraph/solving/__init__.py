"""The best feasible response for given utilities, by OR-Tools."""

from combgraph.solving.dispatch import solve

__all__ = ["solve"]
