"""Progress: a bar where it can be redrawn, and a line now and then in a log."""

import sys
from typing import Any

from tqdm import tqdm

_FIRST_LINE_SECONDS, _LONGEST_SILENCE_SECONDS = 10.0, 600.0
_COUNTS = "{n_fmt}/{total_fmt}{unit} [{elapsed}, {remaining} left{postfix}]"


class _Lines(tqdm):  # type: ignore[type-arg]
    """Prints at ever longer intervals, and once at the end."""

    _due = _FIRST_LINE_SECONDS

    def clear(self, nolock: bool = False) -> None:
        """There is no bar to take away while another message is written."""

    def display(self, msg: str | None = None, pos: int | None = None) -> Any:
        elapsed, closing = self.format_dict["elapsed"], msg == ""
        unfinished = self.n < self.total  # The end is told once, on closing.
        if closing or (unfinished and elapsed >= self._due):
            self._due = elapsed + min(elapsed, _LONGEST_SILENCE_SECONDS)
            print(self, file=sys.stderr, flush=True)
        return False  # Nothing is left on the screen for tqdm to wipe.


def progress_bar(
    what: str, total: int, shown: bool, *, unit: str = "", initial: int = 0, delay: float = 0.0
) -> "tqdm[Any]":
    """A display on stderr, which shows nothing if the work ends within `delay` seconds."""
    common: dict[str, Any] = {"desc": what, "total": total, "initial": initial, "unit": unit}
    common |= {"delay": delay, "disable": not shown, "miniters": 0, "smoothing": 0.02}
    if shown and not (sys.stderr and sys.stderr.isatty()) and "ipykernel" not in sys.modules:
        return _Lines(**common, leave=False, bar_format="{desc}: " + _COUNTS)
    return tqdm(**common, bar_format="{l_bar}{bar}| " + _COUNTS)
