import numpy as np
import pytest
from scipy.special import ndtr

import combgraph as cg

AT_MOST_ONE = cg.Constraints([[1, 1]], [1])


def test_two_items_match_the_closed_form():
    Y = cg.simulate(AT_MOST_ONE, np.full((20_000, 2), 0.4), seed=0)
    assert Y.sum(axis=1).max() == 1
    np.testing.assert_allclose(Y.mean(axis=0), (1 - ndtr(-0.4) ** 2) / 2, atol=0.014)


def test_one_mean_gives_one_response_or_one_for_each_situation():
    assert cg.simulate(AT_MOST_ONE, [0, 0], 1).shape == (2,)
    available = [[True, False], [False, True], [True, True]]
    Y = cg.simulate(AT_MOST_ONE, [50, 50], 1, available=available, b=[[1], [1], [2]])
    np.testing.assert_array_equal(Y, available)


def test_a_seed_repeats():
    first, again, other = (cg.simulate(AT_MOST_ONE, np.zeros((50, 2)), seed) for seed in (1, 1, 2))
    assert (first == again).all() and (first != other).any()


@pytest.mark.parametrize(
    ("mean", "seed", "words"),
    [([0, 0, 0], 1, "mean"), ([0, np.nan], 1, "mean"), ([0, 0], -1, "seed")],
)
def test_bad_input_is_named(mean, seed, words):
    with pytest.raises(cg.CombgraphError, match=words):
        cg.simulate(AT_MOST_ONE, mean, seed)
