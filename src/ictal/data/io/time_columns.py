"""The time column of a plain array: finding it, and reading the rate and the gaps from it."""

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
    """Finds the stamps of a table whose decimal mark may be a comma unless it parts the cells."""

    def __init__(self, with_commas: bool) -> None:
        mark = "[.,:]" if with_commas else "[.:]"
        self._time = re.compile(
            rf"(?<![\w.:+/-])(?:({_DATE})[T _,;\t]+)?(?:(\d+):)?(\d\d?):(\d\d)(?:{mark}(\d+))?"
            r"(?: ?([AaPp])[Mm])?(?: ?(?:Z|UTC|([+-]\d\d):?(\d\d)?(?![\d.])))?(?![\w:])"
        )

    def blanked(self, line: str, delimiter: str | None) -> str:
        """With 0 for each stamp. A date in a cell of its own stays a cell."""

        def zeros(stamp: re.Match[str]) -> str:
            return f"0{delimiter}0" if delimiter and delimiter in stamp[0] else "0"

        return self._time.sub(zeros, line) if ":" in line else line

    def columns(self, line: str, delimiter: str | None) -> list[int]:
        """The cells of a row that hold a date or a time."""
        cells = self._time.sub(lambda s: self.blanked(s[0], delimiter).replace("0", "@"), line)
        return [at for at, cell in enumerate(cells.split(delimiter)) if "@" in cell]

    def read(self, lines: Sequence[str]) -> tuple[np.ndarray, Began]:
        """Seconds since the first row, by the first stamp of each, and when that was."""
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
    """Since the first. Where day and month could be swapped, the shorter recording is meant."""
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
    """The date counts only with its year first. A clock that starts at 0 is a stopwatch."""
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


_UNSTATED = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}
_RARE_UNITS = (60.0, 3600.0, 86_400.0, 1e-7)  # minutes, hours, a spreadsheet's days, Windows' ticks
_COMMON_RATES = (100.0, 125.0, 128.0, 200.0, 250.0, 256.0, 500.0, 512.0, 1000.0, 1024.0, 2048.0)
_LOWEST_RATE, _HIGHEST_RATE = 9.9, 5_900.0  # that a column without a unit is taken to show
_CLOCKS_DIFFER = 0.01  # the share by which a recorder's rate may be off
_BLOCK = 512  # rows, within which late stamps catch up
_FEWEST_LOST = 25  # samples, that uneven stamps can show to be missing


class Timing(NamedTuple):
    signal: np.ndarray
    sfreq: float
    resumes: list[tuple[int, float]]  # the sample and the second after each gap
    notes: list[str]


def follow(signal: np.ndarray, axis: Axis, sfreq: float | None, is_stated: bool) -> Timing | None:
    """None if the rate is unknown. One that the file itself `is_stated` to have is believed."""
    values = axis.values - axis.values[0]
    jumps, setbacks, period, doubt = _steps(values)
    if not period > 0 or (axis.counts and sfreq is None):
        return None
    notes = ["The time column starts again or is set back, and the rows are read in their order"]
    notes *= bool(len(setbacks))
    unit = axis.unit or next((u for u in _UNSTATED if period * u <= 1 / _LOWEST_RATE), 1.0)
    if sfreq is None:
        sfreq = _rounded(1 / (period * unit), doubt)
        if not axis.unit and sfreq > _HIGHEST_RATE:  # it may as well count minutes or days
            return None
        if not axis.unit and unit != 1:
            notes.append(
                f"The time column is taken for {_UNSTATED[unit]}, which gives {sfreq:g} Hz"
            )
        if doubt > _CLOCKS_DIFFER:
            notes.append(f"The time column is rough, and taken for {sfreq:g} Hz: give sfreq")
    elif axis.counts or _is_in_ticks(axis, unit, period, doubt, sfreq):
        unit = 1 / (period * sfreq)
        if not axis.counts:
            notes.append(f"The time column is in no known unit, so it cannot confirm {sfreq:g} Hz")
    else:
        unit = _agreeing_unit(axis, unit, period * sfreq, doubt, sfreq, is_stated)
        off = abs(period * unit * sfreq - 1)
        if off > doubt and off * len(values) > sfreq:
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
        notes.append(f"The time column skips up to {BRIEF:g} s, which straight lines bridge")
        signal = _bridged(signal, jumps, filled)
    if resumes:
        notes.append("The time column jumps, and the time that it skips is a gap")
    return Timing(signal, sfreq, resumes, notes)


