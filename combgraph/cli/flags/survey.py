"""The flags of ``combgraph survey``."""

import argparse

from combgraph.cli.flags.shared import add_model, add_spelling, names

_LONGEST_RANGE = 10_000


def _codes(text: str) -> dict[str, list[str]]:
    """Read "Q1,Q2=1-10,77" as the codes of each question, and "77" as those of all."""
    questions, _, listed = text.rpartition("=")
    codes = []
    for code in names(listed):
        first, _, last = code.replace("..", "-").partition("-")
        if not (first.isdecimal() and last.isdecimal()):
            codes.append(code)
        elif 0 <= int(last) - int(first) < _LONGEST_RANGE:
            codes += map(str, range(int(first), int(last) + 1))
        else:
            raise argparse.ArgumentTypeError(f"the range {code} runs backwards or is too long")
    if not codes:
        raise argparse.ArgumentTypeError(f"{text!r} has no codes; write it like Q1,Q2=7,9")
    return dict.fromkeys(names(questions) or ["*"], codes)


def add_survey(command: argparse.ArgumentParser) -> None:
    """Give the command its flags."""
    add = command.add_argument
    add("answers", metavar="ANSWERS.csv", help="a row for each respondent (CSV, TSV or .xlsx)")
    add(
        "--logic",
        required=True,
        metavar="RULES.csv",
        help="edge list, XLSForm or REDCap dictionary",
    )
    add("--order", action="store_true", default=None, help="the rules are a partial order")
    add("--questions", type=names, default=[], metavar="COLS", help="more yes/no columns")
    add("--selects", action="store_true", help="fit questions with several options too")
    add("--counts", metavar="COL", help="the number of respondents that each row stands for")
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
    add_model(command, "terms with one coefficient for all questions")
    add_spelling(command)
