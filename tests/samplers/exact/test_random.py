import numpy as np
import pytest
from scipy import special, stats

from combgraph._base.normal import log_cdf, log_cdf_and_slope
from combgraph._base.random import fill_normal, fill_uniform, new_stream, normal_beyond


@pytest.fixture
def stream():
    return new_stream(np.random.SeedSequence(0))


def test_normals_are_normal_out_into_the_tails(stream):
    draws = np.empty(4_000_000)
    fill_normal(stream, draws)
    tails = np.array([3.0, 3.4, 3.654, 3.9, 4.3])
    edges = np.sort([-np.inf, *-tails, *np.linspace(-2.8, 2.8, 113), *tails, np.inf])
    expected = np.diff(special.ndtr(edges)) * len(draws)
    assert stats.chisquare(np.histogram(draws, edges)[0], expected).pvalue > 1e-4
    assert stats.chisquare(np.histogram(1.005 * draws, edges)[0], expected).pvalue < 1e-4
    assert abs(np.corrcoef(draws[1:], draws[:-1])[0, 1]) < 4 / np.sqrt(len(draws))


def test_uniforms_are_uniform(stream):
    draws = np.empty(200_000)
    fill_uniform(stream, draws)
    assert stats.kstest(draws, "uniform").pvalue > 1e-4


@pytest.mark.parametrize("side", [1.0, -1.0])
@pytest.mark.parametrize("distance", [-40.0, -1.0, 0.0, 0.6, 1.0, 5.0, 40.0])
def test_truncated_normals_are_right_however_far_out(stream, distance, side):
    draws = np.array([normal_beyond(stream, 3.0, 3.0 + side * distance, side) for _ in range(5000)])
    beyond = side * (draws - 3.0)
    assert np.isfinite(draws).all()
    assert (beyond > distance).all()
    survival = np.exp(special.log_ndtr(-beyond) - special.log_ndtr(-distance))
    assert stats.kstest(survival, "uniform").pvalue > 1e-4


def test_log_cdf_and_its_table_match_scipy():
    x = np.linspace(-60, 12, 7919)
    value, slope = np.transpose([log_cdf_and_slope(v) for v in x])
    exact = special.log_ndtr(x)
    np.testing.assert_allclose([log_cdf(v) for v in x], exact, rtol=1e-13, atol=1e-15)
    np.testing.assert_allclose(value, exact, rtol=0, atol=3e-11)
    np.testing.assert_allclose(slope, np.exp(stats.norm.logpdf(x) - exact), rtol=0, atol=1e-7)
