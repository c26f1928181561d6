"""Rows of signal seen as overlapping windows, which are copied only a few at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import as_strided, sliding_window_view

# In µV. Far below any amplifier's resolution, and above the rounding noise of a filtered constant.
SILENCE = 1e-7
# In µV of standard deviation. Under it, an electrode is not on the head.
FLAT = 0.1
# Values worked on at once: few enough to stay in the processor's cache.
BLOCK = 2**16


def blocks(rows: np.ndarray, values: int = BLOCK) -> Iterator[np.ndarray]:
    """Consecutive slices along the first axis, of about so many `values` and at least one row."""
    size = max(1, values // rows[0].size)
    return (rows[start : start + size] for start in range(0, len(rows), size))


def end_to_end(spans: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(spans, channels, times) as (channels, times), and where each span starts in that.

    Spans that are a sliding view of one signal give that signal, so that work on it is done once.
    """
    count, channels, length = spans.shape
    step, rest = divmod(spans.strides[0], spans.itemsize)
    if spans.strides[2] == spans.itemsize and not rest and 0 < step < length:
        shape = channels, (count - 1) * step + length
        return as_strided(spans, shape, spans.strides[1:], writeable=False), step * np.arange(count)
    return spans.swapaxes(0, 1).reshape(channels, -1), length * np.arange(count)


def step_for(length: int, overlap: float) -> int:
    return max(1, round(length * (1 - overlap / 100)))


def hann(length: int) -> np.ndarray:
    """0.5 (1 - cos(2 pi k / (n + 1))) for k = 1..n: the Hann taper without its zeros."""
    return 0.5 * (1 - np.cos(2 * np.pi * np.arange(1, length + 1) / (length + 1)))


def quantile(values: np.ndarray, shares: Sequence[float], axis: int) -> np.ndarray:
    """As `np.nanquantile`, many times as fast. NaN where all values are."""
    ordered = np.sort(np.moveaxis(values, axis, -1))
    last = np.maximum(np.count_nonzero(ordered == ordered, axis=-1, keepdims=True) - 1, 0)
    positions = last * np.array(shares)
    below = positions.astype(int)
    low, high = (np.take_along_axis(ordered, at, -1) for at in (below, np.minimum(below + 1, last)))
    return np.moveaxis(low + (high - low) * (positions - below).astype(values.dtype), -1, 0)


def ratio(numerator: np.ndarray, denominator: np.ndarray, power: np.ndarray) -> np.ndarray:
    """The quotient, or 0 where `power` (µV²) says that there is only rounding noise to divide."""
    return np.divide(
        numerator, denominator, out=np.zeros(numerator.shape), where=power > SILENCE**2
    )


def log_power(power: np.ndarray) -> np.ndarray:
    """The natural logarithm of µV², the same for every silent signal."""
    return np.log(np.maximum(power, SILENCE**2))


@dataclass(frozen=True)
class Frames:
    """Windows of `length` samples, `step` apart, over C-contiguous `rows` (rows, times).

    A partial last window is dropped. Results have one entry per window, row after row.
    """

    rows: np.ndarray
    length: int
    step: int
    taper: np.ndarray | None = None

    @classmethod
    def whole(cls, rows: np.ndarray) -> "Frames":
        return cls(np.ascontiguousarray(rows), rows.shape[1], rows.shape[1])

    @property
    def per_row(self) -> int:
        return (self.rows.shape[1] - self.length) // self.step + 1

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Applies a function of (windows, length) to all the tapered windows."""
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
        """The mean of `map` over each row's windows: (rows, values)."""
        return self.by_row(self.map(function)).mean(axis=-1)

    def by_row(self, values: np.ndarray) -> np.ndarray:
        """(windows, values) -> (rows, values, windows of a row)."""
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
