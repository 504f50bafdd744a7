"""The commands and their flags."""

import argparse
from pathlib import Path
from typing import Any, NoReturn

from combgraph import __version__
from combgraph.cli.flags.pairs import add_pairs
from combgraph.cli.flags.shared import add_output, add_sampling, add_spelling
from combgraph.cli.flags.survey import add_survey
from combgraph.errors import CombgraphError


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise CombgraphError(f"{message}. See {self.prog} --help.")


def _add_verify(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("file", type=Path, metavar="FILE", help="a matrix (CSV, Matrix Market) or a GraphML graph")
    add("--b", metavar="VALUES", help="a matrix's right side: one number, 1,1,2 or a file")
    add("--family", metavar="NAME", help="for a graph: matching, flow, path, skip_logic, ...")
    add("--source", metavar="NODE", help="where a flow or a path starts")
    add("--target", metavar="NODE", help="where it ends")
    add("--perfect", action="store_true", help="every node of a matching must pair")
    add("--limit", type=float, metavar="AMOUNT", help="of a budget, whose nodes have a cost")
    add("--time-limit", type=float, default=10.0, metavar="SECONDS", help="for each search (10)")
    add_spelling(command)


def _add_predict(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("fit", type=Path, metavar="fit.nc", help="a saved fit")
    add("--data", metavar="FILE", help="new periods or respondents, with the formula's variables")
    add("--periods", nargs=2, metavar=("FIRST", "LAST"), help="new periods for a fit of pairs")
    add("--individuals", metavar="FILE", help="new birds for a fit of pairs")
    add("--consecutive", action="store_true", help="no period lies before or between the new ones")
    add("--graph", type=Path, metavar="FILE", help="a new graph, as GraphML")
    add_output(command)
    add_spelling(command, dates=True)


def _add_demo(command: argparse.ArgumentParser) -> None:
    add_output(command)
    add_sampling(command)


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
        ("pairs", add_pairs, "fit records of who was paired with whom"),
        ("survey", add_survey, "fit yes/no answers under skip logic or an order of skills"),
        ("verify", _add_verify, "say whether a matrix is unimodular, and its polytope integral"),
        ("predict", _add_predict, "compute probabilities from a saved fit"),
    ):
        add_flags(commands.add_parser(name, help=purpose, description=f"{purpose.capitalize()}."))
    return parser
