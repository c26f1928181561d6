"""What one second of a channel shows of a fault, in the signal as it was recorded."""

from typing import NamedTuple

import numpy as np

from ictal.data.signal.reading import Excerpt

# In Hz. The hum's band holds both mains, and 60 Hz as a rate of 100 Hz folds it.
_SLOW, _FAST, _EEG, _HUM = (2, 8), (15, 30), (2, 30), (38, 63)
_SMALLEST_RANGE = 100.0  # µV; no amplifier saturates with less
_RAIL_NOISE = 1.0  # µV
_CLIPPED_SHARE = 0.2


class Signs(NamedTuple):
    """Each is (seconds, channels). Powers are in µV²."""

    eeg: np.ndarray
    hum: np.ndarray
    slow: np.ndarray  # for each Hz
    fast: np.ndarray
    clipped: np.ndarray


def signs_of(excerpt: Excerpt, offsets: np.ndarray) -> Signs:
    """Of the seconds that start at these `offsets` from the excerpt's start."""
    parts = []
    for piece in excerpt.pieces:
        signal, length = piece.values[:, piece.span], max(round(piece.sfreq), 1)
        firsts = np.round(offsets * piece.sfreq).astype(int).clip(0, signal.shape[1] - length)
        if (np.diff(firsts) == length).all():
            seconds = signal[:, firsts[0] : firsts[-1] + length].reshape(len(signal), -1, length)
        else:
            seconds = signal[:, firsts[:, None] + np.arange(length)]
        parts.append([*_powers(seconds), _is_clipped(seconds)])
    # A channel is 0 in the pieces of other rates.
    *powers, clipped = np.sum(parts, axis=0).swapaxes(1, 2)
    return Signs._make([*powers, clipped > 0])


def _powers(seconds: np.ndarray) -> list[np.ndarray]:
    from scipy.fft import rfft

    length = seconds.shape[-1]
    taper = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2
    centred = np.empty(seconds.shape, np.float32)
    np.subtract(seconds, seconds.mean(-1, keepdims=True), out=centred, casting="same_kind")
    centred *= (taper * np.sqrt(2 / (length * (taper**2).sum()))).astype(np.float32)
    spectrum = rfft(centred, overwrite_x=True)[..., : _HUM[1]]
    power = spectrum.real**2 + spectrum.imag**2
    bands = [power[..., low:high] for low, high in (_EEG, _HUM, _SLOW, _FAST)]
    densities = [band.sum(-1) / max(band.shape[-1], 1) for band in bands[2:]]
    return [bands[0].sum(-1), bands[1].sum(-1), *densities]


def _is_clipped(seconds: np.ndarray) -> np.ndarray:
    """Whether a fifth of the samples lie on a rail.

    A rail is the second's extreme or, as a filter rings past it, a level near that which is held
    for 30 ms. The quiet line under a blink is held too, but lies near 0.
    """
    samples = seconds[..., :: max(1, round(seconds.shape[-1] / 128))]
    low, high = samples.min(-1), samples.max(-1)
    clipped = high - low > _SMALLEST_RANGE
    samples, low, high = samples[clipped], low[clipped, None], high[clipped, None]
    size = high - low
    noise = np.minimum(0.003 * size, _RAIL_NOISE)
    on_rail = (samples <= low + noise) | (samples >= high - noise)
    still = abs(np.diff(samples)) <= noise
    outer = abs(samples - (low + high) / 2) > 0.3 * size
    on_rail[:, 1:-2] |= still[:, :-2] & still[:, 1:-1] & still[:, 2:] & outer[:, 1:-2]
    clipped[clipped] = (on_rail & (abs(samples) > 0.3 * size)).mean(-1) >= _CLIPPED_SHARE
    return clipped
