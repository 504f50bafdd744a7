"""R-hat and effective sample sizes, for thousands of coefficients at once.

The definitions are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), and the values
equal ArviZ's. ArviZ takes one coefficient at a time, which can outlast the fit.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy import fft
from scipy.special import ndtri

from combgraph._base.arrays import Floats
from combgraph.samplers.running.threads import worker_count

_FEWEST_DRAWS = 4
_CHUNK_VALUES = 2**17
_TAILS = (0.05, 0.95)


def by_coefficient(
    statistics: Callable[[Floats], Floats], draws: Floats, workers: int | None = None
) -> Floats:
    """Apply `statistics` to small (coefficient, chain, draw) pieces of (chain, draw, k) draws."""
    chains, length, count = draws.shape
    width = max(1, _CHUNK_VALUES // (chains * length))

    def piece(start: int) -> Floats:
        part = np.moveaxis(draws[:, :, start : start + width], 2, 0)
        return statistics(np.ascontiguousarray(part, dtype=float))

    if count <= width:
        return piece(0)
    with ThreadPoolExecutor(worker_count(workers)) as pool:
        return np.concatenate(list(pool.map(piece, range(0, count, width))))


def convergence(draws: Floats) -> Floats:
    """Bulk ESS, tail ESS and R-hat as the columns of an array, for (k, chain, draw) draws.

    They are NaN for too few draws, and for a coefficient that never moved or is not finite.
    The R-hat of a single chain compares its two halves.
    """
    result = np.full((len(draws), 3), np.nan)
    judged = np.isfinite(draws).all(axis=(1, 2)) & (draws != draws[:, :1, :1]).any(axis=(1, 2))
    if draws.shape[2] < _FEWEST_DRAWS or not judged.any():
        return result
    draws = draws[judged]
    halves = _split(draws)
    scores, median = _normal_scores(halves)
    folded, _ = _normal_scores(abs(halves - median))
    tails = np.quantile(np.sort(draws.reshape(len(draws), -1)), _TAILS, axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        result[judged, 0] = _ess(scores)
        result[judged, 1] = np.minimum(*(_ess(1.0 * (halves <= q[:, None, None])) for q in tails))
        result[judged, 2] = np.fmax(_r_hat(scores), _r_hat(folded))
    return result


def _split(draws: Floats) -> Floats:
    half = draws.shape[2] // 2
    return np.concatenate([draws[:, :, :half], draws[:, :, -half:]], axis=1)


def _normal_scores(halves: Floats) -> tuple[Floats, Floats]:
    """The normal quantile of each draw's rank, with ties averaged; and the medians."""
    rows = halves.reshape(len(halves), -1)
    size = rows.shape[1]
    order = (rows.argsort(axis=1) + size * np.arange(len(rows))[:, None]).ravel()
    ordered = rows.ravel()[order].reshape(rows.shape)

    def score(position: Floats) -> Floats:
        return ndtri((position + 5 / 8) / (size + 1 / 4))

    scores = np.tile(score(np.arange(size, dtype=float)), len(rows))
    repeats = np.zeros(rows.shape, dtype=bool)
    repeats[:, 1:] = ordered[:, 1:] == ordered[:, :-1]
    repeated = np.flatnonzero(repeats)
    if len(repeated):
        opens = np.diff(repeated, prepend=-2) > 1
        first, last = repeated[opens] - 1, repeated[np.append(opens[1:], True)]
        scores[first] = score((first % size + last % size) / 2)
        scores[repeated] = scores[first[np.cumsum(opens) - 1]]
    result = np.empty(rows.size)
    result[order] = scores
    median = (ordered[:, size // 2 - 1] + ordered[:, size // 2]) / 2
    return result.reshape(halves.shape), median[:, None, None]


def _r_hat(halves: Floats) -> Floats:
    length = halves.shape[2]
    between = halves.mean(axis=2).var(axis=1, ddof=1)
    within = halves.var(axis=2, ddof=1).mean(axis=1)
    return np.sqrt(between / within + (length - 1) / length)


def _ess(halves: Floats) -> Floats:
    """Effective sample size by Geyer's initial monotone sequence."""
    count, chains, length = halves.shape
    size = chains * length
    means = halves.mean(axis=2, keepdims=True)
    padded = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(halves - means, padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariance = fft.irfft(power, padded)[:, :length] / length
    within = covariance[:, :1] * length / (length - 1)
    variance = covariance[:, :1] + means.var(axis=1, ddof=1)
    correlation = 1 - (within - covariance) / variance
    correlation[:, 0] = 1

    lags = 2 * max((length - 1) // 2, 1)
    even = correlation[:, 0:lags:2]
    pairs = even + correlation[:, 1:lags:2]
    ended = pairs <= 0
    ended[:, -1] = True
    end = ended.argmax(axis=1)
    before_end = np.arange(pairs.shape[1]) < end[:, None]
    total = np.minimum.accumulate(pairs, axis=1).sum(axis=1, where=before_end)
    last_even, last_pair = even[np.arange(count), end], pairs[np.arange(count), end]
    time = 2 * total - 1 + np.where((last_even > 0) | (last_pair >= 0), last_even, 0)
    return np.where(variance[:, 0] > 0, size / np.maximum(time, 1 / np.log10(size)), size)
