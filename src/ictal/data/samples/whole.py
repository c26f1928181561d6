"""A recording that is scored from end to end, and what its marks say of each span and second."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ictal.data.index.span import Span
from ictal.data.samples.sliding import Intervals, Slide


@dataclass(frozen=True)
class Marks:
    seizures: Intervals
    unfit: Intervals  # artefacts and the like: background, but not trained on
    unsure: Intervals  # may be a seizure: neither trained on nor scored

    @property
    def for_digest(self) -> list[Any]:
        """The fixed head keeps the digest of earlier releases, whose runs then rank with ours."""
        source = "07cfb689db57676f763ca77ffcf320bb2102ee8d35056e1e204a0eec8fb78d1f"
        return [["ictal.data.samples.whole", "Marks", source], vars(self)]


@dataclass(frozen=True)
class Sampling:
    """Which spans a fit may take."""

    gap: float  # seconds between background and any mark
    most: int  # of each class
    seed: int


@dataclass(frozen=True)
class WholeRecording:
    """In a table of samples it has a row for each seizure, then one for any background."""

    source: Span
    content: str  # a digest of the file
    # Each file's name, start, stop and digest, by which `ictal review` tells which has changed.
    pieces: Sequence[Sequence[Any]] = field(default=(), kw_only=True)
    channels: list[str]
    stretches: Intervals
    marks: Marks
    slide: Slide
    sampling: Sampling
    marked_bad: Intervals = ()  # by `BAD_` marks that lie outside the file
    listed: int = 0  # its place in a lab's table
    started: str = ""  # in ISO form, if the file tells its date

    @classmethod
    def from_json(cls, plain: dict[str, Any]) -> "WholeRecording":
        kinds = {"source": Span, "marks": Marks, "slide": Slide, "sampling": Sampling}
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
        """For each span, the seizure that holds its middle; past the last one is background."""
        return position_in(self.marks.seizures, self.slide.middles(self.stretches))

    def fit_for_training(self) -> np.ndarray:
        """The spans that lie wholly in a seizure, or well away from every mark."""
        starts, marks, gap = self.starts, self.marks, self.sampling.gap
        stops = starts + self.slide.duration
        fit = np.ones(len(starts), bool)
        for start, stop in (*marks.seizures, *marks.unfit, *marks.unsure):
            fit &= (stops <= start - gap) | (starts >= stop + gap)
        for start, stop in marks.seizures:
            fit |= (starts >= start) & (stops <= stop + 1e-6)
        return fit


def position_in(intervals: Intervals, times: np.ndarray) -> np.ndarray:
    """The number of the interval that holds each of the sorted `times`, else their count."""
    positions = np.full(len(times), len(intervals))
    for number, edges in enumerate(intervals):
        first, last = np.searchsorted(times, edges)
        positions[first:last] = number
    return positions


def inside(intervals: Intervals, times: np.ndarray) -> np.ndarray:
    return position_in(intervals, times) < len(intervals)
