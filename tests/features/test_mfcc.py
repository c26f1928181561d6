import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from ictal.features import Mfcc

X = 20 * np.random.default_rng(0).standard_normal(1000)


def mfcc(x, sfreq=250, **settings):
    return Mfcc(**settings).compute(x[None, None], ["EEG"], sfreq)[0]


def test_mfcc_equals_the_textbook_steps_on_scipys_spectrogram():
    taper = signal.windows.hamming(240)
    hertz, _, spectra = signal.spectrogram(
        X, 8000, taper, noverlap=160, nfft=256, detrend=False, scaling="spectrum", mode="magnitude"
    )
    power = (spectra * taper.sum()) ** 2 / 240
    edges = 700 * (10 ** (np.linspace(0, 2595 * np.log10(1 + 4000 / 700), 28) / 2595) - 1)
    low, peak, high = edges[:-2, None], edges[1:-1, None], edges[2:, None]
    bank = np.minimum((hertz - low) / (peak - low), (high - hertz) / (high - peak)).clip(0)
    cosines = np.sqrt(2 / 26) * np.cos(np.pi * np.arange(14)[:, None] * (np.arange(26) + 0.5) / 26)
    cosines[0] /= np.sqrt(2)
    assert_allclose(mfcc(X), (cosines @ np.log(bank @ power)).mean(axis=1), atol=1e-10)


def test_gain_moves_only_the_first_coefficient():
    change = mfcc(3 * X) - mfcc(X)
    assert change[0] == pytest.approx(np.sqrt(26) * np.log(9))
    assert_allclose(change[1:], 0, atol=1e-10)


def test_without_a_nominal_rate_the_true_one_counts():
    assert_allclose(mfcc(X, 8000, nominal_sfreq=None), mfcc(X))
    assert not np.allclose(mfcc(X, nominal_sfreq=None, frame=0.96, hop=0.32), mfcc(X))
