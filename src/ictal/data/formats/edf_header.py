"""The header of an EDF, EDF+ or BDF file."""

import datetime
import functools
import math
import re
from itertools import accumulate
from typing import BinaryIO

from ictal.data.limits import check_channel_count
from ictal.errors import IctalError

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
_LEAST_HELD = 0.1  # of the promised records; with fewer, the count or the copy is at fault
_THREE_NUMBERS = re.compile(rb" ?(\d\d?)\D ?(\d\d?)\D ?(\d\d?)\W*")


class Header:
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
            raise IctalError("it holds only annotations, and no EEG channel.")
        self.seconds = _number(fixed[244:252], "record duration")
        if not 1e-6 <= self.seconds <= 1e8:
            raise IctalError(f"its header gives a record duration of {self.seconds:g} s.")
        self.n_records, self.n_missing = self._count_records(file.seek(0, 2))

    def _count_records(self, file_bytes: int) -> tuple[int, int]:
        held = (file_bytes - self.size) // self.offsets[-1]
        promised = int(_number(self._fixed[236:244], "record count"))
        if held < _LEAST_HELD * promised:
            raise IctalError(
                f"it is truncated: the header promises {promised} records and the file holds "
                f"{held}. Copy or download it again."
            )
        if not held:
            raise IctalError("it holds no samples. Copy or download it again.")
        # A recorder that is interrupted leaves the count at -1 or 0.
        return min(promised, held) if promised >= 1 else held, max(promised - held, 0)

    def calibration(self, signal: int) -> tuple[float, float]:
        """The gain and the offset that turn stored integers into the signal's unit."""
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


@functools.lru_cache(maxsize=1024)  # a corpus repeats a few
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
