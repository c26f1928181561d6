"""Reads EDF, EDF+ and BDF files, loading only the header and the requested data records.

`EdfRecording`, at the end, is the reader. Before it come the header, the placing of records in time
for files with gaps (EDF+D), and the parsing of EDF+ annotations.
"""

import datetime
import functools
import math
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, pairwise
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from ictal.base.errors import IctalError
from ictal.data.io.files import stamp
from ictal.data.limits import check_channel_count
from ictal.data.signal.intervals import Stretch
from ictal.data.signal.recording import Annotation, Recording
from ictal.data.signal.roles import Channel

_BLOCK = 256  # bytes of the fixed header, and of each signal's header
_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "filters": 80,
    "samples per record": 8,
}
_RANGES = [name for name in _FIELDS if name.endswith("imum")]
_LEAST_HELD = 0.1  # a file with a smaller fraction of the records in its header is refused
_THREE_NUMBERS = re.compile(rb" ?(\d\d?)\D ?(\d\d?)\D ?(\d\d?)\W*")


class Header:
    """The header of an EDF or BDF file, parsed and checked."""

    def __init__(self, file: BinaryIO) -> None:
        self._fixed = fixed = file.read(_BLOCK)
        self._fields = _signal_fields(file, fixed)
        self.width = 3 if fixed.startswith(b"\xff") else 2  # bytes of a sample
        self.identification = fixed[8:168]
        self.has_gaps = fixed[193:197] == b"DF+D"
        self.labels = [to_text(label) for label in self._fields["label"]]
        self.units = [to_text(unit) for unit in self._fields["unit"]]
        self.counts = [_count(n, "samples per record") for n in self._fields["samples per record"]]
        self.offsets = [0, *accumulate(count * self.width for count in self.counts)]
        self.size = _BLOCK * (len(self.labels) + 1)
        self.annotating = [i for i, name in enumerate(self.labels) if name[1:] == "DF Annotations"]
        self.signals = [i for i, n in enumerate(self.counts) if n and i not in self.annotating]
        if not self.signals:
            raise IctalError("it contains only annotations, and no EEG channel.")
        self.seconds = _number(fixed[244:252], "record duration")
        if not 1e-6 <= self.seconds <= 1e8:
            raise IctalError(f"its header gives a record duration of {self.seconds:g} s.")
        self.n_records, self.n_missing = self._count_records(file.seek(0, 2))

    def _count_records(self, file_bytes: int) -> tuple[int, int]:
        """Return the number of whole records to read, and the number that are missing."""
        held = (file_bytes - self.size) // self.offsets[-1]
        promised = int(_number(self._fixed[236:244], "record count"))
        if held < _LEAST_HELD * promised:
            raise IctalError(
                f"it is truncated: the header promises {promised} records and the file has "
                f"{held}. Copy or download it again."
            )
        if not held:
            raise IctalError("it contains no samples. Copy or download it again.")
        # A recorder that is interrupted leaves the count at -1 or 0.
        return min(promised, held) if promised >= 1 else held, max(promised - held, 0)

    def calibration(self, signal: int) -> tuple[float, float]:
        """Return the gain and the offset that convert stored integers to the signal's unit."""
        fields = [self._fields[name][signal] for name in _RANGES]
        low, high, digital_low, digital_high = map(_number, fields, _RANGES)
        if digital_low == digital_high:
            raise IctalError(
                f"channel {self.labels[signal]} has an empty digital range, so it has no scale."
            )
        gain = (high - low) / (digital_high - digital_low)
        return gain, low - gain * digital_low

    def start_time(self) -> datetime.time | None:
        try:
            hour, minute, second = _three_numbers(self._fixed[176:184])
            return datetime.time(hour, minute, second)
        except ValueError:
            return None

    def start_date(self) -> datetime.date | None:
        try:
            day, month, year = _three_numbers(self._fixed[168:176])
            in_full = re.match(rb"Startdate \d\d-\w{3}-(\d{4})", self._fixed[88:168])
            year = int(in_full[1]) if in_full else year + (1900 if year >= 85 else 2000)
            return datetime.date(year, month, day)
        except ValueError:
            return None


def to_text(field: bytes) -> str:
    """Decode a text field as UTF-8, or else as Latin-1, which preserves its bytes."""
    field = field.split(b"\0")[0].strip()
    try:
        return field.decode()
    except UnicodeDecodeError:
        return field.decode("latin-1")


