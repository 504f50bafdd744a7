"""What a solver found out about a model, kept so that a summary needs no solver after loading."""

from typing import Any

from combgraph.design import identification
from combgraph.design.identification import separation
from combgraph.design.problem import Problem


def findings_record(problem: Problem) -> dict[str, Any]:
    """The terms that are unidentified, and those that separate the data."""
    found = identification.identify(problem), separation.separation(problem)
    return {"identification": dict(vars(found[0])), "separation": found[1]._asdict()}


def restore_findings(problem: Problem, record: dict[str, Any]) -> None:
    """Answer later questions about `problem` from a `findings_record`."""
    identification._FOUND[problem] = identification.Identification(**record["identification"])
    separation._FOUND[problem] = separation.Separation(**record["separation"])
