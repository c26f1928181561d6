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
            if place == size:
                count = _take_step(ring, past, count, limit, step, window)
                _set_limits(past, count, limit, window)
                step, place = step + 1, 0
        counts[column] = count


@compiled_in_order
def _take_step(
    ring: np.ndarray, past: np.ndarray, count: int, limit: np.ndarray, step: int, window: Window
) -> int:
    """Moves the window on, now that `step` is complete. Returns the new `count`."""
    slots, outliers = window.length + 1, 0
    for place in range(window.size):
        outliers += ring[step % slots, place] > limit[1]
    for place in range(window.size * (2 * outliers > window.size)):
        ring[step % slots, place] = np.nan
    if step >= window.length:
        count = _remove(past, count, ring[(step - window.length) % slots])
    if step < window.least:
        count = _insert(past, count, ring[step])
    elif step - window.lag >= window.least:
        count = _insert(past, count, ring[(step - window.lag) % slots])
    return count


@compiled_in_order
def _set_limits(past: np.ndarray, count: int, limit: np.ndarray, window: Window) -> None:
    limit[0] = limit[1] = np.nan
    if count >= 0.75 * window.least * window.size:
        lower, upper = _quantile(past, count, 0.25), _quantile(past, count, 0.75)
        limit[0] = _quantile(past, count, window.share)
        limit[1] = upper + past.dtype.type(_FENCE) * (upper - lower)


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


# Levels are natural logarithms of microvolts, so 0.1 is about a tenth.
_CLEAR_FALL = 0.1  # from the past's lower quartile to the upper one of the latest steps
_EARLY_FALL, _EARLY_STEPS = (
    np.log(2),
    30,
)  # in the first steps, so deep a fall of one band is enough
_TOLERANCE = 0.15  # beyond its quartiles, within which an earlier level counts as back
_FAINT, _CONNECTED = (
    2.0,
    3.0,
)  # µV that are too few for EEG, and the factor by which EEG exceeds them


class _Channel(NamedTuple):
    """All that is remembered of a channel. The first axis of each array is the band."""

    ring: np.ndarray  # the latest steps, less their outliers
    past: np.ndarray  # starts with the `counts` sound values of the window, sorted
    counts: np.ndarray
    limits: np.ndarray  # the usual level and the fence
    latest: np.ndarray  # the steps of the lag as they came
    before_fall: np.ndarray  # the range of the level then, and how far the past was moved since
    clock: np.ndarray  # the steps since it began, those left to undo a fall, and if it has seen EEG


class AdaptivePercentiles:
    """`MovingPercentiles` of (spans, channels, bands), whose past follows a change of gain."""

    def __init__(self, window: Window) -> None:
        self._window, self._seen = window, 0
        self._channels: list[_Channel] = []

    def __call__(self, levels: np.ndarray) -> np.ndarray:
        rows = np.array(levels.swapaxes(0, 1), float, order="C")
        self._channels = self._channels or [self._new(levels.shape[-1]) for _ in rows]
        for row, channel in zip(rows, self._channels, strict=True):
            _adapt(row, self._seen, self._window, *channel)
        self._seen += len(levels)
        return rows.swapaxes(0, 1).astype(levels.dtype)

    def _new(self, bands: int) -> _Channel:
        size, slots = self._window.size, self._window.length + 1
        return _Channel(
            ring=np.full((bands, slots, size), np.nan),
            past=np.zeros((bands, slots * size)),
            counts=np.zeros(bands, int),
            limits=np.full((bands, 2), np.nan),
            latest=np.full((bands, self._window.lag, size), np.nan),
            before_fall=np.zeros((bands, 3)),
            clock=np.zeros(3, int),
        )


