"""What the commands print: plain lines, with options named as they are typed."""

import contextlib
import re
import sys
from typing import Any, TextIO

_OPTIONS = (
    "male|female|time|id|sex|bin|within|repeats|unlisted|dates|encoding|decimal|misreport|draws|"
    "warmup|chains|thin|seed|workers|source|target|sides"
)
_AS_FLAGS = (
    (r"\bperiods=\('?([^,']+)'?, '?([^)']+)'?\)", r"--periods \1 \2"),
    (r"\b(yes|no|unknown)=\{'([^']+)': \['([^']*)'\]\}", r'--\1 "\2=\3"'),
    (rf"""(?<![\w(-])({_OPTIONS})=(["'])([^"' ]{{2,}})\2""", r"--\1 \3"),
    (r"""\bdecimal=(".")""", r"--decimal \1"),
    (rf"(?<![\w(-])({_OPTIONS})=(?=[\s,.;)]|$)", r"--\1"),
    (r"leave those out with available=", "leave those out (in a survey, with --drop-incomplete)"),
    (r"\b(noise|misreport)=(?=\d)", r"--\1 "),
    (r"\bconsecutive=True", "--consecutive"),
    (r"\bper_item\b=?", "--per-item"),
)


def as_typed(text: str) -> str:
    """A library's message, with ``repeats="all"`` and its like turned into flags."""
    for pattern, flag in _AS_FLAGS:
        text = re.sub(pattern, flag, text)
    return text


def _write(text: str, stream: TextIO) -> None:
    # A name from a file must not steer the terminal, nor stop a run on one that cannot show it.
    text = re.sub("[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)
    encoding = stream.encoding or "utf-8"
    with contextlib.suppress(BrokenPipeError):
        print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def say(*lines: str) -> None:
    """Print lines of a command's result."""
    for line in lines:
        _write(line, sys.stdout)


def complain(text: str) -> None:
    """Print an error or a warning."""
    _write(as_typed(text), sys.stderr)


def show_warning(message: Warning | str, *_where: Any, **_named: Any) -> None:
    """Print a warning without the file and line that raised it."""
    complain(f"warning: {message}")