def _three_numbers(field: bytes) -> list[int]:
    found = _THREE_NUMBERS.fullmatch(field)
    return [int(number) for number in found.groups()] if found else []


def _signal_fields(file: BinaryIO, fixed: bytes) -> dict[str, list[bytes]]:
    if len(fixed) < _BLOCK or not (fixed[:1] == b"\xff" or to_text(fixed[:8]) == "0"):
        raise IctalError("it does not start with an EDF or BDF header. Copy or download it again.")
    count = _count(fixed[252:256], "channel count")
    check_channel_count(count)
    header = file.read(count * _BLOCK)
    if len(header) < count * _BLOCK:
        raise IctalError("it is truncated inside its header. Copy or download it again.")
    if _count(fixed[184:192], "header size") != _BLOCK * (count + 1):
        raise IctalError(f"its header is damaged: its size does not fit {count} channels.")
    fields, at = {}, 0
    for name, width in _FIELDS.items():
        fields[name] = [header[i : i + width] for i in range(at, at + count * width, width)]
        at += count * width
    return fields


@functools.lru_cache(maxsize=1024)  # the files of a corpus repeat the same few values
def _number(field: bytes, name: str) -> float:
    try:
        number = float(field.split(b"\0")[0].replace(b",", b"."))
    except ValueError:
        number = math.nan
    if not abs(number) < 1e30:
        raise IctalError(f"its header is damaged: the {name} is {to_text(field)!r}.")
    return number


def _count(field: bytes, name: str) -> int:
    number = _number(field, name)
    if number < 0 or not number.is_integer():
        raise IctalError(f"its header is damaged: the {name} is {number:g}.")
    return int(number)


_ON_TIME = 1e-3  # a time stamp with an error of at most this many seconds counts as exact
_STEP = 0.02  # a record that is up to this many seconds late shows clock error, and not a gap
_EARLIEST = 0.1  # seconds that a record may be early; any earlier, and time runs backwards
_CHECKED_EVERY = 64  # records between checked stamps, because a clock may drift and then return
_TIME = re.compile(rb"([+-]\d+(?:[.,]\d*)?)(?:\x15(\d*[.,]?\d*))?")


class RecordRun(NamedTuple):
    """A run of data records without a gap.

    `times` has the start in seconds of each record in `records`. The times of the records between
    them are interpolated linearly.
    """

    records: np.ndarray
    times: np.ndarray

    @classmethod
    def even(cls, first: int, last: int, start: float, seconds: float) -> "RecordRun":
        """Make a run without drift, from the record `first` up to, but not including, `last`."""
        return cls(np.array([first, last]), start + np.array([0, (last - first) * seconds]))

    @property
    def stretch(self) -> Stretch:
        return Stretch(float(self.times[0]), float(self.times[-1]))

    def samples(self, first: int, last: int, count: int, seconds: float) -> range | np.ndarray:
        """Return the indices of the stored samples nearest to samples `first` to `last` in time.

        The times are those of an exact clock, with `count` samples in each record of `seconds`.
        """
        begin, end = int(self.records[0]) * count, int(self.records[-1]) * count
        if len(self.records) == 2:
            return range(begin + first, begin + last)
        times = self.times[0] + np.arange(first, last) * (seconds / count)
        nearest = np.rint(np.interp(times, self.times, self.records) * count)
        return np.minimum(nearest.astype(np.int64), end - 1)


def find_runs(
    stamp_of: Callable[[int], float], n_records: int, seconds: float, sample: float
) -> list[RecordRun]:
    """Split the records of an EDF+D file into runs without gaps, from their time stamps.

    Each record lasts `seconds`. The stamps may be rounded to one sampling step, which lasts
    `sample` seconds.
    """
    stamp_of = functools.cache(stamp_of)
    lost_by = _time_lost(stamp_of, n_records, seconds)
    step = max(_STEP, seconds / 1000, sample + _ON_TIME)
    for record, lost in lost_by.items():
        if lost < -min(max(step, _EARLIEST + _ON_TIME), seconds / 2):
            raise IctalError(f"time runs backwards between records {record} and {record + 1}.")
    # If jitter makes some records early, it can make others late, so twice as much is allowed.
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
    """For some of the records, return the seconds lost since the previous record in the result.

    An interval is bisected only if time was lost in it, so that few time stamps need to be read.
    """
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


