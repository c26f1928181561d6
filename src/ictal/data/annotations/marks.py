"""Marks as intervals of time, and the events that overlapping ones make."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from ictal.base.errors import IctalError

ROUNDING = 0.05  # seconds by which an annotation may pass the end of its recording
SHORTEST = 0.1  # seconds; less is one sample, or a time that a spreadsheet stores in days
_SAME_TIME = 1e-3


class Mark(NamedTuple):
    """One row of an annotation file."""

    start: float
    stop: float
    kind: str
    channel: str = ""


@dataclass(frozen=True)
class Event:
    """Marks that overlap or touch, joined."""

    marks: tuple[Mark, ...]

    @property
    def start(self) -> float:
        return self.marks[0].start

    @property
    def stop(self) -> float:
        return max(mark.stop for mark in self.marks)

    @property
    def first_marks(self) -> list[Mark]:
        return [mark for mark in self.marks if mark.start <= self.start + _SAME_TIME]

    def by_kind(self) -> list[tuple[str, "Event"]]:
        kinds = sorted({mark.kind for mark in self.marks})
        return [(k, part) for k in kinds for part in merge(m for m in self.marks if m.kind == k)]


def merge(marks: Iterable[Mark]) -> list[Event]:
    groups: list[list[Mark]] = []
    reach = 0.0
    for mark in sorted(marks):
        if not groups or mark.start > reach + _SAME_TIME:
            groups.append([])
        groups[-1].append(mark)
        reach = max(reach, mark.stop)
    return [Event(tuple(group)) for group in groups]


def checked_mark(start: float, stop: float, kind: str, channel: str = "") -> Mark:
    if not 0 <= start <= stop:
        raise IctalError(f"an event cannot run from {start:g} to {stop:g} s.")
    return Mark(start, stop, kind, channel)
