"""Wavelet transforms of rows (rows, times). Each yields D1, D2, ... and then the approximation."""

import functools
from collections.abc import Iterator

import numpy as np

# PyWavelets' orthogonal wavelets and their filter lengths, so that a check need not import it.
FILTER_LENGTHS = {
    "haar": 2,
    **{f"db{order}": 2 * order for order in range(1, 39)},
    **{f"sym{order}": 2 * order for order in range(2, 21)},
    **{f"coif{order}": 6 * order for order in range(1, 18)},
}

# Kingsbury 2001: near_sym_a for level 1, and tree a's low-pass filter of qshift_a above it.
_NEAR_SYMMETRIC_LOW = np.array([-1, 5, 12, 5, -1]) / 20
_NEAR_SYMMETRIC_HIGH = np.array([3, -15, -73, 170, -73, -15, 3]) / 280
_QSHIFT_LOW = np.array(
    [
        0.051130405283831656,
        -0.013975370246888838,
        -0.10983605166597087,
        0.26383956105893763,
        0.7666284677930372,
        0.5636557101270515,
        0.0008736226952170968,
        -0.1002312195074762,
        -0.0016896812725281543,
        -0.006181881892116438,
    ]
)
_QSHIFT_HIGH = _QSHIFT_LOW[::-1] * (-1.0) ** np.arange(10)


@functools.cache
def _filter_bank(wavelet: str, gain: float) -> tuple[tuple[float, ...], ...]:
    """PyWavelets' low- and high-pass filters for decomposition, then those for reconstruction."""
    import pywt

    return tuple(tuple(gain * tap for tap in taps) for taps in pywt.Wavelet(wavelet).filter_bank)


def modwt(rows: np.ndarray, wavelet: str, level: int) -> Iterator[np.ndarray]:
    """The maximal overlap DWT, periodic, for any length (Mathew et al. 2023, equations 10, 11).

    W[j, t] = sum_l h[l] V[j - 1, (t - 2^(j - 1) l) mod N] / sqrt(2), and V[j] likewise with the
    low-pass filter. The taps are in Daubechies' order, which is PyWavelets' for reconstruction.
    `pywt.swt` runs them backwards, and that changes a band's skewness.
    """
    from ictal.features.arithmetic import kernels

    low, high = _filter_bank(wavelet, 0.5**0.5)[2:]
    for depth in range(level):
        smooth, detail = np.empty(rows.shape), np.empty(rows.shape)
        kernels.circular_filters(rows, low, high, 2**depth, smooth, detail)
        rows = smooth
        yield detail
    yield rows


def dwt(rows: np.ndarray, wavelet: str, level: int) -> Iterator[np.ndarray]:
    """Mallat's decimated transform with symmetric extension, equal to `pywt.wavedec`."""
    from ictal.features.arithmetic import kernels

    low, high = _filter_bank(wavelet, 1.0)[:2]
    for _ in range(level):
        smooth, detail = np.empty((2, len(rows), dwt_length(rows.shape[1], wavelet)))
        kernels.decimating_filters(rows, low, high, smooth, detail)
        rows = smooth
        yield detail
    yield rows


def dwt_length(length: int, wavelet: str) -> int:
    """The coefficients in each half of one level of the DWT."""
    return (length + FILTER_LENGTHS[wavelet] - 1) // 2


def dtcwt(rows: np.ndarray, level: int) -> Iterator[np.ndarray]:
    """Kingsbury's dual-tree complex wavelet transform, with symmetric extension.

    The two trees are the even and the odd samples of one array: a detail band's real and
    imaginary parts. The approximation stays interleaved. An odd length repeats its last sample.
    """
    rows = np.pad(rows, ((0, 0), (0, rows.shape[1] % 2)), "edge")
    yield _centred_filter(rows, _NEAR_SYMMETRIC_HIGH).view(np.complex128)
    rows = _centred_filter(rows, _NEAR_SYMMETRIC_LOW)
    for _ in range(level - 1):
        if rows.shape[1] % 4:
            rows = np.pad(rows, ((0, 0), (1, 1)), "edge")
        count = rows.shape[1] // 4
        padded = np.pad(rows, ((0, 0), (8, 8)), "symmetric")
        even, odd = padded[:, 0::2], padded[:, 1::2]
        real = _correlate(odd, _QSHIFT_HIGH[::-1], 2, count)
        yield real + 1j * _correlate(even, _QSHIFT_HIGH, 2, count)
        rows = np.empty((len(rows), 2 * count))
        rows[:, 0::2] = _correlate(even, _QSHIFT_LOW, 2, count)
        rows[:, 1::2] = _correlate(odd, _QSHIFT_LOW[::-1], 2, count)
    yield rows


def _centred_filter(rows: np.ndarray, taps: np.ndarray) -> np.ndarray:
    half = len(taps) // 2
    return _correlate(np.pad(rows, ((0, 0), (half, half)), "symmetric"), taps, 1, rows.shape[1])


def _correlate(rows: np.ndarray, taps: np.ndarray, step: int, count: int) -> np.ndarray:
    out = np.zeros((len(rows), count))
    for offset, tap in enumerate(taps):
        out += tap * rows[:, offset::step][:, :count]
    return out
