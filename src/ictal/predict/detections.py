"""The result of running a detector on a recording, and its export as events or annotations."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ictal.learn.alarms import Alarm, ScoreTimeCourse

_SEIZURE, _BACKGROUND, _MISSING = "sz", "bckg", "n/a"


@dataclass(frozen=True)
class Detections:
    """The score of each second of a recording, and the alarms that the rule `alarm` raises."""

    course: ScoreTimeCourse  # before smoothing
    alarm: Alarm
    duration: float  # of the recording
    unusable: Sequence[Sequence[float]] = ()

    @cached_property
    def smoothed(self) -> ScoreTimeCourse:
        return self.alarm.smoothed(self.course)

    @cached_property
    def events(self) -> pd.DataFrame:
        """The alarms: `onset` and `duration` in seconds, and `confidence`, their mean score."""
        course = self.smoothed
        sounding = self.alarm.sounding(course)
        rows = [
            (start, min(stop, self.duration) - start, confidence)
            for (start, stop), confidence in zip(
                course.events(sounding), course.confidences(sounding), strict=True
            )
        ]
        return pd.DataFrame(rows, columns=["onset", "duration", "confidence"], dtype=float)

    def as_annotations(self) -> Any:
        """Return the alarms as `mne.Annotations` with the description "sz"."""
        import mne

        events = self.events
        return mne.Annotations(events["onset"], events["duration"], [_SEIZURE] * len(events))

    def as_szcore(self, started: datetime | None) -> str:
        """Return the text of an SzCORE events file. Without alarms it has one background row."""
        table = self.events.assign(eventType=_SEIZURE)
        if table.empty:
            table = pd.DataFrame(
                [{"onset": 0.0, "duration": self.duration, "eventType": _BACKGROUND}]
            )
        when = started.replace(tzinfo=None).isoformat(" ", "seconds") if started else _MISSING
        table = table.reindex(columns=["onset", "duration", "eventType", "confidence"]).assign(
            channels=_MISSING, dateTime=when, recordingDuration=float(self.duration)
        )
        options = {"float_format": "%.2f", "na_rep": _MISSING, "lineterminator": "\n"}
        return str(table.to_csv(sep="\t", index=False, **options))


def portion(found: Detections, start: float, stop: float) -> Detections:
    """Return the detections between `start` and `stop`, with times counted from `start`.

    An alarm that crosses either end is cut there. The alarm rule is not applied again.
    """

    def cut(course: ScoreTimeCourse) -> ScoreTimeCourse:
        own = (course.seconds + 0.5 >= start) & (course.seconds + 0.5 < stop)
        return ScoreTimeCourse(course.seconds[own] - round(start), course.scores[own])

    events = found.events
    onsets, ends = (
        times.clip(start, stop) - start
        for times in (events["onset"], events["onset"] + events["duration"])
    )
    part = replace(found, course=cut(found.course), duration=stop - start)
    unusable = np.reshape(getattr(found, "unusable", ()), (-1, 2)).clip(start, stop) - start
    vars(part).update(
        unusable=[(a, b) for a, b in unusable.tolist() if a < b],
        smoothed=cut(found.smoothed),
        events=events.assign(onset=onsets, duration=ends - onsets)[ends > onsets],
    )
    return part
