"""Overlapping windows of signals, and small numerical helpers that the features share.

`Frames` copies only a few windows at a time, so a large overlap does not need more memory.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import as_strided, sliding_window_view

# A signal below this amplitude, in µV, counts as silent. It is far below any amplifier's
# resolution, and above the rounding noise of a filtered constant.
SILENCE = 1e-7
# A channel whose standard deviation is below this, in µV, counts as flat (not connected).
FLAT = 0.1
# The number of values processed at once, which is small enough for the processor's cache.
BLOCK = 2**16


def blocks(rows: np.ndarray, values: int = BLOCK) -> Iterator[np.ndarray]:
    """Split an array along its first axis into blocks of about `values` values, or of one row."""
    size = max(1, values // rows[0].size)
    return (rows[start : start + size] for start in range(0, len(rows), size))


def end_to_end(spans: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Lay spans (spans, channels, times) out as one signal (channels, times).

    Returns that signal and the sample at which each span starts in it. If the spans are overlapping
    views of one signal, that signal is returned, so that the overlap is processed only once.
    """
    count, channels, length = spans.shape
    step, rest = divmod(spans.strides[0], spans.itemsize)
    if spans.strides[2] == spans.itemsize and not rest and 0 < step < length:
        shape = channels, (count - 1) * step + length
        return as_strided(spans, shape, spans.strides[1:], writeable=False), step * np.arange(count)
    return spans.swapaxes(0, 1).reshape(channels, -1), length * np.arange(count)


def step_for(length: int, overlap: float) -> int:
    """Return the samples between the starts of windows that overlap by `overlap` per cent."""
    return max(1, round(length * (1 - overlap / 100)))


def hann(length: int) -> np.ndarray:
    """Return a Hann taper without its zero ends: 0.5 (1 - cos(2 pi k / (n + 1))) for k = 1..n."""
    return 0.5 * (1 - np.cos(2 * np.pi * np.arange(1, length + 1) / (length + 1)))


def quantile(values: np.ndarray, shares: Sequence[float], axis: int) -> np.ndarray:
    """A faster `np.nanquantile`. The result is NaN where all the values are NaN."""
    ordered = np.sort(np.moveaxis(values, axis, -1))
    last = np.maximum(np.count_nonzero(ordered == ordered, axis=-1, keepdims=True) - 1, 0)
    positions = last * np.array(shares)
    below = positions.astype(int)
    low, high = (np.take_along_axis(ordered, at, -1) for at in (below, np.minimum(below + 1, last)))
    return np.moveaxis(low + (high - low) * (positions - below).astype(values.dtype), -1, 0)


def ratio(numerator: np.ndarray, denominator: np.ndarray, power: np.ndarray) -> np.ndarray:
    """Divide, but return 0 where the signal is silent, as judged by its `power` in µV²."""
    return np.divide(
        numerator, denominator, out=np.zeros(numerator.shape), where=power > SILENCE**2
    )


def log_power(power: np.ndarray) -> np.ndarray:
    """Return the natural logarithm of a power in µV², with a floor so that silence stays finite."""
    return np.log(np.maximum(power, SILENCE**2))


@dataclass(frozen=True)
class Frames:
    """Windows of `length` samples that start every `step` samples in each row of a signal.

    `rows` is a C-contiguous array (rows, times). A partial last window is dropped. Results have one
    entry per window: first all the windows of the first row, then those of the second, and so on.
    """

    rows: np.ndarray
    length: int
    step: int
    taper: np.ndarray | None = None

    @classmethod
    def whole(cls, rows: np.ndarray) -> "Frames":
        """Treat each row as a single window."""
        return cls(np.ascontiguousarray(rows), rows.shape[1], rows.shape[1])

    @property
    def per_row(self) -> int:
        return (self.rows.shape[1] - self.length) // self.step + 1

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Apply a function of an array (windows, length) to all windows, after tapering them."""
        if self.length == self.rows.shape[1] and self.taper is None:
            return function(self.rows)
        view = sliding_window_view(self.rows, self.length, axis=1)[:, :: self.step]
        results = []
        for some_rows in blocks(view):
            for part in blocks(some_rows.swapaxes(0, 1)) if len(some_rows) == 1 else [some_rows]:
                windows = np.ascontiguousarray(part).reshape(-1, self.length)
                results.append(function(windows if self.taper is None else windows * self.taper))
        return np.concatenate(results)

    def average(self, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Apply `function` as in `map`, and average over each row's windows: (rows, values)."""
        return self.by_row(self.map(function)).mean(axis=-1)

    def by_row(self, values: np.ndarray) -> np.ndarray:
        """Regroup an array (windows, values) as (rows, values, windows per row)."""
        return np.ascontiguousarray(values.reshape(len(self.rows), self.per_row, -1).swapaxes(1, 2))

    @cached_property
    def moments(self) -> np.ndarray:
        """The mean and the biased central moments 2, 3 and 4: (4, windows)."""
        from ictal.features import kernels

        out = np.empty((4, len(self.rows) * self.per_row))
        taper = np.ones(self.length) if self.taper is None else self.taper
        kernels.moments(self.rows, taper, self.step, out)
        return out

    @cached_property
    def difference_variances(self) -> np.ndarray:
        """The variances of the first and second differences: (2, windows)."""
        from ictal.features import kernels

        def measure(windows: np.ndarray) -> np.ndarray:
            out = np.zeros((2, len(windows)))
            if self.length > 2:
                kernels.difference_variances(windows, out)
            return out.T

        return self.map(measure).T
