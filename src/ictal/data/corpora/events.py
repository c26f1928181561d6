"""From BIDS events or a file's own annotations to seizures, in one way for both."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import filterfalse
from typing import NamedTuple

from ictal.data.corpora.marks import ROUNDING, Mark
from ictal.data.corpora.vocabulary import Edge, Meaning, Vocabulary, edge_of
from ictal.data.messages import counted
from ictal.errors import IctalError

_MARKER_SECONDS = 1.0  # recorders give a marker a token length, up to this
_UNSURE_SECONDS = 120.0  # that a possible seizure is taken to last, if its mark does not say


class Marks(NamedTuple):
    seizures: list[Mark]
    others: list[Mark]
    unsure: list[Mark]


@dataclass
class EventReader:
    """Sorts the events of one recording after another, and then says what it met."""

    vocabulary: Vocabulary
    seen: Counter[str] = field(default_factory=Counter)
    backwards: int = 0

    def sort(self, events: Sequence[Mark]) -> Marks:
        """An event may start at NaN, which is an unknown time, or before the recording does."""
        by_meaning: dict[Meaning, list[Mark]] = {meaning: [] for meaning in Meaning}
        for event in events:
            by_meaning[self.vocabulary.meaning(event.kind)].append(event)
        self.seen.update(event.kind for event in events if not event.stop < 0)
        seizures = _seizures(by_meaning[Meaning.SEIZURE])
        unsure = _unsure(by_meaning[Meaning.UNSURE], seizures)
        timed = [event for event in by_meaning[Meaning.AVOIDED] if not math.isnan(event.start)]
        self.backwards += sum(event.stop < event.start for event in timed)
        paired, lone = _pair(timed)
        others = [*paired, *(event._replace(stop=max(event.start, event.stop)) for event in lone)]
        return Marks(*map(_from_zero, (seizures, others, unsure)))

    def notes(self) -> list[str]:
        notes = self.vocabulary.notes(self.seen)
        if self.backwards:
            notes.append(
                f"The duration is negative in {counted(self.backwards, 'event')} that mark no "
                "seizure. They are read as instants."
            )
        return notes


def _pair(events: Iterable[Mark]) -> tuple[list[Mark], list[Mark]]:
    """The events that have a length or are a start with its end, and the markers left over."""
    whole, lone = [], []
    waiting: list[Mark] = []  # starts, and instants, which an end may yet show to be starts
    # Where one event ends as the next starts, the end comes first.
    for event in sorted(set(events), key=lambda e: (e.start, edge_of(e.kind) != Edge.END, e)):
        edge, length = edge_of(event.kind), event.stop - event.start
        if edge == Edge.END and waiting:
            first = _opening(waiting)
            whole.append(first._replace(stop=max(first.stop, event.start)))
            lone += [other for other in waiting if other.start < first.start]
            waiting = []
        elif edge == Edge.END:
            lone.append(event)
        elif edge == Edge.START or length <= _MARKER_SECONDS:
            waiting.append(event)
        else:
            whole.append(event)
    lone += waiting
    return [*whole, *filter(_has_length, lone)], [*filterfalse(_has_length, lone)]


def _has_length(event: Mark) -> bool:
    least = {None: 0.0, Edge.START: _MARKER_SECONDS, Edge.END: math.inf}[edge_of(event.kind)]
    return event.stop - event.start > least


def _opening(waiting: Sequence[Mark]) -> Mark:
    """The marker that an end closes: the last start, or else the last instant."""
    return [*waiting, *(event for event in waiting if edge_of(event.kind) == Edge.START)][-1]


def _seizures(events: Sequence[Mark]) -> list[Mark]:
    for event in events:
        if math.isnan(event.start):
            raise IctalError(f"the seizure {event.kind!r} has no onset. Give it one.")
        if event.stop < event.start:
            raise IctalError(f"{_named(event)} has a negative duration. Correct it.")
    whole, lone = _pair(events)
    for event in sorted(lone):
        if _is_within(event, whole):
            continue
        edge = edge_of(event.kind)
        if edge is None:
            raise IctalError(f"{_named(event)} has no duration. Give it one, or mark its end.")
        lacking = "end" if edge == Edge.START else "start"
        raise IctalError(f"{_named(event)} has no {lacking}. Add the marker that is missing.")
    return sorted(whole)


def _unsure(events: Sequence[Mark], seizures: Sequence[Mark]) -> list[Mark]:
    timeless = [event for event in events if math.isnan(event.start)]
    if timeless:
        return [timeless[0]._replace(start=0.0, stop=math.inf)]
    whole, lone = _pair(events)
    for event in lone:
        if _is_within(event, seizures):
            continue
        # A marker shortly before or after a known seizure is about that seizure.
        if edge_of(event.kind) == Edge.END:
            earlier = (each.stop for each in seizures if each.stop < event.start)
            start, stop = max([event.start - _UNSURE_SECONDS, *earlier]), event.start
        else:
            later = (each.start for each in seizures if each.start > event.start)
            start, stop = event.start, min([event.start + _UNSURE_SECONDS, *later])
        whole.append(event._replace(start=start, stop=max(stop, event.stop)))
    return sorted(whole)


def _is_within(event: Mark, others: Iterable[Mark]) -> bool:
    return any(each.start - ROUNDING <= event.start <= each.stop + ROUNDING for each in others)


def _named(event: Mark) -> str:
    return f"the mark {event.kind[:40]!r} at {event.start:g} s"


def _from_zero(marks: Iterable[Mark]) -> list[Mark]:
    inside = (mark for mark in marks if mark.stop > 0 or mark.start >= 0)
    return [mark._replace(start=max(mark.start, 0.0)) for mark in inside]
