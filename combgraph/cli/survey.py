"""``combgraph survey``: from answers and their rules to probabilities and a report."""

import warnings
from argparse import Namespace

import adapters
import combgraph as cg
from combgraph.cli.results import announce, fit_and_write, folder_for_fit


def run(options: Namespace) -> None:
    """Read, fit and write."""
    with folder_for_fit(options) as folder:
        records = adapters.read_survey(
            options.answers,
            options.logic,
            order=options.order,
            questions=options.questions,
            yes=_merged(options.yes),
            no=_merged(options.no),
            unknown=_merged(options.unknown),
            id=options.id,
            covariates=options.covariates,
            encoding=options.encoding,
            decimal=options.decimal,
        )
        read = announce(records.notes)
        with warnings.catch_warnings(record=True) as remarks:
            whole = records.model(
                options.formula,
                per_item=options.per_item,
                drop_incomplete=options.drop_incomplete,
                misreport=options.misreport,
            )
        read += announce([str(remark.message) for remark in remarks])
        # The saved fit and the report get passed round, so they hold no column that is not used.
        with warnings.catch_warnings(action="ignore"):
            model = cg.Model(
                whole.constraints,
                whole.problem.records,
                whole.formula,
                per_item=whole.per_item,
                data=whole.data.filter(whole.variables),
                misreport=options.misreport,
            )
        notes = {"command": "survey", "read": read, "by": None, "id": options.id}
        fit_and_write(model, options, folder, notes)


def _merged(flags: list[dict[str, list[str]]]) -> dict[str, list[str]]:
    codes: dict[str, list[str]] = {}
    for flag in flags:
        for question, listed in flag.items():
            codes.setdefault(question, []).extend(listed)
    return codes
