"""The released import path of `read_rules`."""

from adapters.reading.survey.rules import read_rules

__all__ = ["read_rules"]
