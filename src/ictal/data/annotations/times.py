"""Reads the times in a manifest or a seizure table, and converts times of day to seconds."""

import datetime
import math
import re
from typing import NamedTuple

from ictal.base.errors import IctalError
from ictal.data.annotations.marks import ROUNDING
from ictal.data.io.text import Numbers
from ictal.data.signal.recording import Recording

ELAPSED, CLOCK = "elapsed", "clock"
_DAY = 86_400
_CLOCK_STEP = 1.0  # the resolution of a written time of day, in seconds
_TIME_OF_DAY = re.compile(
    r"(?:(?P<date>\d{4}[-/]\d\d[-/]\d\d)[ T]+)?"
    r"(?P<hour>\d\d?)[:.](?P<minute>[0-5]\d)[:.](?P<second>[0-5]\d([.,]\d+)?)"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?",
    re.I,
)


class ClockTime(NamedTuple):
    """A time of day from a table, with its date if the cell has one."""

    text: str
    seconds: float  # since midnight
    date: datetime.date | None


Time = float | ClockTime


def read_time(cell: str, what: str, numbers: Numbers, times: str) -> Time:
    """Read a cell as seconds or as a time of day, according to `times` (`dataset.times`).

    `what` is the cell's name in error messages.
    """
    if times == CLOCK:
        return _read_clock(cell, what)
    try:
        return numbers.seconds(cell, what)
    except IctalError as error:
        hint = " For times of day, set dataset.times=clock." * bool(_TIME_OF_DAY.fullmatch(cell))
        raise IctalError(f"{error}{hint}") from None


def _read_clock(cell: str, what: str) -> ClockTime:
    fault = IctalError(
        f"{what} {cell[:40]!r} is not a time of day, which dataset.times=clock asks for. Write it "
        "with its seconds, as 19:58:36, 19.58.36 or 2024-03-31 19:58:36."
    )
    if (found := _TIME_OF_DAY.fullmatch(cell)) is None:
        raise fault
    hour = int(found["hour"])
    if hour > (12 if found["half"] else 47):  # some lists continue past 24:00:00 after midnight
        raise fault
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"].lower() == "p")
    try:
        date = datetime.date(*map(int, re.split("[-/]", found["date"]))) if found["date"] else None
    except ValueError:
        raise fault from None
    seconds = hour * 3600 + int(found["minute"]) * 60 + float(found["second"].replace(",", "."))
    return ClockTime(cell, seconds, date)


def elapsed(
    time: Time, recording: Recording, after: float | None = None, beyond: float = 0.0
) -> float:
    """Convert a time to seconds from the beginning of the recording.

    For the end of an event, pass its start as `after`: the result is then the next occurrence of
    that time of day. The time may lie up to `beyond` seconds past the end of the file.
    """
    if not isinstance(time, ClockTime):
        return time
    if (began := recording.start_time) is None:
        raise IctalError(
            "the file does not say when it started, so a time of day cannot be placed in it. "
            "Give seconds from its first sample, with dataset.times=elapsed."
        )
    # Times of day are written to the second, and a recording may start within that second.
    leeway = began.microsecond / 1e6
    offset = time.seconds - (began.hour * 3600 + began.minute * 60 + began.second)
    pauses, unknown_from = _pauses(recording)
    lasted = recording.duration + sum(lost for _, lost in pauses)
    end = lasted + ROUNDING + leeway + beyond
    fits_undated = offset % _DAY <= end
    if time.date and recording.started:
        offset += (time.date - recording.started.date()).days * _DAY
    elif after is not None:
        after += sum(lost for at, lost in pauses if at <= after)
        offset = after + (offset - after) % _DAY
    elif (offset := offset % _DAY) + _DAY < end:
        raise IctalError(
            f"{time.text} comes more than once in a recording of {end / 3600:.0f} hours. "
            "Put its date before it, as in 2024-03-31 19:58:36."
        )
    if offset > unknown_from + sum(lost for _, lost in pauses) + leeway + ROUNDING:
        raise IctalError(
            f"{time.text} lies past {unknown_from:g} s, where the file was joined or paused for a "
            "time that it does not state, so the time of day is unknown from there on. Give "
            "seconds from its first sample, with dataset.times=elapsed."
        )
    if not 0 <= offset <= end:
        fix = "Correct the time."
        if time.date and fits_undated:
            fix = "If the file's date is anonymised, leave the date out; if not, correct it."
        raise IctalError(
            f"{time.text} lies outside the recording, which runs "
            f"{_extent(recording, began, lasted, time)}. {fix}"
        )
    return round(_without_pauses(max(offset - leeway, 0.0), pauses, time), 6)


def _pauses(recording: Recording) -> tuple[list[tuple[float, float]], float]:
    """Return the position and length of each pause, and the first position of an unknown one.

    All are in seconds. Pauses after the first one of unknown length are not listed.
    """
    pauses: list[tuple[float, float]] = []
    began, before = recording.started, 0.0
    for at, resumed in recording.resumptions():
        if resumed is None or began is None:
            return pauses, at
        behind = (resumed - began).total_seconds() - at
        if behind < before - _CLOCK_STEP:
            raise IctalError(
                f"the file's clock is set back at {at:g} s, so a time of day cannot be placed "
                "in it. Give seconds from its first sample, with dataset.times=elapsed."
            )
        pauses.append((at, behind - before))
        before = behind
    return pauses, math.inf


def _without_pauses(offset: float, pauses: list[tuple[float, float]], time: ClockTime) -> float:
    """Convert seconds of clock time since the start into seconds of recorded time."""
    for at, lost in pauses:
        if at + _CLOCK_STEP <= offset <= at + lost - _CLOCK_STEP:
            raise IctalError(
                f"{time.text} lies in a pause of {lost:g} s, at {at:g} s of the recording. Give a "
                "time that was recorded."
            )
        if offset > at:
            offset = max(offset - lost, at)
    return offset


def _extent(recording: Recording, began: datetime.time, lasted: float, like: ClockTime) -> str:
    """Describe the recording's start and end for a message, with dates if `like` has one."""
    first = recording.started or datetime.datetime.combine(datetime.date(2000, 1, 1), began)
    form = "%Y-%m-%d %H:%M:%S" if like.date and recording.started else "%H:%M:%S"
    try:
        last = first + datetime.timedelta(seconds=lasted)
    except OverflowError:
        last = datetime.datetime.max
    return f"from {first:{form}} to {last:{form}}"
