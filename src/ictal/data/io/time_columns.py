"""Finds the time column of a plain array, and derives the sampling rate and the gaps from it.

`Stamps` parses time stamps that are written as dates or clock times. `find_axes` finds the numeric
columns that are times or counters, and `follow` computes the rate and the gaps. The readers
`arrays` and `text_arrays` call them.
"""

import datetime
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ictal.base.errors import IctalError
from ictal.data.signal.channels import is_scalp
from ictal.data.signal.intervals import BRIEF

_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?(?:[-/.]\d\d?[-/.]|[-/. ][A-Za-z]{3}[-/. ])\d\d(?:\d\d)?"
    r"|\d+ days?"
)
_DAY, _HOUR = 86_400, 3600
Began = datetime.datetime | datetime.time | None


class Stamps:
    """Finds and parses time stamps, such as `2024-03-31 19:58:36.004`, in the lines of a table.

    Set `with_commas` if the decimal mark may be a comma, because commas do not separate the cells.
    """

    def __init__(self, with_commas: bool) -> None:
        mark = "[.,:]" if with_commas else "[.:]"
        self._time = re.compile(
            rf"(?<![\w.:+/-])(?:({_DATE})[T _,;\t]+)?(?:(\d+):)?(\d\d?):(\d\d)(?:{mark}(\d+))?"
            r"(?: ?([AaPp])[Mm])?(?: ?(?:Z|UTC|([+-]\d\d):?(\d\d)?(?![\d.])))?(?![\w:])"
        )

    def blanked(self, line: str, delimiter: str | None) -> str:
        """Replace each time stamp in the line by 0, without changing the number of cells."""

        def zeros(stamp: re.Match[str]) -> str:
            return f"0{delimiter}0" if delimiter and delimiter in stamp[0] else "0"

        return self._time.sub(zeros, line) if ":" in line else line

    def columns(self, line: str, delimiter: str | None) -> list[int]:
        """Return the indices of the cells that contain a date or a time."""
        cells = self._time.sub(lambda s: self.blanked(s[0], delimiter).replace("0", "@"), line)
        return [at for at, cell in enumerate(cells.split(delimiter)) if "@" in cell]

    def read(self, lines: Sequence[str]) -> tuple[np.ndarray, Began]:
        """Return each line's seconds since the first line, and the first line's time if known.

        If a line has several time stamps, the first one is used.
        """
        rows = []
        for line in lines:
            if (stamp := self._time.search(line)) is None:
                raise IctalError(f"the row {line[:40]!r} has no time. Fill it in, or remove it.")
            rows.append(stamp.groups(""))
        dates, hours, minutes, seconds, fractions, halves, zone_hours, zone_minutes = zip(
            *rows, strict=True
        )
        hour, half = _floats(hours), np.char.lower(halves)
        hour = np.where(half == "", hour, hour % 12 + 12 * (half == "p"))
        clock = hour * _HOUR + _floats(minutes) * 60 + _floats(seconds)
        clock += np.array([float(f"0.{digits}") for digits in fractions])
        is_west = np.char.startswith(zone_hours, "-")
        zone = _floats(zone_hours) * _HOUR + _floats(zone_minutes) * np.where(is_west, -60, 60)
        times = clock - zone
        if dates[0]:
            times += _DAY * _days(dates)
        else:  # the clock starts again at midnight, or on the hour if it shows no hours
            cycle = _DAY if hours[0] else _HOUR
            times += cycle * np.cumsum(np.diff(times, prepend=times[0]) < -cycle / 2)
        return times - times[0], _began(dates[0], float(clock[0])) if hours[0] else None


def _floats(cells: Sequence[str]) -> np.ndarray:
    return np.array([float(cell or 0) for cell in cells])


def _days(dates: Sequence[str]) -> np.ndarray:
    """Count days since the first date. Of ambiguous dates, take the shortest range."""
    distinct = list(dict.fromkeys(dates))
    readings = [[_day(date, day_first) for date in distinct] for day_first in (True, False)]
    valid = [np.array(days) for days in readings if None not in days]
    days = min(valid, key=np.ptp) if valid else np.arange(len(distinct))
    number = dict(zip(distinct, days - days[0], strict=True))
    return np.array([number[date] for date in dates])


