"""An open recording: its channels and time line, with samples read on demand."""

import datetime
import functools
import re
from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ictal.data.signal.channels import renamed
from ictal.data.signal.intervals import Stretch, around, runs_of, union
from ictal.data.signal.layout import Layout
from ictal.data.signal.roles import Channel
from ictal.data.signal.units import microvolts_per

__all__ = ["NEVER_RECORDED", "Annotation", "Layout", "Recording", "Stretch"]

NEVER_RECORDED = "never recorded (NaN, infinite or marked BAD_ACQ_SKIP)"
# BrainVision puts a marker's type before its text.
_SKIP = re.compile(r"(.*/)?bad[ _]acq[ _]skip", re.I)
# As MNE, EEGLAB and BrainVision mark where two parts were put end to end.
_JOIN = re.compile(r"(.*/)?((bad|edge)[ _])?boundary|(.*/)?new segment(/.*)?", re.I)
_SCANNED_VALUES = 2**21  # at once


class Annotation(NamedTuple):
    """A note in a recording, in seconds from its first sample."""

    start: float
    stop: float
    text: str


@functools.lru_cache(maxsize=4096)
def _scans(_key: Hashable) -> dict[int, np.ndarray]:
    return {}


class Recording(Layout, ABC):
    """`parts` is the time for which the file has samples, and `stretches` what is real of it."""

    answers_to_old_names = True
    missing_seconds = 0.0  # that the header promises, past the end of the file
    may_hold_nan = False  # if so, it is searched for them once
    subject = ""  # who the header says was recorded
    given_up = ""  # the channels that are not used for the time that they lack

    def __init__(
        self,
        channels: Sequence[Channel],
        name: str,
        parts: Sequence[Stretch],
        simulated: bool = False,
    ) -> None:
        super().__init__(channels)
        self.name, self.parts, self.simulated = name, parts, simulated
        self.files = [name]  # that hold its samples
        self.stored_labels = self.labels  # before any renaming
        self.notes: list[str] = []  # what was put right or left out, in words that fit any file
        self._used: Sequence[int] | None = None
        self._lost: dict[int, np.ndarray] = {}
        self._stretches: dict[tuple[int, ...], list[Stretch]] = {}

    @property
    def started(self) -> datetime.datetime | None:
        """When the first sample was recorded, by the recorder's clock, if the file says."""
        return None

    @property
    def start_time(self) -> datetime.time | None:
        """The time of day of `started`, which may be known though the date is not."""
        return self.started.time() if self.started else None

    def resumptions(self) -> list[tuple[float, datetime.datetime | None]]:
        """The second of each join, and the clock's time after it if that is known."""
        joins = {start for start, _, text in self.annotations() if _JOIN.fullmatch(text.strip())}
        sample = 1.5 / max(channel.sfreq for channel in self.channels)
        # At the edge of a part, the time line itself tells how long the pause was.
        inner = (at for at in joins if any(a + sample < at < b - sample for a, b in self.parts))
        return [(at, None) for at in sorted(inner)]

    def annotations(self) -> list[Annotation]:
        return []

    def check_annotations(self) -> None:
        """Raises if `annotations` passes over any, for a caller that needs them all."""

    def rename(self, new_names: Mapping[str, str]) -> None:
        self.channels = tuple(c._replace(label=renamed(c.label, new_names)) for c in self.channels)

    @property
    def duration(self) -> float:
        return self.parts[-1].stop

    def use(self, picks: Sequence[int]) -> None:
        """From now on, only NaN in these channels makes a gap."""
        self._used = picks

    @property
    def in_use(self) -> Sequence[int]:
        return self.eeg if self._used is None else self._used

    @property
    def stretches(self) -> list[Stretch]:
        return self.stretches_of(self.in_use)

    def stretches_of(self, picks: Sequence[int]) -> list[Stretch]:
        if (key := tuple(picks)) not in self._stretches:
            holes = self.holes(picks)
            self._stretches[key] = [each for part in self.parts for each in around(part, holes)]
        return self._stretches[key]

    def holes(self, picks: Sequence[int]) -> np.ndarray:
        """The times at which the file only pretends to hold any of these channels."""
        return union([self.skips, *self.lost(picks).values()])

    @functools.cached_property
    def skips(self) -> np.ndarray:
        """The times that are marked as filled in."""
        marked = [Stretch(a, b) for a, b, text in self.annotations() if _SKIP.fullmatch(text)]
        times = union([marked]).clip(0, self.duration)
        return times[times[:, 0] < times[:, 1]]

    def remember_scans(self, key: Hashable) -> None:
        """A load opens a file several times. It is searched once for as long as `key` holds."""
        self._lost = _scans(key)

    def lost(self, picks: Sequence[int]) -> dict[int, np.ndarray]:
        """The times at which each channel is NaN or infinite."""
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
        """Samples `first` to `last` of a stretch, in µV, for channels that share a rate."""
        start = self.stretches[stretch].start
        part = next(i for i, each in enumerate(self.parts) if start < each.stop)
        lead = round((start - self.parts[part].start) * self.channels[picks[0]].sfreq)
        return self.read_part(picks, part, lead + first, lead + last)

    def read_part(self, picks: Sequence[int], part: int, first: int, last: int) -> np.ndarray:
        """As `read`, counted in one of `parts`."""
        scales = [microvolts_per(self.channels[pick].unit) or 1.0 for pick in picks]
        values = self._read(picks, part, first, last)
        if set(scales) != {1}:
            values *= np.array(scales)[:, None]
        return values

    @abstractmethod
    def _read(self, picks: Sequence[int], part: int, first: int, last: int) -> np.ndarray:
        """A new float64 array, in each channel's own unit."""
