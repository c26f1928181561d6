"""From a model's scores to alarms: the one path, for evaluation and for detection."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ictal.settings.checks import is_number, require, require_positive

_DECIMALS = 6  # so that a stored score lies on the same side of the threshold
_LONGEST_SMOOTHING = 3600


@dataclass(frozen=True)
class Course:
    """A score from 0 to 1 for each recorded second. `seconds` are their starts, in order."""

    seconds: np.ndarray
    scores: np.ndarray

    @classmethod
    def of(
        cls, middles: np.ndarray, scores: np.ndarray, stretches: Sequence[Sequence[float]]
    ) -> "Course":
        """From the scores of spans. A stretch that is too short for any span scores 0."""
        seconds, values = [], []
        for start, stop in stretches:
            seconds.append(np.arange(np.ceil(start - 0.5), np.ceil(stop - 0.5), dtype=int))
            own = slice(*np.searchsorted(middles, [start, stop]))
            known = (middles[own], scores[own]) if own.stop > own.start else ([start], [0.0])
            values.append(np.interp(seconds[-1] + 0.5, *known))
        return cls(np.concatenate(seconds), np.concatenate(values))

    def runs(self, mask: np.ndarray) -> np.ndarray:
        """(runs, 2): the first and past-the-last position of each unbroken run of `mask`."""
        goes_on = mask[:-1] & mask[1:] & (np.diff(self.seconds) == 1)
        firsts, lasts = mask & ~np.append(False, goes_on), mask & ~np.append(goes_on, False)
        return np.column_stack([np.flatnonzero(firsts), np.flatnonzero(lasts) + 1])

    def events(self, mask: np.ndarray) -> list[tuple[int, int]]:
        """The start and the stop of each run of `mask`, in seconds."""
        return [(int(self.seconds[a]), int(self.seconds[b - 1]) + 1) for a, b in self.runs(mask)]

    def confidences(self, mask: np.ndarray) -> list[float]:
        return [round(float(self.scores[a:b].mean()), 4) for a, b in self.runs(mask)]


@dataclass(frozen=True)
class Alarm:
    """It sounds where the mean score of `smooth` seconds passes `threshold` for `min_duration`."""

    threshold: float = 0.5
    smooth: float = 9
    min_duration: float = 10

    def __post_init__(self) -> None:
        valid = is_number(self.threshold) and 0 <= self.threshold <= 1
        require(valid, "alarm.threshold", self.threshold, "a score from 0 to 1, such as 0.5")
        valid = is_number(self.smooth) and 0 <= self.smooth <= _LONGEST_SMOOTHING
        require(valid, "alarm.smooth", self.smooth, f"from 0 to {_LONGEST_SMOOTHING} seconds")
        require_positive("alarm.min_duration", self.min_duration, "seconds", zero=True)

    def smoothed(self, course: Course) -> Course:
        """A centred mean, of the seconds that there are on this side of an end or a gap."""
        reach = int(np.ceil(max(self.smooth - 1, 0) / 2))
        kernel = np.clip(max(self.smooth, 1) / 2 + 0.5 - abs(np.arange(-reach, reach + 1)), 0, 1)
        scores = np.empty(len(course.scores))
        for first, last in course.runs(np.ones(len(scores), bool)):
            total, weight = (
                np.convolve(values, kernel)[reach : reach + last - first]
                for values in (course.scores[first:last], np.ones(last - first))
            )
            scores[first:last] = total / weight
        return Course(course.seconds, scores.round(_DECIMALS))

    def sounding(self, smoothed: Course) -> np.ndarray:
        """Whether it sounds in each second."""
        mask = smoothed.scores > self.threshold
        lengths = np.diff(smoothed.runs(mask))[:, 0]
        mask[mask] = np.repeat(lengths >= self.min_duration, lengths)
        return mask


def from_zero_to_one(scores: np.ndarray, column: int, are_probabilities: bool) -> np.ndarray:
    """The score of one of two classes. It passes 0.5 where that class is predicted."""
    if are_probabilities:
        return scores[:, column]
    return (1 + np.tanh((scores[:, column] - scores[:, 1 - column]) / 2)) / 2
