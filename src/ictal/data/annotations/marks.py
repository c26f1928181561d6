"""The two types for annotated time: a `Mark` is one annotation, and an `Event` merges several."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from ictal.base.errors import IctalError

ROUNDING = 0.05  # seconds by which an annotation may pass the end of its recording
SHORTEST = 0.1  # seconds; a shorter duration is one sampling step, or a time stored in days
_SAME_TIME = 1e-3


class Mark(NamedTuple):
    """One annotation: its start and stop in seconds, its text or type, and perhaps its channel."""

    start: float
    stop: float
    kind: str
    channel: str = ""


@dataclass(frozen=True)
class Event:
    """Annotations that overlap or touch, such as those of one seizure on several channels."""

    marks: tuple[Mark, ...]

    @property
    def start(self) -> float:
        return self.marks[0].start

    @property
    def stop(self) -> float:
        return max(mark.stop for mark in self.marks)

    @property
    def first_marks(self) -> list[Mark]:
        """The annotations that start when the event does."""
        return [mark for mark in self.marks if mark.start <= self.start + _SAME_TIME]

    def by_kind(self) -> list[tuple[str, "Event"]]:
        """Split the event into parts that each have annotations of one kind."""
        kinds = sorted({mark.kind for mark in self.marks})
        return [(k, part) for k in kinds for part in merge(m for m in self.marks if m.kind == k)]


def merge(marks: Iterable[Mark]) -> list[Event]:
    """Merge annotations that overlap or touch into events, in order of time."""
    groups: list[list[Mark]] = []
    reach = 0.0
    for mark in sorted(marks):
        if not groups or mark.start > reach + _SAME_TIME:
            groups.append([])
        groups[-1].append(mark)
        reach = max(reach, mark.stop)
    return [Event(tuple(group)) for group in groups]


def checked_mark(start: float, stop: float, kind: str, channel: str = "") -> Mark:
    """Make a `Mark`, or raise an error if it starts before 0 or stops before it starts."""
    if not 0 <= start <= stop:
        raise IctalError(f"an event cannot run from {start:g} to {stop:g} s.")
    return Mark(start, stop, kind, channel)
