"""The flags of ``combgraph pairs``."""

import argparse

from combgraph.cli.flags.shared import add_model, add_spelling, names


def add_pairs(command: argparse.ArgumentParser) -> None:
    """Give the command its flags."""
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
    add("--where", metavar="TEXT", help="keep these rows of the individuals: \"age != 'chick'\"")
    add("--unringed", type=names, default=[], metavar="MARKS", help="more marks for no ring: UR,0")
    add("--order-by", metavar="COL", help="says which of a period's mates came first")
    add("--period-order", type=names, metavar="NAMES", help="named periods, first to last: dry,wet")
    add_model(command, "such as 'male_weight + time' (default: chosen from the files, and shown)")
    add_spelling(command, dates=True)