def _day(date: str, day_first: bool) -> int | None:
    numbers = [int(number) for number in re.findall(r"\d+", date)]
    if "day" in date:
        return numbers[0]
    try:
        first, second, third = numbers
        if first > 99:
            return datetime.date(first, second, third).toordinal()
        day, month = (first, second) if day_first else (second, first)
        return datetime.date(third if third > 99 else 2000 + third, month, day).toordinal()
    except ValueError:
        return None


def _began(date: str, clock: float) -> Began:
    """Return the start, dated only if the year comes first. 00:00:00 counts as no start time."""
    day = _day(date, True) if date[:4].isdigit() else None
    if "day" in date or clock >= _DAY or not (clock or day):
        return None
    began = datetime.datetime.fromordinal(day or 1) + datetime.timedelta(seconds=clock)
    return began if day else began.time()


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
_UNIX_TIME = 1e9  # a Unix time in seconds is above this since 2001
_FEWEST = 9  # steps needed to recognise a column that rises evenly
_FEWEST_UNEVEN = 50  # steps needed to recognise a column that rises unevenly


class Axis(NamedTuple):
    """A time column or a counter, with one value for each point in time."""

    values: np.ndarray
    unit: float | None = None  # seconds per unit of the column, if the column states its unit
    counts: bool = False  # whether it counts samples, in which case it shows gaps but no rate
    began: Began = None


def find_axes(signal: np.ndarray, labels: Sequence[str] | None) -> tuple[list[int], Axis | None]:
    """Return the rows of `signal` that are times or counters, and the most precise of them."""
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
    """Fill in missing times, by interpolating or by continuing at the median step."""
    rows, step = np.arange(len(values)), np.median(np.diff(values[known]) / np.diff(known))
    return np.interp(rows, known, values[known] - step * known) + step * rows


