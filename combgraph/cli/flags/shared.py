"""The flags that several commands take."""

import argparse
from collections.abc import Callable
from pathlib import Path


def at_least(least: int) -> Callable[[str], int]:
    """A reader of whole numbers from `least` upwards."""

    def whole_number(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of {least} or more")
        return int(text)

    return whole_number


def _misreport(text: str) -> str | float | tuple[float, ...]:
    try:
        rates = text if text == "estimate" else tuple(map(float, text.split(",")))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not estimate, a rate or two rates") from None
    return rates[0] if len(rates) == 1 else rates


def names(text: str) -> list[str]:
    """Read a list with commas between its names."""
    return [name.strip() for name in text.split(",") if name.strip()]


def add_output(command: argparse.ArgumentParser) -> None:
    """The flags of every command that writes results."""
    add = command.add_argument
    add("--out", type=Path, required=True, metavar="DIR", help="the folder for the results")
    add("--seed", type=at_least(0), metavar="N", help="makes the run repeatable")
    add("--workers", type=at_least(1), metavar="N", help="threads (default: every core)")
    add(
        "--noise",
        type=at_least(2),
        metavar="N",
        help="noise draws behind each band; more is smoother",
    )
    add("--quiet", action="store_true", help="show no progress")


def add_sampling(command: argparse.ArgumentParser) -> None:
    """The flags that set the length of a fit."""
    add = command.add_argument_group("sampling").add_argument
    for flag, least, meaning in (
        ("--ess", 1, "run until every term has this effective sample size (400, with no length)"),
        ("--draws", 1, "a length: draws in each chain (1000)"),
        ("--warmup", 0, "a length: steps before the draws begin (500)"),
        ("--thin", 1, "a length: keep every Nth draw (1)"),
    ):
        add(flag, type=at_least(least), metavar="N", help=meaning)
    add("--chains", type=at_least(1), default=4, metavar="N", help="independent chains (4)")
    add(
        "--checkpoint",
        type=Path,
        nargs="?",
        const=True,
        metavar="FILE",
        help="save the run as it goes; the same command resumes it (DIR/fit.checkpoint)",
    )


def add_spelling(command: argparse.ArgumentParser, *, dates: bool = False) -> None:
    """The flags that say how files are written."""
    add = command.add_argument_group("only where a message asks for them").add_argument
    add("--encoding", metavar="NAME", help="of files that are not Unicode, such as cp1250")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    if dates:
        styles = ["dmy", "mdy", "ymd", "excel", "days"]
        add("--dates", choices=styles, help="how dates are written; days counts from 1970")


def add_model(command: argparse.ArgumentParser, formula: str) -> None:
    """The flags of every command that fits a user's records."""
    add = command.add_argument
    add("--formula", metavar="TEXT", help=formula)
    add(
        "--misreport",
        type=_misreport,
        metavar="RATE",
        help="the chance of a wrong entry: estimate, one rate, or FALSE_YES,FALSE_NO",
    )
    add_output(command)
    add_sampling(command)
