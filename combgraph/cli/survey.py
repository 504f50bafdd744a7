"""``combgraph survey``: from answers and their rules to probabilities and a report."""

import warnings
from argparse import Namespace

import adapters
from combgraph.cli.results import FITTED, announce, fit_and_write
from combgraph.cli.staging import protect_inputs, staged


def run(options: Namespace) -> None:
    """Read, fit and write."""
    protect_inputs(options.out, FITTED, [options.answers, options.logic, options.covariates])
    with staged(options.out) as folder:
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
        notes = {"command": "survey", "read": announce(records.notes), "by": None, "id": options.id}
        # The saved fit and the report get passed round, so they hold no column that is not used.
        given = {"per_item": options.per_item, "misreport": options.misreport}
        with warnings.catch_warnings(action="ignore"):
            used = records.model(options.formula, **given).variables
        model = records.model(options.formula, data=records.data.filter(used), **given)
        fit_and_write(model, options, folder, notes)


def _merged(flags: list[dict[str, list[str]]]) -> dict[str, list[str]]:
    codes: dict[str, list[str]] = {}
    for flag in flags:
        for question, listed in flag.items():
            codes.setdefault(question, []).extend(listed)
    return codes
