"""Constraint families for combgraph, and readers for the records that their users keep."""

from importlib import import_module
from typing import Any

# Names are imported on first use, so that ``combgraph --help`` does not wait for pandas.
# No module may share a name with a function: importing it would replace the function here.
_HOME = {
    "choice": "choices",
    "flow": "flows",
    "matching": "matchings",
    "partial_order": "orders",
    "path": "flows",
    "skip_logic": "branching",
    "read_pairs": "reading.pairs",
    "read_rules": "reading.rules",
    "read_survey": "reading.survey",
    "read_table": "reading.tables",
    "PairRecords": "reading.pairs",
    "SurveyRecords": "reading.survey",
}
__all__ = sorted(_HOME)


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOME[name]}"), name)


def __dir__() -> list[str]:
    return __all__
