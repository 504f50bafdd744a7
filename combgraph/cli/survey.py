"""``combgraph survey``: from answers and their rules to probabilities and a report."""

from argparse import Namespace

import adapters
from combgraph.cli.results import announce, fit_and_write, folder_for_fit

# Every keyword of the reader has a flag of the same name.
_READING = tuple(adapters.read_survey.__kwdefaults__ or ())


def run(options: Namespace) -> None:
    """Read, fit and write."""
    with folder_for_fit(options) as folder:
        reading = {name: getattr(options, name) for name in _READING}
        reading |= {name: _merged(reading[name]) for name in ("yes", "no", "unknown")}
        records = adapters.read_survey(options.answers, options.logic, **reading)
        read = announce(records.notes)
        model = records.model(
            options.formula,
            per_item=options.per_item,
            drop_incomplete=options.drop_incomplete,
            misreport=options.misreport,
            keep_unused=False,  # The saved fit and the report get passed round.
        )
        notes = {"command": "survey", "read": read, "by": None, "id": options.id}
        notes |= records._spellings(model.data.columns)
        fit_and_write(model, options, folder, notes)


def _merged(flags: list[dict[str, list[str]]]) -> dict[str, list[str]]:
    codes: dict[str, list[str]] = {}
    for flag in flags:
        for question, listed in flag.items():
            codes.setdefault(question, []).extend(listed)
    return codes
