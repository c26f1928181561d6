"""What a detector found in one recording, in the forms that people take it in."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any

import pandas as pd

from ictal.learn.alarms.rule import Alarm, Course

_SEIZURE, _BACKGROUND, _MISSING = "sz", "bckg", "n/a"


@dataclass(frozen=True)
class Found:
    course: Course  # before smoothing
    alarm: Alarm
    duration: float  # of the recording
    unusable: Sequence[Sequence[float]] = ()

    @cached_property
    def smoothed(self) -> Course:
        return self.alarm.smoothed(self.course)

    @cached_property
    def events(self) -> pd.DataFrame:
        """`onset`, `duration` and `confidence`, the mean score, of each alarm."""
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
        import mne

        events = self.events
        return mne.Annotations(events["onset"], events["duration"], [_SEIZURE] * len(events))

    def as_szcore(self, started: datetime | None) -> str:
        """An events file. Without a seizure it has one row of background."""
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