def _steps(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, float, float]:
    """The rows before each jump and each setback, the usual step, and its relative error."""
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
    # Each unbroken run may be off by the stamps' unevenness.
    error = (len(steps) - len(own) + 1) ** (0.5 if is_even else 1) * float(np.ptp(own))
    doubt = error / max(float(own.sum()), 1e-300) + 1e-9
    return np.flatnonzero(is_jump), np.flatnonzero(is_setback), float(own.mean()), doubt


def _is_even(steps: np.ndarray, tick: float, longest: float) -> bool:
    """Whether each stamp is that of its own sample, so that a single lost one shows."""
    ticks = steps / tick
    is_one = np.abs(ticks - 1) < 0.3
    catches_up = np.any((ticks > -1.6) & (ticks < 0.6))
    comes_in_bursts = longest > _FEWEST_LOST * tick and ticks[is_one].sum() < 0.1 * ticks.sum()
    # 800 Hz in whole milliseconds takes steps of one and of two.
    is_rounded = abs(math.log10(tick) - round(math.log10(tick))) < 1e-3 and is_one.mean() < 0.98
    return bool(is_one.mean() > 0.8 and not (catches_up or comes_in_bursts or is_rounded))


def _lasts(delays: np.ndarray, least: float) -> np.ndarray:
    """For each step, whether the stamps stay later after it, and were not merely held up."""
    from scipy.ndimage import minimum_filter1d

    size = _BLOCK + 1
    before, after = (
        minimum_filter1d(delays, size, mode="nearest", origin=side * (size // 2))
        for side in (1, -1)
    )
    return after[1:] - before[:-1] > least


def _rounded(rate: float, doubt: float) -> float:
    """The plainest number that the stamps allow: 256, and not 255.9994."""
    plain = [min(_COMMON_RATES, key=lambda each: abs(each - rate))]
    plain += [round(rate, digits) for digits in range(7)]
    return next((each for each in plain if abs(each - rate) <= doubt * rate), rate)


def _fitting_unit(axis: Axis, per_second: float, doubt: float) -> float | None:
    units = [axis.unit] if axis.unit else [*_UNSTATED, *_RARE_UNITS]
    return next((u for u in units if abs(per_second * u - 1) <= _CLOCKS_DIFFER + doubt), None)


def _is_in_ticks(axis: Axis, likely: float, period: float, doubt: float, sfreq: float) -> bool:
    """Of a device's own clock: no unit fits `sfreq`, and the likely one gives no rate of EEG.

    A column from 0 to exactly 1 is a share of the file.
    """
    rate = 1 / (period * likely)
    is_plausible = rate >= _LOWEST_RATE and bool(axis.unit or rate <= _HIGHEST_RATE)
    is_plausible &= bool(axis.unit or (axis.values[0], axis.values[-1]) != (0, 1))
    return not (is_plausible or _fitting_unit(axis, period * sfreq, doubt))


def _agreeing_unit(
    axis: Axis, likely: float, per_second: float, doubt: float, sfreq: float, is_stated: bool
) -> float:
    if unit := _fitting_unit(axis, per_second, doubt):
        return unit
    if is_stated:
        return likely
    rate = _rounded(sfreq / (per_second * likely), doubt)
    raise IctalError(
        f"sfreq is given as {sfreq:g} Hz, but its time column says {rate:g} Hz. Correct sfreq or "
        "leave it out. If the column is wrong, remove it."
    )


def _bridged(signal: np.ndarray, jumps: np.ndarray, filled: np.ndarray) -> np.ndarray:
    places = np.ones(signal.shape[1], int)
    places[jumps + 1] += filled
    places = np.cumsum(places) - 1
    return np.array([np.interp(np.arange(places[-1] + 1), places, row) for row in signal])
