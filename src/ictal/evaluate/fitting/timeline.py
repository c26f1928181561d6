"""A tested recording with its scores, and its alarms against its marks."""

from dataclasses import dataclass

import numpy as np
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from ictal.data.samples.sliding import Intervals
from ictal.data.samples.whole import WholeRecording, inside
from ictal.learn.alarms.rule import Alarm, Course

_RULES = EventScoring.Parameters()


@dataclass(frozen=True)
class Timeline:
    """A tested recording and the model's score of each second, before smoothing."""

    recording: WholeRecording
    course: Course
    alarm: Alarm
    repeat: int = 0
    fold: int = 0
    unusable: Intervals = ()

    @property
    def smoothed(self) -> Course:
        return self.alarm.smoothed(self.course)

    @property
    def truth(self) -> np.ndarray:
        return inside(self.recording.marks.seizures, self.course.seconds + 0.5)

    @property
    def scored(self) -> np.ndarray:
        return self.truth | ~inside(self.recording.marks.unsure, self.course.seconds + 0.5)

    @property
    def unusable_seconds(self) -> int:
        """Of the scored ones."""
        return int((self.scored & inside(self.unusable, self.course.seconds + 0.5)).sum())


class Judge:
    """Scores alarms on one recording, by SzCORE's rules as `timescoring` applies them."""

    def __init__(self, timeline: Timeline) -> None:
        self._course, self.scored = timeline.course, timeline.scored
        self._wait = timeline.alarm.wait
        # A possible seizure gets the tolerance of a known one.
        before, after = _RULES.toleranceStart, _RULES.toleranceEnd
        unsure = [(a - before, b + after) for a, b in timeline.recording.marks.unsure]
        self.judged = timeline.truth | ~inside(unsure, self._course.seconds + 0.5)
        # Scoring takes time by the second from 0, so a piece of a recording counts from its start.
        self._start = int(timeline.recording.source.start)
        self._marks = self._annotation(timeline.recording.marks.seizures)

    def count(self, sounding: np.ndarray) -> list[float]:
        """The seizures, those found, the false alarms and the hours."""
        scoring = self._scoring(sounding)
        return [scoring.refTrue, scoring.tp, scoring.fp, self.scored.sum() / 3600]

    def latencies(self, sounding: np.ndarray) -> list[float]:
        """From the onset of each seizure that is found until an alarm near it could be raised."""
        seconds, latencies = self._course.seconds[sounding & self.judged] - self._start, []
        reached = -np.inf
        for onset, end in self._scoring(sounding).ref.events:
            near = seconds[seconds + 1 > onset - _RULES.toleranceStart]
            # A later part of a long seizure has no onset of its own.
            if onset > reached and len(near) and near[0] < end + _RULES.toleranceEnd:
                latencies.append(float(max(near[0] - onset, -_RULES.toleranceStart)) + self._wait)
            reached = end
        return latencies

    def _scoring(self, sounding: np.ndarray) -> EventScoring:
        alarms = self._annotation(self._course.events(sounding & self.judged))
        return EventScoring(self._marks, alarms, _RULES)

    def _annotation(self, events: Intervals) -> Annotation:
        moved = [(start - self._start, stop - self._start) for start, stop in events]
        return Annotation(moved, 1, int(self._course.seconds[-1]) + 1 - self._start)
