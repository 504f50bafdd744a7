"""The flags of ``combgraph pairs``."""

import argparse
from typing import Any

from combgraph.cli.flags.shared import add_model, add_spelling, names


def _by_sex(text: str) -> dict[str, int] | int:
    """Read ``male=2,female=3``, or one number for both sexes."""
    try:
        if "=" not in text:
            return int(text)
        return {sex: int(number) for sex, number in (part.split("=") for part in names(text))}
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not like male=2") from None


class _Merge(argparse.Action):
    """A flag that is given once for each sex keeps both."""

    def __call__(self, _: Any, options: Any, value: Any, __: Any = None) -> None:
        before = getattr(options, self.dest)
        both = isinstance(before, dict) and isinstance(value, dict)
        setattr(options, self.dest, before | value if both else value)


def add_pairs(command: argparse.ArgumentParser) -> None:
    """Give the command its flags."""
    add = command.add_argument
    add("pairs", metavar="PAIRS.csv", help="a row for each pair in each period (text or Excel)")
    add("--individuals", metavar="FILE", help="every bird, with its sex and traits")
    add("--covariates", metavar="FILE", help="variables of each period, such as rainfall")
    for name in ("male", "female", "time"):
        add(f"--{name}", default=name, metavar="COL", help=f"the pairs' column ({name})")
    command.epilog = "For a study of one period, with no time column, give --time none."
    for name in ("id", "sex"):
        add(f"--{name}", default=name, metavar="COL", help=f"the individuals' column ({name})")
    add("--nest", metavar="COL", help="the file has a row for each bird, and nestmates are a pair")
    add("--same-sex", action="store_true", help="any two birds may pair, sexed or not")
    add("--partners", type=names, metavar="A,B", help="the same, with a pair's two columns")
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
    add(
        "--presence",
        choices=["listed", "span"],
        default="listed",
        help="span: a bird is present from its first record to its last, as in a log of captures",
    )
    by_sex: dict[str, Any] = {"type": _by_sex, "action": _Merge, "metavar": "SEX=N"}
    add("--mates", **by_sex, help="the most mates in a period, such as male=2; gives extra_mate")
    add("--anonymous", **by_sex, help="the unringed birds in a period (default: estimated)")
    add(
        "--missing",
        choices=["error", "estimate"],
        default="error",
        help="for an unknown trait or an uncaught breeder: stop, or estimate it with the model",
    )
    add("--pedigree", metavar="FILE", help="id, dam and sire; gives kinship")
    add("--location", type=names, metavar="X,Y", help="columns of either file; gives distance")
    add("--pair-data", action="append", metavar="FILE", help="variables of possible pairs")
    add("--where", metavar="TEXT", help="keep these rows of the individuals: \"age != 'chick'\"")
    add("--unringed", type=names, default=[], metavar="MARKS", help="more marks for no ring: UR,0")
    add("--order-by", metavar="COL", help="says which of a period's mates came first")
    add("--period-order", type=names, metavar="NAMES", help="named periods, first to last: dry,wet")
    add_model(command, "such as 'male_weight + time' (default: chosen from the files, and shown)")
    add_spelling(command, dates=True)
