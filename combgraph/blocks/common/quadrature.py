"""The chance that a response stays best when a single rule binds, such as "one of several".

An item's margin is its utility if it is on, and minus its utility if it is off. Flipping a
*releasing* item makes room under the rule, and flipping a *blocked* one needs room. The response is
best when the least releasing margin, t, is above a floor and every blocked margin is above -t.
"""

import math

import numpy as np
from scipy.special import log_ndtr, logsumexp

from combgraph._base.arrays import Floats
from combgraph._base.compiling import subroutine
from combgraph._base.normal import LOG_ROOT_TWO_PI, log_cdf_and_slope

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_NEGLIGIBLE = 30.0  # The fall in the log of the integrand beyond which it is ignored.


def one_rule(releasing: Floats, blocked: Floats, equality: bool) -> Floats:
    """The log chance for each row of mean margins. Under an equality nothing can flip alone."""
    if not releasing.shape[1] or (equality and not blocked.shape[1]):
        return np.zeros(len(releasing))
    if equality and releasing.shape[1] == blocked.shape[1] == 1:
        return log_ndtr((releasing[:, 0] + blocked[:, 0]) / math.sqrt(2))
    terms = np.empty(releasing.shape)
    floor = -math.inf if equality else 0.0
    _integrate(np.ascontiguousarray(releasing), np.ascontiguousarray(blocked), floor, terms)
    return logsumexp(terms, axis=1)


@subroutine
def _integrand(t: float, least: int, releasing: Floats, blocked: Floats) -> tuple[float, float]:
    """The log density of item `least` having the least margin, t, and its slope."""
    value, slope = -0.5 * (t - releasing[least]) ** 2 - LOG_ROOT_TWO_PI, releasing[least] - t
    for j in range(len(releasing)):
        if j != least:
            term, rate = log_cdf_and_slope(releasing[j] - t)
            value, slope = value + term, slope - rate
    for j in range(len(blocked)):
        term, rate = log_cdf_and_slope(blocked[j] + t)
        value, slope = value + term, slope + rate
    return value, slope


@subroutine
def _log_integral(least: int, releasing: Floats, blocked: Floats, floor: float) -> float:
    # The integrand's log is concave with curvature at least 1, which brackets its peak and width.
    start = max(releasing[least], floor)
    end = max(start + _integrand(start, least, releasing, blocked)[1], floor)
    low, high = min(start, end), max(start, end)
    for _ in range(60):
        if not high - low > 0.05:
            break
        middle = 0.5 * (low + high)
        if _integrand(middle, least, releasing, blocked)[1] > 0:
            low = middle
        else:
            high = middle
    peak = _integrand(low, least, releasing, blocked)[0]
    total = 0.0
    for reach in (8.0, max(-8.0, floor - low)):
        while _integrand(low + 0.7 * reach, least, releasing, blocked)[0] < peak - _NEGLIGIBLE:
            reach *= 0.7
        for node in range(len(_NODES) if reach else 0):
            value = _integrand(low + 0.5 * reach * (1 + _NODES[node]), least, releasing, blocked)[0]
            total += 0.5 * abs(reach) * _WEIGHTS[node] * math.exp(value - peak)
    return peak + math.log(total)


@subroutine
def _integrate(releasing: Floats, blocked: Floats, floor: float, terms: Floats) -> None:
    for draw in range(len(releasing)):
        for least in range(releasing.shape[1]):
            terms[draw, least] = _log_integral(least, releasing[draw], blocked[draw], floor)
