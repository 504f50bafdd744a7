"""`Constraints`, and its parts: the items, the inequalities and the forms that responses take."""

from combgraph.constraints.core import Constraints

__all__ = ["Constraints"]
