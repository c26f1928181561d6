"""Builds the table of held-out predictions, with a row per clip or per second of a recording.

`tasks` calls `of_clips` or `of_seconds`. A `Timeline` contains the scores of one tested recording,
and `EventScorer` matches its alarms to its annotated seizures.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from ictal.base.leakage import PATIENT_SPECIFIC
from ictal.data.samples.whole_recordings import Intervals, WholeRecording, inside
from ictal.evaluate.folds import UNITS, Fold, unit_names
from ictal.learn.alarms import Alarm, ScoreTimeCourse

_RULES = EventScoring.Parameters()


@dataclass(frozen=True)
class Timeline:
    """A tested recording and the model's score of each second, before smoothing."""

    recording: WholeRecording
    course: ScoreTimeCourse
    alarm: Alarm
    repeat: int = 0
    fold: int = 0
    unusable: Intervals = ()

    @property
    def smoothed(self) -> ScoreTimeCourse:
        return self.alarm.smoothed(self.course)

    @property
    def truth(self) -> np.ndarray:
        """For each second, whether its midpoint lies inside an annotated seizure."""
        return inside(self.recording.marks.seizures, self.course.seconds + 0.5)

    @property
    def scored(self) -> np.ndarray:
        """For each second, whether it is scored. Those in a possible seizure are not."""
        return self.truth | ~inside(self.recording.marks.unsure, self.course.seconds + 0.5)

    @property
    def unusable_seconds(self) -> int:
        """The number of scored seconds that are unusable."""
        return int((self.scored & inside(self.unusable, self.course.seconds + 0.5)).sum())


class EventScorer:
    """Scores alarms on one recording, by SzCORE's rules as `timescoring` applies them.

    The methods take `sounding`, which is True for each second that is part of an alarm.
    """

    def __init__(self, timeline: Timeline) -> None:
        self._course, self.scored = timeline.course, timeline.scored
        self._wait = timeline.alarm.wait
        # Alarms near a possible seizure are ignored, within the same tolerance as for a known one.
        before, after = _RULES.toleranceStart, _RULES.toleranceEnd
        unsure = [(a - before, b + after) for a, b in timeline.recording.marks.unsure]
        self.judged = timeline.truth | ~inside(unsure, self._course.seconds + 0.5)
        # `timescoring` works through every second from 0, so times count from the piece's start.
        self._start = int(timeline.recording.source.start)
        self._marks = self._annotation(timeline.recording.marks.seizures)

    def count(self, sounding: np.ndarray) -> list[float]:
        """The numbers of seizures, seizures found and false alarms, and the hours scored."""
        scoring = self._scoring(sounding)
        return [scoring.refTrue, scoring.tp, scoring.fp, self.scored.sum() / 3600]

    def latencies(self, sounding: np.ndarray) -> list[float]:
        """For each seizure found, the seconds from its onset until its alarm could be raised."""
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


def of_clips(
    samples: pd.DataFrame, folds: list[Fold], scores: np.ndarray, classes: np.ndarray
) -> pd.DataFrame:
    """The predictions table for clips. `scores` has the test rows of all folds, in order."""
    tested = samples.iloc[np.concatenate([fold.test for fold in folds])].reset_index(drop=True)
    sizes = [len(fold.test) for fold in folds]
    units = (unit_names(tested, unit) for unit in UNITS)
    return pd.DataFrame(
        {
            **{name: tested[name] for name in ("sample", "patient", "recording", "seizure")},
            "group": next((names for names in units if names.nunique() > 1), tested["sample"]),
            "repeat": np.repeat([fold.repeat for fold in folds], sizes),
            "fold": np.repeat([fold.fold for fold in folds], sizes),
            "label": tested["label"],
            "predicted": classes[scores.argmax(1)],
            **{f"score_{name}": column for name, column in zip(classes, scores.T, strict=True)},
        }
    )


def tagged(predictions: pd.DataFrame, leakage: str) -> pd.DataFrame:
    """Add the column `own_model` if each patient was tested with a model of their own.

    Intervals are computed from the table alone, and need to know that patients share no model.
    """
    return predictions.assign(own_model=1) if leakage == PATIENT_SPECIFIC else predictions


def about(timelines: Sequence[Timeline]) -> pd.DataFrame:
    """A row per timeline, with its patient, recording, group, repeat and fold.

    The group is the unit for intervals: the patient, or the recording if there is only one patient.
    Seconds of one recording are too strongly correlated to be such units.
    """
    table = pd.DataFrame(
        [
            (t.recording.source.patient, t.recording.source.recording, t.repeat, t.fold)
            for t in timelines
        ],
        columns=["patient", "recording", "repeat", "fold"],
    )
    patients = unit_names(table, "patient")
    table.insert(2, "group", patients if patients.nunique() > 1 else table["recording"])
    return table


def of_seconds(timelines: Sequence[Timeline], classes: list[str], positive: str) -> pd.DataFrame:
    """The predictions table for whole recordings, with a row per scored second.

    `predicted` shows whether the second is part of an alarm, and the scores are the smoothed ones.
    There may be millions of rows, so repeated text is stored in categorical columns.
    """
    parts, samples = [], []
    for number, timeline in enumerate(timelines):
        smoothed, scored = timeline.smoothed, timeline.scored
        columns = (
            smoothed.seconds,
            smoothed.scores,
            timeline.truth,
            timeline.alarm.sounding(smoothed),
        )
        parts.append([np.full(scored.sum(), number), *(column[scored] for column in columns)])
        starts = pd.Series(smoothed.seconds[scored]).astype(str)
        samples.append(f"{timeline.recording.source.recording}@" + starts)
    owner, seconds, scores, truth, sounding = map(np.concatenate, zip(*parts, strict=True))
    ids = about(timelines).astype(dict.fromkeys(("patient", "recording", "group"), "category"))
    ids = ids.iloc[owner].reset_index(drop=True)
    negative = next((name for name in classes if name != positive), "background")
    names = pd.Categorical([negative, positive])
    by_class = {negative: (1 - scores).round(6), positive: scores}
    table = ids.assign(
        label=names.take(truth.astype(int)),
        predicted=names.take(sounding.astype(int)),
        **{f"score_{name}": by_class[name] for name in sorted(by_class)},
        start=seconds,
    )
    table.insert(0, "sample", pd.concat(samples, ignore_index=True))
    table.insert(3, "seizure", ids["recording"])
    return table
