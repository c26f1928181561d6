import numpy as np
import pytest
from scipy.signal import periodogram, resample_poly

from ictal.data import Preprocess
from ictal.data.signal.preprocess import ratio
from ictal.data.signal.spectra import range_sums, spectra_of


@pytest.mark.parametrize(("source", "target"), [(256, 128), (250, 400), (173.61, 128), (100, 500)])
@pytest.mark.parametrize("length", [1, 7, 3001])
def test_resampling_equals_scipys(source, target, length):
    rows = np.random.default_rng(length).normal(300, 20, (3, length))
    means = rows.mean(1, keepdims=True)
    expected = resample_poly(rows - means, *ratio(source, target), 1, padtype="edge") + means
    np.testing.assert_allclose(Preprocess().apply(rows, source, target), expected, rtol=1e-13)


def test_spectra_and_their_sums_equal_scipys():
    rows, starts = np.random.default_rng(0).normal(5000, 20, (2, 900)), np.array([0, 33, 650])
    taper = np.hanning(250)
    windows = rows[:, starts[:, None] + np.arange(250)]
    expected = periodogram(windows, 250, taper)[1]
    spectra = spectra_of(rows, starts, taper, 40)
    np.testing.assert_allclose(spectra.means, windows.mean(-1))
    np.testing.assert_allclose(spectra.power[..., 1:], expected[..., 1:40], rtol=1e-3)
    sums = range_sums(spectra.power, [(2, 8), (38, 63), (50, 60)])
    wanted = [expected[..., 2:8].sum(-1), expected[..., 38:40].sum(-1), np.zeros((2, 3))]
    np.testing.assert_allclose(sums, np.stack(wanted, -1), rtol=1e-4)


def test_a_window_past_the_end_is_refused():
    with pytest.raises(IndexError):
        spectra_of(np.zeros((1, 100)), np.array([60]), np.hanning(50), 10)
