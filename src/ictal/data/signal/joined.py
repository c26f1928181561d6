"""Files that follow one another without a gap, as one recording."""

import datetime
import functools
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ictal.data.messages import blaming
from ictal.data.signal.intervals import union
from ictal.data.signal.recording import Annotation, Recording, Stretch

_KEPT_OPEN = 2  # a text file is held whole while it is open


def end_to_end(files: Iterable[tuple[float, Sequence[Stretch]]]) -> list[Stretch]:
    """One time line, from the offset and the stretches of each file."""
    shifted = (np.reshape(stretches, (-1, 2)) + offset for offset, stretches in files)
    return [Stretch(*each) for each in union(shifted).tolist()]


class JoinedRecording(Recording):
    """Its files have the same channels, and are opened as they are needed."""

    def __init__(self, paths: Sequence[str], opener: Callable[[str], Recording]) -> None:
        self._open = functools.lru_cache(_KEPT_OPEN)(opener)
        first = self._open(paths[0])
        super().__init__(first.channels, first.name, [], first.simulated)
        self.stored_labels, self.files = first.stored_labels, []
        self._start_time = first.start_time
        self.starts: list[datetime.datetime | None] = []  # of each file, by its own header
        self.pieces: list[tuple[str, float, float]] = []  # each file, with its start and stop
        self._marks: list[Annotation] = []
        self._segments: list[tuple[str, int]] = []  # a part of a file
        times, offset = [], 0.0
        for path in paths:
            file = self._open(path)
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
            offset += file.duration
        self._times = np.array(times)
        self.parts = end_to_end([(0.0, [Stretch(*each) for each in times])])

    @property
    def started(self) -> datetime.datetime | None:
        return self.starts[0]

    @property
    def start_time(self) -> datetime.time | None:
        return self._start_time

    def annotations(self) -> list[Annotation]:
        return list(self._marks)

    def _find_lost(self, picks: list[int]) -> dict[int, np.ndarray]:
        found = [(start, self._open(path).lost(picks)) for path, start, _ in self.pieces]
        return {pick: union(lost[pick] + start for start, lost in found) for pick in picks}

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
                    blocks.append(self._open(path)._read(picks, inner, low, high))
        values = np.concatenate(blocks, axis=1)
        lacking = last - first - values.shape[1]  # by rounding, where a clock drifts
        return np.pad(values, [(0, 0), (0, lacking)], "edge") if lacking else values
