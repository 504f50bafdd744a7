"""Surveys: the answers, the form behind them, and its conditions."""

from adapters.reading.survey.reader import read_survey
from adapters.reading.survey.records import SurveyRecords

__all__ = ["SurveyRecords", "read_survey"]
