"""The spectra of windows of a signal, in single precision. Each window is worked on alone."""

from typing import Any, NamedTuple

import numpy as np


class Spectra(NamedTuple):
    """Of (rows, windows), each taken around its mean."""

    parts: np.ndarray  # each bin's real and imaginary part, in turns
    power: np.ndarray  # µV² in each bin
    means: np.ndarray


def scaled(taper: np.ndarray) -> np.ndarray:
    """So that the power of all bins adds up to the signal's."""
    return (taper * np.sqrt(2 / (len(taper) * (taper**2).sum()))).astype(np.float32)


def spectra_of(rows: np.ndarray, starts: np.ndarray, taper: np.ndarray, bins: int) -> Spectra:
    """`power` has the lowest `bins`, or all if there are fewer."""
    from scipy.fft import rfft

    from ictal.data.signal import kernels

    if starts.min() < 0 or starts.max() + len(taper) > rows.shape[1]:
        raise IndexError("A window lies outside the signal.")  # which a kernel would not notice
    means = np.empty((len(rows), len(starts)))
    windows = np.empty((*means.shape, len(taper)), np.float32)
    kernels.tapered(_for_kernel(rows, np.float64), starts, scaled(taper), windows, means)
    parts = rfft(windows, overwrite_x=True).view(np.float32)
    power = np.empty((*means.shape, min(bins, parts.shape[-1] // 2)), np.float32)
    kernels.powers(parts.reshape(means.size, -1), power.reshape(means.size, -1))
    return Spectra(parts, power, means)


def range_sums(values: np.ndarray, edges: Any, weights: np.ndarray | None = None) -> np.ndarray:
    """(..., bins) -> (..., ranges), for pairs of `edges` that slice the bins."""
    from ictal.data.signal import kernels

    bins = values.shape[-1]
    rows = _for_kernel(values, np.float32).reshape(-1, bins)
    weights = np.ones(bins, np.float32) if weights is None else weights.astype(np.float32)
    if weights.shape != (bins,):
        raise IndexError("There must be a weight for each bin.")  # which a kernel would not notice
    sums = np.empty((len(rows), len(edges)), np.float32)
    kernels.range_sums(rows, weights, np.maximum(np.minimum(edges, bins), 0), sums)
    return sums.reshape(*values.shape[:-1], -1)


def _for_kernel(values: np.ndarray, dtype: type) -> np.ndarray:
    """Contiguous and writeable. `np.require` takes longer than the kernels do on a live second."""
    values = np.ascontiguousarray(values, dtype)
    return values if values.flags.writeable else values.copy()
