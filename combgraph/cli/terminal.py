"""What the commands print: plain lines, with options named as they are typed."""

import ast
import contextlib
import re
import shlex
import sys
from functools import cache
from typing import Any, TextIO

from combgraph.cli.flags import build_parser

# These flags take files, and are not the arguments of the same names.
_FALSE_FRIENDS = {"b", "data", "graph", "out"}
_TEXT = r""" "(?:[^"\\]|\\.)*" | '(?:[^'\\]|\\.)*' """
_VALUE = rf"""{_TEXT} | [(\[{{] (?:{_TEXT} | [\w\s,.:+-] | \[ (?:{_TEXT} | [\w\s,.+-])* \])* [)\]}}]
    | -?\d+(?:\.\d+)?\b | True\b | None\b | (?=[\s,.;)]|$)"""
# A flag's quoted value is passed over, since a condition may hold sex='M'.
_ARGUMENT = re.compile(
    rf"""--[\w-]+[ ](?:{_TEXT}) | (?<![\w('"-]) (?P<name>[a-z_]+)=(?P<value>{_VALUE})""", re.VERBOSE
)
_PHRASES = (
    (r"leave those out with available=", "leave those out (in a survey, with --drop-incomplete)"),
    (r"prior \(priors=\)", "prior (with priors= in Python)"),
    (r"\bper_item\b", "--per-item"),
)


@cache
def _flags() -> dict[str, bool]:
    """The arguments that some command has a flag for, and whether it takes several words."""
    commands: Any = next(a.choices for a in build_parser()._actions if a.dest == "command")
    return {
        action.dest: action.nargs == 2
        for command in commands.values()
        for action in command._actions
        if action.option_strings and action.dest not in _FALSE_FRIENDS
    }


def _joined(value: object) -> str:
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)


def _word(value: object) -> str:
    """A value as one word of a shell. Double quotes work on Windows too."""
    text = _joined(value)
    if re.fullmatch(r"[\w,.:/+-]+", text) and re.search(r"\w", text):
        return text
    return shlex.quote(text) if re.search(r'["$`\\]|![^=]', text) else f'"{text}"'


def _as_flag(match: re.Match[str]) -> str:
    if match["name"] not in _flags():
        return match[0]
    flag = "--" + match["name"].replace("_", "-")
    try:
        value = ast.literal_eval(match["value"] or "True")
    except (ValueError, SyntaxError, TypeError):
        return match[0]
    if value is True:
        return flag
    if isinstance(value, dict):
        given = [f"{key}={_joined(codes)}" for key, codes in value.items()]
        return " ".join(f"{flag} {_word(one)}" for one in given)
    if _flags()[match["name"]] and isinstance(value, tuple):
        return " ".join([flag, *map(_word, value)])
    word = _word("none" if value is None else value)
    return f"{flag}{'=' if word.startswith('-') else ' '}{word}"


def as_typed(text: str) -> str:
    """A library's message, with ``repeats="all"`` and its like turned into flags."""
    text = _ARGUMENT.sub(_as_flag, text)
    for pattern, phrase in _PHRASES:
        text = re.sub(pattern, phrase, text)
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
