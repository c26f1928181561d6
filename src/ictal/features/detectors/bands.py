"""Each channel's lasting band power, less what artefacts explain, and its rhythm."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ictal.data.signal.scalp import layout_of
from ictal.errors import IctalError
from ictal.features.arithmetic.frames import FLAT, blocks, hann, quantile

# In Hz. There is no alpha band, as closing the eyes raises it as much as a seizure does.
BANDS = ((2, 4), (4, 8), (13, 25))
HIGHEST = BANDS[-1][1]
FLOOR = FLAT / 100  # µV
_DRIFT, _HISS, _RHYTHMS, _PEAK_WIDTH = (0.5, 1.5), (30, 45), (1.5, 8.5), 1.25
_SHORTEST = 2  # seconds
_LEAST_UNEXPLAINED = 1e-3
_VALUES_AT_ONCE = 2**17  # few enough to stay in the processor's cache


class Bands(NamedTuple):
    """Each is (spans, derived channels, ...), and NaN where a channel is flat."""

    lasting: np.ndarray  # the log amplitude of each band
    median: np.ndarray  # the same, of its median power and with the artefacts left in
    rhythm: np.ndarray


def check_spans(option: str, sfreq: float, n_times: int) -> None:
    if sfreq < 2 * HIGHEST:
        raise IctalError(
            f"feature={option} looks up to {HIGHEST} Hz, which a rate of {sfreq:g} Hz lacks. "
            "Raise preprocess.sfreq."
        )
    if n_times < round(_SHORTEST * sfreq):
        raise IctalError(
            f"feature={option} needs spans of {_SHORTEST} s, and some last "
            f"{n_times / sfreq:.3g} s. Use longer spans."
        )


def bands_of(signals: np.ndarray, channels: Sequence[str], sfreq: float) -> Bands:
    layout, parts = layout_of(tuple(channels)), []
    for spans in blocks(signals, _VALUES_AT_ONCE):
        rows = layout.derive(np.ascontiguousarray(spans.swapaxes(0, 1)))
        rows -= rows.mean(axis=-1, keepdims=True)
        parts.append(_measure(rows.astype(np.float32), sfreq))
    return Bands(*(np.concatenate(own, axis=1).swapaxes(0, 1) for own in zip(*parts, strict=True)))


def _measure(rows: np.ndarray, sfreq: float) -> list[np.ndarray]:
    second = round(sfreq)
    power, hertz = _spectrum(sliding_window_view(rows, second, -1)[..., :: second // 2, :], sfreq)
    lasting, median = quantile(_by_band(power, hertz), [0.25, 0.5], axis=-2)
    whole = _spectrum(rows, sfreq)
    lasting *= _unexplained(*whole)
    amplitudes = np.log(np.maximum([lasting, median], FLOOR**2)) / 2
    is_live = median.sum(-1, keepdims=True) > FLAT**2
    return [np.where(is_live, own, np.nan) for own in (*amplitudes, _rhythm(*whole))]


def _rhythm(power: np.ndarray, hertz: np.ndarray) -> np.ndarray:
    """The share of the power that lies in one slow peak, once the 1/f slope of EEG is taken off."""
    low, high, top = np.searchsorted(hertz, np.array([*_RHYTHMS, HIGHEST]) - 0.05)
    totals = np.cumsum(power[..., low - 1 : top] * hertz[low - 1 : top], axis=-1)
    width = max(1, round(_PEAK_WIDTH / float(hertz[1])))
    peak = (totals[..., width : high - low + 1] - totals[..., : high - low + 1 - width]).max(-1)
    return (peak / np.maximum(totals[..., -1] - totals[..., 0], FLOOR**2))[..., None]


def _unexplained(power: np.ndarray, hertz: np.ndarray) -> np.ndarray:
    """The share of each band's power that is neither drift nor hiss."""
    slow, fast = (slice(*np.searchsorted(hertz, edges)) for edges in (_DRIFT, _HISS))
    drift = (power[..., slow] * hertz[slow] ** 2).mean(-1, keepdims=True)
    explained = drift * _by_band(np.maximum(hertz, 1) ** -2, hertz)
    if count := len(hertz[fast]):
        # The median ignores a line of aliased mains. For noise it is ln 2 of the mean.
        hiss = np.sort(power[..., fast])[..., count // 2, None] / np.float32(np.log(2))
        explained += hiss * _by_band(np.ones_like(hertz), hertz)
    total = np.maximum(_by_band(power, hertz), FLOOR**2)
    return np.maximum(1 - explained / total, _LEAST_UNEXPLAINED)


def _spectrum(windows: np.ndarray, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """µV² in each bin, and the bins in Hz."""
    from scipy.fft import rfft

    length = windows.shape[-1]
    taper = hann(length)
    taper *= np.sqrt(2 / (length * (taper**2).sum()))
    hertz = np.arange(length // 2 + 1, dtype=np.float32) * np.float32(sfreq / length)
    kept = np.count_nonzero(hertz < _HISS[1])
    spectrum = rfft(windows * taper.astype(np.float32), overwrite_x=True)[..., :kept]
    return spectrum.real**2 + spectrum.imag**2, hertz[:kept]


def _by_band(power: np.ndarray, hertz: np.ndarray) -> np.ndarray:
    """(..., bins) -> (..., bands). An edge gives way a little, for a rate like 173.61 Hz."""
    edges = np.searchsorted(hertz, np.array(BANDS) - 0.05)
    return np.stack([power[..., low:high].sum(-1) for low, high in edges], axis=-1)
