"""The items that a review page lists: missed seizures, false alarms, found seizures or clips.

`of_run` and `of_alarms` create them, and `page` draws them. All times are in seconds from the start
of the recording.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from ictal.base.errors import counted
from ictal.data import Recording
from ictal.learn.alarms import ScoreTimeCourse

MOST_ITEMS = 200

Intervals = Sequence[tuple[float, float]]


class Kind(NamedTuple):
    """A category of items, such as missed seizures, by which the page can filter its list."""

    name: str
    tone: str  # its colour on the page
    is_error: bool = True
    is_marked: bool = False  # whether its items are annotated seizures rather than alarms

    def as_sealed(self) -> "Kind":
        return self._replace(name=f"{self.name}, sealed")


MISSED, FALSE = Kind("Missed seizure", "missed", is_marked=True), Kind("False alarm", "false")
FOUND = Kind("Found seizure", "found", is_error=False, is_marked=True)
ALARM = Kind("Alarm", "false")


@dataclass(eq=False)
class Track:
    """One recording, with its annotations and the model's scores and alarms."""

    name: str
    patient: str
    # Given a time, this opens the files around it, and returns them with the second at which they
    # start. It raises `IctalError` if the file at that time cannot be shown.
    open: Callable[[float], tuple[Recording, float]]
    channels: Sequence[str] = ()  # the channels that the model read
    course: ScoreTimeCourse | None = None  # the smoothed score of each second
    threshold: float | None = None
    seizures: Intervals = ()
    unsure: Intervals = ()  # possible seizures
    alarms: Intervals = ()
    unusable: Intervals = ()
    # The path of each file, with its start and stop in the recording.
    pieces: Sequence[tuple[str, float, float]] = ()


@dataclass(frozen=True, eq=False)
class Item:
    """One entry of the page's list: a seizure, an alarm or a misclassified clip."""

    kind: Kind
    track: Track
    start: float
    stop: float
    severity: float  # within a kind, the item with the highest value is listed first
    summary: str  # shown in the list
    details: str = ""  # shown above the EEG
    channel: str = ""  # set only for a clip that consists of one channel

    @property
    def events(self) -> list[tuple[float, float]]:
        """The annotated seizures or the alarms of which the item consists."""
        track = self.track
        return within(
            track.seizures if self.kind.is_marked else track.alarms, self.start, self.stop
        )


@dataclass
class Contents:
    """Everything that a page shows, apart from the EEG and the corrected table."""

    key: str  # the name under which the browser stores this page's verdicts
    title: str
    subtitle: str
    kinds: list[Kind]
    items: list[Item]
    cautions: list[str] = field(default_factory=list)  # shown in the header
    notes: list[str] = field(default_factory=list)  # shown under Help


def worst(contents: Contents) -> list[Item]:
    """Choose at most `MOST_ITEMS` items, and return them grouped by kind, most severe first.

    If there are too many, the places are shared evenly among the kinds of error, and items that are
    not errors get only the places that remain.
    """
    ranked = sorted(contents.items, key=lambda item: -item.severity)
    queues = {kind: [item for item in ranked if item.kind == kind] for kind in contents.kinds}
    turns = itertools.zip_longest(*(own for kind, own in queues.items() if kind.is_error))
    errors = [item for turn in turns for item in turn if item]
    kept = set([*errors, *(item for item in ranked if not item.kind.is_error)][:MOST_ITEMS])
    return [item for own in queues.values() for item in own if item in kept]


def within(intervals: Intervals, start: float, stop: float) -> list[tuple[float, float]]:
    """Return the parts of `intervals` that lie between `start` and `stop`."""
    return [(max(a, start), min(b, stop)) for a, b in intervals if a < stop and start < b]


_RULES = EventScoring.Parameters()


def event_items(track: Track, course: ScoreTimeCourse) -> list[Item]:
    """Return a recording's found seizures, missed seizures and false alarms as items.

    `timescoring` joins and splits the events by SzCORE's rules, as for the run's scores. It only
    counts the found and the false events, so this function works out which ones they are.
    """
    length = int(course.seconds[-1]) + 1
    marks, alarms = (Annotation(list(each), 1, length) for each in (track.seizures, track.alarms))
    scoring = EventScoring(marks, alarms, _RULES)

    def overlaps(mask: np.ndarray, start: float, stop: float) -> bool:
        return bool(mask[round(max(start, 0) * scoring.fs) : round(stop * scoring.fs)].any())

    items = []
    for start, stop in scoring.ref.events:
        near = start - _RULES.toleranceStart, stop + _RULES.toleranceEnd
        peak = peak_score(course, start, stop)
        summary, part = in_words(stop - start, peak), _part(track, start, stop, "seizure")
        if overlaps(scoring.hyp.mask, *near):
            first = min((a for a, b in track.alarms if b > near[0]), default=start)
            late = round(first - start)
            when = f"{abs(late)} s {'after' if late > 0 else 'before'}" if late else "at"
            details = part or f"The alarm starts {when} the annotated onset."
            items.append(Item(FOUND, track, start, stop, -peak, summary, details))
        else:
            details = f"{part} {_why_missed(track, start, stop, peak)}".strip()
            items.append(Item(MISSED, track, start, stop, stop - start, summary, details))
    for start, stop in scoring.hyp.events:
        if not overlaps(scoring.tpMask, start, stop):
            peak = peak_score(course, start, stop)
            summary, part = in_words(stop - start, peak), _part(track, start, stop, "alarm")
            items.append(Item(FALSE, track, start, stop, peak, summary, part))
    return items


def peak_score(course: ScoreTimeCourse, start: float, stop: float) -> float:
    """Return the highest score between two times, or 0 if there is no score."""
    first, last = np.searchsorted(course.seconds, [np.floor(start), stop])
    return float(course.scores[first:last].max(initial=0))


def in_words(seconds: float, peak: float) -> str:
    """Describe an event for the page's list, as in `40 s, peak score 0.93`."""
    return f"{seconds:.0f} s, peak score {peak:.2f}"


def _why_missed(track: Track, start: float, stop: float, peak: float) -> str:
    if lost := sum(b - a for a, b in within(track.unusable, start, stop)):
        return f"The EEG is unusable for {lost:.0f} s of it."
    is_brief = track.threshold is not None and peak > track.threshold
    return "The score is above the threshold too briefly to raise an alarm." * is_brief


def _part(track: Track, start: float, stop: float, noun: str) -> str:
    """Return a sentence that explains a joined or split event, or nothing for other events."""
    own = track.alarms if noun == "alarm" else track.seizures
    if start not in (a for a, _ in own) or stop not in (b for _, b in own):
        return f"This is part of a longer {noun}, which is counted once for every 5 minutes."
    if (count := len(within(own, start, stop))) > 1:
        return f"{counted(count, noun)} less than 90 s apart are counted as one."
    return ""
