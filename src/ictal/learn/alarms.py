"""From a model's scores to alarms: the one path, for evaluation and for detection."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ictal.base.settings import is_number, require, require_positive
from ictal.data.annotations.marks import Mark, merge
from ictal.data.samples.whole_recordings import LONGEST_WAIT, inside

_DECIMALS = 6  # so that a stored score lies on the same side of the threshold
_LONGEST_SMOOTHING = 3600
_STRONG, _EVIDENCE, _CARRIED = (
    0.8,
    4,
    15,
)  # a score, the seconds that it must last, and that it holds


@dataclass(frozen=True)
class ScoreTimeCourse:
    """A score from 0 to 1 for each recorded second. `seconds` are their starts, in order."""

    seconds: np.ndarray
    scores: np.ndarray

    @classmethod
    def of(
        cls,
        middles: np.ndarray,
        scores: np.ndarray,
        stretches: Sequence[Sequence[float]],
        unusable: Sequence[Sequence[float]] = (),
    ) -> "ScoreTimeCourse":
        """From the scores of spans. Unusable time scores 0, as does a stretch without spans."""
        seconds, values = [], []
        for start, stop in stretches:
            seconds.append(np.arange(np.ceil(start - 0.5), np.ceil(stop - 0.5), dtype=int))
            own = slice(*np.searchsorted(middles, [start, stop]))
            known = (middles[own], scores[own]) if own.stop > own.start else ([start], [0.0])
            values.append(np.interp(seconds[-1] + 0.5, *known))
        course = cls(np.concatenate(seconds), np.concatenate(values))
        if len(unusable) and len(middles):
            half = middles[0] - max(start for start, _ in stretches if start < middles[0])
            course._blind(unusable, half)
        return course

    def _blind(self, unusable: Sequence[Sequence[float]], half_span: float) -> None:
        """Strong evidence carries a little way in, as a seizure may clip soon after it starts."""
        times, seen = self.seconds + 0.5, self.scores.copy()
        self.scores[inside(unusable, times)] = 0
        for event in merge(Mark(a - half_span, b + half_span, "") for a, b in unusable):
            edges = [event.start - _EVIDENCE, event.start, min(event.stop, event.start + _CARRIED)]
            earlier, first, last = np.searchsorted(times, edges)
            if first - earlier == _EVIDENCE and (level := seen[earlier:first].min()) > _STRONG:
                self.scores[first:last] = np.maximum(self.scores[first:last], level)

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
    """It sounds where the mean score of `smooth` seconds passes `threshold` for `min_duration`.

    It then goes on while that mean is above `sustain`. With a `budget` of false alarms a day,
    training chooses the threshold. `delay` is set where scores can be given live: it is the
    seconds of later EEG that each one needs before smoothing.
    """

    threshold: float = 0.5
    smooth: float = 9
    min_duration: float = 10
    sustain: float | None = None
    budget: float | None = None
    delay: float | None = None

    def __post_init__(self) -> None:
        valid = is_number(self.threshold) and 0 <= self.threshold <= 1
        require(valid, "alarm.threshold", self.threshold, "a score from 0 to 1, such as 0.5")
        valid = is_number(self.smooth) and 0 <= self.smooth <= _LONGEST_SMOOTHING
        require(valid, "alarm.smooth", self.smooth, f"from 0 to {_LONGEST_SMOOTHING} seconds")
        require_positive("alarm.min_duration", self.min_duration, "seconds", zero=True)
        valid = self.sustain is None or (is_number(self.sustain) and 0 <= self.sustain <= 1)
        require(valid, "alarm.sustain", self.sustain, "a score from 0 to 1, or null")
        require_positive("alarm.budget", self.budget, "false alarms a day", optional=True)

    @property
    def settings(self) -> dict[str, float]:
        """Those that are set."""
        return {name: value for name, value in vars(self).items() if value is not None}

    @property
    def wait(self) -> float:
        """The seconds from an alarm's onset until it could be raised, if that can be done live."""
        if self.delay is None:
            return 0.0
        return self.delay + self._ahead + max(math.ceil(self.min_duration) - 1, 0)

    @property
    def _reach(self) -> int:
        return math.ceil(max(self.smooth - 1, 0) / 2)

    @property
    def _ahead(self) -> int:
        if self.delay is None:
            return self._reach
        return min(self._reach, math.floor(LONGEST_WAIT - self.delay))

    def smoothed(self, course: ScoreTimeCourse) -> ScoreTimeCourse:
        """A mean of the seconds that there are on this side of an end or a gap.

        It is centred, as far as a live score may wait.
        """
        reach, ahead = self._reach, self._ahead
        kernel = np.clip(max(self.smooth, 1) / 2 + 0.5 - abs(np.arange(-reach, reach + 1)), 0, 1)
        scores = np.empty(len(course.scores))
        for first, last in course.runs(np.ones(len(scores), bool)):
            total, weight = (
                np.convolve(values, kernel)[ahead : ahead + last - first]
                for values in (course.scores[first:last], np.ones(last - first))
            )
            scores[first:last] = total / weight
        return ScoreTimeCourse(course.seconds, scores.round(_DECIMALS))

    def sounding(self, smoothed: ScoreTimeCourse) -> np.ndarray:
        """Whether it sounds in each second."""
        mask = smoothed.scores > self.threshold
        lengths = np.diff(smoothed.runs(mask))[:, 0]
        mask[mask] = np.repeat(lengths >= self.min_duration, lengths)
        if self.sustain is not None and self.sustain < self.threshold and mask.any():
            starts, held = smoothed.runs(mask)[:, 0], smoothed.runs(smoothed.scores > self.sustain)
            for start, stop in zip(
                starts, held[held[:, 1].searchsorted(starts, "right"), 1], strict=True
            ):
                mask[start:stop] = True
        return mask


def from_zero_to_one(scores: np.ndarray, column: int, are_probabilities: bool) -> np.ndarray:
    """The score of one of two classes. It passes 0.5 where that class is predicted."""
    if are_probabilities:
        return scores[:, column]
    return (1 + np.tanh((scores[:, column] - scores[:, 1 - column]) / 2)) / 2
