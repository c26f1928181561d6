"""EDF, EDF+ and BDF. Only the header and the records asked for are read."""

import math
import re
from collections.abc import Sequence
from itertools import accumulate, pairwise
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ictal.data.limits import check_channel_count
from ictal.data.signal.recording import Channel, Recording, Stretch
from ictal.errors import IctalError

SIMULATED_MARK = "ictal-simulated"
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
_CLOCK_JITTER = 1e-3  # seconds by which a record may be late without making a gap


class EdfRecording(Recording):
    def __init__(self, path: Path, unit: str | None) -> None:
        self._path = path
        with path.open("rb") as file:
            fixed = file.read(_BLOCK)
            self._width = 3 if fixed.startswith(b"\xff") else 2
            self._fields = _signal_fields(file, fixed)
            labels = [_text(label) for label in self._fields["label"]]
            self._counts = [
                _count(n, "samples per record") for n in self._fields["samples per record"]
            ]
            self._offsets = [0, *accumulate(count * self._width for count in self._counts)]
            self._header_bytes = _BLOCK * (len(labels) + 1)
            clocks = [i for i, label in enumerate(labels) if label[1:] == "DF Annotations"]
            self._signals = [i for i, n in enumerate(self._counts) if n and i not in clocks]
            if not self._signals:
                raise IctalError("it holds only annotations, and no EEG channel.")
            seconds = _number(fixed[244:252], "record duration")
            if not 1e-6 <= seconds <= 1e8:
                raise IctalError(f"its header gives a record duration of {seconds:g} s.")
            n_records = self._count_records(fixed[236:244], file.seek(0, 2))
            if fixed[193:197] != b"DF+D":
                runs = [(0, 0.0)]
            elif clocks:
                runs = self._find_runs(file, clocks[0], n_records, seconds)
            else:
                raise IctalError("it is marked as having gaps (EDF+D), but gives no times.")
        self._first_records = [record for record, _ in runs]
        lengths = [b - a for a, b in pairwise([*self._first_records, n_records])]
        super().__init__(
            [
                Channel(
                    labels[i],
                    round(self._counts[i] / seconds, 6),
                    unit or _text(self._fields["unit"][i]),
                )
                for i in self._signals
            ],
            str(path),
            [Stretch(at, at + n * seconds) for (_, at), n in zip(runs, lengths, strict=True)],
            simulated=SIMULATED_MARK.encode() in fixed[8:168],
        )

    def _count_records(self, field: bytes, file_bytes: int) -> int:
        held = (file_bytes - self._header_bytes) // self._offsets[-1]
        promised = _number(field, "record count")
        if promised > held:
            raise IctalError(
                f"it is truncated: the header promises {promised:.0f} records and the file holds "
                f"{held}. Copy or download it again."
            )
        if not held:
            raise IctalError("it holds no samples. Copy or download it again.")
        # A recorder that is interrupted leaves the count at -1 or 0.
        return int(promised) if promised >= 1 else held

    def _find_runs(
        self, file: BinaryIO, clock: int, n_records: int, seconds: float
    ) -> list[tuple[int, float]]:
        """The first record and the time of each gapless run, found by bisection."""

        def onset(record: int) -> float:
            file.seek(self._header_bytes + record * self._offsets[-1] + self._offsets[clock])
            stamp = re.match(rb"[+-]\d+(\.\d*)?(?=[\x14\x15])", file.read(40))
            if stamp is None:
                raise IctalError(f"record {record + 1} has no time, so its gaps cannot be placed.")
            return float(stamp[0])

        origin = onset(0)
        runs = [(0, 0.0)]
        pending = [(0, n_records - 1)]
        while pending:
            low, high = pending.pop()
            lost = onset(high) - onset(low) - (high - low) * seconds
            if lost < -_CLOCK_JITTER:
                raise IctalError(f"time runs backwards between records {low + 1} and {high + 1}.")
            if lost > _CLOCK_JITTER and high == low + 1:
                runs.append((high, onset(high) - origin))
            elif lost > _CLOCK_JITTER:
                pending += [((low + high) // 2, high), (low, (low + high) // 2)]
        return runs

    def _read(self, picks: Sequence[int], stretch: int, first: int, last: int) -> np.ndarray:
        signals = [self._signals[pick] for pick in picks]
        count, record_bytes = self._counts[signals[0]], self._offsets[-1]
        record, skip = divmod(first, count)
        start = self._header_bytes + (self._first_records[stretch] + record) * record_bytes
        shape = (math.ceil(last / count) - record, record_bytes)
        try:
            with self._path.open("rb") as file:
                records = np.asarray(np.memmap(file, np.uint8, "r", start, shape))
        except ValueError:
            raise IctalError("it became shorter while it was being read.") from None
        values = np.empty((len(signals), last - first))
        for row, signal in zip(values, signals, strict=True):
            stored = records[:, self._offsets[signal] : self._offsets[signal + 1]].reshape(-1)
            stored = stored[skip * self._width : (skip + len(row)) * self._width]
            gain, offset = self._calibration(signal)
            np.multiply(_integers(stored, self._width), gain, out=row)
            row += offset
        return values

    def _calibration(self, signal: int) -> tuple[float, float]:
        low, high, digital_low, digital_high = (
            _number(self._fields[name][signal], name) for name in _RANGES
        )
        if digital_low == digital_high:
            label = _text(self._fields["label"][signal])
            raise IctalError(f"channel {label} has an empty digital range, so it has no scale.")
        gain = (high - low) / (digital_high - digital_low)
        return gain, low - gain * digital_low


def _signal_fields(file: BinaryIO, fixed: bytes) -> dict[str, list[bytes]]:
    if len(fixed) < _BLOCK or not (fixed[:1] == b"\xff" or _text(fixed[:8]) == "0"):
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


def _integers(stored: np.ndarray, width: int) -> np.ndarray:
    if width == 2:
        return stored.view("<i2")
    padded = np.zeros((len(stored) // 3, 4), np.uint8)
    padded[:, 1:] = stored.reshape(-1, 3)
    return padded.view("<i4")[:, 0] >> 8


def _text(field: bytes) -> str:
    field = field.split(b"\0")[0].strip()
    try:
        return field.decode()
    except UnicodeDecodeError:
        return field.decode("latin-1")


def _number(field: bytes, name: str) -> float:
    try:
        number = float(field.split(b"\0")[0].replace(b",", b"."))
    except ValueError:
        number = math.nan
    if not abs(number) < 1e30:
        raise IctalError(f"its header is damaged: the {name} is {_text(field)!r}.")
    return number


def _count(field: bytes, name: str) -> int:
    number = _number(field, name)
    if number < 0 or not number.is_integer():
        raise IctalError(f"its header is damaged: the {name} is {number:g}.")
    return int(number)
