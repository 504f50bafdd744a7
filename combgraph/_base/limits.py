"""The limit on memory, checked before the memory is taken."""

import os

from combgraph.errors import CombgraphError, TooLarge

_VARIABLE = "COMBGRAPH_MAX_GIB"
_DEFAULT_GIB = 8.0


def memory_limit() -> float:
    """The most bytes that one request may take."""
    text = os.environ.get(_VARIABLE, _DEFAULT_GIB)
    try:
        return float(text) * 2**30
    except ValueError:
        raise CombgraphError(f"{_VARIABLE} is {text!r}; set it to a number of GiB.") from None


def require_memory(size: float, what: str, remedy: str) -> None:
    """Raise `TooLarge` if `what` would take `size` bytes and that is over the limit.

    The limit is 8 GiB, or the number in the environment variable ``COMBGRAPH_MAX_GIB``.
    `remedy` is a sentence that says how to make the request smaller.
    """
    limit = memory_limit()
    if size > limit:
        raise TooLarge(
            f"{what} would need about {size / 2**30:,.1f} GiB of memory, and the limit is "
            f"{limit / 2**30:g} GiB. {remedy} On a larger machine, raise {_VARIABLE}."
        )
