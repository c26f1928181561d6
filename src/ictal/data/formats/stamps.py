"""Dates and clock times in the rows of a text export."""

import datetime
import re
from collections.abc import Sequence

import numpy as np

from ictal.errors import IctalError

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
