"""The coefficients in coordinates where the units of the variables, and their overlap, cancel."""

import numpy as np

from combgraph._base.arrays import Floats
from combgraph._base.cholesky import factorise, solve_lower, solve_upper
from combgraph.design.regression import Regression


class Coordinates:
    """A linear map from a position to the coefficients of a `Regression`.

    Given the utilities, a position has unit covariance. The map leaves the posterior as it is,
    and lets one step size suit every direction.
    """

    def __init__(self, regression: Regression) -> None:
        self._regression = regression
        gram = regression.gram(np.ones(len(regression.design.cells)))
        self._factor = factorise(gram + regression.prior_precision)

    def coefficients(self, position: Floats) -> Floats:
        """The coefficients at a position."""
        coefficients = np.array(position)
        solve_upper(self._factor, coefficients)
        return coefficients

    def position(self, coefficients: Floats) -> Floats:
        """The inverse of `coefficients`."""
        return self._factor.transposed_times(coefficients)

    def gradient(self, by_coefficients: Floats) -> Floats:
        """The gradient by position, from that by the coefficients."""
        gradient = np.array(by_coefficients)
        solve_lower(self._factor, gradient)
        return gradient

    def log_prior(self, coefficients: Floats) -> tuple[float, Floats]:
        """The log prior density, up to a constant, and its gradient by the coefficients."""
        gap = self._regression.prior_mean - coefficients
        gradient = self._regression.prior_precision @ gap
        return -0.5 * float(gap @ gradient), gradient
