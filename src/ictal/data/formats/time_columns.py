"""Which columns of a plain array count time or samples, and are no EEG."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ictal.data.formats.stamps import Began
from ictal.data.signal.channels import is_scalp

AXIS_NAME = re.compile(r"|(t|time|times|timestamps?|seconds|samples?|index)([ _]*[(\[_].*)?", re.I)
_TIME_NAME = re.compile(
    r"time|stamp|elapsed|clock|zeit|temps|tiempo|tempo|^(t|[mu]?s(ecs?)?)$", re.I
)
_COUNTER_NAME = re.compile(
    r"sample|index|count|packet|package|frame|^(n|nr|no|row|id)$|unnamed", re.I
)
_UNITS = {
    "s|secs?|seconds?": 1.0,
    "ms|msecs?|millis|milliseconds?": 1e-3,
    "[uµμ]s|usecs?|micros|microseconds?": 1e-6,
    "ns|nanoseconds?": 1e-9,
    "mins?|minutes?": 60.0,
    "h|hrs?|hours?": 3600.0,
    "days?": 86_400.0,
}
_UNIX_TIME = 1e9  # seconds, since 2001
_FEWEST, _TELLING = 9, 50  # steps that show a ramp, and that show any other column that only rises


class Axis(NamedTuple):
    """The time of each sample, as a column gives it."""

    values: np.ndarray
    unit: float | None = None  # in seconds, if the column says
    counts: bool = False  # samples, so that it shows gaps but no rate
    began: Began = None


def find_axes(signal: np.ndarray, labels: Sequence[str] | None) -> tuple[list[int], Axis | None]:
    """The rows of `signal` that are times or counters, and the one that says most."""
    rows, axes = [], []
    for row, values in enumerate(signal):
        name = labels[row] if labels else ""
        is_named = bool(labels and row == 0 and AXIS_NAME.fullmatch(name))
        says_time, says_count = _TIME_NAME.search(name), _COUNTER_NAME.search(name)
        may_be = not is_scalp(name) and (row == 0 or bool(np.all(values[:1] > _UNIX_TIME)))
        if not (is_named or says_time or says_count or may_be):
            continue
        if (is_named or says_time) and 0.5 < (known := np.isfinite(values)).mean() < 1:
            values = _completed(values, np.flatnonzero(known))
        steps = np.diff(values) if np.isfinite(values).all() else np.empty(0)
        by_one = len(steps) >= _FEWEST and np.mean(steps == 1) > 0.8
        by_name = bool(is_named or says_time or says_count) and _mostly_rises(values, steps)
        if is_named or by_name or by_one or (may_be and _only_rises(steps)):
            rows.append(row)
            unit = _unit(name)
            if len(steps) and (seconds := _unpacked(values)) is not None:
                values, steps, unit = seconds, np.diff(seconds), 1.0
            is_whole = not (values % 1).any() if len(steps) else False
            counts = not unit and is_whole and bool(by_one or not says_time)
            counts = counts and values[0] < _UNIX_TIME
            if _mostly_rises(values, steps) and not (counts and (steps <= 0).any()):
                axes.append(Axis(values, unit, counts))
    if len(rows) == len(signal):
        return [], None
    return rows, min(axes, key=_coarseness, default=None)


def _completed(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Times for the rows that have none, at the pace of the others."""
    rows, step = np.arange(len(values)), np.median(np.diff(values[known]) / np.diff(known))
    return np.interp(rows, known, values[known] - step * known) + step * rows


def _unpacked(values: np.ndarray) -> np.ndarray | None:
    """Seconds, if these are clock times written as numbers, such as 221959.996 before 222000."""
    minutes, seconds = np.divmod(values % 1e6, 100)
    hours, minutes = np.divmod(minutes, 100)
    turns = np.flatnonzero(np.diff(values // 100))
    on_the_minute = (seconds[turns] >= 59) & (seconds[turns + 1] < 1)
    is_clock = max(seconds.max(), minutes.max()) < 60 and hours.max() < 24 and values.min() >= 0
    may_be_a_pause = values[0] < 100 and len(turns) == 1  # from 60 s to 100 s
    if may_be_a_pause or not (is_clock and 2 * on_the_minute.sum() > len(turns)):
        return None
    clock = hours * 3600 + minutes * 60 + seconds
    return clock + 86_400 * np.cumsum(np.diff(clock, prepend=clock[0]) < -43_200)


def _coarseness(axis: Axis) -> tuple[bool, int]:
    return axis.counts, -int(np.count_nonzero(np.diff(axis.values)))


def _mostly_rises(values: np.ndarray, steps: np.ndarray) -> bool:
    """Stamps may repeat, jitter and start again, but they do not swing as a signal does."""
    rising, falling = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    far = np.subtract(values[_TELLING:], values[:-_TELLING]) if len(steps) else steps
    return bool(rising > 1 and (falling < rising / 10 or (len(far) and np.all(far > 0))))


def _only_rises(steps: np.ndarray) -> bool:
    if len(steps) < _FEWEST or steps.min() < 0:
        return False
    is_ramp = 0 < steps.max() <= 2.001 * steps.min()
    return bool(is_ramp or np.count_nonzero(steps) >= _TELLING)


def _unit(name: str) -> float | None:
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    found = (unit for form, unit in _UNITS.items() for word in words if re.fullmatch(form, word))
    return next(found, None)
