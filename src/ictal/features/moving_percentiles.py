"""The percentiles of a moving window of the past. Import this module late: it loads numba."""

from typing import NamedTuple

import numpy as np
from numba import uint64

from ictal.base.compiling import compiled_in_order

_FENCE = 1.5  # interquartile ranges above the upper quartile: Tukey's mark of an outlier


class Window(NamedTuple):
    """`least`, `lag` and `length`, which includes the lag, are in steps of `size` spans."""

    size: int
    least: int
    lag: int
    length: int
    share: float


class MovingPercentiles:
    """Renews the level after each step of spans. It is NaN until there is enough sound EEG."""

    def __init__(self, window: Window) -> None:
        self._window, self._seen = window, 0
        self._state: tuple[np.ndarray, ...] = ()

    def __call__(self, levels: np.ndarray) -> np.ndarray:
        columns = np.array(levels.reshape(len(levels), -1).T, order="C")
        if not self._state:
            shape = len(columns), self._window.length + 1, self._window.size
            steps, limits = np.empty(shape, levels.dtype), np.empty((len(columns), 2), levels.dtype)
            limits[:] = np.nan
            ordered = np.empty_like(steps).reshape(len(columns), -1)
            self._state = steps, ordered, np.zeros(len(columns), int), limits
        _follow(columns, self._seen, self._window, *self._state)
        self._seen += len(levels)
        return columns.T.reshape(levels.shape)


@compiled_in_order
def _follow(
    columns: np.ndarray,
    seen: int,
    window: Window,
    steps: np.ndarray,
    ordered: np.ndarray,
    counts: np.ndarray,
    limits: np.ndarray,
) -> None:
    """Puts the usual level in each value's place.

    For each column, `steps` is a ring of the latest steps, `ordered` starts with the `counts` sound
    values of the window, sorted, and `limits` holds the usual level and the fence.
    """
    size, slots = window.size, window.length + 1
    for column in range(len(columns)):
        ring, past, limit, count = steps[column], ordered[column], limits[column], counts[column]
        step, place = divmod(seen, size)
        for at in range(columns.shape[1]):
            ring[step % slots, place], columns[column, at] = columns[column, at], limit[0]
            place += 1
            if place < size:
                continue
            outliers = 0
            for place in range(size):
                outliers += ring[step % slots, place] > limit[1]
            for place in range(size * (2 * outliers > size)):
                ring[step % slots, place] = np.nan
            if step >= window.length:
                count = _remove(past, count, ring[(step - window.length) % slots])
            if step < window.least:
                count = _insert(past, count, ring[step])
            elif step - window.lag >= window.least:
                count = _insert(past, count, ring[(step - window.lag) % slots])
            limit[0] = limit[1] = np.nan
            if count >= 0.75 * window.least * size:
                lower, upper = _quantile(past, count, 0.25), _quantile(past, count, 0.75)
                limit[0] = _quantile(past, count, window.share)
                limit[1] = upper + past.dtype.type(_FENCE) * (upper - lower)
            step, place = step + 1, 0
        counts[column] = count


@compiled_in_order
def _insert(past: np.ndarray, count: int, values: np.ndarray) -> int:
    for value in values:
        if not np.isnan(value):
            above = count - _below(past, count, value)
            for moved in range(above):
                past[uint64(count - moved)] = past[uint64(count - moved - 1)]
            past[count - above] = value
            count += 1
    return count


@compiled_in_order
def _remove(past: np.ndarray, count: int, values: np.ndarray) -> int:
    for value in values:
        if not np.isnan(value):
            count -= 1
            for at in range(_below(past, count, value), count):
                past[uint64(at)] = past[uint64(at + 1)]
    return count


@compiled_in_order
def _below(past: np.ndarray, count: int, value: float) -> int:
    below = 0
    for at in range(count):  # quicker than bisecting, as it vectorises
        below += past[at] < value
    return below


@compiled_in_order
def _quantile(past: np.ndarray, count: int, share: float) -> float:
    position = (count - 1) * share
    low, high = past[int(position)], past[min(int(position) + 1, count - 1)]
    return low + (high - low) * past.dtype.type(position - int(position))
