"""Feature extraction against the usual libraries, on one thread.

Each row returns (our seconds, the baseline's seconds) after asserting that the results agree.
Both sides are warmed up, take turns, and are given their best time on the process's CPU clock.
"""

import time

import numpy as np
import pywt
from numpy.lib.stride_tricks import sliding_window_view
from scipy import stats
from threadpoolctl import threadpool_limits

from ictal.features import Combined, Dwt, Modwt, Time

SFREQ = 400
WINDOW, STEP = 200, 100
WINDOWS = {"window": WINDOW / SFREQ, "overlap": 50, "aggregate": "concat"}
ROUNDS = 7


def modwt_skew() -> tuple[float, float]:
    """479 channels of 4 s, against batched `pywt.swt` and `scipy.stats.skew`."""
    signals = _simulated_signals()
    feature = Modwt(statistics=["skew"], taper=True, **WINDOWS)
    taper = np.hanning(WINDOW + 2)[1:-1]
    wavelet = pywt.Wavelet(filter_bank=np.flip(pywt.Wavelet("db4").filter_bank, 1) / np.sqrt(2))

    def ours():
        return feature.compute(signals[:, None], ["EEG"], SFREQ)

    def baseline(shifts=()):
        bands = pywt.swt(signals, wavelet, level=6, trim_approx=True)[::-1]
        for index, shift in enumerate(shifts):
            bands[index] = np.roll(bands[index], shift, axis=-1)
        return np.hstack([stats.skew(_windows(band) * taper, axis=-1) for band in bands])

    # swt centres its filters. That is undone for the comparison, and not charged to its time.
    centring = [4 * (2**depth - 1) for depth in (1, 2, 3, 4, 5, 6, 6)]
    np.testing.assert_allclose(ours(), baseline(centring), atol=1e-9)
    return _race(ours, baseline)


def hjorth_moments_energy() -> tuple[float, float]:
    """Hjorth, moments and wavelet energy of the same windows, against mne-features.

    Its functions are called once on all the windows, which is faster than its `extract_features`.
    """
    from mne_features import univariate

    signals = _simulated_signals()
    windows = _windows(signals).reshape(-1, WINDOW)
    statistics = ["mean", "variance", "skew", "kurt", "mobility", "complexity"]
    feature = Combined(
        {
            "time": Time(statistics=statistics, **WINDOWS),
            "dwt": Dwt(statistics=["energy"], level=4, approximation=False, **WINDOWS),
        }
    )

    def ours():
        return feature.compute(signals[:, None], ["EEG"], SFREQ)

    def baseline():
        return np.column_stack(
            [
                univariate.compute_mean(windows),
                univariate.compute_variance(windows) / _bessel(WINDOW),
                univariate.compute_skewness(windows),
                univariate.compute_kurtosis(windows),
                univariate.compute_hjorth_mobility(windows),
                univariate.compute_hjorth_complexity(windows),
                univariate.compute_wavelet_coef_energy(windows, "db4").reshape(len(windows), -1),
            ]
        )

    theirs = baseline()
    found = ours().reshape(len(signals), theirs.shape[1], -1).swapaxes(1, 2).reshape(theirs.shape)
    np.testing.assert_allclose(found[:, 4:6], _hjorth(windows), rtol=1e-12)
    found[:, 4:6] = _hjorth_as_mne_features_defines_it(windows)
    np.testing.assert_allclose(found, theirs, rtol=1e-9, atol=1e-9)
    return _race(ours, baseline)


def _hjorth(windows):
    feature = Time(statistics=["mobility", "complexity"])
    return feature.compute(windows[:, None], ["EEG"], SFREQ)


def _hjorth_as_mne_features_defines_it(windows):
    """From our values: it puts a zero before each difference, and divides variances by n - 1."""
    mobility = _hjorth(np.pad(windows, ((0, 0), (1, 0))))[:, 0]
    of_difference = _hjorth(np.pad(windows, ((0, 0), (2, 0)))).prod(axis=1)
    correction = np.sqrt(_bessel(WINDOW) / _bessel(WINDOW + 1))
    return np.column_stack([mobility * correction, of_difference / mobility])


def _bessel(n):
    return n / (n - 1)


def _simulated_signals():
    return 30 * np.random.default_rng(0).standard_normal((479, 4 * SFREQ))


def _windows(rows):
    return sliding_window_view(rows, WINDOW, axis=-1)[:, ::STEP]


def _race(*contenders):
    def seconds(work):
        start = time.process_time()
        work()
        return time.process_time() - start

    with threadpool_limits(1):
        rounds = [[seconds(work) for work in contenders] for _ in range(ROUNDS)]
    return tuple(np.min(rounds, axis=0).tolist())
