"""`Recording`, the interface through which all of ictal reads channels, times and signal values.

Each reader in `ictal.data.io` subclasses it. `JoinedRecording` presents several consecutive files
as one recording. In this module, a sample is a point in time.
"""

import datetime
import functools
import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ictal.base.errors import FileError, blaming
from ictal.data.signal.channels import canonical, renamed
from ictal.data.signal.intervals import Stretch, around, runs_of, union
from ictal.data.signal.roles import Channel, roles_of
from ictal.data.signal.units import microvolts_per


class ChannelInfo:
    """The channels of a recording: their standard names, and which of them are EEG."""

    # Models of ictal 0.1 call an intracranial contact T7 by the scalp name T3. If this is set, such
    # a contact is also found as T3, provided that there is no other T3.
    answers_to_old_names = False

    def __init__(self, channels: Sequence[Channel]) -> None:
        self.channels = tuple(channels)

    @property
    def labels(self) -> tuple[str, ...]:
        """Each channel's name as the file spells it, after any renaming."""
        return tuple(channel.label for channel in self.channels)

    @property
    def is_scalp(self) -> bool:
        return roles_of(self.channels).scalp

    @property
    def names(self) -> list[str]:
        """Each channel's name in its standard spelling."""
        roles = roles_of(self.channels)
        return [canonical(label, roles.scalp) for label in roles.labels]

    @property
    def eeg(self) -> list[int]:
        """The indices of the channels that contain EEG and are not marked bad."""
        return roles_of(self.channels).eeg

    @property
    def eeg_names(self) -> tuple[str, ...]:
        return self._names_of(self.eeg)

    @property
    def possible_names(self) -> tuple[str, ...]:
        """The names of the EEG channels, and of the inputs whose type is unknown."""
        return self._names_of(roles_of(self.channels).possible)

    @property
    def bad_names(self) -> tuple[str, ...]:
        return self._names_of([i for i, channel in enumerate(self.channels) if channel.bad])

    @property
    def identities(self) -> list[tuple[Channel, int]]:
        """For each channel, a key that identifies it in another file, in any spelling or order.

        The number in the key distinguishes channels that have the same name.
        """
        seen, found = Counter[Channel](), []
        for channel, name in zip(self.channels, self.names, strict=True):
            seen[channel := channel._replace(label=name)] += 1
            found.append((channel, seen[channel]))
        return found

    def _names_of(self, picks: Sequence[int]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(map(self.names.__getitem__, picks)))


__all__ = ["NEVER_RECORDED", "Annotation", "ChannelInfo", "Recording", "Stretch"]

NEVER_RECORDED = "never recorded (NaN, infinite or marked BAD_ACQ_SKIP)"
# BrainVision puts a marker's type before its text.
_SKIP = re.compile(r"(.*/)?bad[ _]acq[ _]skip", re.I)
# The annotations with which MNE, EEGLAB and BrainVision show where two parts were concatenated.
_JOIN = re.compile(r"(.*/)?((bad|edge)[ _])?boundary|(.*/)?new segment(/.*)?", re.I)
_SCANNED_VALUES = 2**21  # the number of values that are searched for NaN at a time
SEAM = 1.0  # the tolerance, in seconds, when start times from two headers are compared


class Annotation(NamedTuple):
    """An annotation stored in an EEG file, with times in seconds from the recording's beginning."""

    start: float
    stop: float
    text: str


def may_be_anonymised(date: datetime.date) -> bool:
    """Whether the date is 1 January, which anonymisers often set while keeping the time of day."""
    return (date.month, date.day) == (1, 1)


@functools.lru_cache(maxsize=4096)
def _scans(_key: Hashable) -> dict[int, np.ndarray]:
    """Return the shared store for the NaN search results of the file that `key` identifies."""
    return {}