def _run(records: list[int], times: list[float], seconds: float) -> RecordRun:
    run = RecordRun(np.array([*records, records[-1] + 1]), np.array([*times, times[-1] + seconds]))
    drift = run.times - times[0] - (run.records - records[0]) * seconds
    # If the stamps only jitter around an exact clock, the samples are used as they are stored.
    jitter = 2 * min(np.diff(drift).max(), -np.diff(drift).min(), _STEP)
    if np.abs(drift).max() > max(_ON_TIME, jitter):
        return run
    return RecordRun.even(records[0], records[-1] + 1, times[0], seconds)


def parse_stamp(content: bytes) -> float | None:
    """Parse the time stamp at the start of a record's annotation signal, in seconds."""
    time = _TIME.fullmatch(content.partition(b"\x14")[0]) if b"\x14" in content else None
    return _seconds(time[1]) if time else None


def with_texts(records: np.ndarray) -> bytes:
    """Concatenate the records of an annotation signal, except those with only a time stamp."""
    separators = (records == 0x14).sum(axis=1)
    last_but_one = np.maximum(np.count_nonzero(records, axis=1) - 2, 0)
    is_bare = (separators == 2) & (records[np.arange(len(records)), last_but_one] == 0x14)
    is_bare &= (records[:, 0] == ord("+")) | (records[:, 0] == ord("-"))
    return b"".join(row.tobytes() + b"\0" for row in records[~is_bare])


def parse_annotations(content: bytes, origin: float) -> Iterator[Annotation]:
    """Parse EDF+ annotation lists, with times in seconds from `origin`.

    Each list has a time, an optional duration and one or more texts, and ends in a zero byte. A
    text without a time gets the start NaN.
    """
    for entry in re.findall(rb"[^\0]+", content):
        start = stop = math.nan
        for before, part in pairwise([b"", *entry.split(b"\x14")]):
            # Some recorders leave out the zero byte after a record's own time stamp.
            if not before and (time := _TIME.fullmatch(part)):
                start = round(_seconds(time[1]) - origin, 7)
                stop = start + _seconds(time[2] or b"")
            elif part.strip():
                yield Annotation(start, stop, to_text(part))


def _seconds(digits: bytes) -> float:
    return float(digits.replace(b",", b".")) if digits.strip(b".,") else 0.0


SIMULATED_MARK = "ictal-simulated"
_STAMP_BYTES = 40
_DAY = 86_400
_RECORDS_AT_ONCE = 4096
_READ_OUTRIGHT = 2**21  # bytes; larger reads are memory-mapped, as few channels may be needed


