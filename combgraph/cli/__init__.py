"""The command ``combgraph``. A command's module is imported only to run it, so help is quick."""

import os
import sys
import warnings
from collections.abc import Callable, Sequence
from functools import cache
from importlib import import_module

from combgraph.cli.flags import build_parser
from combgraph.cli.terminal import complain, show_warning
from combgraph.errors import CombgraphError, CombgraphWarning

__all__ = ["main"]


def _each_once() -> Callable[..., None]:
    """Shows a warning only the first time, since a reader and then a command may both give it."""
    shown = cache(show_warning)
    return lambda message, *_where, **_named: shown(str(message))


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0, or 2 after a user's mistake, or 130 after Ctrl-C."""
    try:
        options = build_parser().parse_args(arguments)
        with warnings.catch_warnings():
            warnings.simplefilter("default", CombgraphWarning)
            warnings.showwarning = _each_once()
            import_module(f"{__name__}.{options.command}").run(options)
    except CombgraphError as error:
        complain(f"error: {error}")
        return 2
    except MemoryError:
        complain("error: this machine ran out of memory. Use fewer draws, or smaller groups.")
        return 2
    except KeyboardInterrupt as interruption:
        complain(f"Interrupted. {interruption}".strip())
        return 130
    finally:
        try:
            sys.stdout.flush()
        except BrokenPipeError:  # Python would report it again as it exits
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0
