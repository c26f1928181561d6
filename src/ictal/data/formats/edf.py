"""EDF, EDF+ and BDF. Only the header and the records asked for are read."""

import datetime
import functools
import math
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ictal.data.formats.edf_header import Header, to_text
from ictal.data.formats.edf_timing import Run, find_runs, parse_annotations, parse_stamp, with_texts
from ictal.data.formats.files import stamp
from ictal.data.signal.recording import Annotation, Recording
from ictal.data.signal.roles import Channel
from ictal.errors import IctalError

SIMULATED_MARK = "ictal-simulated"
_STAMP_BYTES = 40
_DAY = 86_400
_RECORDS_AT_ONCE = 4096
_READ_OUTRIGHT = 2**21  # bytes; more are mapped, as few of their channels may be wanted


class EdfRecording(Recording):
    def __init__(self, path: Path, unit: str | None) -> None:
        with path.open("rb") as file:
            header = Header(file)
        self._path, self._header = path, header
        if header.has_gaps:
            self._runs = _stamped_runs(path, stamp(path))
        else:
            self._runs = [Run.even(0, header.n_records, 0.0, header.seconds)]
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
            self.notes.append("The time stamps drift from the sampling rate, and are followed")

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
        """Seconds from the header's start time, which EDF+ counts from, to the first sample."""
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
        """The bytes of the file, with a row for each record."""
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
def _stamped_runs(path: Path, _stamp: object) -> list[Run]:
    """Kept, because most stamps of a drifting file must be read, and it is opened many times."""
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
    if width == 2:
        return stored.view("<i2")
    padded = np.zeros((len(stored), stored.shape[1] // 3, 4), np.uint8)
    padded[..., 1:] = stored.reshape(len(stored), -1, 3)
    return padded.view("<i4")[..., 0] >> 8
