"""Reads Persyst recordings: a `.lay` file of settings and comments, and a `.dat` file of samples.

MNE's reader is not used, because it ignores the pauses, and refuses layout files that were written
by Windows or by an anonymiser.
"""

import contextlib
import datetime
import math
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath

import numpy as np

from ictal.base.errors import IctalError, counted
from ictal.data.io.edf import to_text
from ictal.data.io.pauses import PausedRecording, Stamp
from ictal.data.io.text import decode
from ictal.data.limits import TABLE_BYTES, check_channel_count, check_size
from ictal.data.signal.intervals import Stretch
from ictal.data.signal.recording import Annotation, Recording
from ictal.data.signal.roles import Channel

_DAY = 86_400
_SAMPLE_TYPES = {0: "<i2", 7: "<i4"}
_DATE_FORMS = ("%Y.%m.%d", "%m/%d/%Y", "%d-%m-%Y", "%Y/%m/%d", "%Y-%m-%d", "%d.%m.%Y", "%m/%d/%y")
_TIME_FORMS = ("%H:%M:%S", "%H.%M.%S", "%H:%M:%S.%f", "%I:%M:%S %p")
_EXPORT = "Export it from Persyst again, or as EDF."


def read_persyst(path: Path, unit: str | None) -> Recording:
    """Open the recording that a `.lay` file describes, with its pauses as gaps."""
    sections = _sections(path)
    return PausedRecording(_StoredSamples(path, sections, unit), _stamps(sections["sampletimes"]))


