"""Probabilities by simulation from the posterior, one observation at a time.

The compiled solvers here also find each item's threshold: the utility above which it is on, given
all the others. The normal mass beyond a threshold has the same expectation as the 0/1 outcome, but
is smooth in the mean and far less noisy, above all for a small probability.
"""

from combgraph.results.prediction.core import Prediction, predict

__all__ = ["Prediction", "predict"]
