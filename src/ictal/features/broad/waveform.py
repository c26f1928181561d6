"""The shape of conditioned EEG in frequency and in time. Each measure is one value per row."""

from itertools import pairwise

import numpy as np

from ictal.features.arithmetic.frames import Frames, hann
from ictal.features.broad.rhythms import FLOOR, RATE, log_amplitude
from ictal.features.statistics.formulas import entropy_of_power, kurt, mobility, variance
from ictal.features.statistics.spectrum import power_spectrum

_EDGES = (0.5, 1.5, 2.5, 3.5, 4.5, 6, 7.5, 9, 11, 13, 16, 20, 25, 30, 36, 44)


def spectral_shape(rows: np.ndarray) -> dict[str, np.ndarray]:
    """From Welch's spectrum of 2 s segments: ln of each narrow band's share of the amplitude, the
    entropy, and ln(1 + f) of the frequency below which 90 % of the power lies.
    """
    length = min(2 * RATE, rows.shape[1])
    frames = Frames(rows, length, length // 4, hann(length))
    power = frames.average(lambda windows: power_spectrum(windows, 2 * RATE)) + FLOOR**2
    hertz = np.fft.rfftfreq(2 * RATE, 1 / RATE)
    share = power / power.sum(axis=1, keepdims=True)
    values = {}
    for low, high in pairwise(_EDGES):
        within = (low <= hertz) & (hertz < high)
        values[f"{low:g}-{high:g}Hz/share"] = np.log(share[:, within].sum(axis=1)) / 2
    values["spectrum/entropy"] = entropy_of_power(power)
    values["spectrum/edge"] = np.log1p(hertz[(share.cumsum(axis=1) < 0.9).sum(axis=1)])
    return values


def temporal_shape(rows: np.ndarray) -> dict[str, np.ndarray]:
    """ln of the mean line length; and of the signal and its first two differences, ln(1 +
    kurtosis), ln(0.01 + Hjorth's mobility) and the periodicity.
    """
    values = {"signal/line_length": log_amplitude(np.abs(np.diff(rows)).mean(axis=1))}
    for order, name in enumerate(("signal", "slope", "curvature")):
        frames = Frames.whole(np.diff(rows, order))
        values[f"{name}/kurt"] = np.log1p(kurt(frames))
        values[f"{name}/mobility"] = np.log(0.01 + mobility(frames))
        values[f"{name}/periodicity"] = _periodicity(frames)
    return values


def _periodicity(frames: Frames) -> np.ndarray:
    """The highest autocorrelation within a second, after it has first been negative."""
    n_fft = RATE * (frames.length // RATE + 3)  # long enough not to wrap round
    centred = frames.rows - frames.moments[0][:, None]
    covariance = np.fft.irfft(power_spectrum(centred, n_fft))[:, : RATE + 1]
    correlation = covariance / (variance(frames)[:, None] + FLOOR**2)
    return np.where(np.minimum.accumulate(correlation, axis=1) < 0, correlation, 0).max(axis=1)
