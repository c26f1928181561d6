"""Sorts a recording's annotations into seizures, possible seizures and artefacts.

BIDS events, a file's own annotations and the rows of a seizure table all go through `EventReader`.
A *marker* is an annotation of only a start or an end, such as `Sz start`. docs/data.md gives the
rules by which markers are paired.
"""

import contextlib
import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ictal.base.errors import IctalError, counted, some
from ictal.data.annotations.marks import ROUNDING, SHORTEST, Mark
from ictal.data.annotations.vocabulary import Edge, Meaning, Vocabulary, Wording
from ictal.data.io.text import page_of
from ictal.data.signal.recording import Annotation, Recording

MARKER_SECONDS = 1.0  # recorders give a marker a nominal duration of up to this many seconds
Fit = Callable[[Wording, Wording], bool]


def same_number(start: Wording, end: Wording) -> bool:
    """Whether two markers have the same number, as in `Sz 2 start`, or one of them has none."""
    return start.number == end.number or None in (start.number, end.number)


def same_subject(start: Wording, end: Wording) -> bool:
    """Whether two markers have the same text, apart from their words for start and end."""
    return start.subject == end.subject and same_number(start, end)


def pair(
    events: Iterable[Mark], vocabulary: Vocabulary, fits: Fit
) -> tuple[list[tuple[Mark, Mark]], list[Mark]]:
    """Pair end markers with their starts, and return the pairs and the unpaired events.

    An end is paired with the latest start marker that `fits` it. If there is none, it is paired
    with the latest such event that lasts at most `MARKER_SECONDS`.
    """
    words = {event: vocabulary.wording(event.kind) for event in events}
    pairs, rest = [], []
    waiting: list[Mark] = []  # start markers, and brief events that a later end marker may close
    # Where one event ends as the next starts, the end comes first.
    for event in sorted(words, key=lambda e: (e.start, words[e].edge != Edge.END, e)):
        edge = words[event].edge
        if edge == Edge.START or (edge is None and length(event) <= MARKER_SECONDS):
            waiting.append(event)
        elif edge and (fitting := [w for w in waiting if fits(words[w], words[event])]):
            first = [*fitting, *(each for each in fitting if words[each].edge)][-1]
            pairs.append((first, event))
            rest += [each for each in fitting if each != first]
            waiting = [each for each in waiting if not fits(words[each], words[event])]
        else:
            rest.append(event)
    return pairs, sorted(rest + waiting)


def joined(start: Mark, end: Mark) -> Mark:
    """Make one annotation that lasts from a start marker to its end marker."""
    return start._replace(stop=max(start.stop, end.start))


def length(event: Mark) -> float:
    return round(event.stop - event.start, 6)


_UNSURE_SECONDS = 120.0  # the assumed duration of a possible seizure that states none
_NEAR_SECONDS = 30.0  # an unpaired marker this close to a seizure belongs to that seizure
Events = Mapping[Meaning, Sequence[Mark]]


class SortedMarks(NamedTuple):
    """A recording's seizures, its artefacts and similar (`others`), and its possible seizures."""

    seizures: list[Mark]
    others: list[Mark]
    unsure: list[Mark]


