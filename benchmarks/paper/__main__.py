"""Run the paper's studies, and print its figures beside ours."""

import argparse
from pathlib import Path

import combgraph as cg
from benchmarks.paper import agreement, matchings, surveys, two_items
from benchmarks.paper.session import Session

STUDIES = {
    study.__name__: study
    for study in (
        two_items.curves,
        two_items.bias,
        surveys.table2,
        surveys.hit_and_run,
        surveys.nuts,
        surveys.pseudo_marginal,
        agreement.agreement,
        surveys.kernels,
        matchings.ducks,
        matchings.k77,
    )
}


def main() -> None:
    """Run the command."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=f"of {', '.join(STUDIES)}")
    parser.add_argument("--quick", action="store_true", help="only check that the studies run")
    parser.add_argument("--longer", type=float, default=1.0, help="multiply each chain's length")
    parser.add_argument("--data", type=Path, help="the waterfowl files; downloaded if not given")
    parser.add_argument("--out", type=Path, default=Path("build/paper"), help="for the pictures")
    options = parser.parse_args()
    for name in options.studies:
        if name not in STUDIES:
            parser.error(f"there is no study {name!r}; choose from {', '.join(STUDIES)}")
    if options.quick:
        print("Quick mode: small problems and chains far too short for their figures to count.\n")
    session = Session(options.quick, options.longer, options.data, options.out)
    for name in options.studies or STUDIES:
        print(f"## {name}\n\n{STUDIES[name].__doc__}\n", flush=True)
        try:
            STUDIES[name](session)
        except cg.CombgraphError as error:
            parser.exit(2, f"error: {error}\n")


if __name__ == "__main__":
    main()
