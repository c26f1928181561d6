"""Seizures and false alarms counted exactly as SzCORE's evaluator, `szcore-evaluation`, does.

It applies the same rules as `EventScorer`, but to one file at a time, and only after it has rounded
every time down to a whole second. So the two can differ where a time lies near a rule's limit.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from ictal.data.samples.whole_recordings import Intervals
from ictal.evaluate.predictions import EventScorer, Timeline


class FileAlarms(NamedTuple):
    """The alarms in one file of a recording."""

    start: float  # the second of the recording at which the file starts
    seconds: int  # the whole seconds that it has
    alarms: Intervals  # in seconds of the file


@dataclass(frozen=True)
class OutsideTimeline(Timeline):
    """Keeps another tool's alarms as its events files give them, before any rounding."""

    files: Sequence[FileAlarms] = field(kw_only=True)


def whole_seconds(start: float, stop: float) -> slice:
    """Returns the whole seconds that the evaluator assigns to an event, which may be none."""
    return slice(int(start), int(stop))


def count(timeline: Timeline, scorer: EventScorer, sounding: np.ndarray) -> np.ndarray:
    """Returns the seizures, seizures found, false alarms and hours, as the evaluator counts them.

    `sounding` is true for each second of the timeline in which an alarm is raised.
    """
    counts, tested = np.zeros(4), timeline.course.seconds
    for file in _files(timeline, sounding):
        # A fold may test only a part of a file, and a file may have gaps.
        seconds = np.floor(file.start + 0.5 + np.arange(file.seconds))
        position = np.searchsorted(tested, seconds).clip(max=len(tested) - 1)
        is_tested = tested[position] == seconds
        if not is_tested.any():
            continue
        first, last = np.flatnonzero(is_tested)[[0, -1]]
        marks = _mask(_from(file.start, timeline.recording.marks.seizures), file.seconds)
        alarms = _mask(file.alarms, file.seconds) & is_tested & scorer.judged[position]
        scoring = EventScoring(*(Annotation(mask[first : last + 1], 1) for mask in (marks, alarms)))
        hours = (is_tested & scorer.scored[position]).sum() / 3600
        counts += scoring.refTrue, scoring.tp, scoring.fp, hours
    return counts


def _files(timeline: Timeline, sounding: np.ndarray) -> Sequence[FileAlarms]:
    if isinstance(timeline, OutsideTimeline):
        return timeline.files
    alarms, (first, last) = timeline.course.events(sounding), timeline.course.seconds[[0, -1]]
    places = [piece[1:3] for piece in timeline.recording.pieces] or [(0, last + 1)]
    return [
        # Events files give a duration to two decimals.
        FileAlarms(start, int(round(stop - start, 2)), _from(np.floor(start + 0.5), alarms))
        for start, stop in places
        if start < last + 1 and first < stop
    ]


def _from(origin: float, events: Intervals) -> Intervals:
    """Returns the parts of the events after `origin`, in seconds from `origin`."""
    moved = [(round(start - origin, 6), round(stop - origin, 6)) for start, stop in events]
    return [(max(start, 0), stop) for start, stop in moved if stop > 0]


def _mask(events: Intervals, seconds: int) -> np.ndarray:
    mask = np.zeros(seconds, bool)
    for start, stop in events:
        mask[whole_seconds(start, stop)] = True
    return mask
