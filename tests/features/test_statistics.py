import antropy
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats

from ictal.features import Spectrum, Time
from ictal.features.statistics import STATISTICS

X = np.random.default_rng(0).gamma(2, 5, 301) - 8


def measure(name, x, kind=Time, **settings):
    feature = kind(statistics=[name], **settings)
    return feature.compute(np.array(x, float)[None, None], ["EEG"], 100).item()


def correntropy(x, lag=1, bandwidth=1.0):
    def kernel(difference):
        return np.exp(-(difference**2) / (2 * (bandwidth * x.std()) ** 2)).mean()

    return kernel(x[lag:] - x[:-lag]) - kernel(x[:, None] - x)


ORACLES = {
    "skew": stats.skew,
    "kurt": lambda x: stats.kurtosis(x, fisher=False),
    "min": np.min,
    "max": np.max,
    "median": np.median,
    "mean": np.mean,
    "std": np.std,
    "variance": np.var,
    "activity": np.var,
    "rms": lambda x: np.linalg.norm(x) / np.sqrt(len(x)),
    "energy": lambda x: x @ x,
    "zero_crossings": antropy.num_zerocross,
    "mobility": lambda x: antropy.hjorth_params(x)[0],
    "complexity": lambda x: antropy.hjorth_params(x)[1],
    "shannon": lambda x: stats.entropy(x**2),
    "correntropy": correntropy,
}
BY_HAND = {  # of 1, -2, 4, -5, with the threshold at 3
    "sure": 4 - 2 + (1 + 4 + 9 + 9),
    "threshold": 2,
    "teager": np.log(((4 - 4) + (16 - 10)) / 2),
    "log_energy": np.log(1 * 4 * 16 * 25),
}


@pytest.mark.parametrize("name", STATISTICS)
def test_each_statistic_equals_an_independent_value(name):
    if name in BY_HAND:
        assert measure(name, [1, -2, 4, -5], threshold=3) == pytest.approx(BY_HAND[name])
    else:
        assert measure(name, X) == pytest.approx(ORACLES[name](X), rel=1e-11)


@pytest.mark.parametrize(("lag", "bandwidth"), [(1, 0.01), (3, 0.3), (300, 20)])
def test_correntropy_equals_the_sum_over_all_pairs_despite_an_outlier(lag, bandwidth):
    x = np.r_[X, 1e4]
    found = measure("correntropy", x, lag=lag, bandwidth=bandwidth)
    assert found == pytest.approx(correntropy(x, lag, bandwidth), abs=1e-12)


def test_the_threshold_is_a_setting():
    assert measure("threshold", [1, -2, 4, -5], threshold=1.5) == 3


def test_teager_energy_of_a_sine_is_its_squared_amplitude_times_squared_sine_of_frequency():
    found = measure("teager", 7 * np.sin(0.3 * np.arange(100)))
    assert found == pytest.approx(np.log(49 * np.sin(0.3) ** 2))


@pytest.mark.parametrize("name", ["skew", "kurt", "variance", "mobility", "complexity"])
def test_a_large_offset_costs_no_precision(name):
    assert measure(name, X + 1e6) == pytest.approx(measure(name, X), rel=1e-8)


def test_spectral_moments_are_those_of_frequency_weighted_by_power():
    power = np.abs(np.fft.fft(X * signal.windows.hann(len(X) + 2)[1:-1])[:151]) ** 2
    spectrum = stats.rv_discrete(values=(np.arange(151), power / power.sum()))
    mean, variance, skew, excess = spectrum.stats(moments="mvsk")
    hertz = 100 / len(X)
    expected = [mean * hertz, variance**0.5 * hertz, skew, excess + 3, spectrum.entropy()]
    names = ["centroid", "spread", "skew", "kurt", "shannon"]
    assert_allclose([measure(name, X, Spectrum, taper=True) for name in names], expected)


def test_a_pure_tone_has_no_spectral_shape():
    tone = 50 * np.sin(2 * np.pi * 10 * np.arange(200) / 100)
    assert measure("centroid", tone, Spectrum) == pytest.approx(10)
    assert measure("kurt", tone, Spectrum) == 0
