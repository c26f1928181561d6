"""What a page lists: items, and the recordings in which they lie."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ictal.data import Recording
from ictal.learn.alarms.rule import Course

MOST_ITEMS = 200

Intervals = Sequence[tuple[float, float]]


class Kind(NamedTuple):
    name: str
    tone: str  # its colour on the page
    is_error: bool = True
    is_marked: bool = False  # its items are marks, and not alarms

    def as_sealed(self) -> "Kind":
        return self._replace(name=f"{self.name}, sealed")


MISSED, FALSE = Kind("Missed seizure", "missed", is_marked=True), Kind("False alarm", "false")
FOUND = Kind("Found seizure", "found", is_error=False, is_marked=True)
ALARM = Kind("Alarm", "false")


@dataclass(eq=False)
class Track:
    """A recording, and what was said of its seconds."""

    name: str
    patient: str
    # The files that can be drawn around a time, and the second at which they start. It raises
    # `IctalError` if there is none.
    open: Callable[[float], tuple[Recording, float]]
    channels: Sequence[str] = ()  # that the model read
    course: Course | None = None  # smoothed
    threshold: float | None = None
    seizures: Intervals = ()
    unsure: Intervals = ()
    alarms: Intervals = ()
    unusable: Intervals = ()
    # The path of each file, with its start and stop in the recording.
    pieces: Sequence[tuple[str, float, float]] = ()


@dataclass(frozen=True, eq=False)
class Item:
    kind: Kind
    track: Track
    start: float
    stop: float
    severity: float  # among its kind, the highest comes first
    summary: str  # for the list
    details: str = ""
    channel: str = ""  # of a clip that is one channel


@dataclass
class Contents:
    key: str  # under which the browser keeps the verdicts
    title: str
    subtitle: str
    kinds: list[Kind]
    items: list[Item]
    cautions: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def worst(contents: Contents) -> list[Item]:
    """Kind by kind, worst first. Where room is short, the kinds of error take turns to fill it."""
    ranked = sorted(contents.items, key=lambda item: -item.severity)
    queues = {kind: [item for item in ranked if item.kind == kind] for kind in contents.kinds}
    turns = itertools.zip_longest(*(own for kind, own in queues.items() if kind.is_error))
    errors = [item for turn in turns for item in turn if item]
    kept = set([*errors, *(item for item in ranked if not item.kind.is_error)][:MOST_ITEMS])
    return [item for own in queues.values() for item in own if item in kept]


def within(intervals: Intervals, start: float, stop: float) -> list[tuple[float, float]]:
    """The parts of `intervals` between two times."""
    return [(max(a, start), min(b, stop)) for a, b in intervals if a < stop and start < b]
