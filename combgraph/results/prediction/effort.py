"""How many posterior draws and noise draws a prediction gets, and in what order."""

from typing import NamedTuple

import numpy as np

from combgraph._base.arguments import whole_number
from combgraph._base.arrays import Floats, Ints
from combgraph._base.limits import require_memory
from combgraph.results.prediction.estimates import BATCHES

# Responses for each observation fall, and the total time rises, as the root of the problem's size.
_RESPONSES_AT_UNIT_COST = 1e6
_FEWEST_RESPONSES, _MOST_RESPONSES = 400, 100_000
_BAND_SHARE = 0.6
_DRAWS_PER_NOISE = 6
_MOST_VALUES = 2e7
NOISE_FOR_COUNTING = 200
FEWER = "Ask for fewer draws= or noise=, or predict fewer observations or a smaller graph."


class Effort(NamedTuple):
    """The responses to simulate for each observation: those with fresh noise come first."""

    band_draws: int
    band_noise: int
    posterior_draws: Ints  # those that are used
    draw: Ints  # for each response, a position in `posterior_draws`
    noise: Ints  # for each response, its row of the common noise, or -1
    slot: Ints  # for each response, the row of `Sampled.values` to which it adds

    @property
    def fresh(self) -> int:
        """The number of responses behind the mean."""
        return len(self.draw) - self.band_draws * self.band_noise

    def counts(self) -> Floats:
        """The number of responses in each slot."""
        return np.bincount(self.slot).astype(float)


class Size(NamedTuple):
    """What the default effort depends on."""

    cost: float  # of one response for each distinct observation
    widest: int  # the most items in one observation
    simulated: bool  # whether anything lacks a closed form
    counted: bool  # whether anything lacks thresholds


def plan_effort(
    size: Size, n_draws: int, level: float, draws: int | None, noise: int | None
) -> Effort:
    """Share out the work; `draws` and `noise` are the user's wishes for the band."""
    responses = _RESPONSES_AT_UNIT_COST / np.sqrt(max(size.cost, 1))
    for_band = _BAND_SHARE * min(max(responses, _FEWEST_RESPONSES), _MOST_RESPONSES)
    if draws is None:
        wanted = np.sqrt(for_band * _DRAWS_PER_NOISE) if size.simulated else for_band
        if size.counted:
            wanted = min(wanted, for_band / NOISE_FOR_COUNTING)
        draws = round(max(min(wanted, _MOST_VALUES / max(size.widest, 1)), 2 / (1 - level)))
        kept = usual = min(draws, n_draws)
    else:
        kept = min(whole_number("draws", draws, 1), n_draws)
        usual = min(kept, round(np.sqrt(for_band * _DRAWS_PER_NOISE)))
    noise = round(for_band / usual) if noise is None else whole_number("noise", noise, 1)
    half = max(-(-noise // 2), 1) if size.simulated else 1

    require_memory(100 * kept * half + 8 * size.widest * (kept + 8 * half), "the bands", FEWER)

    fresh = round(kept * 2 * half * (1 - _BAND_SHARE) / _BAND_SHARE)
    fresh = max(fresh, kept, BATCHES) if size.simulated else max(kept, BATCHES)
    if fresh >= n_draws:  # Every draw then gets the same weight.
        fresh = n_draws * max(round(fresh / n_draws), -(-BATCHES // n_draws))
    order = np.arange(fresh)
    side, draw, row = np.indices((2, kept, half)).reshape(3, -1)
    used, position = np.unique(
        np.concatenate([order * n_draws // fresh, draw * n_draws // kept]), return_inverse=True
    )
    noise_rows = np.concatenate([np.full(fresh, -1), side * half + row])
    slots = np.concatenate([order * BATCHES // fresh, BATCHES + side * kept + draw])
    return Effort(kept, 2 * half, used, position, noise_rows, slots)