class Recording(ChannelInfo, ABC):
    """An open EEG recording, whose signal is read on demand.

    `parts` lists the intervals for which the file stores samples. `stretches` lists what remains of
    them without the time that is NaN or annotated as `BAD_ACQ_SKIP`. All times are in seconds from
    the first sample, and include the gaps. A subclass implements `_read`.
    """

    answers_to_old_names = True
    missing_seconds = 0.0  # how much shorter the file is than its header states
    may_hold_nan = False  # whether the format can contain NaN, in which case it is searched once
    subject = ""  # the patient, according to the header
    acquired: datetime.datetime | None = None  # the start time in a BIDS scans table
    given_up = ""  # names the channels that are left out because they lack too much time

    def __init__(
        self,
        channels: Sequence[Channel],
        name: str,
        parts: Sequence[Stretch],
        simulated: bool = False,
    ) -> None:
        super().__init__(channels)
        self.name, self.parts, self.simulated = name, parts, simulated
        self.files = [name]  # the files that contain its samples
        self.stored_labels = self.labels  # before any renaming
        self.notes: list[str] = []  # warnings for the user, worded without the file's name
        self._used: Sequence[int] | None = None
        self._lost: dict[int, np.ndarray] = {}
        self._stretches: dict[tuple[int, ...], list[Stretch]] = {}

    @property
    def started(self) -> datetime.datetime | None:
        """The date and time of the first sample by the recorder's clock, or None if not stated."""
        return None

    @property
    def start_time(self) -> datetime.time | None:
        """The time of day of the first sample, which may be known even if the date is not."""
        return self.started.time() if self.started else None

    @property
    def dated_start(self) -> datetime.datetime | None:
        """The start with a real date, for measuring the pause between two files, or None.

        A BIDS scans table may round its times. It is therefore used only if the header has no real
        date, and if the header's time of day does not contradict it.
        """
        if self.started and not may_be_anonymised(self.started):
            return self.started
        if self.acquired is None or may_be_anonymised(self.acquired):
            return None
        if (time := self.start_time) in (None, datetime.time()):  # a removed time reads as midnight
            return self.acquired
        start = datetime.datetime.combine(self.acquired, time or datetime.time())
        return start if abs((start - self.acquired).total_seconds()) <= SEAM else None

    def resumptions(self) -> list[tuple[float, datetime.datetime | None]]:
        """List the joins: the second of each, and the clock time after it if known."""
        joins = {start for start, _, text in self.annotations() if _JOIN.fullmatch(text.strip())}
        sample = 1.5 / max(channel.sfreq for channel in self.channels)
        # A join at the edge of a part is not listed, because the gap already gives its length.
        inner = (at for at in joins if any(a + sample < at < b - sample for a, b in self.parts))
        return [(at, None) for at in sorted(inner)]

    def annotations(self) -> list[Annotation]:
        """Return the annotations that are stored in the file."""
        return []

    def check_annotations(self) -> None:
        """Raise an error if `annotations` had to leave out any that are invalid."""

    def rename(self, new_names: Mapping[str, str]) -> None:
        """Rename the channels, given a map from old to new names."""
        self.channels = tuple(c._replace(label=renamed(c.label, new_names)) for c in self.channels)

    @property
    def duration(self) -> float:
        return self.parts[-1].stop

    def use(self, picks: Sequence[int]) -> None:
        """Declare which channels are in use. From now on, only NaN in these makes a gap."""
        self._used = picks

    @property
    def in_use(self) -> Sequence[int]:
        return self.eeg if self._used is None else self._used

    @property
    def stretches(self) -> list[Stretch]:
        return self.stretches_of(self.in_use)

    def stretches_of(self, picks: Sequence[int]) -> list[Stretch]:
        """Return the intervals in which all the channels `picks` have a recorded signal."""
        if (key := tuple(picks)) not in self._stretches:
            holes = self.holes(picks)
            self._stretches[key] = [each for part in self.parts for each in around(part, holes)]
        return self._stretches[key]

    def holes(self, picks: Sequence[int]) -> np.ndarray:
        """Return the intervals in which any of these channels has only NaN or filler values."""
        return union([self.skips, *self.lost(picks).values()])

    @functools.cached_property
    def skips(self) -> np.ndarray:
        """The intervals annotated as `BAD_ACQ_SKIP`, in which the file has filler values."""
        marked = [Stretch(a, b) for a, b, text in self.annotations() if _SKIP.fullmatch(text)]
        times = union([marked]).clip(0, self.duration)
        return times[times[:, 0] < times[:, 1]]

    def remember_scans(self, key: Hashable) -> None:
        """Share the search for NaN between all openings of a file with the same `key`."""
        self._lost = _scans(key)

    def lost(self, picks: Sequence[int]) -> dict[int, np.ndarray]:
        """Return, for each of the channels, the intervals in which it is NaN or infinite."""
        if self.may_hold_nan and (new := {*picks} - self._lost.keys()):
            self._lost.update(self._find_lost(sorted({*new, *self.eeg} - self._lost.keys())))
        return {pick: self._lost.get(pick, np.empty((0, 2))) for pick in picks}

    def _find_lost(self, picks: list[int]) -> dict[int, np.ndarray]:
        rate, step = self.channels[0].sfreq, max(_SCANNED_VALUES // len(self.channels), 1)
        found: dict[int, list[np.ndarray]] = {pick: [] for pick in picks}
        for part, (start, stop) in enumerate(self.parts):
            length = round((stop - start) * rate)
            for first in range(0, length, step):
                bad = ~np.isfinite(self._read(picks, part, first, min(first + step, length)))
                for row in np.flatnonzero(bad.any(axis=1)):
                    found[picks[row]].append(start + (first + runs_of(bad[row])) / rate)
        return {pick: union(holes) for pick, holes in found.items()}

    def read(self, picks: Sequence[int], stretch: int, first: int, last: int) -> np.ndarray:
        """Read samples `first` up to `last` of one of `stretches`, in µV.

        The channels `picks` must have the same sampling rate. The result has a row for each.
        """
        start = self.stretches[stretch].start
        part = next(i for i, each in enumerate(self.parts) if start < each.stop)
        lead = round((start - self.parts[part].start) * self.channels[picks[0]].sfreq)
        return self.read_part(picks, part, lead + first, lead + last)

    def read_part(self, picks: Sequence[int], part: int, first: int, last: int) -> np.ndarray:
        """Do the same as `read`, but count the samples from the start of one of `parts`."""
        scales = [microvolts_per(self.channels[pick].unit) or 1.0 for pick in picks]
        values = self._read(picks, part, first, last)
        if set(scales) != {1}:
            values *= np.array(scales)[:, None]
        return values

    @abstractmethod
    def _read(self, picks: Sequence[int], part: int, first: int, last: int) -> np.ndarray:
        """Read from one of `parts` into a new float64 array, in each channel's own unit."""


_KEPT_OPEN = 2  # files; few, because an open text file is entirely in memory
# The longest pause between two files of one recording, in seconds. It covers the time that a
# recorder needs to start a new file (docs/data.md lists those of CHB-MIT), and is too short for
# applying the electrodes again.
LONGEST_PAUSE = 60.0


def pause_after(duration: float, apart: float) -> float | None:
    """Return the pause in seconds between two files, or None if they are not consecutive.

    The first file lasts `duration` seconds, and the second starts `apart` seconds after the first
    starts. A pause within the tolerance of the headers' clocks is returned as 0.
    """
    pause = round(apart - duration, 6)
    if abs(pause) <= min(SEAM, duration / 20) + 1e-6:
        return 0.0
    return pause if 0 < pause <= LONGEST_PAUSE else None


def end_to_end(files: Iterable[tuple[float, Sequence[Stretch]]]) -> list[Stretch]:
    """Put the stretches of several files on one time line, given each file's offset in seconds."""
    shifted = (np.reshape(stretches, (-1, 2)) + offset for offset, stretches in files)
    return [Stretch(*each) for each in union(shifted).tolist()]


class JoinedRecording(Recording):
    """Consecutive files, read as one recording with the channels that all of them have.

    A pause between two files is a gap. The files are opened when they are needed.
    """

    def __init__(self, paths: Sequence[str], opener: Callable[[str], Recording]) -> None:
        self._open = functools.lru_cache(_KEPT_OPEN)(opener)
        first = self._open(paths[0])
        super().__init__(first.channels, first.name, [], first.simulated)
        self.files, self._start_time, self.acquired = [], first.start_time, first.acquired
        self.starts: list[datetime.datetime | None] = []  # of each file, by its own header
        self.pieces: list[tuple[str, float, float]] = []  # each file, with its start and stop
        self._marks: list[Annotation] = []
        self._segments: list[tuple[str, int]] = []  # each file's parts, as (path, number)
        times, identities, before = [], {}, None
        for path in paths:
            file = self._open(path)
            offset, before = self._offset(before, file.dated_start), file.dated_start
            self.pieces.append((path, offset, offset + file.duration))
            self.starts.append(file.started)
            self.files += file.files
            self.notes += [note for note in file.notes if note not in self.notes]
            self.may_hold_nan |= file.may_hold_nan
            with blaming(path):
                own = file.annotations()
            self._marks += [Annotation(a + offset, b + offset, text) for a, b, text in own]
            self._segments += [(path, part) for part in range(len(file.parts))]
            times += [(start + offset, stop + offset) for start, stop in file.parts]
            identities[path] = {each: pick for pick, each in enumerate(file.identities)}
        self._times = np.array(times)
        self.parts = end_to_end([(0.0, [Stretch(*each) for each in times])])
        shared = [c for c in first.identities if all(c in own for own in identities.values())]
        if not shared:
            raise FileError(first.name, "it has no channel in common with the files after it.")
        # For each file, the index in that file of each of the recording's channels.
        self._picks = {path: [own[each] for each in shared] for path, own in identities.items()}
        self.channels = tuple(first.channels[pick] for pick in self._picks[paths[0]])
        self.stored_labels = tuple(first.stored_labels[pick] for pick in self._picks[paths[0]])

    def _offset(self, before: datetime.datetime | None, now: datetime.datetime | None) -> float:
        """Return the next file's offset in seconds, from the previous file's start and its own."""
        _, start, stop = self.pieces[-1] if self.pieces else ("", 0.0, 0.0)
        if before is None or now is None:
            return stop
        return stop + (pause_after(stop - start, (now - before).total_seconds()) or 0.0)

    def _in_file(self, path: str, picks: Sequence[int]) -> list[int]:
        return [self._picks[path][pick] for pick in picks]

    @property
    def started(self) -> datetime.datetime | None:
        return self.starts[0]

    @property
    def start_time(self) -> datetime.time | None:
        return self._start_time

    def annotations(self) -> list[Annotation]:
        return list(self._marks)

    def _find_lost(self, picks: list[int]) -> dict[int, np.ndarray]:
        found: dict[int, list[np.ndarray]] = {pick: [] for pick in picks}
        for path, start, _ in self.pieces:
            lost = self._open(path).lost(own := self._in_file(path, picks))
            for pick, its in zip(picks, own, strict=True):
                found[pick].append(lost[its] + start)
        return {pick: union(holes) for pick, holes in found.items()}

    def _read(self, picks: Sequence[int], part: int, first: int, last: int) -> np.ndarray:
        rate, (start, stop) = self.channels[picks[0]].sfreq, self.parts[part]
        own = np.flatnonzero((self._times[:, 0] >= start) & (self._times[:, 0] < stop))
        ends = np.cumsum(np.rint(np.diff(self._times[own])[:, 0] * rate).astype(int)).tolist()
        blocks = [np.empty((len(picks), 0))]
        for segment, begin, end in zip(own, [0, *ends], ends, strict=False):
            if begin < last and first < end:
                path, inner = self._segments[segment]
                low, high = max(first, begin) - begin, min(last, end) - begin
                with blaming(path):
                    file = self._open(path)
                    blocks.append(file._read(self._in_file(path, picks), inner, low, high))
        values = np.concatenate(blocks, axis=1)
        lacking = last - first - values.shape[1]  # caused by rounding, where a clock drifts
        return np.pad(values, [(0, 0), (0, lacking)], "edge") if lacking else values
