"""Recordings that are scored from end to end, and the spans that slide along them.

`WholeRecording` describes one such recording with its annotations. `SlidingWindow` places and reads
its spans, for training, for `detect` and for live scoring.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ictal.data.datasets.base import Span
from ictal.data.quality import BadSegmentFinder
from ictal.data.signal.preprocess import Preprocess
from ictal.data.signal.reading import Excerpt, read_excerpt
from ictal.data.signal.recording import Recording

Intervals = Sequence[Sequence[float]]  # (start, stop) in seconds

LONGEST_WAIT = 15  # seconds of later EEG that a live score may depend on
_BATCH_VALUES = 2**21  # the approximate size limit of a batch's spans and of their excerpt
_ROUNDING_SECONDS = 1e-3


class Batch(NamedTuple):
    """Consecutive preprocessed spans, with the excerpt from which they were cut."""

    spans: np.ndarray  # (spans, channels, times), which may be read-only
    faulty: np.ndarray  # (spans, channels)
    excerpt: Excerpt
    starts: np.ndarray  # of the spans, in seconds


@dataclass(frozen=True)
class SlidingWindow:
    """Spans of `duration` seconds that start `hop` seconds apart."""

    duration: float
    hop: float

    def n_times(self, sfreq: float) -> int:
        return round(round(self.duration, 6) * sfreq)

    def count_in(self, start: float, stop: float) -> int:
        return max(math.floor((stop - start - self.duration + _ROUNDING_SECONDS) / self.hop) + 1, 0)

    def starts_in(self, start: float, stop: float) -> np.ndarray:
        return start + self.hop * np.arange(self.count_in(start, stop))

    def starts(self, stretches: Intervals) -> np.ndarray:
        return np.concatenate([self.starts_in(*stretch) for stretch in stretches])

    def middles(self, stretches: Intervals) -> np.ndarray:
        return self.starts(stretches) + self.duration / 2

    def read(
        self,
        recording: Recording,
        stretches: Intervals,
        channels: Sequence[str],
        preprocess: Preprocess,
        watch: BadSegmentFinder | None,
        live: bool = False,
    ) -> Iterator[Batch]:
        """Read all spans in order, in batches. Signal quality is checked if `watch` is given."""
        for start, stop in stretches:
            reader = SpanReader(self, recording, start, channels, preprocess, watch, live)
            yield from reader.read(stop)

    def cut(self, signal: np.ndarray, starts: np.ndarray, sfreq: float) -> np.ndarray:
        """Cut the spans (spans, channels, times) from a signal that begins at `starts[0]`."""
        length, step = self.n_times(sfreq), self.hop * sfreq
        offsets = np.round((starts - starts[0]) * sfreq).astype(int)
        if (lacking := offsets[-1] + length - signal.shape[1]) > 0:  # by rounding
            signal = np.pad(signal, ((0, 0), (0, lacking)), "edge")
        spans = sliding_window_view(signal, length, axis=1).swapaxes(0, 1)
        return spans[: offsets[-1] + 1 : int(step)] if float(step).is_integer() else spans[offsets]


@dataclass
class SpanReader:
    """Reads the spans of a gap-free stretch from `start` on, at once or as more EEG arrives."""

    slide: SlidingWindow
    recording: Recording
    start: float
    channels: Sequence[str]
    preprocess: Preprocess
    watch: BadSegmentFinder | None
    live: bool  # if true, a span depends on no signal beyond its filter margin
    count: int = 0  # the number of spans read so far
    _offsets: list[np.ndarray] | None = None

    def read(self, until: float, stop: float | None = None) -> Iterator[Batch]:
        """Read the remaining spans that end by `until`. The stretch itself lasts until `stop`."""
        slide, recording, channels = self.slide, self.recording, self.channels
        rate = max(channel.sfreq for channel in recording.channels)
        size = max(1, int(_BATCH_VALUES / (max(slide.duration, slide.hop) * rate * len(channels))))
        stretch, total = (self.start, stop or until), slide.count_in(self.start, until)
        while (top := self.count) < total:
            self.count = min(total, top - top % size + size)
            starts = self.start + slide.hop * np.arange(top, self.count)
            end = min(starts[-1] + slide.duration, stretch[1])
            excerpt = read_excerpt(recording, channels, starts[0], end, self.preprocess, stretch)
            if self.live and top % size == 0:  # at the same spans, however the stretch grows
                self._offsets = excerpt.offsets
            faulty = np.empty(0)
            if self.watch:
                faulty = self.watch.see(excerpt, self.start, starts, slide.duration)
            signal = excerpt.preprocessed(self.preprocess, self._offsets)
            yield Batch(slide.cut(signal, starts, excerpt.sfreq), faulty, excerpt, starts)


@dataclass(frozen=True)
class Marks:
    """The annotations of a whole recording, as intervals in seconds."""

    seizures: Intervals
    unfit: Intervals  # artefacts and the like: background, but not trained on
    unsure: Intervals  # may be a seizure: neither trained on nor scored

    @property
    def for_digest(self) -> list[Any]:
        """The annotations in the form that the dataset's digest is computed from.

        The constant first item keeps the digest of earlier releases, so that old and new runs stay
        in one ranking.
        """
        source = "07cfb689db57676f763ca77ffcf320bb2102ee8d35056e1e204a0eec8fb78d1f"
        return [["ictal.data.samples.whole", "Marks", source], vars(self)]


@dataclass(frozen=True)
class Sampling:
    """The settings that decide which spans are used for training."""

    gap: float  # the least distance in seconds between background and any annotation
    most: int  # the largest number of spans of each class
    seed: int


@dataclass(frozen=True)
class WholeRecording:
    """A recording that is scored from end to end, without its signal.

    In the table of samples it has one row for each seizure, followed by one row for its background,
    if it has any.
    """

    source: Span
    content: str  # a digest of the file
    # Each file's name, start, stop and digest, so that `ictal review` can detect a changed file.
    pieces: Sequence[Sequence[Any]] = field(default=(), kw_only=True)
    channels: list[str]
    stretches: Intervals
    marks: Marks
    slide: SlidingWindow
    sampling: Sampling
    marked_bad: Intervals = ()  # from `BAD_` annotations that are not in the EEG file itself
    listed: int = 0  # its position in the user's table
    started: str = ""  # in ISO format, if the file has a date

    @classmethod
    def from_json(cls, plain: dict[str, Any]) -> "WholeRecording":
        kinds = {"source": Span, "marks": Marks, "slide": SlidingWindow, "sampling": Sampling}
        typed: dict[str, Any] = {key: kind(**plain[key]) for key, kind in kinds.items()}
        return cls(**plain | typed)

    @property
    def starts(self) -> np.ndarray:
        return self.slide.starts(self.stretches)

    @property
    def has_background(self) -> bool:
        return not all(
            any(onset <= start and stop <= end for onset, end in self.marks.seizures)
            for start, stop in self.stretches
        )

    def events(self) -> np.ndarray:
        """For each span, the index of the seizure that contains its midpoint.

        Background spans get the number of seizures as their index.
        """
        return position_in(self.marks.seizures, self.slide.middles(self.stretches))

    def fit_for_training(self) -> np.ndarray:
        """Which spans lie wholly in a seizure, or at least `gap` s from every annotation."""
        starts, marks, gap = self.starts, self.marks, self.sampling.gap
        stops = starts + self.slide.duration
        fit = np.ones(len(starts), bool)
        for start, stop in (*marks.seizures, *marks.unfit, *marks.unsure):
            fit &= (stops <= start - gap) | (starts >= stop + gap)
        for start, stop in marks.seizures:
            fit |= (starts >= start) & (stops <= stop + 1e-6)
        return fit


def position_in(intervals: Intervals, times: np.ndarray) -> np.ndarray:
    """For each of the sorted `times`, the index of its interval, or `len(intervals)` if none."""
    positions = np.full(len(times), len(intervals))
    for number, edges in enumerate(intervals):
        first, last = np.searchsorted(times, edges)
        positions[first:last] = number
    return positions


def inside(intervals: Intervals, times: np.ndarray) -> np.ndarray:
    """For each of the sorted `times`, whether it lies in one of the intervals."""
    return position_in(intervals, times) < len(intervals)
