"""The errors and warnings that a user can cause."""

from collections.abc import Iterable


class CombgraphError(ValueError):
    """A mistake in the input. The message names the cause, the place and the remedy."""


class InfeasibleResponse(CombgraphError):
    """A response breaks a rule, or no response can keep all of them."""


class NotIntegral(CombgraphError):
    """A block of rules is not known to be integral, and has too many responses to list."""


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