class EdfRecording(Recording):
    """An open EDF, EDF+ or BDF file. `unit`, if given, overrides the units in its header."""

    def __init__(self, path: Path, unit: str | None) -> None:
        with path.open("rb") as file:
            header = Header(file)
        self._path, self._header = path, header
        if header.has_gaps:
            self._runs = _stamped_runs(path, stamp(path))
        else:
            self._runs = [RecordRun.even(0, header.n_records, 0.0, header.seconds)]
        super().__init__(
            [
                Channel(
                    header.labels[i],
                    round(header.counts[i] / header.seconds, 6),
                    unit or header.units[i],
                )
                for i in header.signals
            ],
            str(path),
            [run.stretch for run in self._runs],
            simulated=SIMULATED_MARK.encode() in header.identification,
        )
        self.subject = to_text(header.identification[:80])
        self.missing_seconds = header.n_missing * header.seconds
        if any(len(run.records) > 2 for run in self._runs):
            self.notes.append(
                "The time stamps drift from the sampling rate, so the samples are placed by them"
            )

    @property
    def started(self) -> datetime.datetime | None:
        date = self._header.start_date()
        return self._started_on(date) if date else None

    @property
    def start_time(self) -> datetime.time | None:
        started = self._started_on(datetime.date(2000, 1, 1))
        return started.time() if started else None

    def _started_on(self, date: datetime.date) -> datetime.datetime | None:
        time = self._header.start_time()
        if time is None or not 0 <= self._origin < 366 * _DAY or date.year == datetime.MAXYEAR:
            return None
        return datetime.datetime.combine(date, time) + datetime.timedelta(seconds=self._origin)

    @functools.cached_property
    def _origin(self) -> float:
        """The seconds from the header's start time, which EDF+ counts from, to the first sample."""
        if not self._header.annotating:
            return 0.0
        with self._path.open("rb") as file:
            return _read_stamp(file, self._header, 0) or 0.0

    def annotations(self) -> list[Annotation]:
        return sorted(each for each in self._annotations if not math.isnan(each.start))

    def check_annotations(self) -> None:
        for start, _, text in self._annotations:
            if math.isnan(start):
                raise IctalError(f"its annotation {text[:40]!r} has no time. Export it again.")

    @functools.cached_property
    def _annotations(self) -> list[Annotation]:
        header, found = self._header, list[Annotation]()
        for signal in (each for each in header.annotating if header.counts[each]):
            for first in range(0, header.n_records, _RECORDS_AT_ONCE):
                records = self._records(first, min(first + _RECORDS_AT_ONCE, header.n_records))
                lists = records[:, header.offsets[signal] : header.offsets[signal + 1]]
                if texts := with_texts(lists):
                    found += parse_annotations(texts, self._origin)
        return found

    def _records(self, first: int, last: int) -> np.ndarray:
        """Read the records `first` up to `last` as bytes, with a row for each record."""
        size = self._header.offsets[-1]
        start = self._header.size + first * size
        try:
            with self._path.open("rb") as file:
                if (count := (last - first) * size) <= _READ_OUTRIGHT:
                    file.seek(start)
                    return np.frombuffer(file.read(count), np.uint8).reshape(last - first, size)
                return np.asarray(np.memmap(file, np.uint8, "r", start, (last - first, size)))
        except ValueError:
            raise IctalError("it became shorter while it was being read.") from None

    def _read(self, picks: Sequence[int], part: int, first: int, last: int) -> np.ndarray:
        header = self._header
        signals = [header.signals[pick] for pick in picks]
        count, width = header.counts[signals[0]], header.width
        values = np.empty((len(signals), last - first))
        if last == first:
            return values
        samples = self._runs[part].samples(first, last, count, header.seconds)
        low, high = int(samples[0]), int(samples[-1]) + 1
        records = self._records(low // count, -(-high // count))
        inside = slice(low % count * width, (low % count + high - low) * width)
        chosen = slice(None) if isinstance(samples, range) else samples - low
        gains, offsets = np.array([header.calibration(signal) for signal in signals]).T[..., None]
        # Channels that follow each other in the file are converted at once.
        breaks = [row for row in range(1, len(signals)) if signals[row] != signals[row - 1] + 1]
        for top, end in pairwise([0, *breaks, len(signals)]):
            stored = records[:, header.offsets[signals[top]] : header.offsets[signals[end - 1] + 1]]
            stored = stored.reshape(len(records), end - top, -1).swapaxes(0, 1)
            values[top:end] = _integers(stored.reshape(end - top, -1)[:, inside], width)[:, chosen]
        values *= gains
        values += offsets
        return values


@functools.lru_cache(maxsize=16)
def _stamped_runs(path: Path, _stamp: object) -> list[RecordRun]:
    """Find the runs of an EDF+D file. Cached, because with drift most stamps must be read."""
    with path.open("rb") as file:
        header = Header(file)
        if not header.annotating:
            raise IctalError("it is marked as having gaps (EDF+D), but gives no times.")

        def stamp_of(record: int) -> float:
            if (time := _read_stamp(file, header, record)) is None:
                raise IctalError(f"record {record + 1} has no time, so its gaps cannot be placed.")
            return time

        sample = header.seconds / max(header.counts[signal] for signal in header.signals)
        return find_runs(stamp_of, header.n_records, header.seconds, sample)


def _read_stamp(file: BinaryIO, header: Header, record: int) -> float | None:
    file.seek(header.size + record * header.offsets[-1] + header.offsets[header.annotating[0]])
    return parse_stamp(file.read(_STAMP_BYTES))


def _integers(stored: np.ndarray, width: int) -> np.ndarray:
    """Convert bytes to signed integers of `width` bytes: 2 for EDF, and 3 for BDF."""
    if width == 2:
        return stored.view("<i2")
    padded = np.zeros((len(stored), stored.shape[1] // 3, 4), np.uint8)
    padded[..., 1:] = stored.reshape(len(stored), -1, 3)
    return padded.view("<i4")[..., 0] >> 8
