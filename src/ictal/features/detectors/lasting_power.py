"""Band power that lasts, less what artefacts explain: the feature of `experiment=detector`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ictal.data.signal.scalp import layout_of
from ictal.errors import IctalError
from ictal.features.arithmetic.frames import FLAT, blocks, hann, quantile

# In Hz. There is no alpha band, as closing the eyes raises it as much as a seizure does.
BANDS = ((2, 4), (4, 8), (13, 25))
_DRIFT, _HISS = (0.5, 1.5), (30, 45)
_POOLS = {"median": 0.5, "upper": 0.8}
_SHORTEST = 2  # seconds
_LEAST_UNEXPLAINED = 1e-3
_FLOOR = FLAT / 100  # µV
_VALUES_AT_ONCE = 2**17  # few enough to stay in the processor's cache


@dataclass(frozen=True)
class LastingPower:
    """How far each band's log amplitude rises in half of the channels, and in a fifth of them.

    A band's power is its lower quartile over the span's half-overlapping seconds, which a blink or
    an electrode pop does not reach. It is then cut by the share that two artefacts account for:
    movement, as a 1/f^2 spectrum fitted at 0.5-1.5 Hz, and muscle, as a flat one fitted at
    30-45 Hz. The rise is counted from the baseline of the channel's median power, else from 1 nV,
    and is never below 0. Channels are derived as in `scalp`, and flat ones are left out.
    """

    pools_channels = True
    highest_frequency = BANDS[-1][1]

    def names(self, channels: Sequence[str], sfreq: float, n_times: int) -> list[str]:
        if sfreq < 2 * self.highest_frequency:
            raise IctalError(
                f"feature=lasting_power looks up to {self.highest_frequency} Hz, which a rate of "
                f"{sfreq:g} Hz lacks. Raise preprocess.sfreq."
            )
        if n_times < round(_SHORTEST * sfreq):
            raise IctalError(
                f"feature=lasting_power needs spans of {_SHORTEST} s, and some last "
                f"{n_times / sfreq:.3g} s. Use longer spans."
            )
        return [f"{low}-{high}Hz/{pool}" for pool in _POOLS for low, high in BANDS]

    def compute(self, signals: np.ndarray, channels: Sequence[str], sfreq: float) -> np.ndarray:
        return self.pool(self.by_channel(signals, channels, sfreq)[0], np.log(_FLOOR))

    def by_channel(
        self, signals: np.ndarray, channels: Sequence[str], sfreq: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The lasting and the median log amplitude: (spans, channels, bands), NaN where flat."""
        layout, parts = layout_of(tuple(channels)), []
        for spans in blocks(signals, _VALUES_AT_ONCE):
            rows = layout.derive(np.ascontiguousarray(spans.swapaxes(0, 1)))
            rows -= rows.mean(axis=-1, keepdims=True)
            parts.append(_amplitudes(rows.astype(np.float32), sfreq))
        lasting, median = np.concatenate(parts, axis=2).swapaxes(1, 2)
        return lasting, median

    def pool(self, lasting: np.ndarray, usual: np.ndarray) -> np.ndarray:
        pooled = quantile(np.maximum(lasting - usual, 0), list(_POOLS.values()), axis=1)
        return np.nan_to_num(np.hstack(list(pooled))).astype(float)


def _amplitudes(rows: np.ndarray, sfreq: float) -> np.ndarray:
    second = round(sfreq)
    power, hertz = _spectrum(sliding_window_view(rows, second, -1)[..., :: second // 2, :], sfreq)
    lasting, median = quantile(_by_band(power, hertz), [0.25, 0.5], axis=-2)
    lasting *= _unexplained(*_spectrum(rows, sfreq))
    amplitudes = np.log(np.maximum([lasting, median], _FLOOR**2)) / 2
    return np.where(median.sum(-1, keepdims=True) > FLAT**2, amplitudes, np.nan)


def _unexplained(power: np.ndarray, hertz: np.ndarray) -> np.ndarray:
    """The share of each band's power that is neither drift nor hiss."""
    slow, fast = (slice(*np.searchsorted(hertz, edges)) for edges in (_DRIFT, _HISS))
    drift = (power[..., slow] * hertz[slow] ** 2).mean(-1, keepdims=True)
    explained = drift * _by_band(np.maximum(hertz, 1) ** -2, hertz)
    if count := len(hertz[fast]):
        # The median ignores a line of aliased mains. For noise it is ln 2 of the mean.
        hiss = np.sort(power[..., fast])[..., count // 2, None] / np.float32(np.log(2))
        explained += hiss * _by_band(np.ones_like(hertz), hertz)
    total = np.maximum(_by_band(power, hertz), _FLOOR**2)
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
