"""Turns a model's scores into alarms, in the same way for evaluation and for detection.

`ScoreTimeCourse` converts the scores of spans into one score per second. `Alarm` smooths these
scores and decides in which seconds an alarm is raised.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ictal.base.settings import is_number, require, require_positive
from ictal.data.annotations.marks import Mark, merge
from ictal.data.samples.whole_recordings import LONGEST_WAIT, inside

_DECIMALS = 6  # so that a stored score lies on the same side of the threshold
_LONGEST_SMOOTHING = 3600
# A score that stays above 0.8 for the 4 s before unusable time is kept for up to 15 s of that time.
_STRONG, _EVIDENCE, _CARRIED = 0.8, 4, 15
CARRY_MEMORY = _EVIDENCE + _CARRIED  # seconds
_QUICK_ODDS = 100  # for `quick`, a score's odds p / (1 - p) must be this many times the threshold's
_VERY_STRONG = 0.99


@dataclass(frozen=True)
class ScoreTimeCourse:
    """A score from 0 to 1 for each recorded second. `seconds` are their starts, in order."""

    seconds: np.ndarray
    scores: np.ndarray
    carried: np.ndarray | None = None  # True where an earlier score was carried into unusable time

    @classmethod
    def of(
        cls,
        middles: np.ndarray,
        scores: np.ndarray,
        stretches: Sequence[Sequence[float]],
        unusable: Sequence[Sequence[float]] = (),
    ) -> "ScoreTimeCourse":
        """Interpolate the `scores` of spans, placed at their `middles`, to one per second.

        Unusable time gets the score 0, and so does a stretch that is too short for a span.
        """
        parts = []
        for start, stop in stretches:
            seconds = np.arange(np.ceil(start - 0.5), np.ceil(stop - 0.5), dtype=int)
            own = slice(*np.searchsorted(middles, [start, stop]))
            known = (middles[own], scores[own]) if own.stop > own.start else ([start], [0.0])
            values, carried = np.interp(seconds + 0.5, *known), np.zeros(len(seconds), bool)
            if met := [(a, b) for a, b in unusable if a < stop and b > start]:
                _score_unusable_time(seconds + 0.5, values, carried, met, known[0][0] - start)
            parts.append((seconds, values, carried))
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def runs(self, mask: np.ndarray) -> np.ndarray:
        """The start and exclusive stop index of each run of `mask`. A gap ends a run."""
        goes_on = np.zeros(len(mask) + 1, bool)  # from the second before
        goes_on[1:-1] = mask[:-1] & mask[1:] & (self.seconds[1:] - self.seconds[:-1] == 1)
        (firsts,), (lasts,) = (mask & ~goes_on[:-1]).nonzero(), (mask & ~goes_on[1:]).nonzero()
        return np.array([firsts, lasts + 1]).T

    def events(self, mask: np.ndarray) -> list[tuple[int, int]]:
        """The start and the stop of each run of `mask`, in seconds."""
        return [(int(self.seconds[a]), int(self.seconds[b - 1]) + 1) for a, b in self.runs(mask)]

    def confidences(self, mask: np.ndarray) -> list[float]:
        """The mean score of each run of `mask`."""
        return [round(float(self.scores[a:b].mean()), 4) for a, b in self.runs(mask)]


def _score_unusable_time(
    times: np.ndarray,
    scores: np.ndarray,
    carried: np.ndarray,
    unusable: Sequence[Sequence[float]],
    half_span: float,
) -> None:
    """Set the scores of unusable time to 0 in place, except just after a high score.

    A high score is carried up to 15 s into that time, because a seizure may drive the amplifier
    into clipping soon after its onset.
    """
    seen = scores.copy()
    scores[inside(unusable, times)] = 0
    for event in merge(Mark(a - half_span, b + half_span, "") for a, b in unusable):
        edges = [event.start - _EVIDENCE, event.start, min(event.stop, event.start + _CARRIED)]
        earlier, first, last = np.searchsorted(times, edges)
        if first - earlier == _EVIDENCE and (level := seen[earlier:first].min()) > _STRONG:
            carried[first:last] = scores[first:last] < level
            scores[first:last] = np.maximum(scores[first:last], level)


def time_without_baseline(
    middles: np.ndarray, has_baseline: np.ndarray, stretches: Sequence[Sequence[float]]
) -> list[tuple[int, int]]:
    """The seconds whose nearest span has no baseline, or whose stretch is too short for a span."""
    course = ScoreTimeCourse.of(middles, has_baseline.astype(float), stretches)
    return course.events(course.scores < 0.5)


@dataclass(frozen=True)
class Alarm:
    """The rule that turns scores into alarms (the `alarm` settings).

    Scores are averaged over `smooth` seconds. An alarm is raised where that mean stays above
    `threshold` for at least `min_duration` seconds, and continues while the mean is above
    `sustain`. With a `budget` of false alarms per day, training chooses the threshold, but not
    below `floor`.

    With `quick`, an alarm is also raised if that many consecutive seconds each have 100 times the
    odds of the threshold. Only a score above 0.99 is then carried into unusable time, because this
    rule already detects brief evidence.

    `delay` is set only if the pipeline can run live. It is the number of seconds of later EEG that
    a score needs before smoothing.
    """

    threshold: float = 0.5
    smooth: float = 9
    min_duration: float = 10
    sustain: float | None = None
    budget: float | None = None
    delay: float | None = None
    quick: float | None = None
    floor: float | None = None

    def __post_init__(self) -> None:
        valid = is_number(self.threshold) and 0 <= self.threshold <= 1
        require(valid, "alarm.threshold", self.threshold, "a score from 0 to 1, such as 0.5")
        valid = is_number(self.smooth) and 0 <= self.smooth <= _LONGEST_SMOOTHING
        require(valid, "alarm.smooth", self.smooth, f"from 0 to {_LONGEST_SMOOTHING} seconds")
        require_positive("alarm.min_duration", self.min_duration, "seconds", zero=True)
        for name, score in {"sustain": self.sustain, "floor": self.floor}.items():
            valid = score is None or (is_number(score) and 0 <= score <= 1)
            require(valid, f"alarm.{name}", score, "a score from 0 to 1, or null")
        require_positive("alarm.budget", self.budget, "false alarms a day", optional=True)
        valid = self.quick is None or (
            is_number(self.quick) and 1 <= self.quick <= _LONGEST_SMOOTHING
        )
        require(
            valid, "alarm.quick", self.quick, f"from 1 to {_LONGEST_SMOOTHING} seconds, or null"
        )

    @property
    def settings(self) -> dict[str, float]:
        """The settings that are not None, by name."""
        return {name: value for name, value in vars(self).items() if value is not None}

    @property
    def wait(self) -> float:
        """The seconds from an alarm's onset until it could be raised live, or 0 if not live."""
        if self.delay is None:
            return 0.0
        return self.delay + self.ahead + max(math.ceil(self.min_duration) - 1, 0)

    @property
    def memory(self) -> int:
        """The largest number of earlier seconds on which a smoothed score depends."""
        return 2 * self._reach + math.ceil(self.quick or 0)

    @property
    def _reach(self) -> int:
        return math.ceil(max(self.smooth - 1, 0) / 2)

    @property
    def ahead(self) -> int:
        """The number of later seconds on which a smoothed score depends."""
        if self.delay is None:
            return self._reach
        return min(self._reach, math.floor(LONGEST_WAIT - self.delay))

    def smoothed(self, course: ScoreTimeCourse) -> ScoreTimeCourse:
        """The moving average of the scores, which does not reach across a gap.

        The average is centred, unless a live score would then need more than `LONGEST_WAIT` seconds
        of later EEG. With `quick`, each second gets the higher of this average and its quick score.
        """
        reach, ahead = self._reach, self.ahead
        kernel = np.clip(max(self.smooth, 1) / 2 + 0.5 - abs(np.arange(-reach, reach + 1)), 0, 1)
        given = seen = course.scores
        if self.quick and course.carried is not None:
            seen = np.where(course.carried, 0, given)
            given = np.where(given > _VERY_STRONG, given, seen)
        scores = np.empty(len(given))
        for first, last in course.runs(np.ones(len(scores), bool)):
            total, weight = (
                np.convolve(values, kernel)[ahead : ahead + last - first]
                for values in (given[first:last], np.ones(last - first))
            )
            quick = self._quick_scores(seen[first:last]) if self.quick else 0
            scores[first:last] = np.maximum(total / weight, quick)
        return ScoreTimeCourse(course.seconds, scores.round(_DECIMALS))

    def _quick_scores(self, scores: np.ndarray) -> np.ndarray:
        """The minimum over `quick` consecutive seconds, with its odds divided by 100.

        Each second takes the best such run that ends within `ahead` seconds after it.
        """
        length = math.ceil(self.quick or 1)
        padded = np.concatenate([np.zeros(length - 1), scores, np.zeros(self.ahead)])
        least = sliding_window_view(padded, length).min(axis=1)
        best = sliding_window_view(least, self.ahead + 1).max(axis=1)
        return best / (best + _QUICK_ODDS * (1 - best))

    def sounding(self, smoothed: ScoreTimeCourse) -> np.ndarray:
        """For each second of the smoothed scores, whether it is part of an alarm."""
        mask = smoothed.scores > self.threshold
        if not mask.any():
            return mask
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
    """The score of class `column` of two, from 0 to 1. It is above 0.5 where it is predicted."""
    if are_probabilities:
        return scores[:, column]
    return (1 + np.tanh((scores[:, column] - scores[:, 1 - column]) / 2)) / 2
