"""What the annotation signal of an EDF+ file says: when each record began, and the annotations."""

import functools
import math
import re
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ictal.data.formats.edf_header import to_text
from ictal.data.signal.recording import Annotation, Stretch
from ictal.errors import IctalError

_ON_TIME = 1e-3  # seconds by which a stamp may be off, and be taken as exact
_STEP = 0.02  # seconds by which one record may be early or late through its clock alone
_EARLIEST = 0.1  # seconds by which a record may be early, as no gap can explain that
_CHECKED_EVERY = 64  # records, since a clock may wander off and come back
_TIME = re.compile(rb"([+-]\d+(?:[.,]\d*)?)(?:\x15(\d*[.,]?\d*))?")


class Run(NamedTuple):
    """Records without a gap. Between two of `records`, time runs evenly between their `times`."""

    records: np.ndarray
    times: np.ndarray

    @classmethod
    def even(cls, first: int, last: int, start: float, seconds: float) -> "Run":
        """From the start of the record `first` to the start of `last`, without drift."""
        return cls(np.array([first, last]), start + np.array([0, (last - first) * seconds]))

    @property
    def stretch(self) -> Stretch:
        return Stretch(float(self.times[0]), float(self.times[-1]))

    def samples(self, first: int, last: int, count: int, seconds: float) -> range | np.ndarray:
        """The stored samples that lie nearest to those of an exact clock, `count` to a record."""
        begin, end = int(self.records[0]) * count, int(self.records[-1]) * count
        if len(self.records) == 2:
            return range(begin + first, begin + last)
        times = self.times[0] + np.arange(first, last) * (seconds / count)
        nearest = np.rint(np.interp(times, self.times, self.records) * count)
        return np.minimum(nearest.astype(np.int64), end - 1)


def find_runs(
    stamp_of: Callable[[int], float], n_records: int, seconds: float, sample: float
) -> list[Run]:
    """For records of `seconds`, whose stamps may be rounded to the length of a `sample`."""
    stamp_of = functools.cache(stamp_of)
    lost_by = _time_lost(stamp_of, n_records, seconds)
    step = max(_STEP, seconds / 1000, sample + _ON_TIME)
    for record, lost in lost_by.items():
        if lost < -min(max(step, _EARLIEST + _ON_TIME), seconds / 2):
            raise IctalError(f"time runs backwards between records {record} and {record + 1}.")
    # A clock that is early by so much may be as late, and the latest may exceed the earliest.
    step = min(max(step, -2 * min(lost_by.values(), default=0)), seconds / 2)
    runs = [[0]]
    for record, lost in lost_by.items():
        if lost > step:
            runs.append([record])
        else:
            runs[-1].append(record)
    origin = stamp_of(0)
    return [_run(run, [stamp_of(record) - origin for record in run], seconds) for run in runs]


def _time_lost(
    stamp_of: Callable[[int], float], n_records: int, seconds: float
) -> dict[int, float]:
    """By record, since the one listed before it. Bisects where needed, so few stamps are read."""
    lost_by = {}
    pending = list(pairwise([*range(0, n_records - 1, _CHECKED_EVERY), n_records - 1]))[::-1]
    while pending:
        low, high = pending.pop()
        lost = stamp_of(high) - stamp_of(low) - (high - low) * seconds
        if abs(lost) > _ON_TIME and high > low + 1:
            pending += [((low + high) // 2, high), (low, (low + high) // 2)]
        else:
            lost_by[high] = lost
    return lost_by


def _run(records: list[int], times: list[float], seconds: float) -> Run:
    run = Run(np.array([*records, records[-1] + 1]), np.array([*times, times[-1] + seconds]))
    drift = run.times - times[0] - (run.records - records[0]) * seconds
    # Stamps that jitter about an exact clock say nothing of the samples, which are left whole.
    jitter = 2 * min(np.diff(drift).max(), -np.diff(drift).min(), _STEP)
    if np.abs(drift).max() > max(_ON_TIME, jitter):
        return run
    return Run.even(records[0], records[-1] + 1, times[0], seconds)


def parse_stamp(content: bytes) -> float | None:
    """The time with which the annotation signal of a record begins."""
    time = _TIME.fullmatch(content.partition(b"\x14")[0]) if b"\x14" in content else None
    return _seconds(time[1]) if time else None


def with_texts(records: np.ndarray) -> bytes:
    """The rows of an annotation signal's bytes, but for the many that hold only their stamp."""
    separators = (records == 0x14).sum(axis=1)
    last_but_one = np.maximum(np.count_nonzero(records, axis=1) - 2, 0)
    is_bare = (separators == 2) & (records[np.arange(len(records)), last_but_one] == 0x14)
    is_bare &= (records[:, 0] == ord("+")) | (records[:, 0] == ord("-"))
    return b"".join(row.tobytes() + b"\0" for row in records[~is_bare])


def parse_annotations(content: bytes, origin: float) -> Iterator[Annotation]:
    """Lists that end in a zero byte: a time, perhaps a duration, and texts that share them.

    A text without a time starts at NaN.
    """
    for entry in re.findall(rb"[^\0]+", content):
        start = stop = math.nan
        for before, part in pairwise([b"", *entry.split(b"\x14")]):
            # Some recorders go on after a record's own stamp without the zero byte.
            if not before and (time := _TIME.fullmatch(part)):
                start = round(_seconds(time[1]) - origin, 7)
                stop = start + _seconds(time[2] or b"")
            elif part.strip():
                yield Annotation(start, stop, to_text(part))


def _seconds(digits: bytes) -> float:
    return float(digits.replace(b",", b".")) if digits.strip(b".,") else 0.0
