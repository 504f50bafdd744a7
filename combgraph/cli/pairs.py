"""``combgraph pairs``: from records of who was paired with whom to probabilities and a report."""

from argparse import Namespace

import adapters
import combgraph as cg
from adapters.reading.tables.reader import variable_name
from combgraph.cli.results import announce, fit_and_write, folder_for_fit
from combgraph.cli.spreadsheets import write_csv
from combgraph.cli.staging import Stage

# Every keyword of the reader has a flag of the same name.
_READING = tuple(adapters.read_pairs.__kwdefaults__ or ())
# What ``combgraph predict`` needs to read new birds and periods as these were read.
_KEPT = ("bin", "id", "missing", "period_order", "sex", "time", "where", "within")


def run(options: Namespace) -> None:
    """Read, fit and write."""
    files = {f"pair_data_{k}": name for k, name in enumerate(options.pair_data or ())}
    with folder_for_fit(Namespace(**vars(options), **files)) as folder:
        analyse(options, folder)


def analyse(options: Namespace, folder: Stage) -> "cg.Fit":
    """Do the command's work, with its results going into `folder`."""
    reading = {name: getattr(options, name) for name in _READING}
    if reading["time"].lower() in ("", "none"):
        reading["time"] = None
    records = adapters.read_pairs(options.pairs, options.individuals, **reading)
    group = options.within and variable_name(options.within).lower()
    birds = (own for own in records.constraints.graph.nodes.values() if "auxiliary" not in own)
    everyone_has_one = all(group in traits for traits in birds)
    notes = {
        "command": "pairs",
        "read": announce(records.notes),
        "by": group if everyone_has_one else None,
        "reading": {name: reading[name] for name in _KEPT},
    }
    write_csv(records.rows.reset_index(), folder / "rows.csv")
    model = records.model(options.formula, misreport=options.misreport)
    return fit_and_write(model, options, folder, notes)