@compiled_in_order
def _adapt(
    levels: np.ndarray,
    seen: int,
    window: Window,
    ring: np.ndarray,
    past: np.ndarray,
    counts: np.ndarray,
    limits: np.ndarray,
    latest: np.ndarray,
    before_fall: np.ndarray,
    clock: np.ndarray,
) -> None:
    """Puts the usual level in the place of each of a channel's `levels` (spans, bands)."""
    bands, slots = levels.shape[1], window.length + 1
    for at in range(len(levels)):
        step, place, level = clock[0], (seen + at) % window.size, levels[at]
        is_back = clock[1] > 0 and _is_back(level, before_fall)
        is_connected = not clock[2] and _amplitude(level) > _CONNECTED * _amplitude(limits[:, 0])
        for band in range(bands):
            ring[band, step % slots, place] = latest[band, step % window.lag, place] = level[band]
            level[band] = (
                np.nan if is_connected else limits[band, 0] - is_back * before_fall[band, 2]
            )
        if place < window.size - 1:
            continue
        medians = np.empty(bands)
        for band in range(bands):
            medians[band] = _quartiles(latest[band, step % window.lag], window.size / 2)[0]
        if step == 0 and np.isnan(medians[0]):
            continue  # it begins with the first sound step
        if not clock[2] and _amplitude(medians) > _CONNECTED * _amplitude(limits[:, 0]):
            clock[0] = clock[1] = 0
            for band in range(bands):
                counts[band], limits[band, 0], limits[band, 1] = 0, np.nan, np.nan
            continue
        for band in range(bands):
            counts[band] = _take_step(
                ring[band], past[band], counts[band], limits[band], step, window
            )
        clock[1] = max(clock[1] - 1, 0)
        if clock[1] and _is_back(medians, before_fall):
            clock[1] = 0
            for band in range(bands):
                _move(ring[band], past[band], counts[band], step, 1, -before_fall[band, 2])
        elif step + 1 >= window.least + window.lag:
            _follow_fall(window, ring, past, counts, latest, before_fall, clock)
        for band in range(bands):
            _set_limits(past[band], counts[band], limits[band], window)
        clock[0] += 1
        clock[2] |= _amplitude(limits[:, 0]) > _FAINT


@compiled_in_order
def _follow_fall(
    window: Window,
    ring: np.ndarray,
    past: np.ndarray,
    counts: np.ndarray,
    latest: np.ndarray,
    before_fall: np.ndarray,
    clock: np.ndarray,
) -> None:
    """Moves the past to the latest steps, if those lie clearly below it."""
    medians, least, most = np.empty(len(past)), np.inf, -np.inf
    for band in range(len(past)):
        medians[band], upper = _quartiles(latest[band].ravel(), 0.75 * window.lag * window.size)
        if np.isnan(upper) or counts[band] < 0.75 * window.least * window.size:
            return
        fall = _quantile(past[band], counts[band], 0.25) - upper
        least, most = min(least, fall), max(most, fall)
    if least <= _CLEAR_FALL and (clock[0] >= _EARLY_STEPS or most <= _EARLY_FALL):
        return
    for band in range(len(past)):
        own, count = past[band], counts[band]
        if not clock[1]:
            before_fall[band, 0] = _quantile(own, count, 0.25) - _TOLERANCE
            before_fall[band, 1] = _quantile(own, count, 0.75) + _TOLERANCE
            before_fall[band, 2] = 0
        change = medians[band] - _quantile(own, count, 0.5)
        before_fall[band, 2] += change
        _move(ring[band], own, count, clock[0], window.lag, change)
    clock[1] = window.length


@compiled_in_order
def _move(
    ring: np.ndarray, past: np.ndarray, count: int, step: int, kept: int, change: float
) -> None:
    """Adds `change` to the window, and to all but the `kept` latest steps."""
    for at in range(count):
        past[at] += change
    for age in range(kept, min(step + 1, len(ring))):
        for place in range(ring.shape[1]):
            ring[(step - age) % len(ring), place] += change


@compiled_in_order
def _is_back(level: np.ndarray, before_fall: np.ndarray) -> bool:
    within = 0
    for band in range(len(level)):
        within += before_fall[band, 0] < level[band] < before_fall[band, 1]
    return within == len(level)


@compiled_in_order
def _amplitude(level: np.ndarray) -> float:
    """Of all bands together, in µV."""
    power = 0.0
    for own in level:
        power += np.exp(2 * own)
    return np.sqrt(power)


@compiled_in_order
def _quartiles(values: np.ndarray, fewest: float) -> tuple[float, float]:
    """The median and the upper quartile, or NaN if too few of the values are sound."""
    ordered = np.empty(len(values))
    count = _insert(ordered, 0, values)
    if count < fewest:
        return np.nan, np.nan
    return _quantile(ordered, count, 0.5), _quantile(ordered, count, 0.75)
