import numpy as np
import pytest
from numpy.testing import assert_allclose

from ictal.features import Cumulants, illustrate

X = np.random.default_rng(0).exponential(size=1100)


def c3(x, k, j):
    estimates = []
    for start in (0, 256, 512):
        record = x[start : start + 512] - x[start : start + 512].mean()
        times = [t for t in range(512) if 0 <= t + k < 512 and 0 <= t + j < 512]
        estimates.append(np.mean([record[t] * record[t + k] * record[t + j] for t in times]))
    return np.mean(estimates)


def test_cumulants_equal_the_definition():
    feature = Cumulants(max_lag=3)
    names = feature.names(["EEG"], 100, len(X))
    expected = [c3(X, *map(int, name.removeprefix("EEG/C3/").split("_"))) for name in names]
    assert len(names) == 10
    assert_allclose(feature.compute(X[None, None], ["EEG"], 100)[0], expected)


def test_the_illustration_fills_in_negative_lags_by_symmetry():
    picture = illustrate(Cumulants(max_lag=5), X, 100)
    for k, j in [(0, 0), (1, 4), (-2, 3), (-5, -1), (2, -1)]:
        assert picture.cumulant[k + 5, j + 5] == pytest.approx(c3(X, k, j))
    assert list(picture.lags) == list(range(-5, 6))


def test_the_bispectrum_peaks_at_phase_coupled_frequencies():
    t = np.arange(4096) / 100
    coupled = sum(np.cos(2 * np.pi * hertz * t) for hertz in (9, 22, 31))
    picture = illustrate(Cumulants(), coupled, 100)
    positive = picture.frequencies > 0
    quadrant = picture.bispectrum[np.ix_(positive, positive)]
    peak = np.unravel_index(quadrant.argmax(), quadrant.shape)
    assert_allclose(sorted(picture.frequencies[positive][list(peak)]), [9, 22], atol=0.8)
