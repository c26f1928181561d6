"""Restores the pauses in formats that store samples without gaps, but with occasional clock times.

The Persyst and Nihon Kohden readers use it.
"""

import bisect
import datetime
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ictal.data.signal.intervals import Stretch
from ictal.data.signal.recording import Annotation, Recording

_JITTER = 0.1  # the tolerance in seconds, for time stamps that have fractions of a second
_DRIFT = 2e-4  # the relative drift that is allowed between the amplifier's clock and the stamps


class Stamp(NamedTuple):
    """The clock time at which one stored sample was recorded."""

    sample: int
    seconds: float | None  # since any fixed moment, or None if the time is unknown


class PausedRecording(Recording):
    """A recording in which each pause of the recorder is a gap, as computed from its time stamps.

    `stored` has the samples and annotations without the pauses. No single read from it crosses a
    time stamp.
    """

    def __init__(self, stored: Recording, stamps: Sequence[Stamp]) -> None:
        self._stored, rate = stored, stored.channels[0].sfreq
        length = round(stored.duration * rate)
        # An exported clip keeps the stamps of the whole recording.
        stamps = [each for each in stamps if each.sample < length]
        self._breaks = [each.sample for each in stamps]
        lost = _time_lost(stamps, rate)
        pauses = {sample: seconds for sample, seconds in lost.items() if seconds}
        self._edges = [0, *pauses, length]  # the stored samples at which the parts meet
        self._delays = np.cumsum([0.0, *pauses.values()]).tolist()
        parts = [
            Stretch(first / rate + delay, last / rate + delay)
            for (first, last), delay in zip(pairwise(self._edges), self._delays, strict=True)
        ]
        super().__init__(stored.channels, stored.name, parts)
        self.subject, self.notes = stored.subject, list(stored.notes)
        self._untimed = [self._time(at / rate) for at, seconds in lost.items() if seconds is None]
        if pauses:
            self.notes.append(
                f"The recorder paused for {self._delays[-1]:g} s in all, first at "
                f"{parts[0].stop:g} s. Pauses are gaps, and later times include them"
            )
        if self._untimed:
            self.notes.append(
                f"The clock is set back or unknown at {self._untimed[0]:g} s, so times leave out "
                "any pause there"
            )

    @property
    def started(self) -> datetime.datetime | None:
        return self._stored.started

    @property
    def start_time(self) -> datetime.time | None:
        return self._stored.start_time

    def resumptions(self) -> list[tuple[float, datetime.datetime | None]]:
        return [(at, None) for at in self._untimed]

    def annotations(self) -> list[Annotation]:
        return [
            Annotation(self._time(start), self._time(stop, is_end=stop > start), text)
            for start, stop, text in self._stored.annotations()
        ]

    def check_annotations(self) -> None:
        self._stored.check_annotations()

    def _time(self, stored: float, is_end: bool = False) -> float:
        """Convert stored seconds to seconds that include the pauses.

        Exactly at a pause, a start belongs to the part after it, and an end to the part before it.
        """
        find = bisect.bisect_left if is_end else bisect.bisect_right
        sample = round(stored * self.channels[0].sfreq, 3)
        return stored + self._delays[find(self._edges[1:-1], sample)]

    def _read(self, picks: Sequence[int], part: int, first: int, last: int) -> np.ndarray:
        first, last = self._edges[part] + first, self._edges[part] + last
        cuts = [first, *(sample for sample in self._breaks if first < sample < last), last]
        blocks = [self._stored._read(picks, 0, a, b) for a, b in pairwise(cuts) if a < b]
        return np.concatenate([np.empty((len(picks), 0)), *blocks], axis=1)


def _time_lost(stamps: Sequence[Stamp], rate: float) -> dict[int, float | None]:
    """Return the length of the pause before each stamped sample, in seconds, or None if unknown."""
    are_whole = all(float(each.seconds or 0).is_integer() for each in stamps)
    lost: dict[int, float | None] = {}
    for before, stamp in pairwise(stamps):
        lost[stamp.sample] = None
        if before.seconds is not None and stamp.seconds is not None:
            recorded = (stamp.sample - before.sample) / rate
            late = round(stamp.seconds - before.seconds - recorded, 6)
            allowed = (1.0 if are_whole else _JITTER) + _DRIFT * recorded
            if late >= -allowed:
                lost[stamp.sample] = late if late > allowed else 0.0
    return lost