@dataclass
class EventReader:
    """Sorts the events of one recording at a time, and counts what it reads for the warnings."""

    vocabulary: Vocabulary
    seen: Counter[str] = field(default_factory=Counter)
    backwards: int = 0  # the number of artefacts with a negative duration
    loose: Counter[str] = field(default_factory=Counter)  # seizure annotations of unclear extent

    def sort(self, events: Sequence[Mark]) -> SortedMarks:
        """Sort one recording's events into seizures, artefacts and possible seizures."""
        return self.resolve(self.by_meaning(events))

    def by_meaning(self, events: Sequence[Mark]) -> Events:
        """Group events by the meaning of their text, and count the texts.

        An event's start may be NaN, if it is unknown, or negative, if it precedes the recording.
        """
        by_meaning: dict[Meaning, list[Mark]] = {meaning: [] for meaning in Meaning}
        for event in events:
            by_meaning[self.vocabulary.meaning(event.kind)].append(event)
        self.seen.update(event.kind for event in events if not event.stop < 0)
        return by_meaning

    def resolve(self, events: Events) -> SortedMarks:
        """Do the same as `sort`, for events that `by_meaning` has already grouped."""
        seizures, loose = self._seizures(events[Meaning.SEIZURE])
        self.loose.update(event.kind for event in set(loose))
        unsure = self._unsure(events[Meaning.UNSURE], _timed(events[Meaning.UNKNOWN]), seizures)
        avoided = _timed(events[Meaning.AVOIDED])
        self.backwards += sum(event.stop < event.start for event in avoided)
        paired, rest = self._join(avoided)
        others = [*paired, *(event._replace(stop=max(event.start, event.stop)) for event in rest)]
        return SortedMarks(
            *(_from_zero(sorted(each)) for each in (seizures, others, unsure + loose))
        )

    def notes(self) -> list[str]:
        """Return all warnings about the events read so far."""
        return self.word_notes() + self.time_notes()

    def word_notes(self) -> list[str]:
        return self.vocabulary.notes(+self.seen)

    def time_notes(self) -> list[str]:
        notes = []
        if self.loose:
            texts = some((f"{text} ({count})" for text, count in sorted(self.loose.items())), 12)
            notes.append(
                f"The annotations {texts} do not show where a seizure starts or ends, so the time "
                "next to them counts as neither seizure nor background."
            )
        if self.backwards:
            notes.append(
                f"The duration is negative in {counted(self.backwards, 'event')} other than "
                "seizures. They are read as instants."
            )
        return notes

    def _seizures(self, events: Sequence[Mark]) -> tuple[list[Mark], list[Mark]]:
        """Return the seizures, and the possible seizures that unpaired markers indicate."""
        for event in events:
            if math.isnan(event.start):
                raise IctalError(f"the seizure {event.kind!r} has no onset. Give it one.")
            if event.stop < event.start:
                raise IctalError(f"{_named(event)} has a negative duration. Correct it.")
        pairs, rest = pair(events, self.vocabulary, same_number)
        paired, brief, loose = [], [], []
        timed = [event for event in rest if self._has_length(event)]
        for start, end in pairs:
            first, last = _near(start, timed), _near(end, timed)
            if first and last and last[0].start - first[-1].stop > 2 * _NEAR_SECONDS:
                rest += [start, end]  # the two markers belong to different seizures
                continue
            # A start that is longer than its end marker may itself be a short seizure.
            is_short = not self._edge(start) and length(start) >= length(end) + SHORTEST
            paired.append(start if is_short else joined(start, end))
            loose += [end._replace(start=start.stop, stop=end.start)] * is_short
        rest = [e for e in rest if not any(p.start <= e.start <= e.stop <= p.stop for p in paired)]
        whole = paired + [event for event in rest if self._has_length(event)]
        for event in rest:
            if not self._has_length(event) and not _near(event, whole, ROUNDING):
                loose.append(self._lone(event, whole))
                brief += [event] * (length(event) >= SHORTEST and self._is_name(event))
        return whole + brief, loose

    def _lone(self, event: Mark, seizures: Sequence[Mark]) -> Mark:
        """Return the possible seizure that an unpaired marker indicates, or raise an error."""
        edge, reach = self._edge(event), self._reach(event, seizures)
        if edges := [time for each in _near(event, seizures) for time in (each.start, each.stop)]:
            nearest = min(edges, key=lambda time: abs(time - event.start))
            return reach._replace(start=min(reach.start, nearest), stop=max(reach.stop, nearest))
        is_name = self._is_name(event)
        if (is_name and length(event) >= SHORTEST) or not (is_name or edge):
            return reach
        if edge is None:
            raise IctalError(f"{_named(event)} has no duration. Give it one, or an end marker.")
        lacking = "end" if edge == Edge.START else "start"
        raise IctalError(f"{_named(event)} has no {lacking}. Add the marker that is missing.")

    def _unsure(
        self, events: Sequence[Mark], unknown: Sequence[Mark], seizures: Sequence[Mark]
    ) -> list[Mark]:
        """Give each possible seizure a start and a stop. Without an onset, it covers all time."""
        if timeless := [event for event in events if math.isnan(event.start)]:
            return [timeless[0]._replace(start=0.0, stop=math.inf)]
        whole, rest = self._join(events)
        # `EEG end` has no meaning by itself, but it closes `EEG onset`.
        markers = {event for event in unknown if self._edge(event)} if rest else set()
        for start, end in pair([*rest, *markers], self.vocabulary, same_subject)[0]:
            if (start in markers) != (end in markers):
                whole.append(joined(start, end))
                self.seen.subtract(event.kind for event in markers & {start, end})
                rest = [event for event in rest if event not in (start, end)]
        for event in rest:
            if length(event) > MARKER_SECONDS and self._edge(event) != Edge.END:
                whole.append(event)
            elif not _near(event, seizures, ROUNDING):
                whole.append(self._reach(event, seizures))
        return whole

    def _join(self, events: Sequence[Mark]) -> tuple[list[Mark], list[Mark]]:
        """Pair markers, first those with the same text, because different events may be nested."""
        alike, rest = pair(events, self.vocabulary, same_subject)
        unlike, rest = pair(rest, self.vocabulary, same_number)
        return [joined(*each) for each in alike + unlike], rest

    def _reach(self, event: Mark, seizures: Sequence[Mark]) -> Mark:
        """Extend a marker by `_UNSURE_SECONDS`, backwards for an end, but not into a seizure."""
        if self._edge(event) == Edge.END:
            earlier = (each.stop for each in seizures if each.stop < event.start)
            start, stop = max([event.start - _UNSURE_SECONDS, *earlier]), event.start
        else:
            later = (each.start for each in seizures if each.start > event.start)
            start, stop = event.start, min([event.start + _UNSURE_SECONDS, *later])
        return event._replace(start=start, stop=max(stop, event.stop))

    def _has_length(self, event: Mark) -> bool:
        if edge := self._edge(event):
            return edge == Edge.START and length(event) > MARKER_SECONDS
        return length(event) >= SHORTEST

    def _is_name(self, event: Mark) -> bool:
        return self._edge(event) != Edge.END and self.vocabulary.is_name(event.kind)

    def _edge(self, event: Mark) -> Edge | None:
        return self.vocabulary.wording(event.kind).edge