class _StoredSamples(Recording):
    """The samples without the pauses. The times of Persyst's comments leave the pauses out too."""

    def __init__(self, path: Path, sections: dict[str, list[str]], unit: str | None) -> None:
        info, self._patient = (_settings(sections[name]) for name in ("fileinfo", "patient"))
        if not info:
            raise IctalError(f"it has no [FileInfo], so it is no Persyst layout. {_EXPORT}")
        if not re.fullmatch(r"(32bit)?interleaved", info.get("filetype") or "interleaved", re.I):
            raise IctalError(
                f"it only describes a file of the type {info['filetype'][:40]}. Name that file, "
                "or export it from Persyst as EDF."
            )
        rate, calibration, count, kind = (
            _number(info.get(key.lower(), ""), key)
            for key in ("SamplingRate", "Calibration", "WaveformCount", "DataType")
        )
        skipped = _number(info.get("headerlength") or "0", "HeaderLength")
        if kind not in _SAMPLE_TYPES:
            raise IctalError(f"its samples have DataType={kind:g}, which is not read. {_EXPORT}")
        if not (1e-3 <= rate <= 1e9 and calibration and count >= 1 and skipped >= 0):
            raise IctalError(f"its [FileInfo] has an invalid rate, scale or size. {_EXPORT}")
        labels = _labels(sections["channelmap"], count)
        self._data, self._skipped = _data_file(path, info.get("file", "")), int(skipped)
        self._frame = np.dtype((_SAMPLE_TYPES[int(kind)], (len(labels),)))
        self._volts = calibration * 1e-6  # as MNE scales them, so that the values are the same
        if (length := (self._data.stat().st_size - self._skipped) // self._frame.itemsize) < 1:
            raise IctalError(f"{self._data.name} has no samples. Copy or download it again.")
        channels = [Channel(label, round(rate, 6), unit or "V") for label in labels]
        super().__init__(channels, str(path), [Stretch(0.0, length / channels[0].sfreq)])
        names = (self._patient.get(key, "") for key in ("id", "last", "first"))
        self.subject = " ".join(names).strip()
        self._comments = {line: _comment(line) for line in sections["comments"]}
        if self._data.name.lower() != PureWindowsPath(info.get("file", "")).name.lower():
            self.notes.append(
                "The data file that the layout names is missing, so the .dat file with the "
                "layout's own name is read"
            )
        if outside := sum(map(bool, self._comments.values())) - len(self.annotations()):
            self.notes.append(f"Left out {counted(outside, 'comment')} outside the samples")

    @property
    def started(self) -> datetime.datetime | None:
        date, time = _parsed(self._patient.get("testdate", ""), _DATE_FORMS), self.start_time
        return datetime.datetime.combine(date, time) if date and time else None

    @property
    def start_time(self) -> datetime.time | None:
        time = _parsed(self._patient.get("testtime", ""), _TIME_FORMS)
        return time.time() if time else None

    def annotations(self) -> list[Annotation]:
        """Return the comments within the samples. An exported clip also has those outside it."""
        return sorted(
            Annotation(max(start, 0.0), min(stop, self.duration), text)
            for start, stop, text in filter(None, self._comments.values())
            if stop >= 0 and start <= self.duration
        )

    def check_annotations(self) -> None:
        for line, comment in self._comments.items():
            if comment is None:
                raise IctalError(
                    f"its comment {line[:40]!r} is not a time, a duration, two numbers and a "
                    "text. Correct or remove that line."
                )

    def _read(self, picks: Sequence[int], part: int, first: int, last: int) -> np.ndarray:
        offset = self._skipped + first * self._frame.itemsize
        frames = np.fromfile(self._data, self._frame, last - first, offset=offset)
        if len(frames) < last - first:
            raise IctalError("it became shorter while it was being read.")
        return frames[:, list(picks)].T.astype(np.float64, order="C") * self._volts


def _sections(path: Path) -> dict[str, list[str]]:
    """Return the lines of each section. Text that is not UTF-8 is decoded as Latin-1, as in EDF."""
    check_size("it", path.stat().st_size, TABLE_BYTES)
    content = path.read_bytes()
    if b"\0" in content[:4]:  # UTF-16
        content = decode(content)[0].encode()
    sections, name = defaultdict(list), ""
    for line in (to_text(each).lstrip("\ufeff") for each in content.rstrip(b"\x1a").splitlines()):
        if line.startswith("[") and line.endswith("]"):
            name = line[1:-1].strip().lower()
        elif line and not line.startswith(";"):
            sections[name].append(line)
    return sections


def _pairs(lines: list[str]) -> list[tuple[str, str]]:
    return [(key.strip(), value.strip()) for key, _, value in (s.partition("=") for s in lines)]


def _settings(lines: list[str]) -> dict[str, str]:
    return {key.lower(): value for key, value in _pairs(lines)}


def _number(text: str, name: str) -> float:
    with contextlib.suppress(ValueError):
        if abs(number := float(text.replace(",", "."))) < 1e15:
            return number
    raise IctalError(f"its {name} is {text[:40]!r}, which is not a number. {_EXPORT}")


def _parsed(text: str, forms: Sequence[str]) -> datetime.datetime | None:
    for form in forms:
        with contextlib.suppress(ValueError):
            return datetime.datetime.strptime(text, form)
    return None


def _labels(lines: list[str], count: float) -> list[str]:
    """Return the channel names in the order of their numbers, spelt as MNE spells them."""
    pairs = _pairs(lines)
    if len(pairs) != count:
        raise IctalError(
            f"its [ChannelMap] names {len(pairs)} channels, but it has {count:g}. {_EXPORT}"
        )
    check_channel_count(len(pairs))
    if {number for _, number in pairs} == {str(at + 1) for at in range(len(pairs))}:
        pairs.sort(key=lambda pair: int(pair[1]))
    return [label.upper().partition("-REF")[0] for label, _ in pairs]


def _data_file(layout: Path, named: str) -> Path:
    """Find the data file beside the layout, in any case: the one it names, or else `STEM.dat`."""
    wanted = [PureWindowsPath(named).name, f"{layout.stem}.dat"]
    if layout.parent.joinpath(wanted[0]).is_file():
        return layout.parent / wanted[0]
    beside = {file.name.lower(): file for file in layout.parent.iterdir() if file.is_file()}
    for name in wanted:
        if name.lower() in beside:
            return beside[name.lower()]
    raise IctalError(f"its samples are in {wanted[0] or wanted[1]}. Put that file beside it.")


def _comment(line: str) -> Annotation | None:
    with contextlib.suppress(ValueError):
        onset, duration, _, _, text = line.split(",", 4)
        if math.isfinite(stop := float(onset) + float(duration)) and float(duration) >= 0:
            return Annotation(float(onset), stop, text)
    return None


def _stamps(lines: list[str]) -> list[Stamp]:
    """Parse `[SampleTimes]`, whose times are seconds since midnight and may restart each day."""
    times = {
        int(_number(sample, "sample in [SampleTimes]")): _number(time, "time in [SampleTimes]")
        for sample, time in _pairs(lines)
    }
    stamps, days, before = [], 0, -math.inf
    for sample, time in sorted(times.items()):
        # Going back over 2 hours means a new day. A correction or winter time goes back less.
        days += time < before - 2 * 3600
        stamps.append(Stamp(sample, time + days * _DAY))
        before = time
    return [each for each in stamps if each.sample >= 0]
