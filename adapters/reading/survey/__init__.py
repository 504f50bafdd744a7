"""Surveys: the answers, the form behind them, and its conditions."""

from adapters.reading.survey.reader import SurveyRecords, read_survey

__all__ = ["SurveyRecords", "read_survey"]
