"""The compiled computation behind `PastBaseline` and `AdaptiveBaseline`.

Their docstrings describe the method. Spans are processed in steps of about 10 s, and the values of
the moving window are kept sorted. NaN stands for an unusable value. Import this module inside the
function that needs it, because loading numba is slow.
"""

from typing import NamedTuple

import numpy as np
from numba import uint64

from ictal.base.compiling import compiled_in_order

_FENCE = 1.5  # Tukey's limit for outliers, in interquartile ranges above the upper quartile


class Window(NamedTuple):
    """The settings of the moving window, counted in steps of `size` spans.

    `least` steps are needed for a first baseline. A step enters the window after `lag` steps, and
    leaves it after `length` steps. `share` is the percentile, from 0 to 1.
    """

    size: int
    least: int
    lag: int
    length: int
    share: float


class MovingPercentiles:
    """Maps consecutive batches of levels (spans, ...) to their baselines.

    The baseline is updated after each step, and is NaN until there has been enough usable EEG.
    """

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
    """Replace each value in `columns` with the baseline at its time.

    For each column, `steps` is a ring buffer of the latest steps. The first `counts` entries of
    `ordered` are the window's usable values, sorted. `limits` has the baseline and the outlier
    limit.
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
    """Advance the window by the completed `step`, and return the new number of values in it."""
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
    for at in range(count):  # faster than a binary search, because it is vectorised
        below += past[at] < value
    return below


@compiled_in_order
def _quantile(past: np.ndarray, count: int, share: float) -> float:
    position = (count - 1) * share
    low, high = past[int(position)], past[min(int(position) + 1, count - 1)]
    return low + (high - low) * past.dtype.type(position - int(position))


# Levels are natural logarithms of microvolts, so a difference of 0.1 is about 10 %.
_CLEAR_FALL = 0.1  # from the past's lower quartile to the upper one of the latest steps
# During the first steps, a fall of this size in a single band is enough.
_EARLY_FALL, _EARLY_STEPS = np.log(2), 30
_TOLERANCE = 0.15  # the earlier level has returned if a value is this close to its quartiles
_FAINT = 2.0  # µV; a smaller amplitude is not taken for EEG
_CONNECTED = 3.0  # a faint channel that grows by this factor has just been connected


class _Channel(NamedTuple):
    """The state of one channel. The first axis of each array but `clock` is the band."""

    ring: np.ndarray  # a ring buffer of the latest steps, without the outliers
    past: np.ndarray  # its first `counts` entries are the window's usable values, sorted
    counts: np.ndarray
    limits: np.ndarray  # the baseline and the outlier limit
    latest: np.ndarray  # the last `lag` steps, outliers included
    before_fall: np.ndarray  # the lower and upper limit of the earlier level, and the shift since
    # The steps so far, the steps left in which a shift can be undone, and whether EEG was seen.
    clock: np.ndarray


class AdaptivePercentiles:
    """`MovingPercentiles` for (spans, channels, bands), with the rules of `AdaptiveBaseline`."""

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
    """Replace each of a channel's `levels` (spans, bands) with the baseline at its time."""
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
            continue  # the baseline starts at the first usable step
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
    """Shift the past to the level of the latest steps, if they are clearly below it."""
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
    """Add `change` to the window's values, and to the ring buffer but its `kept` latest steps."""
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
    """Return the amplitude of all bands together, in µV."""
    power = 0.0
    for own in level:
        power += np.exp(2 * own)
    return np.sqrt(power)


@compiled_in_order
def _quartiles(values: np.ndarray, fewest: float) -> tuple[float, float]:
    """Return the median and the upper quartile, or NaN if too few values are usable."""
    ordered = np.empty(len(values))
    count = _insert(ordered, 0, values)
    if count < fewest:
        return np.nan, np.nan
    return _quantile(ordered, count, 0.5), _quantile(ordered, count, 0.75)