def _timed(events: Iterable[Mark]) -> list[Mark]:
    return [event for event in events if not math.isnan(event.start)]


def _near(event: Mark, others: Iterable[Mark], seconds: float = _NEAR_SECONDS) -> list[Mark]:
    return [each for each in others if each.start - seconds <= event.start <= each.stop + seconds]


def _named(event: Mark) -> str:
    return f"the annotation {event.kind[:40]!r} at {event.start:g} s"


def _from_zero(marks: Iterable[Mark]) -> list[Mark]:
    """Drop the annotations that end before the recording, and start the others at 0 or later."""
    inside = (mark for mark in marks if mark.stop > 0 or mark.start >= 0)
    return [mark._replace(start=max(mark.start, 0.0)) for mark in inside]


class FileAnnotations:
    """Reads the annotations inside EEG files, and corrects text that is in a legacy code page.

    The file readers decode text that is not UTF-8 as Latin-1, which preserves its bytes. This class
    decodes it again, in the code page in which it contains one of the user's `words` for a seizure.
    """

    def __init__(self, words: Sequence[str] | None) -> None:
        self._words = words or ()
        self._garbled: set[str] = set()

    def of(self, recording: Recording) -> list[Mark]:
        """Return the recording's annotations as `Mark` objects, with their text in lower case."""
        return [Mark(a, b, text.lower()) for a, b, text in self.annotations(recording)]

    def annotations(self, recording: Recording) -> list[Annotation]:
        """Return the recording's annotations, with their text decoded."""
        recording.check_annotations()
        found = recording.annotations()
        foreign = sorted({each.text for each in found if not each.text.isascii()})
        texts = self._decoded(foreign)
        self._garbled.update(text for text in foreign if text not in texts and _is_garbled(text))
        return [each._replace(text=texts.get(each.text, each.text)) for each in found]

    def notes(self) -> list[str]:
        """Return a warning if some annotations still look wrongly decoded."""
        if not self._garbled:
            return []
        return [
            f"Annotations such as {min(self._garbled)[:40]!r} seem to be in a code page that their "
            "file does not name. If one of them means a seizure, add its word to dataset.events, "
            "and ictal will search other code pages for it."
        ]

    def _decoded(self, texts: list[str]) -> dict[str, str]:
        """Decode the texts in the code page in which one of them contains a word for a seizure."""
        if any(
            word in text.lower() for text in texts for word in self._words if not word.isascii()
        ):
            return {}
        # Short text in a code page may happen to be valid UTF-8, so such text is tried too.
        stored = {text: _bytes_of(text) for text in texts}
        page = next(filter(None, (page_of(own, self._words) for own in stored.values())), None)
        return {text: own.decode(page, "replace") for text, own in stored.items()} if page else {}


def _bytes_of(text: str) -> bytes:
    for read_as in ("latin-1", "cp1252"):
        with contextlib.suppress(UnicodeError):
            return text.encode(read_as)
    return text.encode(errors="replace")


def _is_garbled(text: str) -> bool:
    return max(text) <= "\xff" and sum(letter > "\x7f" for letter in text) > len(text) / 2
