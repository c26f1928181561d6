"""Fast spectra of many windows of a signal, for the features and the signal quality check.

They are computed in single precision. The result for a window does not depend on other windows.
"""

from typing import Any, NamedTuple

import numpy as np


class Spectra(NamedTuple):
    """Spectra of shape (rows, windows, ...). Each window's mean was subtracted first."""

    parts: np.ndarray  # the real and imaginary part of each bin, interleaved
    power: np.ndarray  # µV² in each bin
    means: np.ndarray


def scaled(taper: np.ndarray) -> np.ndarray:
    """Scale a taper so that the powers of all bins add up to the power of the signal."""
    return (taper * np.sqrt(2 / (len(taper) * (taper**2).sum()))).astype(np.float32)


def spectra_of(rows: np.ndarray, starts: np.ndarray, taper: np.ndarray, bins: int) -> Spectra:
    """The spectra of the windows of `rows` (rows, times) that begin at the samples `starts`.

    A window is as long as `taper`. `power` contains at most the lowest `bins` frequency bins.
    """
    from scipy.fft import rfft

    from ictal.data.signal import kernels

    if starts.min() < 0 or starts.max() + len(taper) > rows.shape[1]:
        raise IndexError("A window lies outside the signal.")  # kernels do not check bounds
    means = np.empty((len(rows), len(starts)))
    windows = np.empty((*means.shape, len(taper)), np.float32)
    kernels.tapered(_for_kernel(rows, np.float64), starts, scaled(taper), windows, means)
    parts = rfft(windows, overwrite_x=True).view(np.float32)
    power = np.empty((*means.shape, min(bins, parts.shape[-1] // 2)), np.float32)
    kernels.powers(parts.reshape(means.size, -1), power.reshape(means.size, -1))
    return Spectra(parts, power, means)


def range_sums(values: np.ndarray, edges: Any, weights: np.ndarray | None = None) -> np.ndarray:
    """Sum `values` (..., bins) over each (start, stop) pair of `edges`, giving (..., ranges)."""
    from ictal.data.signal import kernels

    bins = values.shape[-1]
    rows = _for_kernel(values, np.float32).reshape(-1, bins)
    weights = np.ones(bins, np.float32) if weights is None else weights.astype(np.float32)
    if weights.shape != (bins,):
        raise IndexError("There must be a weight for each bin.")  # kernels do not check bounds
    sums = np.empty((len(rows), len(edges)), np.float32)
    kernels.range_sums(rows, weights, np.maximum(np.minimum(edges, bins), 0), sums)
    return sums.reshape(*values.shape[:-1], -1)


def _for_kernel(values: np.ndarray, dtype: type) -> np.ndarray:
    """A contiguous, writeable array. `np.require` would be slower than a kernel on 1 s of EEG."""
    values = np.ascontiguousarray(values, dtype)
    return values if values.flags.writeable else values.copy()
