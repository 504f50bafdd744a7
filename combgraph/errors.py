"""The errors and warnings that a user can cause."""

import sys
import warnings
from collections.abc import Iterable

_OURS = ("combgraph", "adapters")


class CombgraphError(ValueError):
    """A mistake in the input. The message names the cause, the place and the remedy."""


class InfeasibleResponse(CombgraphError):
    """A response breaks a rule, or no response can keep all of them."""


class NotIntegral(CombgraphError):
    """A method needs integral rules, and a block is not known to have them."""


class TooLarge(CombgraphError):
    """A request is beyond the stated limits on size."""


class CombgraphWarning(UserWarning):
    """A result stands, but needs care."""


class ConvergenceWarning(CombgraphWarning):
    """The draws are too few or too poorly mixed to be trusted."""


def first_few(things: Iterable[object], shown: int = 5) -> str:
    """Join the first few things for a message, and count the rest."""
    names = [str(thing) for thing in things]
    rest = len(names) - shown
    return ", ".join(names[:shown]) + (f" and {rest:,} more" if rest > 0 else "")


def warn(message: str, category: type[Warning] = CombgraphWarning) -> None:
    """Warn at the line of the user's code that called into the package, however deep this is."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _OURS:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
