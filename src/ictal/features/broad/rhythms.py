"""EEG at one rate and bandwidth, and its frequency bands as analytic signals.

Filters act on the cosine transform, which mirrors a short span at its ends, so nothing rings from
a jump there and no samples outside the span are needed.
"""

import numpy as np

RATE = 128
BANDS = ((0.5, 2), (2, 3.5), (3.5, 5.5), (5.5, 8), (8, 12), (12, 18), (18, 28), (28, 44))
BAND_NAMES = tuple(f"{low:g}-{high:g}Hz" for low, high in BANDS)
# In µV, under any amplifier's noise. It keeps a silent span's logarithms near those of real ones.
FLOOR = 0.01


def log_amplitude(amplitude: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(amplitude, FLOOR))


def condition(signal: np.ndarray, sfreq: float) -> np.ndarray:
    """Resamples to `RATE` and keeps 0.5-44 Hz, fading out by 48 Hz, below the mains."""
    from scipy.fft import dct, idct

    length = round(signal.shape[1] * RATE / sfreq)
    cosines = dct(signal, norm="forward")[:, :length]
    hertz = _frequencies(length)[: cosines.shape[1]]
    fade = np.sin(np.pi / 2 * np.clip((48 - hertz) / 8, 0, 1)) ** 2
    return idct(cosines * fade * hertz**4 / (hertz**4 + 0.5**4), n=length, norm="forward")


def analytic_bands(rows: np.ndarray) -> np.ndarray:
    """(bands, rows, times), complex: zero-phase filters with fourth-order Butterworth edges."""
    from scipy.fft import dct, idct, idst

    hertz = _frequencies(rows.shape[1])
    low, high = np.array(BANDS).T[:, :, None, None]
    cosines = dct(rows) * (hertz**4 / np.sqrt((hertz**8 + low**8) * (1 + (hertz / high) ** 8)))
    # The Hilbert transform turns each cosine into a sine, whose index is one lower.
    return idct(cosines) + 1j * idst(np.roll(cosines, -1, axis=-1))


def _frequencies(length: int) -> np.ndarray:
    return np.arange(length) * RATE / (2 * length)
