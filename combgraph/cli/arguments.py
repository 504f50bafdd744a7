"""The commands and their flags."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from combgraph import __version__
from combgraph.errors import CombgraphError

_LONGEST_RANGE = 10_000


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise CombgraphError(f"{message}. See {self.prog} --help.")


def _at_least(least: int) -> Callable[[str], int]:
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


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _codes(text: str) -> dict[str, list[str]]:
    """Read "Q1,Q2=1-10,77" as the codes of each question, and "77" as those of all."""
    questions, _, listed = text.rpartition("=")
    codes = []
    for code in _names(listed):
        first, _, last = code.replace("..", "-").partition("-")
        if not (first.isdecimal() and last.isdecimal()):
            codes.append(code)
        elif 0 <= int(last) - int(first) < _LONGEST_RANGE:
            codes += map(str, range(int(first), int(last) + 1))
        else:
            raise argparse.ArgumentTypeError(f"the range {code} runs backwards or is too long")
    if not codes:
        raise argparse.ArgumentTypeError(f"{text!r} has no codes; write it like Q1,Q2=7,9")
    return dict.fromkeys(_names(questions) or ["*"], codes)


def _add_output(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--out", type=Path, required=True, metavar="DIR", help="the folder for the results")
    add("--seed", type=_at_least(0), metavar="N", help="makes the run repeatable")
    add("--workers", type=_at_least(1), metavar="N", help="threads (default: every core)")
    add(
        "--noise",
        type=_at_least(2),
        metavar="N",
        help="noise draws behind each band; more is smoother",
    )
    add("--quiet", action="store_true", help="show no progress bars")


def _add_sampling(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("sampling").add_argument
    for flag, least, default, meaning in (
        ("--draws", 1, 1000, "draws in each chain"),
        ("--warmup", 0, 500, "steps before the draws begin"),
        ("--chains", 1, 4, "independent chains"),
        ("--thin", 1, 1, "keep every Nth draw"),
    ):
        add(
            flag, type=_at_least(least), default=default, metavar="N", help=f"{meaning} ({default})"
        )


def _add_spelling(command: argparse.ArgumentParser, *, dates: bool = False) -> None:
    add = command.add_argument_group("only where a message asks for them").add_argument
    add("--encoding", metavar="NAME", help="of files that are not Unicode, such as cp1250")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    if dates:
        styles = ["dmy", "mdy", "ymd", "excel", "days"]
        add("--dates", choices=styles, help="how dates are written; days counts from 1970")


def _add_model(command: argparse.ArgumentParser, formula: str) -> None:
    add = command.add_argument
    add("--formula", metavar="TEXT", help=formula)
    add(
        "--misreport",
        type=_misreport,
        metavar="RATE",
        help="the chance of a wrong entry: estimate, one rate, or FALSE_YES,FALSE_NO",
    )
    _add_output(command)
    _add_sampling(command)


def _add_pairs(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("pairs", metavar="PAIRS.csv", help="a row for each pair in each period (CSV, TSV or .xlsx)")
    add("--individuals", metavar="FILE", help="every bird, with its sex and traits")
    add("--covariates", metavar="FILE", help="variables of each period, such as rainfall")
    for name in ("male", "female", "time"):
        add(f"--{name}", default=name, metavar="COL", help=f"the pairs' column ({name})")
    command.epilog = "For a study of one period, with no time column, give --time none."
    for name in ("id", "sex"):
        add(f"--{name}", default=name, metavar="COL", help=f"the individuals' column ({name})")
    add("--periods", nargs=2, metavar=("FIRST", "LAST"), help="observe every period in this range")
    add("--bin", choices=["day", "week", "month", "year"], help="join dates into periods")
    add("--within", metavar="COL", help="allow pairs only inside a group, such as species")
    add(
        "--repeats",
        choices=["error", "first", "all"],
        default="error",
        help="for a bird with several mates in a period: stop, keep the first, or keep all",
    )
    add(
        "--unlisted",
        choices=["single", "unseen"],
        default="single",
        help="what a bird that is present and has no row was (single)",
    )
    _add_model(command, "such as 'male_weight + time' (default: chosen from the files, and shown)")
    _add_spelling(command, dates=True)


def _add_survey(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("answers", metavar="ANSWERS.csv", help="a row for each respondent (CSV, TSV or .xlsx)")
    add(
        "--logic",
        required=True,
        metavar="RULES.csv",
        help="edge list, XLSForm or REDCap dictionary",
    )
    add("--order", action="store_true", default=None, help="the rules are a partial order")
    add("--questions", type=_names, default=[], metavar="COLS", help="more yes/no columns")
    for name, example in (("yes", "Q1,Q2=1-10"), ("no", "Q3=2"), ("unknown", "77,99")):
        add(
            f"--{name}",
            type=_codes,
            action="append",
            default=[],
            metavar="[COLS=]CODES",
            help=f"codes that mean {name}, such as {example}; may be repeated",
        )
    add("--covariates", metavar="FILE", help="more variables, joined on --id")
    add("--id", metavar="COL", help="the column that names the respondent")
    add("--drop-incomplete", action="store_true", help="leave out anyone who lacks a covariate")
    add("--per-item", metavar="TEXT", help="terms with a coefficient for each question (1)")
    _add_model(command, "terms with one coefficient for all questions")
    _add_spelling(command)


def _add_verify(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("file", type=Path, metavar="FILE", help="a matrix (CSV, Matrix Market) or a GraphML graph")
    add("--b", metavar="VALUES", help="a matrix's right side: one number, 1,1,2 or a file")
    add("--family", metavar="NAME", help="for a graph: matching, flow, path, skip_logic, ...")
    add("--source", metavar="NODE", help="where a flow or a path starts")
    add("--target", metavar="NODE", help="where it ends")
    add("--perfect", action="store_true", help="every node of a matching must pair")
    add("--time-limit", type=float, default=10.0, metavar="SECONDS", help="for each search (10)")
    _add_spelling(command)


def _add_predict(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("fit", type=Path, metavar="fit.nc", help="a saved fit")
    add("--data", metavar="FILE", help="new periods or respondents, with the formula's variables")
    add("--periods", nargs=2, metavar=("FIRST", "LAST"), help="new periods for a fit of pairs")
    add("--individuals", metavar="FILE", help="new birds for a fit of pairs")
    add("--graph", type=Path, metavar="FILE", help="a new graph, as GraphML")
    _add_output(command)
    _add_spelling(command, dates=True)


def _add_demo(command: argparse.ArgumentParser) -> None:
    _add_output(command)
    _add_sampling(command)


def build_parser() -> argparse.ArgumentParser:
    """The parser of the whole command line."""
    parser = _Parser(
        prog="combgraph",
        description="Bayesian regression for pair bonds, branching surveys and other "
        "combinatorial responses. Start with: combgraph demo --out demo",
    )
    parser.add_argument("--version", action="version", version=f"combgraph {__version__}")
    commands: Any = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, add_flags, purpose in (
        ("demo", _add_demo, "simulate a colony, and fit it"),
        ("pairs", _add_pairs, "fit records of who was paired with whom"),
        ("survey", _add_survey, "fit yes/no answers under skip logic or an order of skills"),
        ("verify", _add_verify, "say whether a matrix is unimodular, and its polytope integral"),
        ("predict", _add_predict, "compute probabilities from a saved fit"),
    ):
        add_flags(commands.add_parser(name, help=purpose, description=f"{purpose.capitalize()}."))
    return parser