def _unpacked(values: np.ndarray) -> np.ndarray | None:
    """Convert clock times written as numbers (221959.996, 222000) to seconds, else None."""
    minutes, seconds = np.divmod(values % 1e6, 100)
    hours, minutes = np.divmod(minutes, 100)
    turns = np.flatnonzero(np.diff(values // 100))
    on_the_minute = (seconds[turns] >= 59) & (seconds[turns + 1] < 1)
    is_clock = max(seconds.max(), minutes.max()) < 60 and hours.max() < 24 and values.min() >= 0
    may_be_a_pause = values[0] < 100 and len(turns) == 1  # a single jump from 60 s to 100 s
    if may_be_a_pause or not (is_clock and 2 * on_the_minute.sum() > len(turns)):
        return None
    clock = hours * 3600 + minutes * 60 + seconds
    return clock + 86_400 * np.cumsum(np.diff(clock, prepend=clock[0]) < -43_200)


def _coarseness(axis: Axis) -> tuple[bool, int]:
    return axis.counts, -int(np.count_nonzero(np.diff(axis.values)))


def _mostly_rises(values: np.ndarray, steps: np.ndarray) -> bool:
    """Whether a column rises overall. Times may repeat, jitter or restart, but do not oscillate."""
    rising, falling = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    far = np.subtract(values[_FEWEST_UNEVEN:], values[:-_FEWEST_UNEVEN]) if len(steps) else steps
    return bool(rising > 1 and (falling < rising / 10 or (len(far) and np.all(far > 0))))


def _only_rises(steps: np.ndarray) -> bool:
    if len(steps) < _FEWEST or steps.min() < 0:
        return False
    is_ramp = 0 < steps.max() <= 2.001 * steps.min()
    return bool(is_ramp or np.count_nonzero(steps) >= _FEWEST_UNEVEN)


def _unit(name: str) -> float | None:
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    found = (unit for form, unit in _UNITS.items() for word in words if re.fullmatch(form, word))
    return next(found, None)


_UNSTATED = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}
_RARE_UNITS = (60.0, 3600.0, 86_400.0, 1e-7)  # minutes, hours, a spreadsheet's days, Windows' ticks
_COMMON_RATES = (100.0, 125.0, 128.0, 200.0, 250.0, 256.0, 500.0, 512.0, 1000.0, 1024.0, 2048.0)
_LOWEST_RATE, _HIGHEST_RATE = 9.9, 5_900.0  # Hz; the plausible rates for a column without a unit
_CLOCKS_DIFFER = 0.01  # the relative error that a recorder's sampling rate may have
_BLOCK = 512  # delayed time stamps are expected to catch up within this many rows
_FEWEST_LOST = 25  # the fewest lost samples that can be detected from uneven time stamps


class Timing(NamedTuple):
    """A signal with its sampling rate and its gaps."""

    signal: np.ndarray
    sfreq: float
    resumes: list[tuple[int, float]]  # the index and the time in seconds at the end of each gap
    notes: list[str]


def follow(signal: np.ndarray, axis: Axis, sfreq: float | None, is_stated: bool) -> Timing | None:
    """Derive the sampling rate and the gaps from a time column, or return None if it has no rate.

    If `sfreq` is given, it is checked against the column. A mismatch is an error, unless
    `is_stated` shows that the file itself states this rate. Jumps of up to `BRIEF` seconds are
    interpolated linearly, and longer jumps become gaps.
    """
    values = axis.values - axis.values[0]
    jumps, setbacks, period, rtol = _steps(values)
    if not period > 0 or (axis.counts and sfreq is None):
        return None
    notes = ["The time column starts again or is set back, and the rows are read in their order"]
    notes *= bool(len(setbacks))
    unit = axis.unit or next((u for u in _UNSTATED if period * u <= 1 / _LOWEST_RATE), 1.0)
    if sfreq is None:
        sfreq = _rounded(1 / (period * unit), rtol)
        if not axis.unit and sfreq > _HIGHEST_RATE:  # the unit could equally be minutes or days
            return None
        if not axis.unit and unit != 1:
            notes.append(f"The time column is read as {_UNSTATED[unit]}, which gives {sfreq:g} Hz")
        if rtol > _CLOCKS_DIFFER:
            notes.append(f"The time column is imprecise, and is read as {sfreq:g} Hz: give sfreq")
    elif axis.counts or _is_in_ticks(axis, unit, period, rtol, sfreq):
        unit = 1 / (period * sfreq)
        if not axis.counts:
            notes.append(f"The time column is in no known unit, so it cannot confirm {sfreq:g} Hz")
    else:
        unit = _agreeing_unit(axis, unit, period * sfreq, rtol, sfreq, is_stated)
        off = abs(period * unit * sfreq - 1)
        if off > rtol and off * len(values) > sfreq:
            notes.append(
                f"The time column runs at {1 / (period * unit):.5g} Hz, and times are counted "
                f"at {sfreq:g} Hz"
            )
    lost = (values[jumps + 1] - values[jumps] - period) * unit
    is_brief = lost <= BRIEF
    filled = np.rint(lost * sfreq).astype(int) * is_brief
    after = jumps + 1 + np.cumsum(filled)
    seconds = after / sfreq + np.cumsum(lost * ~is_brief)
    resumes = list(
        zip(after[~is_brief].tolist(), seconds[~is_brief].round(6).tolist(), strict=True)
    )
    if filled.any():
        notes.append(f"The time column skips up to {BRIEF:g} s, which is interpolated linearly")
        signal = _bridged(signal, jumps, filled)
    if resumes:
        notes.append("The time column jumps, and the time that it skips is a gap")
    return Timing(signal, sfreq, resumes, notes)


def _steps(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, float, float]:
    """Return the rows before jumps forward and back, the mean step, and its relative error."""
    steps = np.diff(values)
    tick = float(np.median(steps[steps > 0]))
    blocks = np.array_split(steps, max(len(steps) // _BLOCK, min(len(steps), 5)))
    longest = float(np.median([block.max() for block in blocks]))
    if is_even := _is_even(steps, tick, longest):
        limit = 1.6 * tick
        is_jump = steps > limit
    else:
        usual = float(np.median([block.mean() for block in blocks]))
        limit = max(2.5 * tick, 2.5 * longest, _FEWEST_LOST * usual)
        is_jump = (steps > limit) & _lasts(values - usual * np.arange(len(values)), limit / 2)
    is_setback = steps < -limit
    own = steps[~is_jump & ~is_setback]
    # The length of each unbroken run is uncertain by the spread of the steps.
    error = (len(steps) - len(own) + 1) ** (0.5 if is_even else 1) * float(np.ptp(own))
    rtol = error / max(float(own.sum()), 1e-300) + 1e-9
    return np.flatnonzero(is_jump), np.flatnonzero(is_setback), float(own.mean()), rtol


def _is_even(steps: np.ndarray, tick: float, longest: float) -> bool:
    """Whether the time stamps are regular enough to show the loss of a single sample."""
    ticks = steps / tick
    is_one = np.abs(ticks - 1) < 0.3
    catches_up = np.any((ticks > -1.6) & (ticks < 0.6))
    comes_in_bursts = longest > _FEWEST_LOST * tick and ticks[is_one].sum() < 0.1 * ticks.sum()
    # At 800 Hz, times in whole milliseconds have steps of both one and two.
    is_rounded = abs(math.log10(tick) - round(math.log10(tick))) < 1e-3 and is_one.mean() < 0.98
    return bool(is_one.mean() > 0.8 and not (catches_up or comes_in_bursts or is_rounded))


def _lasts(delays: np.ndarray, least: float) -> np.ndarray:
    """For each step, whether the delay after it persists, which distinguishes a gap from a lag."""
    from scipy.ndimage import minimum_filter1d

    size = _BLOCK + 1
    before, after = (
        minimum_filter1d(delays, size, mode="nearest", origin=side * (size // 2))
        for side in (1, -1)
    )
    return after[1:] - before[:-1] > least


def _rounded(rate: float, rtol: float) -> float:
    """Round a rate as far as its relative error allows: to 256, for example, from 255.9994."""
    plain = [min(_COMMON_RATES, key=lambda each: abs(each - rate))]
    plain += [round(rate, digits) for digits in range(7)]
    return next((each for each in plain if abs(each - rate) <= rtol * rate), rate)


def _fitting_unit(axis: Axis, units_per_second: float, rtol: float) -> float | None:
    """Find a unit, in seconds, with which the column agrees with the given sampling rate."""
    units = [axis.unit] if axis.unit else [*_UNSTATED, *_RARE_UNITS]
    return next((u for u in units if abs(units_per_second * u - 1) <= _CLOCKS_DIFFER + rtol), None)


def _is_in_ticks(axis: Axis, guessed_unit: float, period: float, rtol: float, sfreq: float) -> bool:
    """Whether the column counts ticks of the device's own clock, and not a known unit of time.

    That is so if no unit agrees with `sfreq`, and the `likely` unit gives a rate that is
    implausible for EEG. A column that runs from 0 to exactly 1 is a fraction of the file, and is
    treated alike.
    """
    rate = 1 / (period * guessed_unit)
    is_plausible = rate >= _LOWEST_RATE and bool(axis.unit or rate <= _HIGHEST_RATE)
    is_plausible &= bool(axis.unit or (axis.values[0], axis.values[-1]) != (0, 1))
    return not (is_plausible or _fitting_unit(axis, period * sfreq, rtol))


def _agreeing_unit(
    axis: Axis,
    guessed_unit: float,
    units_per_second: float,
    rtol: float,
    sfreq: float,
    is_stated: bool,
) -> float:
    """Return the column's unit, or raise an error if the column contradicts the user's `sfreq`."""
    if unit := _fitting_unit(axis, units_per_second, rtol):
        return unit
    if is_stated:
        return guessed_unit
    rate = _rounded(sfreq / (units_per_second * guessed_unit), rtol)
    raise IctalError(
        f"sfreq is given as {sfreq:g} Hz, but its time column says {rate:g} Hz. Correct sfreq or "
        "leave it out. If the column is wrong, remove it."
    )


def _bridged(signal: np.ndarray, jumps: np.ndarray, filled: np.ndarray) -> np.ndarray:
    """Insert `filled` linearly interpolated samples after each of the `jumps`."""
    places = np.ones(signal.shape[1], int)
    places[jumps + 1] += filled
    places = np.cumsum(places) - 1
    return np.array([np.interp(np.arange(places[-1] + 1), places, row) for row in signal])
