"""Base classes for datasets of long recordings, which cut seizure and background clips from them.

Every dataset with the tasks `detect` and `continuous` inherits from these classes, so clips are cut
in the same way for all of them.
"""

import math
import zlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ictal.base.errors import counted
from ictal.base.settings import require_choice, require_positive, require_whole
from ictal.data.annotations.marks import Event
from ictal.data.datasets.base import AnnotatedRecording, Corpus, Index, Span
from ictal.data.io.consecutive import MOST_HOURS
from ictal.data.signal.intervals import subtract

SEIZURE, BACKGROUND = "seizure", "background"
DETECT, CONTINUOUS = "detect", "continuous"
SLIDING = ("hop", "train_spans")  # settings that only the task `continuous` uses
Interval = tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class AnnotatedCorpus(Corpus):
    """A dataset of long recordings with annotated seizures. `Recordings` describes its settings."""

    task: str = DETECT
    duration: float = 4.0
    per_seizure: int = 5
    gap: float = 30.0
    seed: int = 0
    hop: float = 1.0
    train_spans: int = 2000

    tasks: ClassVar[Collection[str]] = (DETECT, CONTINUOUS)

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("dataset.task", self.task, self.tasks)
        require_positive("dataset.hop", self.hop)
        require_whole("dataset.train_spans", self.train_spans, 1)
        require_positive("dataset.duration", self.duration)
        require_whole("dataset.per_seizure", self.per_seizure, 1)
        require_positive("dataset.gap", self.gap, zero=True)
        require_whole("dataset.seed", self.seed, 0)

    def add_detection_spans(self, index: Index, recordings: Sequence[AnnotatedRecording]) -> None:
        """Add the spans of the task `detect` or `continuous` to the index.

        For `detect`, each recording gives as many background clips as seizure clips, and at least
        one. For `continuous`, each recording is added whole, with its annotations.
        """
        index.notes += self.idle_notes(("per_seizure",) if self.task == CONTINUOUS else SLIDING)
        if self.task == CONTINUOUS:
            index.spans += [recording.origin for recording in recordings]
            index.annotated = {recording.origin.file: recording for recording in recordings}
            return
        too_short = crowded = 0
        originals: dict[tuple, AnnotatedRecording] = {}
        for recording in recordings:
            # A copy of a file gets the same spans as the original, so the duplicate is detected.
            original = originals.setdefault((recording.content, recording.stretches), recording)
            wanted = 0
            for number, seizure in enumerate(recording.seizures, 1):
                starts = self._tile(recording, seizure)
                too_short += not starts
                wanted += len(starts)
                index.spans += [
                    recording.span(SEIZURE, start, start + self.duration, f"seizure{number}")
                    for start in starts
                ]
            drawn = self._draw(recording, max(wanted, 1), self._random(original))
            crowded += len(drawn) < max(wanted, 1)
            index.spans += drawn
        if too_short:
            index.notes.append(
                f"Left out {counted(too_short, 'seizure')} shorter than "
                f"dataset.duration={self.duration:g} s."
            )
        if crowded:
            index.notes.append(
                f"There is too little background at least dataset.gap={self.gap:g} s from any "
                f"seizure in {counted(crowded, 'recording')}, so there are fewer background "
                "samples."
            )

    def idle_notes(self, unused: Sequence[str]) -> list[str]:
        """Return a warning for each of the `unused` settings that differs from its default."""
        return [
            f"dataset.{key} has no effect on the task {self.task}."
            for key in unused
            if getattr(self, key) != getattr(type(self), key)
        ]

    def add_matched_background(
        self, index: Index, recordings: Sequence[AnnotatedRecording], share: float
    ) -> None:
        """Add background spans with lengths like those of the seizure spans in the index.

        `share` is the number of background spans for each seizure span. The lengths are matched so
        that a model cannot distinguish the classes by length. The recordings are used in turn.
        """
        lengths = sorted(((span.stop or 0) - span.start for span in index.spans), reverse=True)
        lengths = [lengths[i] for i in _spread(len(lengths), math.ceil(share * len(lengths)))]
        turns = [(self._random(each), each, self._free(each)) for each in recordings]
        turns.sort(key=lambda turn: turn[0].random())
        unplaced = 0
        for length in lengths:
            fitting = (
                (place, interval)
                for place, (_, _, free) in enumerate(turns)
                for interval in free
                if interval[1] - interval[0] >= length
            )
            if (fit := next(fitting, None)) is None:
                unplaced += 1
                continue
            place, (low, high) = fit
            turns.append(turns.pop(place))
            random, recording, free = turns[-1]
            start = low + math.floor(random.uniform(0, high - low - length) * 100) / 100
            free[:] = subtract(free, [(start, start + length)])
            index.spans.append(_background(recording, start, length))
        if unplaced:
            index.notes.append(
                f"Found no room for the longest {unplaced} of {len(lengths)} background spans at "
                f"dataset.gap={self.gap:g} s from any seizure, so background is shorter on average."
            )

    def _tile(self, recording: AnnotatedRecording, seizure: Event) -> list[float]:
        """Return the starts of up to `per_seizure` clips, spread evenly over the seizure."""
        recorded = [
            (max(start, seizure.start), min(stop, seizure.stop))
            for start, stop in recording.stretches
        ]
        starts = self._slots(recorded)
        return starts[_spread(len(starts), min(self.per_seizure, len(starts)))].tolist()

    def _draw(
        self, recording: AnnotatedRecording, count: int, random: np.random.Generator
    ) -> list[Span]:
        """Draw up to `count` background clips at random, without overlap."""
        starts = self._slots(self._free(recording))
        chosen = random.choice(starts, min(count, len(starts)), replace=False)
        return [_background(recording, start, self.duration) for start in chosen.tolist()]

    def _slots(self, intervals: list[Interval]) -> np.ndarray:
        """Return the starts of the clips that fit into `intervals` when placed end to end."""
        starts = [
            low + self.duration * np.arange(math.floor((high - low + 1e-9) / self.duration))
            for low, high in intervals
        ]
        return np.concatenate([np.empty(0), *starts])

    def _free(self, recording: AnnotatedRecording) -> list[Interval]:
        """Return the recorded time that is at least `gap` seconds from seizures and artefacts."""
        marks: list[Any] = [*recording.seizures, *recording.others, *recording.unsure]
        near = [(mark.start - self.gap, mark.stop + self.gap) for mark in marks]
        return [*subtract(recording.stretches, near)]

    def _random(self, recording: AnnotatedRecording) -> np.random.Generator:
        return np.random.default_rng([self.seed, zlib.crc32(recording.origin.recording.encode())])


@dataclass(frozen=True, kw_only=True)
class JoiningCorpus(AnnotatedCorpus):
    """An annotated dataset whose consecutive files can be joined into one recording."""

    join: float | None = None  # the longest joined recording, in hours

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive("dataset.join", self.join, "hours", zero=True, optional=True)

    @property
    def joined_hours(self) -> float:
        """The value of `join`, or its default: 24 for whole recordings, and 0 for clips."""
        usual = MOST_HOURS if self.task == CONTINUOUS else 0.0
        return usual if self.join is None else self.join


def _background(recording: AnnotatedRecording, start: float, length: float) -> Span:
    return recording.span(BACKGROUND, start, start + length, f"background@{start:.10g}")


def _spread(total: int, count: int) -> list[int]:
    """Split `total` positions into `count` equal parts, and return the middle of each."""
    return [(2 * i + 1) * total // (2 * count) for i in range(count)]
